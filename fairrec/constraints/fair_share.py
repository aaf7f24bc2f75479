"""Floors and caps in multiples of a fair share.

An item's fair share is its part of the total quality, times the total outcome.
"""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np

from fairrec._core.text import counted
from fairrec.constraints.base import FairnessLimit, Saved
from fairrec.constraints.items import ItemTerms, Measure
from fairrec.constraints.rows import Rows
from fairrec.constraints.shares import Shares
from fairrec.exceptions import ParameterError


@dataclass(frozen=True, eq=False)
class FairShare(FairnessLimit):
    """Every item gets at least ``floor`` times its fair share, and at most ``cap`` times it."""

    setting = "fair_share"
    label = "Between items"
    is_floor = True

    floor: float
    cap: float = np.inf

    def __post_init__(self) -> None:
        if not 0 <= self.floor <= 1:
            raise ParameterError(
                f"{self.setting} must be from 0 to 1, not {self.floor:g}: it is a part of a fair "
                "share, and 1 is the largest floor that can hold for all at once"
            )
        if not self.cap >= 1:
            raise ParameterError(
                f"the cap in {self.setting} must be at least 1, not {self.cap:g}: "
                "not all can get less than their fair share"
            )

    @classmethod
    def from_saved(cls, saved: Saved) -> Self | None:
        given = saved.get(cls.setting)
        if given is None:
            return None
        floor, cap = given if isinstance(given, tuple | list) and len(given) == 2 else (given, None)
        cap = np.inf if cap is None else cap
        numbers = [
            float(it) for it in (floor, cap) if isinstance(it, Real) and type(it) is not bool
        ]
        if len(numbers) < 2:
            raise ParameterError(
                f"{cls.setting} must be a floor such as 0.5, or a floor and a cap such as "
                f"(0.5, 3), not {given!r}"
            )
        return cls(*numbers)

    def saved(self) -> Saved:
        return {self.setting: self.floor if self.cap == np.inf else (self.floor, self.cap)}

    def rows(self, items: ItemTerms) -> Rows:
        measure = self.measure(items)
        quality = measure.quality / measure.quality.sum()
        shares = Shares(quality, self.floor, self._margins(items, measure), self.cap)
        return Rows.of(self.setting, measure, shares=shares)

    def rule(self) -> str:
        cap = "" if self.cap == np.inf else f" and at most {self.cap:.4g}"
        return f"at least {self.floor:.4g}{cap} × the fair share"

    def sentence(self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray) -> str:
        multiples = self.measure(items).share_multiples(exposure, market_share)
        units = counted(len(multiples), "group" if self.between_groups else "item")
        return (
            f"{self.rule()} for each of {units}; "
            f"they get from {multiples.min():.4g} to {multiples.max():.4g} × theirs"
        )

    @property
    def value(self) -> float:
        return self.floor

    @property
    def looseness(self) -> float:
        return 1 - self.floor

    def at(self, value: float) -> Self:
        return replace(self, floor=float(value))

    def at_looseness(self, looseness: float) -> Self:
        return self.at(max(1 - looseness, 0.0))

    def tightest_kept(
        self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray
    ) -> Self:
        measure = self.measure(items)
        multiples = measure.share_multiples(exposure, market_share)
        # Where nobody gets anything, every floor holds.
        least = (multiples / self._margins(items, measure)).min() if multiples.any() else 1.0
        return self.at(min(least, 1.0))

    def has_slack(self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray) -> bool:
        measure = self.measure(items)
        multiples = measure.share_multiples(exposure, market_share)
        above = multiples >= 1.01 * self.floor * self._margins(items, measure)
        return bool(above.all() and multiples.max() < 0.99 * self.cap)

    def _margins(self, items: ItemTerms, measure: Measure) -> np.ndarray:
        """Return the factor that raises each unit's floor."""
        margins = np.zeros(len(measure.quality))
        given = items.group_margins if self.between_groups else items.margins
        if given is not None:
            margins[measure.unit] = given
        return np.exp(margins)


class GroupFairShare(FairShare):
    """The same for groups, each with its items' total outcome and total quality."""

    setting = "group_fair_share"
    label = "Between groups"
    between_groups = True
