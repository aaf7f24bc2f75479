"""The paper's grid-based baseline."""

import math
from dataclasses import dataclass

import numpy as np

from fairrec._core.checks import number
from fairrec._core.jit import kernel
from fairrec.exceptions import ParameterError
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
class GridOracle:
    """Find an assortment worth at least ``1 / (2 + 2 * epsilon)`` of the best one.

    For each item, capacities run from its weight to n times its weight on a geometric grid. The
    relaxed knapsack at each is rounded to two assortments, and the best of them all is returned.

    Parameters
    ----------
    epsilon : float
        The paper's ε′: each capacity is ``1 + epsilon`` times the one before. The default is the
        paper's, and guarantees 0.49.
    """

    __module__ = "fairrec.planning.oracles"  # Its public home, which pickles name.

    epsilon: float = 1 / 49

    def __post_init__(self) -> None:
        if not 0 < number("epsilon", self.epsilon) < math.inf:
            raise ParameterError(f"epsilon must be positive and finite, not {self.epsilon!r}")

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the best assortment found, in rising order."""
        self._check_scope(Scope.of(pricing), alone=True)
        items = Items.of(pricing)
        chosen = np.zeros(len(items.weights), np.bool_)
        _round_at(items, Walk.of(items), self._capacities(items.weights), chosen)
        return positions(chosen)

    def count_intervals(self, pricing: PricingProblem) -> int:
        """Return at how many capacities `best_assortment` solves the relaxed knapsack."""
        self._check_scope(Scope.of(pricing), alone=True)
        return len(self._capacities(pricing.weights))

    def _capacities(self, weights: np.ndarray) -> np.ndarray:
        steps = (1.0 + self.epsilon) ** np.arange(max(1, math.ceil(self._steps(len(weights)))))
        return np.sort(np.outer(weights, steps), axis=None)

    def _steps(self, n: int) -> float:
        return math.log(n) / math.log1p(self.epsilon)

    def _check_scope(self, scope: Scope, alone: bool = False) -> None:
        check_covered("grid", scope)
        n, k = scope.n_items, scope.k
        work = n * (1 + self._steps(n)) * (500 + 10 * n + 3 * k * k * (n - k))
        check_work("grid", scope, alone, work, f" at epsilon={self.epsilon:g}")


@kernel
def _round_at(items: Items, walk: Walk, capacities: np.ndarray, chosen: np.ndarray) -> None:
    best = 0.0
    for capacity in capacities:
        count = rank_eligible(items, walk, capacity, 1 / (1 + capacity))
        last = step = take_walk(items, walk, count, capacity)
        while walk.weight[step] > capacity:
            step -= 1
        best = offer_step(walk, step, best, chosen)
        if step < last and walk.weight[step] < capacity:
            best = offer_item(items, walk.enters[step + 1], best, chosen)
