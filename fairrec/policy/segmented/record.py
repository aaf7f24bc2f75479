"""All that a fitted segmented policy is made of, and its place in the policy file."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fairrec.exceptions import PolicyFileError
from fairrec.logs.values.ids import Ids
from fairrec.policy.params import Params
from fairrec.policy.plan import Plan
from fairrec.policy.record import check_claims, from_record, to_record
from fairrec.serving.schema import CHANCE, LABEL, OBJECT, TEXT, Kind, column, field

FAIRNESS = ("within", "overall")
CANDIDATES = ("auto", "shared", "own")


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentedPlan:
    by: str
    fairness: str
    candidates: str
    own_items: bool
    """What ``candidates`` came to."""
    pooled: Plan
    plans: dict[Any, Plan]
    shares: dict[Any, float]
    """Of all traffic, for fitted and failed segments."""
    failed: dict[Any, str]

    @cached_property
    def items(self) -> tuple[pd.Index, dict[Any, np.ndarray]]:
        """The ids on any segment's shelf, and where each shelf's items are among them."""
        shelves = [plan.shelf.ids for plan in self.plans.values()]
        if all(ids.equals(shelves[0]) for ids in shelves):
            return shelves[0], dict.fromkeys(self.plans, np.arange(len(shelves[0])))
        ids, places = Ids.encode(pd.Series(shelves[0].append(shelves[1:])))
        parts = np.split(places, np.cumsum([len(shelf) for shelf in shelves])[:-1])
        return ids.index, dict(zip(self.plans, parts, strict=True))

    def traffic(self) -> dict[Any, float]:
        """Return each fitted segment's share of the traffic of them all."""
        total = sum(self.shares[segment] for segment in self.plans)
        return {segment: self.shares[segment] / total for segment in self.plans}


def to_body(found: SegmentedPlan, salt: str) -> dict[str, Any]:
    return {
        "kind": "segmented",
        "by": found.by,
        "segmentation": {
            "fairness": found.fairness,
            "candidates": found.candidates,
            "own_items": found.own_items,
            "failed": [
                {"value": segment, "share": found.shares[segment], "cause": cause}
                for segment, cause in found.failed.items()
            ],
        },
        "policy": to_record(found.pooled, salt),
        "segments": [
            {"value": segment, "share": found.shares[segment], "policy": to_record(plan, salt)}
            for segment, plan in found.plans.items()
        ],
    }


def from_body(body: dict[str, Any], defaults: Params) -> SegmentedPlan:
    """Rebuild from a body whose policies have passed the format's checks."""
    given, where = body["segmentation"], "segmentation."
    shares = {segment["value"]: segment["share"] for segment in body["segments"]}
    if not sum(shares.values()) > 0:
        raise PolicyFileError("segments lists no segment with a share of the traffic")
    failed = {}
    for at, entry in enumerate(column(given, where, "failed", OBJECT)):
        path = f"{where}failed[{at}]."
        segment = field(entry, path, "value", LABEL)
        if segment in shares:
            raise PolicyFileError(f"{path}value repeats the segment {segment!r}")
        shares[segment] = field(entry, path, "share", CHANCE)
        failed[segment] = field(entry, path, "cause", TEXT)
    if sum(shares.values()) > 1 + 1e-9:
        raise PolicyFileError(f"the segments' shares sum to {sum(shares.values()):.10g}, over 1")

    def one_of(choices: tuple[Any, ...]) -> Kind:
        return Kind(" or ".join(map(repr, choices)), lambda value: value in choices)

    found = SegmentedPlan(
        by=body["by"],
        fairness=field(given, where, "fairness", one_of(FAIRNESS)),
        candidates=field(given, where, "candidates", one_of(CANDIDATES)),
        own_items=bool(field(given, where, "own_items", one_of((True, False)))),
        pooled=from_record(body["policy"], defaults),
        plans={part["value"]: from_record(part["policy"], defaults) for part in body["segments"]},
        shares=shares,
        failed=failed,
    )
    for plan in (found.pooled, *(found.plans.values() if found.fairness == "within" else ())):
        check_claims(plan)
    return found
