"""Lists to be measured, in one form whether they come from a policy, a table or popularity."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec.evaluation._held_out.choices import HeldOut, UserLog
from fairrec.evaluation._lists import ListMix, planned_lists, slots_of, union
from fairrec.evaluation._served import by_segment
from fairrec.evaluation.lists_table import table_lists
from fairrec.logs.columns.frames import Frame
from fairrec.logs.values.ids import Ids
from fairrec.policy.fitted import OTHER, FittedPlan
from fairrec.policy.segmented.labels import encode_segments

PositionWeights = tuple[float, ...] | None


class Contender(NamedTuple):
    mix: ListMix
    served: np.ndarray
    """For each held-out user, their distribution in `mix`; -1 if they have none."""
    exposure: pd.Series
    """By item id, over everyone who is served and not only the held-out users."""

    @classmethod
    def of_plan(cls, plan: FittedPlan, held_out: HeldOut) -> "Contender":
        segments: dict[Hashable, np.ndarray] = {OTHER: np.arange(len(held_out.users))}
        if plan.by is not None:
            values, codes = encode_segments(held_out.source.frame, plan.by)
            segments = by_segment(values, codes[held_out.first_rows], plan.by, plan.parts())
        ids = union(plan.candidates.ids, plan.pooled.candidates.ids)
        mix, served = planned_lists(plan, ids, segments, held_out.users)
        return cls(mix, served, pd.Series(plan.figures.exposure, plan.candidates.ids))

    @classmethod
    def of_table(
        cls, table: Frame, name: str, held_out: HeldOut, position_weights: PositionWeights
    ) -> "Contender":
        users, mix = table_lists(table, name)
        served = Ids(users).join(held_out.users, ours=f"the users of {name}", theirs="held_out")
        return cls(mix, served, _mean_exposure(mix, position_weights))

    @classmethod
    def of_popularity(
        cls,
        train: UserLog,
        held_out: HeldOut,
        items: pd.Index,
        k: int,
        exclude_seen: bool,
        position_weights: PositionWeights,
    ) -> "Contender":
        users = union(held_out.users, train.users)
        mix = _popular_lists(train, users, items, k, held_out.like_threshold, exclude_seen)
        return cls(mix, np.arange(len(held_out.users)), _mean_exposure(mix, position_weights))

    def weighed(self, position_weights: PositionWeights) -> "Contender":
        """Return a table's lists with their exposure under other position weights."""
        return self._replace(exposure=_mean_exposure(self.mix, position_weights))

    def list_length(self) -> float:
        lengths = np.append(self.mix.expected().sum(axis=1), 0)
        return float(lengths[self.served].mean())


def _mean_exposure(mix: ListMix, position_weights: PositionWeights) -> pd.Series:
    return pd.Series(mix.exposure(position_weights).sum(axis=0) / mix.count, mix.ids)


def _popular_lists(
    train: UserLog,
    users: pd.Index,
    items: pd.Index,
    k: int,
    like_threshold: float | None,
    exclude_seen: bool,
) -> ListMix:
    """Return for each user the `k` items that the most users chose, less those already seen."""
    n = len(items)
    chosen = train.pairs(train.chosen(like_threshold), train.users, items) % n
    order = np.argsort(-np.bincount(chosen, minlength=n), kind="stable")
    user, place = np.divmod(train.pairs(train.seen() & exclude_seen, users, items[order]), n)
    n_seen = np.bincount(user, minlength=len(users))
    sizes = np.minimum(k, n - n_seen)
    # A seen item pushes down every slot from the number of unseen items that rank above it.
    pushes = user * n + place - slots_of(n_seen)
    owner, slots = np.repeat(np.arange(len(users)), sizes), slots_of(sizes)
    passed = pushes.searchsorted(owner * n + slots, "right") - pushes.searchsorted(owner * n)
    return ListMix.one_each(items, sizes, order[slots + passed])
