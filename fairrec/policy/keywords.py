"""The estimator's flat keywords: their types and defaults, and their way through a file."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, fields
from datetime import date, timedelta
from numbers import Real
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
from sklearn.base import BaseEstimator, clone

from fairrec._core.seeds import Seed
from fairrec._core.warn import warn_caller
from fairrec.constraints.delta import DEFAULT_DELTA
from fairrec.constraints.kinds import KINDS
from fairrec.constraints.outcome import OutcomeName
from fairrec.exceptions import DataWarning, ParameterError
from fairrec.planning.options import Method, OracleName
from fairrec.planning.oracles.protocol import Oracle

if TYPE_CHECKING:
    from sklearn.frozen import FrozenEstimator

    from fairrec.choice import ChoiceModel

Floor = float | Literal["auto"]

# What version 1 of the file names. Any later keyword is written only where it is set, so that a
# policy that needs nothing new stays readable by the first release.
FIRST_KEYWORDS = frozenset({
    *("k", "delta", "outcome", "quality", "oracle", "choice_model", "random_state", "min_count"),
    *("max_items", "min_size", "max_revenue_loss", "group_by", "group_delta", "min_exposure"),
    *("max_exposure", "method", "tol", "time_limit", "warm_start", "salt", "verbose"),
})  # fmt: skip
_FIRST_MODEL_KEYWORDS = frozenset({
    *("alpha", "outside_share", "features", "position", "ratings", "like_threshold"),
    *("rating_factor", "since", "until", "half_life", "now", "weights", "prior", "max_iter"),
})  # fmt: skip


@dataclass(eq=False, repr=False)
class Keywords:
    """The keywords of `FairAssortmentPolicy`, unchecked, as scikit-learn wants them kept."""

    k: int = 5
    delta: float | None = DEFAULT_DELTA
    outcome: OutcomeName | Mapping[str, float] = "visibility"
    quality: str = "weight"
    oracle: OracleName | Oracle = "auto"
    choice_model: "ChoiceModel | FrozenEstimator | None" = None
    random_state: Seed = 0
    _: KW_ONLY
    fair_share: Floor | tuple[Floor, float] | None = None
    group_fair_share: Floor | tuple[Floor, float] | None = None
    confidence: float | None = None
    min_count: int = 0
    max_items: int | None = None
    min_size: int = 0
    position_weights: Sequence[float] | np.ndarray | Literal["log", "fitted"] | None = None
    max_per_group: int | None = None
    max_revenue_loss: float | None = None
    group_by: str | None = None
    group_delta: float | None = None
    min_exposure: float | str | None = None
    max_exposure: float | str | None = None
    method: Method = "auto"
    tol: float | None = None
    time_limit: float | None = None
    warm_start: bool = False
    salt: str = ""
    verbose: bool | Literal["auto"] = "auto"


NAMES = tuple(sorted(field.name for field in fields(Keywords)))


def values_of(keywords: Keywords) -> dict[str, object]:
    return {name: getattr(keywords, name) for name in NAMES}


def keywords_from(values: Mapping[str, object]) -> Keywords:
    """Return keywords with these values, or their defaults. `Settings.of` checks them."""
    keywords = Keywords()
    vars(keywords).update(values)
    return keywords


def copied(keywords: Keywords) -> Keywords:
    """Return keywords that no later edit reaches. Only an oracle or a generator is shared."""

    def copy(value: object) -> object:
        if isinstance(value, BaseEstimator):
            return clone(value)
        return deepcopy(value) if isinstance(value, Mapping | list | np.ndarray) else value

    return keywords_from({name: copy(value) for name, value in values_of(keywords).items()})


def unsaved_objects(keywords: Keywords) -> dict[str, str]:
    """Return the class of each object that a file could not hold, by the keyword that had it."""
    values = {"oracle": keywords.oracle, "choice_model": keywords.choice_model}
    return {
        name: str(value["unsaved"])
        for name, value in cast(dict[str, object], values).items()
        if isinstance(value, dict) and list(value) == ["unsaved"]
    }


def to_json(keywords: Keywords) -> dict[str, object]:
    """Return what JSON can hold, and ``{"unsaved": class name}`` in place of the rest."""
    saved = {}
    for name, value in values_of(keywords).items():
        if value is None and name not in FIRST_KEYWORDS:
            continue
        try:
            saved[name] = _model_to_json(value) if name == "choice_model" else plain(value)
        except TypeError:
            saved[name] = None if name == "random_state" else {"unsaved": type(value).__name__}
    return saved


def _model_to_json(model: object) -> object:
    if not isinstance(model, BaseEstimator):
        return plain(model)
    from fairrec.choice import ChoiceModel

    if type(model) is not ChoiceModel:
        raise TypeError(type(model))
    defaults = ChoiceModel().get_params(deep=False)
    return {
        name: plain(value)
        for name, value in model.get_params(deep=False).items()
        if name in _FIRST_MODEL_KEYWORDS or plain(value) != plain(defaults[name])
    }


def plain(value: object) -> object:
    """Return a value as JSON holds it, with None for no limit; or raise `TypeError`."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biuf":
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real) and float(value) > -math.inf:
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: plain(part) for key, part in value.items()}
    raise TypeError(type(value))


def from_json(saved: Mapping[str, object]) -> Keywords:
    """Undo `to_json`. A keyword that the file does not name keeps its default."""
    values = _known(saved, NAMES)
    for kind in KINDS:
        if kind.is_floor and isinstance(pair := values.get(kind.setting), list):
            values[kind.setting] = tuple(pair)
    model = values.get("choice_model")
    if isinstance(model, dict) and list(model) != ["unsaved"]:
        from fairrec.choice import ChoiceModel

        fresh = ChoiceModel()
        values["choice_model"] = fresh.set_params(**_known(model, list(fresh.get_params())))
    elif not isinstance(model, dict | BaseEstimator | None):
        raise ParameterError("choice_model must be an object or null")
    return keywords_from(values)


def _known(saved: Mapping[str, object], names: Sequence[str]) -> dict[str, object]:
    if unknown := [name for name in saved if name not in names]:
        warn_caller(
            f"the policy was saved with parameters that this release lacks: {unknown}. "
            "It serves as saved, but a refit or re-plan will ignore them",
            DataWarning,
        )
    return {name: value for name, value in saved.items() if name in names}
