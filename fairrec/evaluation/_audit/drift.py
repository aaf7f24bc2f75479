"""How far the weights in a log have moved from those that a policy was planned with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fairrec.evaluation._audit.measure import WEAK_ALPHA
from fairrec.evaluation._intervals import ratio_interval
from fairrec.evaluation._served import ServingLog

_LEAST_DRIFT = 1.1


def add_drift(
    items: pd.DataFrame,
    served: ServingLog,
    position_weights: tuple[float, ...] | None,
    error_rate: float,
) -> float:
    """Compare the log's weights with the planned ones, and return the factor common to all."""
    seen, attention = (items["shown"] > 0).to_numpy(), np.ones(len(items))
    if position_weights is not None:
        # An item keeps its slots, so the log cannot tell its weight from theirs. Take the plan's.
        attention = served.item_means(served.attention(position_weights))
        served = replace(served, position=None)
    planned = items["weight"].to_numpy() * attention
    model = served.fitted_model(WEAK_ALPHA, np.nan_to_num(planned, nan=np.nanmedian(planned)))
    order = np.arange(len(items))
    current, errors = (x.loc[order].to_numpy() for x in (model.weights_, model.standard_errors_))
    ratio = np.where(seen, current / planned, np.nan)
    if not (known := ~np.isnan(ratio)).any():
        return np.nan
    # A median, so that a few items that moved far do not make all the others seem to have moved.
    precision = 1 / np.clip(errors[known], 1e-6, 1e3) ** 2
    order = np.argsort(ratio[known])
    level = float(ratio[known][order][precision[order].cumsum().searchsorted(precision.sum() / 2)])
    low, high = ratio_interval(np.hypot(errors, np.sqrt(np.pi / 2 / precision.sum())), error_rate)
    items["current_weight"] = np.where(seen, current / attention, np.nan)
    items[["drift", "drift_low", "drift_high"]] = (ratio / level * [np.ones(len(low)), low, high]).T
    moved = (items["drift_low"] > _LEAST_DRIFT) | (items["drift_high"] < 1 / _LEAST_DRIFT)
    items["drifted"] = moved
    return level
