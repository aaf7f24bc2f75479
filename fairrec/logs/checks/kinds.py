"""Which kind of log a table is, and the doubts that the answer leaves."""

import shlex
from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.checks.log import Kind
from fairrec.logs.columns.event_words import event_advice, likeliest
from fairrec.logs.columns.events import kinds_in
from fairrec.logs.columns.names import LOG, Label, is_unnamed, key, names_visits, words
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.numbers import (
    SAMPLE_ROWS,
    are_flags,
    as_text,
    distinct_text,
    sampled_numbers,
)

# What pandas, Polars, dplyr and people call a count of rows, though each can mean something else.
_COUNTS = ("n", "size", "len", "counts", "freq", "frequency", "num", "rows", "nrows", "total")
# A column is suggested only if its values fit and its name has one of these words.
_WORDS = {
    "click": "click clicked clicks tap tapped press pressed chosen choice chose picked pick select "
    "selected buy bought purchase purchased ordered booked booking converted conversion target y "
    "response outcome played watched liked like geklickt klick clic clique",
    "rating": "rating rated rate score stars star grade vote review bewertung note nota",
    "quantity": "amount quantity qty quant units pieces pcs count menge anzahl cantidad quantité "
    "stück",
    "price": "price preis prix precio revenue sales total subtotal amount value spend paid",
}


def evidence_in(frame: pd.DataFrame) -> set[str]:
    """Return what one standardised part of a log settles for all the others.

    "click": some click is 0. "blank": some click is missing. "price": some price is positive.
    "chosen anyway": some item was clicked in a row that says that it was not available.
    """
    found: dict[str, bool] = {}
    if "click" in frame:
        found |= {"click": (frame["click"] == 0).any(), "blank": frame["click"].isna().any()}
    if "click" in frame and "available" in frame:
        found["chosen anyway"] = ((frame["available"] == 0) & (frame["click"] > 0)).any()
    if "price" in frame:
        found["price"] = (frame["price"] > 0).any()
    return {fact for fact, holds in found.items() if holds}


def without_constant_click(frame: pd.DataFrame, elsewhere: Collection[str]) -> pd.DataFrame:
    """Drop a click column that is 1 in every row: such a log lists events, not impressions."""
    if "click" not in frame or "impressions" in frame or {"click", "blank"} & set(elsewhere):
        return frame
    if not (frame["click"] == 1).fillna(False).all():
        return frame
    reading = Reading.of(frame)
    reading.note(
        f"Every row has a click in column {quoted(reading.name('click'))}, so "
        "the log does not show what was passed over."
    )
    reading.columns["click"] = None
    return reading.attach(frame.drop(columns="click"))


def kind_of(frame: pd.DataFrame, reading: Reading) -> Kind:
    """Return the kind that the standard columns imply.

    A log whose click or rating column went unrecognised would pass for an event log, with every
    item shown counted as chosen. So any sign of one is an error or a warning.
    """
    if "click" in frame or "rating" in frame:
        _doubt_totals(frame, reading)
    if "click" in frame:
        if "impression_id" not in frame and "impression_id" not in reading.columns:
            reading.note(
                "With no impression id, each row counts as its item shown alone. If a column "
                f"groups rows into lists, name it with {LOG.option('impression_id')}."
            )
        return "slate"
    if "rating" in frame:
        if "quantity" in frame:
            reading.warn(
                "The log has ratings and quantities, and was read as ratings. To read it as "
                f"purchases, use {LOG.option('rating', None)}."
            )
        return "rating"
    if not reading.rules_out("click"):
        _doubt_events(frame, reading)
    _doubt_quantities(frame, reading)
    _suggest_price(frame, reading)
    return "event"


def _doubt_totals(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn of what looks like the result of a GROUP BY, with its counts under an unknown name."""
    if {"impression_id", "user_id", "impressions"} & set(frame) or "weight" in reading.columns:
        return
    for label in [*frame, *reading.unread]:
        if key(label) in _COUNTS and (label not in frame or _are_counts(frame[label])):
            reading.warn(
                f"Each row was counted once. If column {quoted(label)} says how many it stands "
                f"for, use {LOG.option('weight', label)}; if not, {LOG.option('weight', None)}."
            )
            return


def _doubt_events(frame: pd.DataFrame, reading: Reading) -> None:
    others = [label for label in frame if label not in LOG.usual]
    kinds = kinds_in(frame.iloc[:SAMPLE_ROWS])
    # These get advice of their own.
    known = likeliest(kinds), _units_column(frame)
    scales = {
        label: _scale(frame[label])
        for label in others
        if not is_unnamed(label) and label not in known
    }
    suspects = {
        scale: label
        for label, scale in reversed(scales.items())
        if scale and _is_named(label, scale)
    }
    events = f"If every row is a click or a purchase, say so with {LOG.option('click', None)}."
    clicked = _ids_clicked(frame, others)
    lists = "impression_id" in frame and (
        not names_visits(reading.columns.get("impression_id"))
        or "click" in suspects
        or clicked is not None
        or reading.slates_were_shown
    )
    if "impressions" in frame or lists:
        fix = LOG.option("click", suspects.get("click", "NAME"))
        if clicked is not None or (reading.slates_were_shown and "click" not in suspects):
            fix = LOG.option("clicked_id", "NAME" if clicked is None else clicked)
        raise LogError(
            "The log lists impressions but has no click column. Its columns are "
            f"{some(frame.columns, 20)}. {event_advice(kinds_in(frame)) or f'Name it with {fix}. '}"
            + events
        )
    every_row = "With no click or rating column, every row was counted as a choice."
    if suspects and "quantity" not in frame:
        standard = min(suspects)
        label = suspects[standard]
        reading.warn(
            f"{every_row} If {quoted(label)} is the {standard}, use "
            f"{LOG.option(standard, label)}. {events}"
        )
    elif known[0] is None and (funnel := _funnel(frame, list(kinds))) is not None:
        label, first = funnel
        reading.warn(
            f"{every_row} Column {quoted(label)} may hold kinds of event, since its other values "
            f"go with {quoted(first)} for the same item and user. If so, use --shown "
            f"{shlex.quote(first)} --chosen KIND (in Python, shown= and chosen=). {events}"
        )
    elif any(scales.values()) and "quantity" not in frame:
        reading.warn(
            f"{every_row} If the log has one under another name, use {LOG.option('click')} or "
            f"{LOG.option('rating')}. {events}"
        )
    elif others:
        reading.note(f"With no click or rating column among {some(others)}, each row is a choice.")


def _doubt_quantities(frame: pd.DataFrame, reading: Reading) -> None:
    if "quantity" not in reading.columns and (label := _units_column(frame)) is not None:
        reading.warn(
            f"Each row was counted as one unit. If column {quoted(label)} holds the units, use "
            f"{LOG.option('quantity', label)}; if not, {LOG.option('quantity', None)}."
        )


def _units_column(frame: pd.DataFrame) -> Label | None:
    """Return a column whose name and values are those of a quantity, if the log has none."""
    named = (label for label in frame if label not in LOG.usual and _is_named(label, "quantity"))
    return None if "quantity" in frame else next((n for n in named if _are_counts(frame[n])), None)


def _suggest_price(frame: pd.DataFrame, reading: Reading) -> None:
    if "price" in frame or "price" in reading.columns:
        return
    units = _units_column(frame)
    for label in frame:
        if label not in LOG.usual and label != units and _is_named(label, "price"):
            values = sampled_numbers(frame[label], reading)
            if values is not None and not are_flags(values):
                reading.note(
                    f"The log gave no prices. If column {quoted(label)} is what was paid for the "
                    f"row, use {LOG.option('line_total', label)}; if for one unit, "
                    f"{LOG.option('price', label)}."
                )
                return


def _funnel(frame: pd.DataFrame, labels: list[Label]) -> tuple[Label, str] | None:
    """Return a column, and its commonest value, that rows with its other values repeat.

    That is how clicks follow showings, whatever language or code the kinds are in.
    """
    owner = next((name for name in ("user_id", "impression_id") if name in frame), None)
    if owner is None:
        return None
    sample = frame.iloc[:SAMPLE_ROWS].dropna(subset=[owner, "item_id"])
    pairs = pd.Series(
        codes_of(sample[owner]).astype(np.int64) * SAMPLE_ROWS + codes_of(sample["item_id"])
    )
    for label in labels:
        codes, cells = distinct_text(sample[label], "")
        if not 1 < len(cells) <= 8:
            continue
        usual = np.bincount(codes[codes >= 0]).argmax()
        first, later = pairs[codes == usual], pairs[(codes != usual) & (codes >= 0)]
        # Where users repeat items anyway, any column would pass.
        by_chance = first.duplicated(keep=False).mean()
        if 5 <= len(later) < 0.8 * len(first) and later.isin(first).mean() > 0.8 + by_chance / 3:
            return label, cells[usual]
    return None


def _ids_clicked(frame: pd.DataFrame, labels: list[Label]) -> Label | None:
    """Return the column that names one item of each impression, as the id clicked does."""
    if "impression_id" not in frame:
        return None
    sample = frame.iloc[:SAMPLE_ROWS]
    items, impression = as_text(sample["item_id"]), codes_of(sample["impression_id"])
    shown = pd.Series(impression[items.notna()])
    for label in labels:
        cells = as_text(sample[label]).str.removesuffix(".0")
        same = (cells == items).to_numpy(bool)
        named = shown[cells[items.notna()].notna().to_numpy()]
        # A copy of the item's id is the same in every row.
        if same.sum() > named.nunique() / 2 and same.sum() <= named.nunique() < len(named):
            return label
    return None


def _is_named(label: Label, standard: str) -> bool:
    return not words(label).isdisjoint(_WORDS[standard].split())


def _are_counts(column: pd.Series) -> bool:
    """Say whether a column holds whole numbers, some above 1, whose usual one is small."""
    values = sampled_numbers(column)
    if values is None or (values % 1 > 0).any():
        return False
    return np.nanmax(values) > 1 and (np.nanmin(values) < 5 or key(column.name) in _COUNTS)


def _scale(column: pd.Series) -> Literal["click", "rating"] | None:
    """Return what a column's values could be."""
    values = sampled_numbers(column)
    if values is None or are_flags(values):
        return None if values is None else "click"
    levels, rows = np.unique(values[~np.isnan(values)], return_counts=True)
    fits = len(levels) > 1 and levels[0] >= 0 and levels[-1] <= 10 and not (levels % 0.5).any()
    # Counts and categories are commonest at their lowest, which ratings seldom are.
    return (
        "rating"
        if fits and (rows[0] <= rows[1:].max() or _is_named(column.name, "rating"))
        else None
    )
