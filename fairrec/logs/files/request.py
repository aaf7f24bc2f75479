"""What a format's reader is told, and where it leaves its notes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fairrec.logs.columns.names import ColumnMap, Schema, key
from fairrec.logs.notes import Reading


@dataclass
class ReadRequest:
    """The options of one read.

    Attributes
    ----------
    headerless, textual : bool
        Set by the reader: the file names no columns; it gives its cells no types.
    """

    schema: Schema
    reading: Reading
    columns: ColumnMap | None = None
    encoding: str | None = None
    sheet: str | None = None
    keep: Sequence[str] | None = None
    headerless: bool = False
    textual: bool = False

    @cached_property
    def _named(self) -> set[str]:
        theirs = self.columns.values() if isinstance(self.columns, Mapping) else ()
        return {key(name) for name in theirs if isinstance(name, str) and re.search(r"\D", name)}

    def flag(self, option: str) -> str:
        """Return an option as it is spelled for this kind of table, in a shell and in Python."""
        return f"{self.schema.flag.replace('column', option)} (in Python, {option}=)"

    def expects(self, name: Any) -> bool:
        """Say whether this is a usual column name, or one that the user has mapped."""
        return len(str(name)) < 200 and (self.schema.knows(name) or key(name) in self._named)
