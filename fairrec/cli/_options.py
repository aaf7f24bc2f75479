"""Options that several commands share. Each is named after the argument that it sets."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., object])
Decorator = Callable[[Callable[..., object]], object]
Options = Mapping[str, Any]
"""A command's parsed options, by name."""

EXISTING = click.Path(exists=True, path_type=Path)
POLICY_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, readable=False, path_type=Path)

STARTED = "fairrec.started"
"""Where a command's context keeps the time at which it began."""

_LONGEST_LIST = 100_000


class Command(click.Command):
    """A command whose help lists the shared options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (entry := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "heading", "Options"), []).append(entry)
        for heading, entries in sections.items():
            with formatter.section(heading):
                formatter.write_dl(entries)


def together(heading: str, *options: Decorator) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for option in reversed(options):
            vars(option(function))["__click_params__"][-1].heading = heading
        return function

    return decorate


def _number_or(word: str, meaning: object) -> Callable[..., object]:
    def convert(_: click.Context, __: click.Parameter, text: str | None) -> object:
        if text is None or text.lower() == word:
            return meaning
        try:
            return float(text)
        except ValueError:
            raise click.BadParameter(f"{text!r} is neither a number nor {word!r}") from None

    return convert


def _number_or_text(_: click.Context, __: click.Parameter, text: str | None) -> object:
    try:
        return text and float(text)
    except ValueError:
        return None if text == "none" else text


def _outcome(_: click.Context, __: click.Parameter, text: str) -> str | dict[str, float]:
    if "=" not in text:
        return text
    parts = [part.partition("=") for part in text.split(",")]
    try:
        mix = {name.strip(): float(share) for name, _, share in parts}
    except ValueError:
        mix = {}
    if len(mix) != len(parts):
        raise click.BadParameter(f"write a mix as visibility=0.5,revenue=0.5, not {text!r}")
    return mix


def _numbers(text: str, words: tuple[str, ...], example: str) -> tuple[float | str, ...]:
    try:
        return tuple(
            p if p in words else float(p) for p in text.lower().replace(" ", "").split(",")
        )
    except ValueError:
        raise click.BadParameter(f"write it as {example}, not {text!r}") from None


def _floor(_: click.Context, __: click.Parameter, text: str | None) -> object:
    if text is None or text.lower() == "none":
        return None
    parts = _numbers(text, ("auto",), "0.5, or 0.5,3 with a cap, or auto")
    return parts[0] if len(parts) == 1 else parts


def _position_weights(_: click.Context, __: click.Parameter, text: str | None) -> object:
    if text is None or text.lower() in ("none", "log", "fitted"):
        return None if text is None or text.lower() == "none" else text.lower()
    return list(_numbers(text, (), "1,0.6,0.4 with a number for each slot, or log, or fitted"))


def _list_size(_: click.Context, __: click.Parameter, k: int) -> int:
    if k > _LONGEST_LIST:
        raise click.BadParameter(f"it is the most items in one list, at most {_LONGEST_LIST:,}")
    return k


def _whole_or_none(_: click.Context, __: click.Parameter, text: str | None) -> int | None:
    return None if text is None or text.lower() == "none" else click.INT(text)


model_options = together(
    "Choice model",
    click.option(
        "--alpha",
        callback=_number_or("auto", "auto"),
        metavar="NUMBER|auto",
        help="Shrinkage of the weights.  [default: auto]",
    ),
    click.option(
        "--outside-share",
        type=float,
        help="The no-choice rate, if the log cannot show it.  [default: 0.5]",
    ),
    click.option(
        "--feature",
        "features",
        multiple=True,
        metavar="COLUMN",
        help="A column of the log or catalogue that affects choice. Repeatable.",
    ),
    click.option(
        "--position/--no-position",
        default=None,
        callback=lambda _, __, value: "auto" if value is None else value,
        help="Correct for position bias.  [default: if the log has a position column]",
    ),
    click.option(
        "--ratings",
        type=click.Choice(["liked", "popular", "mean"]),
        default="liked",
        show_default=True,
        help="Weights from the odds of a like, the share of all likes, or the mean rating.",
    ),
    click.option("--like-threshold", type=float, help="The lowest rating that counts as liked."),
    click.option("--rating-factor", type=float, help="With --ratings mean: weight per point."),
    click.option("--since", metavar="TIME", help="Use only rows from this time on."),
    click.option("--until", metavar="TIME", help="Use only rows before this."),
    click.option("--half-life", metavar="DURATION", help="Discount old rows, as in 30d."),
    click.option(
        "--now", metavar="TIME", help="Measure ages from this.  [default: the newest row]"
    ),
    click.option("--weights", metavar="COLUMN", help="Take weights from this catalogue column."),
    click.option(
        "--prior", metavar="COLUMN", help="Shrink toward this catalogue column's weights."
    ),
    click.option(
        "--max-iter", type=int, default=100, show_default=True, help="The most Newton steps."
    ),
)

delta_options = together(
    "Planning",
    click.option(
        "--delta",
        default="0.5",
        callback=_number_or("none", None),
        metavar="NUMBER|none",
        show_default=True,
        help="The most by which two items' outcomes, each divided by its quality, may differ. "
        "Smaller is fairer.",
    ),
    click.option(
        "--max-revenue-loss",
        type=float,
        metavar="SHARE",
        help="Be as fair as this loss of revenue allows; 0.02 is 2%. It finds the floor that is "
        "auto, or else δ.",
    ),
)

_PLANNING = {
    "fair_share": click.option(
        "--fair-share",
        callback=_floor,
        metavar="FLOOR[,CAP]|auto|none",
        help="In place of --delta: give every item at least this part of its fair share, as in "
        "0.5, and at most CAP times it.",
    ),
    "confidence": click.option(
        "--confidence",
        callback=_number_or("none", None),
        metavar="NUMBER|none",
        help="Make each floor hold for the true weights with this confidence, as in 0.95.",
    ),
    "k": click.option(
        "-k", default=5, callback=_list_size, show_default=True, help="The most items in a list."
    ),
    "min_size": click.option(
        "--min-size",
        type=int,
        default=0,
        help="The fewest items in a list; set it to K to fill every slot.",
    ),
    "position_weights": click.option(
        "--position-weights",
        callback=_position_weights,
        metavar="A,B,...|log|fitted|none",
        help="Plan the order too, given the attention that each slot gets.",
    ),
    "max_per_group": click.option(
        "--max-per-group",
        callback=_whole_or_none,
        metavar="INTEGER|none",
        help="The most items of one group in a list.",
    ),
    "outcome": click.option(
        "--outcome",
        default="visibility",
        callback=_outcome,
        show_default=True,
        help="What is shared fairly: visibility, revenue, marketshare, or a mix such as "
        "visibility=1,revenue=2.",
    ),
    "quality": click.option(
        "--quality",
        default="weight",
        show_default=True,
        help="What outcomes should follow: weight, uniform, rating, or a catalogue column.",
    ),
    "min_count": click.option(
        "--min-count", type=int, default=0, help="Leave out items seen fewer times."
    ),
    "max_items": click.option(
        "--max-items", type=int, help="Keep only this many of the most frequent items."
    ),
    "group_delta": click.option(
        "--group-delta",
        callback=_number_or("none", None),
        metavar="NUMBER|none",
        help="The same as --delta, between groups.",
    ),
    "group_fair_share": click.option(
        "--group-fair-share",
        callback=_floor,
        metavar="FLOOR[,CAP]|auto|none",
        help="The same as --fair-share, between groups.",
    ),
    "group_by": click.option(
        "--group-by", metavar="COLUMN", help="The catalogue's groups.  [default: group]"
    ),
    "min_exposure": click.option(
        "--min-exposure",
        callback=_number_or_text,
        metavar="NUMBER|COLUMN|none",
        help="Show every item in at least this share of lists.",
    ),
    "max_exposure": click.option(
        "--max-exposure",
        callback=_number_or_text,
        metavar="NUMBER|COLUMN|none",
        help="Show no item in more than this share of lists.",
    ),
    "oracle": click.option(
        "--oracle", default="auto", help="auto, exact, half, fptas, grid, greedy or static_mnl."
    ),
    "method": click.option(
        "--method", default="auto", help="auto, column_generation or ellipsoid."
    ),
    "tol": click.option("--tol", type=float, help="The proven gap at which to stop, as in 1e-4."),
    "time_limit": click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Stop planning after this."
    ),
    "random_state": click.option(
        "--seed", "random_state", type=int, default=0, help="Seed for planning."
    ),
    "salt": click.option("--salt", default="", help="Users keep their lists until this changes."),
}
_NEED_THE_DATA = ("quality", "min_count", "max_items", "group_by")

planning_options = together("Planning", *_PLANNING.values())
replanning_options = together(
    "Planning", *(option for name, option in _PLANNING.items() if name not in _NEED_THE_DATA)
)

segment_options = together(
    "Segments and clusters",
    click.option("--by", metavar="COLUMN", help="Fit a policy for each value of this log column."),
    click.option(
        "--fairness",
        type=click.Choice(["within", "overall"]),
        default="within",
        help="Fair in each segment (default), or across all traffic.",
    ),
    click.option(
        "--candidates",
        type=click.Choice(["auto", "shared", "own"]),
        default="auto",
        help="Whether segments share all items, or keep to their own.",
    ),
    click.option("--jobs", type=int, help="Worker processes; -1 for every core."),
    click.option(
        "--scheduler",
        metavar="ADDRESS|local",
        help="Read and fit on this Dask cluster, or on one started on this machine.",
    ),
)


def _note_start(context: click.Context, _: click.Parameter, track: bool) -> bool:
    context.meta[STARTED] = datetime.now(UTC)
    return track


tracking_options = together(
    "Tracking",
    click.option(
        "--track/--no-track",
        default=True,
        callback=_note_start,
        help="Record the run in MLflow (default).",
    ),
    click.option("--run-name", help="The MLflow run's name."),
    click.option("--experiment", help="The MLflow experiment."),
)

watch_options = together(
    "Tracking",
    click.option(
        "--watch",
        multiple=True,
        metavar="ID",
        help="Record this item's exposure as a metric. Repeatable.",
    ),
    click.option(
        "--watch-group",
        "watch_groups",
        multiple=True,
        metavar="GROUP",
        help="The same, for a group.",
    ),
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
