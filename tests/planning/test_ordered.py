"""Ordered lists and caps within a list, against the LP over every such list."""

import numpy as np
import pytest

from fairrec import Problem, solve
from fairrec.exceptions import InfeasibleError, OracleError, ParameterError
from fairrec.planning.entry import solve_jointly
from fairrec.planning.feasible_limits import tightest_feasible
from fairrec.planning.markets import Markets
from fairrec.planning.tradeoff import delta_max, revenue_only, sweep, within_budget
from tests.planning.instances import changed, random_problem
from tests.planning.reference import (
    assert_feasible,
    assert_jointly_feasible,
    joint_optimum,
    optimum,
)

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.GapWarning")
OTHER_RULES = [(), ("min_size",), ("limits",), ("groups", "second"), ("matrix",)]


def ordered(seed, extras=()):
    """Return a problem with position weights, a cap or both, under δ or a floor."""
    random = np.random.default_rng([seed, 2])
    n, k = int(random.integers(4, 8)), int(random.integers(1, 4))
    rules = {"groups": random.permutation(n) % 3}
    if seed % 3 != 1:
        rules["position_weights"] = "log" if seed % 2 else -np.sort(-random.uniform(0.1, 1, k))
    if seed % 3 != 0:
        rules["max_per_group"] = int(random.integers(1, 3))
    if random.random() < 0.4 and "matrix" not in extras:
        rules |= {"fair_share": random.choice([0.3, 0.8]), "delta": None}
    return changed(random_problem(seed, extras, n=n, k=k), **rules)


@pytest.mark.slow
@pytest.mark.parametrize("extras", OTHER_RULES, ids="+".join)
def test_plans_match_enumeration_feasible_or_not(extras):
    solved = 0
    for seed in range(45):
        problem = ordered(seed, extras)
        if (best := optimum(problem)) is None:
            with pytest.raises(InfeasibleError):
                solve(problem)
            continue
        solution = solve(problem)
        assert_feasible(problem, solution)
        assert solution.revenue == pytest.approx(best, rel=1e-4, abs=1e-9)
        assert solution.upper_bound >= best * (1 - 1e-8) - 1e-9
        solved += 1
    assert solved >= 15


def test_markets_share_the_rules_and_keep_their_own_order():
    for seed in range(6):
        random, first = np.random.default_rng(seed), ordered(seed)
        n = len(first.weights)
        problems = [changed(first, weights=own) for own in random.lognormal(-1, 1, (3, n))]
        shares, available = random.dirichlet([3, 3, 3]), ~np.eye(3, n, dtype=bool)
        solutions = solve_jointly(Markets.of(problems, shares, available))
        assert_jointly_feasible(problems, shares, solutions)
        earned = shares @ [solution.revenue for solution in solutions]
        assert earned == pytest.approx(joint_optimum(problems, shares, available), rel=1e-4)


def test_the_baseline_keeps_the_order_and_the_cap():
    problem = Problem(
        [1, 3, 2, 0.5], 1, 2, 0, groups=list("abba"), position_weights="log", max_per_group=1
    )
    assert revenue_only(problem).assortments == [(1, 0)]
    assert delta_max(problem) == pytest.approx(1)


@pytest.mark.slow
def test_a_budget_a_sweep_and_the_tightest_limit_cover_ordered_lists():
    weights, revenues = np.random.default_rng(0).uniform(0.1, 1, (2, 5))
    problem = Problem(
        weights, revenues, 2, None, [9, 1, 1, 1, 1], min_size=2, position_weights="log"
    )
    floors = [0.2, 0.6]
    for floor, solution in zip(floors, sweep(problem, floors, "fair_share"), strict=True):
        best = optimum(changed(problem, fair_share=floor))
        assert solution.revenue == pytest.approx(best, rel=1e-4)
    limit, (solution,) = within_budget(Markets.one(problem), 0.05, "fair_share")
    target = 0.95 * optimum(problem)
    assert solution.revenue >= target * (1 - 1e-9)
    assert optimum(changed(problem, fair_share=limit.value + 0.01)) < target
    # The first item is due 9/13 of the attention, and can have only the first slot's.
    largest = 13 / 9 / sum(problem.position_weights)
    found = tightest_feasible(Markets.one(problem), "fair_share")
    assert found.value == pytest.approx(largest, rel=2e-3)


@pytest.mark.parametrize("options", [{"oracle": "half"}, {"method": "ellipsoid"}], ids=str)
def test_the_papers_algorithms_say_that_they_do_not_cover_these_rules(options):
    with pytest.raises(OracleError, match="position_weights"):
        solve(Problem([1, 2], 1, 2, position_weights="log"), **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"position_weights": [1, 0.5]}, "k = 3 slots"),
        ({"position_weights": [0.5, 1, 0.2]}, "must not rise"),
        ({"position_weights": [1, 0.5, 0]}, "slot 3 has 0"),
        ({"position_weights": "linear"}, "'log'"),
        ({"max_per_group": 1}, "max_per_group needs groups"),
        ({"max_per_group": 0, "groups": [0, 1, 1]}, "at least 1"),
    ],
)
def test_a_bad_list_rule_is_refused_by_name(arguments, cause):
    with pytest.raises(ParameterError, match=cause):
        Problem([1, 2, 3], 1, 3, **arguments)


def test_caps_that_leave_no_room_for_min_size_say_so():
    with pytest.raises(InfeasibleError, match="at most 2 items, but min_size is 3"):
        Problem([1, 2, 3], 1, 3, min_size=3, groups=[0, 1, 1], max_per_group=1)
