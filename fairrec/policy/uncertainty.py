"""What the disparity and the worst share may truly be, given the weights' standard errors."""

from typing import NamedTuple

import numpy as np

from fairrec.policy.fitted import FittedPlan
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
        outcomes += terms.per_choice * plan.market_shares(factors)
    quality = terms.quality * (factors if plan.settings.candidates.quality == "weight" else 1.0)
    return outcomes / quality, outcomes.sum(axis=1) / quality.sum(axis=-1)
