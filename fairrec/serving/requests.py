"""A table of requests, from any frame library, as plain lists."""

import re
import sys
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, cast

from fairrec._core.ids import as_list, id_list, is_missing
from fairrec._core.types import RequestsLike
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, LogError

Column = list[object]

# Names, in lower case and without punctuation, that were probably meant as one that is read.
_OF_ITEMS = "(item|product|sku)?(s|ids?|list)?"
_LOOKALIKES = {
    "user_id": re.compile("(user|customer|visitor|member|client|shopper)(id)?s?|uid"),
    "exclude": re.compile("exclu(de|sion).*|(items?|ids?)(toexclude|excluded)"),
    "scores": re.compile("(item)?scores?"),
    "candidates": re.compile(f"(candidates?|allowed){_OF_ITEMS}"),
}
# Unlike "exclusion_reason", these can only be about items.
_EXCLUDED_ITEMS = re.compile(f"exclu(de[ds]?|sions?){_OF_ITEMS}|(items?|ids?)(toexclude|excluded)")


@dataclass(frozen=True)
class Requests:
    """The columns that serving reads; None where the table has no such column."""

    n: int
    user_ids: Column | None = None
    excluded: Column | None = None
    segments: Column | None = None
    scores: Column | None = None
    candidates: Column | None = None

    def take(self, rows: list[int]) -> "Requests":
        def pick(column: Column | None) -> Column | None:
            return None if column is None else [column[row] for row in rows]

        return Requests(len(rows), pick(self.user_ids), pick(self.excluded))


def meant_column(name: object) -> str | None:
    """Return the column that a name spells or misspells, if serving reads one like it."""
    return _meant(_bare(name))


@lru_cache(maxsize=256)
def _meant(bare: str) -> str | None:
    for wanted, pattern in _LOOKALIKES.items():
        if pattern.fullmatch(bare):
            return wanted
    typos = get_close_matches(bare, ["exclude", "candidates"], 1, 0.85)
    return typos[0] if typos else None


def read_requests(requests: RequestsLike, by: str | None = None, *, live: bool = False) -> Requests:
    """Read a frame, a dict of columns, a list of dicts, or a flat sequence of user ids.

    Only ``live`` requests, which go to a controller, have scores and candidates.
    """
    table = NamedColumns(requests, by)
    segments = None if by is None else table.merged(by)
    if by is not None and segments is None and table.n:
        raise LogError(
            f"the requests have no column {by!r}, which picks each one's segment; "
            f"their columns are {table.names}"
        )
    read = table.n, table.column("user_id"), table.exclusions(), segments
    if live:
        return Requests(*read, table.column("scores"), table.column("candidates"))
    for name in table.spellings("scores") + table.spellings("candidates"):
        if name != by and any(map(_is_collection, table.values(name))):
            message = f"the requests' column {name!r} is ignored: only controller() can use it"
            warn_caller(message, DataWarning)
    return Requests(*read)


class NamedColumns:
    """A table whose columns are found by name, in any case or spacing."""

    def __init__(self, requests: RequestsLike, by: str | None = None) -> None:
        table = cast(Any, requests)  # Frames are told apart by what they can do.
        if (pandas := sys.modules.get("pandas")) and isinstance(table, pandas.DataFrame):
            levels = [name for name in table.index.names if name is not None and name not in table]
            table = table.reset_index(levels) if levels else table
        if hasattr(table, "column_names") or hasattr(table, "columns"):
            names = table.column_names if "column_names" in dir(type(table)) else table.columns
            self.n = len(table)
        else:
            names = table = table if isinstance(table, Mapping) else _from_rows(table)
            self.n = _common_length(table)
        self.names: list[object] = list(names)
        self._table, self._by = table, by

    def values(self, name: object) -> Column:
        if (count := self.names.count(name)) > 1:
            raise LogError(f"the requests have {count} columns for {name!r}")
        return as_list(self._table[name])

    def spellings(self, wanted: str) -> list[object]:
        """Return the names that differ only in case or spacing, the exact one first."""
        found = [name for name in self.names if _bare(name) == _bare(wanted)]
        return sorted(found, key=lambda name: name != wanted)

    def merged(self, wanted: str) -> Column | None:
        """Return a column, which each request may spell in its own way."""
        found = self.spellings(wanted)
        if len(found) < 2:
            return self.values(found[0]) if found else None
        column = []
        for cells in zip(*map(self.values, found), strict=True):
            given = [cell for cell in cells if not is_missing(cell)]
            if len(given) > 1 and (found[0] != wanted or is_missing(cells[0])):
                raise LogError(f"the requests have {len(found)} columns for {wanted!r}: {found}")
            column.append(given[0] if given else None)
        return column

    def column(self, wanted: str) -> Column | None:
        found = self.merged(wanted)
        if found is None and (alike := self._lookalikes(wanted)):
            _warn_ignored(alike[0], wanted)
        return found

    def exclusions(self) -> Column | None:
        """Join every column of items to exclude: to serve one of them is the worse mistake."""
        found, alike = self.spellings("exclude"), self._lookalikes("exclude")
        meant = [name for name in alike if names_excluded_items(name)]
        if meant and not found:
            warn_caller(
                f"the spelling of the requests' column {meant[0]!r} is ignored, and it is read as "
                "'exclude': give it that name, or one that is less like it",
                DataWarning,
            )
        elif alike and not found:
            _warn_ignored(alike[0], "exclude")
        columns = [self.values(name) for name in found + meant]
        if len(columns) < 2:
            return columns[0] if columns else None
        rows = zip(*columns, strict=True)
        return [[item for cell in cells for item in id_list(cell, "exclude")] for cells in rows]

    def _lookalikes(self, wanted: str) -> list[object]:
        others = (name for name in self.names if name != self._by and _bare(name) != _bare(wanted))
        return [name for name in others if meant_column(name) == wanted]


def names_excluded_items(name: object) -> bool:
    """Say whether a name that is like ``exclude`` can only be a list of items to leave out."""
    bare = _bare(name)
    is_typo = not _LOOKALIKES["exclude"].fullmatch(bare)
    return is_typo or bool(_EXCLUDED_ITEMS.fullmatch(bare))


def _warn_ignored(name: object, wanted: str) -> None:
    message = f"the requests' column {name!r} is ignored: to use it, name it {wanted!r}"
    warn_caller(message, DataWarning)


def _bare(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()


def _is_collection(cell: object) -> bool:
    return isinstance(cell, Iterable) and not isinstance(cell, str | bytes)


def _is_column(values: object) -> bool:
    flat = _is_collection(values) and getattr(values, "ndim", 1) == 1
    return flat and not isinstance(values, set | frozenset | Mapping)


def _common_length(columns: Mapping[object, Sized]) -> int:
    for name, values in columns.items():
        if not _is_column(values) or not hasattr(values, "__len__"):
            raise LogError(f"the requests' column {name!r} must be a list, with a value a request")
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise LogError(f"the requests' columns differ in length: {lengths}")
    return max(lengths.values(), default=0)


def _from_rows(requests: Iterable[object]) -> dict[object, Column]:
    if not _is_column(requests):
        raise LogError(
            "requests must be a frame with a row per request, a dict of columns or a list of "
            f"user ids, not {type(requests).__name__}; for one request, use sample_assortment"
        )
    rows = as_list(requests)
    if not (rows and isinstance(rows[0], Mapping)):
        return {"user_id": rows}
    records = [row for row in rows if isinstance(row, Mapping)]
    if len(records) < len(rows):
        raise LogError("the requests mix dicts with other values: make every request a dict")
    names = dict.fromkeys(name for record in records for name in record) or {"user_id": None}
    return {name: [record.get(name) for record in records] for name in names}
