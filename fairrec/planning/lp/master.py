"""The linear program restricted to the assortments found so far."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver import pywraplp

from fairrec.exceptions import SolverError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.glop import SETTINGS, Glop, Goal, duals, shrink_factors
from fairrec.planning.lp.program import Prices, Program


@dataclass(frozen=True, eq=False)
class MasterSolution:
    program: Program
    mixture: Mixture
    value: float
    prices: Prices
    thresholds: np.ndarray
    """For each market, the cost-adjusted revenue that a new column must beat: the paper's ρ."""

    def improving(self, columns: Columns) -> Columns:
        gains = self.program.values(columns, self.prices) - self.thresholds[columns.market]
        return columns[gains > 1e-11 * abs(self.value)]


class Master:
    def __init__(self, program: Program, goal: Goal = Goal.REVENUE) -> None:
        self.program, self._goal = program, goal
        self._build([shrink_factors(rows) for rows in program.families])

    def unshrink(self) -> bool:
        """Start again on rows at their full scale; return False if they already are.

        Shrinking can hide the floor of a unit of next to no quality under GLOP's tolerance.
        """
        if all((factors == 1).all() for factors in self._shrink):
            return False
        columns = self._columns
        self._build([np.ones(len(rows)) for rows in self.program.families])
        self.add(columns)
        return True

    def _build(self, shrink: list[np.ndarray]) -> None:
        program, goal, self._shrink = self.program, self._goal, shrink
        self._lp = Glop(program, goal, self._shrink)
        self._mass_rows = [self._lp.solver.Constraint(1, 1) for _ in program.markets]
        self._columns = program.nothing()[:0]
        self._known: set[tuple[int, bytes]] = set()
        self._variables: list[int] = []
        self._scales = np.zeros(0)
        self._touched = [np.zeros(len(rows), bool) for rows in program.families]
        self._unit = 1.0
        if goal is Goal.REVENUE:
            samples = Columns.joined([program.singletons(), program.unconstrained.columns])
            _, scales, gains = self._entries(samples)
            self._unit = float((gains * scales).max()) or 1.0

    def __len__(self) -> int:
        return len(self._variables)

    def add(self, columns: Columns) -> int:
        """Add the columns that are new; return how many."""
        keys = columns.keys()
        fresh = {key: at for at, key in enumerate(keys) if key not in self._known}
        self._known.update(fresh)
        columns = columns[list(fresh.values())]
        outcomes, scales, gains = self._entries(columns)
        entries = [
            {self._mass_rows[market]: scale}
            for market, scale in zip(columns.market.tolist(), scales.tolist(), strict=True)
        ]
        for family, rows in enumerate(self.program.families):
            column, slot = np.nonzero(outcomes[family])
            units = rows.unit[columns.items[column, slot]]
            self._touched[family][units] = True
            coefficients = outcomes[family][column, slot] * scales[column]
            cells = list(zip(column.tolist(), units.tolist(), coefficients.tolist(), strict=True))
            for handles in self._lp.handles(family):
                for at, unit, coefficient in cells:
                    entry, row = entries[at], handles[unit]
                    entry[row] = entry.get(row, 0.0) + coefficient
        for entry, gain in zip(entries, (gains * scales / self._unit).tolist(), strict=True):
            self._variables.append(self._lp.variable(entry.items(), gain).index())
        self._columns = Columns.joined([self._columns, columns])
        self._scales = np.r_[self._scales, scales]
        return len(columns)

    def solve(
        self, deadline: Deadline, accept: Callable[[Mixture], bool] = lambda _: True
    ) -> MasterSolution | None:
        """Solve, with other settings if the answer is not accepted. None if time runs out."""
        self._lp.hold_floors(self._touched)
        for settings in SETTINGS:
            if self._lp.solve(settings, deadline) == pywraplp.Solver.OPTIMAL:
                solution = self._read()
                if accept(solution.mixture):
                    return solution
            if deadline.expired:
                return None
        if self.unshrink():
            return self.solve(deadline, accept)
        raise SolverError(
            "GLOP found no answer that passes verification; weights, qualities or revenues that "
            "span fewer orders of magnitude would help"
        )

    def _entries(self, columns: Columns) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """Return each slot's outcome in each family, and each column's scale and revenue.

        A variable counts probability in multiples of its scale, which keeps its coefficients at
        most 1: GLOP's own scaling has to stay off.
        """
        program = self.program
        traffic = program.shares[columns.market]
        chances = program.choice_chances(columns)
        outcomes = [
            (rows.per_choice[columns.items] * chances + rows.per_showing[columns.items])
            * (columns.items >= 0)
            * traffic[:, None]
            * shrink[rows.unit[columns.items]]
            for rows, shrink in zip(program.families, self._shrink, strict=True)
        ]
        largest = np.ones(len(columns))
        for outcome in outcomes:
            largest = np.maximum(largest, outcome.max(axis=1))
        return outcomes, 1 / largest, traffic * program.earnings(columns)

    def _read(self) -> MasterSolution:
        lp, unit = self._lp, self._unit
        amounts = lp.values()[self._variables]
        used = amounts > 1e-13
        mixture = Mixture.scaled(self._columns[used], (amounts * self._scales)[used])
        thresholds = duals(self._mass_rows) * unit / self.program.shares
        value = lp.objective.Value() * unit
        prices = lp.prices(unit, self._touched)
        return MasterSolution(self.program, mixture, value, prices, thresholds)
