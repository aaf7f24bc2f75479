"""Checks of single JSON values, whose errors name the field."""

import math
import re
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

from fairrec._core.ids import id_text
from fairrec._core.types import Json
from fairrec.exceptions import LogError, PolicyFileError


class Kind(NamedTuple):
    """A test of one JSON value, and how a message names what passes it."""

    name: str
    holds: Callable[[Any], bool]

    def or_null(self) -> "Kind":
        return Kind(f"{self.name} or null", lambda value: value is None or self.holds(value))


def _finite(value: object) -> bool:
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
PRICE = Kind("a number within ±1e150", lambda value: _finite(value) and abs(value) <= 1e150)
AMOUNT = Kind("a number of at least 0", lambda value: _finite(value) and value >= 0)
POSITIVE = Kind("a number above 0", lambda value: _finite(value) and value > 0)
CHANCE = Kind("a number from 0 to 1", lambda value: _finite(value) and 0 <= value <= 1 + 1e-9)
COUNT = Kind("a whole number", lambda value: type(value) is int and 0 <= value < 2**63)


def one_of(*choices: object) -> Kind:
    return Kind(" or ".join(map(repr, choices)), lambda value: value in choices)


def field(parent: Json, where: str, name: str, kind: Kind) -> Any:
    """Return a field that must be there and be of this kind. ``where`` is the parent's path."""
    if name not in parent:
        raise PolicyFileError(f"{where}{name} is missing")
    if not kind.holds(parent[name]):
        raise _wrong(f"{where}{name}", kind, parent[name])
    return parent[name]


def optional(parent: Json, where: str, name: str, kind: Kind) -> bool:
    """Check a field that may be absent or null, and say whether it has a value."""
    return name in parent and field(parent, where, name, kind.or_null()) is not None


def column(parent: Json, where: str, name: str, kind: Kind, length: int | None = None) -> list[Any]:
    """Return a field that must be a list of values of this kind."""
    values = field(parent, where, name, LIST)
    if length is not None and len(values) != length:
        raise PolicyFileError(f"{where}{name} has {len(values)} entries, where {length} are needed")
    if not all(map(kind.holds, values)):
        at = next(at for at, value in enumerate(values) if not kind.holds(value))
        raise _wrong(f"{where}{name}[{at}]", kind, values[at])
    return values


def _wrong(path: str, kind: Kind, value: object) -> PolicyFileError:
    return PolicyFileError(f"{path} must be {kind.name}, not {reprlib.repr(value)}")


def check_distinct(values: list[object], path: str) -> None:
    seen: set[object] = set()
    for value in values:
        try:
            text = value if type(value) is str else id_text(value, path)
        except LogError as error:
            raise PolicyFileError(str(error)) from None
        if text in seen or value in seen:
            raise PolicyFileError(f"{path} lists {reprlib.repr(value)} twice")
        seen.update((text, value))
