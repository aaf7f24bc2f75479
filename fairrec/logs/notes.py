"""The record of how a table was understood, which travels in ``frame.attrs["fairrec"]``."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TypedDict

import pandas as pd

from fairrec._core.text import counted
from fairrec._core.text import quoted as quoted
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning

# A sentence with gaps such as {row}, and the number for each gap.
Counts = dict[str, dict[str, float]]


class Matches(TypedDict):
    """How the ids clicked in one part of a log matched those shown."""

    column: str
    clicks: int
    stray: int
    example: str | None
    flags: bool


@dataclass
class Reading:
    """What is known about a table beyond its cells.

    Attributes
    ----------
    notes : list of str
        Sentences for the summary.
    columns : dict
        Standard name to the column's original name; None where the user said that there is none.
    decimal, date_order : str or None
        As given by the user, or as the file proves.
    decimal_in_doubt : bool
        The file is of a kind, such as semicolon-separated, in which 1.234 may be over a thousand.
    unread : list of str
        The file's columns that were not kept.
    slates_were_shown : bool
        The column of slates has a name, such as ``impressions``, that a basket would not have.
    is_part : bool
        The rows are some of a log whose doubts are raised for the whole.
    textual : bool
        The ids come from a file without types, and `mend_ids` has yet to see them.
    skip_bad_rows, unrated_given : bool
        The user set ``skip_bad_rows``; the user said which ratings, if any, mean "not rated".
    events : str or None
        The kinds of event that the user named, once they have been applied.
    dropped : dict
        Each of the user's ``drop_items``, and whether the log had it.
    matches, counts
        What one part of a log found, until `conclude` speaks for the whole.
    """

    notes: list[str] = field(default_factory=list)
    columns: dict[str, str | None] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    decimal_in_doubt: bool = False
    unread: list[str] = field(default_factory=list)
    slates_were_shown: bool = False
    is_part: bool = False
    textual: bool = False
    skip_bad_rows: bool = False
    unrated_given: bool = False
    events: str | None = None
    dropped: dict[str, bool] = field(default_factory=dict)
    matches: Matches | None = None
    counts: Counts = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Reading":
        """Return a copy of the record that a frame carries, or an empty one."""
        kept = frame.attrs.get("fairrec")
        if not isinstance(kept, dict):
            return cls()
        return cls(**{f.name: copy.deepcopy(kept[f.name]) for f in fields(cls) if f.name in kept})

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs = {**frame.attrs, "fairrec": asdict(self)}
        return frame

    def name(self, standard: str) -> str:
        """Return a column's name as the user knows it."""
        return self.columns.get(standard) or standard

    def rules_out(self, standard: str) -> bool:
        """Say whether the table is known to have no such column."""
        return standard in self.columns and self.columns[standard] is None

    def tally(self, sentence: str, **numbers: float) -> None:
        """Record a note whose numbers, in gaps such as {row}, add up over the parts of a log."""
        found = {sentence: {noun: float(number) for noun, number in numbers.items()}}
        self.counts = merge_counts([self.counts, found])

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        """Note something that may be a misreading, and warn of it once."""
        if sentence not in self.notes:
            self.notes.append(sentence)
            warn(sentence)


_HELD: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


def warn(sentence: str) -> None:
    held = _HELD.get()
    if held is None:
        warn_caller(sentence, DataWarning)
    else:
        held.append(sentence)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings about data, so that another process can raise them."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def as_part(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame whose rows, however they are cut, raise no doubts about the whole log."""
    return replace(Reading.of(frame), is_part=True).attach(frame.copy(deep=False))


def notes_of(frame: pd.DataFrame) -> list[str]:
    """Return the sentences that say how a frame was read."""
    return Reading.of(frame).notes


def sentences(counts: Counts) -> list[str]:
    """Return the sentences with their gaps filled: {row} becomes "12 rows"."""
    filled = []
    for sentence, numbers in counts.items():
        for noun, number in numbers.items():
            sentence = sentence.replace(f"{{{noun}}}", counted(number, noun))
        filled.append(sentence)
    return filled


def left_out(counts: Counts) -> str:
    return " ".join(note for note in sentences(counts) if note.startswith("Left out"))


def merge_counts(parts: Iterable[Counts]) -> Counts:
    totals: Counts = {}
    for counts in parts:
        for sentence, numbers in counts.items():
            so_far = totals.get(sentence, {})
            totals[sentence] = {noun: so_far.get(noun, 0) + n for noun, n in numbers.items()}
    return totals


def merge_notes(parts: Iterable[tuple[list[str], Counts]]) -> list[str]:
    """Return the notes of a whole log, given the notes and counts of each of its parts."""
    parts = list(parts)
    plain = (note for notes, counts in parts for note in notes if note not in sentences(counts))
    return [*dict.fromkeys(plain), *sentences(merge_counts(counts for _, counts in parts))]


def cause(error: Exception) -> str:
    """Return what another library said, as one short line."""
    return " ".join(str(error).encode("ascii", "replace").decode().split())[:200]
