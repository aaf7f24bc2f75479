"""What each user chose, as pairs of a user and an item."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairrec._core.text import counted
from fairrec.choice.ratings import default_threshold
from fairrec.evaluation._served import serving_frame
from fairrec.exceptions import LogError
from fairrec.logs.checks.check import check_log
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import Ids


@dataclass(frozen=True, eq=False)
class UserLog:
    """A checked log, and the user of each of its rows."""

    frame: pd.DataFrame
    log: Log
    users: pd.Index
    user: np.ndarray
    """Per row of `log`, the position in `users`; -1 where the id is missing."""

    @classmethod
    def of(cls, table: Frame, name: str) -> "UserLog":
        try:
            frame = serving_frame(table)
            log = check_log(frame)
        except LogError as error:
            raise LogError(f"In {name}: {error}") from None
        if "user_id" not in frame or frame["user_id"].isna().all():
            raise LogError(
                f"Lists are compared with what each user chose, but {name} has no user ids. "
                f"Name their column with {LOG.option('user_id')}."
            )
        users, user = Ids.encode(frame["user_id"])
        return cls(frame, log, users.index.rename("user_id"), user[log.rows])

    def chosen(self, like_threshold: float | None) -> np.ndarray:
        """Mark the rows that are a like, a click or a purchase."""
        if self.log.rating is not None:
            return self.log.rating >= like_threshold
        return np.ones(len(self.user), bool) if self.log.clicks is None else self.log.clicks > 0

    def seen(self) -> np.ndarray:
        """Mark the rows whose item the user already has: rated, clicked or bought."""
        return self.chosen(-np.inf)

    def pairs(self, rows: np.ndarray, users: pd.Index, items: pd.Index) -> np.ndarray:
        """Return the distinct ``user × len(items) + item`` of those rows that have both, sorted."""
        user = np.append(Ids(users).positions(self.users), -1)[self.user[rows]]
        item = Ids(items).positions(self.log.items)[self.log.item[rows]]
        return np.unique((user.astype(np.int64) * len(items) + item)[(user >= 0) & (item >= 0)])


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The users who have a held-out item, and those items. A repeated choice counts once."""

    source: UserLog
    users: pd.Index
    first_rows: np.ndarray
    """For each user, the row of the source's frame that holds their first choice."""
    chosen: np.ndarray
    like_threshold: float | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, source: UserLog, train: UserLog | None, threshold: float | None) -> "HeldOut":
        logs = [each.log for each in (source, train) if each is not None]
        ratings = [log.rating for log in logs if log.rating is not None]
        if threshold is None and ratings:
            threshold = default_threshold(min(map(np.min, ratings)), max(map(np.max, ratings)))
        chosen, notes = source.chosen(threshold), []
        if source.log.rating is not None:
            notes.append(f"A held-out rating of {threshold:g} or more is a like (like_threshold).")
        if nameless := int((chosen & (source.user < 0)).sum()):
            notes.append(f"Left out {counted(nameless, 'held-out choice')} with no user id.")
        chosen = chosen & (source.user >= 0)
        if not chosen.any():
            raise LogError(" ".join(["No user in held_out chose an item.", *notes]))
        present, first = np.unique(source.user[chosen], return_index=True)
        assert source.log.rows is not None
        first_rows = source.log.rows[chosen][first]
        return cls(source, source.users[present], first_rows, chosen, threshold, tuple(notes))

    def pairs(self, items: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        """Return the user and the item of each held-out choice, by their positions."""
        return np.divmod(self.source.pairs(self.chosen, self.users, items), len(items))
