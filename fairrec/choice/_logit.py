"""The multinomial logit: from shards of a log to utilities, coefficients and their errors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from fairrec.choice import _diagnostics
from fairrec.choice._curvature import Curvature, rivalry
from fairrec.choice._likelihood import Likelihood
from fairrec.choice._newton import NormalPrior, Optimum, Quadratic, minimise, supported_alpha
from fairrec.choice._sampled import SampledBlock
from fairrec.choice._shards import LogShards, OneShard
from fairrec.choice.items import Features
from fairrec.choice.totals import N_SLOTS, Layout, LogTotals, align, one_slate, slot_name
from fairrec.logs.values.text import TEXT

# Standard errors invert the whole Hessian up to this many items, and pairs of rows.
_EXACT_ITEMS, _EXACT_PAIRS = 1_000, 2e9
# alpha = 0 keeps this much, so that a weight the log sends to 0 or infinity stays a number.
_LEAST_ALPHA = 1e-7
# Weak priors: the precision of a standardised coefficient, of a slot's effect, of the mean utility.
_FEATURE_RIDGE, _SLOT_RIDGE, _MEAN_RIDGE = 0.16, 1.0, 0.01
# Prior weights are on the scale of a log with unclicked slates, so a thin one keeps their level.
_LEVEL_RIDGE = 4.0


@dataclass(frozen=True)
class Logit:
    """A fitted logit. Arrays run over all items, the log's first.

    Attributes
    ----------
    log_weights, standard_errors : ndarray
        At the features' current values and a neutral position, on the fit's own scale.
    bases, unknown_base
        The utility, when the log's features are 0, of each item and of one never heard of.
    row_coefficients, slot_effects : ndarray
        What each of the log's features, and each slot, adds to it.
    outside : bool
        The likelihood has the option of choosing nothing.
    """

    log_weights: np.ndarray
    standard_errors: np.ndarray
    exact_errors: bool
    coefficients: pd.DataFrame
    bases: np.ndarray
    unknown_base: float
    row_coefficients: np.ndarray
    slot_effects: np.ndarray
    outside: bool
    clicks: np.ndarray
    alpha: float
    log_likelihood: float
    iterations: int
    converged: bool


def fit_logit(
    parts: LogShards,
    totals: LogTotals,
    features: Features,
    *,
    alpha: float | None,
    log_prior: np.ndarray | None,
    like_threshold: float | None,
    max_iter: int,
    notes: list[str],
) -> Logit:
    """Fit by penalised maximum likelihood; ``alpha=None`` chooses the shrinkage from the data.

    The parameters are each logged item's utility at its mean features, then the standardised
    coefficients, contrasts among slots, and the mean utility.
    """
    n, n_features = len(totals.items), len(features.names)
    outside = totals.kind == "rating" or (totals.kind == "slate" and totals.unclicked > 0)
    shares = (totals.items["trials"] / totals.items["trials"].sum()).to_numpy()
    # Prior weights settle what a log leaves open, so its gaps need no warning.
    alone = log_prior is None or alpha == 0
    shards, n_varying, slots = _aligned(parts, totals, features, like_threshold, alone, notes)
    # Slot effects average 0 over the log's rows, which is what makes a position neutral.
    contrasts = null_space(totals.slots[slots][None]) if len(slots) else np.zeros((0, 0))
    at_slots = slice(n_features, n_features + contrasts.shape[1])
    to_shared = np.zeros((n_varying + len(slots), at_slots.stop + 1))
    to_shared[:n_varying, :n_varying] = np.eye(n_varying)
    to_shared[n_varying:, at_slots] = contrasts
    likelihood = Likelihood(shards, n, to_shared, outside)

    def on_globals(values: np.ndarray, mean: float) -> np.ndarray:
        slot_columns = np.zeros((len(values), contrasts.shape[1]))
        return np.column_stack([values / features.scales, slot_columns, np.full(len(values), mean)])

    # A given prior already allows for the features at their current values.
    centre = features.logged[:n].mean(axis=0)
    reference = centre if log_prior is None else features.current
    offset = np.zeros(len(features.logged)) if log_prior is None else log_prior
    design = on_globals(features.logged - reference, 1)
    level = _LEVEL_RIDGE if log_prior is not None and totals.kind == "slate" else _MEAN_RIDGE
    ridge = np.repeat([_FEATURE_RIDGE, _SLOT_RIDGE, level], [n_features, contrasts.shape[1], 1])
    if alpha == 0:
        ridge *= _LEAST_ALPHA * 1e-3
    anchor_precision = 0.0 if outside else likelihood.item_clicks.sum() + 1
    ridge[-1] *= outside
    strength = 1.0 if alpha is None else max(alpha, _LEAST_ALPHA)
    penalty = NormalPrior(
        strength, offset[:n], design[:n], ridge, shares * np.sqrt(anchor_precision)
    )
    start = _start(totals, likelihood.item_clicks, penalty, outside)
    optimum = minimise(likelihood, penalty, start, tune=alpha is None, max_iter=max_iter)
    utilities, shared = np.split(optimum.parameters, [n])

    curvature, exact = _curvature(likelihood, optimum, totals)
    if alpha is None and totals.pairs:
        # Alpha was chosen on the low-rank form, which overrates what the log says of items that
        # meet few others. The errors use the alpha that the true Hessian supports.
        supported = supported_alpha(optimum.penalty, optimum.parameters, curvature)
        if supported < 0.95 * optimum.penalty.alpha:
            looser = optimum._replace(penalty=replace(optimum.penalty, alpha=supported))
            curvature, exact = _curvature(likelihood, looser, totals)
    moves = on_globals(features.current - features.logged, 0)
    at_means = np.append(utilities, offset[n:] + design[n:] @ shared)
    # With no outside option a weight is measured against the typical one, which features move too.
    loadings = np.vstack([moves[:n], design[n:]]) - (0 if outside else shares @ moves[:n])
    unshown = np.einsum("ij,jk,ik->i", loadings[n:], curvature.covariance, loadings[n:])
    variances = np.append(curvature.variances(loadings[:n]), unshown + 1 / optimum.penalty.alpha)
    if not outside:  # The anchor's own slack is no part of the weights' uncertainty.
        variances -= 1 / anchor_precision

    report = np.zeros((n_features + len(slots), len(shared)))
    report[:n_features, :n_features] = np.diag(1 / features.scales)
    report[n_features:, at_slots] = contrasts
    estimates = report @ shared
    errors = np.sqrt(np.einsum("ij,jk,ik->i", report, curvature.covariance, report))
    units = np.append(features.scales, np.ones(len(slots)))
    coefficients = pd.DataFrame(
        {"coefficient": estimates, "standard_error": _finite_if_known(errors * units) / units},
        index=pd.Index([*features.names, *map(slot_name, slots)], name="feature", dtype=TEXT),
    )
    slot_effects = np.zeros(N_SLOTS)
    slot_effects[slots] = estimates[n_features:]
    row_coefficients = estimates[:n_varying]
    _diagnostics.check_fit(optimum, curvature, totals, likelihood.item_clicks, alpha, notes)
    if alone:
        _diagnostics.check_features(optimum, curvature, totals, features, notes)
    return Logit(
        log_weights=at_means + moves @ shared,
        standard_errors=_finite_if_known(np.sqrt(np.maximum(variances, 0))),
        exact_errors=exact,
        coefficients=coefficients,
        bases=at_means - features.logged[:, :n_varying] @ row_coefficients,
        unknown_base=float(offset.mean() + shared[-1] - centre[:n_varying] @ row_coefficients),
        row_coefficients=row_coefficients,
        slot_effects=slot_effects,
        outside=outside,
        clicks=likelihood.item_clicks,
        alpha=optimum.penalty.alpha if alpha is None else alpha,
        log_likelihood=-optimum.point.loss,
        iterations=optimum.iterations,
        converged=optimum.converged,
    )


def _aligned(
    parts: LogShards,
    totals: LogTotals,
    features: Features,
    like_threshold: float | None,
    alone: bool,
    notes: list[str],
) -> tuple[LogShards, int, np.ndarray]:
    """Return the shards to fit on, the number of features that their rows have, and the slots."""
    slots = np.flatnonzero(totals.slots)
    if totals.kind == "event":
        return OneShard(one_slate(totals.items["clicks"].to_numpy())), 0, slots
    n, n_varying = len(totals.items), len(totals.feature_names)
    numbers = np.maximum((totals.slots > 0).cumsum() - 1, 0).astype(np.uint8)
    layout = Layout(
        items=totals.items.index,
        centres=features.logged[:n, :n_varying],
        scales=features.scales[:n_varying],
        slots=numbers if len(slots) > 1 else None,
        like_threshold=like_threshold,
    )
    shards = parts.map(align, layout)
    if len(slots) > 1 and (
        _diagnostics.positions_follow_clicks(shards, len(slots), notes)
        or (alone and not _diagnostics.positions_vary(shards, n, len(slots), notes))
    ):
        layout = replace(layout, slots=None)
        shards = parts.map(align, layout)
    if alone and totals.kind == "slate" and (totals.pairs or not totals.unclicked):
        _diagnostics.check_connected(shards, totals, notes)
    return shards, n_varying, slots[:0] if layout.slots is None else slots


def _start(
    totals: LogTotals, clicks: np.ndarray, penalty: NormalPrior, outside: bool
) -> np.ndarray:
    """Return parameters near the optimum, from smoothed click rates."""
    trials = np.ones(len(clicks)) if totals.kind == "event" else totals.items["trials"].to_numpy()
    rate = (clicks.sum() + 0.5) / (trials.sum() + 1)
    utilities = np.log((clicks + 1) / (trials + 1 / rate))
    if not outside:
        utilities -= np.average(utilities, weights=penalty.anchor)
    elif totals.pairs:
        utilities += np.log1p(clicks.sum() / (totals.unclicked + 0.5))
    else:
        utilities -= np.log1p(-np.minimum(np.exp(utilities), 0.99))
    shared = np.zeros(len(penalty.ridge))
    shared[-1] = np.mean(utilities - penalty.offset)
    return np.append(utilities, shared)


def _curvature(
    likelihood: Likelihood, optimum: Optimum, totals: LogTotals
) -> tuple[Curvature, bool]:
    """Return the Hessian at the optimum, and whether it is exact."""
    point = optimum.point
    quadratic = Quadratic(point, optimum.penalty, rivalry(point.pair_sums))
    if totals.kind != "event" and not totals.pairs:
        return quadratic.curvature(), True
    if len(totals.items) <= _EXACT_ITEMS and totals.pairs <= _EXACT_PAIRS:
        return quadratic.curvature(quadratic.dense_block(likelihood)), True
    if totals.kind == "event":  # One slate of all items is what the low-rank form describes.
        return quadratic.curvature(), False
    block = SampledBlock(likelihood, optimum, quadratic.low_rank_block())
    return quadratic.curvature(block), False


def _finite_if_known(errors: np.ndarray) -> np.ndarray:
    """Return standard errors, with infinity where only the least alpha keeps them finite."""
    return np.where(errors > 100, np.inf, errors)
