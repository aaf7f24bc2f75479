"""Record policies, frontiers and audits in MLflow, compare them, and serve from its registry."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.tracking._evaluation import log_audit, log_evaluation, log_frontier
    from fairrec.tracking._model import PolicyModel
    from fairrec.tracking._policy import log_policy
    from fairrec.tracking._registry import register_policy, registered_policy
    from fairrec.tracking.history import exposure_history
    from fairrec.tracking.run import tracked_run

__all__ = [
    "PolicyModel",
    "exposure_history",
    "log_audit",
    "log_evaluation",
    "log_frontier",
    "log_policy",
    "register_policy",
    "registered_policy",
    "tracked_run",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_evaluation": ["log_audit", "log_evaluation", "log_frontier"],
        "_model": ["PolicyModel"],
        "_policy": ["log_policy"],
        "_registry": ["register_policy", "registered_policy"],
        "history": ["exposure_history"],
        "run": ["tracked_run"],
    },
)
