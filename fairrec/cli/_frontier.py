"""``fairrec frontier``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli import _options, _trial
from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import check_output, fit_policy, given, is_policy_file, load_policy
from fairrec.cli._personal import personal_options, refuse_stray_options
from fairrec.cli._reading import reading_options
from fairrec.cli._tracking import track

if TYPE_CHECKING:
    from fairrec.evaluation import Frontier
    from fairrec.policy.base import AnyPolicy

_SETTINGS = ("delta", "fair-share", "group-delta", "group-fair-share")


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"write numbers, as in 0,0.5,2, not {text!r}") from None


@click.command("frontier", cls=_options.Command)
@click.argument("source", type=_options.EXISTING)
@click.option(
    "--sweep",
    type=click.Choice(_SETTINGS),
    help="The setting to vary.  [default: the policy's rule between items, or delta]",
)
@click.option(
    "--points",
    type=click.IntRange(2, 1_000),
    default=20,
    show_default=True,
    help="How many values to try.",
)
@click.option("--values", callback=_numbers, metavar="A,B,...", help="Try these values instead.")
@click.option("--deltas", callback=_numbers, metavar="A,B,...", help="Try these values of δ.")
@click.option("--held-out", type=_options.EXISTING, help="Measure accuracy on this log.")
@click.option("--out", type=_options.OUTPUT, help="Write the table here, as CSV.")
@click.option("--plot", type=_options.OUTPUT, help="Write the plot here, as PNG.")
@_trial.trial_options
@_options.planning_options
@personal_options
@_options.segment_options
@reading_options
@_options.model_options
@_options.tracking_options
@_options.json_option
def command(source: Path, out: Path | None, plot: Path | None, **options: object) -> None:
    """Show what each level of fairness costs, in revenue and in held-out accuracy.

    SOURCE is a policy file, which keeps its settings, or a log, which takes the options of `fit`.
    With --split or --held-out, the plot is of accuracy against fairness.
    """
    if len(chosen := [name for name in ("points", "values", "deltas") if given(name)]) > 1:
        raise click.UsageError(f"Give --{chosen[0]} or --{chosen[1]}, not both.")
    for flag, path, suffix in (("--out", out, ".csv"), ("--plot", plot, ".png")):
        if path is not None:
            if path.suffix.lower() != suffix:
                raise click.UsageError(f"{flag} needs a name that ends in {suffix}, not {path}.")
            check_output(path, source, *(p for p in options.values() if isinstance(p, Path)))

    result = _swept(source, options)
    if not options["as_json"]:
        click.echo(result.summary())
    _save(result, out, plot)
    name = options["run_name"] or f"frontier {source.resolve().name}"
    run_id = track(result, {**options, "run_name": name}, "log_frontier")
    if options["as_json"]:
        figures = {
            "setting": result.setting,
            "delta_max": result.delta_max,
            "points": result.table.to_dict("records"),
            "baselines": None if result.baselines is None else result.baselines.to_dict("index"),
        }
        click.echo(json_line({**figures, "run_id": run_id}))


def _swept(source: Path, options: _options.Options) -> "Frontier":
    from fairrec.evaluation import frontier

    policy, logs = _policy_and_logs(source, options)
    return frontier(
        policy,
        options["deltas"],
        n_points=options["points"],
        setting=options["sweep"] and options["sweep"].replace("-", "_"),
        values=options["values"],
        held_out=logs.held_out if logs else None,
        train=logs.train if logs else None,
        exclude_seen=not options["popular_seen"],
        like_threshold=options["like_threshold"] if logs else None,
    )


def _policy_and_logs(
    source: Path, options: _options.Options
) -> tuple["AnyPolicy", _trial.Logs | None]:
    held_out, train = options["held_out"], options["train"]
    if is_policy_file(source):
        own = ["sweep", "points", "values", "deltas", "held_out"]
        own += _trial.held_out_options() if held_out else []
        _trial.refuse_fit_options(source, "a policy, with its own settings", options, own)
        policy = load_policy(source)
    else:
        # With no δ the fit is quick, and cannot clash with --min-size or the exposure limits.
        options = {**options, "delta": None}
        if held_out is None and _trial.asks_for_a_split():
            return _trial.split_and_fit(source, options)
        if held_out is None and (train or options["popular_seen"]):
            raise click.UsageError("Popularity needs a held-out log: give --held-out or --split.")
        refuse_stray_options(options)
        policy, train = fit_policy(source, options), train or source
    if held_out is None:
        return policy, None
    return policy, _trial.read_logs(held_out, train, policy._fitted().by, options)


def _save(result: "Frontier", out: Path | None, plot: Path | None) -> None:
    from fairrec._core.files import write_atomically
    from fairrec.evaluation.plots import to_png
    from fairrec.logs.files.write import write_csv

    if out is not None:
        write_csv(result.table, out)
        tell(f"Saved the table to {out}.")
    if plot is not None:
        write_atomically(plot, to_png(result.plot()))
        tell(f"Saved the plot to {plot}.")
