"""The outcome of an off-policy estimate."""

from dataclasses import dataclass
from typing import cast

import pandas as pd

from fairrec._core.text import Summary, bulleted, columns
from fairrec.evaluation._result import PrintedResult, Setting

_NAMES = {"ips": "Inverse propensity", "snips": "Self-normalised", "dr": "Doubly robust"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OffPolicy(PrintedResult):
    """Estimates of what a policy would earn per list. `off_policy` makes them.

    Attributes
    ----------
    table : DataFrame
        ``estimate``, ``low`` and ``high`` for ``"ips"`` (inverse-propensity), ``"snips"``
        (self-normalised) and ``"dr"`` (doubly robust).
    logged : float
        What the log itself earned per list; per row if it has no impression ids.
    overlap : dict
        ``effective_size`` of the weighted log, ``mean_weight``, which should be near 1, and
        ``unseen``, the share of what the policy shows that never occurs in the log.
    poor_overlap : bool
        Whether these call the estimates into doubt.
    params : dict
        The ``reward``, the ``error_rate``, and what the ``propensity`` was taken to be.
    notes : list of str
        How the log was read, and what was assumed.
    """

    __module__ = "fairrec.evaluation"

    table: pd.DataFrame
    logged: float
    overlap: dict[str, float]
    poor_overlap: bool
    params: dict[str, Setting]
    notes: list[str]

    def summary(self) -> str:
        """Return the estimates and the notes as text."""
        what = "Clicks" if self.params["reward"] == "click" else "Revenue"
        level = f"{100 * (1 - cast(float, self.params['error_rate'])):g}% interval"
        rows = [[f"{what} per list", "estimate", level]]
        for name, (estimate, low, high) in self.table.iterrows():
            rows.append([_NAMES[name], f"{estimate:#.4g}", f"{low:#.4g} to {high:#.4g}"])
        rows.append(["The log itself", f"{self.logged:#.4g}", ""])
        lines = [*columns(rows, "<><"), *bulleted("About the data", tuple(self.notes))]
        return Summary("\n".join(lines))
