"""One look at all users' candidates: their checks, and what they add up to for each item."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fairrec._core.text import counted
from fairrec.constraints.list_rules import ListRules
from fairrec.exceptions import ParameterError
from fairrec.planning.personal.shards import Shards
from fairrec.planning.personal.users import Users


@dataclass(frozen=True, eq=False)
class Census:
    traffic: np.ndarray
    """For each user, like the next two."""
    candidates: np.ndarray
    longest: np.ndarray
    """How many items the caps on groups let the user have, up to k."""
    reach: np.ndarray
    """For each item, like the next two: the traffic of the users whose candidate it is."""
    chosen_alone: np.ndarray
    """Its choices, if all of those users were shown it alone."""
    most_chosen: np.ndarray
    """The largest chance that one of them would then choose it."""

    @property
    def usual_chance(self) -> np.ndarray:
        """Each item's chance of being chosen alone, on average over those who can be shown it."""
        return self.chosen_alone / np.where(self.reach > 0, self.reach, 1)

    @classmethod
    def of(cls, shards: Shards, rules: ListRules, groups: np.ndarray) -> tuple["Census", float]:
        """Return the census with traffic scaled to sum to 1, and what it summed to."""
        parts = shards.each(partial(_count, rules=rules, groups=groups))
        traffic, candidates, longest, reach, chosen, most = zip(
            *(vars(part).values() for part in parts), strict=True
        )
        total = float(sum(map(np.sum, traffic)))
        if not total > 0:
            raise ParameterError("no user has any traffic to plan for")
        census = cls(
            np.concatenate(traffic) / total,
            np.concatenate(candidates),
            np.concatenate(longest),
            np.sum(reach, axis=0) / total,
            np.sum(chosen, axis=0) / total,
            np.max(most, axis=0),
        )
        if len(short := np.flatnonzero(census.longest < rules.min_size)):
            cap = f" under max_per_group={rules.max_per_group}" if rules.max_per_group else ""
            raise ParameterError(
                f"the candidates of {counted(len(short), 'user')} cannot fill "
                f"min_size={rules.min_size}{cap}: the user at position {short[0]} can be shown at "
                f"most {counted(int(census.longest[short[0]]), 'item')}"
            )
        return census, total


def reach(users: Users, n_items: int) -> np.ndarray:
    return np.bincount(users.items, np.repeat(users.traffic, np.diff(users.starts)), n_items)


def _count(users: Users, rules: ListRules, groups: np.ndarray) -> Census:
    n, sizes = len(groups), np.diff(users.starts)
    _check(users, n)
    longest = sizes
    if rules.max_per_group is not None:
        longest = _longest(users, groups, rules.max_per_group)
    alone, most = users.weights / (1 + users.weights), np.zeros(n)
    np.maximum.at(most, users.items, alone)
    chosen = np.bincount(users.items, alone * np.repeat(users.traffic, sizes), n)
    return Census(users.traffic, sizes, np.minimum(longest, rules.k), reach(users, n), chosen, most)


def _check(users: Users, n_items: int) -> None:
    """Kernels do not check their indices, so nothing out of range may reach them."""
    starts, items = users.starts, users.items
    if not (
        len(starts) == len(users) + 1
        and starts[0] == 0
        and starts[-1] == len(items) == len(users.weights)
        and (np.diff(starts) >= 0).all()
        and 0 <= items.min(initial=0) <= items.max(initial=0) < n_items
    ):
        raise ParameterError(f"users' candidates must be runs of item positions below {n_items}")
    if not ((users.weights > 0) & (users.weights < np.inf)).all():
        raise ParameterError("the weights of users' candidates must be positive and finite")
    if not ((users.traffic >= 0) & (users.traffic < np.inf)).all():
        raise ParameterError("each user's traffic must be finite and at least 0")


def _longest(users: Users, groups: np.ndarray, cap: int) -> np.ndarray:
    owners = np.repeat(np.arange(len(users)), np.diff(users.starts))
    width = int(groups.max()) + 1
    pairs, counts = np.unique(owners * width + groups[users.items], return_counts=True)
    return np.bincount(pairs // width, np.minimum(counts, cap), len(users)).astype(int)
