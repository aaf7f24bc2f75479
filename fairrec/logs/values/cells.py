"""Cells that cannot be read: counted and located, and on request taken for empty."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs.notes import Reading

T = TypeVar("T")

SKIP_OPTION = "--skip-bad-rows (in Python, skip_bad_rows=True)"


class BadCellsError(LogError):
    """Some of a column's cells cannot be read. ``rows`` marks them."""

    def __init__(self, message: str, rows: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.rows = np.zeros(0, bool) if rows is None else rows


def where(wrong: np.ndarray) -> str:
    others = int(wrong.sum()) - 1
    return f"in data row {int(wrong.argmax()) + 1:,}" + (f" (and {others:,} more)" * (others > 0))


def require(holds: np.ndarray, column: pd.Series, name: str, needed: str, fix: str = "") -> None:
    """Refuse the cells for which `holds` is false."""
    if not holds.all():
        cell = column.iloc[int(holds.argmin())]
        raise BadCellsError(
            f"Column {quoted(name)} holds {quoted(cell)} {where(~holds)}, where it needs "
            f"{needed}. {fix}".strip(),
            ~holds,
        )


def converted(
    column: pd.Series, name: str, reading: Reading, convert: Callable[[pd.Series], T]
) -> T:
    """Return ``convert(column)``. If the user allows it, the cells at fault count as empty."""
    try:
        return convert(column)
    except BadCellsError as error:
        bad = error.rows
        # Where most cells fail, the column was mistaken for another, which skipping would hide.
        if len(bad) != len(column) or 2 * bad.sum() > column.count() or column[bad].isna().all():
            raise
        if not reading.skip_bad_rows:
            raise BadCellsError(f"{error} To go on without them, use {SKIP_OPTION}.", bad) from None
    reading.tally(
        f"Took {{unreadable cell}} of column {quoted(name)} for empty. The first is "
        f"{quoted(column.iloc[int(bad.argmax())])}, in data row {bad.argmax() + 1:,}.",
        **{"unreadable cell": bad.sum()},
    )
    return converted(column.mask(bad), name, reading, convert)
