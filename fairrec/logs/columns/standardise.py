"""A log in any columns and spellings, brought to the standard ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.columns.amounts import with_unit_prices
from fairrec.logs.columns.availability import doubt_flags, to_availability
from fairrec.logs.columns.clicked import clicks_from_ids, judge_matches
from fairrec.logs.columns.events import before_events, event_column, kinds_in, with_events
from fairrec.logs.columns.exported_ids import mend_ids
from fairrec.logs.columns.frames import Frame, as_frame
from fairrec.logs.columns.layout import settle_layout
from fairrec.logs.columns.lists import holds_lists
from fairrec.logs.columns.matching import (
    OPTIONAL,
    match_columns,
    no_item_column,
    rename,
    with_named_index,
)
from fairrec.logs.columns.matching import standardise_table as standardise_table
from fairrec.logs.columns.meanings import Meanings, unrated_rows, without_items
from fairrec.logs.columns.names import (
    LOG,
    ORDER,
    ColumnMap,
    Label,
    given_columns,
    key,
    names_showings,
)
from fairrec.logs.columns.packed import looks_packed, unpack
from fairrec.logs.notes import Reading, merge_counts, sentences
from fairrec.logs.values.cells import BadCellsError, converted, require
from fairrec.logs.values.ids import clean_ids
from fairrec.logs.values.numbers import as_text, compact_numbers, sampled_numbers
from fairrec.logs.values.times import to_times


def standardise(
    data: Frame,
    columns: ColumnMap | None = None,
    *,
    meanings: Meanings | None = None,
    partial: bool = False,
) -> pd.DataFrame:
    """Return a pandas, Polars or Arrow log as a frame in the standard columns.

    Other columns are kept, `data` is unchanged, and a second call changes nothing. A row is
    dropped only if `meanings` says so.

    A `partial` log leaves to the caller the steps that need the whole: `with_events`,
    `without_items` and `conclude`. If its impressions may go on in another part, it leaves
    `clicks_from_ids` too, and so has ``clicked_id`` in place of ``click``.
    """
    frame, meanings = with_named_index(as_frame(data)), meanings or Meanings()
    reading = Reading.of(frame)
    is_new = not reading.columns
    reading.skip_bad_rows |= meanings.skip_bad_rows
    frame = before_events(frame, meanings, reading)
    frame = _with_standard_names(frame, columns, reading, partial)
    mend_ids(frame, reading)
    unrated = np.zeros(0, bool)
    if meanings.unrated is not None:
        unrated = unrated_rows(frame, meanings.unrated, reading)
        frame["rating"] = frame["rating"].mask(unrated)  # A code may be a word.
    for standard in LOG.usual:
        if standard in frame:
            frame[standard] = _typed(frame, standard, reading)
    if unrated.any():
        frame = frame[~unrated].reset_index(drop=True)
    if is_new:
        asked = any(key(standard) == "linetotal" for standard in columns or ())
        frame = with_unit_prices(frame, reading, asked=asked)
        doubt_flags(frame, reading)
    if not partial:
        # Some of a log's rows, such as a segment's, must not be read anew by the kinds they have.
        kinds = kinds_in(reading.attach(frame)) if is_new or meanings.chosen else {}
        if events := event_column(kinds, meanings, reading):
            frame = with_events(frame, events, meanings, reading)
        frame = without_items(frame, meanings.drop_items, reading)
        conclude([reading], reading)
    first = [standard for standard in LOG.usual if standard in frame]
    return reading.attach(frame.reindex(columns=first + [n for n in frame if n not in first]))


def conclude(parts: Sequence[Reading], whole: Reading) -> None:
    """Note, warn of or refuse what only all the parts of a log show together."""
    for sentence in sentences(merge_counts(part.counts for part in parts)):
        whole.note(sentence)
    whole.counts = {}
    asked = {id_: None for part in parts for id_ in part.dropped}
    whole.dropped = {id_: any(part.dropped.get(id_) for part in parts) for id_ in asked}
    if absent := [id_ for id_, found in whole.dropped.items() if not found]:
        whole.warn(f"drop_items names {some(absent)}, which the log does not have.")
    judge_matches(parts, whole)


def wants_order(names: list[Label], columns: ColumnMap | None) -> bool:
    asked = isinstance(columns, Mapping) and columns.get("position") == ORDER
    return asked and ORDER not in map(key, names)


def _with_standard_names(
    frame: pd.DataFrame, columns: ColumnMap | None, reading: Reading, partial: bool
) -> pd.DataFrame:
    """Return a row per item, under the standard names but with the cells as they were."""
    if frame.columns.empty:
        raise LogError("The log is empty: it has no columns.")
    in_order = wants_order(list(frame), columns)
    if columns and in_order:
        columns = {**columns, "position": None}
    found = match_columns(frame, columns, LOG, reading)
    given = given_columns(list(frame), columns, LOG)
    settle_layout(frame, found, given)
    for standard in [name for name in found if name not in given and found[name] is not None]:
        if _is_namesake(frame, standard, found):
            del found[standard]
    if found.get("item_id") is None and found.get("slate") is None:
        raise no_item_column(frame, LOG)
    frame = rename(frame, found, reading, LOG)
    if found.get("slate") is not None:
        frame = unpack(frame.reset_index(drop=True), reading, in_order=in_order)
        reading.slates_were_shown = names_showings(found["slate"])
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
    return frame


def _is_namesake(frame: pd.DataFrame, standard: str, found: dict[str, Label]) -> bool:
    """Say whether a column has one of a standard column's usual names, but not its meaning."""
    label = found[standard]
    if standard == "event":
        return True  # It is found by its values, and keeps its name.
    if standard == "available":
        return found.get("click") is None and found.get("clicked_id") is None
    if standard == "timestamp" and key(label) == "time":
        # Numbers too small for dates are durations, as a trip's are.
        values = sampled_numbers(frame[label])
        return values is not None and np.nanmax(values) < 1e7
    return False


def _typed(frame: pd.DataFrame, standard: str, reading: Reading) -> pd.Series:
    column, name = frame[standard], reading.name(standard)
    if _stays_as_it_is(frame, standard, reading):
        return column
    if standard.endswith("_id"):
        return converted(column, name, reading, lambda cells: clean_ids(cells, name))

    def convert(cells: pd.Series) -> pd.Series:
        if standard == "timestamp":
            return to_times(cells, name, reading)
        if standard == "available":
            return to_availability(cells, name, reading)
        values = compact_numbers(cells, name, reading, counts=standard in ("click", "impressions"))
        if reading.skip_bad_rows:  # Otherwise the rules refuse these, with better advice.
            require(_are_possible(values, standard, frame), cells, name, "a possible value")
        return values

    cells = _with_clock(frame, column, name) if standard == "timestamp" else column
    try:
        return converted(cells, name, reading, convert)
    except LogError as error:
        if standard == "available":
            reading.warn(
                f"Column {quoted(name)} was not used, so every item counts as available. {error} "
                f"To confirm that, use {LOG.option(standard, None)}."
            )
            return column
        if standard in OPTIONAL and standard != "line_total":
            reading.note(f"Column {quoted(name)} was left as it is written. {error}")
            return column
        advice = f" If it is not the log's {standard}, say so with {LOG.option(standard, None)}."
        if standard == "click":
            advice = f" If it holds the ids clicked, use {LOG.option('clicked_id', name)}."
        if standard == "rating":
            advice = " If it means 'not rated', name it with --unrated (in Python, unrated=)."
        raise BadCellsError(f"{error}{advice}", getattr(error, "rows", None)) from None


def _stays_as_it_is(frame: pd.DataFrame, standard: str, reading: Reading) -> bool:
    column = frame[standard]
    if standard in ("impression_id", "user_id"):
        return column.dtype.kind in "mM"
    if standard == "available":
        return standard not in reading.columns or column.dtype == np.uint8
    return (
        standard in ("event", "chosen_as")
        or (standard == "clicked_id" and holds_lists(column))
        or (standard == "rating" and "click" in frame)
    )


def _are_possible(column: pd.Series, standard: str, frame: pd.DataFrame) -> np.ndarray:
    values = column.to_numpy(float, na_value=np.nan)
    wrong = np.isinf(values)
    if standard in ("click", "impressions", "weight"):
        wrong |= values < 0
    if standard == "click" and "impressions" not in frame:
        wrong |= (values > 0) & (values != 1)
    return ~wrong


def _with_clock(frame: pd.DataFrame, dates: pd.Series, name: str) -> pd.Series:
    """Join a column of dates with the times of day in the column beside it, if there is one."""
    clock = next((frame[label] for label in frame if key(label) == "time"), None)
    if clock is None or key(name) != "date" or clock.dtype.kind != "O":
        return dates
    days, clock = as_text(dates), as_text(clock)
    if days.str.contains(":").any() or not clock.dropna().str.match(r"[0-9]{1,2}:[0-9]{2}").all():
        return dates
    return (days + " " + clock).fillna(days)
