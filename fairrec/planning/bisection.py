"""The search for the tightest fairness limit that can hold, for any planner."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import ROUND_FLOOR, Context

from fairrec.constraints.base import Constraint, FairnessLimit
from fairrec.constraints.fair_share import FairShare
from fairrec.exceptions import InfeasibleError, SolverError

ACCURACY = 1e-6


def by_bisection(
    limit: FairnessLimit,
    attempt: Callable[[FairnessLimit], FairnessLimit],
    accuracy: float = ACCURACY,
) -> FairnessLimit:
    """Return the tightest limit that can hold, from ``limit`` on.

    ``attempt`` raises `InfeasibleError`, or returns the tightest limit that its plan keeps. A limit
    too near the edge to be decided counts as too tight, so the one returned does hold.
    """
    low, high = limit.looseness, float("inf")
    # The tightest value is tried first and no limit next; bisection then closes in.
    trials = [low, high]
    while trials or high - low > accuracy * high:
        trial = trials.pop(0) if trials else (low + high) / 2
        try:
            kept = attempt(limit.at_looseness(trial))
        except (InfeasibleError, SolverError):
            if trial == float("inf"):
                raise
            low = trial
        else:
            if trial == limit.looseness:
                return limit
            high = min(trial, kept.looseness)
    return limit.at_looseness(high)


@contextmanager
def naming_the_largest_floor(
    rules: Sequence[Constraint], tightest: Callable[[str], FairnessLimit]
) -> Iterator[None]:
    """Add to an `InfeasibleError` the largest floor that can hold, if a lower floor helps."""
    try:
        yield
    except InfeasibleError as error:
        for rule in (rule for rule in rules if isinstance(rule, FairShare)):
            with suppress(InfeasibleError, SolverError):
                floor = error.largest_fair_share = tightest(rule.setting).value
                shown = float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(floor))
                error.args = (f"{error}; the largest {rule.setting} that can hold is {shown:g}",)
                break
        raise
