"""How the traffic is divided into segments, and that division's place in the policy file."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from fairrec._core.types import Json
from fairrec.exceptions import PolicyFileError
from fairrec.serving import fields

Reach = Literal["within", "overall"]
Sharing = Literal["auto", "shared", "own"]
CHOICES = {"fairness": get_args(Reach), "candidates": get_args(Sharing)}


@dataclass(frozen=True)
class Division:
    by: str
    fairness: Reach
    sharing: Sharing
    """The estimator's ``candidates``."""
    own_items: bool = False
    """Whether each segment uses only the items in its own rows."""
    shares: Mapping[Hashable, float] = field(default_factory=dict)
    """Of all traffic, failed segments included. Rows with no segment make up the rest."""
    failed: Mapping[Hashable, str] = field(default_factory=dict)

    def record(self) -> Json:
        return {
            "fairness": self.fairness,
            "candidates": self.sharing,
            "own_items": self.own_items,
            "failed": [
                {"value": segment, "share": self.shares[segment], "cause": cause}
                for segment, cause in self.failed.items()
            ],
        }

    @classmethod
    def from_body(cls, body: Json) -> "Division":
        given, where = body["segmentation"], "segmentation."
        shares = {segment["value"]: segment["share"] for segment in body["segments"]}
        if not sum(shares.values()) > 0:
            raise PolicyFileError("segments lists no segment with a share of the traffic")
        failed = {}
        for at, entry in enumerate(fields.column(given, where, "failed", fields.OBJECT)):
            path = f"{where}failed[{at}]."
            segment = fields.field(entry, path, "value", fields.LABEL)
            if segment in shares:
                raise PolicyFileError(f"{path}value repeats the segment {segment!r}")
            shares[segment] = fields.field(entry, path, "share", fields.CHANCE)
            failed[segment] = fields.field(entry, path, "cause", fields.TEXT)
        if (total := sum(shares.values())) > 1 + 1e-9:
            raise PolicyFileError(f"the segments' shares sum to {total:.10g}, over 1")
        for name, choices in (*CHOICES.items(), ("own_items", (True, False))):
            fields.field(given, where, name, fields.one_of(*choices))
        own_items = bool(given["own_items"])
        return cls(body["by"], given["fairness"], given["candidates"], own_items, shares, failed)
