"""One family of rows of the linear program, in the form that every route shares."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairrec.constraints.items import Measure
from fairrec.constraints.shares import Shares


@dataclass(frozen=True, eq=False)
class Rows:
    """Limits on each unit's scaled outcome y, where a unit is an item or a group.

    They take one of four forms:

    - Fixed limits: ``lower ≤ y ≤ upper``.
    - A band: ``0 ≤ y − L ≤ upper`` for some floor L. All pairs of units are within δ exactly when
      such an L exists, so one δ takes a row per unit and not one per pair.
    - ``pairs``: ``y_i − y_j ≤ pairs[i, j]``, for a matrix δ.
    - ``shares``: multiples of the mean outcome. See `Shares`.

    Outcomes are counted in multiples of ``scale``; see `scaled`.
    """

    setting: str
    """The name of the constraint that they come from."""
    per_choice: np.ndarray
    per_showing: np.ndarray
    unit: np.ndarray
    """These three have an entry for each item; the next two, for each unit."""
    lower: np.ndarray
    upper: np.ndarray
    is_band: bool = False
    pairs: np.ndarray | None = None
    shares: Shares | None = None
    highest_floor: float = 0.0
    """No distribution lifts every unit of a band above this. Only `scaled` knows it."""
    scale: float = 1.0

    @classmethod
    def of(
        cls,
        setting: str,
        measure: Measure,
        *,
        upper: float = np.inf,
        is_band: bool = False,
        pairs: np.ndarray | None = None,
        shares: Shares | None = None,
    ) -> "Rows":
        count = len(measure.quality)
        limits = np.zeros(count), np.full(count, upper)
        outcome = measure.per_choice, measure.per_showing, measure.unit
        return cls(setting, *outcome, *limits, is_band, pairs, shares)

    def scaled(self, most_chosen: np.ndarray, k: int) -> "Rows":
        """Return the rows that a planner works on, with outcomes near 1 whatever their units.

        ``most_chosen`` is each item's largest market share when it is shown alone; 0 for an item
        that is never offered.
        """
        if self.is_fixed:
            return self
        most = (self.per_choice * most_chosen + self.per_showing) * (most_chosen > 0)
        totals = np.bincount(self.unit, most)
        floor = 0.0
        if self.shares is not None:
            scale = float(np.sort(most * self.shares.quality[self.unit])[-k:].sum())
        else:
            per_slot = np.zeros(len(totals))
            np.maximum.at(per_slot, self.unit, most)
            floor = min(totals.min(), k / (1 / per_slot).sum()) if per_slot.all() else 0.0
            limits = self.upper if self.pairs is None else self.pairs[np.isfinite(self.pairs)]
            scale = float(floor + min(limits.max(), totals.max())) or float(totals.max())
        scale = scale or 1.0
        return replace(
            self,
            per_choice=self.per_choice / scale,
            per_showing=self.per_showing / scale,
            upper=self.upper / scale,
            pairs=None if self.pairs is None else self.pairs / scale,
            highest_floor=floor / scale,
            scale=scale,
        )

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_fixed(self) -> bool:
        return not self.is_band and self.pairs is None and self.shares is None

    @property
    def can_bind(self) -> bool:
        if self.shares is not None:
            return bool(self.shares.floors.any()) or self.shares.cap < np.inf
        if self.is_fixed:
            return bool(self.lower.any() or (self.upper < 1).any())
        return bool(np.isfinite(self.upper if self.pairs is None else self.pairs).any())

    @property
    def per_item(self) -> bool:
        return len(self) == len(self.unit)

    @cached_property
    def counts_choices(self) -> bool:
        return bool(self.per_choice.any())

    @cached_property
    def counts_showings(self) -> bool:
        return bool(self.per_showing.any())

    def outcomes(self, exposure: np.ndarray, market_share: np.ndarray) -> np.ndarray:
        """Return y, given each item's chance of being shown and chosen over all traffic."""
        return np.bincount(self.unit, self.per_choice * market_share + self.per_showing * exposure)

    def violation(self, outcomes: np.ndarray) -> float:
        """Return the worst excess over a limit, as a part of the largest outcome.

        For shares it is a part of the mean outcome, which is stricter.
        """
        if self.shares is not None:
            return self.shares.violation(outcomes)
        if self.pairs is not None:
            excess = (outcomes[:, None] - outcomes - self.pairs).max()
        else:
            above = outcomes - (outcomes.min() if self.is_band else 0)
            excess = max((above - self.upper).max(), (self.lower - above).max())
        return float(excess / max(outcomes.max(), excess)) if excess > 0 else 0.0

    def allowance(self, multipliers: np.ndarray) -> float:
        """Return the most that ``multipliers @ outcomes`` can be while `scaled` rows hold."""
        if self.shares is not None:
            return max(self.shares.most_charged(multipliers), 0.0)  # The scaled mean is at most 1.
        charged = multipliers > 0
        return float(
            multipliers[charged] @ self.upper[charged]
            + multipliers[~charged] @ self.lower[~charged]
            + max(multipliers.sum(), 0) * self.highest_floor
        )

    def balanced(self, multipliers: np.ndarray) -> np.ndarray:
        """Return multipliers that prove at least as tight a bound."""
        return multipliers if self.shares is None else self.shares.balanced(multipliers)

    def slope(self, multipliers: np.ndarray, outcomes: np.ndarray) -> float:
        """Return how fast the optimum rises with the constraint's looseness, at these duals."""
        if self.shares is not None:
            return self.shares.slope(multipliers, outcomes)
        return float(np.maximum(multipliers, 0).sum() / self.scale)
