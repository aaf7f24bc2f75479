"""From keywords to constraints and a budget, and how a re-plan's keywords displace the old."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fairrec._core.checks import number
from fairrec.constraints.base import Constraint, FairnessLimit, Saved
from fairrec.constraints.delta import DEFAULT_DELTA
from fairrec.constraints.kinds import KINDS, constraints_from, without
from fairrec.exceptions import ParameterError
from fairrec.policy.keywords import Keywords, keywords_from, values_of

_FLOORS = tuple(kind.setting for kind in KINDS if kind.is_floor)
_BETWEEN_GROUPS = tuple(kind.setting for kind in KINDS if kind.between_groups)


@dataclass(frozen=True)
class Budget:
    """Make one setting as tight as this loss of revenue allows."""

    max_revenue_loss: float
    setting: str


def limits_of(keywords: Keywords) -> tuple[tuple[Constraint, ...], Budget | None]:
    """Return the constraints, with a floor of 0 for one that the budget is to find."""
    values, loss = values_of(keywords), keywords.max_revenue_loss
    automatic = [name for name in _FLOORS if _is_auto(values[name])]
    constraints = checked_constraints(values | {n: _with_floor(values[n], 0.0) for n in automatic})
    if len(automatic) > 1:
        raise ParameterError(f"only one of {' and '.join(automatic)} can be 'auto'")
    if loss is None:
        if automatic:
            raise ParameterError(
                f"{automatic[0]}='auto' finds the largest floor within a revenue budget: "
                "give max_revenue_loss too, as in 0.02"
            )
        return constraints, None
    loss = number("max_revenue_loss", loss, 0, 1)
    if automatic:
        return constraints, Budget(loss, automatic[0])
    if keywords.fair_share is not None:
        raise ParameterError(
            f"max_revenue_loss has nothing to choose beside fair_share={keywords.fair_share!r}: "
            "leave it out, or set fair_share='auto' for the largest floor within it"
        )
    return without(constraints, "delta"), Budget(loss, "delta")


def checked_constraints(saved: Saved) -> tuple[Constraint, ...]:
    """Return the constraints that a policy can hold: no arrays, which only `Problem` takes."""
    for kind in KINDS:
        for name in () if kind.is_floor else kind.keywords():
            value = saved.get(name)
            if isinstance(value, list | tuple | Mapping) or getattr(value, "ndim", 0) > 0:
                column = "" if issubclass(kind, FairnessLimit) else " or a catalogue column's name"
                raise ParameterError(
                    f"{name} must be one number{column} here; for an array, use Problem and solve"
                )
    return tuple(
        each
        for each in constraints_from(saved)
        if not (isinstance(each, FairnessLimit) and each.looseness == math.inf)
    )


def replanned(old: Keywords, changes: Mapping[str, object]) -> Keywords:
    """Apply a re-plan's keywords, and drop each old one that they leave without a meaning."""
    values = values_of(old) | dict(changes)

    def imply(name: str, value: object) -> None:
        if name not in changes:
            values[name] = value

    def is_set(*names: str) -> bool:
        return any(values[name] is not None for name in names)

    if changes.get("fair_share") is not None:
        imply("delta", DEFAULT_DELTA)
    elif changes.get("delta") is not None:
        imply("fair_share", None)
    automatic = any(_is_auto(values[name]) for name in _FLOORS)
    if not automatic and is_set("fair_share") and changes.get("max_revenue_loss") is not None:
        imply("fair_share", _with_floor(values["fair_share"], "auto"))
    elif not automatic:
        turned = [name for name in _FLOORS if _is_auto(getattr(old, name))] or ["delta"]
        if turned != ["delta"] or "delta" in changes or is_set("fair_share"):
            imply("max_revenue_loss", None)
    if not is_set(*_FLOORS):
        imply("confidence", None)
    if not is_set(*_BETWEEN_GROUPS, "max_per_group"):
        imply("group_by", None)
    slots, k = old.position_weights, changes.get("k")
    if isinstance(k, int) and slots is not None and not isinstance(slots, str):
        imply("position_weights", slots[:k])
    return keywords_from(values)


def _is_auto(value: object) -> bool:
    floor = value[0] if isinstance(value, tuple | list) and len(value) == 2 else value
    return isinstance(floor, str) and floor == "auto"


def _with_floor(value: object, floor: float | str) -> object:
    return (floor, value[1]) if isinstance(value, tuple | list) else floor
