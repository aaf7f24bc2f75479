"""What a policy costs, whether it was fair in service, and what it would have earned."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.evaluation._audit.result import Audit
    from fairrec.evaluation._audit.run import audit
    from fairrec.evaluation._held_out.result import Evaluation
    from fairrec.evaluation._held_out.run import evaluate
    from fairrec.evaluation._held_out.split import split_log
    from fairrec.evaluation._off_policy.run import OffPolicy, off_policy
    from fairrec.evaluation.metrics import coverage, gini
    from fairrec.evaluation.tradeoff import Frontier, frontier

__all__ = [
    "Audit",
    "Evaluation",
    "Frontier",
    "OffPolicy",
    "audit",
    "coverage",
    "evaluate",
    "frontier",
    "gini",
    "off_policy",
    "split_log",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_audit.result": ["Audit"],
        "_audit.run": ["audit"],
        "_held_out.result": ["Evaluation"],
        "_held_out.run": ["evaluate"],
        "_held_out.split": ["split_log"],
        "tradeoff": ["Frontier", "frontier"],
        "metrics": ["coverage", "gini"],
        "_off_policy.run": ["OffPolicy", "off_policy"],
    },
)
