"""The catalogue: one row per item, with what it earns and what is known about it."""

from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.frames import as_frame
from fairrec.logs.columns.names import CATALOGUE, ColumnMap, key
from fairrec.logs.columns.standardise import match_columns, no_item_column, rename, with_named_index
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import Ids, clean_ids
from fairrec.logs.values.numbers import to_numbers


def standardise_catalogue(data: Any, columns: ColumnMap | None = None) -> pd.DataFrame:
    """Return a catalogue in the standard columns.

    A column that is read as revenue, quality, group or title also stays under its own name, so
    that ``price`` can be both the revenue and a feature.
    """
    frame = with_named_index(as_frame(data))
    reading = Reading.of(frame)
    found = match_columns(frame, columns, CATALOGUE, reading)
    if found.get("item_id") is None:
        raise no_item_column(frame, CATALOGUE)
    result = rename(frame, found, reading, CATALOGUE)
    result["item_id"] = clean_ids(result["item_id"], reading.columns["item_id"] or "item_id")
    for standard in ("revenue", "quality"):
        if standard in result:
            name = reading.columns[standard] or standard
            result[standard] = to_numbers(result[standard], name, reading)
    amounts = [label for label in result if result[label].dtype.kind == "f" and label != "quality"]
    if "revenue" not in found and amounts:
        reading.note(
            f"No column of the catalogue was read as revenue. If {quoted(amounts[0])} or another "
            f"is, name it with {CATALOGUE.option('revenue', amounts[0])}."
        )
    for standard, label in found.items():
        if standard != "item_id" and isinstance(label, str) and label not in result:
            own = key(label) != key(standard) and not label.startswith("column_")
            if own and label not in CATALOGUE.usual:
                result[label] = result[standard]
    first = [standard for standard in CATALOGUE.usual if standard in result]
    return reading.attach(result[first + [label for label in result if label not in first]])


def check_catalogue(data: Any) -> pd.DataFrame:
    """Return a catalogue indexed by item id, with sound revenues and qualities if it has them."""
    frame = standardise_catalogue(data)
    reading = Reading.of(frame)
    nameless = frame["item_id"].isna()
    if nameless.any():
        reading.note(f"Left out {counted(nameless.sum(), 'catalogue row')} with no item id.")
        frame = frame[~nameless]
    if frame.empty:
        raise LogError("The catalogue is empty: it has no row with an item id.")
    ids, places = Ids.encode(frame["item_id"])
    if len(ids) < len(frame):
        twice = ids.index[np.bincount(places) > 1]
        raise LogError(
            f"The catalogue has duplicate ids: {some(twice)}. Each item needs exactly one row."
        )
    frame = frame.drop(columns="item_id").set_axis(ids.index[places])
    if "revenue" in frame:
        _require(frame, "revenue", frame["revenue"] >= 0, "a number of at least 0", reading)
    if "quality" in frame:
        _require(frame, "quality", frame["quality"] > 0, "a number above 0", reading)
    return reading.attach(frame)


def _require(
    frame: pd.DataFrame, standard: str, sound: pd.Series, needed: str, reading: Reading
) -> None:
    if sound.all():
        return
    wrong = frame.loc[~sound, standard]
    value = "missing (NaN)" if np.isnan(wrong.iloc[0]) else f"{wrong.iloc[0]:g}"
    name = reading.columns.get(standard) or standard
    source = f" (column {quoted(name)})" if name != standard else ""
    others = f", and is wrong for {counted(len(wrong) - 1, 'other item')}" * (len(wrong) > 1)
    raise LogError(
        f"The catalogue's {standard}{source} must be {needed}, but is {value} for item "
        f"{quoted(wrong.index[0])}{others}."
    )
