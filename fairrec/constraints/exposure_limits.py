"""Fixed limits on the chance that an item is shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from fairrec._core.checks import floats, number, vector
from fairrec.constraints.base import Column, Constraint, Saved
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.rows import Rows
from fairrec.exceptions import ParameterError

Limit = float | str | np.ndarray | None
"""One number, the name of a catalogue column, a number for each item, or no limit."""


@dataclass(frozen=True, eq=False)
class ExposureLimits(Constraint):
    setting = "exposure"
    label = "Exposure per item"

    lowest: Limit
    highest: Limit

    @classmethod
    def keywords(cls) -> tuple[str, ...]:
        return ("min_exposure", "max_exposure")

    @classmethod
    def from_saved(cls, saved: Saved) -> Self | None:
        low, high = (_checked(name, saved.get(name)) for name in cls.keywords())
        return None if low is None and high is None else cls(low, high)

    def saved(self) -> Saved:
        return {"min_exposure": self.lowest, "max_exposure": self.highest}

    def columns(self) -> Mapping[str, Column]:
        limits = zip(self.saved().items(), (0.0, 1.0), strict=True)
        return {
            setting: Column(name, no_limit, 1.0, "a chance")
            for (setting, name), no_limit in limits
            if isinstance(name, str)
        }

    def rows(self, items: ItemTerms) -> Rows:
        lower = _chances("min_exposure", 0.0 if self.lowest is None else self.lowest, items)
        upper = _chances("max_exposure", 1.0 if self.highest is None else self.highest, items)
        if (crossed := lower > upper).any():
            at = int(np.argmax(crossed))
            raise ParameterError(
                f"min_exposure ({lower[at]:g}) is above max_exposure ({upper[at]:g}) "
                f"{items.where(at)}"
            )
        n = len(items)
        return Rows(self.setting, np.zeros(n), np.ones(n), np.arange(n), lower, upper)

    def rule(self) -> str:
        limits = (("at least", self.lowest), ("at most", self.highest))
        return " and ".join(f"{side} {_words(it)}" for side, it in limits if it is not None)


def _checked(name: str, given: object) -> Limit:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, bool):
        number(name, given, 0, 1)
    values = floats(name, given)
    return values if values.ndim else _chance(name, values.item())


def _chance(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise ParameterError(f"{name} is a chance, so at least 0 and at most 1, not {value:g}")
    return value


def _chances(name: str, limit: float | str | np.ndarray, items: ItemTerms) -> np.ndarray:
    if isinstance(limit, str):
        if name not in items.columns:
            raise ParameterError(f"the policy holds no exposure limits from a column {limit!r}")
        limit = items.columns[name]
    chances = vector(name, limit, len(items), "non-negative")
    _chance(name, chances.max())
    return chances


def _words(limit: float | str | np.ndarray) -> str:
    if isinstance(limit, str):
        return f"the column {limit!r}"
    return "a limit of its own" if np.ndim(limit) else f"{limit:.4g}"
