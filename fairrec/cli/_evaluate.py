"""``fairrec evaluate``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli import _options, _trial
from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import check_output, is_policy_file, load_policy
from fairrec.cli._personal import personal_options
from fairrec.cli._reading import _pairs, reading_options
from fairrec.cli._tracking import track

if TYPE_CHECKING:
    import pandas as pd

    from fairrec.evaluation import Evaluation


@click.command("evaluate", cls=_options.Command)
@click.argument("source", type=_options.EXISTING)
@click.argument("held_out", type=_options.EXISTING, required=False)
@click.option("--top-k", type=_options.EXISTING, help="A table of lists with no fairness.")
@click.option(
    "--list-column",
    "list_columns",
    multiple=True,
    callback=_pairs,
    metavar="STANDARD=THEIRS",
    help="Say which column of a table of lists is user_id, item_id or rank. Repeatable.",
)
@click.option("--out", type=_options.OUTPUT, help="Write the table by item here, as CSV.")
@_trial.trial_options
@_options.delta_options
@_options.planning_options
@personal_options
@_options.segment_options
@reading_options
@_options.model_options
@_options.tracking_options
@_options.json_option
def command(source: Path, held_out: Path | None, out: Path | None, **options: object) -> None:
    """Measure accuracy and fairness on held-out choices.

    SOURCE is a policy file, or any recommender's table of user_id, item_id and rank, and HELD_OUT
    is a log that it was not fitted to. Or SOURCE alone is a log, which is split, by time unless
    --split says otherwise, and fitted with the options of `fit`.
    """
    if out is not None:
        if out.suffix.lower() != ".csv":
            raise click.UsageError(f"--out needs a name that ends in .csv, not {out}.")
        inputs = (path for path in options.values() if isinstance(path, Path))
        check_output(out, source, held_out, *inputs)
    result = _evaluated(source, held_out, options)
    if not options["as_json"]:
        click.echo(result.summary())
    if out is not None:
        from fairrec.logs.files.write import write_csv

        write_csv(result.items.reset_index(), out)
        tell(f"Saved the table by item to {out}.")
    name = options["run_name"] or f"evaluate {source.resolve().name}"
    run_id = track(result, {**options, "run_name": name}, "log_evaluation")
    if options["as_json"]:
        tables = {"table": _records(result.table), "groups": _records(result.groups)}
        figures = {**result.params, **result.metrics, **tables, "notes": result.notes}
        click.echo(json_line({**figures, "run_id": run_id}))


def _evaluated(source: Path, held_out: Path | None, options: _options.Options) -> "Evaluation":
    from fairrec.evaluation import evaluate
    from fairrec.evaluation.lists_table import LISTS
    from fairrec.logs.read import read_as

    def table(path: Path) -> "pd.DataFrame":
        return read_as(LISTS, path, columns=options["list_columns"], encoding=options["encoding"])

    own, slots = ["top_k", "list_columns", *_trial.held_out_options()], None
    top_k = None if options["top_k"] is None else table(options["top_k"])
    if held_out is None:
        if is_policy_file(source):
            raise click.UsageError(f"{source} is a policy: give a held-out log after it.")
        lists, logs = _trial.split_and_fit(source, options)
    elif is_policy_file(source):
        _trial.refuse_fit_options(source, "a policy, with its own settings", options, own)
        lists = load_policy(source)
        logs = _trial.read_logs(held_out, options["train"], lists._fitted().by, options)
    else:
        what = "taken as a table of lists, since a held-out log follows it"
        _trial.refuse_fit_options(source, what, options, [*own, "position_weights"])
        lists, slots = table(source), options["position_weights"]
        logs = _trial.read_logs(held_out, options["train"], None, options)
    return evaluate(
        lists,
        logs.held_out,
        train=logs.train,
        items=None if held_out is None else logs.items,
        top_k=top_k,
        exclude_seen=not options["popular_seen"],
        like_threshold=options["like_threshold"],
        position_weights=slots,
    )


def _records(table: "pd.DataFrame | None") -> object:
    """Return a table as JSON values, in which a missing number is null."""
    if table is None:
        return None
    return json.loads(table.reset_index().to_json(orient="records", double_precision=15))
