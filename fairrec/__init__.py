"""Recommendation policies that give items fair exposure.

Names load on first use, so that serving a saved policy never imports a solver.
"""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names
from fairrec._core.version import __version__ as __version__
from fairrec._migration import open_released_pickles as _open_released_pickles

if TYPE_CHECKING:
    from fairrec.choice import ChoiceModel
    from fairrec.logs import read_catalogue, read_log
    from fairrec.planning import Fairness, Outcome, Problem, Solution, solve
    from fairrec.policy import FairAssortmentPolicy, PersonalizedPolicy, load_policy
    from fairrec.segments import SegmentedPolicy

__all__ = [
    "ChoiceModel",
    "FairAssortmentPolicy",
    "Fairness",
    "Outcome",
    "PersonalizedPolicy",
    "Problem",
    "SegmentedPolicy",
    "Solution",
    "load_policy",
    "read_catalogue",
    "read_log",
    "solve",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "choice": ["ChoiceModel"],
        "logs": ["read_catalogue", "read_log"],
        "planning": ["Fairness", "Outcome", "Problem", "Solution", "solve"],
        "policy": ["FairAssortmentPolicy", "PersonalizedPolicy", "load_policy"],
        "segments": ["SegmentedPolicy"],
    },
)

_open_released_pickles()
