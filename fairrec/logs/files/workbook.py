"""Excel workbooks (.xlsx), read as the text that each cell stands for."""

import datetime
import re
import warnings
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import IO, TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from fairrec._core.text import quoted, some
from fairrec.exceptions import FairrecError, LogError
from fairrec.logs.columns.names import CATALOGUE, LOG
from fairrec.logs.files.cells import tidy
from fairrec.logs.files.header import HEAD_ROWS, check_width, column_names, find_header, named_row
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.notes import cause
from fairrec.logs.values.numbers import spelled

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_LAST_ROW = 1 << 20


def read_workbook(file: IO[bytes], request: ReadRequest) -> pd.DataFrame:
    import openpyxl

    try:
        # openpyxl warns of styles and extensions that it skips, none of which holds data.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheet = _sheet(book, request)
            rows = list(_rows(sheet, request))
    except (FairrecError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise LogError(f"The workbook is damaged ({cause(error)}).") from None
    if not rows:
        raise LogError(f"Sheet {quoted(sheet.title)} is empty.")
    request.reading.note(f"The {request.schema.noun} is sheet {quoted(sheet.title)} of a workbook.")
    header, first = find_header(rows[:HEAD_ROWS], request)
    width = max(map(len, [header or [], *rows[first:]]))
    columns = list(zip_longest(*rows[first:], [""] * width, fillvalue=""))
    table = pa.table(
        [pa.array(cells[:-1], pa.large_string()) for cells in columns],
        column_names(header, width, request),
    )
    return tidy(table, header, request)


def _sheet(book: "Workbook", request: ReadRequest) -> "Worksheet":
    """Return the sheet asked for, or the only one that fits."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if request.sheet is not None:
        if request.sheet not in sheets:
            raise LogError(f"There is no sheet {quoted(request.sheet)}, only {some(sheets)}.")
        return sheets[request.sheet]
    heads = {title: list(islice(_rows(sheet, request), 50)) for title, sheet in sheets.items()}
    fits = {title: _fit(rows, request) for title, rows in heads.items() if rows}
    if not fits:
        raise LogError("The workbook is empty.")
    best = [title for title in fits if fits[title] == max(fits.values())]
    if len(best) > 1:
        raise LogError(
            f"Sheets {some(best)} could each be the {request.schema.noun}. Name one with "
            f"{request.flag('sheet')}, or save it as a file of its own."
        )
    if len(fits) > 1:
        request.reading.note(f"Other sheets were not read: {some(fits.keys() - set(best))}.")
    return sheets[best[0]]


def _fit(rows: list[list[str]], request: ReadRequest) -> tuple[bool, int]:
    """Rank a sheet: one that names columns of the other kind of table fits less well."""
    start, names = named_row(rows, request)
    other = CATALOGUE if request.schema == LOG else LOG
    foreign = sum(other.knows(name) and not request.expects(name) for name in rows[start])
    if request.schema == LOG:
        signs = ("impression_id", "click", "rating", "quantity", "slate", "user_id")
        return names > 0, any(LOG.has(rows[start], standard) for standard in signs)
    return names > 0, -foreign


def _rows(sheet: "Worksheet", request: ReadRequest) -> Iterator[list[str]]:
    """Yield the rows that are not empty, without the empty cells at their ends."""
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    for cells in islice(sheet.iter_rows(), _LAST_ROW):
        row = [_text(cell, request.reading.decimal or ".") for cell in cells]
        while row and not row[-1]:
            row.pop()
        check_width(len(row))
        if row:
            yield row


def _text(cell: "Cell", decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool | datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    if isinstance(value, float) and abs(value) >= 1e15:
        # Excel keeps 15 digits. This spelling is a fine number, and is refused as an id.
        return f"{value:.14E}".replace(".", decimal)
    if value == int(value) and re.fullmatch("00+", cell.number_format or ""):
        return str(int(value)).zfill(len(cell.number_format))
    return spelled(value, decimal)
