"""What a policy costs, whether it was fair in service, and what it would have earned."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.evaluation._audit.result import Audit
    from fairrec.evaluation._audit.run import audit
    from fairrec.evaluation._off_policy.run import OffPolicy, off_policy
    from fairrec.evaluation.metrics import coverage, gini
    from fairrec.evaluation.tradeoff import Frontier, frontier

__all__ = [
    "Audit",
    "Frontier",
    "OffPolicy",
    "audit",
    "coverage",
    "frontier",
    "gini",
    "off_policy",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_audit.result": ["Audit"],
        "_audit.run": ["audit"],
        "tradeoff": ["Frontier", "frontier"],
        "metrics": ["coverage", "gini"],
        "_off_policy.run": ["OffPolicy", "off_policy"],
    },
)
