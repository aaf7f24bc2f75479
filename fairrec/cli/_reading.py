"""The options that say how to read a log and a catalogue."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from fairrec.cli._options import EXISTING, Options, together

if TYPE_CHECKING:
    import pandas as pd


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    mapping: dict[str, str] = {}
    for pair in given:
        standard, equals, theirs = pair.partition("=")
        if not equals or not standard.strip():
            raise click.BadParameter(f"write STANDARD=THEIRS, as in item_id=sku, not {pair!r}")
        if mapping.setdefault(standard.strip(), theirs) != theirs:
            raise click.BadParameter(f"{standard!r} is mapped twice")
    return mapping or None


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
        for name in ("item_columns", "item_encoding", "item_sheet"):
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
    )


def log_arguments(options: Options, keep: Iterable[str] = ()) -> dict[str, Any]:
    """Return the arguments of ``read_log``. Other columns than the standard and ``keep`` may go."""
    names = ("columns", "encoding", "decimal", "date_order", "sheet")
    return {
        **{name: options[name] for name in names},
        "keep": [*options.get("features", ()), *keep],
    }
