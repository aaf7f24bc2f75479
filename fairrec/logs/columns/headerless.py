"""What the columns of a file without a header are taken to be. Every assumption is said aloud."""

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.exceptions import LogError
from fairrec.logs.columns.event_words import likeliest
from fairrec.logs.columns.events import kinds_in
from fairrec.logs.columns.names import CATALOGUE, LOG, Label, Schema
from fairrec.logs.columns.packed import holds_labelled_slates, looks_packed
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import SAMPLE_ROWS, are_flags, sampled_numbers
from fairrec.logs.values.times import to_times

# Amazon's product codes, ISBNs, and ids that say what they are.
_ITEM_ID = (
    r"B0[0-9A-Z]{8}|[0-9]{9}X|0[0-9]{9}|97[89][0-9]{10}|(i|item|p|prod|product|sku)[-_]?[0-9]+"
)
_USER_ID = r"(u|user|cust|customer)[-_]?[0-9]+"


def assume_log_columns(
    frame: pd.DataFrame, given: dict[str, Label], reading: Reading
) -> dict[str, Label]:
    """Complete the user's mapping from the usual order: who or which list, item, outcome, time."""
    free = [label for label in frame if label not in given.values() and frame[label].notna().any()]
    assumed: dict[str, Label] = {}
    if "timestamp" not in given and (time := _time_column(frame, free, reading)) is not None:
        assumed["timestamp"] = time
        free.remove(time)
    # Kinds of event are found by their values later, and a category may stand before them.
    events = likeliest(kinds_in(frame.iloc[:SAMPLE_ROWS][free])) if len(free) > 2 else None
    if events is not None:
        free = [label for label in free if label != events][: 1 if "item_id" in given else 2]
    # Click streams run who, when, what; and whatever follows describes the item.
    time_first = (given | assumed).get("timestamp") in frame.columns[:2]
    has_outcome = given.keys() & {"click", "clicked_id", "rating", "quantity", "slate"}
    slates = [label for label in free if holds_labelled_slates(frame[label])]
    if len(slates) == 1 and not has_outcome and "item_id" not in given:
        assumed["slate"] = slates[0]
        _say(frame, assumed, given, LOG, reading, doubtful=False)
        return given | assumed
    if not has_outcome and len(free) > ("item_id" not in given):
        third = frame.columns.get_loc(free[-1]) > 1
        outcome = _outcome(frame[free[-1]], reading, usual_place=not time_first)
        if outcome == "click" or (outcome and third):
            assumed[outcome] = free.pop()
    if time_first and "item_id" not in given and len(free) == 3 and len(assumed) == 1:
        free.pop()
    owner = "impression_id" if "click" in given.keys() | assumed.keys() else "user_id"
    wanted = [owner] * (not given.keys() & {"user_id", "impression_id"}) + ["item_id"]
    if given.keys() & {"item_id", "slate"}:
        # Once the item and the outcome are named, what is not named is not wanted.
        wanted = [] if has_outcome else wanted[:-1]
        assumed |= dict(zip(wanted, free, strict=True)) if len(free) == len(wanted) else {}
    elif 0 < len(free) <= len(wanted) and not any(looks_packed(frame[label]) for label in free):
        assumed |= dict(zip(wanted[-len(free) :], free, strict=True))
        if "user_id" in assumed:
            _in_order(frame, assumed, reading)
    else:
        raise LogError(
            f"The log has no header, and its columns are in no usual order. {_first_row(frame)} "
            f"Give positions, counting from 0, with {LOG.option('item_id', 'POSITION')}."
        )
    _say(frame, assumed, given, LOG, reading, doubtful=bool(assumed.keys() - {"timestamp"}))
    return given | assumed


def assume_catalogue_columns(
    frame: pd.DataFrame, given: dict[str, Label], reading: Reading
) -> dict[str, Label]:
    """Complete the user's mapping: the id first, then a title or a price."""
    free = [label for label in frame if label not in given.values() and frame[label].notna().any()]
    assumed = {}
    if "item_id" not in given and free:
        assumed["item_id"] = free.pop(0)
    values = {label: sampled_numbers(frame[label], reading) for label in free}
    if "title" not in given and free and values[free[0]] is None:
        assumed["title"] = free[0]
    amounts = [label for label, v in values.items() if v is not None and not are_flags(v)]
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
    assumed: dict[str, Label],
    given: dict[str, Label],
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


def _outcome(column: pd.Series, reading: Reading, *, usual_place: bool) -> str | None:
    values = sampled_numbers(column, reading)
    if values is None or are_flags(values):
        return None if values is None else "click"
    # Away from its usual place, a number is as likely a category, so it must be of five stars.
    low, high = (-100, 100) if usual_place else (0.5, 5)
    return "rating" if low <= np.nanmin(values) and np.nanmax(values) <= high else None


def _time_column(frame: pd.DataFrame, free: list[Label], reading: Reading) -> Label | None:
    """Return the one column of times. Long ids pass for epochs, so written dates come first."""
    times = [label for label in free if _is_time(frame[label])]
    written = [label for label in times if sampled_numbers(frame[label], reading) is None]
    times = written or [label for label in times if label not in frame.columns[:2]]
    return times[0] if len(times) == 1 and (len(free) > 1 or frame.shape[1] > 1) else None


def _is_time(column: pd.Series) -> bool:
    try:
        return bool(to_times(column.iloc[:1000], "", Reading(date_order="dmy")).notna().any())
    except LogError:
        return bool(column.iloc[:1000].dropna().str.match(r"[0-9]+/[0-9]+/[0-9]+").all())


def _in_order(frame: pd.DataFrame, assumed: dict[str, Label], reading: Reading) -> None:
    """Swap the user and the item if their ids show which is which, and warn if their counts do."""
    users, items = (frame[assumed[name]].iloc[:100_000].dropna() for name in ("user_id", "item_id"))

    def mostly(ids: pd.Series, pattern: str) -> bool:
        return bool(len(ids)) and ids.str.fullmatch(pattern, case=False).mean() > 0.8

    if any(
        mostly(wrong, pattern) and not mostly(right, pattern)
        for wrong, right, pattern in ((users, items, _ITEM_ID), (items, users, _USER_ID))
    ):
        assumed["user_id"], assumed["item_id"] = assumed["item_id"], assumed["user_id"]
    elif items.nunique() > 0.9 * len(items) and items.nunique() > 5 * users.nunique():
        first, second = (frame.columns.get_loc(assumed[name]) for name in ("user_id", "item_id"))
        reading.warn(
            f"The columns look swapped: hardly an item occurs twice, though the users do. If the "
            f"items come first, use --column item_id={first} --column user_id={second}."
        )
