"""Each partition of a log read on its worker, and the proof that all were understood alike."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.exceptions import LogError
from fairrec.logs.checks.kinds import kind_of, without_constant_click
from fairrec.logs.checks.prices import fees_in
from fairrec.logs.cluster.guard import Attempt, attempt
from fairrec.logs.columns.event_words import KindsByColumn
from fairrec.logs.columns.events import EventColumn, kinds_in, with_events
from fairrec.logs.columns.meanings import Meanings, without_items
from fairrec.logs.columns.names import LOG, find_column
from fairrec.logs.notes import Reading, merge_counts

# The example or count in a note that is true of one partition only.
_PARTICULAR = re.compile(r"(: [\d,]+ impressions? of .* in all|, as .* shows)\.$")
_FIRST = re.compile(" The first is .*")
# Notes of a spelling that was worked out from the cells.
_INFERRED = re.compile(r"Column .* (was read (with|as) |has the (day|month) first)")


@dataclass(frozen=True)
class Preparation:
    """How every partition is prepared. `load` gives a source's rows in the standard columns."""

    load: Callable[..., pd.DataFrame]
    keep: Sequence[str]
    meanings: Meanings
    events: EventColumn | None = None


@dataclass(frozen=True)
class Partition:
    """What the client is told of one partition.

    Attributes
    ----------
    unpacked, passes_over : bool
        Each row was a whole slate; some click is other than 1.
    kinds, fees, doubts
        What was seen in the columns that are dropped. The doubts lapse if the kinds of event
        turn out to give the clicks.
    """

    rows: int
    header: pd.DataFrame
    unpacked: bool = False
    passes_over: bool = False
    kinds: KindsByColumn = field(default_factory=dict)
    fees: Sequence[str] = ()
    doubts: Attempt[None, None] = field(default=Attempt((None, None)))


def prepared(source: object, how: Preparation, number: int) -> tuple[pd.DataFrame, Partition]:
    """Return a partition with only the columns that a fit reads, in their smallest types."""
    if isinstance(source, pd.DataFrame) and not len(source):
        return source, Partition(0, source)
    frame = how.load(source)
    reading, kinds = Reading.of(frame), kinds_in(frame)
    if how.events is not None:
        frame = with_events(frame, how.events, how.meanings, reading)
    if not awaits_clicks(frame):
        frame = without_items(frame, how.meanings.drop_items, reading)
    passes_over = awaits_clicks(frame) or "click" in without_constant_click(frame, ())
    unread = {"propensity", "line_total", "event"}
    doubts, fees = Partition.doubts, fees_in(frame)
    if "click" not in frame and not passes_over:
        doubts = attempt(reading.attach(frame), _doubts, reading)
        unread.add("impression_id")
    elif passes_over and "chosen_as" not in frame:
        unread.add("user_id")
    unpacked = reading.columns.get("item_id") is None
    if unpacked and len(frame):  # Each partition numbered its own slates.
        frame["impression_id"] = pd.factorize(frame["impression_id"])[0] + (number << 32)
    wanted = {label for label in frame if label in LOG.usual and label not in unread}
    for name in how.keep:
        with suppress(LogError):  # A feature may be the catalogue's.
            wanted.add(find_column(frame, name))
    frame = frame[[label for label in frame if label in wanted]].reset_index(drop=True)
    for label in ("item_id", "click", "position"):
        if label in frame and frame[label].dtype == np.int64:
            frame[label] = pd.to_numeric(frame[label], downcast="integer")
    frame.attrs = {}
    # Rows are about to move, so the place of the first would mislead.
    reading.counts = merge_counts({_FIRST.sub("", rule): n} for rule, n in reading.counts.items())
    # Unlike a slice, this holds on to none of the rows' memory.
    header = reading.attach(frame.take([]))
    return frame, Partition(len(frame), header, unpacked, passes_over, kinds, fees, doubts)


def _doubts(frame: pd.DataFrame, reading: Reading) -> tuple[None, None]:
    kind_of(frame, reading)
    return None, None


def awaits_clicks(frame: pd.DataFrame) -> bool:
    """Say whether the ids clicked can be matched only once each impression's rows are together."""
    return "clicked_id" in frame and "click" not in frame


def agreed(headers: Sequence[pd.DataFrame], noun: str) -> pd.DataFrame:
    """Return the header of the whole, once sure that all partitions were understood alike."""
    readings = [Reading.of(header) for header in headers]
    for header, reading in zip(headers, readings, strict=True):
        differing = set(header) ^ set(headers[0])
        if reading.columns != readings[0].columns or differing - {"user_id"}:
            raise LogError(
                f"The {noun}s are not parts of one table: one was read as the columns "
                f"{some(headers[0], 20)}, and another, differently, as {some(header, 20)}."
            )
    notes = [[_PARTICULAR.sub(".", note) for note in reading.notes] for reading in readings]
    whole = replace(
        readings[0], counts={}, notes=list(dict.fromkeys(n for own in notes for n in own))
    )
    for note in whole.notes:
        if _INFERRED.match(note) and not all(note in own for own in notes):
            raise LogError(
                f"The {noun}s may spell a column in different ways, since this holds for only "
                f"some: {note} Convert the column to numbers or timestamps first."
            )
    return whole.attach(min(headers, key=lambda header: header.shape[1]).copy())
