"""An audit's figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from fairrec.evaluation.plots import ALERT, BASELINE, FAIR, GREY, new_figure, plain

_MOST_NAMED = 40


def band_plot(table: pd.DataFrame, floor: float | None, delta: float | None) -> Figure:
    """Draw each item's or group's scaled outcome, and the band that should hold them all."""
    table = table.dropna(subset="scaled_outcome").sort_values("scaled_outcome", ascending=False)
    values = table[["scaled_outcome", "scaled_low", "scaled_high"]]
    figure, axes = _ranked(table, values, table["status"] != "", "Breach")
    top = table["scaled_outcome"].max()
    if floor is not None and delta is not None:
        label = f"A band of width δ = {delta:.4g}"
        axes.axvspan(floor, floor + delta, color=BASELINE, alpha=0.25, zorder=0, label=label)
        top = max(top, floor + delta)
    # An item that is seldom shown can have an interval far wider than all that matters.
    right = max(top, min(table["scaled_high"].max(), 1.5 * top or np.inf))
    axes.set(xlim=(-0.02 * right, 1.03 * right), xlabel="Outcome over quality")
    return _with_legend(figure)


def exposure_plot(items: pd.DataFrame) -> Figure:
    """Draw how often each item was shown, beside the plan if there is one."""
    planned = items.get("planned_exposure", pd.Series(np.nan, items.index))
    items = items.assign(plan=planned).sort_values(["plan", "exposure"], ascending=False)
    off = (items["plan"] < items["exposure_low"] - 1e-6) | (items["plan"] > items["exposure_high"])
    values = items[["exposure", "exposure_low", "exposure_high"]]
    figure, axes = _ranked(items, values, off, "Off plan")
    if planned.notna().any():
        style: dict[str, Any] = {"ls": "", "marker": "|", "ms": 11, "mew": 2, "zorder": 1}
        ranks = np.arange(1, len(items) + 1)
        style = style if len(items) <= _MOST_NAMED else {"lw": 1.2, "zorder": 4}
        axes.plot(items["plan"], ranks, color="black", label="Plan", **style)
    axes.set(xlabel="Share of lists in which the item was shown")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def drift_plot(items: pd.DataFrame) -> Figure:
    """Draw each weight in the log over the policy's, beyond the change common to all."""
    items = items.dropna(subset="drift").sort_values("drift", ascending=False)
    values = items[["drift", "drift_low", "drift_high"]].clip(1 / 16, 16)
    figure, axes = _ranked(items, values, items["drifted"], "Drifted")
    axes.axvline(1, color=GREY, lw=1)
    axes.set_xscale("log", base=2)
    reach = 1.15 * max(values.max().max(), 1 / values.min().min(), 2)
    axes.set(xlim=(1 / reach, reach), xlabel="Weight in the log over the policy's, cut off at 16×")
    axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}×" if x >= 1 else f"1/{1 / x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure)


def _ranked(
    table: pd.DataFrame, values: pd.DataFrame, marked: pd.Series, mark: str
) -> tuple[Figure, Axes]:
    """Draw a point and an interval for each row: by name if there are few, else by rank."""
    named = len(table) <= _MOST_NAMED
    figure, axes = new_figure(size=(8.5, 1.4 + 0.21 * len(table) if named else 4.5))
    ranks, (point, low, high) = np.arange(1, len(table) + 1), values.to_numpy().T
    for rows, colour, label, shape in (
        (~marked.to_numpy(), FAIR, "Realised, with its interval", "o"),
        (marked.to_numpy(), ALERT, mark, "D"),
    ):
        if rows.any():
            strong = named or colour == ALERT
            alpha = 0.6 if strong else min(0.3, 100 / len(table))
            axes.hlines(ranks[rows], low[rows], high[rows], colour, lw=1.5, alpha=alpha)
            size = 4.5 if strong else 2
            axes.plot(point[rows], ranks[rows], shape, ms=size, color=colour, label=label)
    margin = max(0.7, 0.02 * len(table))
    axes.set_ylim(len(table) + margin, 1 - margin)
    axes.grid(axis="y", visible=False)
    if named:
        titles = table.get("title", [None] * len(table))
        names = [
            i if pd.isna(title) else title for i, title in zip(table.index, titles, strict=True)
        ]
        axes.set_yticks(ranks, [plain(name) for name in names], fontsize=9)
    else:
        axes.set_ylabel("Rank")
    return figure, axes


def _with_legend(figure: Figure) -> Figure:
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure
