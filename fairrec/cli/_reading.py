"""The options that say how to read a log and a catalogue."""

import csv
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import click

from fairrec.cli._options import EXISTING, Options, together

if TYPE_CHECKING:
    import pandas as pd

    from fairrec.logs.files.request import LogOptions


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    mapping: dict[str, str] = {}
    for pair in given:
        standard, equals, theirs = pair.partition("=")
        if not equals or not standard.strip():
            raise click.BadParameter(f"write STANDARD=THEIRS, as in item_id=sku, not {pair!r}")
        if mapping.setdefault(standard.strip(), theirs) != theirs:
            raise click.BadParameter(f"{standard!r} is mapped twice")
    return mapping or None


def _weighted(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[str, float] | None:
    weights = {}
    for pair in given:
        kind, equals, weight = pair.rpartition("=")
        try:
            weights[kind if equals else pair] = float(weight) if equals else 1.0
        except ValueError:
            raise click.BadParameter(
                f"write KIND or KIND=WEIGHT, as in buy=3, not {pair!r}"
            ) from None
    return weights or None


def _listed(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    """Split at commas as CSV does, so that an id with a comma can be quoted."""
    rows = csv.reader((text.replace("\n", ",") for text in given), skipinitialspace=True)
    return [cell.strip() for row in rows for cell in row if cell.strip()] if given else None


reading_options = together(
    "Reading",
    click.option("--items", type=EXISTING, help="The catalogue: revenues, titles, groups."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_pairs,
        metavar="STANDARD=THEIRS",
        help="Say which column of the log is which, by name or position from 0. Repeatable.",
    ),
    click.option(
        "--item-column",
        "item_columns",
        multiple=True,
        callback=_pairs,
        metavar="STANDARD=THEIRS",
        help="The same, for the catalogue.",
    ),
    click.option(
        "--shown",
        multiple=True,
        callback=_weighted,
        metavar="KIND[=WEIGHT]",
        help="A kind of event that is a showing, such as view. Repeatable.",
    ),
    click.option(
        "--chosen",
        multiple=True,
        callback=_weighted,
        metavar="KIND[=WEIGHT]",
        help="A kind of event that is a choice, such as cart or purchase=3. Repeatable.",
    ),
    click.option(
        "--unrated",
        multiple=True,
        callback=_listed,
        metavar="VALUE,...",
        help="Leave out ratings that mean 'not rated', such as 0.",
    ),
    click.option(
        "--drop-items",
        multiple=True,
        callback=_listed,
        metavar="ID,...",
        help="Leave out these items, such as postage and fees.",
    ),
    click.option(
        "--skip-bad-rows", is_flag=True, help="Go on without lines and cells that cannot be read."
    ),
    click.option("--separator", help="What separates the log's cells, such as ';' or tab."),
    click.option("--item-separator", help="What separates the catalogue's cells."),
    click.option("--encoding", help="The text encoding, if it is not detected."),
    click.option("--item-encoding", help="The catalogue's encoding, if it differs."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2025."),
    click.option("--sheet", help="The Excel sheet that holds the log."),
    click.option("--item-sheet", help="The Excel sheet that holds the catalogue."),
)


def read_items(options: Options) -> "pd.DataFrame | None":
    from fairrec.logs import read_catalogue

    if options["items"] is None:
        for name in ("item_columns", "item_encoding", "item_sheet", "item_separator"):
            if options[name]:
                flag = name.replace("_", "-").removesuffix("s")
                raise click.UsageError(f"--{flag} describes the catalogue: give one with --items.")
        return None
    return read_catalogue(
        options["items"],
        columns=options["item_columns"],
        encoding=options["item_encoding"] or options["encoding"],
        decimal=options["decimal"],
        sheet=options["item_sheet"],
        separator=options["item_separator"],
        skip_bad_rows=options["skip_bad_rows"],
    )


def log_arguments(options: Options, keep: Iterable[str] = ()) -> "LogOptions":
    """Return the arguments of ``read_log``. Other columns than the standard and ``keep`` may go."""
    from fairrec.logs.files.request import LogOptions

    given = {name: options[name] for name in LogOptions.__annotations__ if name != "keep"}
    return cast(LogOptions, {**given, "keep": [*options.get("features", ()), *keep]})
