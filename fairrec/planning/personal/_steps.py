"""What the descent does on each shard. Steps travel to a cluster's workers as they are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairrec.planning.personal._census import reach
from fairrec.planning.personal._lists import PricedUser
from fairrec.planning.personal._pricing import Pricing
from fairrec.planning.personal._sweep import Mixes, PenaltyRows, sweep
from fairrec.planning.personal.users import UserLists, Users

LISTS_A_PART = 8
THOROUGH = 0.1
"""The part of the visits that search all of a user's lists, and do not only climb."""


class ShardState(NamedTuple):
    mixes: Mixes
    leverage: np.ndarray
    """For each row: all the traffic that can reach it, over this shard's."""


@dataclass(frozen=True, eq=False)
class Start:
    """Give each user the best list at the first prices."""

    pricing: Pricing
    total_traffic: float
    parts: int
    """No part holds more than one in so many requests."""
    rows: np.ndarray
    reach: np.ndarray

    def __call__(self, users: Users, _: object) -> tuple[ShardState, tuple[np.ndarray, float]]:
        places, bound = self.pricing.search(users)
        traffic, slots = users.traffic / self.total_traffic, self.pricing.rules.slot_weights
        counts = np.maximum(np.ceil(traffic * self.parts - 1e-9), 1).astype(np.int64)
        owners = np.repeat(np.arange(len(users)), counts)
        lists = np.full((len(owners), LISTS_A_PART, len(slots)), -1, np.int32)
        probabilities = np.zeros(lists.shape[:2])
        lists[:, 0], probabilities[:, 0] = places[owners], 1
        mixes = Mixes(owners, (traffic / counts)[owners], lists, probabilities)
        whole, own = (
            np.bincount(self.rows.ravel(), np.tile(part, len(self.rows)))
            for part in (self.reach, reach(users, len(self.reach)) / self.total_traffic)
        )
        leverage = np.divide(whole, own, out=np.ones(len(own)), where=own > 0)
        table = users.lists_at(np.arange(len(users)), places, slots)
        totals = table.totals(traffic, slots, len(self.reach))
        return ShardState(mixes, leverage), (totals, bound / self.total_traffic)


@dataclass(frozen=True, eq=False)
class Pass:
    """Visit every part once, in a random order."""

    pricing: Pricing
    """At prices of 0: the penalty sets them."""
    penalty: PenaltyRows
    seed: int

    def __call__(self, users: Users, state: ShardState) -> tuple[ShardState, np.ndarray]:
        pricing, random = self.pricing, np.random.default_rng(self.seed)
        mixes = Mixes(*map(np.array, state.mixes))
        penalty = PenaltyRows._make([*map(np.array, self.penalty[:-1]), self.penalty[-1]])
        revenues, groups = np.array(pricing.revenues), np.array(pricing.groups)
        size = np.diff(users.starts).max(initial=0)
        user = PricedUser.empty(size, pricing.rules, None if penalty.counts_choices else revenues)
        order = random.permutation(len(mixes.owners))
        # With unequal revenues a much lighter or heavier list may be best, out of a climb's reach.
        thorough = random.random(len(order)) < (THOROUGH if user.one_revenue < 0 else 0)
        terms = revenues, groups, mixes, penalty, np.array(state.leverage)
        totals = sweep(user, users.candidates(), *terms, order, thorough, pricing.slack)
        return state._replace(mixes=mixes), totals


def collect(slots: np.ndarray, users: Users, state: ShardState) -> tuple[None, UserLists]:
    owners, _, lists, probabilities = state.mixes
    part, at = np.nonzero(probabilities)
    return None, users.lists_at(owners[part], lists[part, at], slots).merged(
        probabilities[part, at]
    )
