"""The program, relaxed from assortments to levels of total weight.

A level has a mass m and, for each item, an amount z between 0 and m: how much of the mass shows
that item. The amounts must fit the level's K slots and, on average, its total weight W. With W
fixed, revenue and outcomes are linear in z.

Where no outcome counts visibility, one level a market is exact. Its mass is then the chance that
nothing is chosen, z is an item's market share over its weight, and ``m + Σ w z = 1``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fairrec.constraints.rows import Rows
from fairrec.planning.lp.program import Program


class Marginals(NamedTuple):
    amounts: np.ndarray
    """Levels × items."""
    masses: np.ndarray


@dataclass(frozen=True, eq=False)
class Levels:
    program: Program
    market: np.ndarray
    totals: np.ndarray | None
    """Each level's W; None for the exact form."""

    @classmethod
    def one_each(cls, program: Program, totals: np.ndarray | None) -> "Levels":
        return cls(program, np.array(program.markets), totals)

    @classmethod
    def heaviest(cls, program: Program) -> "Levels":
        """One level a market, which every assortment fits."""
        return cls.one_each(program, np.sort(program.weights)[:, -program.k :].sum(axis=1))

    @classmethod
    def grid(cls, program: Program, count: int) -> "Levels":
        """Levels over all the totals that assortments can have, closer where they are light."""
        totals = []
        for weights, offered in zip(program.weights, program.offered, strict=True):
            ordered = np.sort(weights[offered])
            low = ordered[: max(program.min_size, 1)].sum() * (1 + 1e-12)
            high = ordered[-program.k :].sum() * (1 + 1e-12)
            totals.append(np.unique(_between(low, high, count - 1)))
        return cls._of(program, totals)

    @classmethod
    def _of(cls, program: Program, totals: list[np.ndarray]) -> "Levels":
        market = np.repeat(program.markets, [len(own) for own in totals])
        return cls(program, market, np.concatenate(totals))

    def refined(self, chosen: np.ndarray, parts: int) -> "Levels":
        """Cut the steps on both sides of each chosen level into parts."""
        assert self.totals is not None
        totals = []
        for market in self.program.markets:
            own = self.market == market
            points, busy = self.totals[own], chosen[own]
            cuts = [
                _between(points[step], points[step + 1], parts)[1:-1]
                for step in np.flatnonzero(busy[:-1] | busy[1:])
            ]
            totals.append(np.unique(np.concatenate([points, *cuts])))
        return self._of(self.program, totals)

    def joined(self, other: "Levels", program: Program) -> "Levels":
        """Return the levels of both, for a program on the same items."""
        if self.totals is None or other.totals is None:
            return Levels.one_each(program, None)
        markets, totals = np.r_[self.market, other.market], np.r_[self.totals, other.totals]
        return self._of(program, [np.unique(totals[markets == at]) for at in program.markets])

    def nearest(self, market: np.ndarray, totals: np.ndarray | None) -> np.ndarray:
        """Return the level that is closest to each total, within its market."""
        apart = 0.0 if self.totals is None or totals is None else abs(totals[:, None] - self.totals)
        return np.where(market[:, None] == self.market, apart, np.inf).argmin(axis=1)

    def __len__(self) -> int:
        return len(self.market)

    @cached_property
    def weights(self) -> np.ndarray:
        """Levels × items; zero for an item that is not offered, or heavier than the level."""
        weights = self.program.weights[self.market]
        return weights if self.totals is None else weights * (weights <= self.totals[:, None])

    @cached_property
    def choices(self) -> np.ndarray:
        """The market share that a unit of z brings."""
        return self.weights if self.totals is None else self.weights / (1 + self.totals[:, None])

    @property
    def lightest(self) -> np.ndarray:
        """The total of the level below, as a part of each level's own."""
        assert self.totals is not None
        first = np.diff(self.market, prepend=-1) > 0
        return np.where(first, 0, np.roll(self.totals, 1) / self.totals)

    @property
    def traffic(self) -> np.ndarray:
        return self.program.shares[self.market, None]

    @property
    def revenues(self) -> np.ndarray:
        return self.traffic * self.program.revenues[self.market] * self.choices

    def outcomes(self, rows: Rows) -> np.ndarray:
        """Return the outcome that a unit of z brings."""
        shown = rows.per_showing * (self.weights > 0)
        return self.traffic * (rows.per_choice * self.choices + shown)


def _between(low: float, high: float, steps: int) -> np.ndarray:
    """Return totals from one to the other, evenly spaced in √log(1 + W)."""
    first, last = np.sqrt(np.log1p([low, high]))
    inner = np.expm1(np.linspace(first, last, steps + 1)[1:-1] ** 2)
    return np.r_[low, inner if high > low * (1 + 1e-9) else [], high]
