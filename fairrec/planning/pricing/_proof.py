"""A proven bound on a pricing problem, by the quickest method that applies."""

from typing import NamedTuple

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.oracles.protocol import PricingProblem
from fairrec.planning.pricing._branch_and_bound import branch_and_bound
from fairrec.planning.pricing._costless import best_without_costs
from fairrec.planning.pricing._enumeration import best_by_enumeration, is_enumerable

MAX_NODES = 4_000_000
"""About 400 MB."""


class Proof(NamedTuple):
    assortments: np.ndarray
    """Good ones met on the way, padded with −1. The first is the best, and is worth ``value``."""
    value: float
    bound: float


def prove(
    pricing: PricingProblem,
    enough: float = -np.inf,
    slack: float = 0.0,
    max_nodes: int = MAX_NODES,
    deadline: Deadline | None = None,
) -> Proof:
    """Bound the best value; see `branch_and_bound` for when the search ends."""
    weights, costs, k, min_size = pricing.weights, pricing.item_costs, pricing.k, pricing.min_size
    if not costs.any():
        best = best_without_costs(weights, pricing.revenues, k, min_size)
        value = pricing.value(best.tolist())
        return Proof(best[None], value, value)
    if is_enumerable(len(weights), k):
        best, values = best_by_enumeration(weights, weights * pricing.revenues, costs, k, min_size)
        best, value = best[np.argsort(-values, kind="stable")], float(values.max())
        if value <= 0 and min_size == 0:
            best, value = np.vstack([np.full(k, -1), best]), 0.0
        return Proof(best, value, value)
    return search(pricing, enough, slack, max_nodes, deadline or Deadline())


def search(
    pricing: PricingProblem, enough: float, slack: float, max_nodes: int, deadline: Deadline
) -> Proof:
    items = np.array([pricing.weights, pricing.weights * pricing.revenues, pricing.item_costs])
    order = np.lexsort(items[::-1])
    items = np.ascontiguousarray(items[:, order])
    run = np.cumsum(np.diff(items[:2], prepend=np.nan).any(axis=0))
    twins = np.array([np.searchsorted(run, run, "left"), np.searchsorted(run, run, "right")])
    stop = np.zeros(1, np.int64)

    def work() -> tuple[np.ndarray, float, float]:
        return branch_and_bound(
            items, twins, pricing.k, pricing.min_size, float(enough), float(slack), max_nodes, stop
        )

    brief = max_nodes * len(order) < 5_000_000
    best, value, bound = work() if brief else deadline.run(work, lambda: stop.fill(1))
    return Proof(np.where(best >= 0, order[best], -1)[None], value, bound)
