"""One market's lists, while the polishing search changes them."""

import numpy as np

from fairrec.planning.levels._moves import reweigh, swap
from fairrec.planning.levels._penalties import Penalties
from fairrec.planning.lp.columns import Columns

TRIES = 8
"""The items that a list tries in one sweep."""
MAX_SHORTLISTS = 32


class Pool:
    def __init__(
        self,
        penalties: Penalties,
        columns: Columns,
        masses: np.ndarray,
        market: int,
        room: int,
        earning: bool,
    ) -> None:
        """Take this market's lists and their traffic, with room for more.

        Without ``earning``, revenue is ignored and the moves only mend the rows.
        """
        program, own = penalties.program, columns.market == market
        self._penalties, self._market, self._count = penalties, market, int(own.sum())
        # The swap kernel works in the row after the last.
        self._items = np.vstack([columns.items[own], np.full((room + 1, program.k), -1)])
        self._masses = np.r_[masses[own], np.zeros(room + 1)]
        self._curvatures = np.zeros(len(self._masses))
        self._weights = np.r_[program.weights[market], 0]
        self._revenues = np.r_[program.revenues[market], 0] * earning

    def contents(self) -> tuple[Columns, np.ndarray]:
        count = self._count
        return Columns.of_rows(self._items[:count], self._market), self._masses[:count]

    def reweigh(self, random: np.random.Generator) -> None:
        penalties = self._penalties
        reweigh(
            *(self._items, self._masses, self._curvatures, random.permutation(self._count)),
            *(self._weights, self._revenues, penalties.rows, penalties.terms, penalties.state),
            penalties.first_market + self._market,
        )

    def swap(self, least: float, random: np.random.Generator) -> None:
        penalties, used = self._penalties, random.permutation(np.flatnonzero(self._masses))
        if len(used):
            self._count = swap(
                *(self._items, self._masses, self._curvatures, self._count),
                *(used, self._candidates(used, random), self._weights, self._revenues),
                *(penalties.rows, penalties.terms, penalties.state),
                *(penalties.program.min_size, least),
            )

    def _candidates(self, used: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw items for each list to try, mostly from those worth most to lists of its weight.

        Were each list given the very best items, all would crowd onto the same few.
        """
        program, weights = self._penalties.program, self._weights
        offered, items = program.offered[self._market], self._items[used]
        costs, choice = self._penalties.item_charges()
        gains = weights * (self._revenues - choice)
        totals = 1 + weights[items].sum(axis=1)
        order, count = np.argsort(totals), min(1 + len(used) // 32, MAX_SHORTLISTS)
        shortlist = np.empty(len(used), int)
        shortlist[order] = np.arange(len(used)) * count // len(used)
        typical = order[((np.arange(count) + random.random(count)) * len(used) / count).astype(int)]
        # To first order, an item adds its gain and dilutes the list's by its weight.
        share = 1 / totals[typical]
        rates = np.c_[share, -gains[items[typical]].sum(axis=1) * share**2, -np.ones(count)]
        worth = rates @ np.array([gains, weights, costs])[:, offered]
        size = min(program.k + len(offered) // MAX_SHORTLISTS + TRIES, len(offered))
        best = offered[np.argpartition(worth, -size, axis=1)[:, -size:]]
        candidates = best[shortlist[:, None], random.integers(size, size=(len(used), TRIES))]
        # First order misjudges heavy items, so one is drawn for its weight. −1 tries a removal.
        chances = np.sqrt(weights)
        candidates[:, 0] = random.choice(len(weights), len(used), p=chances / chances.sum())
        candidates[:, 1] = -1
        return candidates
