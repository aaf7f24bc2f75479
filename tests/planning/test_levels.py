"""The route for large catalogues: forced onto small problems, and at full size."""

import numpy as np
import pytest

from benchmarks.instances import BEST_KNOWN, instance
from fairrec import Fairness, Problem, solve
from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._route import offer_between, offer_quickly, solve_by_levels
from fairrec.planning.lp.column_generation import tighten
from fairrec.planning.lp.head_start import head_start
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.program import Program
from fairrec.planning.options import SolverOptions
from fairrec.planning.planner import Planner
from fairrec.planning.tradeoff import delta_max
from tests.planning.instances import MIX, OUTCOMES, random_problem
from tests.planning.reference import assert_feasible, optimum


def forced(problem, route):
    incumbent = Incumbent(Program.of([problem]), Deadline())
    if incumbent.program.families and incumbent.bound > 0:
        route(incumbent)
    return incumbent


def checked(problem, incumbent):
    """Return whether the route gave an answer; the answer and the bound must be right."""
    best = optimum(problem)
    if best is None:
        assert incumbent.mixture is None
        return False
    assert incumbent.bound >= best * (1 - 1e-8) - 1e-10
    if incumbent.mixture is None:
        return False
    assert_feasible(problem, Planner(SolverOptions(tol=1)).finish(incumbent, [problem])[0])
    assert incumbent.revenue <= best * (1 + 1e-6) + 1e-10
    return True


def by_levels(incumbent):
    solve_by_levels(incumbent, 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("route", [by_levels, offer_quickly])
@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
def test_forced_onto_small_problems_the_answer_is_fair_and_the_bound_valid(outcome, route):
    problems = [random_problem(seed, outcome=outcome, n=9) for seed in range(15)]
    assert sum(checked(problem, forced(problem, route)) for problem in problems) >= 12


@pytest.mark.slow
@pytest.mark.parametrize("extra", ["min_size", "limits", "groups", "second", "general"])
def test_the_same_holds_under_every_other_constraint(extra):
    problems = [random_problem(seed, [extra], n=9) for seed in range(15)]
    assert sum(checked(problem, forced(problem, by_levels)) for problem in problems) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["revenue", "marketshare"])
def test_without_visibility_one_level_is_exact(outcome):
    for seed in range(15):
        problem = random_problem(seed, outcome=outcome, n=9)
        incumbent = forced(problem, by_levels)
        assert incumbent.revenue == pytest.approx(optimum(problem), rel=1e-6, abs=1e-9)


@pytest.mark.slow
def test_a_blend_of_two_deltas_is_fair_in_between():
    for seed in range(8):
        problem = random_problem(seed, outcome="visibility", n=9, k=4)
        low, high = (forced(problem.with_delta(delta), by_levels).relaxed for delta in (0.1, 0.4))
        between = problem.with_delta(0.2)
        incumbent = Incumbent(Program.of([between]), Deadline())
        offer_between(incumbent, 1.0, low, high, 1 / 3)
        assert checked(between, incumbent)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "n"), [case for case in BEST_KNOWN if case[1] <= 1000])
def test_revenue_is_close_to_the_best_known_and_the_bound_above_it(family, n):
    problem = instance(family, n)
    solution = solve(problem)
    assert_feasible(problem, solution)
    assert 0.995 * BEST_KNOWN[family, n] <= solution.revenue
    assert BEST_KNOWN[family, n] <= solution.upper_bound
    assert solution.gap <= 5e-3
    assert len(solution.assortments) <= 2 * n


GROUPS = np.arange(300) % 7
VARIANTS = {
    "no slack": lambda w: {"delta": 0},
    "one slot": lambda w: {"k": 1},
    "two slots": lambda w: {"k": 2},
    "fifty slots": lambda w: {"k": 50},
    "equal qualities": lambda w: {"quality": None, "delta": 0.01},
    "mix": lambda w: {"outcome": MIX},
    "mix in full lists": lambda w: {"outcome": MIX, "min_size": 10, "delta": 20 / w.sum()},
    "revenue": lambda w: {"outcome": "revenue", "delta": 0.01},
    "full lists": lambda w: {"min_size": 10},
    "groups alone": lambda w: {
        "delta": None,
        "constraints": [Fairness(0, quality=w, groups=GROUPS)],
    },
    "groups too": lambda w: {"constraints": [Fairness(0.001, quality=w, groups=GROUPS)]},
    "limits": lambda w: {"delta": None, "min_exposure": 0.005, "max_exposure": 0.2},
    "limits on revenue": lambda w: {"outcome": "revenue", "delta": 1.0, "max_exposure": 0.2},
}


@pytest.mark.slow
@pytest.mark.parametrize("family", ["retail", "tied"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_three_hundred_items_are_proven_under_every_setting(variant, family):
    base = instance(family, 300)
    settings = {"k": 10, "delta": base.delta, "quality": base.quality}
    problem = Problem(base.weights, base.revenues, **settings | VARIANTS[variant](base.weights))
    solution = solve(problem)
    assert_feasible(problem, solution)
    assert solution.gap <= 5e-3
    assert len(solution.assortments) <= 2 * 300


@pytest.mark.slow
@pytest.mark.parametrize("part", [0.6, 0.86, 0.95])
def test_a_wide_delta_shows_only_the_few_items_that_the_optimum_does(part):
    problem = instance("clicks", 200)
    problem = problem.with_delta(part * delta_max(problem))
    solution, exact = solve(problem), solve(problem, method="column_generation", tol=1e-5)
    assert_feasible(problem, solution)
    assert exact.revenue <= solution.upper_bound * (1 + 1e-9)
    assert solution.revenue == pytest.approx(exact.revenue, rel=1e-4)
    assert np.count_nonzero(solution.exposure) <= np.count_nonzero(exact.exposure) + 2


@pytest.mark.slow
def test_a_guess_among_some_items_is_fair_and_bounds_the_problem_on_all():
    for seed in range(40):
        problem = random_problem(seed, n=9)
        program = Program.of([problem])
        if program.revenue(program.unconstrained) > 0:
            guess, prices = head_start(program, np.arange(seed % 8 + 1))
            incumbent = Incumbent(program, Deadline())
            incumbent.offer(guess)
            tighten(incumbent, prices, 0)
            checked(problem, incumbent)


@pytest.mark.slow
def test_short_lists_from_a_heavy_tailed_catalogue_are_proven_without_the_master():
    solution = solve(instance("retail", 2_500, k=3, width=0))
    assert solution.route == "levels"
    assert solution.gap <= 5e-3
    assert solution.disparity <= 1e-7 * 3 / instance("retail", 2_500).weights.sum()
