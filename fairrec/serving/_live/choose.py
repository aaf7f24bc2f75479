"""The best list for one request, at given prices."""

from typing import NamedTuple

import numpy as np

from fairrec.constraints.list_rules import ListRules

_MOST_ROUNDS = 3
_CLOSE = 0.05


class Priced(NamedTuple):
    """A request's candidates. A list is worth Σ θ·w·revenue / (1 + Σ θ·w) + Σ θ·price."""

    weights: np.ndarray
    revenues: np.ndarray
    prices: np.ndarray
    groups: np.ndarray | None


class ListChooser:
    """Ranks candidates by what each adds to a list of some total weight and revenue.

    It starts from the recent average list, and tries again from each list that it finds, until the
    two agree. The result need not be the very best: prices make up for any bias.
    """

    def __init__(self, rules: ListRules, shortest: int) -> None:
        self.attention = rules.slot_weights
        self._k, self._cap, self._shortest = rules.k, rules.max_per_group, shortest

    def best(self, offer: Priced, start: tuple[float, float]) -> np.ndarray:
        """Return places among the candidates, in the order of their slots."""
        weights, revenues, prices, groups = offer
        (total, earned), best, most = start, np.zeros(0, np.intp), -np.inf
        for round_ in range(_MOST_ROUNDS):
            losses = (earned - revenues) * weights
            losses -= (1 + total) * prices
            chosen = self._top(losses, groups)
            if len(chosen) > self._shortest:
                chosen = self._best_start(chosen, offer)
            attention = self.attention[: len(chosen)]
            held = weights[chosen]
            weight = float(held.dot(attention))
            revenue = float((held * revenues[chosen]).dot(attention)) / (1 + weight)
            value = revenue + float(prices[chosen].dot(attention))
            if value == most:
                break
            if value > most:
                best, most = chosen, value
            if abs(weight - total) <= _CLOSE * (1 + total) and (
                abs(revenue - earned) * weight <= _CLOSE * abs(revenue)
            ):
                break
            step = 1.0 if round_ < 1 else 0.5  # Full steps can swing between two lists for ever.
            total, earned = total + step * (weight - total), earned + step * (revenue - earned)
        return best

    def _top(self, losses: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
        if groups is None or self._cap is None:
            return _smallest(losses, self._k)
        for depth in (4 * self._k, len(losses)):
            order = _smallest(losses, depth)
            chosen, counts = [], dict[int, int]()
            for place, group in zip(order.tolist(), groups[order].tolist(), strict=True):
                counts[group] = count = counts.get(group, 0) + 1
                if count <= self._cap:
                    chosen.append(place)
                    if len(chosen) == self._k:
                        return np.array(chosen)
        return np.array(chosen, np.intp)

    def _best_start(self, chosen: np.ndarray, offer: Priced) -> np.ndarray:
        """Cut a list to the allowed length at which it is worth most."""
        attention = self.attention[: len(chosen)]
        held = offer.weights[chosen] * attention
        values = (held * offer.revenues[chosen]).cumsum() / (1 + held.cumsum())
        values += (offer.prices[chosen] * attention).cumsum()
        longest_first = [0.0, *values.tolist()][self._shortest :][::-1]
        return chosen[: len(chosen) - longest_first.index(max(longest_first))]


def _smallest(values: np.ndarray, count: int) -> np.ndarray:
    if count >= len(values):
        return values.argsort()
    places = values.argpartition(count - 1)[:count]
    return places[values[places].argsort()]
