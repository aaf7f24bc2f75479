"""Where the column names are among a sheet's or a text file's first rows."""

import re
from collections.abc import Sequence

from fairrec._core.text import counted, quoted
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.columns.names import unnamed
from fairrec.logs.files.request import ReadRequest

Row = Sequence[str]
HEAD_ROWS = 200
_NUMERIC = re.compile(r"[^\w\s]?[+-]?[0-9][0-9.,:/ T+-]*[^\w\s]?")


def is_numeric(cell: str) -> bool:
    """Say whether a cell is a number, an amount or a date, which a column name seldom is."""
    return bool(_NUMERIC.fullmatch(cell))


def filled(row: Row) -> int:
    return sum(map(bool, row))


def named_row(rows: Sequence[Row], request: ReadRequest) -> tuple[int, int]:
    """Return the row with the most expected column names, and how many it has (perhaps 0)."""
    best, most = 0, (0, 0)
    for i, row in enumerate(rows[:50]):
        # A piece of a record within a cell, such as "clicked":, is no name.
        names = sum(request.expects(cell) and not cell.endswith(('":', "':")) for cell in row[:500])
        # One such word among numbers is data: a film called "Click".
        if names > 1 or (names and not any(map(is_numeric, row))):
            best, most = (i, (names, filled(row))) if (names, filled(row)) > most else (best, most)
    if most[0] == 1:
        width = max(map(filled, rows))
        above = sum(filled(row) == width for row in rows[:best])
        if above > 1 or (most[1] == 1 and width > 2):
            return 0, 0
    return best, most[0]


def find_header(rows: Sequence[Row], request: ReadRequest) -> tuple[Row | None, int]:
    """Return the header, if there is one, and the index of the first row of data."""
    start, names = named_row(rows, request)
    if not names:
        wide = max(map(filled, rows)) > 1
        titles = (wide and filled(row) < 2 and not any(map(is_numeric, row)) for row in rows)
        start = next(i for i, title in enumerate(titles) if not title and filled(rows[i]))
    above = [row for row in rows[:start] if filled(row)]
    if above:
        sentence = (
            f"Skipped {counted(len(above), 'row')} above the table, from "
            f"{quoted(' '.join(filter(None, above[0])))}."
        )
        like_data = filled(above[-1]) == filled(rows[start]) and any(map(is_numeric, above[-1]))
        (request.reading.warn if like_data else request.reading.note)(sentence)
    if names or _is_header(rows[start], rows[start + 1 :]):
        return rows[start], start + 1
    request.headerless = True
    return None, start


def _is_header(row: Row, below: Sequence[Row]) -> bool:
    """Say whether a row of unknown words differs from the rows below it as names do."""
    if any(map(is_numeric, row)):
        return False
    columns = [[r[i] for r in below if len(r) > i and r[i]] for i in range(len(row))]
    if any(name in cells for name, cells in zip(row, columns, strict=True)):
        return False
    digit = re.compile("[0-9]").search
    return any(
        name
        and cells
        and (all(map(is_numeric, cells)) or (not digit(name) and all(map(digit, cells))))
        for name, cells in zip(row, columns, strict=True)
    )


def column_names(header: Row | None, width: int, request: ReadRequest) -> list[str]:
    """Return `width` distinct names."""
    check_width(width)
    names: dict[str, None] = {}
    for i in range(width):
        name = " ".join(header[i].split()) if header and i < len(header) else ""
        if not name or re.fullmatch(r"Unnamed: [0-9]+", name):
            name = unnamed(i)
        if name in names and request.expects(name):
            raise LogError(f"The file has more than one column named {quoted(name)}.")
        while name in names:
            name += f"_{i}"
        names[name] = None
    return list(names)


def check_width(width: int) -> None:
    if width > _limits.COLUMNS:
        raise TooLargeError(f"The table has {width:,} columns; the limit is {_limits.COLUMNS:,}.")
