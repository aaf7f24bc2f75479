"""A table of requests, from any frame library, as plain lists."""

import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from fairrec._core.ids import as_list
from fairrec.exceptions import DataWarning, LogError

# Columns that were probably meant as one that serving reads.
_LOOKALIKES = {
    "user_id": re.compile("(user|customer|visitor|member|client|shopper)(id)?|uid"),
    "exclude": re.compile("exclu(de|sion).*"),
}


@dataclass(frozen=True)
class Requests:
    """The columns that serving reads; None where the table has no such column."""

    n: int
    user_ids: list[Any] | None = None
    excluded: list[Any] | None = None
    segments: list[Any] | None = None

    def take(self, rows: list[int]) -> "Requests":
        def pick(column: list[Any] | None) -> list[Any] | None:
            return None if column is None else [column[row] for row in rows]

        return Requests(len(rows), pick(self.user_ids), pick(self.excluded))


def read_requests(table: Any, by: str | None = None) -> Requests:
    """Read a frame, a dict of columns, a list of dicts, or a flat sequence of user ids."""
    if (pandas := sys.modules.get("pandas")) and isinstance(table, pandas.DataFrame):
        levels = [name for name in table.index.names if name is not None and name not in table]
        table = table.reset_index(levels) if levels else table
    if isinstance(table, Mapping):
        names, n = list(table), _common_length(table)
    elif hasattr(table, "column_names") or hasattr(table, "columns"):
        names = list(table.column_names if "column_names" in dir(type(table)) else table.columns)
        n = len(table)
    elif _is_column(table):
        rows = as_list(table)
        if rows and isinstance(rows[0], Mapping):
            return read_requests(_from_records(rows), by)
        table, names, n = {"user_id": rows}, ["user_id"], len(rows)
    else:
        raise LogError(
            "requests must be a frame with a row per request, a dict of columns or a list of "
            f"user ids, not {type(table).__name__}; for one request, use sample_assortment"
        )

    def column(wanted: str) -> list[Any] | None:
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if _bare(name) == _bare(wanted)]
        if len(found) > 1:
            raise LogError(f"the requests have {len(found)} columns for {wanted!r}: {found}")
        if not found and wanted in _LOOKALIKES:
            _warn_of_lookalike(wanted, [name for name in names if name != by])
        return as_list(table[found[0]]) if found else None

    segments = None if by is None else column(by)
    if by is not None and segments is None and n:
        raise LogError(
            f"the requests have no column {by!r}, which picks each one's segment; "
            f"their columns are {names}"
        )
    return Requests(n, column("user_id"), column("exclude"), segments)


def _warn_of_lookalike(wanted: str, names: list[Any]) -> None:
    if alike := [name for name in names if _LOOKALIKES[wanted].fullmatch(_bare(name))]:
        message = f"the requests' column {alike[0]!r} is ignored: to use it, name it {wanted!r}"
        warnings.warn(message, DataWarning, stacklevel=5)


def _bare(name: Any) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()


def _is_column(values: Any) -> bool:
    flat = isinstance(values, Iterable) and getattr(values, "ndim", 1) == 1
    return flat and not isinstance(values, str | bytes | set | frozenset | Mapping)


def _common_length(columns: Mapping[Any, Any]) -> int:
    for name, values in columns.items():
        if not _is_column(values) or not hasattr(values, "__len__"):
            raise LogError(f"the requests' column {name!r} must be a list, with a value a request")
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise LogError(f"the requests' columns differ in length: {lengths}")
    return max(lengths.values(), default=0)


def _from_records(rows: list[Any]) -> dict[Any, list[Any]]:
    if not all(isinstance(row, Mapping) for row in rows):
        raise LogError("the requests mix dicts with other values: make every request a dict")
    names = dict.fromkeys(name for row in rows for name in row) or {"user_id": None}
    return {name: [row.get(name) for row in rows] for name in names}
