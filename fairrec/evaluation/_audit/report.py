"""An audit as one HTML page. All text reaches it through the template's escaping."""

import base64
from collections.abc import Iterator
from importlib import resources
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from fairrec._core.text import printable
from fairrec._core.version import __version__
from fairrec.evaluation._audit.causes import CAUSE
from fairrec.evaluation._audit.plots import drift_plot, exposure_plot, fairness_plot
from fairrec.evaluation._audit.record import AuditRecord, is_judged
from fairrec.evaluation._audit.summary import causes, figures, rule, subject, verdict
from fairrec.evaluation.plots import to_png

_MOST_ROWS = 1_000
_MOST_FINDINGS = 20
_MOST_SEGMENTS = 6
_COLUMNS = {
    "title": ("Title", ""),
    "group": ("Group", ""),
    "n_lists": ("Lists", ",.0f"),
    "share": ("Share", ".1%"),
    "planned_share": ("Planned", ".1%"),
    "n_items": ("Items", ",.0f"),
    "shown": ("Shown", ",.0f"),
    "exposure": ("Exposure", ".3%"),
    "planned_exposure": ("Planned", ".3%"),
    "excluded_exposure": ("Lost to exclusions", ".3%"),
    "clicks": ("Clicks", ",.0f"),
    "click_rate": ("Clicks per list", ".4g"),
    "revenue": ("Revenue per list", ".4g"),
    "quality": ("Quality", ".3g"),
    "scaled_outcome": ("Scaled outcome", ".4g"),
    "fair_share": ("× fair share", ".3f"),
    "drift": ("Drift", ".2f"),
    "delta": ("δ", ".4g"),
    "disparity": ("Disparity", ".4g"),
    "disparity_low": ("At least", ".4g"),
    "gini": ("Gini", ".3f"),
    "n_drifted": ("Drifted", ",.0f"),
    "status": ("Breach", ""),
}
_FINDINGS = {
    "kind": ("Finding", ""),
    "segment": ("Segment", ""),
    "subject": ("Item or group", ""),
    "title": ("Title", ""),
    "detail": ("Detail", ""),
}


class _Table(NamedTuple):
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[bool, list[str]]]
    """Whether each row is a breach, and its cells."""
    left_out: int


class _Section(NamedTuple):
    heading: str
    text: str
    image: str | None = None
    table: _Table | None = None


def render(audit: AuditRecord) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    headline, reason = verdict(audit)
    return environment.from_string(source).render(
        tone="breach" if audit.breach else "fair" if is_judged(audit) else "open",
        headline=headline,
        reason=reason,
        subject=[(label, printable(text)) for label, text in subject(audit)],
        causes=[printable(text) for _, text in causes(audit)],
        figures=[(label, printable(text)) for label, text in figures(audit)],
        sections=list(_sections(audit)),
        notes=[printable(note) for note in audit.notes],
        version=__version__,
    )


def _sections(audit: AuditRecord) -> Iterator[_Section]:
    if len(findings := audit.findings[audit.findings["kind"] != CAUSE]):
        first = findings.groupby("kind", sort=False).head(_MOST_FINDINGS)
        used = {name: form for name, form in _FINDINGS.items() if (first[name] != "").any()}
        table = _table(first, first["breach"], used)
        yield _Section(
            "Findings",
            "Breaches are marked. The others are not unfair in themselves, but may explain a "
            "breach or lead to one.",
            table=table._replace(left_out=len(findings) - len(first)),
        )
    yield from _plots(audit, "")
    if audit.segments is not None:
        segments = audit.segments
        status = segments["breach"].map({True: "breach", False: ""})
        table = _indexed(segments.assign(status=status), "Segment")
        yield _Section("Segments", "Those with a breach first, then the largest.", table=table)
        for name in segments.index[:_MOST_SEGMENTS]:
            part = audit.by_segment[name]
            yield from _plots(part, f"{printable(name, 60)}: ", brief=True)
    if audit.groups is not None:
        text = "A group's exposure is the sum of its items' exposures."
        yield _Section("Groups", text, table=_indexed(audit.groups, "Group"))
    table = _indexed(audit.items.sort_values("exposure", ascending=False, kind="stable"), "Item")
    yield _Section("Items", "Those with a breach first, then the most shown.", table=table)


def _plots(audit: AuditRecord, lead: str, *, brief: bool = False) -> Iterator[_Section]:
    """Yield the plots that apply. A segment's are `brief`: only those that tell something new."""

    def section(heading: str, text: str, figure: Figure) -> _Section:
        image = base64.b64encode(to_png(figure)).decode()
        return _Section(lead + heading, "" if brief else text, image)

    for table, noun, prefix in ((audit.items, "items", ""), (audit.groups, "groups", "group_")):
        names = ("band_floor", "band_width", "share_floor", "share_cap")
        limits = {n: audit.metrics[prefix + n] for n in names if prefix + n in audit.metrics}
        if table is not None and "scaled_outcome" in table and (limits or not (brief and prefix)):
            text = "The intervals hold all together. " + (
                "There is a breach only where no values within them can meet the limit."
                if limits
                else "No limit was set."
            )
            title = f"Between {noun}: {rule(audit, f'Between {noun}')}"
            yield section(f"Fairness between {noun}", text, fairness_plot(table, title, **limits))
    if not brief or "scaled_outcome" not in audit.items:
        text = "How much each item was shown."
        yield section("Exposure", text, exposure_plot(audit.items))
    if "drifted" in audit.items and (not brief or audit.items["drifted"].any()):
        text = "Weights fitted to this log, after taking out the change common to all items."
        yield section("Drift in the weights", text, drift_plot(audit.items))


def _indexed(frame: pd.DataFrame, heading: str) -> _Table:
    columns = {name: form for name, form in _COLUMNS.items() if name in frame}
    frame = frame.assign(label=frame.index, marked=frame.get("status", "") != "")
    frame = frame.sort_values("marked", ascending=False, kind="stable")
    columns = {name: form for name, form in columns.items() if frame[name].notna().any()}
    return _table(frame, frame["marked"], {"label": (heading, ""), **columns})


def _table(frame: pd.DataFrame, marked: pd.Series, columns: dict[str, tuple[str, str]]) -> _Table:
    def cell(value: object, form: str) -> str:
        return "" if pd.isna(value) else format(value, form) if form else printable(value, 200)

    forms = [form for _, form in columns.values()]
    rows = frame[list(columns)].head(_MOST_ROWS).itertuples(index=False)
    return _Table(
        [heading for heading, _ in columns.values()],
        [bool(form) for form in forms],
        [(mark, list(map(cell, row, forms))) for mark, row in zip(marked, rows, strict=False)],
        max(len(frame) - _MOST_ROWS, 0),
    )
