"""Problems too large to enumerate: the options, the errors, shards and the budget."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from fairrec.constraints.kinds import replaced
from fairrec.constraints.list_rules import ListRules
from fairrec.exceptions import GapWarning, InfeasibleError, OracleError, ParameterError
from fairrec.planning.deadline import Deadline
from fairrec.planning.options import SolverOptions
from fairrec.planning.personal._descent import STIFFNESS, Descent
from fairrec.planning.personal._incumbent import BestPlan
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal._steps import Pass
from fairrec.planning.personal.entry import plan_for_users, plan_within_budget, revenue_only
from fairrec.planning.personal.infeasible import UnreachableItemsError
from fairrec.planning.personal.shards import Shards
from fairrec.planning.personal.users import ListTable
from tests.planning.personal.reference import assert_fair, optimum, problem_of, random_problem

FULL = ListRules(4, 4)


def tastes(n_users=240, n_items=80):
    random = np.random.default_rng(0)
    return random.lognormal(-4, 1, (n_users, n_items)) * random.lognormal(0, 1, n_items)


def shop(**limits):
    return problem_of(tastes(), 1, FULL, **(limits or {"fair_share": 0.5}))


def in_parts(users, cuts=(0, 10, 100, 100, 240)):
    return list(map(users.between, cuts, cuts[1:]))


@pytest.mark.slow
def test_single_item_lists_match_the_transportation_problem():
    weights = tastes()
    count, n = weights.shape
    floors, one_each = sparse.kron(np.ones(count), sparse.eye(n)), np.ones(count)
    best = -linprog(
        -(weights / (1 + weights)).ravel() / count,
        *(-floors, np.full(n, -0.7 * count / n)),
        *(sparse.kron(sparse.eye(count), np.ones(n)), one_each),
    ).fun
    problem = problem_of(weights, 1, ListRules(1, 1), fair_share=0.7)
    for tol in (5e-3, 1e-6):
        plan = plan_for_users(problem, SolverOptions(tol=tol))
        assert best * (1 - tol) <= plan.revenue <= best + 1e-9 <= plan.upper_bound + 2e-9


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"fair_share": 0.5}, {"fair_share": 1.0}, {"delta": 0.0}])
def test_the_descent_alone_is_exactly_fair(limit, monkeypatch):
    monkeypatch.setattr("fairrec.planning.personal._route.QUICK_PROGRAM", 0)
    rules = ListRules(4, 4, (1, 0.6, 0.5, 0.4), 1)
    problem = problem_of(tastes(), np.linspace(1, 2, 80), rules, groups=np.arange(80) % 7, **limit)
    plan = plan_for_users(problem)
    assert_fair(problem, plan)
    assert plan.route == "descent" and plan.gap <= 0.005


def test_revenue_only_is_each_users_top_k_best_first():
    top = np.argsort(-tastes(), axis=1)[:, :4]
    np.testing.assert_array_equal(revenue_only(shop()).lists.items, top)


def test_a_seed_fixes_the_plan_however_threads_are_scheduled():
    problem = replace(shop(), users=Shards(in_parts(shop().users)))
    first, second = plan_for_users(problem), plan_for_users(problem)
    assert_fair(shop(), first)
    np.testing.assert_array_equal(first.lists.items, second.lists.items)
    np.testing.assert_array_equal(first.lists.probabilities, second.lists.probabilities)


@pytest.mark.slow
def test_a_cluster_gives_the_plan_that_threads_do():
    distributed = pytest.importorskip("distributed")
    parts = in_parts(shop().users)
    local = plan_for_users(replace(shop(), users=Shards(parts)))
    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(threads_per_worker=1, **options) as client:
        shards = Shards.on_cluster(client, client.scatter(parts, hash=False))
        remote = plan_for_users(replace(shop(), users=shards))
    assert (remote.revenue, remote.upper_bound) == (local.revenue, local.upper_bound)
    np.testing.assert_array_equal(remote.lists.items, local.lists.items)


def test_a_warm_start_takes_fewer_passes_and_a_stale_one_does_no_harm():
    problem = shop(fair_share=0.9)
    cold = plan_for_users(problem)
    assert plan_for_users(problem, warm_start=cold.unit_prices).rounds < cold.rounds
    for stale in (np.zeros(3), -50 * cold.unit_prices["fair_share"]):
        plan = plan_for_users(problem, warm_start={"fair_share": stale})
        assert plan.revenue == pytest.approx(cold.revenue, rel=0.005)


def test_no_time_still_gives_a_fair_plan_and_a_true_bound():
    with pytest.warns(GapWarning, match="time limit") as caught:
        hurried = plan_for_users(shop(), SolverOptions(tol=1e-6, time_limit=0))
    assert caught[0].filename == __file__
    assert_fair(shop(), hurried)
    assert 0.9 * hurried.upper_bound < hurried.revenue
    assert plan_for_users(shop()).revenue <= hurried.upper_bound


@pytest.mark.parametrize("passes", [25, 40])
def test_a_time_limit_keeps_back_the_passes_that_a_fair_plan_takes(passes, monkeypatch):
    clock, real = [], Pass.__call__
    monkeypatch.setattr(Pass, "__call__", lambda *given: clock.append(1) or real(*given))
    monkeypatch.setattr(Deadline, "elapsed", property(lambda _: len(clock)))
    with pytest.warns(GapWarning, match="time limit"):
        plan = plan_for_users(shop(), SolverOptions(tol=1e-6, time_limit=passes))
    assert_fair(shop(), plan)
    assert passes / 4 < len(clock) <= passes and plan.gap < 0.02


def test_a_descent_that_stalls_still_ends_fair_without_the_linear_program(monkeypatch):
    monkeypatch.setattr("fairrec.planning.personal._route.QUICK_PROGRAM", 0)
    monkeypatch.setattr("fairrec.planning.personal._route.LONG_PROGRAM", 0)
    monkeypatch.setattr(Descent, "_is_done", lambda self: self._stiffness != STIFFNESS)
    with pytest.warns(GapWarning, match="could go no further"):
        plan = plan_for_users(shop())
    assert_fair(shop(), plan)
    monkeypatch.undo()
    assert plan.route == "descent" and plan.revenue > 0.95 * plan_for_users(shop()).revenue


def test_slivers_are_dropped_unless_a_floor_needs_them():
    weights = np.array([[1.0, 0.5]])
    for floor, kept in ((None, [[0]]), (np.array([0, 1e-6]), [[0], [1]])):
        program = PersonalProgram.of(problem_of(weights, 1, ListRules(1, 1), min_exposure=floor))
        best = BestPlan(program, Deadline(), 0.005)
        table = ListTable(np.zeros(2, int), np.array([[0], [1]]), weights.T)
        best.prove(0.5, program.no_prices())
        assert best.offer(table.merged(np.array([1 - 1e-6, 1e-6])))
        best.drop_slivers()
        assert best.lists.items.tolist() == kept


@pytest.mark.parametrize("n_users", [3, 240])
def test_an_optimum_of_nothing_has_no_gap(n_users):
    weights = tastes(n_users, 5 if n_users == 3 else 80)
    unseen = weights * (np.arange(weights.shape[1]) > 0)
    for problem in (
        problem_of(weights, 0, FULL, fair_share=0.5),
        problem_of(weights, 1, ListRules(4), max_exposure=0.0),
        problem_of(unseen, 1, ListRules(4), delta=0.0),
    ):
        plan = plan_for_users(problem)
        assert (plan.revenue, plan.gap) == (0, 0)


@pytest.mark.parametrize("outcome", ["marketshare", "revenue"])
def test_the_descent_alone_keeps_shares_of_choices(outcome, monkeypatch):
    monkeypatch.setattr("fairrec.planning.personal._route.QUICK_PROGRAM", 0)
    problem = problem_of(tastes(), np.linspace(1, 2, 80), FULL, outcome, fair_share=0.5)
    plan = plan_for_users(problem)
    assert_fair(problem, plan)
    assert plan.route == "descent" and plan.gap <= 0.005


def test_progress_only_improves_and_can_interrupt():
    seen = []
    plan = plan_for_users(shop(), progress=lambda *figures: seen.append(figures))
    revenues, bounds, _ = np.array(seen).T
    assert (np.diff(revenues) >= 0).all() and (np.diff(bounds) <= 0).all()
    assert seen[-1] == pytest.approx((plan.revenue, plan.upper_bound, plan.gap))

    def interrupt(revenue, bound, gap):
        if revenue:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plan_for_users(shop(), progress=interrupt)


def test_a_user_without_traffic_gets_the_best_list_at_the_prices():
    weights, traffic = tastes(), np.r_[0, np.ones(239)]
    plan = plan_for_users(problem_of(weights, 1, ListRules(1, 1), traffic=traffic, fair_share=0.9))
    best = np.argmax(weights[0] / (1 + weights[0]) + plan.showing_prices)
    assert plan.lists.items[: plan.lists.starts[1]].tolist() == [[best]]


def test_a_user_without_candidates_gets_an_empty_list():
    weights = tastes()
    weights[5] = 0
    problem = problem_of(weights, np.linspace(1, 2, 80), ListRules(4), fair_share=0.5)
    plan = plan_for_users(problem)
    assert_fair(problem, plan)
    assert (plan.lists.items[plan.lists.starts[5]] == -1).all()


@pytest.mark.parametrize(("readers", "largest"), [(0, 0.0), (1, 0.0333), (4, 0.1333)])
def test_items_that_too_few_users_can_see_are_named(readers, largest):
    weights = tastes()
    weights[readers:, :10] = 0
    problem = problem_of(weights, 1, FULL, fair_share=0.25)
    with pytest.raises(UnreachableItemsError, match=r"10 items \('sku-0', ") as refusal:
        plan_for_users(replace(problem, labels=[f"sku-{at}" for at in range(80)]))
    error = pickle.loads(pickle.dumps(refusal.value))
    assert sorted(error.items) == list(range(10))
    # The readers' slots go to ten items, and a fair share is 12 showings.
    assert error.largest_fair_share == pytest.approx(largest, abs=0.02)
    assert error.largest_fair_share <= readers * 4 / 10 / 12 + 1e-7


def test_floors_that_add_up_to_more_than_a_list_say_so():
    with pytest.raises(InfeasibleError, match="adds up to 8 items a list"):
        plan_for_users(shop(min_exposure=0.1))


def test_bad_arrays_are_refused_before_a_kernel_sees_them():
    problem, users = shop(), shop().users
    for change in ({"items": users.items + 1}, {"weights": -users.weights}, {"traffic": [0] * 240}):
        with pytest.raises(ParameterError):
            plan_for_users(replace(problem, users=replace(users, **change)))
    capped = problem_of(tastes(), 1, ListRules(4, 4, None, 1), groups=np.arange(80) % 3)
    with pytest.raises(ParameterError, match="min_size=4 under max_per_group=1"):
        plan_for_users(capped)
    with pytest.raises(OracleError, match="do not cover"):
        plan_for_users(problem, SolverOptions(oracle="half"))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "setting"), [(0, "delta"), (8, "fair_share"), (28, "delta")])
def test_a_budget_buys_the_tightest_limit_that_enumeration_allows(seed, setting):
    problem = random_problem(seed, ordered=True)
    target = 0.97 * revenue_only(problem).revenue
    limit, plan = plan_within_budget(problem, 0.03, setting)
    assert_fair(replace(problem, rules=replaced(problem.rules, limit)), plan)
    assert plan.revenue >= target * (1 - 1e-9)
    tighter = replaced(problem.rules, limit.at_looseness(limit.looseness * 0.999))
    assert (optimum(replace(problem, rules=tighter)) or 0) < target


@pytest.mark.slow
@pytest.mark.parametrize("readers", [240, 10])
def test_a_budget_on_a_large_problem_is_spent_or_meets_the_largest_floor(readers):
    weights = tastes()
    weights[readers:, :10] = 0
    problem = problem_of(weights, 1, FULL, fair_share=0.0)
    limit, plan = plan_within_budget(problem, 0.1, "fair_share")
    assert_fair(replace(problem, rules=(limit,)), plan)
    kept = plan.revenue / revenue_only(problem).revenue
    assert kept >= 0.9
    assert kept <= 0.903 if readers == 240 else limit.value == pytest.approx(1 / 3, abs=0.01)
