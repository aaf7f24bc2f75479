"""``fairrec runs``."""

from datetime import datetime
from typing import Any

import click

from fairrec._core.text import columns, printable
from fairrec.cli._console import json_line, tell

# For each kind of run: its title, and each column's heading, MLflow key and format.
_SETTINGS = [("data", "fingerprint", ".8"), ("k", "k", ""), ("outcome", "outcome", ".24")]
_TABLES = {
    "policy": (
        "Policies",
        [
            *_SETTINGS,
            ("oracle", "oracle", ".12"),
            ("delta", "delta", ".4g"),
            ("items", "n_items", ",.0f"),
            ("revenue", "revenue", "#.5g"),
            ("gap", "gap", ".2%"),
            ("given up", "price_of_fairness", ".2%"),
            ("Gini", "gini", ".3f"),
            ("coverage", "coverage", ".1%"),
        ],
    ),
    "frontier": (
        "Frontiers",
        [*_SETTINGS, ("points", "n_points", ".0f"), ("delta max", "delta_max", ".4g")],
    ),
    "audit": (
        "Audits",
        [("delta", "delta", ".4g"), ("disparity", "disparity", ".4g"), ("breach", "breach", "")],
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
    """Compare the recorded runs, newest first."""
    from fairrec.tracking.search import recent_runs

    found = {kind: recent_runs(kind, limit, experiment) for kind in _TABLES}
    if as_json:
        click.echo(json_line([run for runs in found.values() for run in runs]))
    elif any(found.values()):
        click.echo("\n\n".join(_table(kind, runs) for kind, runs in found.items() if runs))
    else:
        tell("No runs yet. `fairrec fit` and `fairrec demo` record one.")


def _table(kind: str, runs: list[dict[str, Any]]) -> str:
    title, figures = _TABLES[kind]
    rows = [["run", "started", "name", *(heading for heading, _, _ in figures), ""]]
    for run in runs:
        values = {**run["params"], **run["metrics"]}
        rows.append(
            [
                run["run_id"][:8],
                f"{datetime.fromisoformat(run['started']).astimezone():%Y-%m-%d %H:%M}",
                printable(run["name"], 28),
                *(_cell(key, values.get(key), style) for _, key, style in figures),
                "" if run["status"] == "FINISHED" else run["status"].lower(),
            ]
        )
    sides = "".join(">" if _is_numeric(style) else "<" for _, _, style in figures)
    return "\n".join([title, *columns(rows, f"<<<{sides}<")])


def _cell(key: str, value: Any, style: str) -> str:
    if value is None or value == "None":
        return "-"
    if key == "breach":
        return "yes" if value else "no"
    try:
        return printable(format(float(value) if _is_numeric(style) else str(value), style))
    except ValueError:  # Anyone can write anything to a run.
        return printable(value, 12)


def _is_numeric(style: str) -> bool:
    return style.endswith(("f", "g", "%"))
