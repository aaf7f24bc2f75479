"""The paper's ellipsoid method on the dual, followed by the restricted primal.

The dual has a multiplier z for each ordered pair of items, and ρ. It asks for the least
``ρ + Σ δ z`` at which no assortment's cost-adjusted revenue is above ρ. Revenue is counted here
in multiples of the best revenue without fairness, so the paper's first point, z = 0 and ρ = 1, is
feasible in any currency.
"""

import numpy as np

from fairrec.constraints.rows import Rows
from fairrec.exceptions import ParameterError, TooLargeError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.column_generation import affordable_nodes, ask, tighten
from fairrec.planning.lp.columns import Columns
from fairrec.planning.lp.ellipsoid_cuts import ASK, DONE, Dual, Ellipsoid, cut
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.master import Master
from fairrec.planning.lp.program import Prices, Program
from fairrec.planning.oracles.protocol import Oracle

MAX_PAIRS = 15 * 14
"""The time grows as the fourth power of the number of pairs."""
_DEFAULT_TOL, _FINEST_TOL = 1e-6, 1e-9
_CUTS_AT_ONCE = 500
_INSTEAD = "use method='column_generation' or 'auto'"


def by_ellipsoid(oracle: Oracle, incumbent: Incumbent, tol: float | None, start: Columns) -> None:
    """Collect the assortments that violate the dual, then solve the primal over those alone."""
    program = incumbent.program
    _check(program)
    incumbent.routes.append("ellipsoid")
    tol = max(_DEFAULT_TOL if tol is None else tol, _FINEST_TOL)
    columns, prices = Columns.joined([program.singletons(), start]), None
    if program.revenue(program.unconstrained) > 0:
        columns, prices = _violated(oracle, program, columns, tol / 2, incumbent.deadline)
    master = Master(program)
    master.add(Columns.joined([program.nothing(), columns]))
    # This small program runs even past the time limit: it is what turns the cuts into an answer.
    solution = master.solve(Deadline(), incumbent.offer)
    incumbent.rounds += 1
    for point in (solution.prices if solution else None, prices):
        if point is not None:
            tighten(incumbent, point, 0.0, affordable_nodes(program))


def _violated(
    oracle: Oracle, program: Program, columns: Columns, tol: float, deadline: Deadline
) -> tuple[Columns, Prices | None]:
    """Run the method. Return the paper's collection V, and the best point the oracle passed."""
    unit = program.revenue(program.unconstrained)
    dual = _dual(program, columns, unit)
    known, ellipsoid = set(columns.keys()), Ellipsoid.around(dual.ceilings)
    objective, best = 1.0, None
    # Each cut takes 1 / 2(d + 1) off the log of the volume: this many shrink every axis by e^60.
    cuts_left = 120 * (len(dual.costs) + 1) ** 2
    while cuts_left > 0 and not deadline.expired:
        state, cuts = cut(ellipsoid, dual, objective, tol, _CUTS_AT_ONCE)
        cuts_left -= max(cuts, 1)
        if state == DONE:
            break
        if state == ASK:
            centre = ellipsoid.centre
            prices = _prices(program, dual, centre * unit)
            found = program.columns(ask(oracle, program.pricing(prices))[None], 0)
            (key,) = found.keys()
            if key not in known and program.values(found, prices)[0] > centre[-1] * unit:
                known.add(key)
                columns = Columns.joined([columns, found])
                dual = _dual(program, columns, unit)
            else:
                # A hair lower, so that despite rounding the next cut is the objective's.
                objective, best = float(dual.costs @ centre) * (1 - 1e-13), prices
    return columns, best


def _check(program: Program) -> None:
    """Refuse a program whose dual is too large, or has no known bound to start from."""
    if len(program.shares) > 1:
        raise ParameterError(f"method='ellipsoid' plans one market at a time; {_INSTEAD}")
    if program.min_size or any(
        not rows.is_band and rows.pairs is None for rows in program.families
    ):
        raise ParameterError(
            f"method='ellipsoid' does not cover min_size, fair shares or exposure limits; "
            f"{_INSTEAD}"
        )
    pairs = sum(
        len(rows) * (len(rows) - 1) if rows.is_band else len(_pairs(rows)[0])
        for rows in program.families
    )
    if pairs > MAX_PAIRS:
        raise TooLargeError(
            f"method='ellipsoid' can finish with at most {MAX_PAIRS} ordered pairs to keep fair "
            f"(15 items under one constraint), and this problem has {pairs:,}; {_INSTEAD}"
        )
    if sum(_least_delta(rows) < 1e-9 for rows in program.families) > 1:
        raise ParameterError(
            f"method='ellipsoid' allows a δ of zero in only one of several constraints; {_INSTEAD}"
        )


def _pairs(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the leading unit, the trailing unit and the δ of each pair that has a limit."""
    delta = np.full((len(rows),) * 2, rows.upper[0]) if rows.pairs is None else rows.pairs
    leader, trailer = np.nonzero(np.isfinite(delta) & ~np.eye(len(rows), dtype=bool))
    return leader, trailer, delta[leader, trailer]


def _least_delta(rows: Rows) -> float:
    return float(_pairs(rows)[2].min(initial=np.inf))


def _dual(program: Program, columns: Columns, unit: float) -> Dual:
    """Return the dual, with the constraints of these assortments only."""
    column, slot = np.nonzero(columns.items >= 0)
    item, chance = columns.items[column, slot], program.choice_chances(columns)[column, slot]
    blocks, costs = [], []
    for rows in program.families:
        outcomes = np.zeros((len(columns), len(rows)))
        parts = rows.per_choice[item] * chance + rows.per_showing[item]
        np.add.at(outcomes, (column, rows.unit[item]), parts)
        leader, trailer, delta = _pairs(rows)
        blocks.append(outcomes[:, leader] - outcomes[:, trailer])
        costs.append(delta)
    normals = np.ascontiguousarray(np.hstack([*blocks, np.ones((len(columns), 1))]))
    ceilings = np.concatenate([*_ceilings(program), [1.0]])
    return Dual(
        np.concatenate([*costs, [1.0]]), ceilings, normals, program.earnings(columns) / unit
    )


def _ceilings(program: Program) -> list[np.ndarray]:
    """Bound each z of some optimum, for the whole dual and for any part that has the singletons.

    The objective is at most 1, so z ≤ 1 / δ. That says nothing at δ = 0, so the constraint with
    the least δ gets a second bound. Read its z as a flow between items; cycles can be dropped. An
    item takes in only so much before showing it alone is worth more than ρ. Flow into an item
    whose outcome is always zero is needed only until no assortment with the sender is worth
    anything. Both amounts are a few revenues over the item's least outcome.
    """
    with np.errstate(divide="ignore", over="ignore"):
        ceilings = [1 / _pairs(rows)[2] for rows in program.families]
    if not ceilings:
        return ceilings
    tightest = int(np.argmin([_least_delta(rows) for rows in program.families]))
    weights = program.weights[0]
    reach = 1.0  # The most that an assortment can gain or lose by all else.
    for family, rows in enumerate(program.families):
        if family != tightest:
            reach += (rows.per_choice.max() + program.k * rows.per_showing.max()) / _least_delta(
                rows
            )
    rows = program.families[tightest]
    least_shares = weights / (1 + np.sort(weights)[-program.k :].sum())
    least = rows.per_choice * least_shares + rows.per_showing
    flow = reach * (program.k + 2) * (1 / least[least > 0]).sum()
    ceilings[tightest] = np.minimum(ceilings[tightest], flow or 1.0)
    return ceilings


def _prices(program: Program, dual: Dual, point: np.ndarray) -> Prices:
    multipliers, start = [], 0
    for rows in program.families:
        leader, trailer, _ = _pairs(rows)
        z = point[start : start + len(leader)]
        multipliers.append(np.bincount(leader, z, len(rows)) - np.bincount(trailer, z, len(rows)))
        start += len(leader)
    return Prices(multipliers, float(dual.costs[:-1] @ point[:-1]))
