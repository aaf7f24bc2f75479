"""Which methods a problem gets, and in what order."""

import numpy as np

from fairrec.exceptions import InfeasibleError, TooLargeError
from fairrec.planning._routes import MAX_PAIR_ITEMS, PROMISED_GAP, SMALL
from fairrec.planning.lp.program import Prices
from fairrec.planning.personal._descent import Descent
from fairrec.planning.personal._generation import feasible_lists, generate
from fairrec.planning.personal._incumbent import BestPlan
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal.infeasible import check_reach
from fairrec.planning.personal.users import UserLists

MODEST_CELLS = 50_000
QUICK_PROGRAM = 400_000
"""Rows times lists that can move, up to which the final linear program takes under a second."""
LONG_PROGRAM = 40_000_000
"""Past this it takes minutes, and only a tight ``tol`` or the lack of any fair plan asks for it."""
SECONDS_A_LIST = 1e-4
"""About what it takes to hand a list to OR-Tools, which a time limit cannot cut short."""


def default_tol(program: PersonalProgram) -> float:
    if program.is_small:
        return 1e-9
    is_modest = program.n_items <= SMALL and program.census.candidates.sum() <= MODEST_CELLS
    return 5e-4 if is_modest else PROMISED_GAP


def improve(best: BestPlan, prices: Prices, random: np.random.Generator, insist: bool) -> BestPlan:
    """Plan from these prices.

    Without ``insist``, a large problem for which the descent finds nothing counts as infeasible.
    """
    program = best.program
    check_reach(program)
    pairs = [rows for rows in program.families if rows.pairs is not None]
    if (units := max(map(len, pairs), default=0)) > MAX_PAIR_ITEMS:
        raise TooLargeError(
            f"a matrix delta is limited to {MAX_PAIR_ITEMS} items, not {units:,}; use one delta"
        )
    lists = program.unconstrained
    best.prove(program.revenue_scale, program.no_prices())
    best.offer(lists)
    if best.gap <= best.aim or not program.families:
        best.routes.append("no search needed")
        return best
    if len(pairs) < len(program.families) and not program.is_small:
        best.routes.append("descent")
        descent = Descent(best, prices, random)
        lists = descent.run()
        _prove_nothing_earns(best)
        if insist and not best.is_done and _size(program, lists) > QUICK_PROGRAM and not pairs:
            descent.force()
    size = _size(program, lists)
    if best.lists is not None:
        best.deadline.expire_within(_movable(lists) * SECONDS_A_LIST)
    # A search for the tightest limit tries many, and its caller is waiting for an error.
    affordable = LONG_PROGRAM if program.revenue_scale else 5 * QUICK_PROGRAM
    if best.lists is None and not insist and size > affordable:
        raise InfeasibleError("no fair lists were found")
    if best.is_done and (size > QUICK_PROGRAM or best.deadline.expired or not best.revenue):
        return best
    if best.lists is not None and size > LONG_PROGRAM and best.aim >= PROMISED_GAP:
        return best
    best.routes.append("linear program")
    if best.lists is None and not best.program.revenue_scale:
        feasible_lists(best, lists)
    else:
        generate(best, lists)
        _prove_nothing_earns(best)
    return best


def _movable(lists: UserLists) -> int:
    return len(lists.items) - (len(lists.starts) - 1)


def _size(program: PersonalProgram, lists: UserLists) -> int:
    return _movable(lists) * sum(map(len, program.families))


def _prove_nothing_earns(best: BestPlan) -> None:
    """Prices that only just keep each item out leave a loose bound; far higher ones do not."""
    if best.lists is not None and not best.revenue and best.gap:
        known = best.prices
        prices = Prices([1e6 * own for own in known.multipliers], 1e6 * known.allowance)
        best.prove(best.program.bound(prices, 0.0), prices)
