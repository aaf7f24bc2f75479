"""Every user's best list at fixed prices, and a bound on its worth."""

from dataclasses import dataclass

import numpy as np

from fairrec._core.jit import kernel
from fairrec.constraints.list_rules import ListRules
from fairrec.planning.personal._bounds import ANCHORS, prove
from fairrec.planning.personal._lists import PricedUser, load, top_list
from fairrec.planning.personal.users import ListTable, Users


@dataclass(frozen=True, eq=False)
class Pricing:
    """The paper's SUB-DUAL problem, for any user."""

    rules: ListRules
    groups: np.ndarray
    revenues: np.ndarray
    """With the price of a choice included."""
    showing_prices: np.ndarray
    slack: float
    """How far a user's bound may stay above the best list found."""
    max_nodes: int = 0

    def search(self, users: Users) -> tuple[np.ndarray, float]:
        """Return the lists as places among the candidates, and the traffic's bound."""
        user = PricedUser.empty(np.diff(users.starts).max(initial=0), self.rules, self.revenues)
        places, bounds = np.full((len(users), self.rules.k), -1, np.int32), np.zeros(len(users))
        terms = self.revenues, self.showing_prices, self.groups
        _search(user, users.candidates(), *terms, self.slack, self.max_nodes, places, bounds)
        return places, float((users.traffic * bounds).sum())

    def bound(self, users: Users) -> float:
        return self.search(users)[1]

    def best_lists(self, users: Users) -> tuple[ListTable, float]:
        places, bound = self.search(users)
        return users.lists_at(np.arange(len(users)), places, self.rules.slot_weights), bound


@kernel
def _search(
    user: PricedUser,
    candidates: tuple[np.ndarray, np.ndarray, np.ndarray],
    revenues: np.ndarray,
    prices: np.ndarray,
    groups: np.ndarray,
    slack: float,
    max_nodes: int,
    places: np.ndarray,
    bounds: np.ndarray,
) -> None:
    starts, items, weights = candidates
    trial, anchors = np.zeros(len(user.slots), np.int32), np.zeros(ANCHORS)
    for at in range(len(bounds)):
        start, stop = starts[at], starts[at + 1]
        load(user, items[start:stop], weights[start:stop], revenues, prices, groups)
        top_list(user, 0.0, 0.5, 1.0, places[at])
        bounds[at] = prove(user, places[at], trial, anchors, slack, max_nodes)
