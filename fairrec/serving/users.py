"""Every user's lists, candidates and seen items, in flat arrays."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.ids import id_text
from fairrec._core.types import Id

_BLOCK = 2**18  # Entries handled at once, which bounds the working memory.
_ITEM_BITS = 31
UNPLANNED = ("unplanned_ids", "unplanned_starts", "unplanned_items")
"""The arrays that a file holds only if it has such users."""


@dataclass(frozen=True, eq=False)
class UserPlans:
    """User u owns entries ``starts[u]:starts[u + 1]`` of each kind. Items are positions.

    Integers are as narrow as they can be, so widen them before any arithmetic.
    """

    user_ids: np.ndarray
    """The bytes of a JSON list, which keeps text, integers and their mixtures apart."""
    traffic: np.ndarray
    """Each user's share of the requests."""
    list_starts: np.ndarray
    lists: np.ndarray
    """A row for each list, in served order, with -1 in the empty slots at its end."""
    probabilities: np.ndarray
    candidate_starts: np.ndarray
    candidate_items: np.ndarray
    """Ascending within a user, as the seen items are."""
    candidate_weights: np.ndarray
    seen_starts: np.ndarray
    seen_items: np.ndarray
    unplanned_ids: np.ndarray = field(default_factory=lambda: _id_bytes([]))
    """Users who have seen items but have no scores. They get the lists for everyone, less those."""
    unplanned_starts: np.ndarray = field(default_factory=partial(np.zeros, 1, np.int8))
    unplanned_items: np.ndarray = field(default_factory=partial(np.zeros, 0, np.int8))

    @classmethod
    def of(
        cls,
        user_ids: Sequence[Id],
        traffic: ArrayLike,
        lists: tuple[np.ndarray, np.ndarray, np.ndarray],
        candidates: tuple[np.ndarray, np.ndarray, np.ndarray],
        seen: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> "UserPlans":
        """Each of the last three holds the starts, the items, and any number for each entry."""
        shares = np.asarray(traffic, float)
        seen = seen or (np.zeros(len(shares) + 1, int), np.zeros(0, int))
        return cls(
            _id_bytes(user_ids),
            shares / shares.sum(),
            *_without_repeats(*lists),
            *_ascending(*candidates),
            *_ascending(*seen, seen[1])[:2],
        )

    def with_unplanned(
        self, user_ids: Sequence[Id], starts: np.ndarray, items: np.ndarray
    ) -> "UserPlans":
        starts, items, _ = _ascending(starts, items, items)
        ids = _id_bytes(user_ids)
        return replace(self, unplanned_ids=ids, unplanned_starts=starts, unplanned_items=items)

    def arrays(self) -> dict[str, np.ndarray]:
        absent = () if len(self.unplanned_items) else UNPLANNED
        return {it.name: getattr(self, it.name) for it in fields(self) if it.name not in absent}

    @cached_property
    def ids(self) -> list[Id]:
        return json.loads(self.user_ids.tobytes())

    @cached_property
    def rows(self) -> dict[str, int]:
        return _rows_by_text(self.ids)

    def row(self, user_id: object) -> int:
        """Return a user's row, or -1."""
        return self.rows.get(id_text(user_id, "user_id"), -1)

    def candidates(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        own = slice(self.candidate_starts[row], self.candidate_starts[row + 1])
        return self.candidate_items[own], self.candidate_weights[own]

    def seen(self, row: int) -> np.ndarray:
        return self.seen_items[self.seen_starts[row] : self.seen_starts[row + 1]]

    @cached_property
    def unplanned(self) -> list[Id]:
        return json.loads(self.unplanned_ids.tobytes())

    @cached_property
    def _unplanned_rows(self) -> dict[str, int]:
        return _rows_by_text(self.unplanned)

    def seen_unplanned(self, user_id: object) -> np.ndarray:
        """Return what a user without a row has seen: nothing, if the log did not have them."""
        row = self._unplanned_rows.get(id_text(user_id, "user_id"))
        if row is None:
            return self.unplanned_items[:0]
        return self.unplanned_items[self.unplanned_starts[row] : self.unplanned_starts[row + 1]]

    def slot_weights(self) -> np.ndarray:
        """Return the user's weight for each slot of `lists`; 0 where it holds no candidate."""
        weights = np.zeros(self.lists.shape)
        for rows, found in self.find_listed(self.candidate_starts, self.candidate_items):
            weights[rows][found >= 0] = self.candidate_weights[found[found >= 0]]
        return weights

    def find_listed(
        self, starts: np.ndarray, items: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield stretches of `lists`, and where each slot is among its user's entries, or -1."""
        for users, entries, keys in keyed_blocks(starts, items):
            bounds = self.list_starts[users.start : users.stop + 1]
            rows = slice(int(bounds[0]), int(bounds[-1]))
            wanted = (owners(bounds)[:, None] << _ITEM_BITS) + self.lists[rows]
            at = keys.searchsorted(wanted)
            there = (np.append(keys, -2)[at] == wanted) & (self.lists[rows] >= 0)
            yield rows, np.where(there, at + entries.start, -1)


def owners(starts: np.ndarray) -> np.ndarray:
    """Return the user of each entry, counted from the first of these starts."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def keyed_blocks(
    starts: np.ndarray, items: np.ndarray
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Yield some users at a time, their entries, and keys that sort those by user and item."""
    n_users = len(starts) - 1
    step = max(1, _BLOCK * n_users // max(len(items), 10 * n_users, 1))
    for first in range(0, n_users, step):
        bounds = starts[first : first + step + 1]
        entries = slice(int(bounds[0]), int(bounds[-1]))
        keys = (owners(bounds) << _ITEM_BITS) + items[entries]
        yield slice(first, first + len(bounds) - 1), entries, keys


def _rows_by_text(user_ids: Sequence[Id]) -> dict[str, int]:
    return {text: row for row, text in enumerate(map(str, user_ids))}


def _id_bytes(user_ids: Sequence[Id]) -> np.ndarray:
    return np.frombuffer(json.dumps(list(user_ids), separators=(",", ":")).encode(), np.uint8)


def _ascending(
    starts: np.ndarray, items: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    items, values = _narrow(items), values.copy()
    for _, entries, keys in keyed_blocks(starts, items):
        if (keys[1:] < keys[:-1]).any():
            order = keys.argsort()
            items[entries], values[entries] = items[entries][order], values[entries][order]
    return _narrow(starts), items, values


def _without_repeats(
    starts: np.ndarray, lists: np.ndarray, probabilities: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge a user's equal lists, so that a list's probability is that of its one row."""
    user, first = owners(starts), np.arange(len(lists))
    several = np.flatnonzero(np.diff(starts)[user] > 1)
    if len(several):
        table = np.column_stack([user[several], lists[several]])
        _, found, same = np.unique(table, axis=0, return_index=True, return_inverse=True)
        first[several] = several[found[same.ravel()]]
    merged = np.bincount(first, probabilities, len(lists))
    kept = merged > 0
    return _narrow(np.append(0, kept.cumsum())[starts]), _narrow(lists[kept]), merged[kept]


def _narrow(values: np.ndarray) -> np.ndarray:
    """Return a copy in the smallest signed type that holds it."""
    return values.astype(np.min_scalar_type(-1 - int(values.max(initial=0))))
