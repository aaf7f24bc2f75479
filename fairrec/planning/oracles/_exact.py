"""The exact oracle."""

from fairrec.exceptions import OracleError
from fairrec.planning.oracles.protocol import PricingProblem, Scope
from fairrec.planning.pricing._enumeration import is_enumerable
from fairrec.planning.pricing._proof import prove

MAX_ITEMS = 60


class ExactOracle:
    """The best assortment, for revenues and costs of any sign and any minimum size.

    It tries every assortment where there are few, and uses branch and bound elsewhere.
    """

    __module__ = "fairrec.planning.oracles"  # Its public home, which pickles name.

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the assortment with the highest value."""
        alone = abs(pricing.revenues) * pricing.weights / (1 + pricing.weights)
        slack = 1e-9 * float((alone + abs(pricing.item_costs)).max())
        proof = prove(pricing, slack=slack)
        if proof.bound > proof.value + 2 * slack:
            raise OracleError(
                f"the exact oracle found an assortment worth {proof.value:.9g}, but ran out of "
                f"room to rule out up to {proof.bound:.9g}; solve with oracle='auto', which "
                "reports such a gap"
            )
        return tuple(sorted(item for item in proof.assortments[0].tolist() if item >= 0))

    def _check_scope(self, scope: Scope) -> None:
        hard = scope.item_costs and not is_enumerable(scope.n_items, scope.k)
        if hard and scope.n_items > MAX_ITEMS:
            raise OracleError(
                f"oracle='exact' cannot finish a solve with {scope.n_items} items when outcomes "
                f"count visibility (its limit is {MAX_ITEMS}); use oracle='auto', with tol for "
                "a tighter proof"
            )

    def __repr__(self) -> str:
        return "ExactOracle()"
