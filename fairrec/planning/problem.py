"""The planning problem, as the caller states it."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import check_magnitude, same_order, sizes, vector
from fairrec.exceptions import ParameterError
from fairrec.planning.fairness import Comparison, Fairness, Outcome, OutcomeLike


class Problem:
    """Find the distribution over assortments that earns most while items are treated fairly.

    Parameters
    ----------
    weights : array of shape (n,)
        Positive multinomial-logit weights, w. Choosing nothing has weight 1.
    revenues : float or array of shape (n,)
        Non-negative revenue when an item is chosen, r.
    k : int
        The most items in an assortment, K.
    delta : float, array of shape (n, n) or None
        δ: how far one item's scaled outcome may exceed another's. In a matrix, ``delta[i, j]``
        limits item i's lead over item j, and ``inf`` sets no limit. None asks for no fairness
        between items.
    quality : array of shape (n,), optional
        Positive scores, q, that divide the outcomes. All ones by default.
    outcome : str, mapping or Outcome
        ``"visibility"``, ``"revenue"``, ``"marketshare"``, a mapping from these to their parts in
        a mix, or an `Outcome`.
    min_size : int
        The fewest items in an assortment.
    constraints : sequence of Fairness
        Further fairness constraints that must hold at the same time.
    min_exposure, max_exposure : float or array of shape (n,), optional
        Limits on the chance that an item is shown.
    """

    def __init__(
        self,
        weights: ArrayLike,
        revenues: ArrayLike,
        k: int = 5,
        delta: ArrayLike | None = 0.5,
        quality: ArrayLike | None = None,
        outcome: OutcomeLike = "visibility",
        min_size: int = 0,
        *,
        constraints: Sequence[Fairness] = (),
        min_exposure: ArrayLike | None = None,
        max_exposure: ArrayLike | None = None,
    ) -> None:
        same_order(
            weights=weights,
            revenues=revenues,
            quality=quality,
            delta=delta,
            min_exposure=min_exposure,
            max_exposure=max_exposure,
        )
        self.weights = check_magnitude("weights", vector("weights", weights, sign="positive"))
        n = len(self.weights)
        self.revenues = check_magnitude("revenues", vector("revenues", revenues, n, "non-negative"))
        self.k, self.min_size = sizes(k, min_size, n)
        self.quality = vector("quality", 1 if quality is None else quality, n, "positive")
        self.outcome = deepcopy(outcome)
        if not isinstance(constraints, Sequence) or not all(
            isinstance(constraint, Fairness) for constraint in constraints
        ):
            raise ParameterError(f"constraints must be a list of Fairness, not {constraints!r}")
        for part in (outcome, *constraints, *(each.outcome for each in constraints)):
            same_order(
                weights=weights, **vars(part) if isinstance(part, Fairness | Outcome) else {}
            )
        self.constraints = deepcopy(tuple(constraints))
        between_items = Fairness(np.inf if delta is None else delta, outcome, self.quality)
        self._comparisons = [
            Comparison.of(fairness, self.revenues) for fairness in (between_items, *constraints)
        ]
        self.delta = None if delta is None else self._comparisons[0].delta
        self.min_exposure = _chances("min_exposure", 0 if min_exposure is None else min_exposure, n)
        self.max_exposure = _chances("max_exposure", 1 if max_exposure is None else max_exposure, n)
        if (crossed := self.min_exposure > self.max_exposure).any():
            at = int(np.argmax(crossed))
            raise ParameterError(
                f"min_exposure ({self.min_exposure[at]:g}) is above max_exposure "
                f"({self.max_exposure[at]:g}) at position {at}"
            )
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self):
            raise AttributeError(
                f"a Problem cannot change its {name}; make a new one, or use with_delta"
            )
        super().__setattr__(name, value)

    def with_delta(self, delta: ArrayLike | None) -> "Problem":
        """Return the same problem with another δ between items."""
        return Problem(
            self.weights,
            self.revenues,
            self.k,
            delta,
            self.quality,
            self.outcome,
            self.min_size,
            constraints=self.constraints,
            min_exposure=self.min_exposure,
            max_exposure=self.max_exposure,
        )

    def scaled_outcomes(self, exposure: ArrayLike, market_share: ArrayLike) -> np.ndarray:
        """Return each item's outcome over its quality, given how often it is shown and chosen."""
        n = len(self.weights)
        return self._comparisons[0].scaled_outcomes(
            vector("exposure", exposure, n), vector("market_share", market_share, n)
        )

    def __repr__(self) -> str:
        delta = "matrix" if isinstance(self.delta, np.ndarray) else self.delta
        return f"Problem({len(self.weights)} items, k={self.k}, delta={delta})"


def _chances(name: str, values: ArrayLike, n: int) -> np.ndarray:
    chances = vector(name, values, n, "non-negative")
    if chances.max() > 1:
        raise ParameterError(f"{name} is a chance, so at most 1, not {chances.max():g}")
    return chances
