"""Ids at serving time, compared by their text so that 7 and "7" are one id."""

import sys
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from fairrec.exceptions import LogError


def is_missing(value: Any) -> bool:
    if value is None or (isinstance(value, float | np.floating) and value != value):
        return True
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def id_text(value: Any, what: str) -> str:
    """Return an id as text; the empty text if it is missing."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer):
        return str(int(value))
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        # One missing value is enough to turn a column of integers into floats.
        if not value.is_integer():
            return repr(float(value))
        if abs(float(value)) >= (2**24 if isinstance(value, np.float32) else 2**53):
            raise LogError(
                f"{what} {float(value)!r} is a float too large to hold every digit of an id: "
                "pass ids as text or as integers"
            )
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogateescape")
    if isinstance(value, UUID | Decimal | date):
        return str(value)
    raise LogError(f"{what} must be text or an integer, not {type(value).__name__}")


def id_list(values: Any, what: str) -> list[Any]:
    """Return a collection of ids as a list. One bare id is a list of one."""
    if is_missing(values):
        return []
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return [values]
    if getattr(values, "ndim", 1) != 1:
        raise LogError(f"{what} must be a flat list of item ids, not a {type(values).__name__}")
    return as_list(values)


def as_list(values: Any) -> list[Any]:
    """Return a pandas, Polars, Arrow or NumPy column as plain Python values."""
    if getattr(values, "dtype", None) is not None and str(values.dtype).lower() == "float32":
        return list(np.asarray(values, np.float32))  # Widening would hide the lost digits.
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(values, method):
            return getattr(values, method)()
    return list(values)
