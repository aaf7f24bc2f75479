"""Every kind of constraint, and the one way from settings to constraints."""

import math
from collections.abc import Iterable

from fairrec.constraints.base import Constraint, FairnessLimit, Saved
from fairrec.constraints.delta import DEFAULT_DELTA, Delta, GroupDelta
from fairrec.constraints.exposure_limits import ExposureLimits
from fairrec.constraints.fair_share import FairShare, GroupFairShare
from fairrec.exceptions import ParameterError

# The rule between items comes first: the planner's quick routes look for it there.
KINDS: tuple[type[Constraint], ...] = (Delta, FairShare, GroupDelta, GroupFairShare, ExposureLimits)
KEYWORDS = tuple(name for kind in KINDS for name in kind.keywords())


def constraints_from(saved: Saved) -> tuple[Constraint, ...]:
    """Return the constraints that an estimator's keywords, or a file's parameters, ask for."""
    if saved.get("fair_share") is not None:
        delta = saved.get("delta")
        if not (delta is None or (isinstance(delta, float) and delta in (DEFAULT_DELTA, math.inf))):
            raise ParameterError(
                f"fair_share takes the place of delta between items, so delta={delta!r} cannot "
                "apply: leave delta out, or use group_fair_share, which combines with it"
            )
        saved = {**saved, "delta": None}
    found = (kind.from_saved(saved) for kind in KINDS)
    return tuple(constraint for constraint in found if constraint is not None)


def saved_form(constraints: Iterable[Constraint]) -> dict[str, object]:
    """Undo `constraints_from`."""
    saved = (pair for each in constraints for pair in each.saved().items())
    return {name: value for name, value in saved if value is not None}


def fairness_limit(constraints: Iterable[Constraint], setting: str) -> FairnessLimit:
    """Return the constraint of this name; if there is none, a new one of its kind, to be turned."""
    kinds = {kind.setting: kind for kind in KINDS if issubclass(kind, FairnessLimit)}
    if setting not in kinds:
        raise ParameterError(f"the setting must be one of {', '.join(kinds)}, not {setting!r}")
    own = (each for each in constraints if each.setting == setting)
    found = next(own, None) or kinds[setting].from_saved({setting: 0.0})
    assert isinstance(found, FairnessLimit)
    return found


def without(constraints: Iterable[Constraint], setting: str) -> tuple[Constraint, ...]:
    """Drop a constraint. All rules between items go together, as one takes the other's place."""
    between_items = {
        kind.setting
        for kind in KINDS
        if issubclass(kind, FairnessLimit) and not kind.between_groups
    }
    gone = between_items if setting in between_items else {setting}
    return tuple(each for each in constraints if each.setting not in gone)


def replaced(constraints: Iterable[Constraint], new: Constraint) -> tuple[Constraint, ...]:
    """Put a constraint in the place of the one of its kind."""
    merged = [*without(constraints, new.setting), new]
    return tuple(sorted(merged, key=lambda each: KINDS.index(type(each))))
