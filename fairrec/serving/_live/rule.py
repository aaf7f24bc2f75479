"""One constraint's rows, kept in live traffic.

Each form of `Rows` is a floor and a cap that move with one level: nothing for fixed limits, the
mean outcome for shares, and for a band its lower edge, which is free to go where it costs least.
"""

from typing import NamedTuple

import numpy as np

from fairrec.constraints.rows import Rows
from fairrec.exceptions import ParameterError
from fairrec.serving._live.side import Side

_SMOOTHING = 0.1
# A unit lags its floor by a few showings, and the lags of separate workers add up. A lead offsets
# that, but only below a floor that leaves room for everyone to be ahead.
_LEAD, _ROOMY_FLOOR = 1.5, 0.9


class Stretch(NamedTuple):
    """What each item got, and could have got, since the last settlement."""

    exposure: np.ndarray
    choices: np.ndarray
    most_exposure: np.ndarray
    most_choices: np.ndarray


class Baseline(NamedTuple):
    """What the plan expects of an average request."""

    exposure: np.ndarray
    market_share: np.ndarray
    choices_per_showing: np.ndarray
    slot_value: float
    """What one slot's item typically adds to revenue, or takes from it."""
    highest_price: float


def inner(left: np.ndarray, right: np.ndarray) -> float:
    """Return ``left @ right`` without BLAS.

    For a large catalogue it would wake threads, which then spin on other cores between requests.
    """
    return float((left * right).sum())


class LiveRule:
    STATE = ("realised", "reachable")

    def __init__(
        self, rows: Rows, labels: list[object], planned_prices: np.ndarray, baseline: Baseline
    ) -> None:
        if rows.pairs is not None:
            raise ParameterError("a controller needs one δ for all pairs, not a matrix")
        self.rows, self.labels = rows, labels
        # Outcomes are counted in the unit's typical showings, whatever their own scale.
        typical = rows.per_choice * baseline.choices_per_showing + rows.per_showing
        showing = np.bincount(rows.unit, typical) / np.bincount(rows.unit)
        showing[showing <= 0] = showing.max() or 1.0
        self._per_showing = rows.per_showing / showing[rows.unit]
        self._per_choice = rows.per_choice / showing[rows.unit]
        self._size = 1 / showing / np.mean(1 / showing)
        self.realised, self.reachable = np.zeros(len(rows)), np.zeros(len(rows))

        planned = self._showings(baseline.exposure, baseline.market_share)
        floors: np.ndarray | float
        lower, upper, floors, caps = rows.lower / showing, rows.upper / showing, 0.0, 0.0
        has_floor, has_cap = bool(rows.lower.any()), bool((rows.upper < 1).any())
        self.level, self._slot_value = 0.0, baseline.slot_value
        self._meter = np.zeros(len(rows))
        """What a showing of each unit adds to the level."""
        if rows.is_band:
            floors, caps, has_floor, has_cap = 1.0, 1.0, True, True
            self.level = max(float(((planned - upper) / self._size).max()), 0.0)
        elif (shares := rows.shares) is not None:
            floors, caps, upper = shares.floors, shares.cap, lower
            has_floor, has_cap = shares.floor > 0, shares.cap < np.inf
            self._meter = shares.quality / self._size
            self.level = float(self._meter @ planned)

        prices = self._own_prices(planned_prices) * showing
        common = self.level, max(planned.mean() / 4, 1e-9), prices, *baseline[-2:]
        self.sides: dict[str, Side] = {}
        if has_floor:
            roomy = rows.shares is not None and np.max(floors) <= _ROOMY_FLOOR
            self.sides["floor"] = Side(1, lower, floors * self._size, *common, _LEAD * roomy)
        if has_cap:
            self.sides["cap"] = Side(-1, upper, caps * self._size, *common)
        self.charge = self._charge()

    def _own_prices(self, by_item: np.ndarray) -> np.ndarray:
        """Return each unit's planned price, before the charge that `tolls` puts back."""
        prices, known = np.zeros(len(self.rows)), np.isfinite(by_item)
        prices[self.rows.unit[known]] = by_item[known]
        planned = np.bincount(self.rows.unit, known) > 0
        if (shares := self.rows.shares) is not None:
            prices += shares.rate(-prices) * shares.quality
        return np.where(planned, prices, np.median(prices[planned]) if planned.any() else 0.0)

    def _showings(self, exposure: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return np.bincount(
            self.rows.unit, self._per_showing * exposure + self._per_choice * choices
        )

    def add_prices(
        self, items: np.ndarray, waiting: int, prices: np.ndarray, revenues: np.ndarray
    ) -> None:
        """Add what a showing of each candidate is worth to this rule, and what a choice is."""
        units = self.rows.unit[items]
        for side in self.sides.values():
            worth = side.prices(units, waiting)
            add = np.add if side.sign > 0 else np.subtract
            if self.rows.counts_showings:
                add(prices, worth * self._per_showing[items], out=prices)
            if self.rows.counts_choices:
                add(revenues, worth * self._per_choice[items], out=revenues)

    def book(self, items: np.ndarray, attention: np.ndarray, chances: np.ndarray) -> None:
        showings = self._per_showing[items] * attention
        if self.rows.counts_choices:
            showings += self._per_choice[items] * chances
        units = self.rows.unit[items]
        for side in self.sides.values():
            (np.subtract if side.sign > 0 else np.add).at(side.pressure, units, showings)

    def tolls(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what a showing and a choice of each item cost by raising everyone's fair share."""
        toll = (self.charge * self._slot_value * self._meter)[self.rows.unit]
        return toll * self._per_showing, toll * self._per_choice

    def _charge(self) -> float:
        """Return what one more of the level costs at today's prices, in slot values."""
        sides = self.sides.values()
        costs = (it.sign * inner(it.prices(slice(None), 0), it.per_level) for it in sides)
        return float(sum(costs)) / self._slot_value

    def settle(self, stretch: Stretch, requests: int) -> None:
        """Book what came due over some requests."""
        got = self._showings(stretch.exposure, stretch.choices)
        self.realised += got
        self.reachable += self._showings(stretch.most_exposure, stretch.most_choices)
        rise = self.level * requests if self.rows.is_band else inner(self._meter, got)
        for side in self.sides.values():
            side.accrue(side.fixed * requests + side.per_level * rise)
        if self.rows.is_band:
            shift = _balancing_shift(self.sides["floor"], self.sides["cap"])
            rise += shift
            for side in self.sides.values():
                side.accrue(side.per_level * shift)
        self.set_level(max(self.level + _SMOOTHING * (rise / requests - self.level), 0.0))
        passed_over = np.bincount(self.rows.unit, stretch.most_exposure - stretch.exposure) > 1e-9
        for side in self.sides.values():
            side.adapt(requests, passed_over | (side.sign < 0))
        self.charge = self._charge()

    def set_level(self, level: float) -> None:
        self.level = level
        for side in self.sides.values():
            side.set_level(level)


def _balancing_shift(floor: Side, cap: Side) -> float:
    """Return how far to move a band, so that its two edges press on it equally."""
    starts, ends = -floor.pressure / floor.per_level, cap.pressure / cap.per_level
    if ends.max() <= starts.min():
        return float(np.clip(0.0, ends.max(), starts.min()))
    # The floor's force rises past each start and the cap's falls until each end, both linearly.
    rising, falling = floor.gain * floor.per_level**2, cap.gain * cap.per_level**2
    points = np.concatenate([starts, ends])
    order = points.argsort()
    points = points[order]
    slopes = falling.sum() + np.concatenate([rising, -falling])[order].cumsum()
    forces = np.append(0, (slopes[:-1] * np.diff(points)).cumsum())
    forces -= inner(falling, ends - points[0])
    return float(np.interp(0.0, forces, points))
