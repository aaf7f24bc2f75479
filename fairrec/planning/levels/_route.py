"""Relax, round, prove; then refine the levels, or polish the lists, until the gap is closed."""

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._bundles import MIN_ITEMS
from fairrec.planning.levels._interior_point import ROUGH, Iterate
from fairrec.planning.levels._penalties import Penalties
from fairrec.planning.levels._polish import mended, polish
from fairrec.planning.levels._relaxation import Levels
from fairrec.planning.levels._repricing import prove_with_repricing
from fairrec.planning.levels._rounding import to_assortments, without_noise
from fairrec.planning.levels._search import Search
from fairrec.planning.levels._solving import GRID, levels_around, rough_point, solved
from fairrec.planning.levels._system import System
from fairrec.planning.lp.column_generation import tighten
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.feasibility import refute
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.program import Prices, Program

MAX_REFINEMENTS = 2
GRACE = 0.5
"""Seconds past the time limit that a coarse plan may take, where there is some plan already."""


def solve_by_levels(incumbent: Incumbent, tol: float) -> Columns:
    """Offer a distribution and prove a bound; return assortments for another route to start on."""
    program, deadline = incumbent.program, incumbent.deadline
    if deadline.remaining < np.inf and program.weights.size > MIN_ITEMS and program.counts_showings:
        offer_quickly(incumbent)  # At this size it takes too long to be left until time is up.
        if deadline.expired:
            return program.nothing()[:0]
    point = _first_point(incumbent)
    if point.error > ROUGH or (deadline.expired and incumbent.revenue > 0):
        return program.nothing()[:0]
    for refinements in range(MAX_REFINEMENTS + 1):
        incumbent.relaxed, mixture = point, _rounded(point)
        incumbent.rounds += 1
        relaxed = point.system.revenue(point.x)
        faithful = incumbent.offer(mixture) and program.revenue(mixture) > (1 - tol) * relaxed
        found = prove_with_repricing(incumbent, _prices(point), relaxed, tol)
        if incumbent.gap <= tol or deadline.expired:
            return mixture.columns
        levels = point.system.levels
        # A finer grid mends neither a loss in rounding nor a bound that rare items hold far up.
        near = faithful and 1 + tol / 4 < incumbent.bound / relaxed < 1.02
        if not near or levels.totals is None or refinements == MAX_REFINEMENTS:
            break
        chosen = point.system.marginals(point.x).masses > 0.01
        chosen[levels.nearest(found.market, program.slot_weights(found).sum(axis=1))] = True
        finer = solved(levels.refined(chosen, 2), deadline, point, warm=True)
        if finer.error > ROUGH:
            break
        point = finer
    open_gap = incumbent.gap > tol and not deadline.expired
    if open_gap and (program.counts_showings or incumbent.mixture is None):
        polish(incumbent, _search_from(point, mixture), tol)
    return (incumbent.mixture or mixture).columns


def offer_between(
    incumbent: Incumbent, tol: float, low: Iterate, high: Iterate, part: float
) -> None:
    """Blend the points for a smaller and a larger δ; the blend is feasible in between."""
    system = System(low.system.levels.joined(high.system.levels, incumbent.program))
    if not (system.resembles(low.system) and system.resembles(high.system)):
        return
    ends = (system.carried(end.system, end.x, end.y) for end in (low, high))
    x, y = ((1 - part) * own + part * other for own, other in zip(*ends, strict=True))
    point = incumbent.relaxed = Iterate(system, x, y, max(low.error, high.error))
    tighten(incumbent, _prices(point), tol)
    if system.revenue(x) >= (1 - tol) * incumbent.bound:
        incumbent.offer(_rounded(point))


def offer_quickly(incumbent: Incumbent) -> None:
    """Offer a decent distribution from a coarse grid, for when time is short."""
    program, grace = incumbent.program, incumbent.deadline.remaining + GRACE
    if incumbent.mixture is not None and grace <= 0:
        return
    deadline = Deadline(None if incumbent.mixture is None else grace)
    if _rounding_breaks_rows(program):
        point = rough_point(program, deadline, 5)
    elif program.counts_showings:
        point = solved(Levels.grid(program, 5), deadline)
    else:
        point = solved(Levels.one_each(program, None), deadline)
    if point.error > ROUGH:
        return
    mixture = _rounded(point)
    if not incumbent.offer(mixture):
        incumbent.offer(mended(_search_from(point, mixture), ROUGH, deadline))
    tighten(incumbent, _prices(point), ROUGH)


def refute_by_levels(program: Program) -> None:
    """Raise `InfeasibleError` if the relaxation fails, and its duals prove why."""
    point = rough_point(program, Deadline(), 2 * GRID)
    if point.error > ROUGH:
        refute(program, _prices(point))


def _first_point(incumbent: Incumbent) -> Iterate:
    program, deadline, near = incumbent.program, incumbent.deadline, incumbent.relaxed
    if not program.counts_showings:
        return solved(Levels.one_each(program, None), deadline, near, warm=True)
    if near is not None and near.system.levels.totals is not None:
        return solved(levels_around(near, program), deadline, near, warm=True)
    rough = rough_point(program, deadline)
    if deadline.expired or (program.n_items > MIN_ITEMS and _rounding_breaks_rows(program)):
        return rough  # Polishing has to follow, and it makes no use of a more accurate start.
    return solved(levels_around(rough, program), deadline, rough)


def _rounding_breaks_rows(program: Program) -> bool:
    """Rounding keeps the first family exact. It moves others that count a different outcome."""
    return len(program.families) > 1 and program.counts_choices and program.counts_showings


def _rounded(point: Iterate) -> Mixture:
    levels, marginals = point.system.levels, point.system.marginals(point.x)
    return to_assortments(levels, without_noise(levels, marginals, point.error))


def _prices(point: Iterate) -> Prices:
    return point.system.levels.program.prices(point.system.multipliers(point.y))


def _search_from(point: Iterate, mixture: Mixture) -> Search:
    system = point.system
    penalties = Penalties(system.levels.program, system.block_duals(point.y), system.tied(point.x))
    return Search(penalties, mixture)
