"""Users' candidates, which go in, and users' lists, which come out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairrec._core.logit import choice_chances

_CHUNK = 100_000
"""Lists are added up this many at a time, so that a million users need little memory."""


@dataclass(frozen=True, eq=False)
class Users:
    """User u's candidates are ``items[starts[u]:starts[u + 1]]``, with those logit weights."""

    starts: np.ndarray
    items: np.ndarray
    """Positions in the catalogue; no user has one twice."""
    weights: np.ndarray
    traffic: np.ndarray
    """Each user's part of the requests, on any scale."""

    def __post_init__(self) -> None:
        kinds = {"starts": np.int64, "items": np.int32, "weights": float, "traffic": float}
        for name, kind in kinds.items():
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), kind))

    @classmethod
    def dense(cls, weights: np.ndarray, traffic: np.ndarray | None = None) -> "Users":
        """Take users × items weights, with 0 for an item that is not the user's candidate."""
        owners, items = np.nonzero(weights)
        starts = np.searchsorted(owners, np.arange(len(weights) + 1))
        shares = np.ones(len(weights)) if traffic is None else traffic
        return cls(starts, items, weights[owners, items], shares)

    def __len__(self) -> int:
        return len(self.traffic)

    def between(self, first: int, last: int) -> "Users":
        cells = slice(self.starts[first], self.starts[last])
        starts = self.starts[first : last + 1] - cells.start
        return Users(starts, self.items[cells], self.weights[cells], self.traffic[first:last])

    def candidates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return read-only views, so that kernels compile once wherever the arrays came from."""
        views = self.starts.view(), self.items.view(), self.weights.view()
        for view in views:
            view.flags.writeable = False
        return views

    def lists_at(self, owners: np.ndarray, places: np.ndarray, slots: np.ndarray) -> "ListTable":
        """Turn places among the owners' candidates into lists; equal slots go heaviest first."""
        filled = places >= 0
        cells = (self.starts[owners, None] + places)[filled]
        items, weights = np.full(places.shape, -1, np.int32), np.zeros(places.shape)
        items[filled], weights[filled] = self.items[cells], self.weights[cells]
        order = np.lexsort((items, -weights, np.broadcast_to(-slots, places.shape)))
        return ListTable(owners, *(np.take_along_axis(it, order, 1) for it in (items, weights)))


class ListTable(NamedTuple):
    """Lists of any users, in any order."""

    owners: np.ndarray
    items: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: "list[ListTable]") -> "ListTable":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | slice) -> "ListTable":
        return ListTable(self.owners[rows], self.items[rows], self.weights[rows])

    def shares(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each slot's exposure, and the chance that its item is chosen."""
        return slots * (self.items >= 0), choice_chances(slots * self.weights)

    def totals(self, masses: np.ndarray, slots: np.ndarray, n_items: int) -> np.ndarray:
        """Return the items' exposure and market share, if each list gets this much traffic."""
        totals = np.zeros((2, n_items + 1))
        for first in range(0, len(masses), _CHUNK):
            rows = slice(first, first + _CHUNK)
            part = self.take(rows)
            for total, shares in zip(totals, part.shares(slots), strict=True):
                amounts = (shares * masses[rows, None]).ravel()
                total += np.bincount(part.items.ravel() + 1, amounts, n_items + 1)
        return totals[:, 1:]

    def merged(self, masses: np.ndarray) -> "UserLists":
        """List each user's lists once, with masses scaled to probabilities. All users need one."""
        used = np.flatnonzero(masses > 0)
        order = used[np.lexsort((*self.items[used].T, self.owners[used]))]
        table = self.take(order)
        fresh = np.diff(table.owners, prepend=-1) > 0
        fresh[1:] |= np.diff(table.items, axis=0).any(axis=1)
        masses, table = np.add.reduceat(masses[order], np.flatnonzero(fresh)), table.take(fresh)
        chances = masses / np.bincount(table.owners, masses)[table.owners]
        order = np.lexsort((-chances, table.owners))
        starts = np.r_[0, np.cumsum(np.bincount(table.owners))]
        return UserLists(starts, table.items[order], chances[order], table.weights[order])


@dataclass(frozen=True, eq=False)
class UserLists:
    """User u's lists are the rows ``starts[u]:starts[u + 1]``, the likeliest first."""

    starts: np.ndarray
    items: np.ndarray
    """Lists × slots, with −1 for each empty slot at the end."""
    probabilities: np.ndarray
    weights: np.ndarray | None = None
    """The user's weight for the item in each slot. A saved plan need not keep them."""

    @classmethod
    def joined(cls, parts: "list[UserLists]") -> "UserLists":
        counts = np.concatenate([np.diff(part.starts) for part in parts])
        arrays = zip(*((it.items, it.probabilities, it.weights) for it in parts), strict=True)
        return cls(np.r_[0, np.cumsum(counts)], *map(np.concatenate, arrays))

    def without(self, dropped: np.ndarray) -> "UserLists":
        """Share out the probability of these lists among their users' other lists."""
        (owners, items, weights), chances = self.table.take(~dropped), self.probabilities[~dropped]
        starts = np.searchsorted(owners, np.arange(len(self.starts)))
        return UserLists(starts, items, chances / np.bincount(owners, chances)[owners], weights)

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def table(self) -> ListTable:
        assert self.weights is not None
        return ListTable(self.owners, self.items, self.weights)
