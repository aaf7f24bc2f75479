"""The pricing problem, and what it takes to be an oracle for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import sizes, vector
from fairrec.exceptions import ParameterError


class PricingProblem:
    """Find the assortment that earns most once each item's fixed cost is paid.

    The value of an assortment S is ``Σ r_i w_i / (1 + Σ w_i) − Σ c_i``, all sums over S.

    Parameters
    ----------
    weights : array of shape (n,)
        Positive multinomial-logit weights, w.
    revenues : array of shape (n,)
        Revenue when an item is chosen, r, of either sign.
    item_costs : array of shape (n,)
        Cost of showing an item, c, of either sign.
    k, min_size : int
        The most and the fewest items in an assortment. ``k`` is cut to n.
    """

    def __init__(
        self,
        weights: ArrayLike,
        revenues: ArrayLike,
        item_costs: ArrayLike,
        k: int,
        min_size: int = 0,
    ) -> None:
        self.weights = vector("weights", weights, sign="positive")
        n = len(self.weights)
        self.revenues = vector("revenues", revenues, n)
        self.item_costs = vector("item_costs", item_costs, n)
        self.k, self.min_size = sizes(k, min_size, n)

    def value(self, assortment: Sequence[int]) -> float:
        """Return the cost-adjusted revenue of the items at these positions."""
        items = np.fromiter(assortment, np.intp)
        if (
            len(np.unique(items)) < len(items)
            or not ((items >= 0) & (items < len(self.weights))).all()
        ):
            raise ParameterError(f"an assortment holds distinct positions, not {assortment!r}")
        weights = self.weights[items]
        revenue = self.revenues[items] @ weights / (1 + weights.sum())
        return float(revenue - self.item_costs[items].sum())


@runtime_checkable
class Oracle(Protocol):
    """Any object with this method can price the columns of a solve."""

    def best_assortment(self, pricing: PricingProblem) -> tuple[int, ...]:
        """Return the positions of the best assortment that the oracle can find."""
        ...


@dataclass(frozen=True)
class Scope:
    """The pricing problems that a solve may pose."""

    n_items: int
    k: int
    min_size: int
    item_costs: bool
    """Whether some item cost may be other than zero."""
    both_negative: bool
    """Whether an item may have a negative revenue and a negative cost at once."""

    @classmethod
    def of(cls, pricing: PricingProblem) -> "Scope":
        costs = pricing.item_costs
        both_negative = bool(((pricing.revenues < 0) & (costs < 0)).any())
        return cls(len(costs), pricing.k, pricing.min_size, bool(costs.any()), both_negative)


@runtime_checkable
class ScopedOracle(Oracle, Protocol):
    """An oracle that knows its limits, as every built-in one does."""

    def _check_scope(self, scope: Scope) -> None:
        """Raise ``OracleError`` if the guarantee does not cover these, or it could not finish."""
        ...
