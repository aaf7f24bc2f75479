"""What each user of a log has seen and chosen."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from fairrec.choice.personal.matrices import from_pairs, moved
from fairrec.choice.ratings import default_threshold
from fairrec.choice.settings import ChoiceSettings
from fairrec.logs.checks.check import check_log
from fairrec.logs.checks.kinds import evidence_in
from fairrec.logs.checks.log import Log
from fairrec.logs.cluster.log import AnyLog, SpreadLog, standardised
from fairrec.logs.cluster.regroup import joined
from fairrec.logs.notes import held_warnings
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.times import Window

StandardLog: TypeAlias = pd.DataFrame | SpreadLog


@dataclass(frozen=True, eq=False)
class History:
    """Matrices of users × items."""

    users: pd.Index
    items: pd.Index
    seen: csr_matrix
    """Positive for what a user has rated, bought or clicked, however long ago."""
    chosen: csr_matrix
    """Likes, purchases or clicks in the time window, each with its weight and decay."""
    shown: csr_matrix | None
    """Showings, counted alike. None unless the log has slates."""
    requests: np.ndarray
    """Each user's impressions, ratings or events."""
    no_click: float | None = None
    """The share of slates in which nothing was chosen. None unless the log has such slates."""
    like_threshold: float | None = None

    @classmethod
    def empty(cls) -> Self:
        nothing = csr_matrix((0, 0))
        return cls(pd.Index([]), pd.Index([]), nothing, nothing, None, np.zeros(0))

    @classmethod
    def of(cls, log: StandardLog, window: Window, like_threshold: float | None) -> Self:
        if isinstance(log, SpreadLog):
            signs = set().union(*log.collect(evidence_in))
            rows = joined(log.collect(_rows, window, signs))
        else:
            rows = _rows(log, window, evidence_in(log))
        (users, user), (items, item) = Ids.encode(rows["user_id"]), Ids.encode(rows["item_id"])
        weight, requests = rows["weight"].to_numpy(), rows["requests"].to_numpy()

        def matrix(values: np.ndarray) -> csr_matrix:
            some = values > 0
            return from_pairs(user[some], item[some], values[some], (len(users), len(items)))

        seen, chosen, shown, no_click = np.ones(len(rows)), weight, None, None
        if "rating" in rows:
            ratings = rows["rating"].to_numpy()
            if like_threshold is None:
                like_threshold = default_threshold(ratings.min(), ratings.max())
            chosen = weight * (ratings >= like_threshold)
        elif "click" in rows:
            seen = rows["click"].to_numpy()
            chosen, shown = weight * seen, matrix(weight)
            no_click = float(rows["unclicked"].sum() / requests.sum()) or None
        requests = np.bincount(user + 1, requests, len(users) + 1)[1:]
        ids = users.index.rename("user_id"), items.index
        return cls(*ids, matrix(seen), matrix(chosen), shown, requests, no_click, like_threshold)

    def over(self, users: pd.Index, items: pd.Index) -> Self:
        """Return the history of just these users and items, in their order."""
        rows, columns = Ids(users).positions(self.users), Ids(items).positions(self.items)
        shape = len(users), len(items)
        return replace(
            self,
            users=users,
            items=items,
            seen=moved(self.seen, rows, columns, shape),
            chosen=moved(self.chosen, rows, columns, shape),
            shown=None if self.shown is None else moved(self.shown, rows, columns, shape),
            requests=np.bincount(rows + 1, self.requests, len(users) + 1)[1:],
        )


def standard_log(log: AnyLog, settings: ChoiceSettings) -> StandardLog:
    """Bring a log to the standard columns once, for the choice model and the history alike."""
    return standardised(log, settings.meanings, ["user_id", *settings.features])


def _rows(frame: pd.DataFrame, window: Window, signs: Collection[str]) -> pd.DataFrame:
    """Return the checked rows. One from before the window counts only as seen."""
    with held_warnings():  # The choice model reads the same log, and gives them.
        log = recent = check_log(frame, partial=True, elsewhere=signs, **vars(window))
        if window.since is not None:
            log = check_log(frame, partial=True, elsewhere=signs, until=window.until)
    weight = np.zeros(len(frame))
    weight[recent.rows] = _row_weights(recent)
    weight = weight[log.rows]
    users = frame["user_id"].array[log.rows] if "user_id" in frame else np.nan
    rows = pd.DataFrame({"user_id": users, "item_id": log.items.array[log.item], "weight": weight})
    if log.starts is None or log.clicks is None:
        rows["requests"] = weight
        return rows if log.rating is None else rows.assign(rating=log.rating)
    sizes = np.diff(log.starts)
    slate = np.repeat(np.arange(len(sizes)), sizes)
    rate = log.clicks / (1.0 if log.shown is None else log.shown[slate])
    requests = weight / sizes[slate]
    unclicked = requests * np.maximum(1 - np.bincount(slate, rate), 0)[slate]
    return rows.assign(click=rate, requests=requests, unclicked=unclicked)


def _row_weights(log: Log) -> np.ndarray:
    sizes = np.ones(len(log.item), int) if log.starts is None else np.diff(log.starts)
    weights = np.ones(len(sizes))
    for factor in (log.weight, log.shown):
        weights *= 1 if factor is None else factor
    return np.repeat(weights, sizes)
