"""Revenue against a fairness limit: the curve's end, points along it, and what a budget buys.

The optimum is concave in δ. So a blend of two answers is a feasible answer in between, and one
answer's prices bound the optimum at every δ by a straight line. In a floor it is only monotone.
"""

from collections.abc import Sequence
from math import gcd
from typing import NamedTuple

import numpy as np

from fairrec._core.checks import number
from fairrec._core.threads import one_blas_thread
from fairrec._core.warn import warn_caller
from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.delta import Delta
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.exceptions import GapWarning, InfeasibleError
from fairrec.planning._routes import SMALL
from fairrec.planning._ties import least_disparity_of_best
from fairrec.planning.deadline import Progress
from fairrec.planning.entry import solve
from fairrec.planning.feasible_limits import kept_by, program_at, tightest_feasible
from fairrec.planning.levels._route import offer_between
from fairrec.planning.lp.head_start import FEW
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.markets import Markets
from fairrec.planning.options import DEFAULT_OPTIONS, SolverOptions
from fairrec.planning.planner import Planner, WarmStart
from fairrec.planning.problem import Problem, with_rules
from fairrec.planning.solution import Solution

MAX_PROBES = 40


class Bought(NamedTuple):
    """What a revenue budget buys."""

    limit: FairnessLimit
    solutions: list[Solution]


def revenue_only(problem: Problem) -> Solution:
    """Return the best single assortment within ``k`` and ``min_size``, whatever else is asked."""
    p = problem
    return solve(Problem(p.weights, p.revenues, p.k, None, p.quality, p.outcome, p.min_size))


def delta_max(problem: Problem) -> float:
    """Return the smallest δ at which fairness between items costs nothing.

    Where other constraints bind and the problem is too large to solve exactly, this is the
    disparity of the plan that meets only those.
    """
    markets, equal = Markets.one(problem.with_delta(None)), Delta(0.0)
    free = markets.program()
    if not free.families and (disparity := least_disparity_of_best(problem)) is not None:
        return disparity
    planner = Planner()
    high = planner.run(free)
    if planner.aim(program_at(markets, equal)) > 1e-9:
        return _kept(markets, equal, high).value
    return _tightest_earning(markets, equal, high.revenue, high, planner, [])[0].value


def within_budget(
    markets: Markets,
    max_revenue_loss: float,
    setting: str = "delta",
    options: SolverOptions = DEFAULT_OPTIONS,
    warm_starts: Sequence[WarmStart] = (),
    progress: Progress | None = None,
) -> Bought:
    """Solve at the tightest limit that gives up at most this part of the revenue-only revenue."""
    loss = number("max_revenue_loss", max_revenue_loss, 0, 1)
    planner, limit = Planner(options, progress), fairness_limit(markets.rules, setting)
    free = program_at(markets, limit.at_looseness(np.inf))
    best = free.revenue(free.unconstrained)
    high = (planner if free.families else Planner()).run(free)
    target = (1 - loss) * best
    if high.revenue < target * (1 - 1e-9):
        raise InfeasibleError(
            f"max_revenue_loss={loss:g} cannot be met at any {setting}: the other constraints "
            f"already cost {1 - high.revenue / best:.4%} of revenue"
        )
    limit, incumbent = _tightest_earning(markets, limit, target, high, planner, warm_starts)
    if planner.deadline.expired:
        tighter = "smaller" if isinstance(limit, Delta) else "larger"
        message = f"the time limit was reached; a {tighter} {setting} may be within the budget too"
        warn_caller(message, GapWarning)
    problems = markets.under(replaced(markets.rules, limit)).problems
    return Bought(limit, planner.finish(incumbent, problems))


@one_blas_thread()
def sweep(
    problem: Problem,
    values: Sequence[float],
    setting: str = "delta",
    options: SolverOptions = DEFAULT_OPTIONS,
    progress: Progress | None = None,
) -> list[Solution]:
    """Solve at each value of a fairness setting, with a time limit each.

    From the tightest up, every fourth value starts from the last such. A δ in between starts from
    a blend of its neighbours, which is often proven good enough as it stands.
    """
    limit = fairness_limit(problem._rules, setting)
    grid = sorted(set(values), key=lambda value: limit.at(value).looseness)
    found: dict[int, Incumbent] = {}
    solutions: dict[float, Solution] = {}
    for at in sorted(range(len(grid)), key=lambda at: -gcd(at, 4)):
        planner = Planner(options, progress)
        here = with_rules(problem, replaced(problem._rules, limit.at(grid[at])))
        incumbent = Incumbent(Markets.one(here).program(), planner.deadline)
        below, above = at - gcd(at, 4), at + gcd(at, 4)
        starts: list[WarmStart] = []
        if below >= 0:
            previous = solutions[grid[below]]
            low = incumbent.relaxed = found[below].relaxed
            if low is None or np.count_nonzero(previous.exposure) <= FEW:
                starts = [previous]
            elif isinstance(limit, Delta) and above in found and (high := found[above].relaxed):
                part = (grid[at] - grid[below]) / (grid[above] - grid[below])
                if previous.exposure.all() == solutions[grid[above]].exposure.all():
                    offer_between(incumbent, planner.aim(incumbent.program), low, high, part)
        found[at] = planner.improve(incumbent, starts)
        solutions[grid[at]] = planner.finish(incumbent, [here])[0]
    return [solutions[value] for value in values]


def _tightest_earning(
    markets: Markets,
    limit: FairnessLimit,
    target: float,
    high: Incumbent,
    planner: Planner,
    starts: Sequence[WarmStart],
) -> tuple[FairnessLimit, Incumbent]:
    """Find the least looseness that earns the target, by Newton's method from below.

    ``high`` earns it already. On an exact solve in δ each step stays at or below the answer, and
    the last lands on it. Otherwise the search aims a little above the target and keeps a bracket.
    """
    top = _kept(markets, limit, high).looseness
    low = looseness = min(tightest_feasible(markets, limit.setting).looseness, top)
    relaxed = None
    for probe in range(MAX_PROBES):
        program = program_at(markets, limit.at_looseness(looseness))
        found = Incumbent(program, planner.deadline)
        found.relaxed = relaxed
        relaxed = planner.improve(found, starts).relaxed
        assert found.mixture is not None
        columns = found.mixture.columns
        few = len(np.unique(columns.items)) <= SMALL
        starts = [columns[columns.market == at].tuples() for at in program.markets] if few else []
        leeway = min(found.gap, planner.aim(program)) / 8 * target
        slope = _slope(found, limit.setting)
        if found.revenue >= target * (1 - 1e-10):
            top, high = looseness, found
            # Revenue can be flat in a floor, and a tighter one may then earn the same.
            landed = found.revenue <= target * (1 + 1e-10) + 2 * leeway
            if probe == 0 or (landed and (slope > 0 or isinstance(limit, Delta))):
                break
        else:
            low = looseness
        if planner.deadline.expired or top - low <= 1e-9 * top:
            break
        looseness += (target + leeway - found.revenue) / slope if slope > 0 else np.inf
        exact = isinstance(limit, Delta) and not leeway > 1e-9 * target
        if exact and slope > 0 and looseness >= top * (1 - 1e-9):
            break
        if not low < looseness < top:
            looseness = (low + top) / 2
    return limit.at_looseness(top), high


def _slope(incumbent: Incumbent, setting: str) -> float:
    """Return how fast the proven bound rises with the setting's looseness."""
    program, prices, mixture = incumbent.program, incumbent.prices, incumbent.mixture
    if prices is None or mixture is None:
        return 0.0
    families = zip(program.families, prices.multipliers, program.outcomes(mixture), strict=True)
    return sum(rows.slope(own, y) for rows, own, y in families if rows.setting == setting)


def _kept(markets: Markets, limit: FairnessLimit, incumbent: Incumbent) -> FairnessLimit:
    assert incumbent.mixture is not None
    return kept_by(markets, limit, incumbent.mixture)
