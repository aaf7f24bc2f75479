"""Cells that hold several values: lists, packed text, and lists as programs print them."""

import ast
import json
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs.values.ids import clean_ids
from fairrec.logs.values.numbers import MISSING
from fairrec.logs.values.text import TEXT

_SEVERAL = list | tuple | set | np.ndarray
_SEPARATORS = ("|", ";", ",", " ")
_BRACKETED = r"(?s)^(\[.*\]|\{.*\}|\(.*\))$"
# A printed list that means the same without its quotes.
_PLAIN = r"""^.(?:[^'"{]|'[^'"\\|;,\s]*'|"[^'"\\|;,\s]*")*.$"""
_MEMBER = re.compile(r"""\s*(?:("(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')|([^,]+))""", re.DOTALL)


def holds_lists(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.ArrowDtype):
        kind = column.dtype.pyarrow_dtype
        return pa.types.is_nested(kind) and hasattr(kind, "value_type")
    if column.dtype != object:
        return False
    return any(isinstance(cell, _SEVERAL) for cell in column.iloc[:1000])


def sizes_of(lists: pa.Array) -> np.ndarray:
    return np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)


def as_lists(
    column: pd.Series, name: str, separator: str | None = None
) -> tuple[pa.Array, str | None]:
    """Return a column as Arrow lists, and the separator if it was text."""
    if holds_lists(column):
        return _typed(column, name), None
    text = _whole(pa.array(clean_ids(column, name).astype(TEXT), pa.large_string()))
    text = pc.utf8_trim_whitespace(text)
    if (printed := _printed_lists(text)) is not None:
        if not pc.all(pc.match_substring_regex(printed, _PLAIN)).as_py():
            codes, distinct = pd.factorize(printed.fill_null("[]").to_pandas())
            members = pd.Series([_members(cell, name) for cell in distinct], dtype=object)
            return _typed(members, name).take(codes), ","
        text = pc.utf8_slice_codeunits(printed, 1, -1)
        text = pc.utf8_trim_whitespace(pc.replace_substring_regex(text, "[\"']", ""))
        separator = None
    if separator is None:
        found = (mark for mark in _SEPARATORS if pc.any(pc.match_substring(text, mark)).as_py())
        separator = next(found, "|")
    pieces = (
        pc.utf8_split_whitespace(text) if separator == " " else pc.split_pattern(text, separator)
    )
    cells = pc.utf8_trim_whitespace(pieces.flatten())
    filled = np.asarray(pc.not_equal(cells, ""))
    offsets = np.r_[0, filled.cumsum()][np.r_[0, sizes_of(pieces).cumsum()]]
    return pa.LargeListArray.from_arrays(offsets, cells.filter(filled)), separator


def _printed_lists(text: pa.Array) -> pa.Array | None:
    """Return the cells if each is in brackets or is a word for nothing, which becomes null."""
    bracketed = pc.match_substring_regex(text, _BRACKETED)
    if not pc.any(bracketed).as_py():
        return None
    others = pc.unique(pc.utf8_lower(text.filter(pc.invert(bracketed))))
    if not set(others.to_pylist()) <= set(MISSING):
        return None
    text = pc.if_else(bracketed, text, pa.scalar(None, text.type))
    # NumPy prints its scalars as np.int64(7).
    return pc.replace_substring_regex(text, r"""np\.\w+\(('[^']*'|"[^"]*"|[^()]*)\)""", r"\1")


def _members(cell: str, name: str) -> list[object]:
    """Return the values or records of a list as JSON, Python, NumPy or a database prints it."""
    if not re.match(r"\[\s*\{", cell):
        found = _MEMBER.findall(cell[1:-1])
        texts = (_unquoted(written) if written else bare.strip() for written, bare in found)
        return [text for text in texts if text]
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return list(parse(cell))
    raise LogError(f"Column {quoted(name)} holds {quoted(cell)}, whose records are not JSON.")


def _unquoted(written: str) -> str:
    if "\\" not in written:
        return written[1:-1]
    with suppress(ValueError):
        return json.loads(written)
    return re.sub(
        r"\\(?:x([0-9a-f]{2})|u([0-9a-f]{4})|(.))",
        lambda escape: escape[3] or chr(int(escape[1] or escape[2], 16)),
        written[1:-1],
    )


def _typed(column: pd.Series, name: str) -> pa.Array:
    try:
        return _whole(pa.array(column, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return pa.array([_texts(cell, name) for cell in column], pa.list_(pa.large_string()))


def _whole(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _texts(cell: object, name: str) -> list[str | None]:
    """Return as text a list that Arrow cannot type, such as one of numbers and text."""
    ids = list(cell) if isinstance(cell, _SEVERAL) else [cell]
    return [str(id_) for id_ in clean_ids(pd.Series(ids, dtype=object), name).dropna()]
