"""The linear program over the lists found so far.

Each user starts on one list, and a variable moves probability from it to another. So a user with
one list takes no room, and a column holds only the items in which two lists differ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp
from scipy import sparse

from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.glop import SETTINGS, Glop, Goal, shrink_factors
from fairrec.planning.lp.program import Prices
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal.users import ListTable, UserLists


class Restricted(NamedTuple):
    """The optimum over the lists that are known."""

    lists: UserLists
    prices: Prices
    value: float
    """Of the objective, which under `Goal.FEASIBILITY` is minus the rows' total violation."""


class UserMaster:
    def __init__(self, program: PersonalProgram, start: UserLists, goal: Goal) -> None:
        self._program = program
        self._shrink = [shrink_factors(rows) for rows in program.families]
        lp = self._lp = Glop(program, goal, self._shrink)
        self._rows = [row for family in lp.rows for row in family]
        traffic, table = program.census.traffic, start.table
        self._unit = (program.revenue_scale or 1.0) * (traffic.max() if goal is Goal.REVENUE else 1)
        self._base = table.take(start.starts[:-1])
        totals = self._base.totals(traffic, program.slots, program.n_items)
        outcomes = [rows.outcomes(*totals) for rows in program.families]
        self._touched = np.concatenate(outcomes) > 0
        constants = np.concatenate(outcomes) * np.concatenate(self._shrink)
        lp.variable(zip(self._rows, constants.tolist(), strict=True)).SetBounds(1, 1)
        self._others = table.take(slice(0))
        self._variables: list[int] = []
        self._known: set[tuple[int, bytes]] = set()
        self._mass_rows: dict[int, pywraplp.Constraint] = {}
        self._solved = False
        self.add(table)

    def add(self, table: ListTable) -> int:
        """Add the lists that are new; return how many."""
        program, lp = self._program, self._lp
        differs = (table.items != self._base.items[table.owners]).any(axis=1)
        table = table.take(differs & (program.census.traffic[table.owners] > 0))
        keys = zip(table.owners.tolist(), map(np.ndarray.tobytes, table.items), strict=True)
        fresh = {key: at for at, key in enumerate(keys) if key not in self._known}
        self._known.update(fresh)
        table = table.take(np.array(list(fresh.values()), int))
        outcomes, revenues = self._columns(table)
        base_outcomes, base_revenues = self._columns(self._base.take(table.owners))
        self._touched[outcomes.indices] = True
        changes, gains = outcomes - base_outcomes, (revenues - base_revenues) / self._unit
        rows, amounts = [self._rows[row] for row in changes.indices], changes.data.tolist()
        spans = map(slice, changes.indptr[:-1], changes.indptr[1:])
        for owner, gain, span in zip(table.owners.tolist(), gains.tolist(), spans, strict=True):
            if owner not in self._mass_rows:
                self._mass_rows[owner] = lp.solver.Constraint(-np.inf, 1)
            entries = [(self._mass_rows[owner], 1.0), *zip(rows[span], amounts[span], strict=True)]
            self._variables.append(lp.variable(entries, gain).index())
        self._others = ListTable.joined([self._others, table])
        return len(fresh)

    def solve(self, deadline: Deadline, accept: Callable[[UserLists], bool]) -> Restricted | None:
        """Return None if no mix of the known lists is accepted, or time runs out."""
        lp, ends = self._lp, np.cumsum([len(rows) for rows in self._program.families])
        touched = np.split(self._touched, ends[:-1])
        lp.hold_floors(touched)
        for settings in SETTINGS:
            status = lp.solve(settings, deadline)
            if status == pywraplp.Solver.OPTIMAL:
                prices, value = lp.prices(self._unit, touched), lp.objective.Value()
                if accept(lists := self._lists()):
                    self._solved = True
                    return Restricted(lists, prices, value)
            if deadline.expired or (status == pywraplp.Solver.INFEASIBLE and not self._solved):
                break
        return None

    def _columns(self, table: ListTable) -> tuple[sparse.csr_array, np.ndarray]:
        """Return lists × rows of outcomes, and revenues, if each list had its user's traffic."""
        program = self._program
        traffic = program.census.traffic[table.owners]
        shown, chosen = (part * traffic[:, None] for part in table.shares(program.slots))
        column, slot = np.nonzero(shown)
        item, blocks = table.items[column, slot], []
        for rows, shrink in zip(program.families, self._shrink, strict=True):
            amounts = rows.per_showing[item] * shown[column, slot]
            amounts += rows.per_choice[item] * chosen[column, slot]
            unit, shape = rows.unit[item], (len(traffic), len(rows))
            blocks.append(sparse.csr_array((amounts * shrink[unit], (column, unit)), shape))
        revenues = (chosen * program.problem.revenues[table.items]).sum(axis=1)
        return sparse.hstack(blocks, "csr"), revenues

    def _lists(self) -> UserLists:
        moved = self._lp.values()[self._variables]
        left = 1 - np.bincount(self._others.owners, moved, len(self._base.owners))
        masses = np.r_[left, moved]
        return ListTable.joined([self._base, self._others]).merged(masses * (masses > 1e-12))
