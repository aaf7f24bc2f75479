"""Flags that say whether the item of a row could be chosen at all."""

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.logs.columns.names import LOG, key
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.numbers import SAMPLE_ROWS, are_flags, as_text, sampled_numbers, to_numbers

_NO = ("unavailable", "notavailable", "soldout", "outofstock")
_WORDS = {**dict.fromkeys(_NO, "0"), "available": "1", "instock": "1"}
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
        values = sampled_numbers(sample[label])
        for value in (0, 1) if are_flags(values) else ():
            marked = values == value
            # A flag that marks just the clicks, such as a purchase, says nothing of the others.
            rivals = (~marked & ~clicked).any()
            if rivals and not clicked[marked].any() and expected[marked].sum() > _TELLING:
                fix = f"use {LOG.option('available', label)}" if value == 0 else "drop those rows"
                reading.warn(
                    f"No row with {value} in column {quoted(label)} was chosen, yet each counted "
                    f"as shown and passed over. If it marks items that were not available, {fix}; "
                    f"if not, use {LOG.option('available', None)}."
                )
