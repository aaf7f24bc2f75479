"""Revenue against δ."""

import numpy as np
import pytest

from benchmarks.instances import FAMILIES, instance
from fairrec import solve
from fairrec.exceptions import InfeasibleError
from fairrec.planning.markets import Markets
from fairrec.planning.tradeoff import delta_max, revenue_only, sweep, within_budget
from tests.planning.instances import random_problem
from tests.planning.reference import assert_feasible, optimum

EXTRAS = [(), ("min_size",), ("groups",), ("limits",)]


def fairest(problem, loss):
    return within_budget(Markets.one(problem), loss).solutions[0]


def typical(problem):
    return problem.scaled_outcomes(np.ones(len(problem.weights)), problem.weights).max()


@pytest.mark.slow
@pytest.mark.parametrize("extras", EXTRAS, ids=str)
def test_delta_max_is_the_smallest_delta_that_costs_nothing(extras):
    for seed in range(40):
        problem = random_problem(seed, extras)
        if (best := optimum(problem.with_delta(None))) is not None:
            least = optimum(problem, least_delta_for=best * (1 - 1e-11))
            assert delta_max(problem) == pytest.approx(least, abs=1e-5 * typical(problem))


@pytest.mark.slow
@pytest.mark.parametrize("extras", EXTRAS, ids=str)
def test_a_revenue_budget_buys_the_smallest_delta(extras):
    for seed in range(40):
        problem, loss = random_problem(seed, extras), [0.01, 0.1, 0.6][seed % 3]
        target = (1 - loss) * revenue_only(problem).revenue
        least = optimum(problem, least_delta_for=target)
        if least is None:
            with pytest.raises(InfeasibleError):
                fairest(problem, loss)
            continue
        solution = fairest(problem, loss)
        assert solution.delta == pytest.approx(least, abs=1e-6 * typical(problem))
        assert solution.revenue >= target * (1 - 1e-9)
        assert_feasible(problem.with_delta(solution.delta), solution)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_on_a_large_shelf_the_budget_holds_and_a_tenth_less_delta_provably_breaks_it(family):
    problem = instance(family, 200)
    target = 0.95 * revenue_only(problem).revenue
    solution = fairest(problem, 0.05)
    assert_feasible(problem.with_delta(solution.delta), solution)
    assert solution.revenue >= target
    assert solve(problem.with_delta(0.9 * solution.delta)).upper_bound < target


@pytest.mark.slow
def test_a_sweep_matches_enumeration_in_the_order_asked():
    for seed in range(10):
        problem = random_problem(seed)
        deltas = [part * typical(problem) for part in (0.3, 0, 1, 0.1, 0.3, 0.02)]
        for delta, solution in zip(deltas, sweep(problem, deltas), strict=True):
            assert solution.revenue == pytest.approx(optimum(problem.with_delta(delta)), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["visibility", "revenue", {"visibility": 1, "revenue": 1}])
def test_a_large_sweep_agrees_with_separate_solves(outcome):
    problem = instance("retail", 120, outcome=outcome)
    deltas = (np.linspace(0, 1, 12) ** 3 * delta_max(problem)).tolist()
    for delta, solution in zip(deltas, sweep(problem, deltas), strict=True):
        alone = solve(problem.with_delta(delta))
        assert_feasible(problem.with_delta(delta), solution)
        assert solution.gap <= 5e-3
        assert alone.revenue <= solution.upper_bound * (1 + 1e-7)
        assert solution.revenue <= alone.upper_bound * (1 + 1e-7)
