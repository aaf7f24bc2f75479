"""The two loops that turn a level's amounts into assortments."""

import numpy as np

from fairrec._core.jit import kernel

MAX_SWAPS = 10
"""For each list. More would make the time grow with K², for next to no revenue."""


@kernel
def concentrate(
    first: np.ndarray, second: np.ndarray, masses: np.ndarray, weights: np.ndarray
) -> None:
    """Trade amounts between two levels, in place, until at most two items are free in both.

    An item that is split between levels costs an assortment in each. Any three such items can
    trade so that both levels keep their count and their weight, until one of them reaches a limit.
    """
    pool, move, size = np.empty(3, np.int64), np.empty(3), 0
    for newcomer in range(len(weights)):
        pool[size] = newcomer
        size += 1
        while True:
            kept = 0
            for item in pool[:size]:
                if 0 < first[item] < masses[0] and 0 < second[item] < masses[1]:
                    pool[kept] = item
                    kept += 1
            size = kept
            if size < 3:
                break
            move[0] = weights[pool[1]] - weights[pool[2]]
            move[1] = weights[pool[2]] - weights[pool[0]]
            if move[0] == 0 and move[1] == 0:
                move[0], move[1] = 1.0, -1.0
            move[2] = -move[0] - move[1]
            step, limiting, limit = np.inf, 0, 0.0
            for slot in range(3):
                item = pool[slot]
                up = min(masses[0] - first[item], second[item])
                down = -min(first[item], masses[1] - second[item])
                for room in (up, down):
                    if move[slot] != 0 and abs(room / move[slot]) < abs(step):
                        step, limiting, limit = room / move[slot], slot, room
            for slot in range(3):
                shift = limit if slot == limiting else step * move[slot]
                first[pool[slot]] = max(first[pool[slot]] + shift, 0.0)
                second[pool[slot]] = max(second[pool[slot]] - shift, 0.0)
            pool[limiting] = pool[2]
            size = 2


@kernel
def peel(
    amounts: np.ndarray,
    weights: np.ndarray,
    by_choice: np.ndarray,
    total: float,
    size: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return assortments of ``size`` items, with masses that add up to each item's amount.

    Items come ordered by weight. Each round draws a systematic sample of what is left, swaps items
    until its weight is close to the average, and gives it mass until an item is used up or one
    outside it has to be in all the rest. So there are about as many assortments as items.

    ``by_choice`` is the part of an item's outcome that comes from being chosen, at the level's
    ``total`` weight. That part is used up at the rate of the actual assortment, so that outcomes
    come out exact even where its weight is off.
    """
    n = len(amounts)
    left, alive, inside = amounts.copy(), np.arange(n), np.zeros(n, np.bool_)
    assortments, masses = np.full((4 * n + 8, size), -1), np.zeros(4 * n + 8)
    chosen, count, offset = np.empty(size, np.int64), 0, 0.5
    while count < len(masses):
        n_alive, amount, weighted, largest = 0, 0.0, 0.0, 0.0
        for at in range(n):
            item = alive[at]
            if left[item] > 1e-12 * amounts[item]:
                alive[n_alive] = item
                n_alive += 1
                amount += left[item]
                weighted += left[item] * weights[item]
                largest = max(largest, left[item])
        n = n_alive
        if n == 0:
            break
        mass = max(amount / size, largest)

        offset = (offset + 0.6180339887498949) % 1
        point, reached, taken, weight = (0.01 + 0.98 * offset) * mass, 0.0, 0, 0.0
        for at in range(n):
            reached += left[alive[at]]
            if reached > point and taken < size:
                chosen[taken], inside[at] = at, True
                weight += weights[alive[at]]
                taken += 1
                point += mass
        weight = _balance(
            chosen[:taken], inside, alive[:n], left, weights, weight, weighted / mass, mass
        )

        step = mass
        if count < len(masses) // 2:
            for at in range(n):
                if not inside[at]:
                    step = min(step, mass - left[alive[at]])
        speed = (1 + total) / (1 + weight) - 1
        for at in chosen[:taken]:
            step = min(step, left[alive[at]] / (1 + speed * by_choice[alive[at]]))
        for slot in range(taken):
            item = alive[chosen[slot]]
            left[item] -= step * (1 + speed * by_choice[item])
            inside[chosen[slot]] = False
            assortments[count, slot] = item
        masses[count] = step
        count += 1
    return assortments[:count], masses[:count]


@kernel
def _balance(
    chosen: np.ndarray,
    inside: np.ndarray,
    alive: np.ndarray,
    left: np.ndarray,
    weights: np.ndarray,
    weight: float,
    target: float,
    mass: float,
) -> float:
    """Swap chosen items to bring their weight near the target; return the weight reached.

    The heaviest stays: heavy items are the hard ones to place, and must not be left for last.
    """
    for _ in range(min(len(chosen), MAX_SWAPS)):
        best, best_slot, best_at = abs(target - weight) * (1 - 1e-9), -1, -1
        if best <= 1e-4 * target:
            break
        for slot in range(len(chosen) - 1):
            item = alive[chosen[slot]]
            if left[item] >= 0.999 * mass:
                continue
            wanted = target - weight + weights[item]
            low, high = 0, len(alive)
            while low < high:
                middle = (low + high) // 2
                if weights[alive[middle]] < wanted:
                    low = middle + 1
                else:
                    high = middle
            for direction in (-1, 1):
                at = low - 1 if direction < 0 else low
                while 0 <= at < len(alive) and inside[at]:
                    at += direction
                if 0 <= at < len(alive) and abs(weights[alive[at]] - wanted) < best:
                    best, best_slot, best_at = abs(weights[alive[at]] - wanted), slot, at
        if best_slot < 0:
            break
        weight += weights[alive[best_at]] - weights[alive[chosen[best_slot]]]
        inside[chosen[best_slot]], inside[best_at] = False, True
        chosen[best_slot] = best_at
    return weight
