"""The search for the tightest fairness limit that still earns enough, for any planner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from fairrec._core.warn import warn_caller
from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.delta import Delta
from fairrec.constraints.items import ItemTerms
from fairrec.exceptions import GapWarning, InfeasibleError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.program import BaseProgram, Prices

MAX_PROBES = 40
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Probe(Generic[Found]):
    """A plan at one value of the limit, and what the search reads from it."""

    found: Found
    revenue: float
    gap: float
    program: BaseProgram
    prices: Prices | None
    totals: tuple[np.ndarray, np.ndarray]
    """Exposure and market share."""

    def slope(self, setting: str) -> float:
        """Return how fast the proven bound rises with the setting's looseness."""
        if self.prices is None:
            return 0.0
        return sum(
            rows.slope(own, rows.outcomes(*self.totals))
            for rows, own in zip(self.program.families, self.prices.multipliers, strict=True)
            if rows.setting == setting
        )


@dataclass(frozen=True, eq=False)
class BudgetSearch(Generic[Found]):
    limit: FairnessLimit
    items: ItemTerms
    deadline: Deadline
    solve_at: Callable[[FairnessLimit], Probe[Found]]
    """It may raise `InfeasibleError`, and the search then loosens the limit."""
    tightest: Callable[[str], FairnessLimit]
    """Return the tightest limit of this name that is worth trying."""
    first_try: float = 0.0
    """How far to start from that limit, toward the one that costs nothing."""
    accuracy: float = 1e-9

    def within(self, loss: float, best: float, high: Probe[Found]) -> tuple[FairnessLimit, Found]:
        """Give up at most the part ``loss`` of ``best``. ``high`` is the plan without the limit."""
        target, setting = (1 - loss) * best, self.limit.setting
        if high.revenue < target * (1 - 1e-9):
            raise InfeasibleError(
                f"max_revenue_loss={loss:g} cannot be met at any {setting}: the other constraints "
                f"already cost {1 - high.revenue / best:.4%} of revenue"
            )
        bought = self.earning(target, high)
        if self.deadline.expired:
            tighter = "smaller" if isinstance(self.limit, Delta) else "larger"
            warn_caller(
                f"the time limit was reached; a {tighter} {setting} may be within the budget too",
                GapWarning,
            )
        return bought

    def earning(self, target: float, high: Probe[Found]) -> tuple[FairnessLimit, Found]:
        """Find the least looseness that earns the target, by Newton's method from below.

        ``high`` earns it already. On an exact solve in δ each step stays at or below the answer,
        and the last lands on it. Otherwise the search aims a little above the target and keeps a
        bracket.
        """
        limit, is_delta = self.limit, isinstance(self.limit, Delta)
        top = limit.tightest_kept(self.items, *high.totals).looseness
        low = least = min(self.tightest(limit.setting).looseness, top)
        looseness, low_is_open = low + self.first_try * (top - low), True
        for _ in range(MAX_PROBES):
            try:
                probe = self.solve_at(limit.at_looseness(looseness))
                revenue, slope = probe.revenue, probe.slope(limit.setting)
                leeway = probe.gap / 8 * target
            except InfeasibleError:
                revenue, slope, leeway = -np.inf, 0.0, 0.0
            if revenue >= target * (1 - 1e-10):
                top, high = looseness, probe
                # Revenue can be flat in a floor, and a tighter one may then earn the same.
                landed = revenue <= target * (1 + 1e-10) + 2 * leeway
                if looseness == least or (landed and (slope > 0 or is_delta)):
                    break
            else:
                low, low_is_open = looseness, False
            if self.deadline.expired or top - low <= self.accuracy * top:
                break
            looseness += (target + leeway - revenue) / slope if slope > 0 else np.inf
            exact = is_delta and not leeway > 1e-9 * target
            if exact and slope > 0 and looseness >= top * (1 - 1e-9):
                break
            if not low < looseness < top:
                looseness = low if low_is_open and looseness <= low else (low + top) / 2
        return limit.at_looseness(top), high.found
