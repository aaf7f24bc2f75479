"""From a `Problem` to a `Solution`, on arrays alone."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.constraints.outcome import Outcome
    from fairrec.planning.entry import solve
    from fairrec.planning.fairness import Fairness
    from fairrec.planning.problem import Problem
    from fairrec.planning.solution import Solution

__all__ = ["Fairness", "Outcome", "Problem", "Solution", "solve"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "fairness": ["Fairness"],
        "problem": ["Outcome", "Problem"],
        "solution": ["Solution"],
        "entry": ["solve"],
    },
)
