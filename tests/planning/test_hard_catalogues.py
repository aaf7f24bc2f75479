"""Heavy tails, long lists, and rules on showings and choices at once."""

import numpy as np
import pytest

from benchmarks.instances import (
    catalogue,
    choices_and_groups,
    long_lists,
    revenue_and_limits,
    short_lists,
)
from fairrec import Problem, solve
from fairrec.exceptions import InfeasibleError
from fairrec.planning.levels._route import refute_by_levels
from fairrec.planning.lp.program import Program
from tests.planning.instances import random_problem
from tests.planning.reference import assert_feasible, optimum


def with_a_floor(n, seed):
    return Problem(*catalogue("heavy", n, seed), 10, None, fair_share=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "n"),
    [
        (long_lists, 600),
        (short_lists, 2_100),
        (choices_and_groups, 2_100),
        (revenue_and_limits, 2_100),
        (with_a_floor, 2_100),
    ],
)
def test_hard_catalogues_are_proven_without_the_master(make, n):
    problem = make(n, 0)
    solution = solve(problem)
    assert_feasible(problem, solution)
    assert solution.gap <= 5e-3
    assert solution.route == "levels"


@pytest.mark.slow
def test_a_large_catalogue_under_both_kinds_of_rule_is_proven_infeasible():
    problem = revenue_and_limits(2_100, 0)
    weights, revenues = problem.weights, problem.revenues
    # At δ = 0 each item's revenue times its exposure is the same, but for its lists' weights. The
    # dearest item's least exposure then asks for more than all the slots.
    dearest = np.r_[1e4 * revenues.max(), revenues[1:]]
    assert dearest[0] * 4 / 2_100 / (1 + np.sort(weights)[-20:].sum()) * (1 / dearest).sum() > 20
    with pytest.raises(InfeasibleError, match="delta and the exposure limits"):
        solve(Problem(weights, dearest, 20, 0, weights, "revenue", min_exposure=4 / 2_100))


@pytest.mark.slow
def test_only_infeasible_problems_are_refuted():
    refuted = 0
    for seed in range(30):
        problem = random_problem(seed, ["min_size", "limits", "second"], n=8)
        try:
            refute_by_levels(Program.of([problem]))
        except InfeasibleError:
            refuted += 1
            assert optimum(problem) is None, seed
    assert refuted >= 3
