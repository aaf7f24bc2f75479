"""The one normalisation of ids. They are compared by their text: 7 is "7", and "007" is another."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import cast
from uuid import UUID

import numpy as np

from fairrec._core.types import Id
from fairrec.exceptions import LogError

_BINARY = bytes | bytearray | memoryview
_SURROGATE = re.compile("[\ud800-\udfff]")
_WHOLE = re.compile("-?[0-9]+")
_PADDED = re.compile(r"([0-9]++)(\.0*)?")
_UUID = re.compile("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_MOST_DIGITS = 640  # Python may be set to refuse to print any longer integer.


def is_missing(value: object) -> bool:
    if value is None or (isinstance(value, float | np.floating) and value != value):
        return True
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def id_text(value: object, what: str) -> str:
    """Return an id, or a label such as a segment's, as text; the empty text if it is missing."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer):
        try:
            return str(int(value))
        except ValueError:
            raise LogError(f"{what} is a number with too many digits to be an id") from None
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        return _float_text(value, what)
    if isinstance(value, _BINARY):
        try:
            return bytes(value).decode()
        except UnicodeDecodeError:
            return value.hex()
    if isinstance(value, Decimal):
        small = value.is_finite() and value.adjusted() < _MOST_DIGITS
        return str(int(value) if small and value == int(value) else value)
    if isinstance(value, UUID | date | timedelta) or _is_span(value):
        return str(value)
    if hasattr(value, "as_py"):  # One cell of an Arrow column.
        return id_text(value.as_py(), what)
    raise LogError(f"{what} must be text or an integer, not {type(value).__name__}")


def _float_text(value: float | np.floating, what: str) -> str:
    # One missing value is enough to turn a column of integers into floats.
    if not value.is_integer():
        return repr(float(value))
    if abs(float(value)) >= (2**24 if isinstance(value, np.float32) else 2**53):
        raise LogError(
            f"{what} {float(value)!r} is a float too large to hold every digit of an id: "
            "pass ids as text or as integers"
        )
    return str(int(value))


def _is_span(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Interval | pandas.Period)


def plain_id(value: object, what: str) -> Id | None:
    """Return an id as a policy keeps it, with the same `id_text`; None if missing or blank."""
    text = id_text(value, what)
    if not text.strip():
        return None
    if isinstance(value, str | _BINARY | UUID):
        if not _SURROGATE.search(text):
            return text
    elif _WHOLE.fullmatch(text):
        return int(text)
    raise LogError(f"{what} must be text or a whole number, not {value!r}")


def loose_text(text: str) -> str:
    """Drop what exports tend to change, to find an id that was probably meant.

    That is case, outer spaces, how accents are stored, zeros around a number and a UUID's dashes.
    """
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if _UUID.fullmatch(text):
        text = text.replace("-", "")
    number = _PADDED.fullmatch(text)
    return number[1].lstrip("0") or "0" if number else text


def id_list(values: object, what: str) -> list[object]:
    """Return a collection of ids as a list. One bare id is a list of one."""
    if type(values) is list:
        return values
    if hasattr(values, "as_py"):
        values = values.as_py()
    elif isinstance(values, np.ndarray) and not values.ndim:
        values = values[()]
    if is_missing(values):
        return []
    nested = isinstance(values, Mapping) and not all(map(_is_single, values.values()))
    if nested or getattr(values, "ndim", 1) > 1 or hasattr(type(values), "columns"):
        raise LogError(f"{what} must be a flat list of item ids, not a {type(values).__name__}")
    return [values] if _is_single(values) else as_list(cast(Iterable[object], values))


def _is_single(value: object) -> bool:
    return isinstance(value, str | _BINARY) or not isinstance(value, Iterable)


def as_list(values: Iterable[object]) -> list[object]:
    """Return a pandas, Polars, Arrow or NumPy column as plain Python values."""
    if str(getattr(values, "dtype", "")).lower() == "float32":
        return list(np.asarray(values, np.float32))  # Widening would hide the lost digits.
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(values, method):
            return getattr(values, method)()
    return list(values)
