"""A log in the standard columns, spread over a cluster's workers."""

import math
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.exceptions import LogError
from fairrec.logs.checks.kinds import kind_of, without_constant_click
from fairrec.logs.cluster.guard import Attempt, attempt, value_of, without_value
from fairrec.logs.cluster.regroup import Destination, by_id, joined, regrouped
from fairrec.logs.cluster.shards import Remote, constant, task
from fairrec.logs.columns.clicked import clicks_from_ids, judge_matches
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG, find_column, key
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.notes import Reading, warn
from fairrec.logs.read import log_pieces

if TYPE_CHECKING:
    from dask.delayed import Delayed

T = TypeVar("T")

PART_ROWS = 2_000_000
_FEWEST_PARTS = 4
# The example or count in a note that is true of one partition only.
_PARTICULAR = re.compile(r"(: [\d,]+ impressions? of .* in all|, as .* shows)\.$")
# Notes of a spelling that was worked out from the cells.
_INFERRED = re.compile(r"Column .* (was read (with|as) |has the (day|month) first)")


@dataclass(frozen=True)
class SpreadLog:
    """Frames kept on the workers. No impression spans two, nor an item that has users.

    ``header`` has the frames' columns and the record of how they were read, but no row.
    """

    parts: Remote
    header: pd.DataFrame

    def collect(self, function: Callable[..., T], *args: Any) -> list[T]:
        """Return ``function(frame, *args)`` of each part, computed where it is."""
        return self.parts.collect(function, *args)

    def split(self, label: Destination, sizes: Sequence[int]) -> list[Any]:
        """Return the rows with each label: a delayed frame, or if they are many a `SpreadLog`.

        `label` gives each row of a frame a number, or -1 for none; ``sizes[j]`` rows get j.
        """
        bins, count, room = np.full(len(sizes) + 1, -1), 0, 0
        capacity = min(PART_ROWS, sum(sizes) / (4 * _FEWEST_PARTS))
        for code, size in enumerate(sizes):
            if size <= 2 * PART_ROWS:
                if size > room or not count:
                    count, room = count + 1, int(capacity)
                bins[code], room = count - 1, room - size
        binned = Remote([])
        if count:
            frames = regrouped(self.parts.shards, partial(_binned, label, bins), count)
            binned = Remote(frames).map(_by_label, label)
        return [
            task(_rows_of, binned.shards[bins[code]], code)
            if bins[code] >= 0
            else replace(self, parts=Remote(self.parts.calls(_labelled, label, code)))
            for code in range(len(sizes))
        ]


class DaskFrame(Protocol):
    """What is used of a Dask DataFrame."""

    def to_delayed(self) -> "Sequence[Delayed]": ...


AnyLog: TypeAlias = Frame | DaskFrame | SpreadLog


class _Partition(NamedTuple):
    """`unpacked`: each row was a whole slate. `passes_over`: a click is something other than 1."""

    rows: int
    header: pd.DataFrame
    unpacked: bool = False
    passes_over: bool = False


def is_spread(data: Any) -> bool:
    """Say whether a log is a Dask DataFrame or a `SpreadLog`, without importing Dask."""
    frames = sys.modules.get("dask.dataframe")
    return isinstance(data, SpreadLog) or (
        frames is not None and isinstance(data, frames.DataFrame)
    )


def spread(data: Any, keep: Sequence[str] = ()) -> SpreadLog:
    """Standardise a Dask DataFrame, with those of the other columns in `keep` that it has."""
    if isinstance(data, SpreadLog):
        return data
    names, kept = list(data.columns), set(map(key, keep))
    # Without a click or a rating, the other columns are the evidence that one was overlooked.
    if any(LOG.has(names, standard) for standard in ("click", "clicked_id", "rating")):
        wanted = [name for name in names if LOG.knows(name) or key(name) in kept]
        items = LOG.has([*wanted, data.index.name], "item_id") or LOG.has(wanted, "slate")
        data = data[wanted] if items and len(set(wanted)) == len(wanted) else data
    return _gathered(data.to_delayed(), partial(standardise, partial=True), keep, "partition")


def read_spread(path: str | os.PathLike[str], **options: Any) -> SpreadLog:
    """Read a log on the workers, as `read_log` would. They must see it at the same path."""
    readers = [constant(reader) for reader in log_pieces(path, rows=PART_ROWS, **options)]
    return _gathered(readers, _read, options.get("keep") or (), "piece")


def _read(reader: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    return reader()


def _gathered(
    sources: Sequence[Any], load: Callable[[Any], pd.DataFrame], keep: Sequence[str], noun: str
) -> SpreadLog:
    """Load each source, and bring together the rows that must be checked together."""
    names = constant(list(keep))
    calls = [task(attempt, source, _prepared, load, at, names) for at, source in enumerate(sources)]
    loaded = Remote(calls).kept()
    outcomes = loaded.collect(without_value)
    for at, outcome in enumerate(outcomes):
        if outcome.error is not None:
            place = f"In {noun} {at + 1} of {len(outcomes)}: " * (len(outcomes) > 1)
            raise type(outcome.error)(f"{place}{outcome.error}")
    filled = [at for at, outcome in enumerate(outcomes) if outcome.report.rows]
    if not filled:
        raise LogError("The log is empty: it has no rows.")
    partitions: list[_Partition] = [outcomes[at].report for at in filled]
    header = _agreed([partition.header for partition in partitions], noun)
    if not any(partition.passes_over for partition in partitions):
        header = without_constant_click(header, ())
    for sentence in dict.fromkeys(s for at in filled for s in outcomes[at].warnings):
        warn(sentence)

    frames = Remote([loaded.shards[at] for at in filled]).calls(_columns_of, list(header))
    rows = sum(partition.rows for partition in partitions)
    count = max(math.ceil(rows / PART_ROWS), min(len(frames), _FEWEST_PARTS))
    column = _unit(header)
    if column is None or all(partition.unpacked for partition in partitions):
        batch = math.ceil(len(frames) / count)
        frames = [task(joined, frames[at : at + batch]) for at in range(0, len(frames), batch)]
    else:
        frames = regrouped(frames, partial(by_id, column=column, count=count), count)
    reading, readings = Reading.of(header), [Reading.of(each.header) for each in partitions]
    if _awaits_clicks(header):
        matched = Remote(frames).map(attempt, _with_clicks, reading)
        outcomes = matched.collect(without_value)
        if error := next((outcome.error for outcome in outcomes if outcome.error), None):
            raise error
        frames, readings = matched.calls(value_of), [outcome.report for outcome in outcomes]
        header = header.drop(columns="clicked_id").assign(click=np.int8(0))
    judge_matches(readings, reading)
    return SpreadLog(Remote(frames).map(_described, reading), reading.attach(header))


def _awaits_clicks(frame: pd.DataFrame) -> bool:
    """Say whether the ids clicked can be matched only once each impression's rows are together."""
    return "clicked_id" in frame and "click" not in frame


def _with_clicks(frame: pd.DataFrame, whole: Reading) -> tuple[pd.DataFrame, Reading]:
    reading = replace(whole)
    return clicks_from_ids(frame, reading), reading


def _prepared(
    source: Any, load: Callable[[Any], pd.DataFrame], number: int, keep: Sequence[str]
) -> tuple[pd.DataFrame, _Partition]:
    """Return a partition with only the columns that a fit reads, in their smallest types."""
    if isinstance(source, pd.DataFrame) and not len(source):
        return source, _Partition(0, source)
    frame = load(source)
    reading = Reading.of(frame)
    passes_over = _awaits_clicks(frame) or "click" in without_constant_click(frame, ())
    unread = {"propensity"}
    if "click" not in frame and not passes_over:
        kind_of(frame, reading)  # Its doubts rest on columns that are about to go.
        unread.add("impression_id")
    elif passes_over:
        unread.add("user_id")
    unpacked = reading.columns.get("item_id") is None
    if unpacked and len(frame):  # Each partition numbered its own slates.
        frame["impression_id"] = pd.factorize(frame["impression_id"])[0] + (number << 32)
    wanted = {label for label in frame if label in LOG.usual and label not in unread}
    for name in keep:
        try:
            wanted.add(find_column(frame, name))
        except LogError:  # A feature may be the catalogue's.
            continue
    frame = frame[[label for label in frame if label in wanted]].reset_index(drop=True)
    for label in ("item_id", "click", "position"):
        if label in frame and frame[label].dtype == np.int64:
            frame[label] = pd.to_numeric(frame[label], downcast="integer")
    frame.attrs = {}
    # Unlike a slice, this holds on to none of the rows' memory.
    header = reading.attach(frame.take([]))
    return frame, _Partition(len(frame), header, unpacked, passes_over)


def _agreed(headers: Sequence[pd.DataFrame], noun: str) -> pd.DataFrame:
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
    whole = replace(readings[0], notes=list(dict.fromkeys(n for own in notes for n in own)))
    for note in whole.notes:
        if _INFERRED.match(note) and not all(note in own for own in notes):
            raise LogError(
                f"The {noun}s may spell a column in different ways, since this holds for only "
                f"some: {note} Convert the column to numbers or timestamps first."
            )
    return whole.attach(min(headers, key=lambda header: header.shape[1]))


def _unit(header: pd.DataFrame) -> str | None:
    """Return the column whose equal values must be in one part, if the rules need any."""
    if "click" in header or _awaits_clicks(header):
        return "impression_id" if "impression_id" in header else None
    return "item_id" if "user_id" in header else None


def _columns_of(outcome: Attempt, columns: list[Any]) -> pd.DataFrame:
    return outcome.value[columns]


def _described(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    return reading.attach(frame.copy(deep=False))


def _binned(label: Destination, bins: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
    return bins[label(frame)]


def _by_label(frame: pd.DataFrame, label: Destination) -> tuple[pd.DataFrame, np.ndarray]:
    codes = label(frame)
    order = np.argsort(codes, kind="stable")
    return frame.take(order), codes[order]


def _rows_of(ordered: tuple[pd.DataFrame, np.ndarray], code: int) -> pd.DataFrame:
    frame, codes = ordered
    return frame.take(np.arange(*np.searchsorted(codes, [code, code + 1]))).reset_index(drop=True)


def _labelled(frame: pd.DataFrame, label: Destination, code: int) -> pd.DataFrame:
    return frame[label(frame) == code].reset_index(drop=True)
