"""A log in any columns and spellings, brought to the standard ones. No row is dropped here."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.clicked import clicks_from_ids, judge_matches
from fairrec.logs.columns.frames import Frame, as_frame
from fairrec.logs.columns.lists import holds_lists
from fairrec.logs.columns.names import (
    LOG,
    ORDER,
    ColumnMap,
    Schema,
    given_columns,
    is_unnamed,
    key,
    usual_column,
)
from fairrec.logs.columns.packed import holds_labelled_slates, looks_packed, unpack
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import clean_ids
from fairrec.logs.values.numbers import as_text, compact_numbers
from fairrec.logs.values.times import to_times

# A fit can do without these, so a doubt about them is raised only when they are needed.
_OPTIONAL = ("timestamp", "position", "propensity", "title")


def standardise(
    data: Any, columns: ColumnMap | None = None, *, partial: bool = False
) -> pd.DataFrame:
    """Return a pandas, Polars or Arrow log as a frame in the standard columns.

    Other columns are kept, `data` is unchanged, and a second call changes nothing.

    A `partial` log leaves `judge_matches` to the caller. If its impressions may go on in another
    part, it leaves `clicks_from_ids` too, and so has ``clicked_id`` in place of ``click``.
    """
    frame = with_named_index(as_frame(data))
    reading = Reading.of(frame)
    if frame.columns.empty:
        raise LogError("The log is empty: it has no columns.")
    in_order = wants_order(list(frame), columns)
    if columns and in_order:
        columns = {**columns, "position": None}
    found = match_columns(frame, columns, LOG, reading)
    given = given_columns(list(frame), columns, LOG)
    _settle_slates(frame, found, given)
    if "timestamp" not in given and _is_duration(frame, found.get("timestamp")):
        del found["timestamp"]
    if found.get("item_id") is None and found.get("slate") is None:
        raise no_item_column(frame, LOG)
    frame = rename(frame, found, reading, LOG)
    if found.get("slate") is not None:
        frame = unpack(frame.reset_index(drop=True), reading, in_order=in_order)
        reading.columns |= {"slate": None, "clicked_id": None}
    elif found.get("clicked_id") is not None and not in_order:
        if partial and "impression_id" in frame:
            frame = frame.drop(columns="click", errors="ignore")
        else:
            frame = clicks_from_ids(frame, reading)
    elif in_order:
        raise LogError(f"The log has no column {ORDER!r}, nor whole slates to take an order from.")
    elif "slate" not in reading.columns and "click" not in frame and looks_packed(frame["item_id"]):
        name = reading.columns["item_id"]
        reading.warn(
            f"Each cell of column {quoted(name)} was read as one id. If they are whole slates, "
            f"use {LOG.option('slate', name)}; if not, {LOG.option('slate', None)}."
        )
    if not partial:
        judge_matches([reading], reading)
    for standard in LOG.usual:
        if standard in frame and not (standard == "clicked_id" and holds_lists(frame[standard])):
            frame[standard] = _typed(frame, standard, reading)
    first = [standard for standard in LOG.usual if standard in frame]
    return reading.attach(frame[first + [label for label in frame if label not in first]])


def wants_order(names: list[Any], columns: ColumnMap | None) -> bool:
    asked = isinstance(columns, Mapping) and columns.get("position") == ORDER
    return asked and ORDER not in map(key, names)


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
) -> dict[str, Any]:
    """Return the label of each standard column that is there, and None for those ruled out."""
    found: dict[str, Any] = {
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
            if standard not in _OPTIONAL:
                raise
            reading.note(str(doubt))
            continue
        if label is not None:
            found[standard] = label
            free.remove(label)
    return found


def rename(
    frame: pd.DataFrame, found: dict[str, Any], reading: Reading, schema: Schema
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


def _settle_slates(frame: pd.DataFrame, found: dict[str, Any], given: dict[str, Any]) -> None:
    """Decide whether a row is one item or a whole slate, and amend `found` to say so."""
    item, slate = found.get("item_id"), found.get("slate")
    if item is not None and holds_lists(frame[item]):
        slate = item
    elif "slate" in given:
        pass
    elif item is not None and _is_packed_item(frame, found):
        slate = item
    elif "item_id" in given:
        slate = None
    else:
        counts = found.get("impressions") if "impressions" not in given else None
        options = [label for label in (slate, counts) if label is not None]
        packed = [label for label in options if looks_packed(frame[label])]
        flags = item is not None and found.get("click") is not None
        if item is None:
            slate = (packed or options or [None])[0]
        else:
            # Beside a list of the items shown, a single item is the page that showed the list.
            slate = packed[0] if packed and (found.get("clicked_id") or not flags) else None
        if slate is counts and slate is not None and not packed and not _is_text(frame[slate]):
            slate = None
        if item is None and slate is not None and _is_exploded(frame, slate, found):
            found.pop("impressions" if slate is counts else "slate")
            found["item_id"], slate = slate, None
    if slate is None:
        if found.get("slate") is not None:
            del found["slate"]
        if found.get("clicked_id") is not None and found.get("click") is not None:
            del found["click" if "clicked_id" in given else "clicked_id"]
        return
    for standard in ("item_id", "impressions"):
        if found.get(standard) == slate:
            del found[standard]
    found |= {"slate": slate, "item_id": None}


def _is_exploded(frame: pd.DataFrame, slate: Any, found: dict[str, Any]) -> bool:
    """Say whether a column named for whole slates has since been spread to a row per item."""
    owner = found.get("impression_id")
    if owner is None or holds_lists(frame[slate]) or as_text(frame[owner].iloc[:100_000]).is_unique:
        return False
    cells = as_text(frame[slate]).dropna()
    return not (cells.str.contains(r"[|;, \[{]").any() or cells.str.contains("[-:][01]$").all())


def _is_packed_item(frame: pd.DataFrame, found: dict[str, Any]) -> bool:
    """Say whether item ids such as a|b|c are slates: they are unless each has its own 0 or 1."""
    cells = frame[found["item_id"]]
    if not looks_packed(cells):
        # Commas and spaces also occur within ids, so they need an impression a row as well.
        owner = found.get("impression_id")
        return (
            found.get("clicked_id") is not None
            and as_text(cells.iloc[:1000]).str.contains("[,; ]").mean() > 0.5
            and (owner is None or as_text(frame[owner]).is_unique)
        )
    if found.get("clicked_id") is not None:
        return True
    if found.get("click") is None:
        printed = as_text(cells.iloc[:1000]).str.startswith("[").mean() > 0.5
        return printed or holds_labelled_slates(cells)
    try:
        clicks = compact_numbers(frame[found["click"]].iloc[:1000], "click", Reading())
    except LogError:
        return True
    return found.get("impressions") is None and bool((clicks > 1).any())


def _is_duration(frame: pd.DataFrame, label: Any) -> bool:
    """Say whether a column named "time" holds numbers too small for dates, as a trip's do."""
    if label is None or key(label) != "time":
        return False
    values = pd.to_numeric(as_text(frame[label].iloc[:1000].dropna()), errors="coerce")
    return bool(len(values) and (values < 1e7).all())


def _is_text(column: pd.Series) -> bool:
    try:
        compact_numbers(column.iloc[:1000], "", Reading(), counts=True)
    except LogError:
        return True
    return False


def _typed(frame: pd.DataFrame, standard: str, reading: Reading) -> pd.Series:
    column, name = frame[standard], reading.columns.get(standard) or standard
    if standard in ("impression_id", "user_id") and column.dtype.kind in "mM":
        return column
    if standard.endswith("_id"):
        return clean_ids(column, name)
    try:
        if standard == "timestamp":
            return to_times(_with_clock(frame, column, name), name, reading)
        if standard == "rating" and "click" in frame:
            return column
        return compact_numbers(column, name, reading, counts=standard in ("click", "impressions"))
    except LogError as error:
        if standard in _OPTIONAL:
            reading.note(f"The {standard} was left as it is written. {error}")
            return column
        if standard == "click":
            raise LogError(
                f"{error} If it holds the ids clicked, use {LOG.option('clicked_id', name)}."
            ) from None
        if standard == "rating":
            raise
        raise LogError(
            f"{error} If it is not the log's {standard}, say so with {LOG.option(standard, None)}."
        ) from None


def _with_clock(frame: pd.DataFrame, dates: pd.Series, name: str) -> pd.Series:
    """Join a column of dates with the times of day in the column beside it, if there is one."""
    clock = next((frame[label] for label in frame if key(label) == "time"), None)
    if clock is None or key(name) != "date" or clock.dtype.kind != "O":
        return dates
    days, clock = as_text(dates), as_text(clock)
    if days.str.contains(":").any() or not clock.dropna().str.match(r"[0-9]{1,2}:[0-9]{2}").all():
        return dates
    return (days + " " + clock).fillna(days)
