"""What the disparity and the worst share may truly be, given the weights' standard errors."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from fairrec._core.logit import choice_chances
from fairrec.policy.fitted import OTHER, FittedPlan
from fairrec.policy.margins import rests_on_weights

LEVEL = 0.9
_DRAWS = 200
_CELLS_AT_ONCE = 2**20


class TrueRanges(NamedTuple):
    """Each holds the true value with probability `LEVEL`."""

    disparity: tuple[float, float]
    fair_share: tuple[float, float]


def true_ranges(plan: FittedPlan) -> TrueRanges | None:
    """Judge the plan under many draws of the weights. None if their errors are not known."""
    parts = plan.judged()
    if not parts or not rests_on_weights(plan.settings, plan.terms):
        return None
    if any(part.candidates.standard_errors is None for part in parts):
        return None
    random = np.random.default_rng(0)  # The same policy always prints the same summary.
    disparity, worst = np.zeros(_DRAWS), np.full(_DRAWS, np.inf)
    for part in parts:
        slots = len(part.candidates) + part.figures.n_lists * part.lists.k
        step = max(1, _CELLS_AT_ONCE // slots)
        for start in range(0, _DRAWS, step):
            at = slice(start, min(start + step, _DRAWS))
            scaled, mean = _scaled_outcomes(part, at.stop - start, random)
            shares = np.divide(scaled.min(axis=1), mean, out=np.zeros(len(mean)), where=mean > 0)
            disparity[at] = np.maximum(disparity[at], np.ptp(scaled, axis=1))
            worst[at] = np.minimum(worst[at], shares)
    tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    return TrueRanges(*(tuple(np.quantile(each, tails).tolist()) for each in (disparity, worst)))


def _scaled_outcomes(
    plan: FittedPlan, draws: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return draws × items of outcome over quality, and each draw's total over total."""
    terms, errors = plan.terms, plan.candidates.standard_errors
    assert errors is not None
    factors = np.exp(errors * random.standard_normal((draws, len(errors))))
    outcomes = np.tile(terms.per_showing * plan.figures.exposure, (draws, 1))
    if terms.per_choice.any():
        outcomes += terms.per_choice * _market_shares(plan, factors)
    quality = terms.quality * (factors if plan.settings.candidates.quality == "weight" else 1.0)
    return outcomes / quality, outcomes.sum(axis=1) / quality.sum(axis=-1)


def _market_shares(plan: FittedPlan, factors: np.ndarray) -> np.ndarray:
    """Return draws × items, with each weight multiplied by its factor."""
    if plan.per_user:  # To first order, and leaving out what neighbours draw away.
        return plan.figures.market_share * factors
    if plan.by is not None:
        parts = [part for label, part in plan.parts().items() if label != OTHER]
        total = np.zeros(factors.shape)
        for share, part in parts:
            places = plan.candidates.positions(part.candidates.ids)
            total[:, places] += share * _market_shares(part, factors[:, places])
        return total / sum(part.share for part in parts)
    lists, probabilities = plan.distribution()
    members = np.fromiter(chain.from_iterable(lists), np.intp)
    sizes = np.fromiter(map(len, lists), np.intp)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    attention = plan.lists.slot_weights[np.arange(len(members)) - (sizes.cumsum() - sizes)[owners]]
    weights = attention * plan.candidates.weights[members] * factors[:, members]
    draw, n = np.arange(len(factors))[:, None], factors.shape[1]
    chances = choice_chances(weights.ravel(), (owners + draw * len(sizes)).ravel())
    chosen = chances * np.tile(probabilities[owners], len(factors))
    return np.bincount((members + draw * n).ravel(), chosen, factors.size).reshape(factors.shape)
