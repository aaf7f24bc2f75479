"""The rows as an augmented Lagrangian: a multiplier that is remembered, plus a spring.

Every form but pairs is a lower and an upper limit on each outcome, once one number is known for the
family: a band's floor, or the mean that shares are multiples of. That number is called its level.
"""

import numpy as np
from scipy.optimize import brentq

from fairrec.constraints.rows import Rows
from fairrec.constraints.shares import Shares
from fairrec.planning.personal._sweep import PenaltyRows

_SIDES = np.array([[-1.0], [1.0]])
_MOST_STRIDE = 300


class _Limits:
    """One family's limits, ``fixed + slopes × level``. Arrays have a lower and an upper row."""

    def __init__(self, rows: Rows, attention: float) -> None:
        self.rows, self._attention = rows, attention
        self.terms = [(rows.unit, rows.per_choice, rows.per_showing)]
        if (shares := rows.shares) is not None:
            # One more row ties the level to the mean.
            parts, last = shares.quality[rows.unit], np.full(len(rows.unit), len(rows))
            self.terms.append((last, parts * rows.per_choice, parts * rows.per_showing))
            multiples, room = _multiples(shares)
            self.slopes, self._room = np.c_[multiples, [1, 1]], np.c_[room, [0, 0]]
            self.fixed, self.highest_level = np.zeros(self.slopes.shape), 1.0
        else:
            self.fixed, self.highest_level = np.array([rows.lower, rows.upper]), rows.highest_floor
            self.slopes = np.full(self.fixed.shape, float(rows.is_band))
            self._room = np.outer([rows.is_fixed, 1], rows.upper - rows.lower) / 3
        lower, upper = self.fixed + self.slopes
        self._binds = np.array([lower > 0, upper < (1 if rows.is_fixed else np.inf)])
        self.fixed[~self._binds] = self.slopes[~self._binds] = 0
        self.remembered = np.zeros(self.fixed.shape)

    def tune(self, chance: np.ndarray, earnings: np.ndarray, worth: float) -> None:
        """Size the springs for what a showing does now.

        For each item, a showing is chosen with this ``chance`` and has these ``earnings``. The
        usual showing is ``worth`` so much.
        """
        rows, sizes = self.rows, np.bincount(self.rows.unit)
        # What a showing adds to each unit's outcome, and that outcome if all units got the same.
        step = np.bincount(rows.unit, rows.per_showing + rows.per_choice * chance) / sizes
        step[step == 0] = step.max() or 1.0
        even, room = self._attention / (1 / step).sum(), self._room
        at_stake = np.bincount(rows.unit, earnings) / sizes * rows.counts_choices
        if rows.shares is not None:
            step, at_stake = np.r_[step, even / self._attention], np.r_[at_stake, 0]
            room = even * room
        usual = self.fixed + self.slopes * even
        self.usual = np.where(usual > 0, usual, even / 100)
        self.room = np.where(usual > 0, room, 0)
        """How far a margin may move each limit."""
        # A price that must go far beyond the usual worth would take too long in steps of it.
        reached = np.minimum(abs(self.remembered).sum(axis=0) * step, _MOST_STRIDE * worth)
        stride = np.maximum(np.maximum(reached, at_stake), worth)
        self.springs = self._binds * stride / (step * self.usual)
        """At a stiffness of 1, missing a limit by all of it moves a showing's price by a stride."""

    def outcomes(self, totals: np.ndarray) -> np.ndarray:
        size = self.fixed.shape[1]
        parts = [
            np.bincount(unit, a * totals[1] + b * totals[0], size) for unit, a, b in self.terms
        ]
        return np.sum(parts, axis=0)

    def pulls(self, outcomes: np.ndarray, stiffness: float, margin: float) -> np.ndarray:
        """Return both sides' multipliers before they are cut at 0, at the level that suits best."""
        limits = self.fixed - _SIDES * np.minimum(margin * self.usual, self.room)
        springs = stiffness * self.springs
        start, fall = self.remembered + springs * (outcomes - limits), springs * self.slopes

        def lift(level: float) -> float:
            return float((_cut(start - fall * level) * self.slopes).sum())

        level = self.highest_level
        if lift(0) <= 0:
            level = 0.0
        elif lift(level) < 0:
            level = brentq(lift, 0, level, xtol=1e-14 * level, disp=False)
        return start - fall * level

    def remember(self, multipliers: np.ndarray) -> None:
        if (shares := self.rows.shares) is not None:
            rate = shares.rate(multipliers)
            multipliers = np.r_[multipliers - rate * shares.quality, rate]
        self.remembered = _cut(np.array([multipliers, multipliers])) * self._binds

    def multipliers(self, sides: np.ndarray) -> np.ndarray:
        both = sides.sum(axis=0)
        return both if self.rows.shares is None else both[:-1] + both[-1] * self.rows.shares.quality


def _multiples(shares: Shares) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's least and most multiple of the mean, and how far each may be tightened."""
    floors, caps = shares.floors, np.full(len(shares.floors), shares.cap)
    spare = max(shares.largest_floor / shares.floor - 1, 0.0) if shares.floor else 0.0
    room = np.array([floors * spare, caps - 1]) / 2
    # Where one side fixes every outcome, holding both sides to it is much quicker.
    if shares.quality @ floors > 1 - 1e-9:
        return np.array([floors, floors]), np.zeros(room.shape)
    return np.array([caps if shares.cap == 1 else floors, caps]), room * (shares.cap > 1)


def _cut(pulls: np.ndarray) -> np.ndarray:
    return _SIDES * np.maximum(_SIDES * pulls, 0)


class Penalty:
    """``margin`` tightens each limit by that part. `tune` comes before the first pass."""

    def __init__(self, families: list[Rows], attention: float) -> None:
        self._families = families
        self._limits = {
            at: _Limits(rows, attention) for at, rows in enumerate(families) if rows.pairs is None
        }
        self.stiffness, self.margin = 1.0, 0.0
        terms, first = [], 0
        for limits in self._limits.values():
            terms += [(unit + first, a, b) for unit, a, b in limits.terms]
            first += limits.fixed.shape[1]
        rows, per_choice, per_showing = map(np.array, zip(*terms, strict=True))
        self.n_rows, self.item_rows = first, rows.astype(np.uint32)
        self._terms = self.item_rows, per_choice, per_showing, bool(per_choice.any())

    def start_from(self, multipliers: list[np.ndarray]) -> None:
        for at, limits in self._limits.items():
            limits.remember(multipliers[at])

    def tune(self, chance: np.ndarray, revenues: np.ndarray, worth: float) -> None:
        for limits in self._limits.values():
            limits.tune(chance, chance * revenues, worth)

    def rows(self, totals: np.ndarray) -> PenaltyRows:
        """Return the penalty as the kernel takes it, around these exposures and market shares."""
        lines, outcomes = [], []
        for limits in self._limits.values():
            own, springs = limits.outcomes(totals), self.stiffness * limits.springs
            starts = limits.pulls(own, self.stiffness, self.margin) - springs * own
            lines.append(np.column_stack([starts[0], springs[0], starts[1], springs[1]]))
            outcomes.append(own)
        return PenaltyRows(np.vstack(lines), np.concatenate(outcomes), *self._terms)

    def learn(self, totals: np.ndarray, rate: float) -> None:
        """Move the remembered multipliers this part of the way to where the springs pull them."""
        for limits in self._limits.values():
            pulled = _cut(limits.pulls(limits.outcomes(totals), self.stiffness, self.margin))
            limits.remembered += rate * (pulled - limits.remembered)

    def multipliers(self) -> list[np.ndarray]:
        found = [np.zeros(len(rows)) for rows in self._families]
        for at, limits in self._limits.items():
            found[at] = limits.multipliers(limits.remembered)
        return found

    def cost_of_margin(self) -> float:
        """Return the revenue that a margin of 1 would cost, at the remembered multipliers."""
        parts = (abs(it.remembered) * it.usual * (it.room > 0) for it in self._limits.values())
        return float(sum(map(np.sum, parts)))
