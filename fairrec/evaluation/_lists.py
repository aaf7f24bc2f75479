"""Distributions over lists, flat, whoever made them: a policy or another recommender."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec.logs.values.ids import Ids
from fairrec.policy.fitted import FittedPlan


@dataclass(frozen=True, eq=False, kw_only=True)
class ListMix:
    """One or more distributions over lists: for everyone, for each segment or for each user."""

    ids: pd.Index
    count: int
    """How many distributions there are."""
    distribution: np.ndarray
    probabilities: np.ndarray
    sizes: np.ndarray
    """These three have an entry for each list."""
    members: np.ndarray
    """The lists' items end to end, as positions in `ids`."""
    shuffled: bool = False

    @classmethod
    def one_each(cls, ids: pd.Index, sizes: np.ndarray, members: np.ndarray) -> "ListMix":
        """Return distributions that each hold one list."""
        count = len(sizes)
        return cls(
            ids=ids,
            count=count,
            distribution=np.arange(count),
            probabilities=np.ones(count),
            sizes=sizes,
            members=members,
        )

    @cached_property
    def owner(self) -> np.ndarray:
        """Each member's list."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def slots(self) -> np.ndarray:
        """Each member's place in its list, from 0."""
        return slots_of(self.sizes)

    def numbered(self, ids: pd.Index) -> "ListMix":
        """Number the items as `ids` does, which must hold all that the lists do."""
        return replace(self, ids=ids, members=Ids(ids).positions(self.ids)[self.members])

    def by_slot(self, values: np.ndarray) -> np.ndarray:
        """Return what each member can expect, given a value for each slot."""
        if not self.shuffled:
            return values[self.slots]
        return (values.cumsum() / np.arange(1, len(values) + 1))[self.sizes[self.owner] - 1]

    def expected(self, values: np.ndarray | float = 1.0) -> sparse.csr_array:
        """Return distributions × items: the mean of a member's value, with 0 when it is absent."""
        cells = self.distribution[self.owner], self.members
        weighted = self.probabilities[self.owner] * values
        return sparse.csr_array((weighted, cells), (self.count, len(self.ids)))

    def exposure(self, position_weights: tuple[float, ...] | None) -> sparse.csr_array:
        """Return distributions × items: each item's mean position weight, or chance to be shown."""
        if position_weights is None:
            return self.expected()
        return self.expected(np.take(position_weights, self.slots, mode="clip"))

    def lacks(self, which: np.ndarray, members: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Mark the given lists that cannot have been drawn from their distributions, `which`.

        A list shorter than its distribution's longest may be one with items taken out, and passes.
        """
        longest = np.zeros(self.count, np.intp)
        np.maximum.at(longest, self.distribution, self.sizes)
        own = set_keys(self.members, self.sizes) + self.distribution.astype(np.uint64)
        known = np.isin(set_keys(members, sizes) + which.astype(np.uint64), own)
        return ~known & (sizes >= longest[which])


def planned_lists(
    plan: FittedPlan,
    ids: pd.Index,
    segments: Mapping[Hashable, np.ndarray],
    user_ids: pd.Series | pd.Index | None,
) -> tuple[ListMix, np.ndarray]:
    """Return the distributions that a plan has for some requests, and which one each gets.

    `segments` holds the positions of the requests that each of the plan's parts serves.
    """
    served = np.zeros(sum(map(len, segments.values())), np.intp)
    probabilities: list[np.ndarray] = []
    sizes: list[int] = []
    members, parts = [], plan.parts()
    for label, requests in segments.items():
        part = parts[label].plan
        users = known_users(part, user_ids, len(served))[requests]
        distinct, which = np.unique(users, return_inverse=True)
        served[requests] = len(probabilities) + which
        places = Ids(ids).positions(part.candidates.ids)
        for user in distinct:
            lists, chances = part.distribution(None if user < 0 else part.user_ids[user])
            probabilities.append(chances)
            sizes += map(len, lists)
            members.append(places[np.fromiter(chain.from_iterable(lists), np.intp)])
    mix = ListMix(
        ids=ids,
        count=len(probabilities),
        distribution=np.repeat(np.arange(len(probabilities)), list(map(len, probabilities))),
        probabilities=np.concatenate(probabilities),
        sizes=np.array(sizes),
        members=np.concatenate(members),
        shuffled=plan.lists.position_weights is None and not len(plan.user_ids),
    )
    return mix, served


def known_users(plan: FittedPlan, user_ids: pd.Series | pd.Index | None, count: int) -> np.ndarray:
    """Return for each of `count` requests its user's place in the plan; -1 for a stranger."""
    if user_ids is None or not len(plan.user_ids):
        return np.full(count, -1)
    return Ids(plan.user_ids).positions(user_ids)


def union(first: pd.Index, *others: pd.Index) -> pd.Index:
    """Return the first ids, followed by those of the others that are new."""
    for ids in others:
        if len(new := ids[Ids(first).positions(ids) < 0]):
            first = first.append(new)
    return first


def slots_of(sizes: np.ndarray) -> np.ndarray:
    """Return 0, 1, ... for each of several lists that stand end to end."""
    return np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)


def cells_of(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the matrix's value at each pair of a row and a column; 0 where the row is -1."""
    if not len(rows):
        return np.zeros(0)
    return np.where(rows >= 0, np.asarray(matrix[rows, columns]).ravel(), 0.0)


def set_keys(members: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return a 64-bit name for each set of item positions, whatever their order. Empty is 0."""
    names = np.random.PCG64(0).random_raw(members.max(initial=0) + 1)
    running = np.append(np.uint64(0), names[members].cumsum())
    return np.diff(running[np.r_[0, sizes.cumsum()]])
