"""The rules that each list keeps by itself."""

from dataclasses import dataclass, replace

import numpy as np

from fairrec._core.checks import floats, whole_number
from fairrec._core.text import counted
from fairrec.exceptions import ParameterError


@dataclass(frozen=True)
class ListRules:
    k: int
    min_size: int = 0
    position_weights: tuple[float, ...] | None = None
    """θ for each of the k slots, not rising. None for lists that are served shuffled."""
    max_per_group: int | None = None

    @classmethod
    def of(
        cls, k: int, min_size: int, position_weights: object = None, max_per_group: object = None
    ) -> "ListRules":
        """Check the last two arguments. ``position_weights`` holds k numbers, or is ``"log"``."""
        cap = None if max_per_group is None else whole_number("max_per_group", max_per_group, 1)
        return cls(k, min_size, _position_weights(position_weights, k), cap)

    @property
    def is_plain(self) -> bool:
        """Whether a list is any set of items of an allowed size."""
        return self.position_weights is None and self.max_per_group is None

    def cut_to(self, n_items: int) -> "ListRules":
        """Return the rules without the slots that so few items can never fill."""
        weights = self.position_weights and self.position_weights[:n_items]
        return replace(self, k=min(self.k, n_items), position_weights=weights)

    @property
    def slot_weights(self) -> np.ndarray:
        return np.ones(self.k) if self.position_weights is None else np.array(self.position_weights)

    def sizes(self) -> str:
        """Return a list's length in words, as in "2 to 5 items"."""
        least = self.min_size
        span = "" if least == self.k else f"{least} to " if least else "up to "
        return span + counted(self.k, "item")


def _position_weights(given: object, k: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    if isinstance(given, str):
        if given != "log":
            raise ParameterError(
                "position_weights must be a number for each slot, or 'log', or for a policy "
                f"'fitted', not {given!r}"
            )
        return tuple((1 / np.log2(2 + np.arange(k))).tolist())
    weights = floats("position_weights", given)
    if weights.shape != (k,):
        raise ParameterError(
            f"position_weights must hold one number for each of the k = {k} slots, "
            f"not shape {weights.shape}"
        )
    if (wrong := ~((weights > 0) & (weights <= 1))).any():
        raise ParameterError(
            f"position_weights must be above 0 and at most 1, but slot {np.argmax(wrong) + 1} "
            f"has {weights[wrong][0]:g}"
        )
    if (rises := np.diff(weights) > 0).any():
        slot = int(np.argmax(rises)) + 1
        raise ParameterError(
            f"position_weights must not rise, but slot {slot + 1} has {weights[slot]:g} "
            f"and slot {slot} has {weights[slot - 1]:g}"
        )
    return tuple(weights.tolist())
