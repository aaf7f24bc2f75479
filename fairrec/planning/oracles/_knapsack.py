"""The knapsack with a cardinality limit, relaxed, and solved for every capacity in one walk.

At capacity W an item's utility is ``r·w / (1 + W) − c``. Hold the utilities still and let the
capacity grow. The relaxation first takes the K items of most utility per weight, one by one, and
then swaps a lighter item for a heavier one, always the pair that gains most per weight added.
Between two sets of this walk the optimum is a mix of both. In the paper's profile, P₁ is what the
two share, and the fractional items are the one that leaves and the one that enters.
"""

from typing import NamedTuple

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.oracles.protocol import PricingProblem


class Items(NamedTuple):
    """A pricing problem as the kernels take it. ``earnings`` are revenue times weight."""

    weights: np.ndarray
    earnings: np.ndarray
    costs: np.ndarray
    k: int

    @classmethod
    def of(cls, pricing: PricingProblem) -> "Items":
        weights = pricing.weights
        return cls(weights, pricing.revenues * weights, pricing.item_costs, pricing.k)


class Walk(NamedTuple):
    """Working memory. Step 0 is the empty set, and each later step adds or swaps one item."""

    utilities: np.ndarray
    ranking: np.ndarray
    """All items by falling utility per weight; kept between calls, as it changes little."""
    eligible: np.ndarray
    """The eligible items, those of the walk's latest set first."""
    enters: np.ndarray
    leaves: np.ndarray
    """Per step, the item swapped out, or −1."""
    weight: np.ndarray
    earning: np.ndarray
    cost: np.ndarray
    """Per step, the set's totals."""

    @classmethod
    def of(cls, items: Items) -> "Walk":
        n, k = len(items.weights), items.k
        # Every swap raises the sum of the members' ranks by weight, so there are at most k(n − k).
        steps = 1 + k + k * (n - k)
        ranking = np.argsort((items.costs - items.earnings) / items.weights, kind="stable")
        moves, totals = np.empty((2, steps), np.intp), np.zeros((3, steps))
        return cls(np.empty(n), ranking, np.empty(n, np.intp), *moves, *totals)


def positions(chosen: np.ndarray) -> tuple[int, ...]:
    return tuple(chosen.nonzero()[0].tolist())


@kernel
def rank_eligible(items: Items, walk: Walk, capacity: float, discount: float) -> int:
    """List the items that fit and have positive utility, best ratio first; return how many.

    ``discount`` stands for 1 / (1 + W) in the utilities.
    """
    weights, utilities, ranking = items.weights, walk.utilities, walk.ranking
    n = len(weights)
    for item in range(n):
        utilities[item] = items.earnings[item] * discount - items.costs[item]
    for place in range(1, n):
        item, to = ranking[place], place
        while to > 0 and (
            utilities[item] * weights[ranking[to - 1]] > utilities[ranking[to - 1]] * weights[item]
        ):
            ranking[to] = ranking[to - 1]
            to -= 1
        ranking[to] = item
    count = 0
    for item in ranking:
        if weights[item] <= capacity and utilities[item] > 0:
            walk.eligible[count] = item
            count += 1
    return count


@kernel
def take_walk(items: Items, walk: Walk, count: int, capacity: float) -> int:
    """Fill, then swap until the set weighs ``capacity`` or no swap gains; return the last step."""
    weights, utilities, eligible = items.weights, walk.utilities, walk.eligible
    size, step = min(items.k, count), 0
    while step < size or walk.weight[step] < capacity:
        if step < size:
            enters, leaves = eligible[step], -1
        else:
            steepest, inner, outer = -1.0, -1, -1
            for inside in range(size):
                weight, utility = weights[eligible[inside]], utilities[eligible[inside]]
                for outside in range(size, count):
                    added = weights[eligible[outside]] - weight
                    gain = utilities[eligible[outside]] - utility
                    if (added > 0) & (gain >= 0) & (gain > steepest * added):
                        steepest, inner, outer = gain / added, inside, outside
            if inner < 0:
                break
            enters, leaves = eligible[outer], eligible[inner]
            eligible[inner], eligible[outer] = enters, leaves
        step += 1
        walk.enters[step], walk.leaves[step] = enters, leaves
        weight = earning = cost = 0.0
        for inside in range(min(step, size)):
            item = eligible[inside]
            weight += weights[item]
            earning += items.earnings[item]
            cost += items.costs[item]
        walk.weight[step], walk.earning[step], walk.cost[step] = weight, earning, cost
    return step


@kernel
def offer_step(walk: Walk, step: int, best: float, chosen: np.ndarray) -> float:
    """Mark the set of this step in ``chosen`` if it is worth more than ``best``; return the max."""
    value = walk.earning[step] / (1 + walk.weight[step]) - walk.cost[step]
    if value <= best:
        return best
    for item in range(len(chosen)):
        chosen[item] = False
    for earlier in range(1, step + 1):
        chosen[walk.enters[earlier]] = True
        if walk.leaves[earlier] >= 0:
            chosen[walk.leaves[earlier]] = False
    return value


@kernel
def offer_item(items: Items, item: int, best: float, chosen: np.ndarray) -> float:
    """Do as `offer_step` does, for one item shown alone."""
    value = items.earnings[item] / (1 + items.weights[item]) - items.costs[item]
    if value <= best:
        return best
    for other in range(len(chosen)):
        chosen[other] = other == item
    return value
