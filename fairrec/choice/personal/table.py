"""A long table of users, items and scores, checked and packed where it lives."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix, issparse

from fairrec._core.text import counted, quoted, some
from fairrec.choice.personal.matrices import from_pairs
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs.cluster.guard import attempt, value_of, without_value
from fairrec.logs.cluster.log import DaskFrame, is_spread
from fairrec.logs.cluster.regroup import by_id, joined, regrouped
from fairrec.logs.cluster.shards import Remote, task
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG, Schema
from fairrec.logs.columns.standardise import standardise_table
from fairrec.logs.notes import Reading
from fairrec.logs.read import read_as
from fairrec.logs.values.cells import converted, where
from fairrec.logs.values.ids import Ids, clean_ids
from fairrec.logs.values.numbers import to_numbers

T = TypeVar("T")
Column: TypeAlias = Literal["weight", "score", "logit", "rank"]
Scores: TypeAlias = Frame | DaskFrame | str | os.PathLike[str]


class _ScoreSchema(Schema):
    def option(self, standard: str, theirs: object = "NAME") -> str:
        """In Python the table goes straight to ``fit``, which has no ``columns``."""
        flag = super().option(standard, theirs).partition(" (in Python")[0]
        verb = "drop that column" if theirs is None else f"name that column {standard!r}"
        return f"{flag} (in Python, {verb})"


SCORES = _ScoreSchema(
    "table of scores",
    "--score-column",
    {
        "user_id": LOG.usual["user_id"],
        "item_id": LOG.usual["item_id"],
        "weight": "",
        "score": "scores prediction predictedscore predictedrating pred est relevance / rating",
        "logit": "logits logodds logweight",
        "rank": "ranking",
    },
)
MOST_ROWS = 200_000_000
"""In one frame, or in one partition."""
_PART_ROWS = 5_000_000
_LIMITS: dict[Column, tuple[float, float, str]] = {
    "weight": (1e-50, 1e50, "above 0 (from 1e-50 to 1e50)"),
    "score": (-1e150, 1e150, "a finite number"),
    "logit": (-50, 50, "from -50 to 50"),
    "rank": (0, 1e15, "a number of at least 0"),
}


class UserBlock(NamedTuple):
    """Whole users, as users × items."""

    number: int
    values: csr_matrix


class Contents(NamedTuple):
    """What a block holds. Its rows and columns are these users and items."""

    users: pd.Index
    items: pd.Index
    counts: np.ndarray
    column: Column
    notes: list[str]
    digest: int


@dataclass(frozen=True, eq=False)
class UserBlocks:
    """One block in this process, or many on a cluster's workers."""

    held: UserBlock | Remote

    def map(self, function: Callable[..., csr_matrix], *args: object) -> "UserBlocks":
        """Give each block the values ``function(block, *args)``."""
        if isinstance(self.held, UserBlock):
            return UserBlocks(_changed(self.held, function, *args))
        return UserBlocks(self.held.map(_changed, function, *args))

    def collect(self, function: Callable[..., T], *args: object) -> list[T]:
        if isinstance(self.held, UserBlock):
            return [function(self.held, *args)]
        return self.held.collect(function, *args)


def _changed(block: UserBlock, function: Callable[..., csr_matrix], *args: object) -> UserBlock:
    return UserBlock(block.number, function(block, *args))


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """Higher values are better: ranks are held negated."""

    blocks: UserBlocks
    contents: list[Contents]
    users: pd.Index
    """UserBlock after block."""
    counts: pd.Series
    """The rows of each item."""

    @property
    def column(self) -> Column:
        return self.contents[0].column

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for each in self.contents for note in each.notes))

    @property
    def digest(self) -> int:
        """A hash of the rows, whatever their order and their partitions."""
        return sum(each.digest for each in self.contents) % 2**64


def open_scores(scores: Scores) -> ScoreTable:
    if isinstance(scores, str | os.PathLike):
        scores = read_as(SCORES, scores)
    elif isinstance(scores, np.ndarray) or issparse(scores):
        raise LogError(
            "scores must be a long table with the columns user_id, item_id and score, since a "
            "matrix does not say whose rows and columns it has. From a dense one, make it with "
            "DataFrame(matrix, user_ids, item_ids).stack().rename_axis(['user_id', 'item_id'])"
            ".reset_index(name='score')."
        )
    if is_spread(scores):
        blocks, contents = _on_cluster(cast(DaskFrame, scores))
    else:
        block, own = _packed(scores, 0)
        blocks, contents = UserBlocks(block), [own]
    if not any(len(each.users) for each in contents):
        raise LogError("The table of scores is empty: it has no rows.")
    items, places = Ids.encode(_stacked([each.items for each in contents]))
    counts = np.bincount(places, np.concatenate([each.counts for each in contents]))
    users = pd.Index(_stacked([each.users for each in contents]), name="user_id")
    return ScoreTable(blocks, contents, users, pd.Series(counts, items.index))


def _on_cluster(table: DaskFrame) -> tuple[UserBlocks, list[Contents]]:
    frames = table.to_delayed()
    blocks, contents = _packed_parts(frames)
    if not _stacked([each.users for each in contents]).is_unique:
        # A user's rows lie in several partitions, so bring them together.
        count = math.ceil(sum(each.counts.sum() for each in contents) / _PART_ROWS)
        count = max(count, min(len(frames), 4))
        frames = [task(_standard, frame) for frame in frames]
        del blocks
        blocks, regrouped_contents = _packed_parts(
            regrouped(frames, partial(by_id, column="user_id", count=count), count)
        )
        contents = [each._replace(notes=contents[0].notes) for each in regrouped_contents]
    return blocks, contents


def _packed_parts(frames: Sequence[object]) -> tuple[UserBlocks, list[Contents]]:
    calls = [task(attempt, frame, _packed, number) for number, frame in enumerate(frames)]
    packed = Remote(calls).kept()
    told = packed.collect(without_value)
    for outcome in told:
        if outcome.error is not None:
            raise outcome.error
    filled = [shard for shard, it in zip(packed.shards, told, strict=True) if len(it.report.users)]
    return UserBlocks(Remote(filled).map(value_of)), [outcome.report for outcome in told]


def _stacked(ids: list[pd.Index]) -> pd.Series:
    return joined([each.to_frame(index=False, name="item_id") for each in ids])["item_id"]


def _standard(data: Frame) -> pd.DataFrame:
    """Return the two ids and the one column of values that counts."""
    frame = standardise_table(data, SCORES)
    reading = Reading.of(frame)
    if len(frame) > MOST_ROWS:
        raise TooLargeError(
            f"The table of scores has {len(frame):,} rows in one piece, and the limit is "
            f"{MOST_ROWS:,}. Keep fewer items for each user, or pass a Dask DataFrame."
        )
    found = [name for name in _LIMITS if name in frame]
    for needed in ("user_id", "item_id", *(found or ["score"])):
        if needed not in frame:
            others = ", nor a weight, logit or rank" * (needed == "score")
            raise LogError(
                f"The table of scores has no {needed} column{others}. Its columns are "
                f"{some(frame.columns, 20)}. Say which it is with {SCORES.option(needed)}."
            )
    rivals = [name for name in found if name != "rank"]
    if len(rivals) > 1:
        raise LogError(
            f"The table of scores has both a {rivals[0]} and a {rivals[1]} column, and only one "
            f"can count. Rule one out, as with {SCORES.option(rivals[1], None)}."
        )
    if reading.skip_bad_rows:
        frame = _sound_rows(frame, found[0], reading)
    name = {standard: reading.columns.get(standard) or standard for standard in SCORES.usual}
    table = pd.DataFrame({ids: clean_ids(frame[ids], name[ids]) for ids in ("user_id", "item_id")})
    for ids in ("user_id", "item_id"):
        if missing := int(table[ids].isna().sum()):
            raise LogError(f"The table of scores has {counted(missing, 'row')} with no {ids}.")
    column = found[0]
    table[column] = _values(frame[column], column, name[column], table, reading)
    if column != "rank" and "rank" in frame:
        _check_direction(table, column, to_numbers(frame["rank"], name["rank"], reading))
    return reading.attach(table)


def _sound_rows(frame: pd.DataFrame, column: Column, reading: Reading) -> pd.DataFrame:
    """Leave out the rows that lack an id or a usable value. If most do, the checks refuse them."""

    def read(standard: str, convert: Callable[..., T]) -> T:
        name = reading.name(standard)
        return converted(frame[standard], name, replace(reading), partial(convert, name=name))

    values, (low, high, _) = read(column, partial(to_numbers, reading=reading)), _LIMITS[column]
    sound = (values >= low) & (values <= high)
    for ids in ("user_id", "item_id"):
        sound &= read(ids, clean_ids).notna().to_numpy()
    if sound.all() or sound.mean() < 0.5:
        return frame
    reading.note(
        f"Left out {counted(int((~sound).sum()), 'row')} of the table of scores with no usable id "
        f"or {column}, {where(~sound)}."
    )
    return frame[sound].reset_index(drop=True)


def _values(
    cells: pd.Series, column: Column, name: str, ids: pd.DataFrame, reading: Reading
) -> np.ndarray:
    plain = cells.dtype.kind == "f"  # Then an infinity is named below, with its user and item.
    values = cells.to_numpy(float, na_value=np.nan) if plain else to_numbers(cells, name, reading)
    low, high, wanted = _LIMITS[column]
    if (wrong := np.flatnonzero(~((values >= low) & (values <= high)))).size:
        value = "missing (NaN)" if np.isnan(values[wrong[0]]) else f"{values[wrong[0]]:g}"
        others = f", and is wrong in {counted(len(wrong) - 1, 'other row')}" * (len(wrong) > 1)
        advice = " For any other scale, name the column 'score'." * (column in ("weight", "logit"))
        raise LogError(
            f"In the table of scores, column {quoted(name)} must be {wanted}, but is {value} for "
            f"{_pair(ids, wrong[0])}{others}. Leave out the rows that are no candidates.{advice}"
        )
    return values


def _check_direction(table: pd.DataFrame, column: Column, ranks: np.ndarray) -> None:
    """Refuse a distance or a loss that passes for a score, where the ranks give it away."""
    head = table.iloc[:100_000].assign(rank=ranks[:100_000]).sort_values("rank", kind="stable")
    steps = head.groupby("user_id", sort=False)[column].diff()
    if (steps > 0).any() and not (steps < 0).any():
        raise LogError(
            f"In the table of scores a higher {column} must be better, but the best ranks have "
            f"the lowest {column}s. Negate the {column}s, or drop one of the two columns."
        )


def _packed(data: Frame, number: int) -> tuple[UserBlock, Contents]:
    table = _standard(data)
    column = table.columns[-1]
    (users, user), (items, item) = Ids.encode(table["user_id"]), Ids.encode(table["item_id"])
    values = table[column].to_numpy() * (-1.0 if column == "rank" else 1.0)
    matrix = from_pairs(user, item, values, (len(users), len(items)))
    if matrix.nnz < len(table):
        again = np.flatnonzero(pd.DataFrame({"user": user, "item": item}).duplicated())
        raise LogError(
            f"The table of scores has {counted(len(table) - matrix.nnz, 'repeated pair')}, such as "
            f"{_pair(table, again[0])}. Keep one row for each user and item."
        )
    hashes = [pd.util.hash_array(ids.text.to_numpy(object)) for ids in (users, items)]
    pairs = pd.util.hash_array(hashes[0])[user] + hashes[1][item]
    rows = pd.util.hash_array(pairs + values.view(np.uint64))
    notes, counts = Reading.of(table).notes, np.bincount(item, minlength=len(items))
    contents = Contents(users.index, items.index, counts, column, notes, int(rows.sum()))
    return UserBlock(number, matrix), contents


def _pair(table: pd.DataFrame, row: int) -> str:
    user, item = (quoted(table[ids].iloc[row]) for ids in ("user_id", "item_id"))
    return f"user {user} and item {item}"
