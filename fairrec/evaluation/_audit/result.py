"""The outcome of an audit."""

import os
from dataclasses import dataclass

from fairrec._core.files import write_atomically
from fairrec.evaluation._audit.record import AuditRecord
from fairrec.evaluation._audit.summary import summarise
from fairrec.evaluation._result import PrintedResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit(AuditRecord, PrintedResult):
    """What a serving log shows about fairness. `audit` makes one.

    Attributes
    ----------
    breach : bool
        Whether a limit was exceeded by more than sampling noise can explain.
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
        The overall figures, such as ``disparity`` and ``fair_share``, with ``_low`` and ``_high``.
    params : dict
        The limits and settings in force, and which log, policy and period were audited.
    notes : list of str
        How the log was read, and what was assumed.
    """

    __module__ = "fairrec.evaluation"

    def summary(self) -> str:
        """Return the verdict, the main figures and the first findings as text."""
        return summarise(self)

    def html(self) -> str:
        """Return the report: one page with its plots, which loads nothing and runs no script."""
        from fairrec.evaluation._audit.report import render  # matplotlib is slow to import.

        return render(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML report. An existing file is replaced whole or not at all."""
        write_atomically(path, self.html().encode(errors="backslashreplace"))

    def __setstate__(self, state: dict[str, object]) -> None:
        released = "version" not in state
        super().__setstate__(state)
        if released:  # The first release kept these only in `items` and in `params`.
            self.params.update({name: name for name in self.items.filter(regex="^m.._exposure$")})
            for prefix in ("", "group_"):
                if f"{prefix}band_floor" in self.metrics:
                    self.metrics[f"{prefix}band_width"] = float(str(self.params[f"{prefix}delta"]))
