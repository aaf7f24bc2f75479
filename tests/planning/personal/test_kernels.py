"""Each compiled kernel beside a plain statement of what it computes.

The bounds' kernels meet enumeration in ``test_against_enumeration.py``.
"""

import numpy as np
import pytest

from fairrec.planning.personal._lists import PricedUser, climb, load, sums, top_list, worth
from fairrec.planning.personal._penalty import Penalty
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal._steps import Pass, Start, collect
from tests.planning.personal.reference import all_lists, keeps_rules, random_problem


class Case:
    """One user at random prices, with every list that the user may be shown."""

    def __init__(self, seed):
        self.problem = problem = random_problem(seed, ordered=seed % 4 > 0, n_users=1)
        self.random, n = np.random.default_rng(seed), len(problem.revenues)
        _, items, weights = problem.users.candidates()
        revenues, prices = self.random.normal(0.5, 1, n), self.random.normal(0, 0.2, n)
        self.user = PricedUser.empty(n, problem.lists, revenues)
        load(self.user, items, weights, revenues, prices, problem.items.groups.astype(np.int64))
        self.terms = np.array([weights, weights * revenues, prices])
        self.lists = all_lists(problem, range(n))

    def sums(self, items):
        return self.terms[:, list(items)] @ self.problem.lists.slot_weights[: len(items)]

    def worth(self, items):
        weight, gain, price = self.sums(items)
        return gain / (1 + weight) + price

    def any_row(self):
        items = self.lists[self.random.integers(len(self.lists))]
        return np.array([*items, -1, -1, -1][: self.problem.lists.k], np.int32)


def listed(row):
    return row[row >= 0].tolist()


@pytest.mark.parametrize("seed", range(40))
def test_sums_and_the_top_list(seed):
    case = Case(seed)
    for mix in case.random.normal(size=(5, 3)):
        row = case.any_row()
        assert sums(case.user, row) == pytest.approx(case.sums(listed(row)))
        assert worth(case.user, row) == pytest.approx(case.worth(listed(row)))
        assert top_list(case.user, *mix, row) == len(listed(row))
        assert keeps_rules(case.problem, listed(row))
        best = max(mix @ case.sums(items) for items in case.lists)
        assert mix @ case.sums(listed(row)) == pytest.approx(best)


def test_a_climb_keeps_the_rules_never_falls_and_mostly_reaches_the_top():
    reached = 0
    for case in map(Case, range(100)):
        row = case.any_row()
        before, value = case.worth(listed(row)), climb(case.user, row, row.copy(), 1e-12)
        assert keeps_rules(case.problem, listed(row))
        assert before - 1e-12 <= value == pytest.approx(case.worth(listed(row)))
        reached += value > max(map(case.worth, case.lists)) - 1e-9
    assert reached >= 80


def penalised(program, rows, totals):
    """Return what a sweep climbs: revenue, less each multiplier's integral over its outcome."""
    added = rows.per_showing * totals[0] + rows.per_choice * totals[1]
    outcomes = np.bincount(rows.rows.ravel(), added.ravel())
    a, b, c, d = rows.lines.T
    pulls = np.array([np.minimum(a + b * outcomes, 0), np.maximum(c + d * outcomes, 0)])
    springs = np.array([b, d])
    return program.revenue(totals) - (pulls[springs > 0] ** 2 / springs[springs > 0]).sum() / 2


@pytest.mark.parametrize("seed", [seed for seed in range(28) if seed % 7 != 5])
def test_sweeps_count_their_lists_and_raise_the_penalised_revenue(seed):
    problem = random_problem(seed, ordered=seed % 2 > 0)
    program, users = PersonalProgram.of(problem), problem.users
    penalty = Penalty(program.families, program.slots.sum())
    penalty.tune(program.census.usual_chance, problem.revenues, program.revenue_scale)
    pricing = program.pricing(program.no_prices(), 1e-9)
    start = Start(pricing, program.total_traffic, 4, penalty.item_rows, program.census.reach)
    state, (totals, _) = start(users, None)
    rows = penalty.rows(totals)
    values, was_fair = [penalised(program, rows, totals)], program.keeps_rows(totals)
    for turn in range(4):
        here = rows._replace(outcomes=penalty.rows(totals).outcomes)
        state, totals = Pass(pricing, here, turn)(users, state)
        lists = collect(program.slots, users, state)[1]
        assert program.keeps_list_rules(lists)
        np.testing.assert_allclose(totals, program.totals(lists), atol=1e-12)
        values.append(penalised(program, rows, totals))
    assert (np.diff(values) >= -1e-9).all()
    assert was_fair or values[-1] > values[0]
