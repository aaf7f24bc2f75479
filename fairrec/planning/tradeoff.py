"""Revenue against δ: the curve's two ends, points along it, and the δ that a budget buys.

The optimum is concave in δ. So a blend of two answers is a feasible answer in between, and one
answer's prices bound the optimum at every δ by a straight line.
"""

import warnings
from collections.abc import Sequence
from math import gcd
from typing import Any

import numpy as np

from fairrec._core.checks import number
from fairrec._core.threads import one_blas_thread
from fairrec.exceptions import GapWarning, InfeasibleError
from fairrec.planning._routes import SMALL
from fairrec.planning._ties import least_disparity_of_best
from fairrec.planning.entry import solve
from fairrec.planning.levels._route import offer_between
from fairrec.planning.lp.feasibility import smallest_feasible_delta
from fairrec.planning.lp.head_start import FEW
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.program import Program
from fairrec.planning.planner import Planner, WarmStart
from fairrec.planning.problem import Problem
from fairrec.planning.solution import Solution

MAX_PROBES = 40


def revenue_only(problem: Problem) -> Solution:
    """Return the best single assortment within ``k`` and ``min_size``, whatever else is asked."""
    p = problem
    return solve(Problem(p.weights, p.revenues, p.k, None, p.quality, p.outcome, p.min_size))


def smallest_delta(problem: Problem) -> float:
    """Return the smallest δ that the other constraints allow."""
    program = Program.of([problem.with_delta(0.0)])
    return 0.0 if program.allows_nothing else smallest_feasible_delta(program)[1]


def delta_max(problem: Problem) -> float:
    """Return the smallest δ at which fairness between items costs nothing.

    Where other constraints bind and the problem is too large to solve exactly, this is the
    disparity of the plan that meets only those.
    """
    free = Program.of([problem.with_delta(None)])
    if not free.families and (disparity := least_disparity_of_best(problem)) is not None:
        return disparity
    planner = Planner()
    high = planner.run(free)
    if planner.aim(Program.of([problem.with_delta(0.0)])) > 1e-9:
        return _disparity(problem, high)
    return _least_delta(problem, high.revenue, high, planner, [])[0]


def fairest(
    problem: Problem,
    max_revenue_loss: float,
    *,
    warm_start: WarmStart | None = None,
    **options: Any,
) -> Solution:
    """Solve at the smallest δ that gives up at most this part of `revenue_only`'s revenue."""
    loss = number("max_revenue_loss", max_revenue_loss, 0, 1)
    planner = Planner(**options)
    free = Program.of([problem.with_delta(None)])
    best = free.revenue(free.unconstrained)
    high = (planner if free.families else Planner()).run(free)
    target = (1 - loss) * best
    if high.revenue < target * (1 - 1e-9):
        raise InfeasibleError(
            f"max_revenue_loss={loss:g} cannot be met: with no fairness between items, the other "
            f"constraints already cost {1 - high.revenue / best:.4%} of revenue"
        )
    starts = [] if warm_start is None else [warm_start]
    delta, incumbent = _least_delta(problem, target, high, planner, starts)
    if planner.deadline.expired:
        message = "the time limit was reached; a smaller delta may be within the budget too"
        warnings.warn(message, GapWarning, stacklevel=2)
    return planner.finish(incumbent, [problem.with_delta(delta)])[0]


@one_blas_thread()
def sweep(problem: Problem, deltas: Sequence[float], **options: Any) -> list[Solution]:
    """Solve at each δ, with a time limit each.

    Every fourth δ starts from the last such below. Those in between start from a blend of their
    neighbours, which is often proven good enough as it stands.
    """
    grid = sorted(set(deltas))
    found: dict[int, Incumbent] = {}
    solutions: dict[float, Solution] = {}
    for at in sorted(range(len(grid)), key=lambda at: -gcd(at, 4)):
        planner, at_delta = Planner(**options), problem.with_delta(grid[at])
        incumbent = Incumbent(Program.of([at_delta]), planner.deadline)
        below, above = at - gcd(at, 4), at + gcd(at, 4)
        starts: list[WarmStart] = []
        if below >= 0:
            previous = solutions[grid[below]]
            low = incumbent.relaxed = found[below].relaxed
            if low is None or np.count_nonzero(previous.exposure) <= FEW:
                starts = [previous]
            elif above in found and (high := found[above].relaxed):
                part = (grid[at] - grid[below]) / (grid[above] - grid[below])
                if previous.exposure.all() == solutions[grid[above]].exposure.all():
                    offer_between(incumbent, planner.aim(incumbent.program), low, high, part)
        found[at] = planner.improve(incumbent, starts)
        solutions[grid[at]] = planner.finish(incumbent, [at_delta])[0]
    return [solutions[delta] for delta in deltas]


def _least_delta(
    problem: Problem, target: float, high: Incumbent, planner: Planner, starts: list[WarmStart]
) -> tuple[float, Incumbent]:
    """Find the least δ that earns the target, by Newton's method from below.

    ``high`` earns it already. On an exact solve each step stays at or below the answer, and the
    last lands on it. Otherwise the search aims a little above the target and keeps a bracket.
    """
    top = _disparity(problem, high)
    low = delta = min(smallest_delta(problem), top)
    relaxed = None
    for probe in range(MAX_PROBES):
        program = Program.of([problem.with_delta(delta)])
        found = Incumbent(program, planner.deadline)
        found.relaxed = relaxed
        relaxed = planner.improve(found, starts).relaxed
        assert found.mixture is not None
        few = len(np.unique(found.mixture.columns.items)) <= SMALL
        starts = [found.mixture.columns.tuples()] if few else []
        leeway = min(found.gap, planner.aim(program)) / 8 * target
        if found.revenue >= target * (1 - 1e-10):
            top, high = delta, found
            if probe == 0 or found.revenue <= target * (1 + 1e-10) + 2 * leeway:
                break
        else:
            low = delta
        if planner.deadline.expired or top - low <= 1e-9 * top:
            break
        slope = _slope(found)
        delta += (target + leeway - found.revenue) / slope if slope > 0 else np.inf
        if not leeway > 1e-9 * target and slope > 0 and delta >= top * (1 - 1e-9):
            break
        if not low < delta < top:
            delta = (low + top) / 2
    return top, high


def _slope(incumbent: Incumbent) -> float:
    """Return how fast the proven bound rises with δ."""
    if incumbent.prices is None:
        return 0.0
    charged = np.maximum(incumbent.prices.multipliers[0], 0)
    return float(charged.sum() / incumbent.program.families[0].scale)


def _disparity(problem: Problem, incumbent: Incumbent) -> float:
    assert incumbent.mixture is not None
    exposure, market_share = incumbent.program.marginals(incumbent.mixture)
    return float(np.ptp(problem.scaled_outcomes(exposure[0], market_share[0])))
