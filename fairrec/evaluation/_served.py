"""The lists in a serving log, and the plan that each should have come from."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec._core.ids import id_text
from fairrec._core.text import some
from fairrec.choice import ChoiceModel
from fairrec.exceptions import FairrecWarning, LogError, ParameterError
from fairrec.logs.checks.log import Log
from fairrec.logs.cluster.log import is_spread
from fairrec.logs.columns.names import LOG
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.values.ids import Ids, codes_of
from fairrec.policy import FairAssortmentPolicy
from fairrec.policy.fitted import OTHER as OTHER
from fairrec.policy.plan import Plan
from fairrec.policy.segmented.labels import encode_segments, impression_segments
from fairrec.segments import SegmentedPolicy


@dataclass(frozen=True, eq=False, kw_only=True)
class ServingLog:
    """List ``j`` is rows ``starts[j]:starts[j + 1]``. Unlike a `Log`'s, it may be empty."""

    ids: pd.Index
    whole: bool
    """Whether the log says which rows were shown together. If not, each row is listed alone."""
    starts: np.ndarray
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

    def per_list(self, values: np.ndarray) -> np.ndarray:
        """Sum a value of each row over each list."""
        return np.bincount(self.owner, values, len(self.sizes))

    def matrix(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """Return lists × items, holding each row's value or 1."""
        values = np.ones(len(self.item)) if values is None else values
        shape = len(self.sizes), len(self.ids)
        return sparse.csr_array((values, self.item, self.starts), shape, copy=True)

    def rows_of(self, lists: np.ndarray) -> np.ndarray:
        sizes = self.sizes[lists]
        return np.arange(sizes.sum()) + np.repeat(
            self.starts[lists] - sizes.cumsum() + sizes, sizes
        )

    def take(self, lists: np.ndarray) -> "ServingLog":
        """Return the lists at these positions."""

        def taken(which: np.ndarray, *names: str) -> dict[str, Any]:
            return {n: getattr(self, n)[which] for n in names if getattr(self, n) is not None}

        return replace(
            self,
            starts=np.r_[0, self.sizes[lists].cumsum()],
            **taken(lists, "shown", "weight", "users"),
            **taken(self.rows_of(lists), "item", "clicks", "position", "propensity"),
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

    def fitted_model(self, alpha: Any, prior: np.ndarray | None = None) -> ChoiceModel:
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


def serving_frame(log: Any) -> pd.DataFrame:
    if is_spread(log):
        raise LogError(
            "A serving log is evaluated in memory. Select a period, or a sample of whole "
            "impressions, from the Dask frame and call compute() on it."
        )
    return standardise(log)


def plans_of(policy: Any, name: str = "policy") -> tuple[str | None, dict[Any, Plan]]:
    """Return a fitted policy's segment column, and its plans with the pooled one under `OTHER`."""
    if isinstance(policy, FairAssortmentPolicy):
        return None, {OTHER: policy._fitted()}
    if isinstance(policy, SegmentedPolicy):
        found = policy._fitted()
        return found.by, {**found.plans, OTHER: found.pooled}
    raise ParameterError(
        f"{name} must be a fitted or loaded FairAssortmentPolicy or SegmentedPolicy, "
        f"not a {type(policy).__name__}"
    )


def lists_by_segment(
    frame: pd.DataFrame, log: Log, by: str | None, known: Any = None
) -> dict[Any, np.ndarray]:
    """Return the positions of each segment's lists. Segments that are not `known` are `OTHER`."""
    if by is None:
        return {OTHER: np.arange(len(_first_rows(log)))}
    values, codes = encode_segments(frame, by)
    owners = np.append(impression_segments(frame, log, codes, by), codes[log.empty_rows])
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
