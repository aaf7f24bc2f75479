"""What a new policy must pass to replace the one in service. `promotion` measures each.

The command line reads this for its help, so it imports nothing that is slow to load.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Limit(NamedTuple):
    """The most that a check allows by default, and what it measures."""

    default: float
    meaning: str


CHECKS = {
    "gap": Limit(0.01, "the proven gap to the optimum"),
    "revenue_drop": Limit(0.05, "revenue lost against the current lists, on the new weights"),
    "forecast_drop": Limit(0.5, "the fall in expected revenue since the current policy's fit"),
    "lost_exposure": Limit(0.25, "current exposure on items that are gone"),
    "log_drop": Limit(0.5, "the fall in the log's size"),
    "coverage_drop": Limit(0.2, "the fall in the share of items that are shown"),
    "share_drop": Limit(0.2, "the fall in the worst item's share"),
}


@dataclass(frozen=True)
class Check:
    """A share that must not exceed its limit."""

    name: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.value <= self.limit or self.limit >= 1

    def __str__(self) -> str:
        verdict, meaning = "pass" if self.passed else "FAIL", CHECKS[self.name].meaning
        return f"{verdict}  {meaning}: {self.value:.2%} (at most {self.limit:.2%})"
