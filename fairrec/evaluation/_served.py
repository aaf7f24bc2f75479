"""The lists in a serving log, and the plan that each should have come from."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec._core.ids import id_text
from fairrec._core.text import some
from fairrec.choice import ChoiceModel
from fairrec.evaluation._lists import slots_of
from fairrec.exceptions import FairrecWarning, LogError
from fairrec.logs.checks.log import Log
from fairrec.logs.cluster.log import is_spread
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG, ORDER
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.values.ids import Ids, codes_of
from fairrec.policy.fitted import OTHER
from fairrec.policy.segmented.labels import encode_segments, impression_segments


@dataclass(frozen=True, eq=False, kw_only=True)
class ServingLog:
    """List ``j`` is rows ``starts[j]:starts[j + 1]``. Unlike a `Log`'s, it may be empty."""

    frame: pd.DataFrame
    ids: pd.Index
    whole: bool
    """Whether the log says which rows were shown together. If not, each row is listed alone."""
    starts: np.ndarray
    first_rows: np.ndarray
    """Per list, its first row in `frame`."""
    shown: np.ndarray
    """Per list, how many times it was served."""
    weight: np.ndarray
    users: np.ndarray | None
    item: np.ndarray
    """Per row, the position in `ids`."""
    clicks: np.ndarray | None
    """Per row, the clicks for each time that its list was served."""
    position: np.ndarray | None
    propensity: np.ndarray | None

    @classmethod
    def of(cls, frame: pd.DataFrame, log: Log) -> "ServingLog":
        """Take a standardised frame's checked log."""
        assert log.starts is not None and log.rows is not None
        if not {"click", "impression_id"} & set(frame) and {"rating", "quantity"} & set(frame):
            raise LogError(
                "This is a log of ratings or purchases, which does not say what was shown. Give a "
                f"log of the lists served; if this is one, use {LOG.option('impression_id')}."
            )
        sizes, empties = np.diff(log.starts), np.ones(len(log.empty_rows))
        shown, weight = (np.ones(len(sizes)) if x is None else x for x in (log.shown, log.weight))
        users = None
        if "user_id" in frame:
            users = codes_of(frame["user_id"])[_first_rows(log)]
            users = np.where(users < 0, users.max() + np.cumsum(users < 0), users)
        return cls(
            frame=frame,
            first_rows=_first_rows(log),
            ids=log.items,
            whole="impression_id" in frame,
            starts=np.pad(log.starts, (0, len(empties)), "edge"),
            shown=np.append(shown, log.empty_weight if log.weight is None else empties),
            weight=np.append(weight, empties if log.weight is None else log.empty_weight),
            users=users,
            item=log.item,
            clicks=None if log.clicks is None else log.clicks / np.repeat(shown, sizes),
            position=log.position,
            propensity=log.propensity,
        )

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def times(self) -> np.ndarray:
        """How much each list counts."""
        return self.shown * self.weight

    @cached_property
    def owner(self) -> np.ndarray:
        """Each row's list."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def cells(self, column: Hashable) -> pd.Series | None:
        """Return each list's value in a column of the log, if it has that column."""
        return self.frame[column].iloc[self.first_rows] if column in self.frame else None

    def slots(self) -> np.ndarray:
        """Return each row's place in its list, from 0: by its position, or else by its order."""
        name = f"Name their column with {LOG.option('position')}."
        if self.position is None:
            if not self.whole:
                raise LogError(f"With position weights, the log needs positions. {name}")
            return slots_of(self.sizes)
        if missing := int(np.isnan(self.position).sum()):
            raise LogError(
                f"With position weights every row needs its position, but {missing:,} of "
                f"{len(self.item):,} have none."
            )
        if not self.whole:
            return (self.position - self.position.min(initial=1)).astype(np.intp)
        slots = np.empty(len(self.item), np.intp)
        slots[np.lexsort((self.position, self.owner))] = slots_of(self.sizes)
        return slots

    def attention(self, position_weights: tuple[float, ...] | None) -> np.ndarray:
        """Return each row's position weight. A slot past the last counts as the last does."""
        if position_weights is None:
            return np.ones(len(self.item))
        return np.take(position_weights, self.slots(), mode="clip")

    def order_notes(self, notes: Iterable[str]) -> list[str]:
        """Return the log's notes for a reader of `slots`, which may have used the order."""
        if self.position is not None:
            return list(notes)
        assumed = (
            "The log has no positions, so each list was taken to be in the order shown. If an "
            f"export sorted or shuffled it, name the positions with {LOG.option('position')}."
        )
        return [assumed, *(note for note in notes if LOG.option("position", ORDER) not in note)]

    def per_list(self, values: np.ndarray) -> np.ndarray:
        """Sum a value of each row over each list."""
        return np.bincount(self.owner, values, len(self.sizes))

    def item_means(self, values: np.ndarray) -> np.ndarray:
        """Return each item's mean of a value of its rows; the overall mean if it has no row."""
        times = self.times[self.owner]
        shown, total = (np.bincount(self.item, x, len(self.ids)) for x in (times, times * values))
        overall = np.full(len(shown), total.sum() / shown.sum())
        return np.divide(total, shown, out=overall, where=shown > 0)

    def matrix(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """Return lists × items, holding each row's value or 1."""
        values = np.ones(len(self.item)) if values is None else values
        shape = len(self.sizes), len(self.ids)
        return sparse.csr_array((values, self.item, self.starts), shape, copy=True)

    def rows_of(self, lists: np.ndarray) -> np.ndarray:
        sizes = self.sizes[lists]
        return np.repeat(self.starts[lists], sizes) + slots_of(sizes)

    def take(self, lists: np.ndarray) -> "ServingLog":
        """Return the lists at these positions."""

        def taken(values: np.ndarray | None, which: np.ndarray) -> np.ndarray | None:
            return values if values is None else values[which]

        rows = self.rows_of(lists)
        return replace(
            self,
            starts=np.r_[0, self.sizes[lists].cumsum()],
            first_rows=self.first_rows[lists],
            shown=self.shown[lists],
            weight=self.weight[lists],
            users=taken(self.users, lists),
            item=self.item[rows],
            clicks=taken(self.clicks, rows),
            position=taken(self.position, rows),
            propensity=taken(self.propensity, rows),
        )

    def numbered(self, ids: pd.Index) -> "ServingLog":
        """Number the items as `ids` does, followed by any others that were shown."""
        seen = np.flatnonzero(np.bincount(self.item, minlength=len(self.ids)))
        places = np.full(len(self.ids), -1)
        places[seen] = Ids(ids).positions(self.ids[seen])
        others = seen[places[seen] < 0]
        places[others] = len(ids) + np.arange(len(others))
        ids = ids.append(self.ids[others]) if len(others) else ids
        return replace(self, ids=ids.rename("item_id"), item=places[self.item])

    def fitted_model(
        self, alpha: float | Literal["auto"], prior: np.ndarray | None = None
    ) -> ChoiceModel:
        """Fit weights, indexed by position in `ids`, around a prior or the log's click rate."""
        assert self.clicks is not None
        shown, times = self.shown[self.owner], self.times[self.owner]
        if prior is None:
            prior = np.full(len(self.ids), (times @ self.clicks + 0.5) / (times.sum() + 1))
        columns = {
            "impression_id": self.owner,
            "item_id": self.item,
            "click": np.minimum(self.clicks * shown, shown),
            "impressions": shown,
            # Scaled to the effective number of lists, since a weight adds no evidence.
            "weight": self.weight[self.owner] * self.times.sum() / (self.times @ self.weight),
            **({} if self.position is None else {"position": self.position}),
        }
        # What the log cannot settle shows in the standard errors, which callers allow for.
        with warnings.catch_warnings(action="ignore", category=FairrecWarning):
            return ChoiceModel(alpha, prior=pd.Series(prior)).fit(pd.DataFrame(columns))


def serving_frame(log: Frame) -> pd.DataFrame:
    if is_spread(log):
        raise LogError(
            "A log is evaluated in memory. Select a period, or a sample of whole users or "
            "impressions, from the Dask frame and call compute() on it."
        )
    return standardise(log)


def lists_by_segment(
    frame: pd.DataFrame, log: Log, by: str | None, known: Iterable[Hashable] | None = None
) -> dict[Hashable, np.ndarray]:
    """Return the positions of each segment's lists. Segments that are not `known` are `OTHER`."""
    if by is None:
        return {OTHER: np.arange(len(_first_rows(log)))}
    values, codes = encode_segments(frame, by)
    owners = np.append(impression_segments(frame, log, codes, by), codes[log.empty_rows])
    return by_segment(values, owners, by, known)


def by_segment(
    values: list[Hashable], owners: np.ndarray, by: str, known: Iterable[Hashable] | None
) -> dict[Hashable, np.ndarray]:
    """Return the positions in `owners` that belong to each segment. Its entries index `values`."""
    names = {id_text(value, by): value for value in (values if known is None else known)}
    labels = [*(name for name in names.values() if name != OTHER), OTHER]
    places = {id_text(label, by): at for at, label in enumerate(labels)}
    last = len(labels) - 1
    owners = np.array([*(places.get(id_text(value, by), last) for value in values), last])[owners]
    if known is not None and (owners == last).all():
        raise LogError(
            f"No value in the log's column {by!r} ({some(values) or 'it is empty'}) is one of the "
            f"policy's segments ({some(labels[:-1])})."
        )
    parts = np.split(np.argsort(owners, kind="stable"), np.bincount(owners).cumsum()[:-1])
    return {label: part for label, part in zip(labels, parts, strict=False) if len(part)}


def _first_rows(log: Log) -> np.ndarray:
    assert log.starts is not None and log.rows is not None
    return np.append(log.rows[log.starts[:-1]], log.empty_rows)
