"""The outcome of a frontier."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from fairrec._core.text import columns
from fairrec.evaluation._result import PrintedResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED = {
    "revenue": ("revenue", "#.5g"),
    "price_of_fairness": ("given up", ".2%"),
    "hits": ("hits", ".3f"),
    "recall": ("recall", ".3f"),
    "ndcg": ("NDCG", ".3f"),
    "disparity": ("disparity", ".4g"),
    "gini": ("Gini", ".3f"),
    "coverage": ("coverage", ".1%"),
    "n_assortments": ("assortments", ",.0f"),
    "gap": ("gap", ".2%"),
    "worst_share": ("worst share", ".3f"),
    "worst_group_share": ("worst group", ".3f"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier(PrintedResult):
    """Revenue, accuracy and the spread of exposure along one setting. `frontier` makes one.

    Attributes
    ----------
    setting : str
        What was swept, such as ``"delta"`` or ``"fair_share"``.
    table : DataFrame
        A row for each value, smallest first: the value under the setting's name, ``revenue``,
        ``upper_bound``, ``gap``, ``price_of_fairness``, ``disparity``, ``gini``, ``coverage``,
        ``n_assortments`` and ``worst_share``. With a held-out log also ``hits``, ``recall`` and
        ``ndcg``, whose 95% intervals end in ``_low`` and ``_high``.
    baselines : DataFrame or None
        With a held-out log, the accuracy and spread of ``"top-k"`` and ``"popularity"``.
    delta_max : float or None
        The smallest δ at which fairness between items costs nothing, if δ was swept.
    params : dict
        The settings that all points share, and the data's fingerprint.
    """

    __module__ = "fairrec.evaluation"

    table: pd.DataFrame
    delta_max: float | None
    params: dict[str, object]
    setting: str = "delta"
    baselines: pd.DataFrame | None = None

    def plot(self) -> "Figure":
        """Return a matplotlib figure: accuracy against fairness if it is known, or else revenue."""
        from fairrec.evaluation._frontier_plot import accuracy_plot, revenue_plot

        if self.baselines is None:
            return revenue_plot(self.table, self.setting)
        return accuracy_plot(self.table, self.setting, self.baselines)

    def summary(self) -> str:
        """Return the table as text."""
        printed = {name: form for name, form in _PRINTED.items() if name in self.table}
        points = [(f"{row[self.setting]:.4g}", row) for _, row in self.table.iterrows()]
        points += [] if self.baselines is None else list(self.baselines.iterrows())
        rows = [[self.setting, *(heading for heading, _ in printed.values())]]
        for label, row in points:
            cells = (format(row[n], style) if n in row else "" for n, (_, style) in printed.items())
            rows.append([label, *cells])
        return "\n".join(columns(rows, ">" * len(rows[0])))
