"""Flags that say whether the item of a row could be chosen at all."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs.columns.names import LOG, key, words
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.numbers import (
    SAMPLE_ROWS,
    are_flags,
    as_text,
    distinct_text,
    sampled_numbers,
    to_numbers,
)

_NO = ("unavailable", "notavailable", "soldout", "outofstock")
_WORDS = {**dict.fromkeys(_NO, "0"), "available": "1", "instock": "1"}
_STOCK = {"stock", "inventory", "available", "remaining", "left", "bestand", "lager"}
# With this many clicks to be expected among some rows, chance does not leave them with none.
_TELLING = 15


def to_availability(column: pd.Series, name: str, reading: Reading) -> pd.Series:
    """Return 0 where the item was not available, and otherwise 1."""
    if column.dtype.kind == "O":
        text = as_text(column)
        column = text.replace(
            {cell: _WORDS.get(key(cell), cell) for cell in text.dropna().unique()}
        )
    values = to_numbers(column, name, reading)
    absent = values > 0 if key(name).endswith(_NO) else values <= 0
    # The type marks the column as read, so that a second reading does not invert it again.
    return pd.Series(~absent, column.index).astype(np.uint8)


def doubt_flags(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn of a flag, under any name, that marks rows of a slate which are never chosen."""
    others = [label for label in frame if label not in LOG.usual]
    if not others or "available" in reading.columns or not {"click", "impression_id"} <= set(frame):
        return
    sample = frame.iloc[:SAMPLE_ROWS]
    clicked = pd.Series(sample["click"].to_numpy(float, na_value=0) > 0)
    impression, item = codes_of(sample["impression_id"]), codes_of(sample["item_id"])
    # Clicks to expect, so that a flag on poor items or on whole impressions raises no doubt.
    expected = np.minimum(*(clicked.groupby(by).transform("mean") for by in (impression, item)))
    for label in others:
        for value, marked, is_usable in _marks(sample[label]):
            # A flag that marks just the clicks, such as a purchase, says nothing of the others.
            rivals = (~marked & ~clicked).any()
            if rivals and not clicked[marked].any() and expected[marked].sum() > _TELLING:
                fix = f"use {LOG.option('available', label)}" if is_usable else "drop those rows"
                reading.warn(
                    f"No row with {value} in column {quoted(label)} was chosen, yet each counted "
                    f"as shown and passed over. If it marks items that were not available, {fix}; "
                    f"if not, use {LOG.option('available', None)}."
                )


def _marks(column: pd.Series) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Yield each value that may mean "not available", its rows, and whether it is read as that."""
    values = sampled_numbers(column)
    if values is not None:
        if are_flags(values) or not words(column.name).isdisjoint(_STOCK):
            yield "0", values == 0, True
        if are_flags(values):
            yield "1", values == 1, False
    elif column.dtype.kind == "O":
        with suppress(LogError):  # Lists and records are no flags.
            codes, cells = distinct_text(column, "")
            meanings = [_WORDS.get(key(cell)) for cell in cells] if len(cells) <= 5 else []
            for code, meaning in enumerate(meanings):
                if meaning == "0" or len(cells) == 2:
                    yield quoted(cells[code]), codes == code, meaning == "0" and all(meanings)
