"""The paper's ½-approximation (its Algorithm 1)."""

from dataclasses import dataclass

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.oracles._intervals import inner_discount, well_behaving_edges
from fairrec.planning.oracles._knapsack import (
    Items,
    Walk,
    offer_item,
    offer_step,
    positions,
    rank_eligible,
    take_walk,
)
from fairrec.planning.oracles._limits import check_covered, check_work
from fairrec.planning.oracles.protocol import PricingProblem, Scope


@dataclass(frozen=True)
class HalfOracle:
    """Find an assortment worth at least half of the best one.

    The capacities of the knapsack are cut into O(n³) well-behaving intervals. Within each, swaps
    follow the profile of the relaxed knapsack as the capacity grows, and each profile is rounded
    to two assortments. The best of them all is returned.
    """

    __module__ = "fairrec.planning.oracles"  # Its public home, which pickles name.

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the best assortment found, in rising order."""
        self._check_scope(Scope.of(pricing), alone=True)
        items = Items.of(pricing)
        chosen = np.zeros(len(items.weights), np.bool_)
        round_profiles(items, Walk.of(items), well_behaving_edges(items), chosen)
        return positions(chosen)

    def count_intervals(self, pricing: PricingProblem) -> int:
        """Return how many well-behaving intervals `best_assortment` walks through."""
        self._check_scope(Scope.of(pricing), alone=True)
        return len(well_behaving_edges(Items.of(pricing))) - 1

    def _check_scope(self, scope: Scope, alone: bool = False) -> None:
        check_covered("half", scope)
        check_work("half", scope, alone, estimated_work(scope))


def estimated_work(scope: Scope) -> float:
    """Count the triples that may cut, and the intervals times the swaps times the pairs."""
    n, k = scope.n_items, scope.k
    return 8 * n**3 + n * k**4 * (n - k)


@kernel
def round_profiles(items: Items, walk: Walk, edges: np.ndarray, chosen: np.ndarray) -> float:
    """Mark the best candidate of all the intervals in ``chosen``, and return its value."""
    best = 0.0
    for item in range(len(chosen)):
        best = offer_item(items, item, best, chosen)
    for interval in range(len(edges) - 1):
        low, high = edges[interval], edges[interval + 1]
        count = rank_eligible(items, walk, low, inner_discount(low, high))
        last = take_walk(items, walk, count, high)
        first = min(items.k, count)
        if low < walk.weight[first]:  # I_low is not empty: every H_j is a candidate.
            first = 1
        else:  # Start from the profile at the interval's left end.
            while first < last and walk.weight[first + 1] <= low:
                first += 1
        for step in range(first, last + 1):
            best = offer_step(walk, step, best, chosen)
    return best
