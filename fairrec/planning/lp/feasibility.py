"""A first feasible distribution, where showing nothing is not one; or why there is none."""

from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np
from ortools.linear_solver import pywraplp

from fairrec.constraints.rows import Rows
from fairrec.exceptions import InfeasibleError, SolverError
from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._relaxation import Levels, Marginals
from fairrec.planning.levels._rounding import to_assortments
from fairrec.planning.lp.column_generation import affordable_nodes, best_columns, swapped
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.glop import SETTINGS, Glop, Goal
from fairrec.planning.lp.incumbent import TOLERANCE, is_feasible
from fairrec.planning.lp.master import Master, MasterSolution
from fairrec.planning.lp.program import BaseProgram, Prices, Program
from fairrec.planning.pricing._proof import MAX_NODES

NEGLIGIBLE = 1e-9
"""A total violation of the scaled rows that counts as none."""


def check_floors(program: BaseProgram) -> None:
    """Refuse floors that their margins have raised past the whole outcome, or past the cap."""
    for rows in program.families:
        if rows.shares is not None and rows.shares.floor > rows.shares.largest_floor * (1 + 1e-12):
            raise InfeasibleError(
                f"{rows.setting}={rows.shares.floor:g} cannot hold with this confidence: raised "
                "to cover the weights' standard errors, the floors ask for more than there is"
            )


def feasible_start(program: Program) -> Mixture:
    """Return a feasible distribution, or raise `InfeasibleError`."""
    mixture, needed = smallest_feasible_delta(program)
    if program.has_item_band:
        band = program.families[0]
        delta = float(band.upper[0] * band.scale)
        if needed > delta + TOLERANCE / 2 * program.outcomes(mixture)[0].max() * band.scale:
            raise InfeasibleError(
                f"delta={delta:g} cannot hold together with {_obstacles(program)}; "
                f"the smallest delta that can is {rounded_up(needed):g}",
                needed,
            )
    return mixture


def refute(program: Program, prices: Prices) -> None:
    """Raise `InfeasibleError` if these prices charge every list more than the rows can allow."""
    blind = replace(program, revenues=np.zeros_like(program.revenues))
    enough, nodes = -1.01 * prices.allowance, affordable_nodes(program)
    if len(program.shares) > 1:
        enough = -np.inf
    least = -program.shares @ best_columns(blind, prices, enough, 0.0, nodes, Deadline())[1]
    if least - prices.allowance > 1e-6 * sum(abs(own).sum() for own in prices.multipliers):
        delta = "delta and " * program.has_item_band
        raise InfeasibleError(
            f"no distribution over assortments of at most {program.k} items meets "
            f"{delta}{_obstacles(program)}"
            + overbooked(program.families, program.k, program.min_size)
        )


def rounded_up(delta: float) -> float:
    """Round for a message, so that the number shown can hold too."""
    return float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(delta))


def smallest_feasible_delta(program: Program) -> tuple[Mixture, float]:
    """Return the distribution that meets the other rows with the smallest δ, and that δ."""
    if not program.families:
        return program.unconstrained, 0.0
    one_kind = not (program.counts_choices and program.counts_showings)
    mixture = _by_marginals(program) if one_kind else _by_columns(program)
    if mixture is None:
        whatever = (
            ""
            if program.families[0].setting == "fair_share"
            else ", whatever the delta between items"
        )
        raise InfeasibleError(
            f"no distribution over assortments of at most {program.k} items meets "
            f"{_obstacles(program)}{whatever}"
            + overbooked(program.families, program.k, program.min_size)
        )
    if not program.has_item_band:
        return mixture, 0.0
    outcomes = program.outcomes(mixture)[0]
    spread = float(np.ptp(outcomes))
    return mixture, spread * program.families[0].scale * (spread > 1e-10 * outcomes.max())


def _by_marginals(program: Program) -> Mixture | None:
    """Where rows count only showings or only choices, one level a market describes them exactly."""
    exact = program.counts_choices
    levels = Levels.one_each(program, None) if exact else Levels.heaviest(program)
    lp = Glop(program, Goal.DELTA if program.has_item_band else Goal.REVENUE)
    outcomes = [levels.outcomes(rows) for rows in program.families]
    scales = 1 / np.max([np.ones(levels.weights.shape), *outcomes], axis=0)
    variables, masses = {}, []
    for market, offered in enumerate(program.offered):
        whole = lp.solver.Constraint(1, 1)
        most, fewest = lp.solver.Constraint(-np.inf, 0), lp.solver.Constraint(0, np.inf)
        mass = lp.variable([(whole, 1), (most, -program.k), (fewest, -program.min_size)])
        masses.append(mass)
        for item in offered.tolist():
            entries = [(most, 1.0), (fewest, 1.0)]
            for family, rows in enumerate(program.families):
                for handles in lp.handles(family):
                    entries.append((handles[rows.unit[item]], outcomes[family][market, item]))
            if exact:
                cap = lp.solver.Constraint(-np.inf, 0)
                cap.SetCoefficient(mass, -1)
                entries += [(cap, 1.0), (whole, levels.weights[market, item])]
            scale = scales[market, item]
            variable = lp.variable((row, value * scale) for row, value in entries)
            variable.SetUb(1 / scale)
            variables[market, item] = variable

    for settings in SETTINGS:
        status = lp.solve(settings, Deadline())
        if status == pywraplp.Solver.INFEASIBLE:
            return None
        if status == pywraplp.Solver.OPTIMAL:
            amounts = np.zeros(scales.shape)
            for cell, variable in variables.items():
                amounts[cell] = variable.solution_value()
            amounts *= scales * (amounts > 1e-13)
            values = np.array([mass.solution_value() for mass in masses])
            return to_assortments(levels, Marginals(amounts, values))
    raise SolverError("GLOP could not tell whether the constraints can all hold")


def _by_columns(program: Program) -> Mixture | None:
    blind = replace(program, revenues=np.zeros_like(program.revenues))
    others = replace(blind, families=blind.families[program.has_item_band :])
    master = Master(others, Goal.FEASIBILITY)
    solution = _to_optimum(master, covering(program))
    hidden = solution.value >= -NEGLIGIBLE and not is_feasible(others, solution.mixture)
    if hidden and master.unshrink():
        solution = _to_optimum(master, covering(program))
    if solution.value < -NEGLIGIBLE:
        return None
    if program.has_item_band:
        start = Columns.joined([solution.mixture.columns, covering(program)])
        solution = _to_optimum(Master(blind, Goal.DELTA), start)
    return solution.mixture


def covering(program: Program) -> Columns:
    """Return assortments of the smallest size allowed that show every item."""
    size = max(program.min_size, 1)
    parts = [
        program.columns((np.arange(len(items))[:, None] + np.arange(size)) % len(items), market)
        for market, items in enumerate(program.offered)
    ]
    return Columns.joined(parts if program.min_size else [program.nothing(), *parts])


def _to_optimum(master: Master, start: Columns) -> MasterSolution:
    """Generate columns for a goal whose best possible value is 0."""
    program, deadline = master.program, Deadline()
    master.add(start)
    while True:
        solution = master.solve(deadline)
        assert solution is not None
        if solution.value > -1e-12:
            return solution
        if master.add(solution.improving(swapped(program, solution, solution.prices))):
            continue
        enough = float(solution.thresholds.min()) + 1e-10
        found, bounds = best_columns(program, solution.prices, enough, 1e-10, MAX_NODES, deadline)
        if not master.add(solution.improving(found)):
            doubt = program.shares @ (bounds - solution.thresholds)
            if NEGLIGIBLE < -solution.value < 2 * doubt:
                raise SolverError("it could not be proven whether the constraints can all hold")
            return solution


def _obstacles(program: Program) -> str:
    names = [f"min_size={program.min_size}"] * (program.min_size > 0)
    for rows in program.families[program.has_item_band :]:
        if rows.shares is not None:
            names.append(rows.setting)
        else:
            names.append(
                "the exposure limits" if rows.is_fixed else "the other fairness constraints"
            )
    return " and ".join(dict.fromkeys(names))


def overbooked(families: list[Rows], most: float, least: float) -> str:
    """Say so if the exposure limits add up to more or less than one list gives."""
    for limits in (rows for rows in families if rows.is_fixed):
        if limits.lower.sum() > most:
            return f": min_exposure adds up to {limits.lower.sum():g} items a list"
        if limits.upper.sum() < least:
            return f": max_exposure adds up to only {limits.upper.sum():g} items a list"
    return ""
