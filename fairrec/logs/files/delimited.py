"""CSV and its relatives, parsed by Arrow once the dialect and the header are known."""

import re
from itertools import pairwise
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fairrec._core.text import counted, quoted
from fairrec.exceptions import LogError
from fairrec.logs import _limits
from fairrec.logs.files.cells import FOOTER, tidy
from fairrec.logs.files.decode import line_at
from fairrec.logs.files.dialect import SEPARATORS, Dialect, detect, usual_width
from fairrec.logs.files.header import Row, check_width, column_names, filled, find_header
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.values.cells import SKIP_OPTION

_Bytes: TypeAlias = bytes | memoryview | pa.Buffer

_HEAD_BYTES = 1 << 16
# Comments, code fences, rules under a header, and the row count that SQL clients print.
_REMARK = re.compile(rf"#.*|```\w*|(?=.*--)[-=+|:\s]*+|{FOOTER.pattern}", re.IGNORECASE)


def read_delimited(data: bytes, request: ReadRequest) -> pd.DataFrame:
    data = _with_doubled_quotes(data, request)
    head = _head(data)
    check_width(max(head.split("\n", 1)[0].count(mark) for mark in ",;\t"))
    dialect, records = detect(head, request)
    rows: list[Row] = [record.cells for record in records]
    if not any(map(filled, rows)):
        raise LogError("The file is empty: its first rows hold nothing but separators.")
    header, first = find_header(rows, request)
    width = _width(header, rows[first:], dialect)
    if header and len(header) < width and _has_row_numbers(rows[first:], dialect):
        header = ["", *header]
    names = column_names(header, width, request)
    start = len(head[: records[first - 1].end].encode()) if first else 0
    request.reading.note(
        f"The {request.schema.noun} is text {'with' if header else 'without'} a header, "
        f"separated by {SEPARATORS.get(dialect.separator) or quoted(dialect.separator)}."
    )
    table = _Body(data, start, dialect, names, request).read()
    if data.count(b"\n", start) + (not data.endswith(b"\n")) == len(table):
        request.lines = range(line_at(data, start), line_at(data, start) + len(table))
    return tidy(table, header, request, separator=dialect.separator)


def _with_doubled_quotes(data: bytes, request: ReadRequest) -> bytes:
    """Rewrite the backslash that Spark puts before an inner quote, if no other reading fits."""
    if b'\\"' not in data:
        return data
    whole, marks = pa.array([data], pa.large_binary()), r",;|\t\n"

    def fits(in_quotes: str) -> bool:
        cell = rf'(?:{in_quotes}|[^"{marks}]*)'
        return pc.match_substring_regex(whole, rf"(?s)\A(?:{cell}[{marks}])*{cell}\z")[0].as_py()

    if fits('"(?:[^"]|"")*"') or not fits(r'"(?:[^"\\]|\\.)*"'):
        return data
    request.reading.note("A backslash before a quote was read as an escape.")
    cells = re.compile(rb'"(?:[^"\\]|\\.)*+"', re.DOTALL)
    return cells.sub(
        lambda cell: b"\\".join(part.replace(b'\\"', b'""') for part in cell[0].split(b"\\\\")),
        data,
    )


def _head(data: bytes) -> str:
    """Return whole lines from the start: a fixed amount, or five lines if that is more."""
    end = -1
    for _ in range(5):
        end = data.find(b"\n", end + 1)
        if end < 0:
            return data.decode()
    end = data.find(b"\n", max(min(end, 2 * _limits.LINE_BYTES), _HEAD_BYTES))
    return (data if end < 0 else data[: end + 1]).decode()


def _width(header: Row | None, rows: list[Row], dialect: Dialect) -> int:
    width = usual_width(rows)[0]
    if header is None or not width:
        return max(width, len(header or ()))
    longest = max(
        max(i for i, cell in enumerate(row) if cell) for row in [header, *rows] if filled(row)
    )
    # Rows may differ from the header by separators at the end, or by R's unnamed row numbers.
    numbered = width == len(header) + 1 and _has_row_numbers(rows, dialect)
    return width if numbered or longest < min(width, len(header)) else len(header)


def _has_row_numbers(rows: list[Row], dialect: Dialect) -> bool:
    rows = [row for row in rows if filled(row)]
    numbered = [row[0] for row in rows] == [str(i + 1) for i in range(len(rows))]
    # A decimal comma without quotes also adds a cell: 1,2,50 is item 1 at 2.50.
    split = dialect.separator == "," and all(
        any(a[-1:].isdigit() and b[:1].isdigit() for a, b in pairwise(row[1:])) for row in rows
    )
    return numbered and any(row[-1] for row in rows) and not split


class _Body:
    """The rows below the header."""

    def __init__(
        self, data: bytes, start: int, dialect: Dialect, names: list[str], request: ReadRequest
    ) -> None:
        self.data, self.start, self.dialect = data, start, dialect
        self.names, self.request, self.reading = names, request, request.reading
        self.remarks: list[str] = []
        self.skipped: list[str] = []
        self.suspect = b""

    def read(self) -> pa.Table:
        body, separator = self._for_arrow()
        table = None if body is None else self._parsed(body, separator)
        if table is None or self._may_have_swallowed_rows(table):
            self._check_suspect()
            self.remarks.clear()
            self.skipped.clear()
            table = self._parsed_slowly(self.start, len(self.data))
        if len(self.skipped) > len(table):
            raise LogError(
                f"Most lines do not have the table's {len(self.names)} cells, which is too many to "
                f"skip. Check the separator, and set it with {self.request.flag('separator')}."
            )
        if self.skipped:
            self.reading.note(
                f"Skipped {counted(len(self.skipped), 'line')} that did not fit the table, such as "
                f"{quoted(self.skipped[0])}."
            )
        if self.remarks:
            self.reading.note(
                f"Skipped {counted(len(self.remarks), 'line')} of remarks, such as "
                f"{quoted(self.remarks[0])}."
            )
        return table

    def _for_arrow(self) -> tuple[_Bytes | None, str]:
        """Return the body with a one-byte separator, or None if Arrow would misread it."""
        body, separator = memoryview(self.data)[self.start :], self.dialect.separator
        has_quotes = self.dialect.quoted and self.data.find(b'"', self.start) >= 0
        if has_quotes:
            # Arrow takes a quote after a space for a character, and lets text follow a closing one.
            mark = re.escape(separator[0]) if separator != "\n" else r"\n"
            cell = rf'(?:"(?:[^"]|"")*"|(?: *[^"{mark}\n ][^{mark}\n]*)?| +)'
            whole = pa.array([self.data], pa.large_binary())
            tidy_quotes = rf"\A(?:{cell}[{mark}\n])*{cell}\z"
            if (
                separator == " "
                or len(separator.encode()) > 1
                or not pc.match_substring_regex(whole, tidy_quotes)[0].as_py()
            ):
                return None, separator
        if separator == " ":
            lines = pc.split_pattern(pa.array([bytes(body)], pa.large_string()), "\n").flatten()
            cells = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
            joined = pc.binary_join(cells, pa.scalar(" ", pa.large_string()))
            whole = pa.LargeListArray.from_arrays([0, len(joined)], joined)
            return pc.binary_join(whole, pa.scalar("\n", pa.large_string()))[0].as_buffer(), " "
        if separator == "\n" or len(separator.encode()) > 1:
            if b"\x1f" in self.data:
                return None, separator
            one_column = separator == "\n"
            return body if one_column else bytes(body).replace(separator.encode(), b"\x1f"), "\x1f"
        return body, separator

    def _parsed(self, body: _Bytes, separator: str) -> pa.Table | None:
        def irregular(row: arrow_csv.InvalidRow) -> str:
            line = row.text.strip()
            if row.actual_columns == 1 and _REMARK.fullmatch(line):
                self.remarks.append(line)
            elif self.reading.skip_bad_rows and row.actual_columns < row.expected_columns:
                # A longer line may only end in separators, which the slow reader can tell.
                self.skipped += [line] * bool(line.strip(separator + " \t"))
            elif line.strip(separator + " \t"):
                self.suspect = row.text.encode()
                return "error"
            return "skip"

        has_quotes = self.dialect.quoted and b'"' in self.data
        try:
            return arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(body)),
                # A callback from Arrow's threads can outlive the interpreter after an error.
                arrow_csv.ReadOptions(
                    column_names=self.names, block_size=4 * _limits.LINE_BYTES, use_threads=False
                ),
                arrow_csv.ParseOptions(
                    delimiter=separator,
                    quote_char=has_quotes and '"',
                    newlines_in_values=has_quotes,
                    invalid_row_handler=irregular,
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(self.names, pa.large_string()),
                    strings_can_be_null=True,
                    null_values=[""],
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _check_suspect(self) -> None:
        """Refuse the line at which Arrow stopped, without going slowly through those before."""
        if self.suspect and b'"' not in self.data:
            line = re.compile(rb"\n(%b)(?:\n|\Z)" % re.escape(self.suspect[:1000]))
            if found := line.search(self.data, max(self.start - 1, 0)):
                self._parsed_slowly(*found.span(1))

    def _may_have_swallowed_rows(self, table: pa.Table) -> bool:
        if not self.dialect.quoted or b'"' not in self.data:
            return False
        return any(
            pc.any(pc.match_substring_regex(cells, self._swallowed())).as_py()
            for cells in table.columns
        )

    def _swallowed(self) -> str:
        """Return a pattern for a quoted cell whose later lines are each a whole row."""
        mark = re.escape(self.dialect.separator[0])
        marks = min(len(self.names) - 1, 999)
        return rf"\A[^\n]*(?:\n[^\n{mark}]*(?:{mark}[^\n{mark}]*){{{marks}}})+\z"

    def _parsed_slowly(self, start: int, end: int) -> pa.Table:
        """Read row by row, which copes with loose quoting and can name the line at fault."""
        text, width = self.data[start:end].decode(), len(self.names)
        swallowed = re.compile(self._swallowed().removesuffix(r"\z") + r"\Z")
        rows, at = [], 0

        def refuse(fault: str, advice: str = "") -> None:
            if not self.reading.skip_bad_rows:
                line = line_at(self.data, start) + text.count("\n", 0, at)
                raise LogError(
                    f"Line {line:,} {fault}: {quoted(written)}. {advice}To go on without such "
                    f"lines, use {SKIP_OPTION}."
                )
            self.skipped.append(written)

        for record in self.dialect.records(text):
            cells, written = record.cells, text[at : record.end].strip()
            if record.stray_quote and written.count('"') % 2:
                refuse("opens a quote that it does not close")
            elif len(cells) < width and _REMARK.fullmatch(written):
                self.remarks.append(written)
            elif filled(cells) and (len(cells) < width or any(cells[width:])):
                refuse(
                    f"has {counted(len(cells), 'cell')} where the table has {width}",
                    "A cell that holds the separator needs quotes around it. "
                    if len(cells) > width
                    else "The line may be cut short. ",
                )
            elif filled(cells):
                rows.append(cells[:width])
                if "\n" in written and any(map(swallowed.match, cells)):
                    self.reading.warn(
                        "A quoted cell runs over lines that look like rows of their own, so its "
                        "quote may be a stray one."
                    )
            at = record.end
        columns = zip(*rows, strict=True) if rows else [()] * width
        return pa.table([pa.array(cells, pa.large_string()) for cells in columns], self.names)
