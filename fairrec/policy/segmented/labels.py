"""Which segment each row of a log belongs to."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fairrec._core.ids import id_text
from fairrec._core.text import quoted
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.names import find_column

MAX_SEGMENTS = 10_000


def encode_segments(frame: pd.DataFrame, by: str) -> tuple[list[Hashable], np.ndarray]:
    """Return the distinct values of a column, and each row's position among them (-1 if none).

    Values are told apart as serving routes them, by their text.
    """
    try:
        codes, distinct = pd.factorize(frame[find_column(frame, by)])
    except LogError as error:
        raise LogError(f"The log needs the segments' column. {error}") from None
    except (TypeError, NotImplementedError):
        raise LogError(f"Column {quoted(by)} holds lists, not one segment a row.") from None
    values, places = merge_values(distinct.tolist(), by)
    return values, np.append(places, -1)[codes]


def merge_values(given: Sequence[object], by: str) -> tuple[list[Hashable], np.ndarray]:
    """Return the distinct values in order, as a file can hold them, and where each given one is."""
    texts = [id_text(value, by) for value in given]
    values: dict[str, Hashable] = {}
    for text, value in zip(texts, given, strict=True):
        if text.strip():
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            values.setdefault(text, value if isinstance(value, int) else text)
    if len(values) > MAX_SEGMENTS:
        raise TooLargeError(
            f"Column {quoted(by)} has more than the limit of {MAX_SEGMENTS:,} segments. "
            "Group its values into fewer."
        )
    order = sorted(
        values, key=lambda text: (0, len(text), text) if text.isdigit() else (1, 0, text)
    )
    place = {text: at for at, text in enumerate(order)}
    return [values[text] for text in order], np.array([place.get(t, -1) for t in texts], int)


def impression_segments(frame: pd.DataFrame, log: Log, codes: np.ndarray, by: str) -> np.ndarray:
    """Return the segment of each impression of a checked log, or of each row if it has none."""
    assert log.rows is not None
    codes = codes[log.rows]
    if log.starts is None:
        return codes
    first = codes[log.starts[:-1]]
    strays = codes != np.repeat(first, np.diff(log.starts))
    if strays.any():
        impression = frame["impression_id"].iloc[log.rows[strays.argmax()]]
        raise LogError(
            f"Impression {quoted(impression)} has more than one value in column {quoted(by)}, but "
            "a list is served to one segment. If impression ids start afresh in each segment, "
            "make them unique."
        )
    return first
