"""The users that a plan is for, with everything that planning needs to know of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from fairrec._core.types import Id
from fairrec.choice.personal.candidates import Reach
from fairrec.choice.personal.matrices import moved, with_values
from fairrec.choice.personal.weights import UserRows
from fairrec.logs.values.text import index_of
from fairrec.policy.candidates import Candidates
from fairrec.policy.personal.options import Origin
from fairrec.serving.users import UserPlans


class Unplanned(NamedTuple):
    """The users of the log who have no scores, and what they have seen."""

    ids: list[Id]
    barred: csr_matrix


@dataclass(frozen=True, eq=False)
class Audience:
    ids: pd.Index
    traffic: np.ndarray
    weights: UserRows
    barred: csr_matrix
    """Users × items: what each user has seen, if that is excluded."""
    origin: Origin
    unplanned: Unplanned

    @classmethod
    def of_plan(
        cls, users: UserPlans, origin: Origin, old: Candidates, new: Candidates, k: int
    ) -> Self:
        """Return a plan's users after a change of stock. A new item weighs the same for all."""
        places = new.positions(old.ids)

        def matrix(starts: np.ndarray, items: np.ndarray, values: np.ndarray) -> csr_matrix:
            held = csr_matrix((values, items, starts), shape=(len(starts) - 1, len(old)))
            return moved(held, None, places, (len(starts) - 1, len(new)))

        def seen(starts: np.ndarray, items: np.ndarray) -> csr_matrix:
            return matrix(starts, items, np.ones(len(items), bool))

        weights = matrix(users.candidate_starts, users.candidate_items, users.candidate_weights)
        barred = seen(users.seen_starts, users.seen_items)
        unplanned = Unplanned(users.unplanned, seen(users.unplanned_starts, users.unplanned_items))
        if (joined := old.positions(new.ids) < 0).any():
            reach = reach_of(new, k, users.traffic)
            added = replace(reach, exposure=reach.exposure * joined).dealt(slice(None))
            weights = weights + with_values(added, new.weights[added.indices].astype(weights.dtype))
        ids = index_of(users.ids, "user_id")
        return cls(ids, users.traffic, UserRows.here(weights), barred, origin, unplanned)


def reach_of(candidates: Candidates, k: int, traffic: np.ndarray) -> Reach:
    """Allow for an equal share of the slots, for a share by quality, and for a floor of its own."""
    shares = np.maximum(candidates.quality / candidates.quality.sum(), 1 / len(candidates))
    floors = candidates.columns.get("min_exposure", 0.0)
    return Reach(np.minimum(np.maximum(k * shares, floors), 1.0), traffic)
