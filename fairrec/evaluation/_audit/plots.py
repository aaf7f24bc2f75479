"""An audit's figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from fairrec.evaluation._audit.causes import off_plan
from fairrec.evaluation.plots import (
    ALERT,
    BASELINE,
    FAIR,
    GREY,
    LEADING,
    MOST_NAMED,
    name_rows,
    new_figure,
)

Panels = list[tuple[Axes, pd.DataFrame]]


def fairness_plot(
    table: pd.DataFrame,
    title: str,
    band_floor: float | None = None,
    band_width: float = 0.0,
    share_floor: float | None = None,
    share_cap: float = np.inf,
) -> Figure:
    """Draw what each item or group got, and the range that its limit allows."""
    columns, xlabel = ["scaled_outcome", "scaled_low", "scaled_high"], "Outcome over quality"
    allowed = None if band_floor is None else (band_floor, band_floor + band_width)
    if share_floor is not None:
        columns = ["fair_share", "fair_share_low", "fair_share_high"]
        xlabel, allowed = "Multiple of its fair share", (share_floor, share_cap)
    table = table.dropna(subset=columns[0]).sort_values(columns[0], ascending=False)
    figure, panels = _ranked(table, columns, table["status"] != "", "Breach", title)
    top = max([table[columns[0]].max(), *(x for x in allowed or () if x < np.inf)])
    # An item that is seldom shown can have an interval far wider than all that matters.
    right = 1.03 * max(top, min(table[columns[2]].max(), 1.5 * top or np.inf)) or 1.0
    for axes, _ in panels:
        if allowed is not None:
            span = allowed[0], min(allowed[1], right)
            axes.axvspan(*span, color=BASELINE, alpha=0.25, zorder=0, label="Allowed")
        axes.set(xlim=(-0.02 * right, right), xlabel=xlabel)
        if share_floor is not None and right > 10:  # The floor would be lost beside the leaders.
            axes.set_xscale("symlog", linthresh=1)
            axes.set(xlim=(-0.05, right), xlabel=f"{xlabel} (logarithmic above 1)")
            axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}")
    return _with_legend(figure)


def exposure_plot(items: pd.DataFrame) -> Figure:
    """Draw how much each item was shown, beside the plan if there is one."""
    planned = items.get("planned_exposure", pd.Series(np.nan, items.index))
    items = items.assign(plan=planned).sort_values(["plan", "exposure"], ascending=False)
    columns = ["exposure", "exposure_low", "exposure_high"]
    figure, panels = _ranked(items, columns, off_plan(items) != 0, "Off plan")
    for axes, rows in panels:
        ranks = np.arange(1, len(rows) + 1)
        if planned.notna().any() and len(rows) <= MOST_NAMED:
            axes.plot(rows["plan"], ranks, "k|", ms=11, mew=2, zorder=1, label="Plan")
        elif planned.notna().any():
            axes.plot(rows["plan"], ranks, "k", lw=1.2, zorder=4, label="Plan")
        axes.set(xlabel="Exposure per list")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def drift_plot(items: pd.DataFrame) -> Figure:
    """Draw each weight in the log over the policy's, beyond the change common to all."""
    items = items.dropna(subset="drift").sort_values("drift", ascending=False)
    columns = ["drift", "drift_low", "drift_high"]
    values = items[columns].clip(1 / 16, 16)
    figure, panels = _ranked(items.assign(**values), columns, items["drifted"], "Drifted")
    reach = 1.15 * max(values.max().max(), 1 / values.min().min(), 2)
    for axes, _ in panels:
        axes.axvline(1, color=GREY, lw=1)
        axes.set_xscale("log", base=2)
        axes.set(xlim=(1 / reach, reach), xlabel="Weight in the log over the policy's, up to 16×")
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}×" if x >= 1 else f"1/{1 / x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure)


def _ranked(
    table: pd.DataFrame, columns: list[str], marked: pd.Series, mark: str, title: str = ""
) -> tuple[Figure, Panels]:
    """Draw a point and an interval for each row, and return the rows that each panel has.

    Few rows are all named. Many are drawn by rank, beside the first that are marked or that lead.
    """
    table = table.assign(marked=marked)
    if len(table) <= MOST_NAMED:
        figure, [named] = new_figure(size=(8.5, 1.7 + 0.21 * len(table)), title=title)
        panels = [(named, table)]
    else:
        figure, [ranked, named] = new_figure(1, 2, size=(10, 4.5), title=title)
        first = table.sort_values("marked", ascending=False, kind="stable").head(LEADING)
        panels = [(ranked, table), (named, first)]
        ranked.set(ylabel="Rank", ylim=(1.02 * len(table), 1 - 0.02 * len(table)))
        ranked.grid(axis="y", visible=False)
        ranked.set_title(f"All {len(table):,}", loc="left", size=10)
        named.set_title(f"{mark} first" if marked.any() else "The leaders", loc="left", size=10)
    for axes, rows in panels:
        _points(axes, rows[columns].to_numpy(), rows["marked"].to_numpy(bool), mark)
    name_rows(*panels[-1])
    return figure, panels


def _points(axes: Axes, values: np.ndarray, marked: np.ndarray, mark: str) -> None:
    ranks, (point, low, high) = np.arange(1, len(values) + 1), values.T
    for rows, colour, label, shape in (
        (~marked, FAIR, "Realised, with its interval", "o"),
        (marked, ALERT, mark, "D"),
    ):
        if rows.any():
            strong = rows.sum() <= MOST_NAMED
            alpha = 0.6 if strong else min(0.3, 100 / len(values))
            axes.hlines(ranks[rows], low[rows], high[rows], colour, lw=1.5, alpha=alpha)
            size = 4.5 if strong else 2
            axes.plot(point[rows], ranks[rows], shape, ms=size, color=colour, label=label)


def _with_legend(figure: Figure) -> Figure:
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    return figure
