"""``fairrec frontier``."""

from pathlib import Path
from typing import Any

import click

from fairrec.cli import _options
from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import check_output, fit_policy, given, is_policy_file, load_policy, track
from fairrec.cli._reading import reading_options


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"write numbers, as in 0,0.5,2, not {text!r}") from None


@click.command("frontier", cls=_options.Command)
@click.argument("source", type=_options.EXISTING)
@click.option(
    "--points",
    type=click.IntRange(2),
    default=20,
    show_default=True,
    help="How many values of δ to try.",
)
@click.option("--deltas", callback=_numbers, metavar="A,B,...", help="Try these values instead.")
@click.option("--out", type=_options.OUTPUT, help="Write the table here, as CSV.")
@click.option("--plot", type=_options.OUTPUT, help="Write the plot here, as PNG.")
@_options.planning_options
@_options.segment_options
@reading_options
@_options.model_options
@_options.tracking_options
@_options.json_option
def command(
    source: Path,
    points: int,
    deltas: list[float] | None,
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Show what each δ costs, for a saved policy or a log.

    SOURCE is a policy file, which keeps its settings, or a log, which takes the options of `fit`.
    """
    if deltas is not None and given("points"):
        raise click.UsageError("Give --points or --deltas, not both.")
    for flag, path, suffix in (("--out", out, ".csv"), ("--plot", plot, ".png")):
        if path is not None:
            if path.suffix.lower() != suffix:
                raise click.UsageError(f"{flag} needs a name that ends in {suffix}, not {path}.")
            check_output(path, source, options["items"])

    from fairrec.evaluation import frontier

    result = frontier(_policy(source, options), deltas, n_points=points)
    if not as_json:
        click.echo(result.summary())
    _save(result, out, plot)
    name = options["run_name"] or f"frontier {source.resolve().name}"
    run_id = track(result, {**options, "run_name": name}, "log_frontier")
    if as_json:
        rows = result.table.to_dict("records")
        click.echo(json_line({"delta_max": result.delta_max, "points": rows, "run_id": run_id}))


def _policy(source: Path, options: dict[str, Any]) -> Any:
    if not is_policy_file(source):
        # With no δ the fit is quick, and cannot clash with --min-size or the exposure limits.
        return fit_policy(source, {**options, "delta": None})
    for option in click.get_current_context().command.params:
        name = option.name or ""
        if name in options and name not in ("track", "run_name", "experiment") and given(name):
            raise click.UsageError(
                f"{option.opts[0]} is for a log, but {source} is a policy, with its own settings. "
                "Pass the log, or change the policy with `fairrec replan`."
            )
    return load_policy(source)


def _save(result: Any, out: Path | None, plot: Path | None) -> None:
    from fairrec._core.files import write_atomically
    from fairrec.evaluation.plots import to_png
    from fairrec.logs.files.write import write_csv

    if out is not None:
        write_csv(result.table, out)
        tell(f"Saved the table to {out}.")
    if plot is not None:
        write_atomically(plot, to_png(result.plot()))
        tell(f"Saved the plot to {plot}.")
