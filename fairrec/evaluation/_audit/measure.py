"""What each item and group got, with intervals that hold all together."""

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec.evaluation._audit.rules import Rules
from fairrec.evaluation._audit.sample import Sample
from fairrec.evaluation._intervals import ratio_interval
from fairrec.evaluation._served import ServingLog
from fairrec.exceptions import LogError

# Enough shrinkage to keep a weight finite, and too little to hide a difference.
_WEAK_ALPHA = 0.1
LEAST_DRIFT = 1.1
_SCALED = ["scaled_outcome", "scaled_low", "scaled_high"]


def measure(
    sample: Sample, rules: Rules, error_rate: float, *, predicted: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the tables of items and of groups. `error_rate` is that of one interval.

    The sample's items start with the rules'. With `predicted`, its clicks are a model's chances.
    """
    served, n = sample.served, len(rules.items)
    items = rules.items.reset_index(drop=True).reindex(range(len(served.ids))).set_axis(served.ids)
    shown = served.matrix()
    exposure = sample.rates(shown, error_rate)
    items["shown"] = served.times @ shown
    items[["exposure", "exposure_low", "exposure_high"]] = exposure.T
    per_choice, per_showing = rules.coefficients()
    outcome, clicked = per_showing * exposure[:, :n], None
    if served.clicks is not None:
        clicked = served.matrix(served.clicks)
        chosen = sample.rates(clicked, error_rate, np.ones(len(items)) if predicted else None)
        if not predicted:
            items["clicks"] = served.times @ clicked
        items["market_share"] = chosen[0]
        items["revenue"] = chosen[0] * items["unit_revenue"]
        outcome += per_choice * chosen[:, :n]

    quality = None
    if rules.compares:
        quality = _quality(served, rules, error_rate)
        padding = (0, 0), (0, len(items) - n)
        items["quality"] = np.pad(quality, padding, constant_values=np.nan)[0]
        items[_SCALED] = np.pad(outcome / quality, padding, constant_values=np.nan).T
    if "group" not in items or items["group"].isna().all():
        return items, None

    codes, labels = pd.factorize(items["group"].iloc[:n])
    member = np.flatnonzero(codes >= 0)
    members = sparse.csr_array(
        (np.ones(len(member)), (member, codes[member])), (len(items), len(labels))
    )
    sums = items.filter(
        ["quality", "planned_exposure", "shown", "exposure", "clicks", "market_share", "revenue"]
    )
    groups = pd.DataFrame(members.T @ sums.to_numpy(), pd.Index(labels, name="group"), sums.columns)
    groups.insert(0, "n_items", np.bincount(codes[member]))
    if quality is not None:
        total = np.zeros((3, len(labels)))
        if per_showing.any():
            caps = np.minimum(groups["n_items"].to_numpy(float), _longest(sample, rules))
            total += per_showing[0] * sample.rates(shown @ members, error_rate, caps)
        if clicked is not None and per_choice.any():
            worth = members.multiply(np.pad(per_choice, (0, len(items) - n))[:, None]).tocsr()
            earned = clicked @ worth
            caps = np.maximum(worth.max(axis=0).toarray(), earned.max(axis=0).toarray()).ravel()
            total += sample.rates(earned, error_rate, caps)
        groups[_SCALED] = (total / (quality @ members[:n])).T
    return items, groups


def _longest(sample: Sample, rules: Rules) -> float:
    served = sample.served
    if served.whole or sample.volume.lists == served.times.sum():
        return max(served.sizes.max(), rules.k or 0)
    return rules.k or np.inf


def _quality(served: ServingLog, rules: Rules, error_rate: float) -> np.ndarray:
    """Return each item's quality, then the most and the least that it can be."""
    if not rules.fits_quality:
        return np.tile(rules.items["quality"].to_numpy(), (3, 1))
    if served.clicks is None or not len(served.item):
        raise LogError("quality='weight' needs a policy, or a log with clicks to fit weights to.")
    model, order = served.fitted_model(_WEAK_ALPHA), np.arange(len(rules.items))
    low, high = ratio_interval(model.standard_errors_.loc[order].to_numpy(), error_rate)
    return model.weights_.loc[order].to_numpy() * np.array([np.ones(len(order)), high, low])


def add_drift(items: pd.DataFrame, served: ServingLog, error_rate: float) -> float:
    """Compare the log's weights with the planned ones, and return the factor common to all."""
    planned = items["weight"].to_numpy()
    model = served.fitted_model(_WEAK_ALPHA, np.nan_to_num(planned, nan=np.nanmedian(planned)))
    order = np.arange(len(items))
    current, errors = (x.loc[order].to_numpy() for x in (model.weights_, model.standard_errors_))
    seen = (items["shown"] > 0).to_numpy()
    ratio = np.where(seen, current / planned, np.nan)
    if not (known := ~np.isnan(ratio)).any():
        return np.nan
    # A median, so that a few items that moved far do not make all the others seem to have moved.
    precision = 1 / np.clip(errors[known], 1e-6, 1e3) ** 2
    level = float(np.quantile(ratio[known], 0.5, weights=precision, method="inverted_cdf"))
    low, high = ratio_interval(np.hypot(errors, np.sqrt(np.pi / 2 / precision.sum())), error_rate)
    items["current_weight"] = np.where(seen, current, np.nan)
    items[["drift", "drift_low", "drift_high"]] = (ratio / level * [np.ones(len(low)), low, high]).T
    items["drifted"] = (items["drift_low"] > LEAST_DRIFT) | (items["drift_high"] < 1 / LEAST_DRIFT)
    return level
