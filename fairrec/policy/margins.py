"""How far to raise floors, so that they hold for the true weights and not only the estimates."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from fairrec.constraints.items import ItemTerms
from fairrec.exceptions import ParameterError
from fairrec.policy.candidates import Candidates
from fairrec.policy.settings import Settings


def prepared(candidates: Candidates, settings: Settings) -> Candidates:
    """Return the candidates as planning needs them under these settings."""
    effects = candidates.position_effects
    # The choice model's weights hold at the log's average slot, but θ is 1 in the top slot.
    scale = effects[0] if effects and settings.positions == "fitted" else 1.0
    weights = candidates.weights * (scale / candidates.weight_scale)
    plain = replace(
        candidates, weights=weights, weight_scale=scale, margins=None, group_margins=None
    )
    if settings.confidence is None:
        return plain
    terms = settings.terms_for(plain)
    if not rests_on_weights(settings, terms):
        return plain
    if plain.standard_errors is None:
        raise ParameterError(
            "confidence needs the weights' standard errors, and these weights have none: they "
            "were given, made from mean ratings or saved without. Fit them to a log, or leave "
            "confidence out"
        )
    z = NormalDist().inv_cdf(settings.confidence)
    items = z * _share_errors(plain, settings, terms, np.arange(len(plain)))
    if terms.groups is None:
        return replace(plain, margins=items)
    groups = z * _share_errors(plain, settings, terms, terms.groups)
    return replace(plain, margins=items, group_margins=groups[terms.groups])


def rests_on_weights(settings: Settings, terms: ItemTerms) -> bool:
    """Say whether an error in the weights changes the qualities or the outcomes."""
    return settings.candidates.quality == "weight" or bool(terms.per_choice.any())


def _share_errors(
    candidates: Candidates, settings: Settings, terms: ItemTerms, unit: np.ndarray
) -> np.ndarray:
    """Return the standard error of the logarithm of the multiple of its share that a unit gets.

    A weight that is 1% higher raises a quality made of it by 1%, and the outcome by the part of
    it that choices make up. The two cancel where both follow the weight. The plan is not known
    yet, so a unit's outcome is taken to come from whichever of its items is least certain.
    """
    assert candidates.standard_errors is not None
    weights, variance = candidates.weights, candidates.standard_errors**2
    k = settings.lists_for(candidates).k
    in_quality = float(settings.candidates.quality == "weight")
    totals = np.bincount(unit, terms.quality)
    part = terms.quality / totals[unit]
    of_quality = in_quality * np.bincount(unit, part**2 * variance)

    own = np.full(len(totals), -np.inf)
    for others in (0.0, np.sort(weights)[::-1][: k - 1].sum()):  # Alone, and in the fullest list.
        chosen = terms.per_choice * weights / (1 + weights + others)
        whole = chosen + terms.per_showing
        in_outcome = np.divide(chosen, whole, out=np.zeros(len(whole)), where=whole > 0)
        spread = in_outcome**2 * _variance_from_others(candidates, k)
        np.maximum.at(
            own, unit, in_outcome * (in_outcome - 2 * in_quality * part) * variance + spread
        )

    # The total quality is uncertain too, which matters for a unit that is itself well measured.
    share = totals / totals.sum()
    of_total = np.maximum(share**2 @ of_quality - 2 * share * of_quality, 0)
    return np.sqrt(np.maximum(own + of_quality + of_total, 0))


def _variance_from_others(candidates: Candidates, k: int) -> float:
    """Return what other items' errors add to a share of choices.

    Its list's neighbours draw choices away from an item, and the leaders set the total outcome.
    """
    assert candidates.standard_errors is not None
    weights, variance = candidates.weights, candidates.standard_errors**2
    chances = weights / (1 + weights + (k - 1) * np.median(weights))
    leaders = np.argsort(weights * candidates.revenues)[-k:]
    return float(np.sort(chances**2 * variance)[-k:].sum() + variance[leaders].mean() / k)
