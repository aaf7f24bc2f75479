"""What every kind of constraint provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fairrec.constraints.items import ItemTerms, Measure
from fairrec.constraints.rows import Rows

Saved = Mapping[str, object]
"""Settings by name, as the estimator takes them and the policy file holds them."""


class Column(NamedTuple):
    """A catalogue column that gives each item its own value of a setting."""

    name: str
    empty: float
    """What an empty cell stands for."""
    most: float
    meaning: str


class Constraint(ABC):
    """A limit on the outcomes of a whole plan. It holds on average, not within each list.

    ``exposure`` and ``market_share`` are each item's chance of being shown and of being chosen.
    """

    setting: ClassVar[str]
    """The name that errors and saved prices know it by."""
    label: ClassVar[str]
    """The heading of its line in a summary."""
    between_groups: ClassVar[bool] = False
    is_floor: ClassVar[bool] = False
    """Whether it is a floor with an optional cap, which ``"auto"`` and ``confidence`` apply to."""

    @classmethod
    def keywords(cls) -> tuple[str, ...]:
        """Return the names of its settings."""
        return (cls.setting,)

    @classmethod
    @abstractmethod
    def from_saved(cls, saved: Saved) -> Self | None:
        """Check this kind's settings and return their constraint; None if they set no limit."""

    @abstractmethod
    def saved(self) -> Saved:
        """Undo `from_saved`."""

    @abstractmethod
    def rows(self, items: ItemTerms) -> Rows:
        """Return its rows of the linear program."""

    @abstractmethod
    def rule(self) -> str:
        """Return the limit in a few words."""

    def columns(self) -> Mapping[str, Column]:
        """Return the catalogue columns that its settings name, by setting."""
        return {}

    def sentence(self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray) -> str:
        """Return the limit, and how a plan stands against it."""
        return self.rule()

    def violation(self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray) -> float:
        """Return how far a plan breaks it, relative to the outcomes; 0 if it holds."""
        rows = self.rows(items)
        return rows.violation(rows.outcomes(exposure, market_share))


class FairnessLimit(Constraint):
    """A constraint between items or groups, with one number that a budget or a frontier can turn.

    Searches work on its looseness, which is 0 at exact equality and rises as the limit relaxes.
    """

    def measure(self, items: ItemTerms) -> Measure:
        return items.measure(items.group_codes(self.setting) if self.between_groups else None)

    @property
    @abstractmethod
    def value(self) -> float:
        """The number, as the user sets it."""

    @property
    @abstractmethod
    def looseness(self) -> float: ...

    @abstractmethod
    def at(self, value: float) -> Self:
        """Return the same constraint with another number."""

    @abstractmethod
    def at_looseness(self, looseness: float) -> Self: ...

    @abstractmethod
    def tightest_kept(
        self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray
    ) -> Self:
        """Return the same constraint, as tight as it can be while this plan keeps it."""

    def has_slack(self, items: ItemTerms, exposure: np.ndarray, market_share: np.ndarray) -> bool:
        """Say whether a plan stays clear of the limit, which then has no effect on it."""
        return self.tightest_kept(items, exposure, market_share).looseness < 0.99 * self.looseness
