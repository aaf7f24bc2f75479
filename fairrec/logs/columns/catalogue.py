"""The catalogue: one row per item, with what it earns and what is known about it."""

import re
from typing import TypeVar

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.frames import Frame, as_frame
from fairrec.logs.columns.matching import match_columns, no_item_column, rename, with_named_index
from fairrec.logs.columns.names import CATALOGUE, ColumnMap, Label, key
from fairrec.logs.notes import Reading
from fairrec.logs.values.cells import SKIP_OPTION, converted
from fairrec.logs.values.ids import Ids, clean_ids
from fairrec.logs.values.numbers import to_numbers

ByItem = TypeVar("ByItem", bound=pd.DataFrame | pd.Series | None)

_REDUCED = re.compile("(sales?|selling|current|special|discount|discounted|promo|offer)price")
_REGULAR = re.compile("(regular|list|base|normal|original|full|retail)?price")


def standardise_catalogue(data: Frame, columns: ColumnMap | None = None) -> pd.DataFrame:
    """Return a catalogue in the standard columns.

    A column that is read as revenue, quality, group or title also stays under its own name, so
    that ``price`` can be both the revenue and a feature.
    """
    frame = with_named_index(as_frame(data))
    reading = Reading.of(frame)
    found = match_columns(frame, columns, CATALOGUE, reading)
    if found.get("item_id") is None:
        raise no_item_column(frame, CATALOGUE)
    regular = _regular_price(frame, found.get("revenue"), reading)
    result = rename(frame, found, reading, CATALOGUE)
    for standard in ("item_id", "revenue", "quality"):
        if standard in result:
            result[standard] = _typed(result[standard], standard, reading)
    if regular is not None:
        result["revenue"] = np.where(result["revenue"] > 0, result["revenue"], regular)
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
    return reading.attach(result.reindex(columns=first + [n for n in result if n not in first]))


def _typed(column: pd.Series, standard: str, reading: Reading) -> pd.Series:
    name = reading.name(standard)

    def convert(cells: pd.Series) -> pd.Series:
        if standard == "item_id":
            return clean_ids(cells, name)
        return pd.Series(to_numbers(cells, name, reading), cells.index)

    return converted(column, name, reading, convert)


def _regular_price(frame: pd.DataFrame, revenue: Label, reading: Reading) -> np.ndarray | None:
    """Return the prices of items that are not on sale, if the revenue is a sale price with gaps."""
    prices = [label for label in frame if key(label).endswith("price")]
    reduced = [label for label in prices if _REDUCED.fullmatch(key(label))]
    regular = [label for label in prices if _REGULAR.fullmatch(key(label))]
    if "revenue" in reading.columns or not reduced or not regular:
        return None
    if revenue in regular:
        reading.note(
            f"Column {quoted(reduced[0])} was not used. To take it wherever it is given, use "
            f"{CATALOGUE.option('revenue', reduced[0])}."
        )
    if revenue not in reduced or (to_numbers(frame[revenue], str(revenue), reading) > 0).all():
        return None
    reading.note(f"Where {quoted(revenue)} is empty or 0, the revenue is {quoted(regular[0])}.")
    return to_numbers(frame[regular[0]], str(regular[0]), reading)


def check_catalogue(data: Frame) -> pd.DataFrame:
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
        frame = _sound(frame, "revenue", frame["revenue"] >= 0, "a number of at least 0", reading)
    if "quality" in frame:
        frame = _sound(frame, "quality", frame["quality"] > 0, "a number above 0", reading)
    return reading.attach(frame)


def _sound(
    frame: pd.DataFrame, standard: str, sound: pd.Series, needed: str, reading: Reading
) -> pd.DataFrame:
    """Return the items whose value is sound. The others are refused, unless they may be skipped."""
    if sound.all():
        return frame
    wrong = frame.loc[~sound, standard]
    value = "missing (NaN)" if np.isnan(wrong.iloc[0]) else f"{wrong.iloc[0]:g}"
    name = reading.name(standard)
    source = f" (column {quoted(name)})" if name != standard else ""
    if reading.skip_bad_rows and sound.any():
        reading.note(
            f"Left out {counted(len(wrong), 'catalogue row')} whose {standard}{source} is not "
            f"{needed}: {some(wrong.index)}."
        )
        return frame[sound]
    advice = f" To go on without such items, use {SKIP_OPTION} when reading." * bool(sound.any())
    others = f", and is wrong for {counted(len(wrong) - 1, 'other item')}" * (len(wrong) > 1)
    raise LogError(
        f"The catalogue's {standard}{source} must be {needed}, but is {value} for item "
        f"{quoted(wrong.index[0])}{others}.{advice}"
    )


def without_dropped(by_item: ByItem, ids: list[str]) -> ByItem:
    """Return a table or a Series that is indexed by item, without the items in ``drop_items``."""
    if by_item is None or not ids:
        return by_item
    kept = Ids(ids).positions(by_item.index) < 0
    if not kept.any():
        raise LogError("drop_items leaves no item.")
    return by_item[kept]
