"""The keywords, checked once and frozen. Everything below an estimator works from these."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from fairrec._core.checks import number, whole_number
from fairrec._core.seeds import Seed, generator
from fairrec._core.text import counted, some
from fairrec.constraints.base import Column, Constraint
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.kinds import KEYWORDS, saved_form
from fairrec.constraints.list_rules import ListRules
from fairrec.constraints.outcome import OutcomeName, coefficients
from fairrec.exceptions import LogError, ParameterError
from fairrec.planning.options import SolverOptions
from fairrec.policy.candidates import Candidates
from fairrec.policy.keywords import (
    Keywords,
    copied,
    keywords_from,
    to_json,
    unsaved_objects,
    values_of,
)
from fairrec.policy.limits import Budget, limits_of
from fairrec.policy.positions import Positions, checked_positions, slot_weights
from fairrec.serving.keys import salt_key

if TYPE_CHECKING:
    from sklearn.frozen import FrozenEstimator

    from fairrec.choice import ChoiceModel

_LARGEST_K = 2**63 - 1  # The most that a file holds.


@dataclass(frozen=True)
class CandidateRules:
    """Which items are candidates, and what the catalogue says of them. Only a fit can change it."""

    quality: str
    min_count: int
    max_items: int | None
    group_by: str | None
    columns: Mapping[str, Column]


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    choice_model: "ChoiceModel | FrozenEstimator | None"
    candidates: CandidateRules
    lists: ListRules
    """Without position weights, which can depend on the log: see `lists_for`."""
    positions: Positions
    outcome: OutcomeName | Mapping[str, float]
    constraints: tuple[Constraint, ...]
    """As they were asked for. A plan has those in force, which a budget may have turned."""
    budget: Budget | None
    confidence: float | None
    solver: SolverOptions
    random_state: Seed
    warm_start: bool
    verbose: bool | Literal["auto"]
    _keywords: Keywords

    @classmethod
    def of(cls, keywords: Keywords) -> "Settings":
        """Refuse now what would otherwise fail only after the log has been read and fitted."""
        given = copied(keywords)
        lists = _list_rules(given)
        constraints, budget = limits_of(given)
        salt_key(given.salt)
        if not isinstance(given.warm_start, bool | np.bool_):
            raise ParameterError(f"warm_start must be True or False, not {given.warm_start!r}")
        if not isinstance(given.verbose, str | int | np.bool_) or given.verbose not in _VERBOSE:
            raise ParameterError(f"verbose must be 'auto', True or False, not {given.verbose!r}")
        settings = cls(
            choice_model=given.choice_model,
            candidates=_candidate_rules(given, constraints),
            lists=lists,
            positions=checked_positions(given.position_weights, lists.k),
            outcome=_outcome(given.outcome),
            constraints=constraints,
            budget=budget,
            confidence=_confidence(given.confidence, constraints),
            solver=_solver_options(given),
            random_state=given.random_state,
            warm_start=bool(given.warm_start),
            verbose=given.verbose,
            _keywords=given,
        )
        if given.group_by is not None and settings.needs_groups is None:
            raise ParameterError(
                f"group_by={given.group_by!r} needs group_delta, group_fair_share or "
                "max_per_group. For a table by group alone, name the catalogue's column 'group'"
            )
        return settings

    @property
    def needs_groups(self) -> str | None:
        """The name of a setting that needs a group for every item, if there is one."""
        names = [each.setting for each in self.constraints if each.between_groups]
        return next(iter(names), None if self.lists.max_per_group is None else "max_per_group")

    def keywords(self) -> Keywords:
        """Return a copy of the keywords that these settings were made from."""
        return copied(self._keywords)

    def saved(self) -> dict[str, object]:
        return to_json(self._keywords)

    def require(self, *names: str) -> None:
        """Refuse to go on if one of these keywords held an object that a file could not keep."""
        for name, kind in unsaved_objects(self._keywords).items():
            if name in names:
                raise ParameterError(
                    f"{name} was a {kind}, which a policy file cannot hold: pass {name} again"
                )

    def under(self, constraints: Iterable[Constraint]) -> "Settings":
        """Return the settings that ask for just these constraints, with no budget."""
        kept = tuple(constraints)
        values = values_of(self._keywords) | dict.fromkeys(KEYWORDS) | saved_form(kept)
        values["max_revenue_loss"] = None
        if not any(each.is_floor for each in kept):
            values["confidence"] = None
        if not any(each.between_groups for each in kept) and self.lists.max_per_group is None:
            values["group_by"] = None
        return Settings.of(keywords_from(values))

    def lists_for(self, candidates: Candidates) -> ListRules:
        """Return the rules of a list of these candidates, with its position weights as numbers."""
        k = max(min(self.lists.k, len(candidates)), self.lists.min_size)
        weights = slot_weights(self.positions, k, candidates.position_effects)
        return replace(self.lists, k=k, position_weights=weights)

    def terms_for(self, candidates: Candidates) -> ItemTerms:
        """Return what the constraints need to know of these candidates."""
        return ItemTerms.of(
            candidates.revenues,
            self.outcome,
            candidates.quality,
            self._groups(candidates),
            candidates.margins,
            candidates.columns,
            candidates.group_margins,
            candidates.ids.tolist(),
        )

    def _groups(self, candidates: Candidates) -> np.ndarray | None:
        """Return each item's group, if every item has one."""
        groups = candidates.groups
        missing = [] if groups is None else candidates.ids[pd.isna(groups)].tolist()
        if (setting := self.needs_groups) and groups is None:
            raise ParameterError(
                f"{setting} needs groups: fit with a catalogue that has a 'group' column, "
                "or name another column in group_by"
            )
        if setting and missing:
            raise LogError(
                f"{setting} needs a group for every item, but the catalogue gives none "
                f"for {counted(len(missing), 'item')}: {some(missing)}"
            )
        return None if missing else groups


_VERBOSE = ("auto", True, False)


def _list_rules(given: Keywords) -> ListRules:
    k, min_size = whole_number("k", given.k, 1), whole_number("min_size", given.min_size, 0)
    if k > _LARGEST_K:
        raise ParameterError("k is past the limit of 2**63 − 1; it is the most items in one list")
    if min_size > k:
        raise ParameterError(f"min_size ({min_size}) is larger than k ({k})")
    return ListRules.of(k, min_size, None, given.max_per_group)


def _candidate_rules(given: Keywords, constraints: Iterable[Constraint]) -> CandidateRules:
    if not isinstance(given.quality, str):
        raise ParameterError(
            "quality must be 'weight', 'uniform', 'rating' or a catalogue column's name, "
            f"not a {type(given.quality).__name__}"
        )
    if not isinstance(given.group_by, str | None):
        raise ParameterError("group_by must be a catalogue column's name")
    return CandidateRules(
        given.quality,
        whole_number("min_count", given.min_count, 0),
        None if given.max_items is None else whole_number("max_items", given.max_items, 1),
        given.group_by,
        {name: column for each in constraints for name, column in each.columns().items()},
    )


def _outcome(outcome: OutcomeName | Mapping[str, float]) -> OutcomeName | Mapping[str, float]:
    if not isinstance(outcome, str | Mapping):
        raise ParameterError(
            "outcome must be a name or a mix such as {'visibility': 0.5, 'revenue': 0.5}; "
            "for coefficients by item, use Problem and solve"
        )
    coefficients(outcome, np.ones(1))
    return outcome


def _confidence(confidence: float | None, constraints: Iterable[Constraint]) -> float | None:
    if confidence is None:
        return None
    if not 0.5 <= number("confidence", confidence) < 1:
        raise ParameterError(
            f"confidence must be at least 0.5 and below 1, as in 0.95, not {confidence!r}"
        )
    if not any(each.is_floor for each in constraints):
        raise ParameterError(
            "confidence applies to floors, so it needs fair_share or group_fair_share"
        )
    return float(confidence)


def _solver_options(given: Keywords) -> SolverOptions:
    # One fixed seed, so that a plan does not depend on which worker made it. It is drawn from a
    # copy, which leaves the caller's generator to the sampler.
    seed = given.random_state
    drawn = generator(deepcopy(seed)).integers(2**31)
    oracle = "auto" if "oracle" in unsaved_objects(given) else given.oracle
    fixed = int(seed if isinstance(seed, Integral) else drawn)
    return SolverOptions(oracle, given.method, given.tol, given.time_limit, fixed)
