"""Record policies, frontiers and audits in MLflow, and serve policies from its registry."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.tracking._evaluation import log_audit, log_frontier
    from fairrec.tracking._model import PolicyModel
    from fairrec.tracking._policy import log_policy
    from fairrec.tracking._registry import register_policy, registered_policy

__all__ = [
    "PolicyModel",
    "log_audit",
    "log_frontier",
    "log_policy",
    "register_policy",
    "registered_policy",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_evaluation": ["log_audit", "log_frontier"],
        "_model": ["PolicyModel"],
        "_policy": ["log_policy"],
        "_registry": ["register_policy", "registered_policy"],
    },
)
