"""Relax, round, prove; refine the levels while that can close the gap."""

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._exchange import exchanged
from fairrec.planning.levels._interior_point import Point, interior_point
from fairrec.planning.levels._relaxation import Levels
from fairrec.planning.levels._repricing import prove_with_repricing
from fairrec.planning.levels._rounding import to_assortments, without_noise
from fairrec.planning.levels._system import System
from fairrec.planning.lp.column_generation import tighten
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.program import Program

GRID = 16
ACCURACY = 1e-9
ROUGH = 1e-2
"""Accurate enough to tell which levels are in use."""


def solve_by_levels(incumbent: Incumbent, tol: float) -> Columns:
    """Offer a distribution and prove a bound; return assortments for another route to start on."""
    program, deadline = incumbent.program, incumbent.deadline
    columns = program.nothing()[:0]
    levels = _first_levels(program, deadline, incumbent.relaxed)
    for _ in range(3):
        point = _solved(System(levels, program.families), deadline, incumbent.relaxed)
        incumbent.rounds += 1
        if point.error > ROUGH:
            break
        incumbent.relaxed, mixture = point, _rounded(point)
        loss = point.system.revenue(point.x) - program.revenue(mixture)
        allowed = tol / 2 * program.revenue(mixture)
        if loss > allowed and len(program.shares) == 1 and not program.counts_choices:
            mixture = exchanged(program, mixture, loss - allowed)
        columns, feasible = mixture.columns, incumbent.offer(mixture)
        found = _prove(incumbent, point, tol)
        if not feasible and incumbent.mixture is None:
            _offer_with_margin(incumbent, levels, mixture, deadline)
        if incumbent.gap <= tol or deadline.expired or levels.totals is None or not feasible:
            break
        if program.revenue(mixture) < (1 - tol) * point.system.revenue(point.x):
            break  # Rounding loses more than the whole tolerance, which no finer grid can mend.
        chosen = point.system.marginals(point.x).masses > 0.01
        chosen[levels.nearest(found.market, program.slot_weights(found).sum(axis=1))] = True
        levels = levels.refined(chosen, 2)
    return columns


def offer_between(incumbent: Incumbent, tol: float, low: Point, high: Point, part: float) -> None:
    """Blend the points for a smaller and a larger δ; the blend is feasible in between."""
    program = incumbent.program
    system = System(low.system.levels.joined(high.system.levels, program), program.families)
    ends = (system.carried(end.system, end.x, end.y) for end in (low, high))
    x, y = ((1 - part) * own + part * other for own, other in zip(*ends, strict=True))
    point = incumbent.relaxed = Point(system, x, y, max(low.error, high.error))
    tighten(incumbent, program.prices(system.multipliers(y)), tol)
    if system.revenue(x) >= (1 - tol) * incumbent.bound:
        incumbent.offer(_rounded(point))


def offer_quickly(incumbent: Incumbent) -> None:
    """Offer a decent distribution from a coarse grid, for when time has run out."""
    program = incumbent.program
    levels = Levels.grid(program, 5) if program.counts_showings else Levels.one_each(program, None)
    _offer_with_margin(incumbent, levels, None, Deadline())


def _offer_with_margin(
    incumbent: Incumbent, levels: Levels, mixture: Mixture | None, deadline: Deadline
) -> None:
    """Solve within ever narrower limits, until what rounding adds no longer breaks the real ones.

    Rounding keeps the first family exact. It moves others that count a different outcome.
    """
    program = incumbent.program
    families = program.families
    for _ in range(4):
        if mixture is not None:
            measured = zip(families, program.families, program.outcomes(mixture), strict=True)
            families = [rows.narrowed(original, outcomes) for rows, original, outcomes in measured]
        point = interior_point(System(levels, families), ACCURACY, deadline)
        if point.error > ROUGH:
            return
        feasible = incumbent.offer(mixture := _rounded(point))
        _prove(incumbent, point, ROUGH)
        if feasible:
            return


def _first_levels(program: Program, deadline: Deadline, near: Point | None) -> Levels:
    """Refine a coarse grid where the nearby point, or else a rough one, has its mass."""
    if not program.counts_showings:
        return Levels.one_each(program, None)
    levels = Levels.grid(program, GRID)
    if near is not None and near.system.levels.totals is None:
        near = None
    system, x, _, _ = near or interior_point(System(levels, program.families), ROUGH, deadline)
    lands = levels.nearest(system.levels.market, system.levels.totals)
    return levels.refined(np.bincount(lands, system.marginals(x).masses, len(levels)) > 3e-3, 3)


def _solved(system: System, deadline: Deadline, near: Point | None) -> Point:
    if near is not None and system.resembles(near.system):
        point = interior_point(
            system, ACCURACY, deadline, system.carried(near.system, near.x, near.y)
        )
        if point.error <= 100 * ACCURACY or deadline.expired:
            return point
    return interior_point(system, ACCURACY, deadline)


def _rounded(point: Point) -> Mixture:
    levels, marginals = point.system.levels, point.system.marginals(point.x)
    return to_assortments(levels, without_noise(levels, marginals, point.error))


def _prove(incumbent: Incumbent, point: Point, tol: float) -> Columns:
    prices = incumbent.program.prices(point.system.multipliers(point.y))
    return prove_with_repricing(incumbent, prices, point.system.revenue(point.x), tol)
