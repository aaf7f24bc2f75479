"""Bundles of similar items, which the relaxation of a large catalogue treats as one item each.

A bundle's members are shown in the same levels, in the fixed proportions that give them the same
place within their limits. That only narrows the relaxation, so its answer stays feasible, and it
loses little where the members are alike or seldom shown.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fairrec.planning.levels._blocks import Block, blocks_of
from fairrec.planning.lp.program import Program

MIN_ITEMS = 2_000
"""Up to here, bundling saves too little."""
MAX_GROUPS = 400


@dataclass(frozen=True, eq=False)
class Bundles:
    of_item: np.ndarray
    proportions: np.ndarray
    """Each item's amount for one of its bundle's; the largest in a bundle is 1."""

    @classmethod
    def of(cls, program: Program, exposure: np.ndarray, count: int) -> "Bundles":
        """Make about ``count`` bundles, the finest where this guess at exposure earns most."""
        block, weights, revenues = blocks_of(program.families)[0], *_only_market(program)
        rows, chance = program.families[block.family], weights / (1 + weights)
        outcome = rows.per_showing + rows.per_choice * weights / (1 + exposure @ weights + weights)
        due = (block.tie if block.tie.all() else 1) / outcome
        features = [weights, revenues + revenues.mean() / 100, due]
        features += [limit + 1e-3 * limit.max() for limit in (block.lower, block.width)]
        logs = np.log([each for each in features if 0 < each.min() < each.max() < np.inf] or [due])
        stakes = exposure * chance * (revenues + np.average(revenues, weights=exposure * chance))
        of_item = _split(_groups(program), logs, stakes, count)
        most = np.zeros(of_item.max() + 1)
        np.maximum.at(most, of_item, due)
        return cls(of_item, due / most[of_item])

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.of_item)

    @cached_property
    def _members(self) -> sparse.csr_array:
        return sparse.csr_array((self.proportions, (self.of_item, np.arange(len(self.of_item)))))

    def summed(self, per_item: np.ndarray) -> np.ndarray:
        """Turn levels × items of what an amount brings into the same for a bundle's amount."""
        return np.ascontiguousarray((self._members @ per_item.T).T)

    def block(self, block: Block) -> Block:
        """Return the block on bundles, each with the mean of its members' own rows."""
        count = len(self.sizes)
        unit = np.zeros(count, int)
        unit[self.of_item] = self.of_item if block.per_item else block.unit
        limits = block.tie, block.lower, block.width
        if block.per_item:
            tie, lower, width = (np.bincount(self.of_item, each) / self.sizes for each in limits)
            return Block(block.family, unit, np.ones(count), tie, lower, width)
        return Block(block.family, unit, np.ones(count), *limits)


def can_bundle(program: Program) -> bool:
    """Whether items differ in few enough ways, and one rule on each sets the proportions."""
    own = [rows for rows in program.families if rows.per_item]
    return (
        program.n_items > MIN_ITEMS
        and len(program.shares) == len(own) == 1
        and program.counts_showings
        and bool(program.weights.all() and (own[0].per_showing + own[0].per_choice).all())
        and _groups(program).max() < MAX_GROUPS
    )


def _only_market(program: Program) -> tuple[np.ndarray, np.ndarray]:
    return program.weights[0], program.revenues[0]


def _groups(program: Program) -> np.ndarray:
    """Number the items' combinations of groups; a bundle must lie within one."""
    labels = np.zeros(program.n_items, int)
    for rows in program.families:
        if not rows.per_item:
            labels = np.unique(labels * len(rows) + rows.unit, return_inverse=True)[1]
    return labels


def _split(labels: np.ndarray, features: np.ndarray, stakes: np.ndarray, count: int) -> np.ndarray:
    """Halve the bundles that lose most, along their widest feature, until there are enough."""
    while (size := labels.max() + 1) < count:
        totals = np.bincount(labels, stakes)
        means = np.array([np.bincount(labels, stakes * each) / totals for each in features])
        apart = features - means[:, labels]
        spreads = np.array([np.bincount(labels, stakes * each**2) for each in apart])
        worst = np.argsort(-spreads.sum(axis=0))[: min(1 + size // 4, count - size)]
        widest = spreads.argmax(axis=0)[labels]
        leaves = np.isin(labels, worst) & (apart[widest, np.arange(len(labels))] > 1e-9)
        labels = np.unique(2 * labels + leaves, return_inverse=True)[1]
        if labels.max() + 1 == size:
            break
    return labels
