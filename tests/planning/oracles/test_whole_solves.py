"""An oracle's ratio carries over to the solve that it prices."""

import numpy as np
import pytest

from fairrec import Fairness, Problem, solve
from fairrec.datasets import synthetic_instance
from fairrec.exceptions import OracleError
from fairrec.planning.oracles import FptasOracle, GridOracle
from tests.planning.oracles.instances import random_problem

RATIOS = [
    ("half", 0.5),
    ("fptas", 0.75),
    (FptasOracle(0.01), 0.99),
    ("grid", 0.49),
    (GridOracle(1), 0.25),
    ("greedy", 0),
    ("exact", 1),
]


def assert_within(solution, ratio, optimum):
    assert ratio * optimum - 1e-7 <= solution.revenue <= optimum + 1e-7
    assert solution.upper_bound >= optimum - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(80))
def test_each_oracle_keeps_its_ratio_and_a_valid_bound(seed):
    problem, optimum = random_problem(seed)
    for oracle, ratio in RATIOS:
        assert_within(solve(problem, oracle), ratio, optimum)


@pytest.mark.parametrize("seed", range(40))
def test_static_mnl_is_optimal_for_revenue_and_market_share(seed):
    problem, optimum = random_problem(seed, ("revenue", "marketshare"))
    assert_within(solve(problem, "static_mnl"), 1, optimum)


def test_nothing_improves_on_a_named_oracle():
    weights, revenues = synthetic_instance(0, -1)
    problem = Problem(weights, revenues, 5, 0, weights)
    assert solve(problem, "greedy").revenue < 0.99 * solve(problem).revenue


@pytest.mark.parametrize("oracle", ["half", "fptas", "grid"])
@pytest.mark.parametrize("weight_unit", [1e-6, 1, 1e3])
@pytest.mark.parametrize("money", [0.01, 1e6])
def test_units_do_not_break_a_solve(oracle, weight_unit, money):
    weights, revenues = synthetic_instance(1, -1, 7)
    optimum = solve(Problem(weights * weight_unit, revenues, 3, 0.2, weights)).revenue
    found = solve(Problem(weights * weight_unit, revenues * money, 3, 0.2, weights), oracle)
    assert found.revenue == pytest.approx(optimum * money, rel=0.01)


@pytest.mark.parametrize(
    ("oracle", "problem", "cause"),
    [
        ("static_mnl", Problem([1, 2], 1), "visibility"),
        ("half", Problem([1, 2], 1, min_size=1), "min_size"),
        ("fptas", Problem([1, 2], 1, constraints=[Fairness(0.1, "revenue")]), "several"),
        ("half", Problem(np.arange(1, 1001), 1), "too long"),
        ("grid", Problem(np.arange(1, 1001), 1), "too long"),
    ],
)
def test_a_solve_is_refused_before_any_work(oracle, problem, cause):
    reports = []
    with pytest.raises(OracleError, match=cause):
        solve(problem, oracle, progress=lambda *report: reports.append(report))
    assert not reports
