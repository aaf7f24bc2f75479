"""What a constraint needs to know of the items."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import check_magnitude, vector
from fairrec.constraints.outcome import OutcomeLike, coefficients
from fairrec.exceptions import ParameterError


class Measure(NamedTuple):
    """How showings and choices add up to a scaled outcome: an outcome over its quality.

    A unit is what has the outcome, an item or a group.
    """

    per_choice: np.ndarray
    """For each item, the paper's a over its unit's quality."""
    per_showing: np.ndarray
    """For each item, the paper's b over its unit's quality."""
    unit: np.ndarray
    """For each item, the number of its unit."""
    quality: np.ndarray
    """For each unit."""

    def scaled_outcomes(self, exposure: np.ndarray, market_share: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit, self.per_choice * market_share + self.per_showing * exposure)

    def share_multiples(self, exposure: np.ndarray, market_share: np.ndarray) -> np.ndarray:
        """Return the multiple of its fair share that each unit gets; 0 if none gets anything."""
        scaled = self.scaled_outcomes(exposure, market_share)
        mean = np.average(scaled, weights=self.quality)
        return scaled / mean if mean > 0 else np.zeros(len(scaled))


@dataclass(frozen=True, eq=False)
class ItemTerms:
    """Arrays with an entry for each item."""

    per_choice: np.ndarray
    """What one choice adds to the item's outcome: the paper's a."""
    per_showing: np.ndarray
    """What one showing adds: the paper's b."""
    quality: np.ndarray
    groups: np.ndarray | None = None
    """Group numbers from 0, with none skipped."""
    margins: np.ndarray | None = None
    """The logarithm of the factor that raises the item's floor, to cover estimation error."""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The values of each setting that names a catalogue column, under the setting's name."""
    group_margins: np.ndarray | None = None
    """For each item, the margin of its group's floor."""
    ids: Sequence[object] | None = None
    """For messages only."""

    @classmethod
    def of(
        cls,
        revenues: np.ndarray,
        outcome: OutcomeLike = "visibility",
        quality: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        margins: np.ndarray | None = None,
        columns: Mapping[str, np.ndarray] | None = None,
        group_margins: np.ndarray | None = None,
        ids: Sequence[object] | None = None,
    ) -> "ItemTerms":
        """Check the arguments. ``groups`` holds a label for each item."""
        n = len(revenues)
        per_choice, per_showing = coefficients(outcome, revenues)
        scores = vector("quality", 1 if quality is None else quality, n, "positive")
        check_magnitude("quality", scores)
        codes = None if groups is None else _codes(groups, n)
        return cls(
            per_choice, per_showing, scores, codes, margins, columns or {}, group_margins, ids
        )

    def __len__(self) -> int:
        return len(self.quality)

    def where(self, position: int) -> str:
        return f"at position {position}" if self.ids is None else f"for {self.ids[position]!r}"

    def group_codes(self, setting: str) -> np.ndarray:
        if self.groups is None:
            raise ParameterError(f"{setting} needs groups: give a group for each item")
        return self.groups

    def measure(self, unit: np.ndarray | None = None) -> Measure:
        """Return the measure of each item alone, or of the units with these numbers."""
        unit = np.arange(len(self)) if unit is None else unit
        totals = np.bincount(unit, self.quality)
        return Measure(
            self.per_choice / totals[unit], self.per_showing / totals[unit], unit, totals
        )


def _codes(groups: ArrayLike, n: int) -> np.ndarray:
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ParameterError(f"groups must hold one label per item ({n}), not shape {labels.shape}")
    codes: dict[object, int] = {}
    for position, label in enumerate(labels):
        try:
            usable = label is not None and bool(label == label)
            codes.setdefault(label, len(codes))
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise ParameterError(f"groups has no usable label at position {position}: {label!r}")
    return np.array([codes[label] for label in labels])
