"""How a text file separates and quotes its cells."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from fairrec.logs.files.header import HEAD_ROWS, Row, filled, is_numeric, named_row
from fairrec.logs.files.request import ReadRequest

# In order of preference. A line feed "separates" the cells of a file with one column.
SEPARATORS = {
    "\t": "tabs",
    "::": "'::'",
    ";": "semicolons",
    ",": "commas",
    "|": "pipes",
    "\x01": "Ctrl-A",
    " ": "spaces",
    "\n": "nothing: there is one column",
}


@dataclass(frozen=True)
class TextRow:
    """One row of a text file, and the offset at which the next begins."""

    cells: list[str]
    end: int
    stray_quote: bool


@dataclass(frozen=True)
class Dialect:
    separator: str
    quoted: bool = True

    def records(self, text: str) -> Iterator[TextRow]:
        """Yield each row's cells, trimmed. This is the slow reader, for the head of a file."""
        blank = "[ ]*+" if self.separator == "\t" else r"[ \t]*+"
        between = {" ": r"[ \t]++", "\n": "(?!)"}.get(self.separator, re.escape(self.separator))
        end = rf"(?:{blank}(?P<last>\n|\Z)|(?:{blank})?{between})"
        in_quotes = '"(?P<inner>(?:[^"]++|"")*+)"' if self.quoted else "(?P<inner>(?!))"
        cell = re.compile(rf"{blank}(?:{in_quotes}|(?P<plain>(?:(?!{between})[^\n])*+)){end}")
        at = 0
        while at < len(text):
            cells, stray = [], False
            while found := cell.match(text, at):
                at, plain = found.end(), found["plain"]
                cells.append(
                    (found["inner"].replace('""', '"') if plain is None else plain).strip()
                )
                stray |= self.quoted and plain is not None and plain.startswith('"')
                if found["last"] is not None:
                    break
            yield TextRow(cells, at, stray)


def detect(head: str, request: ReadRequest) -> tuple[Dialect, list[TextRow]]:
    """Return the dialect under which the head of a file looks most like a table, and its rows."""
    declared = re.match(r'"?sep=([\t;,| ])"?\n', head)
    given = request.separator or (declared and declared[1])
    separators = [given] if given else [s for s in SEPARATORS if s in head or s == "\n"]
    tried = []
    for separator in separators:
        dialect = Dialect(separator)
        records = list(islice(dialect.records(head), HEAD_ROWS))
        if separator not in ",;" and any(record.stray_quote for record in records):
            # Files with tabs or pipes often use no quoting, and then a quote is a character.
            dialect = Dialect(separator, quoted=False)
            records = list(islice(dialect.records(head), HEAD_ROWS))
        rows: list[Row] = [record.cells for record in records]
        rank = _parses(separator, rows, request), _score(separator, rows, request)
        tried.append((rank, dialect, records))
    return max(tried, key=lambda attempt: attempt[0])[1:]


def usual_width(rows: list[Row]) -> tuple[int, float]:
    """Return the commonest number of cells in the rows that are not empty, and its share."""
    widths = Counter(len(row) for row in rows if filled(row))
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return width, widths[width] / max(widths.total(), 1)


def _parses(separator: str, rows: list[Row], request: ReadRequest) -> bool:
    """Say whether a separator gives the rows as many cells as the first, which holds no other.

    Spaces never count: they split titles and names alike, whatever the true separator is.
    """
    rows = rows[named_row(rows, request)[0] :]
    width, share = usual_width(rows)
    fits = separator not in (" ", "\n") and width > 1 and share >= 0.9
    return fits and len(rows[0]) == width and not any(map(_mixed, rows[0]))


def _score(separator: str, rows: list[Row], request: ReadRequest) -> tuple[float, ...]:
    start, names = named_row(rows, request)
    width, share = usual_width(rows[start:])
    if separator == "\n":
        alone = names and not any(map(filled, rows[:start])) and not _mixed(rows[start][0])
        return (1.5 if alone else 0, 0.6, 0)
    if names > 1:
        return (names, share, 1)
    if width < 2 or share < 0.6:
        return (names / 2 if len(rows[start]) > 1 and separator != " " else -1, 0, 0)
    cells = [cell for row in rows for cell in row[:50]]
    clean = sum(is_numeric(cell) or not _mixed(cell) for cell in cells) / len(cells)
    if separator == " ":
        return (names, share, clean) if clean > 0.9 and share > 0.9 else (-1, 0, 0)
    return (names, 1 if share > 0.9 else share, 1 + clean)


def _mixed(cell: str) -> bool:
    return bool(re.search(r"[\t;,|\x01]|::", cell))
