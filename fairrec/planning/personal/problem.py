"""The problem of planning for each user, and its answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairrec.constraints.base import Constraint
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.list_rules import ListRules
from fairrec.constraints.rows import Rows
from fairrec.planning.personal.shards import Shards
from fairrec.planning.personal.users import UserLists, Users


@dataclass(frozen=True, eq=False)
class PersonalProblem:
    users: Users | Shards
    revenues: np.ndarray
    lists: ListRules
    items: ItemTerms
    rules: tuple[Constraint, ...]
    further_rows: tuple[Rows, ...] = ()
    """Of constraints that have an outcome and qualities of their own."""
    labels: Sequence[object] | None = None
    """What errors call the items; by default, their positions."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PersonalPlan:
    """Verified lists for each user. The figures mean what `Solution`'s do, over all traffic."""

    lists: UserLists
    revenue: float
    upper_bound: float
    gap: float
    exposure: np.ndarray
    market_share: np.ndarray
    disparity: float
    fair_share: float
    prices: np.ndarray
    unit_prices: dict[str, np.ndarray]
    showing_prices: np.ndarray
    choice_prices: np.ndarray
    """With ``showing_prices``, the two parts of ``prices``: for exposure, and for a choice."""
    route: str
    rounds: int
    seconds: float
