"""Proofs that the rows cannot hold, and what to tell the caller."""

import numpy as np

from fairrec._core.text import counted, some
from fairrec.constraints.rows import Rows
from fairrec.exceptions import InfeasibleError
from fairrec.planning.lp.feasibility import check_floors, overbooked
from fairrec.planning.lp.program import Prices
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal.users import ListTable


class UnreachableItemsError(InfeasibleError):
    """Some items are candidates of too few users to get what they are due."""

    items: np.ndarray
    """Their positions; first those that the least traffic can be shown."""


def check_reach(program: PersonalProgram) -> None:
    """Refuse what can be seen to fail without a search.

    If no user can be shown some item, only empty lists keep a floor, and that is refused too.
    """
    check_floors(program)
    census, slots, min_size = program.census, program.slots, program.problem.lists.min_size
    if why := overbooked(program.families, slots.sum() + 1e-9, slots[:min_size].sum() - 1e-9):
        raise InfeasibleError(f"no lists meet {_obstacles(program)}{why}")
    for rows in program.families:
        most, due = rows.outcomes(slots[0] * census.reach, census.chosen_alone), rows.lower
        unseen = np.zeros(len(rows), bool)
        if (shares := rows.shares) is not None:
            least_mean = (rows.per_showing * shares.quality[rows.unit]).min() * slots[
                :min_size
            ].sum()
            due = shares.floors * least_mean
            unseen = (np.bincount(rows.unit, census.reach) == 0) & (shares.floor > 0)
        if (short := unseen | (most < due * (1 - 1e-9))).any():
            raise _error(program, short[rows.unit])


def refute(program: PersonalProgram, prices: Prices, max_nodes: int = 0) -> ListTable:
    """Raise if no lists can pay for these prices; otherwise return those that come nearest.

    With no revenue every fair plan earns 0, so a bound below 0 proves that there is none.
    """
    showing, choice = program.item_prices(prices)
    rewards = showing + choice * program.census.usual_chance
    size = float(abs(rewards).max())
    table, bound = program.blind().best_lists(prices, 1e-12 * size, max_nodes)
    if bound < -1e-10 * size:
        raise _error(program, rewards > 1e-3 * size)
    return table


def _error(program: PersonalProgram, short: np.ndarray) -> InfeasibleError:
    """``short`` marks items that cannot all get what they are due."""
    reach, labels = program.census.reach, program.problem.labels
    message = f"no lists meet {_obstacles(program)}"
    items = np.flatnonzero(short & (reach < 1 - 1e-9))
    if not len(items) or not any(map(_has_floor, program.families)):
        return InfeasibleError(message)
    items = items[np.argsort(reach[items], kind="stable")]
    names = items.tolist() if labels is None else np.asarray(labels, object)[items].tolist()
    nobody = np.count_nonzero(reach[items] == 0)
    error = UnreachableItemsError(
        f"{message}: too few users can be shown {counted(len(items), 'item')} ({some(names)})"
        + (f", and {nobody:,} of those are among nobody's candidates" if nobody > 1 else "")
    )
    error.items = items
    return error


def _has_floor(rows: Rows) -> bool:
    return bool(rows.is_band or rows.lower.any() or (rows.shares and rows.shares.floor))


def _obstacles(program: PersonalProgram) -> str:
    rules = {rule.setting: rule.rule() for rule in program.problem.rules}
    names = [
        f"{rows.setting} ({rules.get(rows.setting, 'further limits')})" for rows in program.families
    ]
    for name in ("min_size", "max_per_group"):
        if value := getattr(program.problem.lists, name):
            names.append(f"{name}={value}")
    return " and ".join(dict.fromkeys(names))
