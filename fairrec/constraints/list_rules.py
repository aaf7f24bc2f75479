"""The rules that each list keeps by itself."""

from dataclasses import dataclass

import numpy as np

from fairrec._core.text import counted


@dataclass(frozen=True)
class ListRules:
    k: int
    min_size: int = 0
    position_weights: tuple[float, ...] | None = None
    """θ for each of the k slots, not rising. None for lists that are served shuffled."""
    max_per_group: int | None = None

    @property
    def slot_weights(self) -> np.ndarray:
        return np.ones(self.k) if self.position_weights is None else np.array(self.position_weights)

    def sizes(self) -> str:
        """Return a list's length in words, as in "2 to 5 items"."""
        least = self.min_size
        span = "" if least == self.k else f"{least} to " if least else "up to "
        return span + counted(self.k, "item")
