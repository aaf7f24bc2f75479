"""The three routes to weights: a fitted logit, mean ratings, and weights that are given."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fairrec._core.text import counted, some
from fairrec.choice._diagnostics import check_decay, warn
from fairrec.choice._logit import Logit, fit_logit
from fairrec.choice._scale import assumed_shift, typical
from fairrec.choice._score import Scorer
from fairrec.choice._source import Source
from fairrec.choice.items import all_items, by_item, item_features
from fairrec.choice.ratings import default_threshold, likes_as_choices, plain_means
from fairrec.choice.settings import ChoiceSettings
from fairrec.choice.totals import LogTotals
from fairrec.exceptions import DataWarning, LogError, SeparationWarning
from fairrec.logs.columns.names import names_ids
from fairrec.logs.values.ids import Ids

# Past these a weight is as good as 0 or infinite, and planning still needs a number.
_LOG_WEIGHT_LIMIT = 50.0
# How many ratings a prior weight is worth beside a mean rating.
_PRIOR_RATINGS = 5.0


@dataclass
class Estimate:
    """Weights by item id, with how they came about."""

    weights: pd.Series
    scorer: Scorer
    log_likelihood: float = np.nan
    logit: Logit | None = None
    rating_factor: float | None = None
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def from_logit(
    source: Source,
    catalogue: pd.DataFrame | None,
    prior: pd.Series | None,
    settings: ChoiceSettings,
) -> Estimate:
    totals, outside_share = source.totals, settings.outside_share
    notes: list[str] = []
    assumptions: list[str] = []
    items, log_prior = _items_and_prior(source, catalogue, prior, notes)
    threshold = _like_threshold(totals, settings, prior is None, notes)
    if source.now is not None and prior is None:
        check_decay(totals, source.now, notes)
    counts = totals.items["count"]
    if totals.kind == "event" and prior is None and len(counts) > 1 and (counts == 1).all():
        once = "Every item occurs once, so the log says nothing about what people prefer."
        warn(DataWarning, f"{once} Is it the catalogue?", notes)
    if ids := [name for name in totals.feature_names if names_ids(name)]:
        amounts = f"The log's feature {some(ids)} was used as an amount."
        warn(DataWarning, f"{amounts} If it holds categories, put it in the catalogue.", notes)
    if totals.several:
        notes.append(
            f"{counted(round(totals.several), 'impression')} had several clicks. Each counts once, "
            "and its clicks share it equally."
        )
    if settings.ratings == "popular" and threshold is not None:
        totals = likes_as_choices(source, threshold)
    logit = fit_logit(
        source.parts,
        totals,
        item_features(settings.features, totals, items, catalogue, notes),
        alpha=settings.alpha,
        log_prior=log_prior,
        like_threshold=threshold,
        max_iter=settings.max_iter,
        notes=notes,
    )
    if totals.kind == "slate" and logit.outside:
        shift = 0.0
        if outside_share is not None:
            unused = "outside_share was not used: the log shows how often people choose nothing."
            warn(DataWarning, unused, notes)
    elif log_prior is not None and outside_share is None:
        shift = typical(log_prior - logit.log_weights, totals)
        assumptions.append("The scale of the weights is taken from the prior weights.")
    else:
        shift = assumed_shift(logit.log_weights, totals, outside_share, assumptions)
    if logit.slot_effects.any():
        notes.append("Weights are corrected for position, and hold at the log's average slot.")
    if unshown := len(items) - len(totals.items):
        origin = "features" if settings.features else "overall rate"
        notes.append(
            f"The log never showed {counted(unshown, 'item')}, whose weight comes from the "
            f"{origin if prior is None else 'prior weights'}."
        )
    lift = 0.0 if totals.kind == "rating" else shift
    scorer = Scorer(
        totals.kind,
        items,
        logit.bases + lift,
        logit.unknown_base + lift,
        logit.outside,
        totals.feature_names,
        logit.row_coefficients,
        logit.slot_effects,
        threshold,
    )
    weights = np.exp(np.clip(logit.log_weights + shift, -_LOG_WEIGHT_LIMIT, _LOG_WEIGHT_LIMIT))
    return Estimate(
        pd.Series(weights, items), scorer, logit.log_likelihood, logit, None, notes, assumptions
    )


def from_mean_ratings(
    source: Source,
    catalogue: pd.DataFrame | None,
    prior: pd.Series | None,
    settings: ChoiceSettings,
) -> Estimate:
    totals, factor = source.totals, settings.rating_factor
    if totals.kind != "rating":
        raise LogError(f"ratings='mean' needs a rating log, and this is a log of {totals.kind}s.")
    notes: list[str] = []
    assumptions: list[str] = []
    items, log_prior = _items_and_prior(source, catalogue, prior, notes)
    means = plain_means(totals, len(items), notes)
    if factor is None:
        factor = np.exp(assumed_shift(np.log(means), totals, settings.outside_share, assumptions))
    else:
        assumptions.append(f"The scale of the weights is assumed: rating_factor={factor:g}.")
    notes.append(f"An item's weight is {factor:.4g} × its mean rating.")
    weights = factor * means
    if log_prior is not None:
        counts = np.pad(totals.items["trials"], (0, len(items) - len(totals.items)))
        weights += (np.exp(log_prior) - weights) * _PRIOR_RATINGS / (counts + _PRIOR_RATINGS)
        notes.append(f"Its prior weight counts as {_PRIOR_RATINGS:g} more ratings.")
    scorer = Scorer("rating", items, np.log(weights), 0.0, outside=True)
    return Estimate(
        pd.Series(weights, items), scorer, np.nan, None, float(factor), notes, assumptions
    )


def from_given(
    source: Source | None,
    catalogue: pd.DataFrame | None,
    weights: pd.Series,
    outside_share: float | None,
) -> Estimate:
    notes = ["The weights were given, not fitted."]
    assumptions: list[str] = []
    ids = Ids(weights.index)
    if catalogue is not None:
        lacking = catalogue.index[
            ids.join(catalogue.index, ours="weights", theirs="the catalogue") < 0
        ]
        if len(lacking):
            raise LogError(
                f"weights has no weight for {counted(len(lacking), 'item')} of the catalogue: "
                f"{some(lacking)}. Add them, or leave them out of the catalogue."
            )
    if source is not None and (
        lost := (ids.join(source.totals.items.index, ours="weights") < 0).sum()
    ):
        notes.append(f"Left out {counted(lost, 'item')} of the log with no given weight.")
    if outside_share is None:
        assumptions.append("The given weights are taken to be relative to 1 for choosing nothing.")
    else:
        why = "The given weights were rescaled."
        logs = np.log(weights.to_numpy())
        weights = weights * np.exp(assumed_shift(logs, None, outside_share, assumptions, why))
    logs = np.log(weights.to_numpy())
    outside = source is None or source.totals.unclicked > 0
    scorer = Scorer(None, weights.index, logs, float(logs.mean()), outside)
    fit = np.nan if source is None or source.totals.kind == "rating" else scorer(source)
    return Estimate(weights, scorer, fit, None, None, notes, assumptions)


def _items_and_prior(
    source: Source, catalogue: pd.DataFrame | None, prior: pd.Series | None, notes: list[str]
) -> tuple[pd.Index, np.ndarray | None]:
    """Return all the items that get a weight, and the logarithm of each one's prior weight."""
    others = [("the catalogue", catalogue), ("prior", prior)]
    items = all_items(source.totals.items.index, [(n, x.index) for n, x in others if x is not None])
    if prior is None:
        return items, None
    log_prior = np.log(by_item(prior, items))
    if (lacking := np.isnan(log_prior)).any():
        notes.append(
            f"Took the typical prior weight for {counted(lacking.sum(), 'item')} with none."
        )
    return items, np.where(lacking, np.log(prior).mean(), log_prior)


def _like_threshold(
    totals: LogTotals, settings: ChoiceSettings, alone: bool, notes: list[str]
) -> float | None:
    """Return the least rating that is a like. A log that stands `alone` needs both outcomes."""
    given, popular = settings.like_threshold, settings.ratings == "popular"
    if totals.kind != "rating":
        if popular and totals.kind == "slate":  # An event is a choice among all items already.
            warn(DataWarning, "ratings='popular' was not used on a log of slates.", notes)
        if given is not None:
            warn(DataWarning, f"like_threshold was not used on a log of {totals.kind}s.", notes)
        return None
    threshold = (
        default_threshold(totals.low[-1], totals.high[-1]) if given is None else float(given)
    )
    scale = f"The ratings run from {totals.low[-1]:g} to {totals.high[-1]:g}"
    if alone and threshold > totals.high[-1]:
        raise LogError(f"{scale}, so none reaches like_threshold={threshold:g}.")
    if alone and not popular and threshold <= totals.low[-1]:
        warn(
            SeparationWarning,
            f"{scale}, so every one is a like, and the weights say little. Raise like_threshold "
            f"from {threshold:g}, or drop the rating column to count each row as a choice.",
            notes,
        )
    notes.append(
        f"{scale}, and {threshold:g} or more counts as a like (like_threshold). An item's weight "
        f"is in proportion to {'its share of all likes' if popular else 'the odds of a like'}."
    )
    return threshold
