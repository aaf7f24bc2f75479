"""The frontier's figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fairrec.constraints.kinds import fairness_limit
from fairrec.evaluation.plots import ALERT, BASELINE, FAIR, GREY, new_figure

_BASELINES = {
    "top-k": ("Top-k, no fairness", BASELINE, "s"),
    "popularity": ("Most popular", ALERT, "D"),
}


def revenue_plot(table: pd.DataFrame, setting: str) -> Figure:
    """Draw revenue, spread and size along the setting, and the trade-off free of its units."""
    figure, [revenue, spread, trade, size] = new_figure(2, 2, size=(10, 7))
    values = table[setting]

    revenue.plot(values, table["revenue"], "o-", ms=4, color=FAIR, label="Planned")
    revenue.plot(values, table["upper_bound"], "--", color=GREY, lw=1, label="Proven bound")
    revenue.set_title("Revenue per impression", loc="left")
    revenue.ticklabel_format(axis="y", useOffset=False)
    revenue.legend(frameon=False)

    spread.plot(values, table["coverage"], "o-", ms=4, color=FAIR, label="Share of items shown")
    spread.plot(values, table["gini"], "o-", ms=4, color=BASELINE, label="Gini coefficient")
    spread.set_title("Spread of exposure", loc="left")
    spread.set_ylim(-0.03, 1.03)
    spread.legend(frameon=False)

    size.plot(values, table["n_assortments"], "o-", ms=4, color=FAIR)
    size.set_title("Lists in the policy", loc="left")
    size.set_ylim(bottom=0)
    size.yaxis.set_major_locator(MaxNLocator(6, integer=True))

    trade.plot(table["gini"], table["price_of_fairness"], "o-", ms=4, color=FAIR)
    trade.set_title("Revenue given up, against revenue-only", loc="left")
    trade.set_xlabel("Gini coefficient of exposure")
    trade.yaxis.set_major_formatter(PercentFormatter(1))
    trade.margins(0.12)
    for _, point in _some(table, 4).iterrows():
        _note(trade, f"{setting} = {point[setting]:.3g}", point["gini"], point["price_of_fairness"])

    for axes in (revenue, spread, size):
        _setting_axis(axes, setting, values.to_numpy())
    return figure


def accuracy_plot(table: pd.DataFrame, setting: str, baselines: pd.DataFrame) -> Figure:
    """Draw held-out hits against what the worst-off item gets, and against the Gini coefficient."""
    figure, [worst, spread] = new_figure(1, 2, size=(10.5, 4.6))
    share, unit = (
        ("worst_group_share", "group") if "worst_group_share" in table else ("worst_share", "item")
    )
    for axes, column in ((worst, share), (spread, "gini")):
        label = f"Fair lists at each {setting}, with a 95% interval"
        axes.plot(table[column], table["hits"], "o-", ms=4, color=FAIR, label=label)
        bounds = table["hits_low"], table["hits_high"]
        axes.fill_between(table[column], *bounds, color=FAIR, alpha=0.13, lw=0)
        for name, row in baselines.iterrows():
            label, colour, shape = _BASELINES[name]
            errors = [[row["hits"] - row["hits_low"]], [row["hits_high"] - row["hits"]]]
            axes.errorbar(row[column], row["hits"], errors, fmt=shape, color=colour, label=label)
        top = max(table["hits_high"].max(), baselines["hits_high"].max())
        axes.set_ylim(0, 1.12 * top)

    if best := baselines.loc["top-k", "hits"]:
        for _, point in _some(table[table[share] > 0.05], 5).iterrows():
            _note(worst, f"{point['hits'] / best:.0%}", point[share], point["hits_high"], "center")
    worst.set_title("What a floor costs (labels: share of top-k's hits)", loc="left", size=11)
    worst.set_xlabel(f"The worst-off {unit}'s part of its fair share (fairer →)")
    worst.set(xlim=(-0.04, 1.06), ylabel="Held-out hits per user")
    spread.set_title("The same lists, by how evenly all items are shown", loc="left", size=11)
    spread.set(xlim=(1.04, -0.04), xlabel="Gini coefficient of exposure (fairer →)")
    figure.legend(
        *worst.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def _some(table: pd.DataFrame, count: int) -> pd.DataFrame:
    places = np.linspace(0, len(table) - 1, min(count, len(table)))
    return table.iloc[np.unique(places.round().astype(int))]


def _note(axes: Axes, text: str, x: float, y: float, align: str = "left") -> None:
    offset = 5 * (align == "left"), 5
    axes.annotate(text, (x, y), offset, textcoords="offset points", size=9, ha=align)


def _setting_axis(axes: Axes, setting: str, values: np.ndarray) -> None:
    fairer = "larger" if fairness_limit((), setting).is_floor else "smaller"
    axes.set_xlabel(f"{setting} ({fairer} is fairer)")
    positive = values[values > 0]
    if len(positive) and positive[-1] > 100 * positive[0]:
        linear = 10 ** np.ceil(np.log10(positive[0]))
        axes.set_xscale("symlog", linthresh=linear, linscale=0.5)
        axes.set_xlim(values[0] - 0.1 * linear, 1.2 * values[-1])
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.set_xlabel(f"{setting} ({fairer} is fairer; logarithmic scale)")
