"""Improve real lists and their prices together, where the levels leave a gap.

The search ends near the limits and not on them, so a last one with no regard to revenue mends
what is left.
"""

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._search import Search
from fairrec.planning.lp.column_generation import affordable_nodes, tighten
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.incumbent import Incumbent, is_feasible
from fairrec.planning.lp.program import Prices, Program

SWEEPS = 10
"""In one round, which ends with a proof."""
PATIENCE = 25
"""Rounds in which the gap has to fall by a tenth of the tolerance."""
MAX_MENDS = 60


def polish(incumbent: Incumbent, search: Search, tol: float) -> None:
    """Search until the gap is within ``tol`` or stops falling, or time runs out."""
    program, deadline = incumbent.program, incumbent.deadline
    expected, gaps, failures = search.load(), [], 0
    best, least, trust = incumbent.prices, incumbent.bound, 0.5
    while incumbent.gap > tol and not deadline.expired and failures < 2:
        started = deadline.elapsed
        # A list may be K swaps from the best one, so a swap counts if it gains a K-th of the gap.
        prices = search.sweep(SWEEPS, 0.8 * tol * abs(expected) / program.k, deadline)
        if deadline.expired:
            return
        if best is not None and least < (1 + 4 * tol) * expected:
            prices = prices.blended(best, trust)  # Their errors tend to cancel.
        search.add(found := tighten(incumbent, prices, tol, affordable_nodes(program)))
        expected = search.load()
        incumbent.rounds += 1
        # No proof from these prices can come out below what their best lists earn.
        earned = prices.allowance + _earned(program, found, prices)
        best, least, trust = (prices, earned, 0.5) if earned < least else (best, least, 0.75)
        hoped = min(incumbent.bound, earned)
        gaps.append(1 - expected / hoped if hoped > 0 else 0.0)
        stalled = len(gaps) > PATIENCE and min(gaps) >= min(gaps[:-PATIENCE]) - tol / 10
        last = stalled or deadline.remaining < 3 * (deadline.elapsed - started)
        if gaps[-1] < 0.85 * tol or last:
            if incumbent.mixture is None or incumbent.revenue < (1 - tol / 10) * expected:
                failures += not incumbent.offer(mended(search, tol / 50, deadline))
            if incumbent.gap > tol and not deadline.expired:
                search.add(tighten(incumbent, prices, tol, 20 * affordable_nodes(program)))
        if stalled:
            return


def mended(search: Search, margin: float, deadline: Deadline) -> Mixture:
    """Return the nearest distribution found that keeps the rows; it has yet to be verified.

    Aiming at limits that are drawn in by a margin ends the search early, where there is room.
    """
    search = search.blind()
    for _ in range(MAX_MENDS):
        search.load(margin)
        search.sweep(SWEEPS // 2, 0.0, deadline)
        mixture = search.mixture()
        if is_feasible(search.program, mixture) or deadline.expired:
            break
        margin *= 0.85
    return mixture


def _earned(program: Program, columns: Columns, prices: Prices) -> float:
    """Return what each market's best of these lists earns at the prices, over all traffic."""
    best = np.full(len(program.shares), -np.inf)
    np.maximum.at(best, columns.market, program.values(columns, prices))
    return float(program.shares @ best)
