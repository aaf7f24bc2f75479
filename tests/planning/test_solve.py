"""The default solve against the LP over all assortments."""

import numpy as np
import pytest

from fairrec import Problem, solve
from tests.planning.instances import OUTCOMES, random_problem
from tests.planning.reference import assert_feasible, optimum

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.GapWarning")


def assert_optimal(problem, solution):
    best = optimum(problem)
    assert_feasible(problem, solution)
    assert solution.revenue == pytest.approx(best, rel=1e-6, abs=1e-10)
    assert solution.upper_bound >= best * (1 - 1e-8) - 1e-10
    assert solution.gap <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "column_generation"])
@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
def test_small_problems_are_solved_exactly(outcome, method):
    for seed in range(60):
        problem = random_problem(seed, outcome=outcome)
        assert_optimal(problem, solve(problem, method=method))


@pytest.mark.slow
@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
@pytest.mark.parametrize(("n", "k"), [(20, 1), (20, 4), (12, 12), (11, 30)])
def test_twenty_items_one_slot_and_more_slots_than_items_are_exact(n, k, outcome):
    for seed in range(2):
        problem = random_problem(seed, outcome=outcome, n=n, k=k)
        assert_optimal(problem, solve(problem))


def test_identical_items_share_the_slots_equally():
    solution = solve(Problem(np.full(12, 0.25), 1, k=4, delta=0))
    np.testing.assert_allclose(solution.exposure, 1 / 3)
    assert solution.revenue == pytest.approx(0.5)


def test_the_empty_assortment_is_listed_where_the_optimum_needs_it():
    # The second item can earn nothing, so the first may not either.
    solution = solve(Problem([1, 1], [1, 0], k=1, delta=0, outcome="revenue"))
    assert solution.revenue == 0 == solution.upper_bound == solution.gap
    assert solution.exposure[0] == 0
    limited = solve(Problem([1.0], 1, k=1, max_exposure=0.25))
    assert dict(zip(limited.assortments, limited.probabilities, strict=True)) == pytest.approx(
        {(): 0.75, (0,): 0.25}
    )


@pytest.mark.slow
@pytest.mark.parametrize("n", [8, 40, 150])
@pytest.mark.parametrize("outcome", ["visibility", "revenue", "marketshare"])
@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_the_currency_and_the_unit_of_quality_change_nothing(n, outcome, unit):
    random = np.random.default_rng(n)
    weights, revenues = random.lognormal(-2, 1, n), random.lognormal(0, 1, n)
    delta = 0.3 / weights.sum() * (1 if outcome == "visibility" else 0.1)
    plain = solve(Problem(weights, revenues, 4, delta, weights, outcome))
    delta *= (unit if outcome == "revenue" else 1) * unit
    problem = Problem(weights, revenues * unit, 4, delta, weights / unit, outcome)
    scaled = solve(problem)
    assert_feasible(problem, scaled)
    assert scaled.revenue / unit == pytest.approx(
        plain.revenue, rel=max(plain.gap, scaled.gap, 1e-7)
    )


@pytest.mark.slow
@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
@pytest.mark.parametrize(("lightest", "heaviest"), [(-6, -5), (2, 3), (-6, 3)])
def test_weights_from_a_millionth_to_a_thousand_are_exact(lightest, heaviest, outcome):
    for seed in range(6):
        random = np.random.default_rng(seed)
        weights, revenues = 10 ** random.uniform(lightest, heaviest, 7), random.uniform(0.1, 1, 7)
        free = solve(Problem(weights, revenues, 3, None, outcome=outcome))
        problem = Problem(weights, revenues, 3, free.disparity * seed / 6, outcome=outcome)
        solution = solve(problem)
        assert_feasible(problem, solution)
        assert solution.gap <= 1e-6
        assert solution.revenue == pytest.approx(
            optimum(problem), rel=1e-6, abs=1e-9 * free.revenue
        )


def test_solving_leaves_the_callers_arrays_alone_and_repeats_itself():
    weights = np.random.default_rng(0).uniform(0.01, 0.2, 100)
    before = weights.copy()
    first, second = (solve(Problem(weights, 1, 5, 0.01, weights)) for _ in range(2))
    np.testing.assert_array_equal(weights, before)
    assert first.assortments == second.assortments
    np.testing.assert_array_equal(first.probabilities, second.probabilities)
