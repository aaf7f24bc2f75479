"""What the commands that measure accuracy share: their options, the split and the fit."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from fairrec.cli._fitting import _estimator, given, read_inputs
from fairrec.cli._options import EXISTING, Options, together
from fairrec.cli._personal import refuse_stray_options
from fairrec.cli._reading import reading_options

if TYPE_CHECKING:
    import pandas as pd

    from fairrec.policy.base import AnyPolicy

trial_options = together(
    "Held-out accuracy",
    click.option(
        "--split",
        type=click.Choice(["time", "random"]),
        help="Hold out a part of the log, and fit to the rest.",
    ),
    click.option(
        "--split-share", default=0.2, show_default=True, help="How much of the log to hold out."
    ),
    click.option("--split-at", metavar="TIME", help="Hold out everything from this time on."),
    click.option("--train", type=EXISTING, help="The log that was fitted to; adds popularity."),
    click.option(
        "--popular-seen",
        is_flag=True,
        help="Let popularity show what a user already has, as where people buy again.",
    ),
)

_SPLIT = ("split", "split_share", "split_at")
_NOT_FOR_THE_FIT = ("track", "run_name", "experiment", "as_json")


class Logs(NamedTuple):
    train: "pd.DataFrame | None"
    held_out: "pd.DataFrame"
    items: "pd.DataFrame | None"


def asks_for_a_split() -> bool:
    return any(map(given, _SPLIT))


def split_and_fit(log: Path, options: Options) -> tuple["AnyPolicy", Logs]:
    """Fit to one part of a log, and return the policy with both parts."""
    from fairrec.evaluation import split_log

    for name in ("train", "scheduler", "scores"):
        if options.get(name) is not None:
            raise click.UsageError(
                f"--{name} does not go with a split of {log}. Split the log first, fit to one "
                "part, and give the other as the held-out log."
            )
    refuse_stray_options(options)
    if given("split_share") and given("split_at"):
        raise click.UsageError("Give --split-share or --split-at, not both.")
    estimator = _estimator(options, None)
    frame, items = read_inputs(log, options, [options["by"]] if options["by"] else [])
    train, held_out = split_log(
        frame,
        options["split_share"],
        by=options["split"] or "time",
        at=options["split_at"],
        random_state=options["random_state"],
    )
    return estimator.fit(train, items=items), Logs(train, held_out, items)


def read_logs(held_out: Path, train: Path | None, by: str | None, options: Options) -> Logs:
    if asks_for_a_split():
        raise click.UsageError(f"{held_out} is already held out, so there is nothing to split.")
    frame, items = read_inputs(held_out, options, [by] if by else [])
    past = None if train is None else read_inputs(train, {**options, **_NO_CATALOGUE})[0]
    return Logs(past, frame, items)


_NO_CATALOGUE = dict.fromkeys(("items", "item_columns", "item_encoding", "item_sheet"))


def refuse_fit_options(source: Path, what: str, options: Options, allowed: Collection[str]) -> None:
    """Refuse an option that only a fit would use, since it would silently do nothing."""
    for option in click.get_current_context().command.params:
        name = option.name or ""
        if name in options and given(name) and name not in (*_NOT_FOR_THE_FIT, *allowed):
            raise click.UsageError(
                f"{option.opts[0]} is for a log, but {source} is {what}. "
                "Pass the log, or change a policy with `fairrec replan`."
            )


def held_out_options() -> list[str]:
    """Return the names of the options that say how to read and measure a held-out log."""
    command = click.command()(reading_options(trial_options(lambda: None)))
    return ["like_threshold", *(option.name or "" for option in command.params)]
