"""From intervals to breaches. A limit is breached only if no values within them can meet it.

A constraint is judged by the form of its rows, whatever its kind.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec.constraints.rows import Rows
from fairrec.evaluation._audit.measure import Realised

# Planning meets its limits to 1e-7 of the largest outcome.
ROUNDING = 1e-6


class Finding(NamedTuple):
    breach: bool
    kind: str
    detail: str
    subject: str = ""
    title: str = ""

    @classmethod
    def about(cls, row: pd.Series, kind: str, detail: str, *, breach: bool = False) -> "Finding":
        title = row.get("title")
        return cls(breach, kind, detail, str(row.name), "" if pd.isna(title) else str(title))


class _Allowed(NamedTuple):
    """The range that some rows leave for each unit's value."""

    what: str
    lower: np.ndarray | float
    upper: np.ndarray | float
    under: str
    over: str
    figures: dict[str, float]


def judge(
    rows: Rows, realised: Realised, table: pd.DataFrame, noun: str
) -> tuple[list[Finding], dict[str, float]]:
    """Mark the breaches in the units' table. Return them, furthest first, and the limit's figures.

    The table may have further rows, of items that have no claim, or lack the last unit, which
    stands for the items in no group.
    """
    count = min(len(rows), len(table))
    values, planned = realised.outcomes(rows), _planned(rows, realised.promise.items)
    if rows.shares is not None:
        values = realised.multiples(values)
        planned = planned / (rows.shares.quality @ planned or 1.0)
    (value, low, high), planned = values[:, :count], planned[:count]
    slack = ROUNDING * value.max()
    on_plan = (low - slack <= planned) & (planned <= high + slack)
    allowed = _allowed(rows, values[:, :count], on_plan, slack)
    lower, upper = (np.resize(limit, count) for limit in (allowed.lower, allowed.upper))
    if rows.is_fixed:
        for name, limit in ((f"min_{rows.setting}", lower), (f"max_{rows.setting}", upper)):
            table[name] = np.pad(limit, (0, len(table) - count), constant_values=np.nan)

    beyond, found = np.maximum(low - upper, lower - high) - 2 * slack, []
    for at in np.argsort(-beyond, kind="stable")[: np.count_nonzero(beyond > 0)]:
        over = low[at] > upper[at]
        table.iloc[at, table.columns.get_loc("status")] = "over" if over else "under"
        detail = (
            f"{allowed.what} is {value[at]:.4g} ({low[at]:.4g} to {high[at]:.4g}); it should be "
            + (f"at most {upper[at]:.4g}" if over else f"at least {lower[at]:.4g}")
        )
        if on_plan[at]:
            detail += ". It is on plan, so the cause lies elsewhere"
        kind = f"{noun} above {allowed.over}" if over else f"{noun} below {allowed.under}"
        found.append(Finding.about(table.iloc[at], kind, detail, breach=True))
    return found, allowed.figures


def _planned(rows: Rows, items: pd.DataFrame) -> np.ndarray:
    """Return the outcomes that the plan gives; NaN with no plan, or where tastes decide them."""
    if rows.counts_choices or "planned_exposure" not in items:
        return np.full(len(rows), np.nan)
    return rows.outcomes(items["planned_exposure"].to_numpy(), np.zeros(len(items)))


def _allowed(rows: Rows, values: np.ndarray, on_plan: np.ndarray, slack: float) -> _Allowed:
    scaled = "outcome over quality"
    if (shares := rows.shares) is not None:
        figures = {"share_floor": shares.floor, "share_cap": shares.cap}
        what = "multiple of its fair share"
        return _Allowed(what, shares.floors, shares.cap, "floor", "cap", figures)
    if rows.pairs is not None:
        count = values.shape[1]
        return _Allowed(
            scaled, 0.0, (values[2] + rows.pairs[:count, :count]).min(axis=1), "", "another", {}
        )
    if rows.is_band:
        width = float(rows.upper.max())
        floor = _likeliest_floor(values, width + slack, on_plan)
        figures = {"band_floor": floor, "band_width": width}
        return _Allowed(scaled, floor, floor + width, "band", "band", figures)
    return _Allowed(
        rows.setting.replace("_", " "), rows.lower, rows.upper, "minimum", "maximum", {}
    )


def _likeliest_floor(values: np.ndarray, width: float, on_plan: np.ndarray) -> float:
    """Place the band so that it holds the units that are on plan, and then as many as it can.

    So one culprit is not many victims, and a unit is not blamed for the fall of many others.
    """
    least, most = values[1] - width, values[2]  # The floors that each unit allows.
    usual = max(float(np.mean(np.quantile(values[0], [0.05, 0.95]))) - width / 2, 0.0)
    floors = np.maximum(np.r_[usual, least, most], 0)

    def holding(units: np.ndarray | slice) -> np.ndarray:
        started = np.sort(least[units]).searchsorted(floors, "right")
        return np.asarray(started - np.sort(most[units]).searchsorted(floors))

    order = np.lexsort((np.abs(floors - usual), -holding(slice(None)), -holding(on_plan)))
    return float(floors[order[0]])
