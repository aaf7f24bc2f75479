"""Plans, bounds and refusals on small problems, against the program over every list."""

from dataclasses import replace

import numpy as np
import pytest

from fairrec import Problem, solve
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.constraints.list_rules import ListRules
from fairrec.exceptions import InfeasibleError
from fairrec.planning.options import SolverOptions
from fairrec.planning.personal._pricing import Pricing
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal.entry import plan_for_users
from tests.planning.personal import reference
from tests.planning.personal.reference import assert_fair, optimum, problem_of, random_problem


def optimum_at(problem, setting, value):
    limit = fairness_limit(problem.rules, setting).at(value)
    return optimum(replace(problem, rules=replaced(problem.rules, limit)))


def check(problem, tol=None):
    best = optimum(problem)
    if best is None:
        with pytest.raises(InfeasibleError):
            plan_for_users(problem)
        return
    plan = plan_for_users(problem, SolverOptions(tol=tol))
    assert_fair(problem, plan)
    assert plan.upper_bound >= best - 1e-9
    assert best * (1 - (tol or 1e-7)) - 1e-9 <= plan.revenue <= best + 1e-7
    assert plan.gap <= (tol or 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200))
def test_several_users_under_every_outcome_and_rule(seed):
    check(random_problem(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200))
@pytest.mark.parametrize("n_users", [1, None], ids=["one user", "several"])
def test_ordered_and_capped_lists(seed, n_users):
    check(random_problem(seed, ordered=True, n_users=n_users))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(56))
def test_the_route_for_large_problems_gives_the_same(seed, monkeypatch):
    monkeypatch.setattr(PersonalProgram, "is_small", False)
    check(random_problem(seed, ordered=seed >= 28), tol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_one_user_gets_the_answer_of_solve(seed):
    random = np.random.default_rng(seed)
    weights, revenues = random.lognormal(-1, 0.7, 10), random.uniform(0.1, 1, 10)
    outcome = reference.OUTCOMES[seed % 4]
    limit = {"fair_share": 0.6} if seed % 3 else {"delta": 0.2}
    expected = solve(Problem(weights, revenues, 4, quality=weights, outcome=outcome, **limit))
    plan = plan_for_users(
        problem_of(weights[None], revenues, ListRules(4), outcome, weights, **limit)
    )
    assert plan.revenue == pytest.approx(expected.revenue, rel=1e-7)
    if outcome == "visibility":  # Under the others many plans tie for the best.
        np.testing.assert_allclose(plan.exposure, expected.exposure, atol=1e-6)
        np.testing.assert_allclose(plan.prices, expected.prices, atol=1e-6)


@pytest.mark.parametrize("seed", range(100))
def test_a_users_bound_is_never_too_low_and_branching_makes_it_exact(seed):
    problem, random = random_problem(seed, seed % 4 > 0, n_users=1), np.random.default_rng(seed)
    n, users = len(problem.revenues), problem.users
    if seed % 5 == 0:
        users = replace(users, weights=random.choice([0.3, 0.3, 2.0], n))
    revenues = random.normal(0.5, 1, n) if seed % 3 else np.ones(n)
    prices = random.normal(0, 0.1, n) - (seed % 2) * 0.3 * users.weights
    weights = dict(enumerate(users.weights))
    best = max(
        np.sum([prices, revenues] * reference.shown_and_chosen(problem, weights, items))
        for items in reference.all_lists(problem, weights)
    )
    pricing = Pricing(problem.lists, problem.items.groups, revenues, prices, 1e-10)
    assert pricing.bound(users) / users.traffic[0] >= best - 1e-12
    table, bound = replace(pricing, max_nodes=10**6).best_lists(users)
    items = [item for item in table.items[0] if item >= 0]
    found = np.sum([prices, revenues] * reference.shown_and_chosen(problem, weights, items))
    assert reference.keeps_rules(problem, items)
    assert [found, bound / users.traffic[0]] == pytest.approx([best, best], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("outcome", reference.OUTCOMES[:2])
@pytest.mark.parametrize("limit", [{"delta": 0.0}, {"fair_share": 0.9}])
def test_a_refusal_names_the_tightest_limit_that_holds(outcome, limit):
    weights = np.array([[0.5, 0.2, 0.3, 0, 0], [0.1, 0.4, 0.3, 0.2, 0.1]])
    rules = ListRules(2, 2, (1.0, 0.5))
    problem = problem_of(weights, 1, rules, outcome, traffic=np.array([4, 1]), **limit)
    with pytest.raises(InfeasibleError, match="that can hold is") as refusal:
        plan_for_users(problem)
    (setting,), error = limit, refusal.value
    value, looser = (
        (error.smallest_delta, 1) if "delta" in limit else (error.largest_fair_share, -1)
    )
    assert optimum_at(problem, setting, value + looser * 1e-8) is not None
    assert optimum_at(problem, setting, value - looser * 1e-5) is None
