"""``fairrec fit``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli import _options
from fairrec.cli._fitting import check_document_output, deliver, fit_policy
from fairrec.cli._personal import personal_options, refuse_stray_options
from fairrec.cli._reading import reading_options

if TYPE_CHECKING:
    from fairrec.policy.base import AnyPolicy


@click.command("fit", cls=_options.Command)
@click.argument("log", type=_options.EXISTING, required=False)
@click.option(
    "--out", type=_options.OUTPUT, default="policy.json", show_default=True, help="The policy file."
)
@_options.delta_options
@_options.planning_options
@click.option(
    "--warm-start", "previous", type=_options.POLICY_FILE, help="Start from this policy's lists."
)
@personal_options
@_options.segment_options
@reading_options
@_options.model_options
@_options.tracking_options
@_options.watch_options
@_options.json_option
def command(log: Path | None, out: Path, previous: Path | None, **options: object) -> None:
    """Fit a fair policy to a log of clicks, ratings or purchases.

    With --scores, or with --items and --weights, the log may be left out.
    """
    read = (log, options["scores"], options["items"], options["calibrate_on"])
    inputs = [path for path in read if isinstance(path, Path)]
    check_document_output(out, ".json", *inputs)
    policy = fitted(log, options, previous)
    name = inputs[0].resolve().name
    deliver(policy, out, options, name)


def fitted(log: Path | None, options: _options.Options, previous: Path | None) -> "AnyPolicy":
    """Fit as this command's options say. ``fairrec nightly`` takes the same ones."""
    refuse_stray_options(options)
    from_catalogue = options["items"] and options["weights"] is not None
    needs_rows = options["by"] or options["scheduler"] or options["personalize"]
    if log is None and not options["scores"] and (needs_rows or not from_catalogue):
        raise click.UsageError("Missing argument 'LOG': the file of clicks, ratings or purchases.")
    return fit_policy(log, options, previous)
