"""Random greedy (Buchbinder, Feldman, Naor and Schwartz, 2014): the paper's fast baseline."""

import numpy as np

from fairrec._core.jit import kernel
from fairrec.exceptions import ParameterError
from fairrec.planning.oracles._knapsack import Items, positions
from fairrec.planning.oracles._limits import check_covered, check_work
from fairrec.planning.oracles.protocol import PricingProblem, Scope


class GreedyOracle:
    """Build an assortment from random good items. There is no guarantee on its value.

    Each of K rounds ranks the items by what they would add, and draws one of the first K places.
    The item in that place joins, unless it would add nothing.

    Parameters
    ----------
    random_state : int, numpy.random.Generator or None
        Seeds the draws. Each call takes new ones, so make a new oracle to repeat a run.
    """

    __module__ = "fairrec.planning.oracles"  # Its public home, which pickles name.

    def __init__(self, random_state: int | np.random.Generator | None = 0) -> None:
        self.random_state = random_state
        try:
            self._random = np.random.default_rng(random_state)
        except (TypeError, ValueError):
            raise ParameterError(
                "random_state must be a whole number of at least 0, a NumPy generator or None, "
                f"not {random_state!r}"
            ) from None

    def __repr__(self) -> str:
        return f"GreedyOracle(random_state={self.random_state!r})"

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the assortment built, in rising order."""
        self._check_scope(Scope.of(pricing), alone=True)
        n, k = len(pricing.weights), pricing.k
        chosen = np.zeros(n, np.bool_)
        _grow(Items.of(pricing), self._random.integers(k, size=k), np.empty(n), chosen)
        return positions(chosen)

    def _check_scope(self, scope: Scope, alone: bool = False) -> None:
        check_covered("greedy", scope)
        check_work("greedy", scope, alone, scope.n_items * (100 + scope.k**2))


@kernel
def _grow(items: Items, places: np.ndarray, gains: np.ndarray, chosen: np.ndarray) -> None:
    weight = earning = 0.0
    for place in places:
        for item in range(len(chosen)):
            revenue = (earning + items.earnings[item]) / (1 + weight + items.weights[item])
            gain = revenue - earning / (1 + weight) - items.costs[item]
            gains[item] = 0.0 if chosen[item] else gain
        drawn, gain = 0, 0.0
        for _ in range(place + 1):
            for item in range(len(chosen)):
                if gains[item] > gains[drawn]:
                    drawn = item
            gain, gains[drawn] = gains[drawn], -np.inf
        if gain > 0:
            chosen[drawn] = True
            weight += items.weights[drawn]
            earning += items.earnings[drawn]
