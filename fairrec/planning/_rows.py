"""One family of constraints, in the form that every route shares."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairrec.planning.fairness import Comparison


@dataclass(frozen=True, eq=False)
class Rows:
    """``lower ≤ y − L ≤ upper`` for each unit's outcome y.

    With one δ, all pairs of units are within δ exactly when some floor L puts every y in the band
    from L to L + δ, so fairness takes a row per unit and not one per pair. Exposure limits are
    the same rows with no floor. Only a matrix δ needs ``pairs``.

    Outcomes are counted in multiples of ``scale``, chosen so that they come out near 1 whatever
    the caller's units.
    """

    per_choice: np.ndarray
    """Markets × items."""
    per_showing: np.ndarray
    unit: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    highest_floor: float = 0.0
    """No distribution lifts every unit above this. Zero where there is no floor."""
    is_band: bool = False
    pairs: np.ndarray | None = None
    scale: float = 1.0

    @classmethod
    def fairness(cls, markets: list[Comparison], best_shares: np.ndarray, k: int) -> "Rows":
        """``best_shares`` is each item's market share when shown alone, in each market."""
        first = markets[0]
        per_choice = np.array([market.per_choice for market in markets])
        most = ((per_choice * best_shares + first.per_showing) * (best_shares > 0)).max(axis=0)
        totals = np.bincount(first.unit, most)
        per_slot = np.zeros(len(totals))
        np.maximum.at(per_slot, first.unit, most)
        floor = min(totals.min(), k / (1 / per_slot).sum()) if per_slot.all() else 0.0
        pairs = first.delta if isinstance(first.delta, np.ndarray) else None
        widest = first.delta if pairs is None else pairs[np.isfinite(pairs)].max()
        scale = float(floor + min(widest, totals.max())) or float(totals.max()) or 1.0
        width = np.inf if pairs is not None else first.delta / scale
        return cls(
            per_choice / scale,
            first.per_showing / scale,
            first.unit,
            np.zeros(len(totals)),
            np.full(len(totals), width),
            floor / scale,
            pairs is None,
            None if pairs is None else pairs / scale,
            scale,
        )

    @classmethod
    def exposure(cls, lower: np.ndarray, upper: np.ndarray, n_markets: int) -> "Rows":
        n = len(lower)
        return cls(np.zeros((n_markets, n)), np.ones(n), np.arange(n), lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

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
        """Both arguments are markets × items, weighted by each market's share of traffic."""
        per_item = self.per_choice * market_share + self.per_showing * exposure
        return np.bincount(self.unit, per_item.sum(axis=0))

    def violation(self, outcomes: np.ndarray) -> float:
        """Return the worst excess over a limit, as a part of the largest outcome."""
        if self.pairs is not None:
            excess = (outcomes[:, None] - outcomes - self.pairs).max()
        else:
            above = outcomes - (outcomes.min() if self.is_band else 0)
            excess = max((above - self.upper).max(), (self.lower - above).max())
        return float(excess / max(outcomes.max(), excess)) if excess > 0 else 0.0

    def allowance(self, multipliers: np.ndarray) -> float:
        """Return the most that ``multipliers @ outcomes`` can be while the rows hold."""
        charged = multipliers > 0
        return float(
            multipliers[charged] @ self.upper[charged]
            + multipliers[~charged] @ self.lower[~charged]
            + max(multipliers.sum(), 0) * self.highest_floor
        )

    def narrowed(self, original: "Rows", outcomes: np.ndarray) -> "Rows":
        """Tighten by twice what these outcomes exceed the original limits, as room allows."""
        if self.is_band:
            excess = max(float(np.ptp(outcomes) - original.upper[0]), 0.0)
            return replace(self, upper=np.maximum(self.upper - 2 * excess, self.upper / 4))
        floored, capped = original.lower > 0, (original.upper > 0) & (original.upper < 1)
        short = (1 - outcomes[floored] / original.lower[floored]).max(initial=0)
        over = (outcomes[capped] / original.upper[capped] - 1).max(initial=0)
        room = (self.upper - self.lower) / 3
        return replace(
            self,
            lower=self.lower + np.minimum(2 * short * self.lower, room),
            upper=self.upper - np.minimum(2 * over * self.upper, room) * capped,
        )
