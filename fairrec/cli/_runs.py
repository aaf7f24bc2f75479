"""``fairrec runs``."""

from dataclasses import asdict
from typing import TYPE_CHECKING, NamedTuple

import click

from fairrec._core.text import columns, printable
from fairrec.cli._console import json_line, tell

if TYPE_CHECKING:
    from fairrec.tracking.search import RunRecord


class _Column(NamedTuple):
    heading: str
    key: str
    style: str
    is_setting: bool = False
    """A run can have a parameter and a metric of one name, as with ``fair_share``."""
    optional: bool = False
    """Shown only if some run has a value."""


_SETTINGS = [
    _Column("data", "fingerprint", ".8", True),
    _Column("k", "k", "", True),
    _Column("outcome", "outcome", ".24", True),
]
_RULES = [
    _Column("delta", "delta", ".4g", True),
    _Column("floor", "fair_share", ".4g", True, optional=True),
    _Column("group delta", "group_delta", ".4g", True, optional=True),
    _Column("group floor", "group_fair_share", ".4g", True, optional=True),
]
_WORST_SHARE = _Column("worst share", "fair_share", ".3f", optional=True)
_TABLES = {
    "policy": (
        "Policies",
        [
            *_SETTINGS,
            _Column("oracle", "oracle", ".12", True),
            *_RULES,
            _Column("items", "n_items", ",.0f"),
            _Column("revenue", "revenue", "#.5g"),
            _Column("gap", "gap", ".2%"),
            _Column("given up", "price_of_fairness", ".2%"),
            _Column("Gini", "gini", ".3f"),
            _Column("coverage", "coverage", ".1%"),
            _WORST_SHARE,
        ],
    ),
    "frontier": (
        "Frontiers",
        [
            *_SETTINGS,
            _Column("points", "n_points", ".0f"),
            _Column("delta max", "delta_max", ".4g"),
        ],
    ),
    "audit": (
        "Audits",
        [
            *_RULES,
            _Column("disparity", "disparity", ".4g"),
            _WORST_SHARE,
            _Column("breach", "breach", ""),
        ],
    ),
    "evaluation": (
        "Evaluations",
        [
            _Column("hits", "hits", ".3f"),
            _Column("recall", "recall", ".4f"),
            _Column("NDCG", "ndcg", ".4f"),
            _Column("Gini", "gini", ".3f"),
            _Column("coverage", "coverage", ".1%"),
            _WORST_SHARE,
        ],
    ),
}


@click.command("runs")
@click.option(
    "-n",
    "limit",
    type=click.IntRange(1, 1000),
    default=20,
    show_default=True,
    help="How many of each kind.",
)
@click.option("--experiment", help="Only this MLflow experiment.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON list, with every figure.")
def command(limit: int, experiment: str | None, as_json: bool) -> None:
    """List the recorded runs, newest first."""
    from fairrec.tracking.search import recent_runs

    found = {kind: recent_runs(kind, limit, experiment) for kind in _TABLES}
    if as_json:
        click.echo(json_line([_plain(run) for runs in found.values() for run in runs]))
    elif any(found.values()):
        click.echo("\n\n".join(_table(kind, runs) for kind, runs in found.items() if runs))
    else:
        tell("No runs yet. `fairrec fit` and `fairrec demo` record one.")


def _plain(run: "RunRecord") -> dict[str, object]:
    return asdict(run) | {"started": run.started.isoformat(), "recorded": run.recorded.isoformat()}


def _table(kind: str, runs: list["RunRecord"]) -> str:
    title, figures = _TABLES[kind]
    figures = [c for c in figures if not c.optional or any(_cell(c, run) != "-" for run in runs)]
    rows = [["run", "started", "took", "name", *(column.heading for column in figures), ""]]
    rows += [
        [
            run.run_id[:8],
            f"{run.started.astimezone():%Y-%m-%d %H:%M}",
            "-" if run.seconds is None else f"{run.seconds:,.1f} s",
            _shortened(printable(run.name)),
            *(_cell(column, run) for column in figures),
            "" if run.status == "FINISHED" else run.status.lower(),
        ]
        for run in runs
    ]
    sides = "".join(">" if _is_numeric(column) else "<" for column in figures)
    return "\n".join([title, *columns(rows, f"<<><{sides}<")])


def _shortened(name: str) -> str:
    """Cut the middle of a long name: its end is what tells it from the others."""
    return name if len(name) <= 40 else f"{name[:15]}…{name[-24:]}"


def _cell(column: _Column, run: "RunRecord") -> str:
    value = (run.params if column.is_setting else run.metrics).get(column.key)
    if value is None or value == "None":
        return "-"
    if column.key == "breach":
        return "yes" if value else "no"
    try:
        return printable(format(float(value) if _is_numeric(column) else str(value), column.style))
    except ValueError:  # A floor with a cap is a pair, and anyone can write anything to a run.
        return printable(value, 12)


def _is_numeric(column: _Column) -> bool:
    return column.style.endswith(("f", "g", "%"))
