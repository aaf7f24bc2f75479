"""The FPTAS's dynamic programme over utilities that are rescaled to whole numbers."""

import math
from typing import NamedTuple

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.oracles._knapsack import Items


class ProfitTable(NamedTuple):
    """Working memory. Cell [κ, χ] is the lightest set of κ items whose levels add up to χ."""

    scale: float
    """K / ε: the level of an item that is worth as much as the ½-approximate set."""
    levels: np.ndarray
    """The rescaled utilities, ũ, in the order of the eligible items."""
    final_levels: np.ndarray
    turns: np.ndarray
    """The capacity at which each level next changes."""
    weight: np.ndarray
    earning: np.ndarray
    cost: np.ndarray
    took: np.ndarray
    """Whether each eligible item, in its turn, made the cell lighter."""

    @classmethod
    def of(cls, items: Items, epsilon: float) -> "ProfitTable":
        n, k = len(items.weights), items.k
        shape = (k + 1, math.ceil(2 * k / epsilon + k) + 1)
        levels, final_levels = np.empty((2, n), np.intp)
        weight, earning, cost = np.zeros((3, *shape))
        took = np.empty((n, *shape), np.bool_)
        return cls(k / epsilon, levels, final_levels, np.empty(n), weight, earning, cost, took)


@kernel
def offer_lightest(
    items: Items,
    table: ProfitTable,
    eligible: np.ndarray,
    capacity: float,
    best: float,
    chosen: np.ndarray,
) -> float:
    """Fill the table; mark its best set within ``capacity`` if that beats ``best``."""
    weight, earning, cost, took = table.weight, table.earning, table.cost, table.took
    sizes, totals = weight.shape
    for size in range(sizes):
        for total in range(totals):
            weight[size, total] = np.inf
    weight[0, 0] = 0.0
    for place, item in enumerate(eligible):
        level = table.levels[place]
        for size in range(min(place + 1, sizes - 1), 0, -1):
            for total in range(level, totals):
                joined = weight[size - 1, total - level] + items.weights[item]
                lighter = joined <= capacity and joined < weight[size, total]
                took[place, size, total] = lighter
                if lighter:
                    weight[size, total] = joined
                    earning[size, total] = earning[size - 1, total - level] + items.earnings[item]
                    cost[size, total] = cost[size - 1, total - level] + items.costs[item]
    best_size = best_total = 0
    for size in range(1, sizes):
        for total in range(totals):
            if weight[size, total] <= capacity:
                value = earning[size, total] / (1 + weight[size, total]) - cost[size, total]
                if value > best:
                    best, best_size, best_total = value, size, total
    if best_size:
        for item in range(len(chosen)):
            chosen[item] = False
        for place in range(len(eligible) - 1, -1, -1):
            level = table.levels[place]
            if best_size and level <= best_total and took[place, best_size, best_total]:
                chosen[eligible[place]] = True
                best_size, best_total = best_size - 1, best_total - level
    return best
