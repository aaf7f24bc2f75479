"""A table's columns, matched to the standard ones and given their names."""

import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.frames import Frame, as_frame
from fairrec.logs.columns.names import (
    ColumnMap,
    Label,
    Schema,
    given_columns,
    is_unnamed,
    usual_column,
)
from fairrec.logs.notes import Reading

# A fit can do without these, so a doubt about them is raised only when they are needed.
OPTIONAL = ("timestamp", "position", "propensity", "title", "available", "line_total", "event")


def with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn into columns the levels of the index that have a name of their own."""
    levels = [n for n in frame.index.names if n is not None and n not in frame]
    levels = [n for n in levels if isinstance(n, str) and levels.count(n) == 1]
    return frame.reset_index(levels) if levels else frame


def standardise_table(
    data: Frame, schema: Schema, columns: ColumnMap | None = None
) -> pd.DataFrame:
    """Return a table with the columns that `schema` knows under their standard names."""
    frame = with_named_index(as_frame(data))
    reading = Reading.of(frame)
    found = match_columns(frame, columns, schema, reading)
    return reading.attach(rename(frame, found, reading, schema))


def match_columns(
    frame: pd.DataFrame, columns: ColumnMap | None, schema: Schema, reading: Reading
) -> dict[str, Label]:
    """Return the label of each standard column that is there, and None for those ruled out."""
    found: dict[str, Label] = {
        standard: None
        for standard, theirs in reading.columns.items()
        if theirs is None and standard not in frame
    }
    found |= given_columns(list(frame), columns, schema)
    free = [label for label in frame if label not in found.values()]
    for standard in schema.usual:
        if standard in found:
            continue
        try:
            label = usual_column(free, standard, schema)
        except LogError as doubt:
            if standard not in OPTIONAL:
                raise
            reading.note(str(doubt))
            continue
        if label is not None:
            found[standard] = label
            free.remove(label)
    return found


def rename(
    frame: pd.DataFrame, found: dict[str, Label], reading: Reading, schema: Schema
) -> pd.DataFrame:
    """Give columns their standard names, and move aside any other column that had one."""
    names = {label: standard for standard, label in found.items() if label is not None}
    changed = [
        f"{quoted(label)} as {name}"
        for label, name in names.items()
        if label != name and not is_unnamed(label)
    ]
    if changed:
        reading.note(f"In the {schema.noun}, read {', '.join(changed)}.")
    for standard, label in found.items():
        if label != standard or reading.columns.get(standard) is None:
            reading.columns[standard] = None if label is None else str(label)
        if standard in frame and standard not in names:
            aside = f"{standard}_original"
            while aside in frame:
                aside += "_"
            names[standard] = aside
    return frame.rename(columns=names)


def no_item_column(frame: pd.DataFrame, schema: Schema) -> LogError:
    return LogError(
        f"The {schema.noun} has no item_id column. Its columns are {some(frame.columns, 20)}. "
        f"Name the one that holds item ids with {schema.option('item_id')}."
    )
