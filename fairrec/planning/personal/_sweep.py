"""The kernel of the descent: each user in turn moves probability to a better list.

The constraints are penalties here, so each row's multiplier is a function of its outcome, and it
changes after every move. With fixed prices all users would rush to the same cheap item at once.
"""

from typing import NamedTuple

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.personal._bounds import ANCHORS, prove
from fairrec.planning.personal._lists import PricedUser, climb, copy, load, sums, worth


class Mixes(NamedTuple):
    """A few lists for each part of a user's traffic.

    A user with much of the traffic has many parts, so that a few users can show many items.
    """

    owners: np.ndarray
    traffic: np.ndarray
    lists: np.ndarray
    """Parts × lists × slots."""
    probabilities: np.ndarray
    """Parts × lists; 0 marks room for another list."""


class PenaltyRows(NamedTuple):
    """A row's multiplier is ``min(a + b·y, 0) + max(c + d·y, 0)`` at its outcome y."""

    lines: np.ndarray
    """Rows × (a, b, c, d)."""
    outcomes: np.ndarray
    rows: np.ndarray
    """Families × items, like the next two."""
    per_choice: np.ndarray
    per_showing: np.ndarray
    counts_choices: bool


class _Move(NamedTuple):
    """What moving probability from one list to another does to the rows."""

    touched: np.ndarray
    changes: np.ndarray
    """For each row; 0 between moves."""
    amounts: np.ndarray
    """For each touched row."""
    multipliers: np.ndarray
    leverage: np.ndarray


@kernel
def sweep(
    user: PricedUser,
    candidates: tuple[np.ndarray, np.ndarray, np.ndarray],
    revenues: np.ndarray,
    groups: np.ndarray,
    mixes: Mixes,
    penalty: PenaltyRows,
    leverage: np.ndarray,
    order: np.ndarray,
    thorough: np.ndarray,
    slack: float,
) -> np.ndarray:
    """Change ``mixes`` and the penalty's outcomes in place; return exposure and market share.

    Other shards move at the same time, so this one counts its own moves ``leverage`` times in each
    row. It then corrects only its own part of a shortfall.
    """
    starts, all_items, all_weights = candidates
    k, n_rows = len(user.slots), len(leverage)
    size = 2 * k * len(penalty.rows)
    move = _Move(
        np.zeros(size, np.int64), np.zeros(n_rows), np.zeros(size), np.zeros(n_rows), leverage
    )
    for row in range(n_rows):
        move.multipliers[row] = _multiplier(penalty.lines, row, penalty.outcomes[row])
    best, trial, anchors = np.zeros(k, np.int32), np.zeros(k, np.int32), np.zeros(ANCHORS)
    free, totals = np.zeros(len(revenues)), np.zeros((2, len(revenues)))
    for part in order:
        start, stop = starts[mixes.owners[part]], starts[mixes.owners[part] + 1]
        items, lists, chances = all_items[start:stop], mixes.lists[part], mixes.probabilities[part]
        load(user, items, all_weights[start:stop], revenues, free, groups)
        _charge(user, items, penalty, move.multipliers)
        target, value = 0, -np.inf
        for at in range(len(lists)):
            own = worth(user, lists[at]) if chances[at] > 0 else -np.inf
            if own > value:
                target, value = at, own
        copy(lists[target], best)
        if thorough[part]:
            prove(user, best, trial, anchors, 4 * slack, np.int64(0))
        traffic = mixes.traffic[part]
        if climb(user, best, trial, slack) > value + slack / 100:
            rarest = 0
            for at in range(len(lists)):
                if at != target and (rarest == target or chances[at] < chances[rarest]):
                    rarest = at
            # The rarest list gives way if that does more good than harm; an unused one does.
            if chances[rarest] == 0:
                copy(best, lists[rarest])
            count, gain = _compare(user, items, revenues, lists[rarest], best, penalty, move)
            moved = traffic * chances[rarest]
            if moved == 0 or _step(count, gain, moved / 2, penalty, move) == 1:
                _apply(count, moved, penalty, move)
                target = rarest
                copy(best, lists[target])
        for at in range(len(lists)):
            if at != target and chances[at] > 0:
                count, gain = _compare(
                    user, items, revenues, lists[at], lists[target], penalty, move
                )
                moved = chances[at] * _step(count, gain, traffic * chances[at], penalty, move)
                _apply(count, traffic * moved, penalty, move)
                chances[at] -= moved
                chances[target] += moved
        for at in range(len(lists)):
            if chances[at] > 0:
                _count(user, items, lists[at], traffic * chances[at], totals)
    return totals


@kernel
def _multiplier(lines: np.ndarray, row: int, outcome: float) -> float:
    below = min(lines[row, 0] + lines[row, 1] * outcome, 0.0)
    return below + max(lines[row, 2] + lines[row, 3] * outcome, 0.0)


@kernel
def _charge(
    user: PricedUser, items: np.ndarray, penalty: PenaltyRows, multipliers: np.ndarray
) -> None:
    for family in range(len(penalty.rows)):
        rows, per_showing = penalty.rows[family], penalty.per_showing[family]
        for at in range(len(items)):
            item = np.uint32(items[at])
            user.prices[at] -= per_showing[item] * multipliers[rows[item]]
        for at in range(len(items) if penalty.counts_choices else 0):
            item = np.uint32(items[at])
            charge = penalty.per_choice[family, item] * multipliers[rows[item]]
            user.gains[at] -= user.weights[at] * charge


@kernel
def _count(
    user: PricedUser, items: np.ndarray, chosen: np.ndarray, traffic: float, totals: np.ndarray
) -> None:
    share = 1 / (1 + sums(user, chosen)[0])
    for slot in range(len(chosen)):
        at = chosen[slot]
        if at >= 0:
            totals[0, items[at]] += traffic * user.slots[slot]
            totals[1, items[at]] += traffic * user.slots[slot] * user.weights[at] * share


@kernel
def _compare(
    user: PricedUser,
    items: np.ndarray,
    revenues: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    penalty: PenaltyRows,
    move: _Move,
) -> tuple[int, float]:
    """Fill in the move from one list to another; return how many rows change, and the gain."""
    touched, gain = 0, 0.0
    for chosen, sign in ((old, -1.0), (new, 1.0)):
        share = 1 / (1 + sums(user, chosen)[0])
        for slot in range(len(chosen)):
            at = chosen[slot]
            if at < 0:
                break
            item, shown = items[at], sign * user.slots[slot]
            picked = shown * user.weights[at] * share
            gain += picked * revenues[item]
            for family in range(len(penalty.rows)):
                row = move.touched[touched] = penalty.rows[family, item]
                move.changes[row] += penalty.per_showing[family, item] * shown
                move.changes[row] += penalty.per_choice[family, item] * picked
                touched += 1
    count = 0
    for at in range(touched):
        row = move.touched[at]
        if move.changes[row] != 0:
            move.touched[count], move.amounts[count] = row, move.changes[row]
            move.changes[row] = 0.0
            count += 1
    return count, gain


@kernel
def _step(count: int, gain: float, traffic: float, penalty: PenaltyRows, move: _Move) -> float:
    """Return the part of ``traffic`` after which the move gains no more, by false position."""
    low, high, at_low, at_high, part = 0.0, 1.0, 0.0, 0.0, 0.0
    for trial in range(12):
        slope = gain
        for at in range(count):
            row, amount = move.touched[at], move.amounts[at]
            outcome = penalty.outcomes[row] + part * traffic * amount * move.leverage[row]
            slope -= amount * _multiplier(penalty.lines, row, outcome)
        if (trial == 0 and slope <= 0) or (trial == 1 and slope >= 0):
            break
        if trial > 1 and abs(slope) <= 0.01 * at_low:
            break
        if slope > 0:
            low, at_low, at_high = part, slope, at_high / 2
        else:
            high, at_high, at_low = part, slope, at_low / (2 if trial > 1 else 1)
        part = low + (high - low) * at_low / (at_low - at_high)
    return part


@kernel
def _apply(count: int, traffic: float, penalty: PenaltyRows, move: _Move) -> None:
    for at in range(count):
        row = move.touched[at]
        penalty.outcomes[row] += traffic * move.amounts[at] * move.leverage[row]
        move.multipliers[row] = _multiplier(penalty.lines, row, penalty.outcomes[row])
