"""How tight a fairness limit can be, with each user's own candidates."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.delta import Delta
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.exceptions import InfeasibleError, SolverError
from fairrec.planning.bisection import ACCURACY, by_bisection, naming_the_largest_floor
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.feasibility import rounded_up
from fairrec.planning.personal._incumbent import BestPlan
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal._route import improve

LARGE_ACCURACY = 0.02


def tightest_conceivable(program: PersonalProgram, setting: str) -> FairnessLimit:
    """Return the tightest limit of this name that does not ask for more than there is."""
    limit = fairness_limit(program.problem.rules, setting).at_looseness(0.0)
    shares = limit.rows(program.problem.items).shares
    return limit if shares is None else limit.at(min(shares.largest_floor, 1.0))


def tightest_holding(program: PersonalProgram, setting: str) -> FairnessLimit:
    """Return a limit that some plan keeps; raise `InfeasibleError` if no value of it helps."""
    blind, problem = program.blind(), program.problem

    def attempt(trial: FairnessLimit) -> FairnessLimit:
        here = blind.under(replaced(problem.rules, trial))
        best = BestPlan(here, Deadline(), 1.0)
        try:
            improve(best, here.no_prices(), np.random.default_rng(0), insist=False)
        except SolverError as error:  # Too near the edge to tell; a looser limit will do.
            raise InfeasibleError(str(error)) from None
        return trial.tightest_kept(problem.items, *best.totals)

    accuracy = ACCURACY if program.is_small else LARGE_ACCURACY
    return by_bisection(tightest_conceivable(program, setting), attempt, accuracy)


@contextmanager
def naming_what_can_hold(program: PersonalProgram) -> Iterator[None]:
    """Add the smallest δ, or the largest floor, that can hold to an `InfeasibleError`."""
    rules = program.problem.rules
    with naming_the_largest_floor(rules, partial(tightest_holding, program)):
        try:
            yield
        except InfeasibleError as error:
            if any(type(rule) is Delta and np.ndim(rule.limit) == 0 for rule in rules):
                with suppress(InfeasibleError):
                    delta = error.smallest_delta = tightest_holding(program, "delta").value
                    shown = rounded_up(delta)
                    error.args = (f"{error}; the smallest delta that can hold is {shown:g}",)
            raise
