"""Argument checks whose errors name the argument and the offending value."""

from numbers import Integral, Real
from typing import Literal

import numpy as np

from fairrec.exceptions import ParameterError

Sign = Literal["any", "positive", "non-negative"]


def floats(name: str, values: object) -> np.ndarray:
    """Return a writable float copy."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ParameterError(f"{name} has masked values; fill them or leave those items out")
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError(f"they are {np.asarray(values).dtype}")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ParameterError(f"{name} must be numbers: {error}") from None


def same_order(**arguments: object) -> None:
    """Arrays are paired by position, so refuse labelled ones whose labels disagree."""
    labelled = [
        (name, values.index)
        for name, values in arguments.items()
        if hasattr(values, "reindex") and hasattr(values, "index")
    ]
    for name, index in labelled[1:]:
        if not index.equals(labelled[0][1]):
            raise ParameterError(
                f"{labelled[0][0]} and {name} have different indexes, but items are paired by "
                f"position; pass {name}.reindex({labelled[0][0]}.index), or plain arrays"
            )


def check_magnitude(name: str, values: np.ndarray) -> np.ndarray:
    """Refuse sizes whose products and quotients would overflow."""
    extreme = (values > 1e50) | ((values < 1e-50) & (values != 0))
    if extreme.any():
        at = int(np.argmax(extreme))
        raise ParameterError(
            f"{name} must lie between 1e-50 and 1e50, but position {at} holds {values[at]}"
        )
    return values


def vector(name: str, values: object, n: int | None = None, sign: Sign = "any") -> np.ndarray:
    """Return finite floats, one per item. Given ``n``, one number stands for all items."""
    array = floats(name, values)
    if array.ndim == 0 and n is not None:
        array = np.full(n, array)
    if array.ndim != 1 or not len(array) or (n is not None and len(array) != n):
        wanted = "at least one" if n is None else n
        raise ParameterError(
            f"{name} must hold one number per item ({wanted}), not shape {array.shape}"
        )
    good = np.isfinite(array)
    if sign != "any":
        good &= array > 0 if sign == "positive" else array >= 0
    if not good.all():
        at = int(np.argmin(good))
        wanted = "finite" if sign == "any" else f"finite and {sign}"
        raise ParameterError(f"{name} must be {wanted}, but position {at} holds {array[at]}")
    return array


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ParameterError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: object, low: float = 0.0, high: float = np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        span = f"of at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise ParameterError(f"{name} must be a number {span}, not {value!r}")
    return float(value)


def sizes(k: object, min_size: object, n: int) -> tuple[int, int]:
    """Return the most and the fewest items that an assortment of ``n`` candidates can hold."""
    k, min_size = whole_number("k", k, 1), whole_number("min_size", min_size, 0)
    if min_size > k:
        raise ParameterError(f"min_size ({min_size}) is larger than k ({k})")
    if min_size > n:
        raise ParameterError(f"min_size ({min_size}) is larger than the number of items ({n})")
    return min(k, n), min_size
