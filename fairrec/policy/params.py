"""The estimator's parameters: checked before any work, and carried through a file."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np

from fairrec._core.checks import number, whole_number
from fairrec._core.seeds import generator
from fairrec.exceptions import DataWarning, ParameterError
from fairrec.planning import Problem
from fairrec.planning.options import SolverOptions
from fairrec.serving.keys import salt_key

Params = Mapping[str, Any]

SHELF_PARAMS = ("choice_model", "quality", "min_count", "max_items", "group_by")
"""Those that need the log or the catalogue, and so cannot change in a re-plan."""


@dataclass(frozen=True)
class Unsaved:
    """Stands, in a loaded policy, for a parameter that JSON could not hold."""

    name: str


def check_params(params: Params) -> None:
    """Refuse now what would otherwise fail only after the log has been read and fitted."""
    for name, value in params.items():
        if isinstance(value, Unsaved):
            raise ParameterError(
                f"{name} was a {value.name}, which a policy file cannot hold: pass {name} again"
            )
    k = whole_number("k", params["k"], 1)
    if whole_number("min_size", params["min_size"], 0) > k:
        raise ParameterError(f"min_size ({params['min_size']}) is larger than k ({k})")
    whole_number("min_count", params["min_count"], 0)
    if params["max_items"] is not None:
        whole_number("max_items", params["max_items"], 1)
    _check_fairness(params)
    SolverOptions(*(params[name] for name in ("oracle", "method", "tol", "time_limit")))
    salt_key(params["salt"])
    if not isinstance(params["random_state"], np.random.RandomState):
        generator(params["random_state"])
    if not isinstance(params["warm_start"], bool | np.bool_):
        raise ParameterError(f"warm_start must be True or False, not {params['warm_start']!r}")
    if params["verbose"] not in ("auto", True, False):
        raise ParameterError(f"verbose must be 'auto', True or False, not {params['verbose']!r}")


def _check_fairness(params: Params) -> None:
    if _is_array(params["delta"]):
        raise ParameterError("delta must be one number here; for a matrix, use Problem and solve")
    if params["delta"] is not None:
        number("delta", params["delta"])
    group_delta = params["group_delta"]
    if group_delta is not None and number("group_delta", group_delta) == math.inf:
        raise ParameterError("group_delta must be finite; None stands for no limit")
    if params["max_revenue_loss"] is not None:
        number("max_revenue_loss", params["max_revenue_loss"], 0, 1)
    for name in ("min_exposure", "max_exposure"):
        if params[name] is not None and not isinstance(params[name], str):
            if _is_array(params[name]):
                raise ParameterError(f"{name} must be a number or a catalogue column's name")
            number(name, params[name], 0, 1)
    outcome = params["outcome"]
    if not isinstance(params["outcome"], str | Mapping):
        raise ParameterError(
            "outcome must be a name or a mix such as {'visibility': 0.5, 'revenue': 0.5}; "
            "for coefficients by item, use Problem and solve"
        )
    Problem([1.0], [1.0], outcome=outcome)
    if not isinstance(params["quality"], str):
        raise ParameterError(
            "quality must be 'weight', 'uniform', 'rating' or a catalogue column's name, "
            f"not a {type(params['quality']).__name__}"
        )
    if not isinstance(params["group_by"], str | None):
        raise ParameterError("group_by must be a catalogue column's name")
    if params["group_by"] is not None and params["group_delta"] is None:
        raise ParameterError(
            f"group_by={params['group_by']!r} needs group_delta, the limit between groups"
        )


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | Mapping) or getattr(value, "ndim", 0) > 0


def params_to_json(params: Params) -> dict[str, Any]:
    """Return what JSON can hold, and ``{"unsaved": class name}`` in place of the rest."""
    saved = {}
    for name, value in params.items():
        try:
            if name == "choice_model" and value is not None and _is_choice_model(value):
                saved[name] = _plain(value.get_params(deep=False))
            elif name in ("delta", "time_limit") and value == math.inf:
                saved[name] = None
            else:
                saved[name] = _plain(value)
        except TypeError:
            label = value.name if isinstance(value, Unsaved) else type(value).__name__
            saved[name] = None if name == "random_state" else {"unsaved": label}
    return saved


def _is_choice_model(value: Any) -> bool:
    from fairrec.choice import ChoiceModel

    return type(value) is ChoiceModel


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain(part) for key, part in value.items()}
    raise TypeError(type(value))


def params_from_json(saved: Params, defaults: Params) -> dict[str, Any]:
    """Undo `params_to_json`. A parameter that the file does not name keeps its default."""
    params = {**defaults, **_known(saved, defaults)}
    unsaved = {
        name: Unsaved(str(value["unsaved"]))
        for name, value in params.items()
        if isinstance(value, dict)
        and list(value) == ["unsaved"]
        and name in ("oracle", "choice_model")
    }
    check_params({**params, **{name: defaults[name] for name in unsaved}})
    params.update(unsaved)
    if isinstance(params["choice_model"], dict):
        from fairrec.choice import ChoiceModel

        model_params = _known(params["choice_model"], ChoiceModel().get_params(deep=False))
        params["choice_model"] = ChoiceModel(**model_params)
    elif not isinstance(params["choice_model"], Unsaved | None):
        raise ParameterError("choice_model must be an object or null")
    return params


def _known(saved: Params, defaults: Params) -> dict[str, Any]:
    if unknown := [name for name in saved if name not in defaults]:
        warnings.warn(
            f"the policy was saved with parameters that this release lacks: {unknown}. "
            "It serves as saved, but a refit or re-plan will ignore them",
            DataWarning,
            stacklevel=5,
        )
    return {name: value for name, value in saved.items() if name in defaults}
