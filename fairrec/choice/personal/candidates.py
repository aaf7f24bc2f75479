"""Which items each user may be shown.

Users' own best items leave the tail out, and then no floor can hold. So each item also becomes a
candidate of the users who like it best, and of others dealt out evenly. The second kind matters
because many items have the same best users, whose lists have room for only a few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from fairrec.choice.personal.matrices import BLOCK_CELLS, from_pairs

# Each of the two kinds offers an item this many times the showings of its fair share.
_SLACK = 2.5
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Reach:
    """How widely each item must be on offer."""

    exposure: np.ndarray
    """For each item, the share of lists that fairness might ask it to be in."""
    traffic: np.ndarray
    """For each user, on any scale."""

    @property
    def is_small(self) -> bool:
        """Whether every item can simply be a candidate of every user."""
        return len(self.traffic) * len(self.exposure) <= BLOCK_CELLS

    def dealt(self, users: slice) -> csr_matrix:
        """Deal the items out to some users, like cards; a busy user gets more of them."""
        total, n_items = _SLACK * self.exposure.sum(), len(self.exposure)
        if self.is_small or total >= n_items / 2:
            return csr_matrix(np.tile(self.exposure > 0, (len(self.traffic[users]), 1)))
        hands = total * np.maximum(self.traffic / self.traffic.mean(), 1)
        # The deck is gone through a few times even if the users are few.
        deck = self.exposure.sum() / self.exposure[self.exposure > 0].min()
        hands *= max(1, 4 * deck / hands.sum())
        ends = np.minimum(hands, 4 * n_items).cumsum().astype(np.int64)
        sizes = np.diff(ends, prepend=0)[users]
        # Multiples of the golden ratio fall evenly, however many of them are taken.
        cards = np.arange(ends[users][0] - sizes[0], ends[users][-1]) * _GOLDEN % 1
        edges = self.exposure.cumsum() / self.exposure.sum()
        item = np.minimum(edges.searchsorted(cards, side="right"), n_items - 1)
        user = np.repeat(np.arange(len(sizes)), sizes)
        return from_pairs(user, item, np.ones(len(item), bool), (len(sizes), n_items))

    def best_users(self, users: slice, weights: np.ndarray) -> np.ndarray:
        """Mark each item's best among some users, given their weights with 0 for what is barred."""
        # A block's quota may be a fraction, which is carried over from block to block.
        rates, phases = _SLACK * self.exposure, np.arange(len(self.exposure)) * _GOLDEN % 1
        before, after = (np.floor(rates * end + phases) for end in (users.start, users.stop))
        quotas = np.minimum(after - before, len(weights)).astype(int)
        totals = weights.sum(axis=1, keepdims=True)
        liking = weights / np.where(totals > 0, totals, 1)
        marked = np.zeros(weights.shape, bool)
        for quota in np.unique(quotas[quotas > 0]):
            items = np.flatnonzero(quotas == quota)
            marked[np.argpartition(liking[:, items], -quota, axis=0)[-quota:], items] = True
        return marked


def best_items(values: np.ndarray, count: int) -> np.ndarray:
    """Mark the highest `count` of each row."""
    marked = np.full(values.shape, count >= values.shape[1])
    if 0 < count < values.shape[1]:
        np.put_along_axis(marked, np.argpartition(values, -count)[:, -count:], True, axis=1)
    return marked
