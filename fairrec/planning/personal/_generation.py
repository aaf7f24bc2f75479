"""Column generation: the final linear program, and more lists for it until the gap is closed."""

import numpy as np

from fairrec.exceptions import SolverError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.column_generation import SMOOTHING
from fairrec.planning.lp.glop import Goal
from fairrec.planning.personal._incumbent import BestPlan
from fairrec.planning.personal._master import Restricted, UserMaster
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal.infeasible import refute
from fairrec.planning.personal.users import ListTable, UserLists

MOST_SCANS = 20_000_000
"""Branching looks at about this many candidates, times a bound's steps, between two signals."""


def generate(best: BestPlan, start: UserLists) -> None:
    """Solve over the lists of ``start``, which need not be fair, and go on from there."""
    program = best.program
    master = UserMaster(program, start, Goal.REVENUE)
    if best.lists is not None:
        master.add(best.lists.table)
    answer = master.solve(best.deadline, best.offer)
    if best.lists is None:
        master.add(feasible_lists(best, start).table)
        answer = master.solve(best.deadline, best.offer)
    budgets = _node_budgets(program)
    while answer is not None:
        best.rounds += 1
        added = 0
        for prices in (answer.prices.blended(best.prices, SMOOTHING), answer.prices):
            if best.is_done:
                return
            table, bound = program.best_lists(prices, best.slack, budgets[0])
            best.prove(bound, prices)
            added += master.add(_improving(program, table, answer))
        if best.is_done or not (added or budgets[1:]):
            return
        budgets = budgets if added else budgets[1:]
        answer = master.solve(best.deadline, best.offer)


def feasible_lists(best: BestPlan, start: UserLists) -> UserLists:
    """Offer and return lists that keep the rows, or raise `InfeasibleError`. It has no deadline."""
    blind = best.program.blind()
    master, budgets = UserMaster(blind, start, Goal.FEASIBILITY), _node_budgets(blind)
    while budgets and (answer := master.solve(Deadline(), lambda _: True)):
        if answer.value > -1e-11 and best.offer(answer.lists):
            return answer.lists
        table = refute(blind, answer.prices, budgets[0])
        if not master.add(_improving(blind, table, answer)):
            budgets = budgets[1:]
            if not budgets and best.offer(answer.lists):
                return answer.lists
    raise SolverError("it could not be proven whether the constraints can all hold")


def _node_budgets(program: PersonalProgram) -> list[int]:
    """Return how far each user's search may branch: not at all, until that finds nothing."""
    return [0, MOST_SCANS // max(int(program.census.candidates.sum()), 100)]


def _improving(program: PersonalProgram, table: ListTable, answer: Restricted) -> ListTable:
    """Return those of the users' best lists that gain most over what the users have."""
    lists = answer.lists
    values = program.values(lists.table, answer.prices)
    current = np.bincount(lists.owners, values * lists.probabilities)
    gains = program.values(table, answer.prices) - current
    found = np.flatnonzero(gains > 1e-12 * abs(values).max())
    ranked = found[np.argsort(-(gains * program.census.traffic)[found], kind="stable")]
    return table.take(ranked[: max(sum(map(len, program.families)), 1000)])
