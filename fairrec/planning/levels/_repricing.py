"""Tighten a bound that a few underpriced items hold up.

Prices from a grid of levels fit only the totals on the grid. A rare, heavy item can be worth much
more in between. Since it is seldom shown, charging it more adds little to the allowance.
"""

import numpy as np

from fairrec.planning.lp.column_generation import QUICK_NODES, tighten
from fairrec.planning.lp.columns import Columns
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.program import Prices

MAX_ROUNDS = 30
DEEP_NODES = 5_000
"""For when what holds the bound up is the search, not an assortment that it found."""


def prove_with_repricing(incumbent: Incumbent, prices: Prices, value: float, tol: float) -> Columns:
    """Prove a bound from the prices of a relaxation worth ``value``; return the best columns."""
    program = incumbent.program
    first = found = tighten(incumbent, prices, tol)
    rows, offered = program.families[0], program.offered[0]
    if len(program.shares) > 1 or not rows.per_item:
        return first
    bar, nodes = value * (1 + tol / 10) - prices.allowance, QUICK_NODES
    for _ in range(MAX_ROUNDS):
        near = incumbent.gap <= tol or incumbent.bound <= value * (1 + tol / 2)
        if near or incumbent.deadline.expired or not found.sizes[0]:
            break
        # Put every item in the place of the one that the best assortment owes most to.
        pricing, best = program.pricing(prices), found.items[0][found.items[0] >= 0]
        best = np.searchsorted(offered, best)
        weights, costs = pricing.weights, pricing.item_costs
        gains = weights * pricing.revenues
        rest = np.delete(best, np.argmax(weights[best]))
        totals = 1 + weights[rest].sum() + weights
        excess = (gains[rest].sum() + gains) / totals - costs[rest].sum() - costs - bar
        excess[rest] = 0
        outcome = rows.per_showing[offered] + rows.per_choice[offered] * weights / totals
        raised = (excess > 1e-3 * tol * value) & (outcome > 0)
        if not raised.any():
            if nodes == DEEP_NODES:
                break
            nodes = DEEP_NODES
        multipliers = prices.multipliers[0].copy()
        multipliers[offered[raised]] += excess[raised] / outcome[raised]
        prices = program.prices([multipliers, *prices.multipliers[1:]])
        if prices.allowance + bar >= incumbent.bound:
            break
        found = tighten(incumbent, prices, tol, nodes)
    return first
