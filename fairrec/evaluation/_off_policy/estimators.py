"""Three estimates with their intervals, and how well the log covers the policy."""

import numpy as np
import pandas as pd

from fairrec.evaluation._intervals import gamma_interval
from fairrec.evaluation._served import ServingLog

_MOST_UNSEEN = 0.02
_FEWEST_EFFECTIVE = 100
_ENOUGH_EFFECTIVE = 1_000


def estimates(terms: pd.DataFrame, served: ServingLog, error_rate: float) -> pd.DataFrame:
    total = served.times.sum()
    mean = served.times @ terms / total
    jump = (served.weight * terms["largest"]).max() / total
    hidden = served.shown * served.weight**2 @ terms["hidden"] / total**2

    def interval(estimate: float, errors: pd.Series, scale: float = 1.0) -> np.ndarray:
        variance = scale**2 * (_variance(errors, served) + hidden)
        return np.array([estimate, *gamma_interval(estimate, variance, scale * jump, error_rate)])

    rows = {name: interval(mean[name], terms[name] - mean[name]) for name in ("ips", "dr")}
    rows["snips"] = np.full(3, np.nan)
    unseen = mean["unseen_mass"] / (mean["planned_mass"] or 1.0)
    if mean["mass"] > 0:
        rate, scale = mean["ips"] / mean["mass"], mean["planned_mass"] / mean["mass"]
        rows["snips"] = interval(scale * mean["ips"], terms["ips"] - rate * terms["mass"], scale)
    # What the log never showed may earn from nothing to twice what the model predicts.
    blind = mean["unseen_value"]
    rows["ips"][2] += 2 * blind
    rows["snips"][1] *= 1 - unseen
    rows["snips"][2] += 2 * blind
    rows["dr"][1:] = np.maximum(rows["dr"][1:] + np.array([-blind, blind]), 0)
    table = pd.DataFrame(rows, ["estimate", "low", "high"]).T
    return table.loc[["ips", "snips", "dr"]].rename_axis("estimator")


def overlap(terms: pd.DataFrame, served: ServingLog) -> tuple[dict[str, float], list[str]]:
    """Return the figures on overlap, and a phrase for each that is poor."""
    sums = served.times @ terms
    planned = sums["planned_mass"] / served.times.sum()
    if not planned:  # The policy shows nothing, which earns nothing.
        return {"effective_size": 0.0, "mean_weight": 1.0, "unseen": 0.0}, []
    squares = served.shown * served.weight**2 @ terms["mass_squared"]
    size = sums["mass"] ** 2 / squares if squares else 0.0
    weight, unseen = (sums[name] / sums["planned_mass"] for name in ("mass", "unseen_mass"))
    noise = np.sqrt(_variance(terms["mass"] - weight * terms["planned_mass"], served)) / planned

    faults, draws = [], served.shown @ terms["draws"]
    if unseen > _MOST_UNSEEN:
        faults.append(f"{unseen:.0%} of what the policy shows never occurs in the log")
    if size < _FEWEST_EFFECTIVE or size < min(_ENOUGH_EFFECTIVE, 0.1 * draws):
        faults.append(f"the log's {draws:,.0f} draws count as only {size:,.0f} once weighted")
    if abs(weight - (1 - unseen)) > max(0.05, 3 * noise):
        faults.append(
            f"the weights average {weight:.3g} where they should average 1, so some visitors are "
            "never shown the policy's items, or the propensities are not what they were taken for"
        )
    figures = {"effective_size": size, "mean_weight": weight, "unseen": unseen}
    return {name: float(value) for name, value in figures.items()}, faults


def _variance(errors: pd.Series, served: ServingLog) -> float:
    """Return the variance of a mean over lists, allowing for a user's lists being alike."""
    spread = served.shown * served.weight**2 @ errors**2
    if served.users is not None:
        spread = max(spread, np.sum(np.bincount(served.users, served.times * errors) ** 2))
    return float(spread / served.times.sum() ** 2)
