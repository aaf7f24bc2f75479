"""δ: the most by which two scaled outcomes may differ."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fairrec._core.checks import floats, number
from fairrec._core.text import counted
from fairrec.constraints.base import FairnessLimit, Saved
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.rows import Rows
from fairrec.exceptions import ParameterError

DEFAULT_DELTA = 0.5


@dataclass(frozen=True, eq=False)
class Delta(FairnessLimit):
    """The paper's constraint between items. In a matrix, entry (i, j) limits i's lead over j."""

    setting = "delta"
    label = "Between items"

    limit: float | np.ndarray

    @classmethod
    def from_saved(cls, saved: Saved) -> Self | None:
        given = saved.get(cls.setting)
        if given is None:
            return None
        limit = floats(cls.setting, given)
        if limit.ndim == 0:
            return cls(
                number(cls.setting, given.item() if isinstance(given, np.ndarray) else given)
            )
        if limit.ndim == 2:
            np.fill_diagonal(limit, 0)
            if not (limit >= 0).all():
                i, j = np.argwhere(~(limit >= 0))[0]
                raise ParameterError(
                    f"delta must be at least 0, but delta[{i}, {j}] is {limit[i, j]}"
                )
        limit.flags.writeable = False
        return cls(limit)

    def saved(self) -> Saved:
        return {self.setting: self.limit}

    def rows(self, items: ItemTerms) -> Rows:
        measure = self.measure(items)
        count = len(measure.quality)
        if not isinstance(self.limit, np.ndarray):
            return Rows.of(self.setting, measure, upper=self.limit, is_band=True)
        if self.limit.shape != (count, count):
            raise ParameterError(
                f"delta must be a number or a {count} × {count} matrix, "
                f"not shape {self.limit.shape}"
            )
        return Rows.of(self.setting, measure, pairs=self.limit)

    def rule(self) -> str:
        return "a δ for each pair" if np.ndim(self.limit) else f"δ = {self.limit:.4g}"

    def sentence(self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray) -> str:
        scaled = self.measure(items).scaled_outcomes(exposure, market_share)
        over = f" over {counted(len(scaled), 'group')}" if self.between_groups else ""
        return f"{self.rule()}{over}; the largest disparity is {round(np.ptp(scaled), 9):.4g}"

    @property
    def value(self) -> float:
        return float(self.limit)

    @property
    def looseness(self) -> float:
        return self.value

    def at(self, value: float) -> Self:
        return type(self)(number(self.setting, value))

    def at_looseness(self, looseness: float) -> Self:
        return self.at(looseness)

    def tightest_kept(
        self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray
    ) -> Self:
        return self.at(float(np.ptp(self.measure(items).scaled_outcomes(exposure, market_share))))


class GroupDelta(Delta):
    """The same between groups, each with its items' total outcome and total quality."""

    setting = "group_delta"
    label = "Between groups"
    between_groups = True
