"""The weights' common scale, where the log cannot reveal how often people choose nothing."""

import numpy as np

from fairrec.choice.totals import LogTotals

DEFAULT_OUTSIDE_SHARE = 0.5
_LIST_SIZE = 5

_WHY = {
    "slate": "Every impression has a click, so the log does not show",
    "rating": "Ratings do not show",
    "event": "A log of choices alone does not show",
}


def typical(log_weights: np.ndarray, totals: LogTotals | None) -> float:
    """Return the mean over the log's rows, which a long tail of rare items hardly moves."""
    if totals is None:
        return float(log_weights.mean())
    return float(np.average(log_weights[: len(totals.items)], weights=totals.items["trials"]))


def assumed_shift(
    log_weights: np.ndarray,
    totals: LogTotals | None,
    outside_share: float | None,
    assumptions: list[str],
    why: str = "",
) -> float:
    """Return what to add to log weights so that `outside_share` skip five typical items."""
    share = DEFAULT_OUTSIDE_SHARE if outside_share is None else float(outside_share)
    if not why and totals is not None:
        why = f"{_WHY[totals.kind]} how often people choose nothing."
    default = ", the default" * (outside_share is None)
    assumptions.append(
        f"{why} The scale of the weights assumes that {100 * share:g}% of visitors choose nothing "
        f"from five typical items (outside_share={share:g}{default})."
    )
    return float(np.log((1 - share) / share / _LIST_SIZE)) - typical(log_weights, totals)
