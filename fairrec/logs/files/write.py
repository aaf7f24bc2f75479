"""Tables written as CSV in which text stays text."""

import os

import pandas as pd

from fairrec._core.files import write_atomically
from fairrec.logs.values.text import TEXT

# A spreadsheet runs a cell that starts with one of these, unless it is simply a number.
_FORMULA = r"'*[=@+\t\r-]"
# What the readers take off again, leaving the group.
GUARDED = f"^'({_FORMULA})"
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def write_csv(
    frame: pd.DataFrame, path: str | os.PathLike[str] | None = None, *, index: bool = False
) -> str:
    """Return a table as CSV, and replace the file at `path` with it atomically, if one is given.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which the readers
    here take off again.
    """
    table = frame.reset_index() if index else frame
    safe = pd.DataFrame({i: _guarded(table.iloc[:, i]) for i in range(table.shape[1])})
    header = _guarded(pd.Series(table.columns, dtype=object)).tolist()
    text = safe.to_csv(index=False, header=header, lineterminator="\r\n")
    if path is not None:
        write_atomically(path, text.encode())
    return text


def _guarded(column: pd.Series) -> pd.api.extensions.ExtensionArray:
    if column.dtype.kind != "O":
        return column.array
    text = column.astype(TEXT)
    risky = text.str.match(_FORMULA) & ~text.str.fullmatch(_NUMBER)
    return text.mask(risky, "'" + text).array
