"""Types that several layers share."""

import os
from collections.abc import Iterable, Mapping
from typing import IO, Any, Protocol

Id = int | str
"""An id as a policy keeps it and returns it."""

Json = dict[str, Any]
"""A JSON object. Its fields are checked when a file is opened, not by their types."""

FileLike = str | os.PathLike[str] | IO[bytes] | IO[str]


class Table(Protocol):
    """A pandas, Polars or Arrow table, which serving reads without importing its library."""

    @property
    def columns(self) -> Iterable[object]: ...

    def __len__(self) -> int: ...


RequestsLike = Table | Mapping[str, Iterable[object]] | Iterable[object]
"""A frame, a dict of columns, a list of dicts, or a flat list of user ids."""
