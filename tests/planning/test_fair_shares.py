"""Floors and caps in fair shares, alone and with the other constraints, against enumeration."""

import pickle

import numpy as np
import pytest

from fairrec import Problem, solve
from fairrec.constraints.items import ItemTerms
from fairrec.exceptions import InfeasibleError, ParameterError
from fairrec.planning.entry import solve_jointly
from fairrec.planning.markets import Markets
from fairrec.planning.problem import with_rules
from fairrec.planning.tradeoff import revenue_only, sweep, within_budget
from tests.planning.instances import OUTCOMES, changed, random_problem
from tests.planning.reference import (
    assert_feasible,
    assert_jointly_feasible,
    joint_optimum,
    optimum,
)

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.GapWarning")
OLD_RULES = [(), ("min_size",), ("limits",), ("groups",), ("second",), ("min_size", "limits")]


def with_shares(seed, extras=()):
    """Return a problem with a floor between items, between groups or both, and perhaps a cap."""
    problem, random = random_problem(seed, extras), np.random.default_rng([seed, 1])

    def limit():
        floor = random.choice([0.1, 0.5, 0.9, 1.0])
        return floor if random.random() < 0.6 else (floor, random.choice([1.0, 1.5, 3.0]))

    rules = {"groups": random.integers(0, 3, len(problem.weights))}
    if seed % 3 != 1:
        rules |= {"fair_share": limit(), "delta": None}
    if seed % 3 != 0:
        rules |= {"group_fair_share": limit()}
    return changed(problem, **rules)


@pytest.mark.slow
@pytest.mark.parametrize("extras", OLD_RULES, ids="+".join)
def test_floors_and_caps_match_enumeration_feasible_or_not(extras):
    solved = 0
    for seed in range(75):
        problem = with_shares(seed, extras)
        if (best := optimum(problem)) is None:
            with pytest.raises(InfeasibleError):
                solve(problem)
            continue
        solution = solve(problem)
        assert_feasible(problem, solution)
        assert solution.revenue == pytest.approx(best, rel=1e-6, abs=1e-9)
        assert solution.upper_bound >= best * (1 - 1e-8) - 1e-9
        solved += 1
    assert solved >= 20


@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
def test_a_floor_holds_across_markets(outcome):
    for seed in range(5):
        random = np.random.default_rng(seed)
        revenues, shares = random.uniform(0.1, 1, 6), random.dirichlet([3, 3, 3])
        problems = [
            Problem(weights, revenues, 3, outcome=outcome, fair_share=(0.7, 1.5))
            for weights in random.lognormal(-2, 1, (3, 6))
        ]
        solutions = solve_jointly(Markets.of(problems, shares))
        assert_jointly_feasible(problems, shares, solutions)
        earned = shares @ [solution.revenue for solution in solutions]
        assert earned == pytest.approx(joint_optimum(problems, shares), rel=1e-6)
        assert solutions[0].fair_share >= 0.7 - 1e-7


def test_full_lists_make_a_floor_on_visibility_a_plain_exposure_limit():
    weights, revenues = [2.0, 1.0, 0.5, 0.1, 0.1], [5, 4, 3, 2, 1]
    floored = solve(Problem(weights, revenues, 2, min_size=2, fair_share=0.5))
    limited = solve(Problem(weights, revenues, 2, None, min_size=2, min_exposure=0.5 * 2 / 5))
    assert floored.revenue == pytest.approx(limited.revenue)
    assert floored.fair_share == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("setting", "groups"), [("fair_share", None), ("group_fair_share", list("abbb"))]
)
def test_an_infeasible_floor_names_the_largest_that_holds(setting, groups):
    # The first item is due 70% of three slots, but can fill only one: 1 / 2.1 of its share.
    arguments = {"k": 3, "delta": None, "quality": [7, 1, 1, 1], "min_size": 3, "groups": groups}
    with pytest.raises(InfeasibleError, match=rf"largest {setting} .* 0\.4761$") as caught:
        solve(Problem(np.ones(4), 1, **arguments, **{setting: 0.8}))
    largest = caught.value.largest_fair_share
    assert largest == pytest.approx(1 / 2.1, rel=1e-5)
    problem = Problem(np.ones(4), 1, **arguments, **{setting: largest})
    assert_feasible(problem, solve(problem))


def test_margins_raise_each_floor_and_can_overbook_the_whole():
    plain = Problem([1.0, 1.0], [1.0, 0.0], 1, min_size=1, fair_share=0.5)
    terms = ItemTerms.of(plain.revenues, margins=np.log([1.0, 1.5]))
    assert solve(with_rules(plain, plain._rules, terms)).exposure[1] == pytest.approx(0.375)
    with pytest.raises(InfeasibleError, match="confidence") as caught:
        solve(with_rules(plain, [plain._rules[0].at(0.9)], terms))
    assert caught.value.largest_fair_share == pytest.approx(1 / 1.25)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["fair_share", "group_fair_share"])
@pytest.mark.parametrize("extras", [(), ("min_size",)], ids=str)
def test_a_budget_buys_the_largest_floor(setting, extras):
    for seed in range(12):
        problem = random_problem(seed, extras, n=6, k=2)
        problem = changed(problem, delta=None, groups=[0, 0, 1, 1, 2, 2])
        target = 0.95 * revenue_only(problem).revenue
        limit, (solution,) = within_budget(Markets.one(problem), 0.05, setting)
        assert_feasible(changed(problem, **{setting: limit.value}), solution)
        assert solution.revenue >= target * (1 - 1e-9)
        if limit.value < 1 - 1e-4:
            above = optimum(changed(problem, **{setting: limit.value + 1e-4}))
            assert above is None or above < target


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["fair_share", "group_fair_share", "group_delta"])
def test_a_sweep_of_any_setting_matches_enumeration(setting):
    values = [0.5, 0.0, 1.0, 0.25, 0.75, 0.1]
    for seed in range(4):
        problem = changed(random_problem(seed, n=6), delta=None, groups=[0, 0, 1, 1, 2, 2])
        for value, solution in zip(values, sweep(problem, values, setting), strict=True):
            best = optimum(changed(problem, **{setting: value}))
            assert solution.revenue == pytest.approx(best, abs=1e-8)


def test_a_price_is_what_the_last_showing_of_an_item_cost():
    weights, revenues, floors = [2.0, 1.0, 0.5, 0.2], [5, 4, 3, 1], np.array([0, 0, 0.1, 0.2])
    solution = solve(Problem(weights, revenues, 2, None, min_exposure=floors))
    for item in (2, 3):
        raised = floors + 1e-3 * (np.arange(4) == item)
        loss = solution.revenue - optimum(Problem(weights, revenues, 2, None, min_exposure=raised))
        assert solution.prices[item] == pytest.approx(loss / 1e-3, rel=1e-4)
    assert not solve(Problem(weights, revenues, 2, None)).prices.any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fair_share": 0.5, "delta": 0.2}, "takes the place of delta"),
        ({"fair_share": 1.2}, "from 0 to 1"),
        ({"fair_share": np.nan}, "from 0 to 1"),
        ({"fair_share": (0.5, 0.9)}, "cap"),
        ({"fair_share": (0.5, 2, 3)}, "a floor and a cap"),
        ({"fair_share": True}, "a floor and a cap"),
        ({"group_fair_share": 0.5}, "group_fair_share needs groups"),
    ],
)
def test_a_bad_floor_is_refused_by_name(arguments, cause):
    with pytest.raises(ParameterError, match=cause):
        Problem([1, 2], 1, **arguments)


def test_a_problem_keeps_its_floors_in_a_pickle():
    problem = with_shares(2)
    assert solve(pickle.loads(pickle.dumps(problem))).revenue == solve(problem).revenue
