"""The entry points."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from fairrec._core.checks import number
from fairrec._core.seeds import generator
from fairrec._core.threads import one_blas_thread
from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.exceptions import OracleError, SolverError
from fairrec.planning.budget import BudgetSearch, Probe
from fairrec.planning.deadline import Progress
from fairrec.planning.lp.incumbent import TOLERANCE
from fairrec.planning.lp.program import Prices
from fairrec.planning.options import DEFAULT_OPTIONS, SolverOptions
from fairrec.planning.personal._incumbent import BestPlan
from fairrec.planning.personal._limits import (
    LARGE_ACCURACY,
    naming_what_can_hold,
    tightest_conceivable,
    tightest_holding,
)
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal._route import default_tol, improve
from fairrec.planning.personal.problem import PersonalPlan, PersonalProblem
from fairrec.planning.personal.users import ListTable, UserLists
from fairrec.planning.planner import Planner

UnitPrices = Mapping[str, np.ndarray]


def plan_for_users(
    problem: PersonalProblem,
    options: SolverOptions = DEFAULT_OPTIONS,
    warm_start: UnitPrices | None = None,
    progress: Progress | None = None,
) -> PersonalPlan:
    """Find the fair lists that earn most. ``warm_start`` is an earlier plan's ``unit_prices``."""
    planner, program = _PersonalPlanner(options, progress), PersonalProgram.of(problem)
    with naming_what_can_hold(program):
        best = planner.run(program, warm_start)
    return planner.finish(best)


def revenue_only(problem: PersonalProblem) -> PersonalPlan:
    """Return each user's best list under the rules for a list, whatever else is asked."""
    return plan_for_users(replace(problem, rules=(), further_rows=()))


def tightest_feasible(problem: PersonalProblem, setting: str = "delta") -> FairnessLimit:
    """Return the tightest limit of this name that can hold; to 2% on a large problem."""
    return tightest_holding(PersonalProgram.of(problem), setting)


def plan_within_budget(
    problem: PersonalProblem,
    max_revenue_loss: float,
    setting: str = "delta",
    options: SolverOptions = DEFAULT_OPTIONS,
    warm_start: UnitPrices | None = None,
    progress: Progress | None = None,
) -> tuple[FairnessLimit, PersonalPlan]:
    """Plan at the tightest limit that gives up at most this part of the revenue-only revenue."""
    loss = number("max_revenue_loss", max_revenue_loss, 0, 1)
    planner, program = _PersonalPlanner(options, progress), PersonalProgram.of(problem)
    limit, start = fairness_limit(problem.rules, setting), warm_start

    def solve_at(trial: FairnessLimit, insist: bool = False) -> Probe[BestPlan]:
        nonlocal start
        best = planner.run(program.under(replaced(problem.rules, trial)), start, insist)
        start = {**(start or {}), **_reported_prices(best)[1]}
        totals = best.totals[0], best.totals[1]
        return Probe(best, best.revenue, min(best.gap, best.aim), best.program, best.prices, totals)

    tightest = partial(tightest_holding, program)
    search = BudgetSearch(limit, problem.items, planner.deadline, solve_at, tightest)
    if not program.is_small:
        # The tightest limit leaves no room for a margin, which makes it by far the slowest.
        tightest = partial(tightest_conceivable, program)
        search = replace(search, tightest=tightest, first_try=0.5, accuracy=LARGE_ACCURACY / 4)
    high = solve_at(limit.at_looseness(np.inf), insist=True)
    limit, best = search.within(loss, program.revenue_scale, high)
    return limit, planner.finish(best)


class _PersonalPlanner:
    def __init__(self, options: SolverOptions, progress: Progress | None) -> None:
        if options.oracle != "auto" or options.method == "ellipsoid":
            raise OracleError(
                "the paper's oracles and its ellipsoid method do not cover position_weights, "
                "max_per_group or a plan for each user; use oracle='auto' and method='auto'"
            )
        self._planner, self._random = Planner(options, progress), generator(options.random_state)
        self.deadline = self._planner.deadline

    @one_blas_thread()
    def run(
        self, program: PersonalProgram, start: UnitPrices | None, insist: bool = True
    ) -> BestPlan:
        aim = self._planner.tol or default_tol(program)
        best = BestPlan(program, self.deadline, aim)
        return improve(best, _warm_prices(program, start or {}), self._random, insist)

    def finish(self, best: BestPlan) -> PersonalPlan:
        best.drop_slivers()
        program, (exposure, market_share) = best.program, best.totals
        # Rows hold only to a tolerance, which alone can earn a little.
        leeway = 1e-6 * best.revenue + TOLERANCE * program.revenue_scale
        if best.lists is None or best.bound < best.revenue - leeway:
            raise SolverError("planning ended without an answer that passes verification")
        measure, (prices, unit_prices) = program.problem.items.measure(), _reported_prices(best)
        showing_prices, choice_prices = program.item_prices(best.prices)
        self._planner.warn_if_short(best.gap, best.aim)
        return PersonalPlan(
            lists=_with_idle_users(best, best.lists),
            revenue=best.revenue,
            upper_bound=float(max(best.bound, best.revenue)),
            gap=float(best.gap),
            exposure=np.minimum(exposure, 1),
            market_share=market_share,
            disparity=float(np.ptp(measure.scaled_outcomes(exposure, market_share))),
            fair_share=float(measure.share_multiples(exposure, market_share).min()),
            prices=prices,
            unit_prices=unit_prices,
            showing_prices=showing_prices,
            choice_prices=choice_prices,
            route=", then ".join(best.routes),
            rounds=best.rounds,
            seconds=self.deadline.elapsed,
        )


def _reported_prices(best: BestPlan) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    chance = best.program.census.usual_chance
    return best.program.reported_prices(best.prices, chance / (1 - chance + 1e-15), *best.totals)


def _warm_prices(program: PersonalProgram, unit_prices: UnitPrices) -> Prices:
    multipliers = program.no_prices().multipliers
    for rows, own in zip(program.families, multipliers, strict=True):
        given = np.asarray(unit_prices.get(rows.setting, ()), float)
        if given.shape == own.shape and np.isfinite(given).all() and rows.pairs is None:
            own[:] = -given * rows.scale
    return program.prices(multipliers)


def _with_idle_users(best: BestPlan, lists: UserLists) -> UserLists:
    """Give each user without traffic, whom the rows do not count, the best list at the prices."""
    idle = best.program.census.traffic == 0
    if not idle.any():
        return lists
    table = best.program.best_lists(best.prices, best.slack)[0]
    masses = np.r_[lists.probabilities * ~idle[lists.owners], idle]
    return ListTable.joined([lists.table, table]).merged(masses)
