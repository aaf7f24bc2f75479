"""What a format's reader is told, and where it leaves its notes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias, TypedDict

from fairrec._core.text import quoted
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.meanings import EventKinds, Meanings, Values
from fairrec.logs.columns.names import ColumnMap, Schema, key
from fairrec.logs.notes import Reading

DecimalMark: TypeAlias = Literal[".", ","]
DateOrder: TypeAlias = Literal["dmy", "mdy"]

# A tab is hard to type in a shell.
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


class LogOptions(TypedDict, total=False):
    """The keywords of `read_log`, for functions that pass them on."""

    columns: ColumnMap | None
    encoding: str | None
    decimal: DecimalMark | None
    date_order: DateOrder | None
    sheet: str | None
    keep: Sequence[str] | None
    separator: str | None
    shown: EventKinds | None
    chosen: EventKinds | None
    unrated: Values | None
    drop_items: Values | None
    skip_bad_rows: bool


@dataclass
class ReadRequest:
    """The options of one read, which are those of `read_log`.

    Attributes
    ----------
    headerless, textual : bool
        Set by the reader: the file names no columns; it gives its cells no types.
    lines : range
        Set by the reader: the line of each row, if every row is one line and none was skipped.
    """

    schema: Schema
    columns: ColumnMap | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    keep: Sequence[str] | None = None
    shown: EventKinds | None = None
    chosen: EventKinds | None = None
    unrated: Values | None = None
    drop_items: Values | None = None
    skip_bad_rows: bool = False
    meanings: Meanings = field(init=False)
    reading: Reading = field(init=False)
    headerless: bool = field(default=False, init=False)
    textual: bool = field(default=False, init=False)
    lines: range = field(default=range(0), init=False)

    def __post_init__(self) -> None:
        if self.columns is not None and not isinstance(self.columns, Mapping):
            raise ParameterError("columns must map standard names to the file's, as a dict does.")
        if self.decimal not in (None, ".", ","):
            raise ParameterError(f"decimal must be '.' or ',', not {quoted(self.decimal)}.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise ParameterError(
                f"date_order must be 'dmy' or 'mdy', not {quoted(self.date_order)}."
            )
        if (mark := self.separator) is not None:
            self.separator = _NAMED_SEPARATORS.get(str(mark).lower(), mark)
            if not isinstance(mark, str) or not re.fullmatch(r'[^"\r\n\0]{1,8}', mark):
                raise ParameterError(
                    f"separator must be a few characters such as ';', or 'tab', not {quoted(mark)}."
                )
        self.keep = [self.keep] if isinstance(self.keep, str) else self.keep
        self.meanings = Meanings.of(
            self.shown, self.chosen, self.unrated, self.drop_items, self.skip_bad_rows
        )
        # The checked copies are used from here on: these may be views that cannot be pickled.
        self.shown = self.chosen = self.unrated = self.drop_items = None
        self.reading = Reading(
            decimal=self.decimal,
            date_order=self.date_order,
            skip_bad_rows=self.meanings.skip_bad_rows,
        )

    @cached_property
    def _named(self) -> set[str]:
        theirs = (self.columns or {}).values()
        return {key(name) for name in theirs if isinstance(name, str) and re.search(r"\D", name)}

    def flag(self, option: str) -> str:
        """Return an option as it is spelled for this kind of table, in a shell and in Python."""
        return f"{self.schema.flag.replace('column', option)} (in Python, {option}=)"

    def expects(self, name: object) -> bool:
        """Say whether this is a usual column name, or one that the user has mapped."""
        return len(str(name)) < 200 and (self.schema.knows(name) or key(name) in self._named)
