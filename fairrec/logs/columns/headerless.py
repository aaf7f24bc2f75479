"""What the columns of a file without a header are taken to be. Every assumption is said aloud."""

from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.exceptions import LogError
from fairrec.logs.columns.names import CATALOGUE, LOG, Schema
from fairrec.logs.columns.packed import holds_labelled_slates, looks_packed
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import to_numbers
from fairrec.logs.values.times import to_times


def assume_log_columns(
    frame: pd.DataFrame, given: dict[str, Any], reading: Reading
) -> dict[str, Any]:
    """Complete the user's mapping from the usual order: who or which list, item, outcome, time."""
    free = [label for label in frame if label not in given.values() and frame[label].notna().any()]
    assumed: dict[str, Any] = {}
    times = [label for label in free[1:] or free[: bool(given)] if _is_time(frame[label])]
    if len(times) == 1 and "timestamp" not in given and times[0] not in frame.columns[:2]:
        assumed["timestamp"] = times[0]
        free.remove(times[0])
    has_outcome = given.keys() & {"click", "clicked_id", "rating", "quantity", "slate"}
    slates = [label for label in free if holds_labelled_slates(frame[label])]
    if len(slates) == 1 and not has_outcome and "item_id" not in given:
        assumed["slate"] = slates[0]
        _say(frame, assumed, given, LOG, reading, doubtful=False)
        return given | assumed
    if not has_outcome and len(free) > ("item_id" not in given):
        outcome = _outcome(frame[free[-1]], reading, third=frame.columns.get_loc(free[-1]) > 1)
        if outcome:
            assumed[outcome] = free.pop()
    owner = "impression_id" if "click" in given.keys() | assumed.keys() else "user_id"
    wanted = [owner] * (not given.keys() & {"user_id", "impression_id"}) + ["item_id"]
    if given.keys() & {"item_id", "slate"}:
        # Once the item and the outcome are named, what is not named is not wanted.
        wanted = [] if has_outcome else wanted[:-1]
        assumed |= dict(zip(wanted, free, strict=True)) if len(free) == len(wanted) else {}
    elif 0 < len(free) <= len(wanted) and not any(looks_packed(frame[label]) for label in free):
        assumed |= dict(zip(wanted[-len(free) :], free, strict=True))
    else:
        raise LogError(
            f"The log has no header, and its columns are in no usual order. {_first_row(frame)} "
            f"Give each column's position, counting from 0, as in {LOG.option('item_id', 1)}."
        )
    _say(frame, assumed, given, LOG, reading, doubtful=bool(assumed.keys() - {"timestamp"}))
    return given | assumed


def assume_catalogue_columns(
    frame: pd.DataFrame, given: dict[str, Any], reading: Reading
) -> dict[str, Any]:
    """Complete the user's mapping: the id first, then a title or a price."""
    free = [label for label in frame if label not in given.values() and frame[label].notna().any()]
    assumed = {}
    if "item_id" not in given and free:
        assumed["item_id"] = free.pop(0)
    values = {label: _numbers(frame[label], reading) for label in free}
    if "title" not in given and free and values[free[0]] is None:
        assumed["title"] = free[0]
    amounts = [
        label for label, v in values.items() if v is not None and not np.isin(v, (0, 1)).all()
    ]
    if "revenue" not in given and len(amounts) == 1 and frame.shape[1] <= 4:
        assumed["revenue"] = amounts[0]
    elif "revenue" not in given and amounts:
        reading.warn(
            "The catalogue has no header, and none of its columns was read as revenue. If one "
            f"is, name it as in {CATALOGUE.option('revenue', frame.columns.get_loc(amounts[0]))}."
        )
    _say(frame, assumed, given, CATALOGUE, reading, doubtful="revenue" in assumed)
    return given | assumed


def _say(
    frame: pd.DataFrame,
    assumed: dict[str, Any],
    given: dict[str, Any],
    schema: Schema,
    reading: Reading,
    *,
    doubtful: bool,
) -> None:
    if not assumed:
        return
    places = {
        standard: i
        for i, label in enumerate(frame.columns)
        for standard, its in (given | assumed).items()
        if its == label
    }
    flags = " ".join(f"{schema.flag} {standard}={i}" for standard, i in places.items())
    (reading.warn if doubtful else reading.note)(
        f"The {schema.noun} has no header, so its columns were assumed to be "
        f"{', '.join(places)}. {_first_row(frame)} Confirm or change the order with {flags} "
        f"(in Python, columns={places})."
    )


def _first_row(frame: pd.DataFrame) -> str:
    return f"Its first row is {some(frame.iloc[0].fillna(''), 6)}." if len(frame) else ""


def _numbers(column: pd.Series, reading: Reading) -> np.ndarray | None:
    lenient = Reading(decimal=reading.decimal or ".")
    try:
        values = to_numbers(column.iloc[:10_000], "", lenient)
    except LogError:
        return None
    return values[~np.isnan(values)] if not np.isnan(values).all() else None


def _outcome(column: pd.Series, reading: Reading, *, third: bool) -> str | None:
    values = _numbers(column, reading)
    if values is None:
        return None
    if np.isin(values, (0, 1)).all():
        return "click"
    return "rating" if third and np.abs(values).max() <= 100 else None


def _is_time(column: pd.Series) -> bool:
    try:
        to_times(column.iloc[:1000], "", Reading(date_order="dmy"))
    except LogError:
        return bool(column.iloc[:1000].dropna().str.match(r"[0-9]+/[0-9]+/[0-9]+").all())
    return True
