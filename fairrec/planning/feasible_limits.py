"""How tight a fairness limit can be while the other constraints hold."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import ROUND_FLOOR, Context

from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.fair_share import FairShare
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.exceptions import InfeasibleError
from fairrec.planning.lp.columns import Mixture
from fairrec.planning.lp.feasibility import check_floors, feasible_start, smallest_feasible_delta
from fairrec.planning.lp.program import Program
from fairrec.planning.markets import Markets

_ACCURACY = 1e-6


def program_at(markets: Markets, limit: FairnessLimit) -> Program:
    return markets.under(replaced(markets.rules, limit)).program()


def kept_by(markets: Markets, limit: FairnessLimit, mixture: Mixture) -> FairnessLimit:
    """Return the limit, as tight as it can be while this distribution keeps it."""
    totals = markets.program().totals(mixture)
    return limit.tightest_kept(markets.problems[0]._items, *totals)


def tightest_feasible(markets: Markets, setting: str = "delta") -> FairnessLimit:
    """Return the tightest limit of this name; raise `InfeasibleError` if no value of it helps."""
    limit = fairness_limit(markets.rules, setting).at_looseness(0.0)
    program = program_at(markets, limit)
    if shares := next((rows.shares for rows in program.families if rows.setting == setting), None):
        limit = limit.at(min(shares.largest_floor, 1.0))
        program = program_at(markets, limit)
    check_floors(program)
    if program.allows_nothing:
        return limit
    if setting == "delta":
        return limit.at(smallest_feasible_delta(program)[1])
    low, high = limit.looseness, float("inf")
    # The tightest value is tried first and no limit next; bisection then closes in.
    trials = [low, high]
    while trials or high - low > _ACCURACY * high:
        trial = trials.pop(0) if trials else (low + high) / 2
        try:
            program = program_at(markets, limit.at_looseness(trial))
            mixture = feasible_start(program) if program.families else program.unconstrained
        except InfeasibleError:
            if trial == float("inf"):
                raise
            low = trial
        else:
            if trial == limit.looseness:
                return limit
            high = min(trial, kept_by(markets, limit, mixture).looseness)
    return limit.at_looseness(high)


@contextmanager
def naming_the_largest_floor(markets: Markets) -> Iterator[None]:
    """Add to an `InfeasibleError` the largest floor that can hold, if a lower floor helps."""
    try:
        yield
    except InfeasibleError as error:
        for rule in markets.rules:
            if isinstance(rule, FairShare) and (floor := _largest(markets, rule)) is not None:
                shown = float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(floor))
                message = f"{error}; the largest {rule.setting} that can hold is {shown:g}"
                raise InfeasibleError(message, error.smallest_delta, floor) from None
        raise


def _largest(markets: Markets, rule: FairShare) -> float | None:
    with suppress(InfeasibleError):
        return tightest_feasible(markets, rule.setting).value
    return None
