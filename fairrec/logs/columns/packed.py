"""Slates held in one cell, as a list or as packed text, spread to a row per item."""

import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.text import quoted
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.columns.clicked import match_clicks
from fairrec.logs.columns.frames import series_of
from fairrec.logs.columns.lists import as_lists, holds_lists, sizes_of
from fairrec.logs.columns.names import CATALOGUE, LOG, ORDER, Label, key, names_visits, usual_column
from fairrec.logs.notes import Reading
from fairrec.logs.values.cells import where
from fairrec.logs.values.ids import clean_ids
from fairrec.logs.values.numbers import are_flags, as_text, sampled_numbers

_LABELLED = r"^(?P<item>.+)[-:](?P<click>[01])$"
# These lists belong to the request, even where one happens to be as long as its slate.
_OF_THE_REQUEST = ("exclude", "candidates", "scores")


def looks_packed(column: pd.Series) -> bool:
    """Say whether cells plainly hold several ids: lists, ``a|b|c``, ``[a, b]`` or ``a-0 b-1``."""
    if holds_lists(column):
        return True
    if column.dtype.kind != "O":
        return False
    cells = as_text(column.iloc[:1000].dropna())
    several = cells.str.contains(r"\||^\[.*\]$|^\S+[-:][01](?:[ ,;]+\S+[-:][01])+$")
    return bool(len(cells)) and several.mean() > 0.5


def holds_labelled_slates(column: pd.Series) -> bool:
    """Say whether cells are slates that carry their own clicks, as ``a-0 b-1`` does."""
    cells = as_text(column.iloc[:1000].dropna())
    return looks_packed(column) and bool(cells.str.contains(r"[-:][01]$").all())


def unpack(frame: pd.DataFrame, reading: Reading, *, in_order: bool) -> pd.DataFrame:
    """Return a row per item shown, given a row per impression with a ``slate`` column.

    Exports often sort or shuffle a list, so its order is the position only if `in_order`.
    An empty slate becomes one row with no item.
    """
    name = reading.name("slate")
    if "impression_id" in frame and holds_lists(frame["impression_id"]):
        raise LogError(
            f"Column {quoted(reading.name('impression_id'))} holds lists, not single ids. If each "
            f"row is one impression, rule the column out with {LOG.option('impression_id', None)}."
        )
    lists, separator = as_lists(frame["slate"], name)
    sizes = sizes_of(lists)
    if sizes.max(initial=0) > _limits.SLATE_ITEMS:
        raise slate_too_large(sizes.max(), where(sizes == sizes.max()))
    parent = np.repeat(np.arange(len(frame)), sizes)
    cells = lists.flatten()
    spread: dict[Label, pd.Series] = {}
    if pa.types.is_struct(cells.type):
        spread = _records(cells, name)
    elif "click" not in frame and "clicked_id" not in frame and _all_labelled(cells):
        pairs = pc.extract_regex(cells, _LABELLED)
        spread["item_id"] = series_of(pc.struct_field(pairs, "item"))
        spread["click"] = series_of(pc.struct_field(pairs, "click").cast(pa.int8()))
    else:
        spread["item_id"] = series_of(cells)
    spread["item_id"] = clean_ids(spread["item_id"], name)

    whole = [label for label in frame if key(label) in _OF_THE_REQUEST]
    for label in frame.columns.drop(["slate", "clicked_id", *whole], errors="ignore"):
        per_item = label in ("click", "position", "price", "propensity")
        if holds_lists(frame[label]) or (per_item and _has(frame[label], separator)):
            theirs = as_lists(frame[label], str(label), separator)[0]
            if np.array_equal(sizes_of(theirs), sizes):
                spread[label] = series_of(theirs.flatten())
            elif per_item and label != "click" and holds_lists(frame[label]):
                reading.warn(
                    f"Column {quoted(reading.name(label))} was not used, as some "
                    "of its lists are not as long as their slates."
                )
    clicked = "clicked_id" if "clicked_id" in frame else "click"
    if clicked == "click" and "click" in spread and not are_flags(sampled_numbers(spread["click"])):
        del spread["click"]
    if clicked in frame and (clicked == "clicked_id" or "click" not in spread):
        each = np.arange(len(frame))
        spread["click"] = match_clicks(
            frame, clicked, separator, spread["item_id"], parent, each, reading
        )

    if in_order:
        spread["position"] = pd.Series(
            np.arange(len(parent)) - (sizes.cumsum() - sizes)[parent] + 1
        )
    reading.note(
        f"Column {quoted(name)} holds whole slates"
        + (f", split at {quoted(separator)}." if separator else ".")
    )
    if "position" not in spread and "position" not in reading.columns:
        reading.note(
            "The order within a slate was not used. If it is the order shown, say so with "
            f"{LOG.option('position', ORDER)}."
        )
    items = pd.DataFrame(spread)
    if not sizes.all():
        parent = np.repeat(np.arange(len(frame)), np.maximum(sizes, 1))
        filled = sizes[parent] > 0
        if items["item_id"].dtype.kind in "iu":
            items["item_id"] = items["item_id"].convert_dtypes()
        items = items.set_axis(np.flatnonzero(filled)).reindex(pd.RangeIndex(len(parent)))
        if "click" in items and items["click"].dtype.kind == "f":
            items["click"] = items["click"].where(filled, 0)
    if "impression_id" not in frame or frame["impression_id"].duplicated().any():
        if "impression_id" in frame:
            frame = frame.rename(columns={"impression_id": "impression_id_original"})
            expected = names_visits(reading.columns.get("impression_id"))
            (reading.note if expected else reading.warn)(
                "Impression ids repeat, so each row was taken as its own impression."
                + " If a join gave each click a row, list the ids clicked in one." * (not expected)
            )
        items["impression_id"] = _first_impression(spread["item_id"]) + parent
    rest = frame.drop(columns=["slate", "clicked_id", *items], errors="ignore")
    rest = rest.loc[:, [label in whole or not holds_lists(rest[label]) for label in rest]]
    return pd.concat([items, rest.take(parent).reset_index(drop=True)], axis=1)


def slate_too_large(size: int, place: str) -> TooLargeError:
    return TooLargeError(
        f"The slate {place} has {size:,} items, and the limit is {_limits.SLATE_ITEMS:,}. Check "
        "that one impression id stands for one list shown once."
    )


def _first_impression(items: pd.Series) -> int:
    """Return a number to count from that is this table's own, so that tables can be stacked."""
    return zlib.crc32(repr([len(items), *items.iloc[:1000]]).encode()) % 900_000 * 10**9


def _has(column: pd.Series, separator: str | None) -> bool:
    if separator is None or not isinstance(column.dtype, pd.StringDtype):
        return False
    return bool(column.str.contains(separator, regex=False).any())


def _all_labelled(cells: pa.Array) -> bool:
    if not (pa.types.is_large_string(cells.type) or pa.types.is_string(cells.type)):
        return False
    labelled = pc.match_substring_regex(cells, _LABELLED)
    share = pc.mean(labelled).as_py() or 0
    if 0.9 < share < 1:
        odd = cells.filter(pc.invert(labelled))[0].as_py()
        raise LogError(f"Slates are written as item-0 and item-1, but one holds {quoted(odd)}.")
    return share == 1


def _records(cells: pa.StructArray, name: str) -> dict[Label, pd.Series]:
    """Return the columns of slates that list records, such as ``{"id": 7, "clicked": true}``."""
    spread = dict(zip(cells.type.names, map(series_of, cells.flatten()), strict=True))
    for standard in ("item_id", "click", "position", "price", "propensity", "timestamp"):
        label = usual_column(list(spread), standard, CATALOGUE if standard == "item_id" else LOG)
        if label is not None:
            spread[standard] = spread.pop(label)
    if "item_id" not in spread:
        raise LogError(f"The records in column {quoted(name)} have no item_id.")
    return spread
