"""Other people's text, made safe and tidy for a terminal."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

# Control characters, line separators, lone surrogates, and marks that reverse text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDTH, _LABEL = 100, 19


class Summary(str):
    """Text that a notebook or a prompt shows as it would print."""

    def __repr__(self) -> str:
        return str(self)


def printable(value: object, width: int | None = None) -> str:
    """Return one line in which control characters are spelled out, cut to ``width``."""
    text = _UNSAFE.sub(lambda match: ascii(match.group())[1:-1], str(value))
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


def counted(n: float, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{float(n):,.15g} {noun}{'' if n == 1 else 's'}"


def quoted(value: object) -> str:
    """Return a cell or a name as it should appear in a message: short and printable."""
    # NumPy would print its scalars as np.int64(7).
    text = repr(value.item() if hasattr(value, "item") and not hasattr(value, "__len__") else value)
    return text if len(text) <= 60 else text[:57] + "..."


def some(values: Iterable[object], limit: int = 3) -> str:
    """Name the first few values."""
    values = list(values)
    more = f" and {len(values) - limit:,} more" if len(values) > limit else ""
    return ", ".join(map(quoted, values[:limit])) + more


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Lay rows out in columns. ``align`` has a ``<`` or ``>`` for each."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def pad(cell: str, width: int, side: str) -> str:
        space = " " * (width - _width(cell))
        return cell + space if side == "<" else space + cell

    return ["  ".join(map(pad, row, widths, align)).rstrip() for row in rows]


def labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    """Lay out the head of a summary: a label, and its text wrapped beside it."""
    return [line for label, text in rows for line in _wrap(text, label.ljust(_LABEL))]


def bulleted(heading: str, sentences: Sequence[str]) -> list[str]:
    """Lay out a section of a summary; nothing if it has no sentence."""
    if not sentences:
        return []
    return ["", f"{heading}:", *(line for text in sentences for line in _wrap(text, "  - "))]


def _wrap(text: str, lead: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )
