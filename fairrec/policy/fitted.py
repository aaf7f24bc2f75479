"""What a fit leaves behind, in the one form that every kind of policy shares.

Summaries, audits, runs and commands read a `FittedPlan`, and never ask which kind it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fairrec._core.types import Json
from fairrec.constraints.base import Constraint
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.kinds import saved_form
from fairrec.constraints.list_rules import ListRules
from fairrec.policy.candidates import Candidates
from fairrec.policy.keywords import plain
from fairrec.policy.settings import Settings

OTHER = "(other)"
"""Stands for all traffic whose segment is missing or has no plan of its own."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """What a plan gives, per impression. Arrays have an entry for each candidate."""

    exposure: np.ndarray
    market_share: np.ndarray
    baseline_exposure: np.ndarray
    baseline_market_share: np.ndarray
    """The same two under the revenue-only policy."""
    prices: np.ndarray
    """As in `Solution`; NaN for a plan that was saved without them."""
    unit_prices: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For each constraint, the price of the unit (the item, or its group) that each item is in."""
    revenue: float
    upper_bound: float
    gap: float
    disparity: float
    fair_share: float
    delta_max: float | None = None
    n_lists: int


class Part(NamedTuple):
    """A share of the traffic, and the plan that serves it."""

    share: float
    plan: "FittedPlan"


class ListLengths(NamedTuple):
    """Means over the traffic."""

    items: float
    empty: float
    """The share of lists that hold nothing."""
    slots: float


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedPlan(ABC):
    settings: Settings
    candidates: Candidates
    constraints: tuple[Constraint, ...]
    """In force. Where each segment has its own, the loosest."""
    figures: Figures
    keeps_constraints: bool = True
    """Whether this plan's own traffic keeps them. Otherwise each part does, or a larger whole."""

    @abstractmethod
    def headline(self) -> str:
        """Return the first line of a summary."""

    @abstractmethod
    def distribution(self, user_id: object = None) -> tuple[Sequence[Sequence[int]], np.ndarray]:
        """Return lists of positions, and their probabilities, for one user or for a stranger."""

    @abstractmethod
    def body(self, params: Mapping[str, object]) -> Json:
        """Return what a file or a pickle holds, with these as the saved keywords."""

    @classmethod
    @abstractmethod
    def from_body(cls, body: Json, settings: Settings) -> Self:
        """Undo `body`. A file's body has passed the format's checks."""

    @abstractmethod
    def check(self) -> None:
        """Raise `PolicyFileError` if what a loaded plan says of itself is not so."""

    @abstractmethod
    def tightest(self, setting: str) -> float:
        """Return the tightest value of a fairness setting that each list for everyone allows."""

    @property
    def by(self) -> str | None:
        """The column of a log or of requests that says which part serves them."""
        return None

    @property
    def pooled(self) -> "FittedPlan":
        """The plan made from the whole log, whose candidates hold the log's notes and counts."""
        return self

    @property
    def failed(self) -> Mapping[Hashable, str]:
        """Why each part that has no plan has none."""
        return {}

    @property
    def user_ids(self) -> pd.Index:
        """The users who have a distribution of their own."""
        return pd.Index([], name="user_id")

    def parts(self) -> dict[Hashable, Part]:
        """Return the parts of the traffic. The last, `OTHER`, takes all that the rest do not."""
        return {OTHER: Part(1.0, self)}

    def weights_for(self, user_id: object = None) -> np.ndarray:
        """Return one user's weights, or a stranger's, with 0 for an item that they cannot get."""
        return self.candidates.weights

    def market_shares(self, factors: np.ndarray) -> np.ndarray:
        """Return draws × items, with each weight multiplied by its factor in each draw.

        This holds to first order, and leaves out what an item's neighbours draw away.
        """
        return self.figures.market_share * factors

    def list_lengths(self) -> ListLengths:
        lists, probabilities = self.distribution()
        sizes = np.fromiter(map(len, lists), float)
        return ListLengths(probabilities @ sizes, probabilities @ (sizes == 0), self.lists.k)

    def counts(self) -> dict[str, int]:
        return {"n_items": len(self.candidates), "n_assortments": self.figures.n_lists}

    def own_params(self) -> dict[str, object]:
        """Return the settings that only this kind has, as JSON values."""
        return {}

    def own_results(self) -> dict[str, object]:
        """Return what only this kind has to report beside its counts, as JSON values."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return, by name, the tables that only this kind has."""
        return {}

    def scope(self) -> str:
        """Return the words that say where the constraints hold, if that needs saying."""
        return ""

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return further labelled lines for the summary's head."""
        return []

    def summary_sections(self) -> list[str]:
        """Return further lines for the summary's body."""
        return []

    def judged(self) -> list["FittedPlan"]:
        """Return the plans whose figures the constraints apply to: this one, or its segments."""
        own = [part.plan for label, part in self.parts().items() if label != OTHER]
        return [self] if self.keeps_constraints else own

    @cached_property
    def lists(self) -> ListRules:
        return self.settings.lists_for(self.candidates)

    @cached_property
    def terms(self) -> ItemTerms:
        return self.settings.terms_for(self.candidates)

    @property
    def achieved(self) -> tuple[ItemTerms, np.ndarray, np.ndarray]:
        """The arguments with which a constraint judges this plan."""
        return self.terms, self.figures.exposure, self.figures.market_share

    @property
    def delta(self) -> float | None:
        limit = saved_form(self.constraints).get("delta")
        return limit if isinstance(limit, float) else None

    @property
    def baseline_revenue(self) -> float:
        return float(self.figures.baseline_market_share @ self.candidates.revenues)

    @property
    def price_of_fairness(self) -> float:
        best = self.baseline_revenue
        return max(0.0, 1 - self.figures.revenue / best) if best > 0 else 0.0

    def in_force(self) -> dict[str, object]:
        """Return the settings of the constraints in force, as JSON values."""
        return {name: plain(value) for name, value in saved_form(self.constraints).items()}

    def saved_params(self) -> dict[str, object]:
        """Return the keywords of the fit and the kind's own settings, as JSON values."""
        return self.settings.saved() | self.own_params()

    def name_words(self) -> list[str]:
        """Return what tells this kind from the others in the name of a run."""
        return []

    def rule_name(self) -> str:
        """Return the constraints in force in short, as in "fair_share=0.5 group_delta=0.1"."""

        def short(value: object) -> str:
            if isinstance(value, list):
                return ",".join(map(short, value))
            return f"{value:.4g}" if isinstance(value, float) else str(value)

        names = (f"{name}={short(value)}" for name, value in self.in_force().items())
        return " ".join(names) or "delta=none"

    def rule_words(self) -> str:
        """Return the constraints in force as a caption."""
        words = "; ".join(f"{each.label.lower()}: {each.rule()}" for each in self.constraints)
        return words[0].upper() + words[1:] if words else "No limit on fairness"
