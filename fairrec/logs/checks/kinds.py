"""Which kind of log a table is, and the doubts that the answer leaves."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.checks.log import Kind
from fairrec.logs.columns.names import LOG, key, names_visits
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import as_text, to_numbers

# What pandas, Polars, dplyr and people call a count of rows, though each can mean something else.
_COUNTS = ("n", "size", "len", "counts", "freq", "frequency", "num", "rows", "nrows", "total")


def evidence_in(frame: pd.DataFrame) -> set[str]:
    """Return what one standardised part of a log settles for all the others.

    "click": some click is 0. "blank": some click is missing. "price": some price is positive.
    """
    found: dict[str, bool] = {}
    if "click" in frame:
        found |= {"click": (frame["click"] == 0).any(), "blank": frame["click"].isna().any()}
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
        f"Every row has a click in column {quoted(reading.columns.get('click') or 'click')}, so "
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
    settled = "click" in reading.columns and reading.columns["click"] is None
    if not settled:
        _doubt_events(frame, reading)
    return "event"


def _doubt_totals(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn of what looks like the result of a GROUP BY, with its counts under an unknown name."""
    if {"impression_id", "user_id", "impressions"} & set(frame) or "weight" in reading.columns:
        return
    for label in [*frame, *reading.unread]:
        if key(label) in _COUNTS:
            reading.warn(
                f"Each row was counted once. If column {quoted(label)} says how many it stands "
                f"for, use {LOG.option('weight', label)}; if not, {LOG.option('weight', None)}."
            )
            return


def _doubt_events(frame: pd.DataFrame, reading: Reading) -> None:
    others = [label for label in frame if label not in LOG.usual]
    scales = {label: _scale(frame[label]) for label in others}
    flag = next((label for label in others if scales[label] == "click"), None)
    visits = names_visits(reading.columns.get("impression_id")) and flag is None
    events = f"If every row is a click or a purchase, say so with {LOG.option('click', None)}."
    if "impressions" in frame or ("impression_id" in frame and not visits):
        raise LogError(
            "The log lists impressions but has no click column. Its columns are "
            f"{some(frame.columns, 20)}. Name it with {LOG.option('click', flag or 'NAME')}. "
            + events
        )
    for label in others:
        if key(label) in ("event", "eventtype", "eventname", "action", "behavior", "behaviour"):
            kinds = as_text(frame[label]).dropna().unique()
            if len(kinds) > 1:
                reading.warn(
                    f"Every row was counted as a choice, whatever column {quoted(label)} says "
                    f"({some(kinds)}). If only some are choices, keep just those rows. {events}"
                )
                return
    suspect = flag if flag is not None else next((n for n in others if scales[n]), None)
    if suspect is not None and "quantity" not in frame:
        standard = str(scales[suspect])
        reading.warn(
            f"With no click or rating column, every row was counted as a choice. If "
            f"{quoted(suspect)} is the {standard}, use {LOG.option(standard, suspect)}. {events}"
        )
    elif others:
        reading.note(f"With no click or rating column among {some(others)}, each row is a choice.")


def _scale(column: pd.Series) -> Any:
    """Return "click" or "rating" if a column's values could be one, else None."""
    try:
        values = np.unique(to_numbers(column.iloc[:10_000], ""))
    except LogError:
        return None
    values = values[~np.isnan(values)]
    if not len(values) or values[0] < 0 or values[-1] > 10 or (values % 0.5).any():
        return None
    return "click" if np.isin(values, (0, 1)).all() else "rating" if len(values) > 1 else None
