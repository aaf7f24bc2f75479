"""Answers at the edge of floating point: no slivers, an optimum of 0, and next to no quality."""

import numpy as np
import pytest

from fairrec import Fairness, Problem, solve
from fairrec.exceptions import InfeasibleError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.markets import Markets
from tests.planning.instances import OUTCOMES
from tests.planning.reference import assert_feasible, optimum

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.GapWarning")


def after_dropping(problem, probabilities):
    incumbent = Incumbent(Markets.one(problem).program(), Deadline())
    assert incumbent.offer(Mixture(Columns.of([[0], [1], [2]], 1), np.array(probabilities)))
    incumbent.drop_slivers()
    return incumbent.mixture.columns.tuples()


def test_a_list_that_only_rounding_put_in_the_plan_is_dropped():
    assert after_dropping(Problem([1, 1, 1], 1, 1, 0.5), [0.5, 0.5, 1e-15]) == [(0,), (1,)]


def test_a_rare_list_that_fairness_needs_is_kept():
    problem = Problem([1, 1, 1], 1, 1, 0, quality=[1, 1, 2e-10])
    assert after_dropping(problem, np.array([1, 1, 2e-10]) / (2 + 2e-10)) == [(0,), (1,), (2,)]


def with_next_to_no_quality(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 9))
    weights, revenues, quality = random.lognormal([[-2], [0], [0]], 1, (3, n))
    quality[0] = 1e-9
    groups = None if seed % 3 else np.arange(n) % 2
    own = quality if random.random() < 0.5 else None
    second = Fairness(random.choice([0, 0.01, 0.1]), OUTCOMES[random.integers(4)], own, groups)
    rule = {"fair_share": 0.5} if seed % 2 else {"delta": random.choice([0, 0.05, 0.5])}
    return Problem(
        weights,
        revenues,
        int(random.integers(1, 4)),
        quality=quality,
        outcome=OUTCOMES[random.integers(4)],
        min_size=int(seed % 5 == 0),
        constraints=[second],
        **rule,
    )


@pytest.mark.slow
def test_next_to_no_quality_beside_a_second_constraint_is_solved_or_proven_infeasible():
    earning = nothing = 0
    for seed in range(120):
        problem = with_next_to_no_quality(seed)
        try:
            solution = solve(problem)
        except InfeasibleError:
            assert problem.min_size
            continue
        assert_feasible(problem, solution)
        assert solution.gap <= 1e-4, seed
        earning += solution.revenue > 1e-3
        nothing += solution.upper_bound < 1e-7
    assert earning > 40 and nothing > 5


@pytest.mark.parametrize("rule", [{"delta": 0.1}, {"fair_share": 0.5}], ids=str)
def test_an_item_of_next_to_no_quality_that_earns_nothing_changes_nothing(rule):
    weights, revenues, quality = np.random.default_rng(0).uniform(0.2, 2, (3, 6))
    revenues[0], quality[0] = 0, 1e-9
    whole, rest = (
        Problem(weights[at:], revenues[at:], 3, quality=quality[at:], max_exposure=0.5, **rule)
        for at in (0, 1)
    )
    solution = solve(whole)
    assert solution.revenue == pytest.approx(optimum(rest), rel=1e-6)
    assert solution.upper_bound == pytest.approx(optimum(rest), rel=1e-5)


@pytest.mark.slow
def test_a_floor_too_near_the_edge_to_decide_does_not_hide_that_the_problem_is_infeasible():
    random = np.random.default_rng(13)
    n = int(random.integers(61, 75))
    weights, revenues, quality = random.lognormal([[-2], [0], [0]], 1, (3, n))
    quality[0] = 1e-9
    second = Fairness(0.01, "visibility", quality)
    rules = {"quality": quality, "outcome": "marketshare", "min_size": 1, "constraints": [second]}
    with pytest.raises(InfeasibleError) as raised:
        solve(Problem(weights, revenues, 3, fair_share=0.5, **rules))
    floor = 0.99 * raised.value.largest_fair_share
    problem = Problem(weights, revenues, 3, fair_share=floor, **rules)
    assert_feasible(problem, solve(problem))
