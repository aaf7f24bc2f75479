"""The pieces of a plan as the JSON objects that a policy file holds, and back."""

import numpy as np

from fairrec._core.logit import is_shown, item_shares
from fairrec._core.types import Json
from fairrec.constraints.base import Constraint
from fairrec.constraints.kinds import saved_form
from fairrec.exceptions import PolicyFileError
from fairrec.logs.values.text import index_of
from fairrec.planning import Solution
from fairrec.policy.candidates import Candidates
from fairrec.policy.fitted import FittedPlan
from fairrec.policy.limits import checked_constraints
from fairrec.policy.settings import Settings
from fairrec.serving.fields import AMOUNT, NUMBER, OBJECT, POSITIVE, Kind, column, field

# The file's name for each column, and the field of `Candidates` that holds it.
_NUMBERS = {"weight": "weights", "revenue": "revenues", "quality": "quality", "count": "counts"}
_LABELS = {"title": "titles", "group": "groups"}
_ERRORS = {
    "standard_error": "standard_errors",
    "margin": "margins",
    "group_margin": "group_margins",
}
_FIGURES = ("revenue", "upper_bound", "gap", "disparity")
_LOGARITHM = Kind("a number from 0 to 100", lambda value: AMOUNT.holds(value) and value <= 100)


def candidates_record(plan: FittedPlan) -> Json:
    """Return the objects ``source`` and ``items``."""
    candidates, figures, arrays = plan.candidates, plan.figures, plan.candidates.arrays()
    names = _NUMBERS | _LABELS | _ERRORS
    columns = {name: arrays[held] for name, held in names.items() if held in arrays}
    columns |= {**candidates.columns, "exposure": figures.exposure}
    if np.isfinite(figures.prices).all():
        columns["price"] = figures.prices
    source: Json = {
        "fingerprint": candidates.fingerprint,
        "left_out": candidates.left_out,
        "assumptions": list(candidates.assumptions),
        "notes": list(candidates.notes),
    }
    if candidates.position_effects is not None:
        source["position_effects"] = list(candidates.position_effects)
    items = {name: values.tolist() for name, values in columns.items()}
    return {"source": source, "items": {"id": candidates.ids.tolist(), **items}}


def candidates_from(record: Json, settings: Settings) -> Candidates:
    items, source = record["items"], record["source"]

    def numbers(name: str, kind: Kind) -> np.ndarray:
        return np.array(column(items, "items.", name, kind, len(items["id"])), float)

    arrays = {held: np.array(items[name], float) for name, held in _NUMBERS.items()}
    arrays |= {held: np.array(items[n], object) for n, held in _LABELS.items() if n in items}
    arrays |= {held: numbers(n, _LOGARITHM) for n, held in _ERRORS.items() if n in items}
    effects = None
    if "position_effects" in source:
        effects = tuple(column(source, "source.", "position_effects", POSITIVE))
    return Candidates(
        ids=index_of(items["id"], "item_id"),
        columns={name: numbers(name, NUMBER) for name in settings.candidates.columns},
        position_effects=effects,
        weight_scale=effects[0] if effects and settings.positions == "fitted" else 1.0,
        fingerprint=source["fingerprint"],
        left_out=source["left_out"],
        assumptions=tuple(source["assumptions"]),
        notes=tuple(source["notes"]),
        **arrays,
    )


def result_record(plan: FittedPlan) -> Json:
    """Return the part of ``result`` that every kind of plan has."""
    figures = plan.figures
    result = {name: getattr(figures, name) for name in (*_FIGURES, "fair_share", "delta_max")}
    result |= {"delta": plan.delta, "in_force": plan.in_force()}
    result["unit_prices"] = {name: each.tolist() for name, each in figures.unit_prices.items()}
    if (weights := plan.lists.position_weights) is not None:
        result["position_weights"] = list(weights)
    return result


def constraints_in_force(record: Json, settings: Settings) -> tuple[Constraint, ...]:
    result = record["result"]
    saved = saved_form(settings.constraints)
    if "in_force" in result:
        saved = field(result, "result.", "in_force", OBJECT)
    return checked_constraints({**saved, "delta": result["delta"]})


def prices_from(record: Json) -> np.ndarray:
    items, n = record["items"], len(record["items"]["id"])
    if "price" not in items:
        return np.full(n, np.nan)
    return np.array(column(items, "items.", "price", NUMBER, n), float)


def unit_prices_from(record: Json) -> dict[str, np.ndarray]:
    result, n = record["result"], len(record["items"]["id"])
    saved = field(result, "result.", "unit_prices", OBJECT) if "unit_prices" in result else {}
    where = "result.unit_prices."
    return {name: np.array(column(saved, where, name, NUMBER, n), float) for name in saved}


def solution_from(record: Json, candidates: Candidates, settings: Settings) -> Solution:
    result, lists = record["result"], settings.lists_for(candidates)
    assortments = [tuple(members) for members in record["assortments"]]
    if max(map(len, [*assortments, result["revenue_only"]])) > lists.k:
        raise PolicyFileError(f"it holds a list of more than k = {lists.k} items")
    probabilities = np.array(record["probabilities"], float)
    exposure = np.array(record["items"]["exposure"], float)
    _, chosen = item_shares(candidates.weights, assortments, probabilities, lists.position_weights)
    if "fair_share" in result:
        fair_share = field(result, "result.", "fair_share", AMOUNT)
    else:
        fair_share = (
            settings.terms_for(candidates).measure().share_multiples(exposure, chosen).min()
        )
    return Solution(
        assortments=assortments,
        probabilities=probabilities,
        exposure=exposure,
        market_share=chosen,
        fair_share=fair_share,
        prices=prices_from(record),
        seconds=0.0,  # Not saved, so that the same fit gives the same file.
        **{name: result[name] for name in (*_FIGURES, "delta", "route", "rounds")},
    )


def check_claims(plan: FittedPlan) -> None:
    """Check what a plan says of itself. This looks for damage, so it allows for any rounding."""
    figures = plan.figures
    if figures.revenue > figures.upper_bound * (1 + 1e-6):
        raise PolicyFileError("result.upper_bound is below result.revenue")
    scaled = plan.terms.measure().scaled_outcomes(figures.exposure, figures.market_share)
    disparity = np.ptp(scaled)
    if not abs(disparity - figures.disparity) <= 1e-5 * scaled.max() + 1e-12:
        raise PolicyFileError(
            f"result.disparity is {figures.disparity:.6g}, but its items give {disparity:.6g}"
        )
    for constraint in plan.constraints if is_shown(figures.exposure).any() else ():
        if constraint.violation(*plan.achieved) > 1e-4:
            standing = constraint.sentence(*plan.achieved)
            raise PolicyFileError(f"its lists break its own {constraint.setting}: {standing}")
