"""The linear program over every user's lists, and what its prices prove."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb, perm

import numpy as np

from fairrec.constraints.base import Constraint
from fairrec.constraints.rows import Rows
from fairrec.planning.lp.incumbent import TOLERANCE
from fairrec.planning.lp.program import BaseProgram, Prices
from fairrec.planning.personal._census import Census
from fairrec.planning.personal._pricing import Pricing
from fairrec.planning.personal.problem import PersonalProblem
from fairrec.planning.personal.shards import Shards
from fairrec.planning.personal.users import ListTable, UserLists, Users

_FEW_LISTS = 200_000
_FEW_ITEMS = _FEW_USERS = 60
_NO_LISTS = UserLists(np.zeros(1, int), np.zeros((0, 0), np.int32), np.zeros(0))


@dataclass(frozen=True, eq=False)
class PersonalProgram(BaseProgram):
    problem: PersonalProblem
    shards: Shards
    groups: np.ndarray
    """What ``max_per_group`` counts; all 0 without it."""
    census: Census
    total_traffic: float
    """What the shards' own traffic adds up to."""
    families: list[Rows]
    revenue_scale: float = 0.0
    """What `unconstrained` earns; 0 if the program is `blind`."""
    unconstrained: UserLists = _NO_LISTS
    """Each user's best list by revenue alone."""

    @classmethod
    def of(cls, problem: PersonalProblem) -> "PersonalProgram":
        rules, users, n = problem.lists, problem.users, len(problem.revenues)
        groups = np.zeros(n, np.int64)
        if rules.max_per_group is not None:
            groups[:] = problem.items.group_codes("max_per_group")
        shards = Shards.split(users, n, rules.k) if isinstance(users, Users) else users
        program = cls(problem, shards, groups, *Census.of(shards, rules, groups), [])
        slack = 1e-10 * float((problem.revenues * program.census.chosen_alone).max())
        table, revenue = program.best_lists(program.no_prices(), slack)
        lists = UserLists(
            np.arange(len(table.owners) + 1), table.items, np.ones(len(table.owners)), table.weights
        )
        return replace(program, revenue_scale=revenue, unconstrained=lists).under(problem.rules)

    def under(self, rules: Sequence[Constraint]) -> "PersonalProgram":
        problem = replace(self.problem, rules=tuple(rules))
        rows = [*(rule.rows(problem.items) for rule in rules), *problem.further_rows]
        most, k = self.census.most_chosen, problem.lists.k
        families = [each.scaled(most, k) for each in rows if each.can_bind]
        return replace(self, problem=problem, families=families)

    def blind(self) -> "PersonalProgram":
        """Return the program in which nothing earns, which only asks whether the rows can hold."""
        return replace(
            self, problem=replace(self.problem, revenues=np.zeros(self.n_items)), revenue_scale=0.0
        )

    @property
    def n_items(self) -> int:
        return len(self.groups)

    @property
    def slots(self) -> np.ndarray:
        return self.problem.lists.slot_weights

    @cached_property
    def is_small(self) -> bool:
        """Whether it is solved exactly, by column generation alone."""
        if len(self.census.traffic) > _FEW_USERS or self.n_items > _FEW_ITEMS:
            return False
        ways = perm if np.ptp(self.slots) else comb
        sizes = range(1, len(self.slots) + 1)
        return sum(ways(n, k) for n in self.census.candidates.tolist() for k in sizes) <= _FEW_LISTS

    def pricing(self, prices: Prices, slack: float, max_nodes: int = 0) -> Pricing:
        showing, choice = self.item_prices(prices)
        revenues = self.problem.revenues + choice
        return Pricing(self.problem.lists, self.groups, revenues, showing, float(slack), max_nodes)

    def bound(self, prices: Prices, slack: float) -> float:
        """Return what no plan that keeps the rows can earn more than."""
        bounds = self.shards.each(self.pricing(prices, slack).bound)
        return prices.allowance + sum(bounds) / self.total_traffic

    def best_lists(
        self, prices: Prices, slack: float, max_nodes: int = 0
    ) -> tuple[ListTable, float]:
        """Return each user's best list at these prices, and the same bound."""
        pricing = self.pricing(prices, slack, max_nodes)
        tables, bounds = zip(*self.shards.each(pricing.best_lists), strict=True)
        table = ListTable.joined(list(tables))._replace(owners=np.arange(len(self.census.traffic)))
        return table, prices.allowance + sum(bounds) / self.total_traffic

    def values(self, table: ListTable, prices: Prices) -> np.ndarray:
        """Return what each list is worth at these prices."""
        pricing, (shown, chosen) = self.pricing(prices, 0), table.shares(self.slots)
        earned = chosen * pricing.revenues[table.items]
        return (earned + shown * pricing.showing_prices[table.items]).sum(axis=1)

    def totals(self, lists: UserLists) -> np.ndarray:
        """Return each item's exposure and market share over all traffic."""
        table = lists.table
        masses = lists.probabilities * self.census.traffic[table.owners]
        return table.totals(masses, self.slots, self.n_items)

    def revenue(self, totals: np.ndarray) -> float:
        return float(self.problem.revenues @ totals[1])

    def violation(self, totals: np.ndarray) -> float:
        return max((rows.violation(rows.outcomes(*totals)) for rows in self.families), default=0.0)

    def keeps_rows(self, totals: np.ndarray) -> bool:
        return self.violation(totals) <= TOLERANCE

    def keeps_list_rules(self, lists: UserLists) -> bool:
        rules, items = self.problem.lists, lists.items
        filled, ranked = items >= 0, np.sort(items, axis=1)
        repeated = (ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0)
        crowded = False
        if (cap := rules.max_per_group) is not None:
            groups = np.sort(np.where(filled, self.groups.astype(np.int32)[items], -1), axis=1)
            crowded = ((groups[:, cap:] == groups[:, :-cap]) & (groups[:, cap:] >= 0)).any()
        mass = np.bincount(lists.owners, lists.probabilities, len(self.census.traffic))
        return bool(
            (filled.sum(axis=1) >= rules.min_size).all()
            and (filled[:, :-1] >= filled[:, 1:]).all()
            and not (repeated.any() or crowded)
            and (lists.probabilities > 0).all()
            and (abs(mass - 1) <= 1e-12).all()
        )
