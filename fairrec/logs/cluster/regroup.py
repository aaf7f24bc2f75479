"""Moving rows between the parts of a table, keeping their order."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fairrec.logs.cluster.shards import constant, task

if TYPE_CHECKING:
    from dask.delayed import Delayed
from fairrec.logs.values.text import TEXT

# More parts than this are reached in stages, so that tasks do not grow with the square of parts.
MOST_WAYS = 64

Destination = Callable[[pd.DataFrame], np.ndarray]


def regrouped(parts: Sequence["Delayed"], destination: Destination, count: int) -> list["Delayed"]:
    """Return `count` delayed frames. Frame j has the rows whose `destination` is j.

    A row whose destination is negative goes nowhere.
    """
    return _stage(parts, constant(destination), 0, count)


def by_id(frame: pd.DataFrame, column: str, count: int) -> np.ndarray:
    """Return a destination for each row that depends on the text of its id alone."""
    codes, distinct = pd.factorize(frame[column])
    if distinct.dtype.kind in "mM":
        distinct = pd.Index(distinct.to_numpy(f"{distinct.dtype.kind}8[us]").view(np.int64))
    hashes = pd.util.hash_array(distinct.astype(TEXT).to_numpy(object), categorize=False)
    return np.append((hashes % count).astype(np.int32), np.int32(0))[codes]


def joined(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack frames. Ids whose types differ become text, since floats would lose their digits."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    for column in ("impression_id", "item_id", "user_id", "clicked_id"):
        if column in frames[0] and len({frame[column].dtype.kind for frame in frames}) > 1:
            frames = [frame.astype({column: TEXT}) for frame in frames]
    return pd.concat(frames, ignore_index=True)


def _stage(
    parts: Sequence["Delayed"], destination: "Delayed", first: int, count: int
) -> list["Delayed"]:
    """Return the frames from `first` on, of which `parts` hold all the rows."""
    width = 1 if count <= MOST_WAYS else math.ceil(count / min(MOST_WAYS, math.isqrt(count)))
    edges = [*range(first, first + count, width), first + count]
    ways, batch = len(edges) - 1, math.ceil(len(parts) / width)
    pieces = [list(task(_cut, part, destination, np.array(edges), nout=ways)) for part in parts]
    frames = []
    for way in range(ways):
        ours = [piece[way] for piece in pieces]
        merged = [task(joined, ours[at : at + batch]) for at in range(0, len(ours), batch)]
        if width > 1:
            merged = _stage(merged, destination, edges[way], edges[way + 1] - edges[way])
        frames += merged
    return frames


def _cut(
    frame: pd.DataFrame, destination: Destination, edges: np.ndarray
) -> tuple[pd.DataFrame, ...]:
    """Return the rows bound for each span between edges, as copies that can be freed apart."""
    way = np.searchsorted(edges, destination(frame), side="right").astype(np.uint8)
    order = np.argsort(way, kind="stable")
    ends = np.bincount(way, minlength=len(edges)).cumsum()
    return tuple(
        frame.take(order[ends[at] : ends[at + 1]]).reset_index(drop=True)
        for at in range(len(edges) - 1)
    )
