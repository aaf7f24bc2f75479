"""The candidate items, with everything that planning needs to know of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from fairrec.logs.values.ids import Ids


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Arrays with one entry per candidate, and where they came from."""

    ids: pd.Index
    weights: np.ndarray
    revenues: np.ndarray
    quality: np.ndarray
    counts: np.ndarray
    """Times in the log; 0 marks an item that only the catalogue has."""
    standard_errors: np.ndarray | None = None
    """Of the logarithm of each weight. None if the weights were given and not fitted."""
    titles: np.ndarray | None = None
    groups: np.ndarray | None = None
    """Labels, with None where the catalogue has none."""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The values of each setting that names a catalogue column."""
    margins: np.ndarray | None = None
    group_margins: np.ndarray | None = None
    """As in `ItemTerms`. `prepared` sets them."""
    position_effects: tuple[float, ...] | None = None
    """The factor by which each slot multiplies the choice model's weights."""
    weight_scale: float = 1.0
    """`weights` over the choice model's: the top slot's effect, where slots have fitted weights."""
    fingerprint: str = ""
    left_out: int = 0
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    def positions(self, ids: Sequence[object] | pd.Index) -> np.ndarray:
        """Return each id's position, or -1."""
        return Ids(self.ids).positions(ids)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the fields that hold an array with an entry for each item."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def with_arrays(
        self,
        ids: pd.Index,
        arrays: Mapping[str, np.ndarray | None],
        columns: Mapping[str, np.ndarray],
    ) -> "Candidates":
        """Return other items from the same source."""
        return replace(self, ids=ids, columns=columns, **arrays)  # type: ignore[arg-type]

    def take(self, positions: np.ndarray) -> "Candidates":
        """Return the items at these positions, or under this mask."""
        taken = self.with_arrays(
            self.ids[positions],
            {name: values[positions] for name, values in self.arrays().items()},
            {name: values[positions] for name, values in self.columns.items()},
        )
        return replace(taken, left_out=self.left_out + len(self) - len(taken))

    def noting(self, note: str) -> "Candidates":
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, note])))
