"""A search over real lists, which takes the place of the simplex method on large catalogues.

The rows become penalties, and each list's mass and items are improved in turn. A sweep takes time
in proportion to the lists' slots, however many rows there are.
"""

from copy import deepcopy

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._penalties import Penalties
from fairrec.planning.levels._pool import Pool
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.program import Prices

LISTS_PER_ITEM, SLOTS_PER_ITEM = 3, 50
"""Past either, few new lists are admitted."""


class Search:
    """Lists, with the traffic that each gets, and the penalties that they move under."""

    _masses: np.ndarray
    _columns: Columns

    def __init__(self, penalties: Penalties, mixture: Mixture) -> None:
        self.program, self._penalties = penalties.program, penalties
        self._random, self._earning = np.random.default_rng(0), True
        program, columns = self.program, mixture.columns
        self._keep(columns, mixture.probabilities * program.shares[columns.market])
        # Traffic is priced at what the lists earn, beyond their items' charges.
        values = program.values(columns, penalties.prices(penalties.multipliers))
        earned = np.bincount(columns.market, mixture.probabilities * values)
        penalties.multipliers[penalties.first_market :] = earned

    def blind(self) -> "Search":
        """Return a copy that ignores revenue, and only reduces the rows' violation."""
        copy = deepcopy(self, {id(self.program): self.program})
        copy._penalties.multipliers[:], copy._earning = 0, False
        return copy

    def add(self, columns: Columns) -> None:
        self._masses = np.r_[self._masses, np.zeros(len(columns))]
        self._columns = Columns.joined([self._columns, columns])

    def mixture(self) -> Mixture:
        """Return the lists as a distribution, with the empty list for the traffic that is left."""
        program = self.program
        left = program.shares - self._traffic()
        left *= (left > 1e-9 * program.shares) & (program.min_size == 0)
        columns = Columns.joined([self._columns, program.nothing()])
        masses = np.r_[self._masses, left]
        return Mixture.scaled(columns[masses > 0], masses[masses > 0])

    def load(self, margin: float = 0.0) -> float:
        """Load the penalties; return the revenue that can be expected once the rows are mended."""
        program = self.program
        unscaled = Mixture(self._columns, self._masses / program.shares[self._columns.market])
        exposure, market_share = program.marginals(unscaled)
        totals = program.shares @ exposure, program.shares @ market_share
        revenue = program.shares @ (program.revenues * market_share).sum(axis=1)
        return float(revenue - self._penalties.load(*totals, self._traffic(), margin))

    def sweep(self, count: int, least: float, deadline: Deadline) -> Prices:
        """Sweep ``count`` times on loaded penalties; return the mean prices, which are steadier.

        A swap has to gain ``least`` to earn a list of its own.
        """
        program, penalties, random = self.program, self._penalties, self._random
        n, columns, masses = program.n_items, self._columns, self._masses
        most = n * min(LISTS_PER_ITEM, SLOTS_PER_ITEM / program.k)
        room = max(most - len(masses), n / 20) if self._earning else n / 4
        pools = [
            Pool(penalties, columns, masses, market, 10 + int(room * share), self._earning)
            for market, share in enumerate(program.shares)
        ]
        charges: list[np.ndarray] = []
        while len(charges) < count and not (charges and deadline.expired):
            for pool in pools if self._earning or not charges else []:
                pool.swap(least, random)
            for _ in range(2):
                for pool in pools:
                    pool.reweigh(random)
                penalties.retie()
            charges.append(penalties.charges())
            if self._earning:
                penalties.adopt(charges[-1])
        parts, traffic = zip(*(pool.contents() for pool in pools), strict=True)
        self._keep(Columns.joined(parts), np.concatenate(traffic))
        return penalties.prices(np.mean(charges if self._earning else charges[-1:], axis=0))

    def _traffic(self) -> np.ndarray:
        return np.bincount(self._columns.market, self._masses, len(self.program.shares))

    def _keep(self, columns: Columns, masses: np.ndarray) -> None:
        used = (masses > 0) & (columns.sizes > 0)
        self._columns, self._masses = columns[used].distinct(masses[used])
