"""The options of a list for each user."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli._options import EXISTING, Options, together
from fairrec.cli._reading import _pairs, log_arguments

if TYPE_CHECKING:
    from fairrec.choice.personal.table import Scores
    from fairrec.policy import FairAssortmentPolicy, PersonalizedPolicy

personal_options = together(
    "A list for each user",
    click.option("--personalize", is_flag=True, help="Plan a fair list for each user."),
    click.option(
        "--scores", type=EXISTING, help="Your model's table of user_id, item_id and score."
    ),
    click.option(
        "--score-column",
        "score_columns",
        multiple=True,
        callback=_pairs,
        metavar="STANDARD=THEIRS",
        help="Say which column of that table is which. Repeatable.",
    ),
    click.option("--score-separator", help="What separates that table's cells."),
    click.option(
        "--calibrate-on", type=EXISTING, help="A log that the scores' model did not train on."
    ),
    click.option(
        "--fill-candidates", is_flag=True, help="Add candidates for items that the table omits."
    ),
    click.option("--n-candidates", type=int, help="How many of each user's best items to keep."),
    click.option(
        "--exclude-seen/--include-seen",
        default=True,
        help="Bar what a user has rated, bought or clicked.  [default: bar it]",
    ),
    click.option(
        "--traffic",
        type=click.Choice(["equal", "log"]),
        help="Count users equally (default), or by their rows in the log.",
    ),
)

_OF_SCORES = ("score_columns", "score_separator", "calibrate_on", "fill_candidates")
_OF_USERS = ("scores", "n_candidates", "exclude_seen", "traffic")


def refuse_stray_options(options: Options) -> None:
    """Refuse an option that would silently do nothing."""
    for option in click.get_current_context().command.params:
        name = option.name or ""
        if name not in (*_OF_SCORES, *_OF_USERS) or not _is_set(name, options):
            continue
        flag = (option.secondary_opts or option.opts)[0]
        if not options["personalize"]:
            raise click.UsageError(f"{flag} is for a list for each user: add --personalize.")
        if name in _OF_SCORES and options["scores"] is None:
            raise click.UsageError(f"{flag} is for a table of scores: give one with --scores.")
    if options.get("personalize") and options.get("by") is not None:
        raise click.UsageError("Give --personalize or --by, not both.")


def _is_set(name: str, options: Options) -> bool:
    return not options[name] if name == "exclude_seen" else options[name] not in (None, False)


def personalized(base: "FairAssortmentPolicy", options: Options) -> "PersonalizedPolicy":
    from fairrec.policy import PersonalizedPolicy

    names = ("exclude_seen", "traffic", "n_candidates", "fill_candidates")
    return PersonalizedPolicy(base, **{name: options[name] for name in names})


def score_arguments(options: Options) -> dict[str, object]:
    """Read what a personalised fit takes beside the log and the catalogue."""
    from fairrec.logs import read_log

    if options.get("scores") is None:
        return {}
    later = options["calibrate_on"]
    held_out = None if later is None else read_log(later, **log_arguments(options))
    return {"scores": _read_scores(options["scores"], options), "held_out": held_out}


def _read_scores(path: Path, options: Options) -> "Scores":
    from fairrec.choice.personal.table import SCORES
    from fairrec.logs.columns.names import given_columns
    from fairrec.logs.files.parquet import is_parquet
    from fairrec.logs.read import read_as

    columns = options["score_columns"]
    if options["scheduler"] is None or not (path.is_dir() or is_parquet(path)):
        text = {name: options[name] for name in ("encoding", "decimal", "skip_bad_rows")}
        return read_as(SCORES, path, columns=columns, separator=options["score_separator"], **text)
    from dask.dataframe import read_parquet

    table = read_parquet(path.absolute())
    named = given_columns(list(table.columns), columns, SCORES)
    replaced = [name for name in named if name in table.columns and name not in named.values()]
    renamed = {theirs: name for name, theirs in named.items() if theirs is not None}
    return table.drop(columns=replaced).rename(columns=renamed)
