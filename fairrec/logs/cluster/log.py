"""A log in the standard columns, spread over a cluster's workers."""

import copy
import math
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar, Unpack, cast

import numpy as np
import pandas as pd

from fairrec.exceptions import LogError
from fairrec.logs.checks.kinds import without_constant_click
from fairrec.logs.checks.prices import doubt_fees
from fairrec.logs.cluster.guard import Attempt, attempt, repeat_warnings, value_of, without_value
from fairrec.logs.cluster.partitions import Partition, Preparation, agreed, awaits_clicks, prepared
from fairrec.logs.cluster.regroup import Destination, by_id, joined, regrouped
from fairrec.logs.cluster.shards import Remote, constant, task
from fairrec.logs.columns.clicked import clicks_from_ids
from fairrec.logs.columns.event_words import doubt_kinds
from fairrec.logs.columns.events import event_column, merge_kinds
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.meanings import Meanings, without_items
from fairrec.logs.columns.names import LOG, Label, key
from fairrec.logs.columns.standardise import conclude, standardise
from fairrec.logs.files.request import LogOptions, ReadRequest
from fairrec.logs.notes import Reading, as_part
from fairrec.logs.read import log_pieces

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.delayed import Delayed

T = TypeVar("T")

PART_ROWS = 2_000_000
_FEWEST_PARTS = 4


@dataclass(frozen=True)
class SpreadLog:
    """Frames kept on the workers. No impression spans two, nor an item that has users.

    ``header`` has the frames' columns and the record of how they were read, but no row.
    """

    parts: Remote
    header: pd.DataFrame

    def collect(self, function: Callable[..., T], *args: object) -> list[T]:
        """Return ``function(frame, *args)`` of each part, computed where it is."""
        return self.parts.collect(function, *args)

    def split(self, label: Destination, sizes: Sequence[int]) -> list["Delayed | SpreadLog"]:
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
            else SpreadLog(Remote(self.parts.calls(_labelled, label, code)), as_part(self.header))
            for code in range(len(sizes))
        ]


class DaskFrame(Protocol):
    """What is used of a Dask DataFrame."""

    def to_delayed(self) -> "Sequence[Delayed]": ...


AnyLog: TypeAlias = Frame | DaskFrame | SpreadLog


def is_spread(data: object) -> bool:
    """Say whether a log is a Dask DataFrame or a `SpreadLog`, without importing Dask."""
    frames = sys.modules.get("dask.dataframe")
    return isinstance(data, SpreadLog) or (
        frames is not None and isinstance(data, frames.DataFrame)
    )


def standardised(
    data: AnyLog, meanings: Meanings, keep: Sequence[str] = ()
) -> pd.DataFrame | SpreadLog:
    """Bring any log to the standard columns where it is: in memory, or on the workers."""
    if is_spread(data):
        return spread(data, keep, meanings)
    return standardise(data, meanings=meanings)


def with_meanings(data: AnyLog, meanings: Meanings, keep: Sequence[str] = ()) -> AnyLog:
    """Apply the user's options, if there are any; a log without them is spared a pass."""
    return data if meanings == Meanings() else standardised(data, meanings, keep)


def dropped_items(log: AnyLog) -> list[str]:
    """Return the ids that ``drop_items`` took out of a log that has been standardised."""
    header = log.header if isinstance(log, SpreadLog) else log
    return list(Reading.of(header).dropped) if isinstance(header, pd.DataFrame) else []


def spread(data: AnyLog, keep: Sequence[str] = (), meanings: Meanings | None = None) -> SpreadLog:
    """Standardise a Dask DataFrame, with those of the other columns in `keep` that it has."""
    if isinstance(data, SpreadLog):
        return data
    frame = cast("dd.DataFrame", data)
    names, kept, meanings = list(frame.columns), set(map(key, keep)), meanings or Meanings()
    # Without a click or a rating, the other columns are the evidence that one was overlooked.
    if any(LOG.has(names, standard) for standard in ("click", "clicked_id", "rating")):
        wanted = [name for name in names if LOG.knows(name) or key(name) in kept]
        items = LOG.has([*wanted, frame.index.name], "item_id") or LOG.has(wanted, "slate")
        frame = frame[wanted] if items and len(set(wanted)) == len(wanted) else frame
    load = partial(standardise, meanings=meanings, partial=True)
    return _gathered(frame.to_delayed(), Preparation(load, list(keep), meanings), "partition")


def read_spread(path: str | os.PathLike[str], **options: Unpack[LogOptions]) -> SpreadLog:
    """Read a log on the workers, as `read_log` would. They must see it at the same path."""
    request = ReadRequest(LOG, **options)
    readers = [constant(reader) for reader in log_pieces(path, PART_ROWS, request)]
    return _gathered(readers, Preparation(call, request.keep or (), request.meanings), "piece")


def _loaded(
    sources: Sequence["Delayed"], how: Preparation, noun: str
) -> tuple[list["Delayed"], list[Attempt[None, Partition]]]:
    """Prepare each source on a worker. Return those with rows, and what all had to tell."""
    shared = constant(how)
    calls = [task(attempt, source, prepared, shared, at) for at, source in enumerate(sources)]
    loaded = Remote(calls).kept()
    told: list[Attempt[None, Partition]] = loaded.collect(without_value)
    for at, done in enumerate(told):
        if done.error is not None:
            place = f"In {noun} {at + 1} of {len(told)}: " * (len(told) > 1)
            raise type(done.error)(f"{place}{done.error}")
    filled = [shard for shard, done in zip(loaded.shards, told, strict=True) if done.report.rows]
    if not filled:
        raise LogError("The log is empty: it has no rows.")
    return filled, told


def _gathered(sources: Sequence["Delayed"], how: Preparation, noun: str) -> SpreadLog:
    """Load each source, and bring together the rows that must be checked together."""
    loaded, told = _loaded(sources, how, noun)
    kinds = merge_kinds(done.report.kinds for done in told)
    first = replace(Reading.of(next(d.report.header for d in told if d.report.rows)), notes=[])
    if events := event_column(kinds, how.meanings, first):
        # Only the whole log shows which kinds of event it has, so such a log is read twice.
        del loaded
        loaded, told = _loaded(sources, replace(how, events=events), noun)
    partitions = [done.report for done in told if done.report.rows]
    header = agreed([partition.header for partition in partitions], noun)
    if not any(partition.passes_over for partition in partitions):
        header = without_constant_click(header, ())
    if error := next((each.doubts.error for each in partitions if each.doubts.error), None):
        raise error
    repeat_warnings(told)
    repeat_warnings(partition.doubts for partition in partitions)
    reading, readings = Reading.of(header), [Reading.of(done.report.header) for done in told]
    reading.notes += first.notes
    doubt_kinds({} if events else kinds, reading)
    doubt_fees((fee for partition in partitions for fee in partition.fees), reading)

    frames = Remote(loaded).calls(_columns_of, list(header))
    rows = sum(partition.rows for partition in partitions)
    count = max(math.ceil(rows / PART_ROWS), min(len(frames), _FEWEST_PARTS))
    column = _unit(header)
    if column is None or all(partition.unpacked for partition in partitions):
        batch = math.ceil(len(frames) / count)
        frames = [task(joined, frames[at : at + batch]) for at in range(0, len(frames), batch)]
    else:
        frames = regrouped(frames, partial(by_id, column=column, count=count), count)
    if awaits_clicks(header):
        matched = Remote(frames).map(attempt, _with_clicks, reading, how.meanings)
        readings += [done.report for done in matched.collect(without_value)]
        frames = matched.calls(value_of)
        header = header.drop(columns="clicked_id").assign(click=np.int8(0))
    conclude(readings, reading)
    parts = Remote(frames).map(_described, replace(reading, is_part=True))
    return SpreadLog(parts, reading.attach(header))


def _with_clicks(
    frame: pd.DataFrame, whole: Reading, meanings: Meanings
) -> tuple[pd.DataFrame, Reading]:
    reading = copy.deepcopy(whole)
    return without_items(clicks_from_ids(frame, reading), meanings.drop_items, reading), reading


def _unit(header: pd.DataFrame) -> str | None:
    """Return the column whose equal values must be in one part, if the rules need any."""
    if "click" in header or awaits_clicks(header):
        if "impression_id" in header:
            return "impression_id"
        return "item_id" if "chosen_as" in header else None
    return "item_id" if "user_id" in header else None


def _columns_of(done: Attempt[pd.DataFrame, Partition], columns: list[Label]) -> pd.DataFrame:
    return done.value[columns]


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
