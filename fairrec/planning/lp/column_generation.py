"""Column generation: solve the master, price new assortments, repeat.

It stops on a bound, never on a stall. The master is degenerate, so its value often stays put for
a round and then rises.
"""

import numpy as np

from fairrec.exceptions import OracleError, SolverError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.columns import Columns
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.master import Master, MasterSolution
from fairrec.planning.lp.program import Prices, Program
from fairrec.planning.oracles.protocol import Oracle, PricingProblem
from fairrec.planning.pricing._proof import MAX_NODES, prove
from fairrec.planning.pricing._swaps import improve_by_swaps

SMOOTHING = 0.8
"""How far the master's prices, which swing widely, are drawn toward those with the best bound."""
QUICK_NODES = 200
"""Enough to branch on total weight alone."""


def generate(incumbent: Incumbent, master: Master, tol: float, max_nodes: int = MAX_NODES) -> None:
    """Price with swap search, and with the costly proof only where that finds nothing."""
    program, deadline = incumbent.program, incumbent.deadline
    nodes = QUICK_NODES
    while solution := _next_solution(incumbent, master):
        points = [solution.prices]
        if incumbent.prices is not None:
            points.insert(0, solution.prices.blended(incumbent.prices, SMOOTHING))
        found = []
        for prices in points:
            if incumbent.gap <= tol or deadline.expired:
                return
            found += [tighten(incumbent, prices, tol), swapped(program, solution, prices)]
        added = master.add(solution.improving(Columns.joined(found)))
        while not added:
            if incumbent.gap <= tol or deadline.expired:
                return
            proven = tighten(incumbent, solution.prices, tol, nodes)
            added = master.add(solution.improving(proven))
            if not added and nodes >= max_nodes:
                return
            nodes = nodes if added else min(8 * nodes, max_nodes)
        if incumbent.gap <= tol:
            return


def generate_with(oracle: Oracle, incumbent: Incumbent, master: Master, tol: float) -> None:
    """Price with one oracle and nothing else, as the paper does."""
    program, deadline = incumbent.program, incumbent.deadline
    last = None
    while solution := _next_solution(incumbent, master):
        last = solution
        if deadline.expired:
            break
        found = [
            program.columns(ask(oracle, program.pricing(solution.prices, market))[None], market)
            for market in program.markets
        ]
        if tol > 0:
            tighten(incumbent, solution.prices, tol)
        if incumbent.gap <= tol:
            return
        if not master.add(solution.improving(Columns.joined(found))):
            break
    if last is not None:
        tighten(incumbent, last.prices, tol, affordable_nodes(program))


def _next_solution(incumbent: Incumbent, master: Master) -> MasterSolution | None:
    """If GLOP fails, stop with the verified answer that there is; its gap will draw a warning."""
    incumbent.rounds += 1
    try:
        return master.solve(incumbent.deadline, incumbent.offer)
    except SolverError:
        if incumbent.mixture is None and not incumbent.program.allows_nothing:
            raise
        return None


def ask(oracle: Oracle, pricing: PricingProblem) -> np.ndarray:
    """Return the oracle's answer, once it is known to be an assortment."""
    answer = oracle.best_assortment(pricing)
    try:
        items = np.array(list(answer))
    except (TypeError, ValueError):
        items = np.zeros((0, 0))
    n = len(pricing.weights)
    if not (
        items.ndim == 1
        and pricing.min_size <= len(items) <= pricing.k
        and (len(items) == 0 or (items.dtype.kind in "iu" and 0 <= items.min() <= items.max() < n))
        and len(set(items.tolist())) == len(items)
    ):
        raise OracleError(
            f"{type(oracle).__name__}.best_assortment returned {answer!r}, not "
            f"{pricing.min_size} to {pricing.k} distinct positions below {n}"
        )
    return items.astype(np.int64)


def affordable_nodes(program: Program) -> int:
    """Return a number of nodes that takes about a second."""
    return max(10_000_000 // program.weights.size, QUICK_NODES)


def tighten(
    incumbent: Incumbent, prices: Prices, tol: float, max_nodes: int = QUICK_NODES
) -> Columns:
    """Prove what these prices bound; return the best assortments met on the way."""
    program = incumbent.program
    enough = -np.inf
    if len(program.shares) == 1 and max_nodes > QUICK_NODES:
        enough = incumbent.revenue * (1 + tol) - prices.allowance
    slack = max(tol / 10, 1e-10) * (incumbent.revenue or incumbent.bound)
    found, bounds = best_columns(program, prices, enough, slack, max_nodes, incumbent.deadline)
    incumbent.prove(prices.allowance + program.shares @ bounds, prices)
    return found


def best_columns(
    program: Program,
    prices: Prices,
    enough: float,
    slack: float,
    max_nodes: int,
    deadline: Deadline,
) -> tuple[Columns, np.ndarray]:
    """Return each market's best assortment found, and a bound on its cost-adjusted revenue."""
    proofs = [
        prove(program.pricing(prices, market), enough, slack, max_nodes, deadline)
        for market in program.markets
    ]
    found = (program.columns(proof.assortments, at) for at, proof in enumerate(proofs))
    return Columns.joined(found), np.array([proof.bound for proof in proofs])


def swapped(program: Program, solution: MasterSolution, prices: Prices) -> Columns:
    """Search from the assortments in use."""
    support, found = solution.mixture.columns, []
    stride = 1 + len(support) * program.n_items * program.k // 50_000_000
    for market, offered in enumerate(program.offered):
        items = support.items[support.market == market][::stride]
        rows = np.where(items >= 0, np.searchsorted(offered, items), -1)
        pricing = program.pricing(prices, market)
        weights = pricing.weights
        gains = weights * pricing.revenues
        improve_by_swaps(rows, weights, gains, pricing.item_costs, program.min_size)
        found.append(program.columns(rows, market))
    return Columns.joined(found)
