"""Who is shown under a fair policy, beside the revenue-only one."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fairrec._core.logit import is_shown
from fairrec.evaluation.plots import (
    BASELINE,
    FAIR,
    GREY,
    LEADING,
    MOST_NAMED,
    name_rows,
    new_figure,
)

_PER_LIST = "Exposure per list"


def exposure_plot(items: pd.DataFrame, rule: str = "") -> Figure:
    """Draw each item's exposure: by name if there are few, or else by rank beside the leaders.

    `items` is as a policy's ``explain()`` returns it, and `rule` becomes the title.
    """
    items = items.sort_values(["exposure", "revenue_only_exposure"], ascending=False)
    if len(items) <= MOST_NAMED:
        figure, [named] = new_figure(size=(8, 1.9 + 0.22 * len(items)), title=rule)
    else:
        figure, [ranked, named] = new_figure(1, 2, size=(11, 4.8), title=rule)
        _curve(ranked, items)
        items = items.head(LEADING)
        named.set_title(f"The {LEADING} leading items", loc="left", size=10)
    _bars(named, items)
    named.set_xlabel(_PER_LIST)
    named.xaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure, named)


def group_plot(groups: pd.DataFrame, rule: str = "") -> Figure:
    """Draw each group's exposure and its multiple of a fair share, given ``explain(by="group")``.

    Of many groups, it draws those with the most exposure and those with the smallest share.
    """
    most, least = (
        groups.nlargest(MOST_NAMED, "exposure"),
        groups.nsmallest(MOST_NAMED, "fair_share"),
    )
    size = 11, 2.2 + 0.22 * len(most)
    figure, [exposure, shares] = new_figure(1, 2, size=size, title=rule)
    _bars(exposure, most)
    exposure.set_xlabel(f"{_PER_LIST}, summed over the group's items")
    shares.barh(np.arange(1, len(least) + 1), least["fair_share"], 0.6, color=FAIR)
    shares.axvline(1, color=GREY, lw=1)
    shares.set_xlabel("Multiple of its fair share")
    name_rows(shares, least)
    among = f", {MOST_NAMED} of {len(groups):,} groups" if len(groups) > MOST_NAMED else ""
    exposure.set_title(f"Most exposure first{among}", loc="left", size=10)
    shares.set_title(f"Smallest share first{among}", loc="left", size=10)
    return _with_legend(figure, exposure)


def _bars(axes: Axes, table: pd.DataFrame) -> None:
    rows = np.arange(1, len(table) + 1)
    axes.barh(rows - 0.2, table["exposure"], 0.4, color=FAIR, label="This policy")
    axes.barh(rows + 0.2, table["revenue_only_exposure"], 0.4, color=BASELINE, label="Revenue only")
    name_rows(axes, table)


def _curve(axes: Axes, items: pd.DataFrame) -> None:
    ranks = np.arange(1, len(items) + 1)
    exposure, baseline = items["exposure"].to_numpy(), items["revenue_only_exposure"].to_numpy()
    axes.plot(ranks, exposure, color=FAIR, zorder=3)
    shown = is_shown(baseline)
    axes.plot(ranks[shown], baseline[shown], "o", ms=4 if shown.sum() < 50 else 2, color=BASELINE)
    count = f"{is_shown(exposure).sum():,} of {len(items):,} items are shown"
    axes.set_title(f"{count}; revenue only shows {shown.sum():,}", loc="left", size=10)
    # Linear up to about an even share, so that both the long tail and zero can be seen.
    even = 10 ** np.floor(np.log10(max(exposure.mean(), 1e-6) / 2))
    axes.set_yscale("symlog", linthresh=even, linscale=0.5)
    axes.set(xlabel="Items, most shown first", ylabel=_PER_LIST)
    axes.set_ylim(-0.1 * even, 1.4)
    axes.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")


def _with_legend(figure: Figure, bars: Axes) -> Figure:
    figure.legend(
        *bars.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure
