"""What version 1 of the policy file must hold. Fields that are not named here are ignored."""

import math
import re
import reprlib
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fairrec._core.ids import id_text
from fairrec.exceptions import LogError, PolicyFileError


class Kind(NamedTuple):
    """A test of one JSON value, and how a message names what passes it."""

    name: str
    holds: Callable[[Any], bool]

    def or_null(self) -> "Kind":
        return Kind(f"{self.name} or null", lambda value: value is None or self.holds(value))


def _finite(value: Any) -> bool:
    return (type(value) is float and math.isfinite(value)) or (
        type(value) is int and abs(value) < 2**63
    )


_SURROGATE = re.compile("[\ud800-\udfff]")

OBJECT = Kind("an object", lambda value: type(value) is dict)
LIST = Kind("a list", lambda value: type(value) is list)
TEXT = Kind("text", lambda value: type(value) is str)
NAME = Kind("Unicode text", lambda value: type(value) is str and not _SURROGATE.search(value))
ID = Kind("text or an integer", lambda value: type(value) is int or NAME.holds(value))
LABEL = Kind(
    "text or a number", lambda value: ID.holds(value) or type(value) is bool or _finite(value)
)
NUMBER = Kind("a number", _finite)
AMOUNT = Kind("a number of at least 0", lambda value: _finite(value) and value >= 0)
POSITIVE = Kind("a number above 0", lambda value: _finite(value) and value > 0)
CHANCE = Kind("a number from 0 to 1", lambda value: _finite(value) and 0 <= value <= 1 + 1e-9)
COUNT = Kind("a whole number", lambda value: type(value) is int and 0 <= value < 2**63)

_ITEMS = {
    "weight": POSITIVE,
    "revenue": AMOUNT,
    "quality": POSITIVE,
    "count": AMOUNT,
    "exposure": CHANCE,
}
_OPTIONAL_ITEMS = {
    "title": NAME.or_null(),
    "group": LABEL.or_null(),
    "min_exposure": CHANCE,
    "max_exposure": CHANCE,
}
_RESULT = {
    "revenue": AMOUNT,
    "upper_bound": AMOUNT,
    "gap": NUMBER,
    "delta": AMOUNT.or_null(),
    "delta_max": AMOUNT,
    "disparity": AMOUNT,
    "route": TEXT,
    "rounds": COUNT,
}


def field(parent: dict[str, Any], where: str, name: str, kind: Kind) -> Any:
    """Return a field that must be there and be of this kind. ``where`` is the parent's path."""
    if name not in parent:
        raise PolicyFileError(f"{where}{name} is missing")
    if not kind.holds(parent[name]):
        raise _wrong(f"{where}{name}", kind, parent[name])
    return parent[name]


def column(
    parent: dict[str, Any], where: str, name: str, kind: Kind, length: int | None = None
) -> list[Any]:
    """Return a field that must be a list of values of this kind."""
    values = field(parent, where, name, LIST)
    if length is not None and len(values) != length:
        raise PolicyFileError(f"{where}{name} has {len(values)} entries, where {length} are needed")
    if not all(map(kind.holds, values)):
        at = next(at for at, value in enumerate(values) if not kind.holds(value))
        raise _wrong(f"{where}{name}[{at}]", kind, values[at])
    return values


def _wrong(path: str, kind: Kind, value: Any) -> PolicyFileError:
    return PolicyFileError(f"{path} must be {kind.name}, not {reprlib.repr(value)}")


def check_body(body: dict[str, Any]) -> None:
    kinds = Kind('"single" or "segmented"', lambda value: value in ("single", "segmented"))
    kind = field(body, "", "kind", kinds)
    _check_policy(field(body, "", "policy", OBJECT), "policy.")
    if kind == "single":
        return
    field(body, "", "by", TEXT)
    field(body, "", "segmentation", OBJECT)
    values = []
    for at, segment in enumerate(column(body, "", "segments", OBJECT)):
        where = f"segments[{at}]."
        values.append(field(segment, where, "value", LABEL))
        field(segment, where, "share", CHANCE)
        _check_policy(field(segment, where, "policy", OBJECT), f"{where}policy.")
    _check_distinct(values, "segments")


def _check_policy(record: dict[str, Any], where: str) -> None:
    params = field(record, where, "params", OBJECT)
    field(params, f"{where}params.", "salt", TEXT)
    k = field(params, f"{where}params.", "k", COUNT)
    min_size = field(params, f"{where}params.", "min_size", COUNT)

    items = field(record, where, "items", OBJECT)
    n = len(column(items, f"{where}items.", "id", ID))
    if not n:
        raise PolicyFileError(f"{where}items.id is empty")
    _check_distinct(items["id"], f"{where}items.id")
    for name, kind in (_ITEMS | _OPTIONAL_ITEMS).items():
        if name in _ITEMS or name in items:
            column(items, f"{where}items.", name, kind, n)

    def is_assortment(value: Any) -> bool:
        return (
            type(value) is list
            and min_size <= len(value) <= k
            and all(type(position) is int and 0 <= position < n for position in value)
            and len(set(value)) == len(value)
        )

    assortment = Kind(f"{min_size} to {k} different positions below {n}", is_assortment)
    assortments = column(record, where, "assortments", assortment)
    if len(set(map(frozenset, assortments))) < len(assortments):
        raise PolicyFileError(f"{where}assortments lists an assortment twice")
    total = math.fsum(column(record, where, "probabilities", CHANCE, len(assortments)))
    if abs(total - 1) > 1e-9:
        raise PolicyFileError(f"{where}probabilities sum to {total:.10g}, not 1")

    result = field(record, where, "result", OBJECT)
    for name, kind in _RESULT.items():
        field(result, f"{where}result.", name, kind)
    field(result, f"{where}result.", "revenue_only", assortment)

    source = field(record, where, "source", OBJECT)
    field(source, f"{where}source.", "fingerprint", TEXT)
    field(source, f"{where}source.", "left_out", COUNT)
    column(source, f"{where}source.", "notes", TEXT)
    column(source, f"{where}source.", "assumptions", TEXT)
    _check_figures(record, where)


def _check_distinct(values: list[Any], path: str) -> None:
    seen: set[Any] = set()
    for value in values:
        try:
            text = value if type(value) is str else id_text(value, path)
        except LogError as error:
            raise PolicyFileError(str(error)) from None
        if text in seen or value in seen:
            raise PolicyFileError(f"{path} lists {reprlib.repr(value)} twice")
        seen.update((text, value))


def _check_figures(record: dict[str, Any], where: str) -> None:
    """Recompute exposure and revenue: a changed position, probability or price shows in them."""
    items, result, assortments = record["items"], record["result"], record["assortments"]
    weights, revenues = np.array(items["weight"], float), np.array(items["revenue"], float)
    members = np.fromiter(chain.from_iterable(assortments), np.intp)
    owners = np.repeat(np.arange(len(assortments)), list(map(len, assortments)))
    shown = np.array(record["probabilities"], float)[owners]

    errors = np.abs(np.bincount(members, shown, len(weights)) - np.array(items["exposure"], float))
    if errors.max() > 1e-9:
        item = reprlib.repr(items["id"][errors.argmax()])
        raise PolicyFileError(
            f"{where}assortments and probabilities do not give item {item} its recorded exposure"
        )
    with np.errstate(all="ignore"):
        totals = 1 + np.bincount(owners, weights[members], len(assortments))
        revenue = float((shown * weights[members] / totals[owners]) @ revenues[members])
    if not math.isclose(revenue, result["revenue"], rel_tol=1e-7):
        raise PolicyFileError(
            f"{where}result.revenue is {result['revenue']:.9g}, but its assortments, weights and "
            f"revenues give {revenue:.9g}"
        )
