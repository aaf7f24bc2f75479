"""A program's rows as quadratic penalties: the method of multipliers."""

import numpy as np
from numpy.typing import ArrayLike

from fairrec.planning.levels._blocks import blocks_of, multipliers_of
from fairrec.planning.levels._moves import CHOICE, HIGH, LOAD, LOW, SHOWING, STIFFNESS, retie
from fairrec.planning.lp.program import Prices, Program

RESPONSE = 0.035
"""Times √K: how far a row's price moves, as a part of its usual size, when its outcome doubles.

More makes the prices noisy, and less makes them slow.
"""


class Penalties:
    """The rows of the program's blocks, and then one for each market's traffic.

    A row's load is its outcome, less what it is tied to, plus its multiplier over its stiffness.
    Its price is the stiffness times the distance of the load from the row's limits. So the price
    is the multiplier where the outcome sits on a limit, and rises as that limit is broken.

    Attributes
    ----------
    state : ndarray
        Rows × (load, lower limit, upper limit, stiffness).
    rows, terms : ndarray
        For each item and block: the item's row, and what a showing and a choice add to it.
    """

    def __init__(self, program: Program, duals: ArrayLike = 0.0, tied: ArrayLike = 0.0) -> None:
        """Start from the duals of the blocks' rows, and the values of what they are tied to."""
        self.program, self._blocks = program, blocks_of(program.families)
        self._ends = np.cumsum([0, *(block.size for block in self._blocks)])
        self.first_market = int(self._ends[-1])
        self.state = np.zeros((self.first_market + len(program.shares), 4))
        self.rows = np.zeros((program.n_items + 1, len(self._blocks)), np.int64)
        self.terms = np.zeros((*self.rows.shape, 2))
        families = sorted({block.family for block in self._blocks if block.tie.any()})
        self._ties = np.zeros((len(families), len(self.state)))
        for at, block in enumerate(self._blocks):
            rows, own = program.families[block.family], slice(*self._ends[at : at + 2])
            self.rows[:-1, at] = own.start + block.unit
            self.terms[:-1, at, SHOWING] = block.factor * rows.per_showing
            self.terms[:-1, at, CHOICE] = block.factor * rows.per_choice
            self.state[own, LOW], self.state[own, HIGH] = block.lower, block.lower + block.width
            if block.family in families:
                self._ties[families.index(block.family), own] = block.tie
        # The empty list takes whatever traffic is left, where it is allowed.
        self.state[self.first_market :, LOW] = program.shares if program.min_size else -np.inf
        self.state[self.first_market :, HIGH] = program.shares
        self._limits = self.state[:, [LOW, HIGH]]
        self._tied, self.multipliers = np.full(len(families), tied), np.zeros(len(self.state))
        self.multipliers[: self.first_market] = duals

    def load(
        self, exposure: np.ndarray, market_share: np.ndarray, traffic: np.ndarray, margin: float = 0
    ) -> float:
        """Load the rows afresh; return what their excess over the limits earns at the multipliers.

        Each stiffness is set from the row's own outcome and worth, so that rare and common items
        settle at one pace. ``margin`` draws the limits in, by that part of the outcome.
        """
        program, state = self.program, self.state
        outcomes = self._by_row(self._per_item(exposure, market_share))
        outcomes[self.first_market :] = traffic
        chance = program.shares @ program.weights * max(1 - market_share.sum(), 1e-6)
        chance = np.divide(market_share, exposure, out=chance / (1 + chance), where=exposure > 0)
        revenues = program.shares @ program.revenues
        revenue = revenues @ market_share or program.revenue(program.unconstrained)
        # A showing earns, takes choices from the rest of its list, and uses up a slot.
        worth = (revenues + revenue) * chance + 0.3 * revenue / program.k
        per_showing = self._by_row(abs(self._per_item(np.ones(len(chance)), chance)))
        idle = per_showing == 0
        per_showing[idle] = 1
        usual_price = self._by_row(np.repeat(worth, len(self._blocks))) / per_showing
        usual_price[self.first_market :] = revenue
        even = per_showing * min(program.k / program.n_items, 1)
        usual = np.maximum(abs(outcomes), even * np.where(outcomes == 0, 1, 1e-3))
        response = RESPONSE * np.sqrt(program.k)
        state[:, STIFFNESS] = response * (usual_price + abs(self.multipliers)) / usual

        inset = np.minimum(margin * abs(outcomes), np.diff(self._limits)[:, 0] / 4)
        state[:, LOW], state[:, HIGH] = self._limits[:, 0] + inset, self._limits[:, 1] - inset
        state[:, LOAD] = outcomes - self._tied @ self._ties
        earned = float(self.multipliers @ self._excess())
        state[:, LOAD] += self.multipliers / state[:, STIFFNESS]
        return earned

    def retie(self) -> None:
        retie(self.state, self._ties, self._tied)

    def charges(self) -> np.ndarray:
        """Return each row's price."""
        return self.state[:, STIFFNESS] * self._excess()

    def adopt(self, charges: np.ndarray) -> None:
        """Make these prices the multipliers."""
        self.state[:, LOAD] += (charges - self.multipliers) / self.state[:, STIFFNESS]
        self.multipliers = charges

    def prices(self, charges: np.ndarray) -> Prices:
        duals = np.split(charges, self._ends[1:])[:-1]
        return self.program.prices(multipliers_of(self.program.families, self._blocks, duals))

    def item_charges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what the rows charge for one showing of each item, and for one choice."""
        showing, choice = np.einsum("ib,ibt->ti", self.charges()[self.rows], self.terms)
        return showing, choice

    def _excess(self) -> np.ndarray:
        load = self.state[:, LOAD]
        return load - load.clip(self.state[:, LOW], self.state[:, HIGH])

    def _per_item(self, exposure: np.ndarray, market_share: np.ndarray) -> np.ndarray:
        showing, choice = self.terms[:-1, :, SHOWING], self.terms[:-1, :, CHOICE]
        return showing * exposure[:, None] + choice * market_share[:, None]

    def _by_row(self, per_item: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows[:-1].ravel(), per_item.ravel(), len(self.state))
