"""`PersonalizedPolicy`'s own keywords, checked and frozen."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from fairrec._core.checks import whole_number
from fairrec._core.text import counted, quoted, some
from fairrec._core.types import Json
from fairrec.exceptions import ParameterError
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers
from fairrec.serving.fields import COUNT, TEXT, field, one_of

Traffic: TypeAlias = Literal["equal", "log"] | pd.Series | Mapping[str, float] | Mapping[int, float]


@dataclass(frozen=True)
class PersonalOptions:
    recommender: str | None
    """The class of the one that was given, which a file cannot hold."""
    exclude_seen: bool
    traffic: Literal["equal", "log", "given"]
    n_candidates: int | None
    fill_candidates: bool

    @classmethod
    def of(
        cls,
        recommender: str | None,
        exclude_seen: object,
        traffic: object,
        n_candidates: object,
        fill_candidates: object,
    ) -> Self:
        for name, flag in (("exclude_seen", exclude_seen), ("fill_candidates", fill_candidates)):
            if not isinstance(flag, bool | np.bool_):
                raise ParameterError(f"{name} must be True or False, not {quoted(flag)}")
        kind: Literal["equal", "log", "given"]
        if isinstance(traffic, pd.Series | Mapping):
            kind = "given"
        elif traffic is None or (isinstance(traffic, str) and traffic in ("equal", "log")):
            kind = "log" if traffic == "log" else "equal"
        else:
            raise ParameterError(
                f"traffic must be None, 'log' or a Series by user id, not {quoted(traffic)}"
            )
        count = None if n_candidates is None else whole_number("n_candidates", n_candidates, 1)
        return cls(recommender, bool(exclude_seen), kind, count, bool(fill_candidates))

    def saved(self) -> Json:
        return asdict(self)

    @classmethod
    def from_saved(cls, saved: Json, where: str) -> Self:
        return cls(
            field(saved, where, "recommender", TEXT.or_null()),
            field(saved, where, "exclude_seen", one_of(True, False)),
            field(saved, where, "traffic", one_of("equal", "log", "given")),
            field(saved, where, "n_candidates", COUNT.or_null()),
            field(saved, where, "fill_candidates", one_of(True, False)),
        )


@dataclass(frozen=True)
class Origin:
    """Where the weights came from."""

    options: PersonalOptions
    source: str
    """In words: the model or table, and how its scores became weights."""
    from_table: bool
    score_map: Json | None
    """For the fresh scores of live requests, as the policy file holds it."""


def user_traffic(
    traffic: Traffic | None, users: pd.Index, logged: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Return each user's share of the requests. `logged` counts their requests in the log."""
    if isinstance(traffic, pd.Series | Mapping):
        amounts = _given(traffic, users, notes)
    elif traffic == "log":
        amounts = logged
        if not amounts.any():
            raise ParameterError("traffic='log' needs a log with user ids")
    else:
        amounts = np.ones(len(users))
    if idle := int(np.count_nonzero(amounts == 0)):
        notes.append(f"The lists of {counted(idle, 'user')} with no traffic count for no item.")
    amounts = amounts / amounts.max()
    return amounts / amounts.sum()


def _given(
    traffic: pd.Series | Mapping[str, float] | Mapping[int, float],
    users: pd.Index,
    notes: list[str],
) -> np.ndarray:
    if isinstance(traffic, Mapping):
        traffic = pd.Series(list(traffic.values()), Ids(list(traffic)).index)
    ids, places = Ids.encode(traffic.index.to_series(name="user_id"))
    if len(ids) < len(traffic):
        raise ParameterError("traffic must list each user once, but an id is repeated or missing")
    values = np.empty(len(ids))
    values[places] = to_numbers(traffic, "traffic")
    if (wrong := np.flatnonzero(~(values >= 0))).size:
        raise ParameterError(
            f"traffic must be at least 0, but user {quoted(ids.index[wrong[0]])} has "
            f"{values[wrong[0]]:g}"
        )
    found = ids.positions(users)
    if lacking := users[found < 0].tolist():
        raise ParameterError(
            f"traffic has no share for {counted(len(lacking), 'user')}: {some(lacking)}. "
            "Give every user one, even if it is 0"
        )
    if not values[found].any():
        raise ParameterError("traffic must be above 0 for some user who has candidates")
    if others := len(ids) - len(users):
        notes.append(f"Left out the traffic of {counted(others, 'user')} with no scores.")
    return values[found]
