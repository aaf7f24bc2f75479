"""A program's rows in OR-Tools' GLOP, waiting for variables."""

from collections.abc import Iterable
from enum import Enum, auto
from itertools import chain

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from fairrec.constraints.rows import Rows
from fairrec.constraints.shares import Shares
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.program import BaseProgram, Prices

_STEEPEST = 1e3
_TIGHT = "primal_feasibility_tolerance:1e-10 dual_feasibility_tolerance:1e-10"
# GLOP starts from its last basis only with presolve and scaling off. It also gives up on some
# feasible programs, which other settings then solve.
SETTINGS = (
    f"use_preprocessing:false use_scaling:false {_TIGHT}",
    f"use_preprocessing:false use_scaling:true {_TIGHT}",
    f"use_preprocessing:true use_dual_simplex:true {_TIGHT}",
    "use_preprocessing:true",
)


class Goal(Enum):
    REVENUE = auto()
    FEASIBILITY = auto()
    """The least total violation of the rows."""
    DELTA = auto()
    """The narrowest band between items."""


class Glop:
    def __init__(
        self, program: BaseProgram, goal: Goal, shrink: list[np.ndarray] | None = None
    ) -> None:
        """``shrink`` holds a factor for each row of each family, by which it is multiplied."""
        self.solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        self.objective = solver.Objective()
        self.objective.SetMaximization()
        self.rows: list[list[pywraplp.Constraint]] = []
        """For each family, a row per unit."""
        self.floors: dict[int, pywraplp.Variable] = {}
        self.ceilings: list[pywraplp.Constraint] = []
        """Under `Goal.DELTA`, the upper halves of the first family's rows."""
        self._outcomes: dict[int, list[pywraplp.Variable]] = {}
        self.pair_rows: dict[int, dict[tuple[int, int], pywraplp.Constraint]] = {}
        self._program = program
        self._shrink = shrink or [np.ones(len(rows)) for rows in program.families]
        for family, rows in enumerate(program.families):
            factors = self._shrink[family]
            minus = (-factors).tolist()
            upper = rows.upper if rows.is_band or rows.is_fixed else rows.lower
            limits = (rows.lower * factors).tolist(), (upper * factors).tolist()
            own = list(map(solver.Constraint, *limits))
            self.rows.append(own)
            if family == 0 and goal is Goal.DELTA:
                self.ceilings = [solver.Constraint(-np.inf, 0) for _ in own]
                for row in own:
                    row.SetUb(np.inf)
                self.variable(zip(self.ceilings, minus, strict=True), -1)
            if rows.is_band:
                banded = (zip(each, minus, strict=True) for each in self.handles(family))
                self.floors[family] = self.variable(chain.from_iterable(banded))
            elif rows.pairs is not None:
                self._outcomes[family] = [
                    self.variable([it]) for it in zip(own, minus, strict=True)
                ]
                self.pair_rows[family] = {}
            elif rows.shares is not None:
                self._tie_to_mean(own, rows.shares, factors)
            if goal is Goal.FEASIBILITY:
                for row in own:
                    self.variable([(row, 1)], -1)
                    self.variable([(row, -1)], -1)

    def _tie_to_mean(
        self, own: list[pywraplp.Constraint], shares: Shares, factors: np.ndarray
    ) -> None:
        """Write each outcome as its floor plus a surplus.

        The row that defines the mean then holds only surpluses, and the columns stay sparse.
        """
        total, floors = self.solver.Constraint(0, 0), shares.floors
        spare = max(1 - float(shares.quality @ floors), 0.0)
        mean = self.variable(
            [*zip(own, (-floors * factors).tolist(), strict=True), (total, -spare)]
        )
        parts, room = shares.quality / factors, (shares.cap - floors) * factors
        for row, part, most in zip(own, parts.tolist(), room.tolist(), strict=True):
            surplus = self.variable([(row, -1), (total, part)])
            if most < np.inf:
                cap = self.solver.Constraint(-np.inf, 0)
                cap.SetCoefficient(surplus, 1)
                cap.SetCoefficient(mean, -most)

    def handles(self, family: int) -> list[list[pywraplp.Constraint]]:
        """Return the lists of rows in which the family's outcomes stand."""
        return [self.rows[family], *([self.ceilings] if family == 0 and self.ceilings else [])]

    def variable(
        self, entries: Iterable[tuple[pywraplp.Constraint, float]], gain: float = 0.0
    ) -> pywraplp.Variable:
        variable = self.solver.NumVar(0, np.inf, "")
        for row, coefficient in entries:
            row.SetCoefficient(variable, coefficient)
        self.objective.SetCoefficient(variable, gain)
        return variable

    def solve(self, settings: str, deadline: Deadline) -> int:
        """Return GLOP's status, after adding the pair rows that an answer violates."""
        # GLOP can cycle for ever, where the next settings would not.
        pivots = 5000 + 100 * (self.solver.NumConstraints() + self.solver.NumVariables())
        self.solver.SetSolverSpecificParametersAsString(
            f"{settings} max_number_of_iterations:{pivots}"
        )
        while True:
            if self.solver.NumConstraints() < 300:
                status = self.solver.Solve()
            else:
                status = deadline.run(self.solver.Solve, self.solver.InterruptSolve)
            if status != pywraplp.Solver.OPTIMAL or not self._add_violated_pairs():
                return int(status)

    def values(self) -> np.ndarray:
        """Return every variable's value, by its index."""
        response = linear_solver_pb2.MPSolutionResponse()
        self.solver.FillSolutionResponseProto(response)
        return np.array(response.variable_value)

    def hold_floors(self, touched: list[np.ndarray]) -> None:
        """Fix a band's floor at 0 until each of its units is ``touched``: in some column."""
        for family, floor in self.floors.items():
            floor.SetUb(np.inf if touched[family].all() else 0)

    def prices(self, unit: float, touched: list[np.ndarray]) -> Prices:
        """Read the duals, where the objective counts revenue in multiples of ``unit``."""
        multipliers, allowance = [], 0.0
        for family, rows in enumerate(self._program.families):
            if rows.pairs is not None:
                own = np.zeros(len(rows))
                for (i, j), row in self.pair_rows[family].items():
                    dual = max(row.dual_value(), 0) * unit
                    own[i] += dual
                    own[j] -= dual
                    allowance += dual * rows.pairs[i, j]
            else:
                own = np.sum([duals(handles) for handles in self.handles(family)], axis=0) * unit
                own *= self._shrink[family]
                if rows.is_band and (untouched := ~touched[family]).any():
                    # Units in no column hold the floor at zero. GLOP would give one of them the
                    # whole reward for lifting it, and pricing would find one unit a round.
                    own[untouched] = 0
                    own[untouched] = -max(own.sum(), 0) / untouched.sum()
                own = rows.balanced(own)
                allowance += rows.allowance(own)
            multipliers.append(own)
        return Prices(multipliers, allowance)

    def _add_violated_pairs(self) -> bool:
        violated = []
        for family, variables in self._outcomes.items():
            outcomes = np.array([variable.solution_value() for variable in variables])
            limits = self._program.families[family].pairs
            assert limits is not None
            excess = outcomes[:, None] - outcomes - limits
            worst = {*enumerate(excess.argmax(axis=1).tolist())}
            worst |= {(i, j) for j, i in enumerate(excess.argmax(axis=0).tolist())}
            violated += [
                (family, i, j, limits[i, j])
                for i, j in sorted(worst)
                if excess[i, j] > 1e-10 * outcomes.max() and (i, j) not in self.pair_rows[family]
            ]
        for family, i, j, limit in violated:
            row = self.pair_rows[family][i, j] = self.solver.Constraint(-np.inf, limit)
            row.SetCoefficient(self._outcomes[family][i], 1)
            row.SetCoefficient(self._outcomes[family][j], -1)
        return bool(violated)


def shrink_factors(rows: Rows) -> np.ndarray:
    """Return factors that keep each row's coefficients at most `_STEEPEST`.

    A unit of next to no quality has huge ones. Scaling its columns down alone would hide their
    revenue, and scaling its row down alone would hide its limits, under GLOP's tolerances.
    """
    steepest = np.full(len(rows), _STEEPEST)
    np.maximum.at(steepest, rows.unit, rows.per_choice + rows.per_showing)
    return _STEEPEST / steepest


def duals(rows: list[pywraplp.Constraint]) -> np.ndarray:
    return np.array([row.dual_value() for row in rows])
