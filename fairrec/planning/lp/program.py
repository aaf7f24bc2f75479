"""The linear program over all assortments, and its dual."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairrec._core.logit import choice_chances
from fairrec.constraints.rows import Rows
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.oracles.protocol import PricingProblem, Scope
from fairrec.planning.pricing._costless import best_without_costs
from fairrec.planning.problem import Problem


@dataclass(frozen=True, eq=False)
class Prices:
    """A point of the dual.

    Every feasible distribution has ``Σ multipliers @ outcomes ≤ allowance``. So the allowance plus
    the best cost-adjusted revenue bounds the optimum, wherever the multipliers came from.
    """

    multipliers: list[np.ndarray]
    """For each family of rows, one per unit."""
    allowance: float

    def blended(self, other: "Prices", part: float) -> "Prices":
        pairs = zip(self.multipliers, other.multipliers, strict=True)
        return Prices(
            [(1 - part) * own + part * theirs for own, theirs in pairs],
            (1 - part) * self.allowance + part * other.allowance,
        )


class BaseProgram:
    """What follows from the families of rows alone, whatever lists they are rows of."""

    families: list[Rows]

    @property
    def n_items(self) -> int:
        raise NotImplementedError

    def prices(self, multipliers: list[np.ndarray]) -> Prices:
        """Complete multipliers on bands and limits (not on pairs) to a point of the dual."""
        balanced = list(map(Rows.balanced, self.families, multipliers))
        return Prices(balanced, sum(map(Rows.allowance, self.families, balanced)))

    def item_prices(self, prices: Prices) -> tuple[np.ndarray, np.ndarray]:
        """Return what the rows pay for one showing of each item, and for one choice."""
        showing, choice = np.zeros((2, self.n_items))
        for rows, multipliers in zip(self.families, prices.multipliers, strict=True):
            showing -= rows.per_showing * multipliers[rows.unit]
            choice -= rows.per_choice * multipliers[rows.unit]
        return showing, choice

    def reported_prices(
        self, prices: Prices, weights: np.ndarray, exposure: np.ndarray, market_share: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the price of a showing of each item, and each constraint's prices for its units.

        ``weights`` are the items' usual ones.
        """
        showing, choice = self.item_prices(prices)
        # An item that is never shown is taken to join a list of the usual weight.
        chosen = weights * (1 - market_share.sum())
        chosen = np.divide(market_share, exposure, out=chosen / (1 + chosen), where=exposure > 0)
        by_unit = zip(self.families, prices.multipliers, strict=True)
        return showing + choice * chosen, {rows.setting: -own / rows.scale for rows, own in by_unit}

    def no_prices(self) -> Prices:
        return Prices([np.zeros(len(rows)) for rows in self.families], 0.0)


@dataclass(frozen=True, eq=False)
class Program(BaseProgram):
    """One or more markets, each with its own assortments, tied together by families of rows."""

    shares: np.ndarray
    """Each market's part of the traffic."""
    weights: np.ndarray
    """Markets × items; zero where a market does not offer an item."""
    revenues: np.ndarray
    k: int
    min_size: int
    families: list[Rows]

    @classmethod
    def of(
        cls,
        problems: Sequence[Problem],
        shares: np.ndarray | None = None,
        available: np.ndarray | None = None,
    ) -> "Program":
        first = problems[0]
        weights = np.array([problem.weights for problem in problems])
        if available is not None:
            weights = weights * available
        most_chosen = (weights / (1 + weights)).max(axis=0)
        return cls(
            np.ones(1) if shares is None else shares,
            weights,
            np.array([problem.revenues for problem in problems]),
            first.k,
            first.min_size,
            [rows.scaled(most_chosen, first.k) for rows in first._rows],
        )

    @property
    def has_item_band(self) -> bool:
        """Whether the first family is the problem's own δ, as one number."""
        return any(rows.setting == "delta" and rows.is_band for rows in self.families[:1])

    @property
    def n_items(self) -> int:
        return self.weights.shape[1]

    @property
    def markets(self) -> range:
        return range(len(self.shares))

    @cached_property
    def offered(self) -> list[np.ndarray]:
        """For each market, the positions of its items."""
        return [np.flatnonzero(weights) for weights in self.weights]

    @property
    def counts_choices(self) -> bool:
        return any(rows.counts_choices for rows in self.families)

    @property
    def counts_showings(self) -> bool:
        return any(rows.counts_showings for rows in self.families)

    @property
    def allows_nothing(self) -> bool:
        """Whether showing nothing is feasible; if so, the program cannot be infeasible."""
        return self.min_size == 0 and not any(rows.lower.any() for rows in self.families)

    @property
    def scope(self) -> Scope:
        both_negative = len(self.families) > 1 and self.counts_choices and self.counts_showings
        return Scope(self.n_items, self.k, self.min_size, self.counts_showings, both_negative)

    @cached_property
    def unconstrained(self) -> Mixture:
        """Each market's best assortment, with no regard to the rows."""
        best = []
        for market, offered in enumerate(self.offered):
            weights, revenues = self.weights[market, offered], self.revenues[market, offered]
            chosen = best_without_costs(weights, revenues, self.k, self.min_size)
            best.append(Columns.of([offered[chosen].tolist()], self.k, market))
        return Mixture(Columns.joined(best), np.ones(len(best)))

    def nothing(self) -> Columns:
        """Return the empty assortment of each market."""
        return Columns(np.full((len(self.shares), self.k), -1), np.array(self.markets))

    def singletons(self) -> Columns:
        market, item = np.nonzero(self.weights)
        items = np.full((len(item), self.k), -1)
        items[:, -1] = item
        return Columns(items, market)

    def slot_weights(self, columns: Columns) -> np.ndarray:
        return self.weights[columns.market[:, None], columns.items] * (columns.items >= 0)

    def choice_chances(self, columns: Columns) -> np.ndarray:
        """Return the chance that each slot's item is chosen."""
        return choice_chances(self.slot_weights(columns))

    def earnings(self, columns: Columns) -> np.ndarray:
        revenues = self.revenues[columns.market[:, None], columns.items]
        return (revenues * self.choice_chances(columns)).sum(axis=1)

    def revenue(self, mixture: Mixture) -> float:
        traffic = mixture.probabilities * self.shares[mixture.columns.market]
        return float(traffic @ self.earnings(mixture.columns))

    def marginals(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        """Return exposure and market share within each market, as markets × items."""
        columns = mixture.columns
        column, slot = np.nonzero(columns.items >= 0)
        cell = columns.market[column] * self.n_items + columns.items[column, slot]
        shown = mixture.probabilities[column]
        chosen = shown * self.choice_chances(columns)[column, slot]
        exposure, market_share = (
            np.bincount(cell, part, self.weights.size).reshape(self.weights.shape).astype(float)
            for part in (shown, chosen)
        )
        return exposure, market_share

    def totals(self, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
        """Return each item's exposure and market share over all traffic."""
        exposure, market_share = self.marginals(mixture)
        return self.shares @ exposure, self.shares @ market_share

    def outcomes(self, mixture: Mixture) -> list[np.ndarray]:
        """Return each family's outcomes."""
        totals = self.totals(mixture)
        return [rows.outcomes(*totals) for rows in self.families]

    def pricing(self, prices: Prices, market: int = 0) -> PricingProblem:
        """Return the market's pricing problem, on the items that it offers."""
        showing, choice = self.item_prices(prices)
        revenues, costs = self.revenues[market] + choice, -showing
        offered = self.offered[market]
        return PricingProblem(
            self.weights[market, offered], revenues[offered], costs[offered], self.k, self.min_size
        )

    def columns(self, rows: np.ndarray, market: int) -> Columns:
        """Turn rows of positions in a market's pricing problem into columns."""
        items = np.full((len(rows), self.k), -1)
        items[:, : rows.shape[1]] = np.where(rows >= 0, self.offered[market][rows], -1)
        return Columns.of_rows(items, market)

    def values(self, columns: Columns, prices: Prices) -> np.ndarray:
        """Return each column's cost-adjusted revenue."""
        chances, at = self.choice_chances(columns), (columns.market[:, None], columns.items)
        values = self.revenues[at] * chances
        for rows, multipliers in zip(self.families, prices.multipliers, strict=True):
            outcome = rows.per_choice[columns.items] * chances + rows.per_showing[columns.items]
            values -= outcome * multipliers[rows.unit[columns.items]]
        return (values * (columns.items >= 0)).sum(axis=1)
