"""One side of a rule, a floor or a cap, as a debt and a price for each item or group.

Everything is counted in showings. For a floor, the debt is what a unit is owed; for a cap, what it
got too much. A unit's price is in proportion to its pressure, the sum of its debt and a reserve.
The debt answers at once and settles ties. The reserve starts at the planned price and follows the
debt slowly, so that in the end the price is right and nothing is owed.
"""

import numpy as np

_PATIENCE = 50.0
_RESERVE_TIME = 2.0
"""A debt passes into the reserve while this many times the unit's patience comes due."""


class Side:
    """``rate = fixed + per_level × level`` showings come due with each request."""

    STATE = ("pressure", "reserve", "most_debt", "due", "forgiven")

    def __init__(
        self,
        sign: int,
        fixed: np.ndarray,
        per_level: np.ndarray,
        level: float,
        least_pace: float,
        planned_prices: np.ndarray,
        slot_value: float,
        highest_price: float,
        lead: float = 0.0,
    ) -> None:
        self.sign, self.fixed, self.per_level = sign, fixed, per_level
        self.set_level(level)
        self._pace = np.maximum(self.rate, least_pace)
        # The debt at which a unit's price has risen by the value of one slot. The debt of a unit
        # that is shown often swings more, and its price should not.
        self._patience = np.maximum(_PATIENCE * np.cbrt(self._pace), 2.0)
        self.gain = slot_value / self._patience
        self.reserve = np.maximum(sign * planned_prices, 0) / self.gain
        self._ceiling = 2 * self.reserve + highest_price / self.gain
        self.lead = lead
        """The debt that every unit starts with, so that it runs ahead of what is due."""
        self.pressure = self.reserve + lead
        self.allowance = np.maximum(self._patience / 2, 2.0)
        """How far a debt may grow while nothing can be done about it."""
        self.most_debt = self.allowance + lead
        self.due, self.forgiven = np.zeros(len(fixed)), np.zeros(len(fixed))

    @property
    def debt(self) -> np.ndarray:
        return self.pressure - self.reserve

    @property
    def at_ceiling(self) -> np.ndarray:
        """Whether a unit stays in debt at a price that outweighs any revenue."""
        return self.pressure >= 0.95 * self._ceiling

    def set_level(self, level: float) -> None:
        self.rate = self.fixed + self.per_level * level
        self._drift = self.sign * self.rate

    def prices(self, units: np.ndarray | slice, waiting: int) -> np.ndarray:
        """Return the size of each unit's price, ``waiting`` requests after the last settlement."""
        pressure = self._drift[units] * waiting
        pressure += self.pressure[units]
        np.maximum(pressure, 0.0, out=pressure)
        pressure *= self.gain[units]
        return pressure

    def accrue(self, showings: np.ndarray) -> None:
        self.due += showings
        self.pressure += self.sign * showings

    def adapt(self, requests: int, avoidable: np.ndarray) -> None:
        """Bound the debts and move the reserves. ``avoidable`` is where a price could help."""
        debt = self.debt
        self.most_debt = np.where(avoidable, np.maximum(debt, 0) + self.allowance, self.most_debt)
        kept = np.minimum(np.minimum(debt, self.most_debt), self._ceiling - self.reserve)
        self.forgiven += debt - kept
        # Credit is bounded too, or a unit that once did well could be left out for as long again.
        kept = np.maximum(kept, -self.reserve - self._patience)
        step = np.minimum(requests * self._pace / (_RESERVE_TIME * self._patience), 0.5)
        step[debt > self.most_debt] = 0
        self.reserve = np.clip(self.reserve + step * kept, 0, self._ceiling)
        self.pressure = self.reserve + kept
