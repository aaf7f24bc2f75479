"""``fairrec audit``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli import _options
from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import check_document_output, load_policy, read_inputs
from fairrec.cli._reading import reading_options
from fairrec.cli._tracking import track

if TYPE_CHECKING:
    from fairrec.evaluation import Audit

_BREACH = 3
_SETTINGS = (
    *("delta", "fair_share", "group_delta", "group_fair_share", "group_by"),
    *("outcome", "quality", "position_weights"),
    *("by", "n_lists", "since", "until", "error_rate"),
)


@click.command("audit", cls=_options.Command)
@click.argument("log", type=_options.EXISTING)
@click.option("--policy", type=_options.POLICY_FILE, help="The policy that the log should follow.")
@click.option(
    "--out", type=_options.OUTPUT, default="audit.html", show_default=True, help="The report."
)
@click.option(
    "--fair-share",
    callback=_options._floor,
    metavar="FLOOR[,CAP]",
    help="The least part of its fair share that an item must get.  [default: the policy's]",
)
@click.option("--delta", type=float, help="In place of that, the limit δ between items.")
@click.option(
    "--group-fair-share",
    callback=_options._floor,
    metavar="FLOOR[,CAP]",
    help="The same as --fair-share, for groups.",
)
@click.option("--group-delta", type=float, help="The same as --delta, between groups.")
@click.option("--group-by", metavar="COLUMN", help="The catalogue's groups.  [default: group]")
@click.option(
    "--outcome",
    callback=lambda context, option, text: text and _options._outcome(context, option, text),
    help="Without a policy: visibility (default), revenue, marketshare, or a mix.",
)
@click.option("--quality", help="Without a policy: uniform, weight, or a catalogue column.")
@click.option(
    "--position-weights",
    callback=_options._position_weights,
    metavar="A,B,...|log",
    help="Without a policy: what a showing in each slot adds to exposure.",
)
@click.option("--by", metavar="COLUMN", help="Judge each value of this log column on its own.")
@click.option(
    "--lists",
    "n_lists",
    type=click.IntRange(max=10**15),
    help="How many lists were served, if the log cannot show it.",
)
@click.option("--since", metavar="TIME", help="Use only lists from this time on.")
@click.option("--until", metavar="TIME", help="Use only lists before this.")
@click.option(
    "--error-rate", default=0.05, show_default=True, help="The highest chance of a false alarm."
)
@reading_options
@_options.tracking_options
@_options.watch_options
@_options.json_option
def command(log: Path, policy: Path | None, out: Path, **options: object) -> None:
    """Check that a serving log was fair, and write a report.

    Exits with 3 on a breach that sampling noise cannot explain.
    """
    result = _audited(log, policy, out, options)
    if not options["as_json"]:
        click.echo(f"{result.summary()}\n")
    result.save(out)
    tell(f"Wrote the report to {out}.")
    name = options["run_name"] or f"audit {log.name}"
    run_id = track(result, {**options, "run_name": name}, "log_audit")
    if options["as_json"]:
        # `fair_share` is both a limit and a figure, so the limits are also given apart.
        figures = {**result.params, **result.metrics, "params": result.params}
        found = {"findings": result.findings.to_dict("records"), "notes": result.notes}
        written = {"out": str(out), "run_id": run_id}
        click.echo(json_line({"breach": result.breach, **figures, **found, **written}))
    if result.breach:
        click.get_current_context().exit(_BREACH)


def _audited(log: Path, policy: Path | None, out: Path, options: _options.Options) -> "Audit":
    from fairrec.evaluation import audit

    check_document_output(out, ".html", log, policy, options["items"])
    fitted = None if policy is None else load_policy(policy)
    by = options["by"] or (fitted and fitted._fitted().by)
    frame, items = read_inputs(log, options, ["exclude", by] if by else ["exclude"])
    result = audit(frame, fitted, items=items, **{name: options[name] for name in _SETTINGS})
    names = {"log_name": log.resolve().name, "policy_name": policy.name if policy else None}
    return replace(result, params=result.params | names)
