"""The form of rows that hold each unit to multiples of the mean outcome."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Shares:
    """``floor × margins × M ≤ y ≤ cap × M`` for each unit's scaled outcome y.

    M is the mean ``quality @ y``, which is the total outcome over the total quality. So y / M is
    the multiple of its fair share that a unit gets.
    """

    quality: np.ndarray
    """Each unit's part of the total quality."""
    floor: float
    margins: np.ndarray
    """For each unit, a factor of at least 1 that covers estimation error."""
    cap: float = np.inf

    @property
    def floors(self) -> np.ndarray:
        return self.floor * self.margins

    @property
    def largest_floor(self) -> float:
        """Above this the floors add up to more than the whole, or pass the cap."""
        return float(min(1 / (self.quality @ self.margins), self.cap / self.margins.max()))

    def violation(self, outcomes: np.ndarray) -> float:
        """Return the worst shortfall or excess, in fair shares."""
        if not (mean := self.quality @ outcomes) > 0:
            return 0.0
        multiples = outcomes / mean
        return float(max((self.floors - multiples).max(), multiples.max() - self.cap, 0.0))

    def most_charged(self, multipliers: np.ndarray) -> float:
        """Return the most that ``multipliers @ y`` can be at M = 1."""
        return float(multipliers @ self._most_charged_outcomes(multipliers)[0])

    def balanced(self, multipliers: np.ndarray) -> np.ndarray:
        """Shift the multipliers along the qualities until `most_charged` is 0.

        The rows allow any M. The shift moves the charge on M into the items' costs, where each
        list pays for what it really adds to M.
        """
        return multipliers - self.most_charged(multipliers) * self.quality

    def rate(self, multipliers: np.ndarray) -> float:
        """Return the part of the multipliers, per unit of quality, that is a charge on M."""
        return self._most_charged_outcomes(multipliers)[1]

    def slope(self, multipliers: np.ndarray, outcomes: np.ndarray) -> float:
        """Return how fast the bound rises as the floor falls."""
        rewards = np.maximum(self.rate(multipliers) * self.quality - multipliers, 0)
        return float(rewards @ self.margins * (self.quality @ outcomes))

    def _most_charged_outcomes(self, multipliers: np.ndarray) -> tuple[np.ndarray, float]:
        """Solve the knapsack: what the floors leave goes to the units charged most for it.

        Also return the charge for a unit of M at the last unit that is filled.
        """
        rates, floors = multipliers / self.quality, self.floors
        spare = max(1 - self.quality @ floors, 0.0)
        order = np.argsort(-rates) if self.cap < np.inf else np.argmax(rates, keepdims=True)
        room = np.minimum((self.cap - floors[order]) * self.quality[order], spare).clip(0)
        taken = np.clip(spare - (np.cumsum(room) - room), 0, room)
        outcomes = floors.copy()
        outcomes[order] += taken / self.quality[order]
        return outcomes, float(rates[order[np.flatnonzero(taken).max(initial=0)]])
