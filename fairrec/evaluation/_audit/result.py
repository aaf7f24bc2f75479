"""The outcome of an audit."""

import os
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fairrec._core.files import write_atomically


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit:
    """What a serving log shows about fairness. `audit` makes one.

    Attributes
    ----------
    items : DataFrame
        By item id: exposure, outcomes and drift, with their intervals, and a ``status`` of
        ``"over"`` or ``"under"`` for an item that breaches a limit.
    groups, segments : DataFrame or None
        A row for each, if there are any.
    by_segment : dict
        An `Audit` of each segment's traffic.
    findings : DataFrame
        A row for each thing found, breaches first: ``breach``, ``kind``, ``segment``,
        ``subject``, ``title`` and ``detail``.
    metrics : dict
        The overall figures, such as ``disparity``, ``disparity_low`` and ``disparity_high``.
    params : dict
        The limits and settings in force.
    notes : list of str
        How the log was read, and what was assumed.
    """

    items: pd.DataFrame
    groups: pd.DataFrame | None
    findings: pd.DataFrame
    metrics: dict[str, float]
    params: dict[str, Any]
    notes: list[str]
    segments: pd.DataFrame | None = None
    by_segment: dict[Any, "Audit"] = field(default_factory=dict)

    @property
    def breach(self) -> bool:
        """Whether a limit was exceeded by more than sampling noise can explain."""
        return bool(self.findings["breach"].any())

    def summary(self) -> str:
        """Return the verdict, the main figures and the first findings as text."""
        from fairrec.evaluation._audit.summary import summarise

        return summarise(self)

    def html(self) -> str:
        """Return the report: one page with its plots, which loads nothing and runs no script."""
        from fairrec.evaluation._audit.report import render

        return render(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML report. An existing file is replaced whole or not at all."""
        write_atomically(path, self.html().encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return str(self.summary())
