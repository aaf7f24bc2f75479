"""The two moves of the polishing search: change a list's mass, and swap one of its items.

Both climb revenue minus a quadratic penalty on the rows, so a row's price answers each move at
once. `Penalties` describes the arrays ``state``, ``rows`` and ``terms``. In ``items`` an empty
slot is −1, which reads the last entry of every array on items: a stand-in with no effect.
"""

import numpy as np

from fairrec._core.jit import kernel

LOAD, LOW, HIGH, STIFFNESS = 0, 1, 2, 3
SHOWING, CHOICE = 0, 1


@kernel
def price(state: np.ndarray, row: int) -> float:
    load = state[row, LOAD]
    return state[row, STIFFNESS] * (load - min(max(load, state[row, LOW]), state[row, HIGH]))


@kernel
def _total(items: np.ndarray, at: int, weights: np.ndarray) -> float:
    total = 1.0
    for slot in range(items.shape[1]):
        total += weights[items[at, slot]]
    return total


@kernel
def _spread(
    items: np.ndarray,
    at: int,
    amount: float,
    weights: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    loads: np.ndarray,
) -> None:
    """Add to ``loads`` what this much traffic on a list puts on each row."""
    chosen = amount / _total(items, at, weights)
    for slot in range(items.shape[1]):
        item = items[at, slot]
        for block in range(rows.shape[1]):
            loads[rows[item, block], LOAD] += (
                amount * terms[item, block, SHOWING]
                + chosen * weights[item] * terms[item, block, CHOICE]
            )


@kernel
def _curvature(
    items: np.ndarray, at: int, rows: np.ndarray, state: np.ndarray, change: np.ndarray
) -> float:
    """Return the penalty's curvature along ``change`` on a list's rows, and clear it there."""
    curvature = 0.0
    for slot in range(items.shape[1]):
        for block in range(rows.shape[1]):
            row = rows[items[at, slot], block]
            curvature += state[row, STIFFNESS] * change[row, LOAD] ** 2
            change[row, LOAD] = 0.0
    return curvature


@kernel
def reweigh(
    items: np.ndarray,
    masses: np.ndarray,
    curvatures: np.ndarray,
    order: np.ndarray,
    weights: np.ndarray,
    revenues: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    state: np.ndarray,
    mass_row: int,
) -> None:
    """Move each list's mass, in turn, to its best value. A curvature of 0 is not yet known."""
    change = np.zeros((len(state), 1))
    for at in order:
        total, gain, cost = 1.0, 0.0, price(state, mass_row)
        for slot in range(items.shape[1]):
            item = items[at, slot]
            revenue = revenues[item]
            for block in range(rows.shape[1]):
                charge = price(state, rows[item, block])
                revenue -= charge * terms[item, block, CHOICE]
                cost += charge * terms[item, block, SHOWING]
            total += weights[item]
            gain += weights[item] * revenue
        slope = gain / total - cost
        if slope <= 0 and masses[at] == 0:
            continue
        if curvatures[at] == 0:
            _spread(items, at, 1.0, weights, rows, terms, change)
            curvatures[at] = _curvature(items, at, rows, state, change) + state[mass_row, STIFFNESS]
        step = max(slope / curvatures[at], -masses[at])
        masses[at] += step
        state[mass_row, LOAD] += step
        _spread(items, at, step, weights, rows, terms, state)


@kernel
def swap(
    items: np.ndarray,
    masses: np.ndarray,
    curvatures: np.ndarray,
    count: int,
    order: np.ndarray,
    candidates: np.ndarray,
    weights: np.ndarray,
    revenues: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    state: np.ndarray,
    min_size: int,
    least: float,
) -> int:
    """Give each list its best swap for one of its candidates; return the new count of lists.

    Only as much mass moves as pays. If that is not all, the changed list joins the others, which
    it may only where the swap gains more than ``least``.
    """
    k, tries = items.shape[1], candidates.shape[1]
    change, inside = np.zeros((len(state), 1)), np.zeros(len(weights), np.bool_)
    own, gains, costs = np.empty(k + tries), np.empty(k + tries), np.empty(k + tries)
    for turn in range(len(order)):
        at = order[turn]
        total, gain, size = 1.0, 0.0, 0
        for slot in range(k + tries):
            item = items[at, slot] if slot < k else candidates[turn, slot - k]
            revenue, cost = revenues[item], 0.0
            for block in range(rows.shape[1]):
                charge = price(state, rows[item, block])
                revenue -= charge * terms[item, block, CHOICE]
                cost += charge * terms[item, block, SHOWING]
            own[slot], gains[slot], costs[slot] = weights[item], weights[item] * revenue, cost
            if slot < k and item >= 0:
                total, gain, size = total + own[slot], gain + gains[slot], size + 1
                inside[item] = True
        best, best_slot, best_item = gain / total, -1, -1
        for other in range(k, k + tries):
            item = candidates[turn, other - k]
            if inside[item] or (item < 0 and size <= min_size):
                continue
            w, g, c = total + own[other], gain + gains[other], costs[other]
            for slot in range(k):
                # Multiplied out, since a division would be most of the work.
                if g - gains[slot] > (best + c - costs[slot]) * (w - own[slot]):
                    best = (g - gains[slot]) / (w - own[slot]) - c + costs[slot]
                    best_slot, best_item = slot, item
        for slot in range(k):
            inside[items[at, slot]] = False
            items[count, slot] = items[at, slot]
        if best_slot < 0:
            continue

        items[count, best_slot] = best_item
        _spread(items, at, -1.0, weights, rows, terms, change)
        _spread(items, count, 1.0, weights, rows, terms, change)
        curvature = _curvature(items, at, rows, state, change)
        curvature += _curvature(items, count, rows, state, change)
        slope = best - gain / total
        whole = slope >= 0.7 * curvature * masses[at]  # Any part above a half still climbs.
        if not whole and (slope < least or count + 1 == len(masses)):
            continue
        step = masses[at] if whole else min(slope / curvature, masses[at])
        _spread(items, at, -step, weights, rows, terms, state)
        _spread(items, count, step, weights, rows, terms, state)
        if whole:
            items[at, best_slot], curvatures[at] = best_item, 0.0
        else:
            masses[at] -= step
            masses[count], curvatures[count] = step, 0.0
            count += 1
    return count


@kernel
def retie(state: np.ndarray, ties: np.ndarray, values: np.ndarray) -> None:
    """Move each variable that rows are tied to toward its best value, by Newton's method."""
    for at in range(len(ties)):
        low, high, step = -values[at], np.inf, 0.0
        for _ in range(8):
            slope, curvature, size = 0.0, 0.0, 0.0
            for row in range(len(state)):
                charge = ties[at, row] * price(state, row)
                slope, size = slope + charge, size + abs(charge)
                curvature += (charge != 0) * state[row, STIFFNESS] * ties[at, row] ** 2
            if abs(slope) <= 1e-6 * size or (slope < 0 and values[at] <= 0):
                break
            low, high = (step, high) if slope > 0 else (low, step)
            move = max(slope / curvature, -values[at])
            if not low <= step + move <= high:
                move = (low + high) / 2 - step
            step += move
            values[at] += move
            for row in range(len(state)):
                state[row, LOAD] -= ties[at, row] * move
