"""A plan as the JSON object that a policy file holds, and back."""

from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.logit import item_shares
from fairrec.exceptions import FairrecError, PolicyFileError
from fairrec.planning import Solution
from fairrec.policy.candidates import Candidates
from fairrec.policy.params import Params, params_from_json, params_to_json
from fairrec.policy.plan import Plan

# The file's name for each column of numbers, and the shelf's.
_NUMBERS = {"weight": "weights", "revenue": "revenues", "quality": "quality", "count": "counts"}
_LIMITS = ("min_exposure", "max_exposure")
_LABELS = {"title": "titles", "group": "groups"}
_FIGURES = ("revenue", "upper_bound", "gap", "disparity")


def to_record(plan: Plan, salt: str) -> dict[str, Any]:
    shelf, solution = plan.shelf, plan.solution
    items = {"id": shelf.ids.tolist()}
    for name, attribute in (_NUMBERS | _LABELS | {name: name for name in _LIMITS}).items():
        if (values := getattr(shelf, attribute)) is not None:
            items[name] = values.tolist()
    items["exposure"] = solution.exposure.tolist()
    return {
        "params": params_to_json({**plan.params, "salt": salt}),
        "result": {
            **{name: float(getattr(solution, name)) for name in _FIGURES},
            "delta": plan.delta,
            "delta_max": plan.delta_max,
            "revenue_only": list(plan.revenue_only),
            "route": solution.route,
            "rounds": int(solution.rounds),
        },
        "source": {
            "fingerprint": shelf.fingerprint,
            "left_out": shelf.left_out,
            "assumptions": list(shelf.assumptions),
            "notes": list(shelf.notes),
        },
        "items": items,
        "assortments": [[int(i) for i in members] for members in solution.assortments],
        "probabilities": solution.probabilities.tolist(),
    }


def from_record(record: dict[str, Any], defaults: Params) -> Plan:
    """Rebuild a plan from a record that has passed the format's checks."""
    items, result, source = record["items"], record["result"], record["source"]
    shelf = Candidates(
        ids=pd.Index(items["id"], name="item_id"),
        **{attribute: np.array(items[name], float) for name, attribute in _NUMBERS.items()},
        **{name: np.array(items[name], float) for name in _LIMITS if name in items},
        **{to: np.array(items[name], object) for name, to in _LABELS.items() if name in items},
        fingerprint=source["fingerprint"],
        left_out=source["left_out"],
        assumptions=tuple(source["assumptions"]),
        notes=tuple(source["notes"]),
    )
    assortments = [tuple(members) for members in record["assortments"]]
    solution = Solution(
        assortments=assortments,
        probabilities=np.array(record["probabilities"], float),
        exposure=np.array(items["exposure"], float),
        market_share=item_shares(shelf.weights, assortments, record["probabilities"])[1],
        seconds=0.0,  # Not saved, so that the same fit gives the same file.
        **{name: result[name] for name in (*_FIGURES, "delta", "route", "rounds")},
    )
    try:
        params = params_from_json(record["params"], defaults)
        plan = Plan(shelf, params, solution, tuple(result["revenue_only"]), result["delta_max"])
        with np.errstate(over="raise"):
            plan.problem()
    except FairrecError as error:
        raise PolicyFileError(f"in its parameters, {error}") from None
    except ArithmeticError as error:
        raise PolicyFileError(f"it holds a number out of range ({error})") from None
    return plan


def check_claims(plan: Plan) -> None:
    """Check what a policy says of itself, unless it is one segment of a joint plan."""
    solution = plan.solution
    if solution.revenue > solution.upper_bound * (1 + 1e-6):
        raise PolicyFileError("result.upper_bound is below result.revenue")
    with np.errstate(all="ignore"):
        scaled = plan.problem().scaled_outcomes(solution.exposure, solution.market_share)
        disparity = np.ptp(scaled)
    # Far looser than planning's own check: this one looks for damage, not rounding.
    slack = 1e-5 * scaled.max() + 1e-12
    if not (np.isfinite(disparity) and abs(disparity - solution.disparity) <= slack):
        raise PolicyFileError(
            f"result.disparity is {solution.disparity:.6g}, but its items give {disparity:.6g}"
        )
    if solution.delta is not None and disparity > solution.delta + slack:
        raise PolicyFileError(f"its disparity, {disparity:.6g}, is above result.delta")
