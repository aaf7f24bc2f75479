"""Who is shown under a fair policy, beside the revenue-only one."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fairrec.evaluation.plots import BASELINE, FAIR, new_figure, plain

_MOST_NAMED = 40


def exposure_plot(items: pd.DataFrame) -> Figure:
    """Draw each item's chance of being shown: by name on a small shelf, by rank on a large one.

    Parameters
    ----------
    items : DataFrame
        As a policy's ``explain()`` returns it.
    """
    items = items.sort_values(["exposure", "revenue_only_exposure"], ascending=False)
    named = len(items) <= _MOST_NAMED
    figure, axes = new_figure(size=(8, 1.6 + 0.22 * len(items) if named else 4.5))
    (_bars if named else _curve)(axes, items)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _bars(axes: Axes, items: pd.DataFrame) -> None:
    rows = np.arange(len(items))
    titles = items["title"] if "title" in items else [None] * len(items)
    names = [i if pd.isna(title) else title for i, title in zip(items.index, titles, strict=True)]
    baseline = items["revenue_only_exposure"]
    axes.barh(rows - 0.2, items["exposure"], 0.4, color=FAIR, label="This policy")
    axes.barh(rows + 0.2, baseline, 0.4, color=BASELINE, label="Revenue only")
    axes.set_yticks(rows, [plain(name) for name in names], fontsize=9)
    axes.set(xlabel="Chance of being shown", ylim=(len(items) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _curve(axes: Axes, items: pd.DataFrame) -> None:
    ranks = np.arange(1, len(items) + 1)
    exposure, baseline = items["exposure"].to_numpy(), items["revenue_only_exposure"].to_numpy()
    axes.plot(ranks, exposure, color=FAIR, label="This policy")
    shown = baseline > 0
    axes.plot(ranks[shown], baseline[shown], "o", ms=4, color=BASELINE, label="Revenue only")
    # Linear up to about an even share, so that both the long tail and zero can be seen.
    even = 10 ** np.floor(np.log10(max(exposure.mean(), 1e-6) / 2))
    axes.set_yscale("symlog", linthresh=even, linscale=0.5)
    axes.set(xlabel="Items, most shown first", ylabel="Chance of being shown")
    axes.set_ylim(-0.1 * even, 1.4)
    axes.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:g}%")
