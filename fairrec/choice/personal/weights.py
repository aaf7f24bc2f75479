"""Each user's candidates and their weights, from a table of scores."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix, vstack

from fairrec.choice.personal.calibration import Calibration, Curve
from fairrec.choice.personal.candidates import Reach
from fairrec.choice.personal.history import History
from fairrec.choice.personal.matrices import (
    BLOCK_CELLS,
    by_user,
    moved,
    owners,
    values_at,
    where,
    with_values,
    without,
)
from fairrec.choice.personal.table import ScoreTable, UserBlock, UserBlocks
from fairrec.logs.values.ids import Ids

LOGITS = Curve(np.array([-50.0, 50.0]), np.array([-50.0, 50.0]))

# An item that a model left out of a user's rows is worth less than any that it put in.
_FILLED = 0.5
# The weight of a filled-in item for a user who has no row left.
_LONE_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class UserRows:
    """Users × candidates, in blocks that stay where they are."""

    blocks: UserBlocks
    firsts: np.ndarray
    """UserBlock j holds the users from ``firsts[j]`` up to ``firsts[j + 1]``."""

    @classmethod
    def here(cls, matrix: csr_matrix) -> Self:
        return cls(UserBlocks(UserBlock(0, matrix)), np.array([0, matrix.shape[0]]))

    @classmethod
    def of(cls, table: ScoreTable, items: pd.Index, barred: csr_matrix) -> Self:
        """Number a table's items as `items` does, and drop the others and the barred pairs."""
        firsts = np.cumsum([0, *(len(each.users) for each in table.contents)])
        ids = Ids(items)
        places = [ids.positions(each.items) for each in table.contents]
        return cls(table.blocks.map(_allowed, firsts, places, barred), firsts)

    def sizes(self) -> np.ndarray:
        return np.concatenate(self.blocks.collect(_sizes))

    def totals(self, traffic: np.ndarray) -> np.ndarray:
        """Return each item's sum over the users, each counted by their traffic."""
        return np.sum(self.blocks.collect(_totals, self.firsts, traffic), axis=0)

    def sample(self, among: np.ndarray) -> tuple[np.ndarray, csr_matrix]:
        """Return some of these users, evenly spread, and their rows."""
        rows = self.sizes()[among].sum()
        users = among[:: max(1, rows // (2 * BLOCK_CELLS))]
        return users, vstack(self.blocks.collect(_rows_of, self.firsts, users), format="csr")

    def calibrate(self, held_out: History) -> Calibration:
        tried = held_out.chosen if held_out.shown is None else held_out.shown
        users, scores = self.sample(np.flatnonzero(tried.getnnz(axis=1)))
        shown = None if held_out.shown is None else held_out.shown[users]
        return Calibration.fit(scores, held_out.chosen[users], shown, held_out.no_click)

    def weighed(self, curve: Curve) -> Self:
        return replace(self, blocks=self.blocks.map(_weighed, curve))

    def filled(self, further: csr_matrix | Reach, barred: csr_matrix) -> Self:
        """Add candidates below each user's own: those given, in their proportions, or dealt out."""
        return replace(self, blocks=self.blocks.map(_filled, self.firsts, further, barred))

    def gathered(self, listed: csr_matrix, most: int) -> csr_matrix:
        """Return each user's `listed` candidates and, of the rest, at most the `most` heaviest."""
        parts = self.blocks.collect(_heaviest, self.firsts, listed, most)
        return parts[0] if len(parts) == 1 else vstack(parts, format="csr")


def own_users(block: UserBlock, firsts: np.ndarray) -> slice:
    return slice(firsts[block.number], firsts[block.number + 1])


def _allowed(
    block: UserBlock, firsts: np.ndarray, places: list[np.ndarray], barred: csr_matrix
) -> csr_matrix:
    own = barred[own_users(block, firsts)]
    return without(moved(block.values, None, places[block.number], own.shape), own)


def _sizes(block: UserBlock) -> np.ndarray:
    return np.diff(block.values.indptr)


def _totals(block: UserBlock, firsts: np.ndarray, traffic: np.ndarray) -> np.ndarray:
    return traffic[own_users(block, firsts)] @ block.values


def _rows_of(block: UserBlock, firsts: np.ndarray, users: np.ndarray) -> csr_matrix:
    own = own_users(block, firsts)
    return block.values[users[(users >= own.start) & (users < own.stop)] - own.start]


def _weighed(block: UserBlock, curve: Curve) -> csr_matrix:
    return with_values(block.values, curve.weights(block.values.data))


def _filled(
    block: UserBlock, firsts: np.ndarray, further: csr_matrix | Reach, barred: csr_matrix
) -> csr_matrix:
    own, weights = own_users(block, firsts), block.values
    added = further.dealt(own) if isinstance(further, Reach) else further[own]
    added = without(without(added, barred[own]), weights)
    scale = _FILLED * by_user(weights, np.minimum, _LONE_WEIGHT) / by_user(added, np.maximum, 1.0)
    return weights + with_values(added, (added.data * scale[owners(added)]).astype(weights.dtype))


def _heaviest(block: UserBlock, firsts: np.ndarray, listed: csr_matrix, most: int) -> csr_matrix:
    weights = block.values
    if _sizes(block).max() <= most:
        return weights
    user = owners(weights)
    place = np.empty(weights.nnz, int)
    place[np.lexsort((-weights.data, user))] = np.arange(weights.nnz) - weights.indptr[user]
    return where(
        weights, (place < most) | (values_at(listed[own_users(block, firsts)], weights) > 0)
    )
