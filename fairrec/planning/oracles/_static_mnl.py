"""StaticMNL (Rusmevichientong, Shen and Shmoys, 2010): exact when items have no fixed cost."""

from dataclasses import dataclass

import numpy as np

from fairrec.exceptions import OracleError
from fairrec.planning.oracles._knapsack import (
    Items,
    Walk,
    offer_step,
    positions,
    rank_eligible,
    take_walk,
)
from fairrec.planning.oracles._limits import check_covered, check_work
from fairrec.planning.oracles.protocol import PricingProblem, Scope


@dataclass(frozen=True)
class StaticMnlOracle:
    """Find the best assortment when every item cost is zero.

    That is the case under revenue and market-share fairness. For some λ, the best assortment is
    the K highest positive lines ``w_i * (r_i - λ)``. They change only where two lines cross, or
    one crosses zero, so a sweep over λ meets every candidate.
    """

    __module__ = "fairrec.planning.oracles"  # Its public home, which pickles name.

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the best assortment, in rising order."""
        self._check_scope(Scope.of(pricing), alone=True)
        items = Items.of(pricing)
        # With utilities r·w, the knapsack's walk is that sweep: λ is the multiplier on weight.
        walk = Walk.of(items)
        steps = slice(take_walk(items, walk, rank_eligible(items, walk, np.inf, 1.0), np.inf) + 1)
        best = int(np.argmax(walk.earning[steps] / (1 + walk.weight[steps])))
        chosen = np.zeros(len(items.weights), np.bool_)
        offer_step(walk, best, 0.0, chosen)
        return positions(chosen)

    def _check_scope(self, scope: Scope, alone: bool = False) -> None:
        if scope.item_costs:
            raise OracleError(
                "the 'static_mnl' oracle does not cover fixed item costs, which arise when "
                "visibility is constrained; it fits revenue and market-share fairness. "
                "Use oracle='exact' or 'auto'"
            )
        check_covered("static_mnl", scope)
        n, k = scope.n_items, scope.k
        check_work("static_mnl", scope, alone, 100 * n + k * k * (n - k))
