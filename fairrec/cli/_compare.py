"""``fairrec compare``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec._core.text import counted
from fairrec.cli import _options
from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import check_document_output, given
from fairrec.exceptions import TrackingError

if TYPE_CHECKING:
    from fairrec.tracking.search import RunRecord


@click.command("compare")
@click.argument("runs", nargs=-1)
@click.option(
    "--out", type=_options.OUTPUT, default="compare.html", show_default=True, help="The page."
)
@click.option(
    "-n",
    "limit",
    type=click.IntRange(1, 1000),
    default=100,
    show_default=True,
    help="How many of the newest runs.",
)
@click.option("--experiment", help="Only this MLflow experiment.")
@_options.json_option
def command(
    runs: tuple[str, ...], out: Path, limit: int, experiment: str | None, as_json: bool
) -> None:
    """Write a page that follows exposure across the recorded policies and audits.

    RUNS are names or ids, as `fairrec runs` shows them. By default, the newest runs are compared.
    """
    if runs and given("limit"):
        raise click.UsageError("Name the runs or give -n, not both.")
    check_document_output(out, ".html")

    from fairrec._core.files import write_atomically
    from fairrec.tracking.comparison.page import comparison_page
    from fairrec.tracking.history import item_tables, runs_with_exposure

    chosen = runs_with_exposure(experiment, None if runs else limit)
    if runs:
        ids = {_named(text, chosen) for text in runs}
        chosen = [run for run in chosen if run.run_id in ids]
    if not (tables := list(item_tables(chosen))):
        raise TrackingError("There is no run to compare. `fairrec fit` records one.")
    write_atomically(out, comparison_page(tables).encode())
    tell(f"Wrote the comparison of {counted(len(tables), 'run')} to {out}.")
    if as_json:
        click.echo(json_line({"out": str(out), "run_ids": [run.run_id for run, _ in tables]}))


def _named(text: str, runs: list["RunRecord"]) -> str:
    """Return the id of the one run that has this name, or whose id starts so."""
    found = [run.run_id for run in runs if run.name == text]
    found = found or [run.run_id for run in runs if run.run_id.startswith(text)]
    if len(found) != 1:
        how_many = f"{len(found)} runs have" if found else "No finished policy or audit has"
        raise click.UsageError(f"{how_many} the name or id {text!r}. `fairrec runs` gives the ids.")
    return found[0]
