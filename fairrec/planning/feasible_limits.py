"""How tight a fairness limit can be while the other constraints hold."""

from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.planning.bisection import by_bisection
from fairrec.planning.lp.columns import Mixture
from fairrec.planning.lp.feasibility import check_floors, feasible_start, smallest_feasible_delta
from fairrec.planning.lp.program import Program
from fairrec.planning.markets import Markets
from fairrec.planning.ordered import as_users
from fairrec.planning.personal import entry as personal


def program_at(markets: Markets, limit: FairnessLimit) -> Program:
    return markets.under(replaced(markets.rules, limit)).program()


def kept_by(markets: Markets, limit: FairnessLimit, mixture: Mixture) -> FairnessLimit:
    """Return the limit, as tight as it can be while this distribution keeps it."""
    totals = markets.program().totals(mixture)
    return limit.tightest_kept(markets.problems[0]._items, *totals)


def tightest_feasible(markets: Markets, setting: str = "delta") -> FairnessLimit:
    """Return the tightest limit of this name; raise `InfeasibleError` if no value of it helps."""
    if not markets.has_plain_lists:
        return personal.tightest_feasible(as_users(markets), setting)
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

    def attempt(trial: FairnessLimit) -> FairnessLimit:
        program = program_at(markets, trial)
        mixture = feasible_start(program) if program.families else program.unconstrained
        return kept_by(markets, trial, mixture)

    return by_bisection(limit, attempt)
