"""Revenue against a fairness limit: the curve's end, points along it, and what a budget buys.

The optimum is concave in δ. So a blend of two answers is a feasible answer in between, and one
answer's prices bound the optimum at every δ by a straight line. In a floor it is only monotone.
"""

from collections.abc import Sequence
from functools import partial
from math import gcd
from typing import NamedTuple

import numpy as np

from fairrec._core.checks import number
from fairrec._core.threads import one_blas_thread
from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.delta import Delta
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.planning._routes import SMALL
from fairrec.planning._ties import least_disparity_of_best
from fairrec.planning.budget import BudgetSearch, Probe
from fairrec.planning.deadline import Progress
from fairrec.planning.entry import solve, solve_jointly
from fairrec.planning.feasible_limits import program_at, tightest_feasible
from fairrec.planning.levels._route import offer_between
from fairrec.planning.lp.head_start import FEW
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.markets import Markets
from fairrec.planning.options import DEFAULT_OPTIONS, SolverOptions
from fairrec.planning.ordered import as_users, solutions_of, starting_prices
from fairrec.planning.personal.entry import plan_within_budget
from fairrec.planning.planner import Planner, WarmStart
from fairrec.planning.problem import Problem, with_rules, without_limits
from fairrec.planning.solution import Solution


class Bought(NamedTuple):
    """What a revenue budget buys."""

    limit: FairnessLimit
    solutions: list[Solution]


def revenue_only(problem: Problem) -> Solution:
    """Return the best single assortment that keeps the rules for a list, whatever else is asked."""
    return solve(without_limits(problem))


def delta_max(problem: Problem) -> float:
    """Return the smallest δ at which fairness between items costs nothing.

    Where other constraints bind and the problem is too large to solve exactly, or lists are ordered
    or capped, this is the disparity of one best plan that meets only the other constraints.
    """
    markets, equal = Markets.one(problem.with_delta(None)), Delta(0.0)
    if not markets.has_plain_lists:
        return solve(markets.problems[0]).disparity
    free = markets.program()
    if not free.families and (disparity := least_disparity_of_best(problem)) is not None:
        return disparity
    planner = Planner()
    high = _probe(planner.run(free), planner)
    if planner.aim(program_at(markets, equal)) > 1e-9:
        return equal.tightest_kept(problem._items, *high.totals).value
    return _search(markets, equal, planner).earning(high.revenue, high)[0].value


def within_budget(
    markets: Markets,
    max_revenue_loss: float,
    setting: str = "delta",
    options: SolverOptions = DEFAULT_OPTIONS,
    warm_starts: Sequence[WarmStart] = (),
    progress: Progress | None = None,
) -> Bought:
    """Solve at the tightest limit that gives up at most this part of the revenue-only revenue."""
    if not markets.has_plain_lists:
        start = starting_prices(warm_starts)
        limit, plan = plan_within_budget(
            as_users(markets), max_revenue_loss, setting, options, start, progress
        )
        return Bought(limit, solutions_of(plan, markets.under(replaced(markets.rules, limit))))
    loss = number("max_revenue_loss", max_revenue_loss, 0, 1)
    planner, limit = Planner(options, progress), fairness_limit(markets.rules, setting)
    free = program_at(markets, limit.at_looseness(np.inf))
    best = free.revenue(free.unconstrained)
    high = (planner if free.families else Planner()).run(free)
    search = _search(markets, limit, planner, warm_starts)
    limit, incumbent = search.within(loss, best, _probe(high, planner))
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
        here = with_rules(problem, replaced(problem._rules, limit.at(grid[at])))
        market, below, above = Markets.one(here), at - gcd(at, 4), at + gcd(at, 4)
        if not market.has_plain_lists:
            last = [solutions[grid[below]]] if below >= 0 else []
            solutions[grid[at]] = solve_jointly(market, options, last, progress)[0]
            continue
        planner = Planner(options, progress)
        incumbent = Incumbent(market.program(), planner.deadline)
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


def _search(
    markets: Markets, limit: FairnessLimit, planner: Planner, starts: Sequence[WarmStart] = ()
) -> BudgetSearch[Incumbent]:
    """Return the search in which each solve starts from the one before."""
    relaxed = None

    def solve_at(trial: FairnessLimit) -> Probe[Incumbent]:
        nonlocal relaxed, starts
        program = program_at(markets, trial)
        found = Incumbent(program, planner.deadline)
        found.relaxed = relaxed
        relaxed = planner.improve(found, starts).relaxed
        assert found.mixture is not None
        columns = found.mixture.columns
        few = len(np.unique(columns.items)) <= SMALL
        starts = [columns[columns.market == at].tuples() for at in program.markets] if few else []
        return _probe(found, planner)

    items, tightest = markets.problems[0]._items, partial(tightest_feasible, markets)
    return BudgetSearch(limit, items, planner.deadline, solve_at, tightest)


def _probe(found: Incumbent, planner: Planner) -> Probe[Incumbent]:
    assert found.mixture is not None
    program = found.program
    gap = min(found.gap, planner.aim(program))
    return Probe(found, found.revenue, gap, program, found.prices, program.totals(found.mixture))
