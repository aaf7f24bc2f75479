"""The frontier's figure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fairrec.evaluation.plots import BASELINE, FAIR, GREY, new_figure

_LINE = {"marker": "o", "markersize": 4}


def frontier_plot(table: pd.DataFrame) -> Figure:
    """Draw revenue, spread and size against δ, and the trade-off that is free of δ's units."""
    figure, ((revenue, spread), (trade, size)) = new_figure(2, 2, size=(10, 7))
    delta = table["delta"]

    revenue.plot(delta, table["revenue"], color=FAIR, label="Planned", **_LINE)
    revenue.plot(delta, table["upper_bound"], "--", color=GREY, lw=1, label="Proven bound")
    revenue.set_title("Revenue per impression", loc="left")
    revenue.ticklabel_format(axis="y", useOffset=False)
    revenue.legend(frameon=False)

    spread.plot(delta, table["coverage"], color=FAIR, label="Share of items shown", **_LINE)
    spread.plot(delta, table["gini"], color=BASELINE, label="Gini coefficient", **_LINE)
    spread.set_title("Spread of exposure", loc="left")
    spread.set_ylim(-0.03, 1.03)
    spread.legend(frameon=False)

    size.plot(delta, table["n_assortments"], color=FAIR, **_LINE)
    size.set_title("Assortments in the policy", loc="left")
    size.set_ylim(bottom=0)
    size.yaxis.set_major_locator(MaxNLocator(6, integer=True))

    trade.plot(table["gini"], table["price_of_fairness"], color=FAIR, **_LINE)
    trade.set_title("Revenue given up, against revenue-only", loc="left")
    trade.set_xlabel("Gini coefficient of exposure")
    trade.yaxis.set_major_formatter(PercentFormatter(1))
    trade.margins(0.12)
    marked = np.unique(np.linspace(0, len(table) - 1, 4).round().astype(int))
    for point in table.iloc[marked].itertuples():
        place = (point.gini, point.price_of_fairness)
        trade.annotate(f"δ = {point.delta:.3g}", place, (5, 5), textcoords="offset points", size=9)

    for axes in (revenue, spread, size):
        _delta_axis(axes, delta.to_numpy())
    return figure


def _delta_axis(axes: Axes, deltas: np.ndarray) -> None:
    axes.set_xlabel("δ (smaller is fairer)")
    positive = deltas[deltas > 0]
    if len(positive) and positive[-1] > 100 * positive[0]:
        linear = 10 ** np.ceil(np.log10(positive[0]))
        axes.set_xscale("symlog", linthresh=linear, linscale=0.5)
        axes.set_xlim(deltas[0] - 0.1 * linear, 1.2 * deltas[-1])
        axes.xaxis.set_major_formatter(lambda delta, _: f"{delta:g}")
        axes.set_xlabel("δ (smaller is fairer; logarithmic scale)")
