"""One list for each user keeps the plan's counts and every rule for a list."""

import numpy as np
import pytest

from fairrec.constraints.list_rules import ListRules
from fairrec.planning.personal.rounding import one_list_each
from fairrec.planning.personal.users import ListTable, UserLists
from tests.planning.personal.reference import all_lists, keeps_rules, problem_of


@pytest.mark.parametrize("seed", range(40))
def test_counts_stay_within_one_of_any_plan(seed):
    random, n, count = np.random.default_rng(seed), 8, 60
    rules = ListRules(3, seed % 4, (1, 0.5, 0.2) if seed % 2 else None, [None, 1, 2][seed % 3])
    weights, groups = random.random((count, n)), np.arange(n) % 3
    problem = problem_of(weights, 1, rules, groups=groups)
    allowed = np.array([[*it, -1, -1, -1][:3] for it in all_lists(problem, range(n))], np.int32)
    owners = np.repeat(np.arange(count), random.integers(1, 5, count))
    items = allowed[random.integers(len(allowed), size=len(owners))]
    table = ListTable(owners, items, weights[owners[:, None], items] * (items >= 0))
    lists = table.merged(random.random(len(owners)))
    planned, given = np.zeros((2, count, n + 1))
    np.add.at(planned, (lists.owners[:, None], lists.items), lists.probabilities[:, None])

    chosen = one_list_each(lists, rules, groups)
    np.add.at(given, (np.arange(count)[:, None], chosen), 1)
    assert (abs(given - planned)[:, :n] < 1).all()
    assert (abs((given - planned)[:, :n].sum(axis=0)) < 1).all()
    assert all(keeps_rules(problem, row[row >= 0].tolist()) for row in chosen)
    assert (np.diff((chosen >= 0).astype(int)) <= 0).all()


def test_the_order_is_the_planned_one_or_else_by_weight():
    items, weights = np.array([[0, 1, 2], [1, 0, 2]]), np.array([[1, 2, 3.0], [2, 1, 3]])
    lists = UserLists(np.array([0, 2]), items, np.array([0.7, 0.3]), weights)
    assert one_list_each(lists, ListRules(3, 3, (1, 0.5, 0.2))).tolist() == [[0, 1, 2]]
    assert one_list_each(lists, ListRules(3, 3)).tolist() == [[2, 1, 0]]


def test_users_with_one_plan_are_spread_over_its_lists():
    lists = UserLists(np.arange(11) * 2, np.tile([[0], [1]], (10, 1)), np.tile([0.7, 0.3], 10))
    assert np.bincount(one_list_each(lists, ListRules(1)).ravel()).tolist() == [7, 3]
