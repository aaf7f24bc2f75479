"""Other people's text, made safe and tidy for a terminal."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

# Control characters, line separators, lone surrogates, and marks that reverse text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(value: Any, width: int | None = None) -> str:
    """Return one line in which control characters are spelled out, cut to ``width``."""
    text = _UNSAFE.sub(lambda match: ascii(match.group())[1:-1], str(value))
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"


def some(values: Sequence[Any], limit: int = 3) -> str:
    """Name the first few values."""
    names = ", ".join(repr(value) for value in values[:limit])
    return names + (f" and {len(values) - limit:,} more" if len(values) > limit else "")


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Lay rows out in columns. ``align`` has a ``<`` or ``>`` for each."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def pad(cell: str, width: int, side: str) -> str:
        space = " " * (width - _width(cell))
        return cell + space if side == "<" else space + cell

    return ["  ".join(map(pad, row, widths, align)).rstrip() for row in rows]


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )
