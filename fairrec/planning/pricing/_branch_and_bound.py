"""Best-first search over intervals of total weight and over items."""

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.pricing._lagrangian import (
    FREE,
    IN,
    OUT,
    WEIGHT,
    add_up,
    bound_at_weight,
    bound_between,
)

# An end of a node's interval: its total weight, the multiplier and bound there, and an item on
# which the relaxation is undecided there (−1 if none).
TOTAL, MULTIPLIER, BOUND, UNDECIDED = 0, 1, 2, 3
# A node's last decision: the node that holds the one before it, the item, and IN or OUT.
EARLIER, ITEM, SIDE = 0, 1, 2


@kernel
def branch_and_bound(
    items: np.ndarray,
    twins: np.ndarray,
    k: int,
    min_size: int,
    enough: float,
    slack: float,
    max_nodes: int,
    stop: np.ndarray,
) -> tuple[np.ndarray, float, float]:
    """Return the best assortment found (padded with −1), its value, and a bound on all of them.

    ``items`` has the rows weight, gain and cost. They come lightest first. Those that differ only
    in cost lie side by side, cheapest first, and ``twins`` gives each one's run: no assortment need
    skip a cheaper twin.
    The search ends once the bound is at most ``enough`` or within ``slack`` of the best value,
    or after ``max_nodes``, or when ``stop[0]`` is set. The bound is valid in every case.
    """
    n = items.shape[1]
    ends, decisions = np.empty((max_nodes + 2, 2, 4)), np.empty((max_nodes + 2, 3), np.int64)
    bounds, heap = np.empty(max_nodes + 2), np.empty(max_nodes + 2, np.int64)
    state, names, free = np.empty(n, np.int64), np.empty(n, np.int64), np.empty((3, n))
    sets, sizes = np.empty((5, k), np.int64), np.empty(5, np.int64)
    forced, best = np.empty(n, np.int64), np.empty(k, np.int64)
    fixed, scores = np.empty(3), np.empty(k)
    best_value, pruned = -np.inf, -np.inf
    n_nodes, n_open, parent = 0, 0, -1
    while True:
        split = False
        if parent >= 0:
            top = 0 if ends[parent, 0, BOUND] >= ends[parent, 1, BOUND] else 1
            from_width = bounds[parent] - ends[parent, top, BOUND]
            excess = bounds[parent] - max(enough, best_value + slack)
            split = ends[parent, top, UNDECIDED] < 0 or from_width > 0.3 * excess
        for child in range(2 if parent >= 0 else 1):
            node = n_nodes
            n_nodes += 1
            for end in range(2):
                for field in range(4):
                    ends[node, end, field] = ends[parent, end, field] if parent >= 0 else 0.0
            if parent < 0:
                ends[node, 1, TOTAL] = np.inf
                decisions[node, EARLIER], decisions[node, ITEM] = -1, -1
            elif split:
                for field in range(3):
                    decisions[node, field] = decisions[parent, field]
                low, high = ends[parent, 0, TOTAL], ends[parent, 1, TOTAL]
                middle = np.expm1((np.log1p(low) + np.log1p(high)) / 2)
                ends[node, 1 - child, TOTAL] = middle
                if not low < middle < high:  # As narrow as floats allow.
                    pruned = max(pruned, bounds[parent])
                    continue
            else:
                decisions[node, EARLIER] = parent
                decisions[node, ITEM] = int(ends[parent, top, UNDECIDED])
                decisions[node, SIDE] = IN if child == 0 else OUT

            n_free, n_forced = _apply(decisions, node, items, twins, state, free, names, forced)
            fixed[0] = fixed[1] = fixed[2] = 0.0
            fixed[0], fixed[1], fixed[2] = add_up(items, forced, n_forced, fixed)
            # An item that cannot fit goes, or a sliver of it would pass for the whole weight.
            narrowed = False
            while n_free:
                with_heaviest = (fixed[WEIGHT] + free[WEIGHT, n_free - 1]) * (1 - 1e-12)
                if with_heaviest <= ends[node, 1, TOTAL]:
                    break
                narrowed |= with_heaviest <= ends[parent, 1, TOTAL]
                n_free -= 1
            fewest, most = max(min_size - n_forced, 0), k - n_forced
            if most < 0 or fewest > n_free:
                continue
            sizes[3], sizes[4] = fewest, min(most, n_free)
            for slot in range(sizes[4]):
                sets[3, slot], sets[4, slot] = slot, n_free - 1 - slot
            lightest = add_up(free, sets[3], sizes[3], fixed)[WEIGHT]
            heaviest = add_up(free, sets[4], sizes[4], fixed)[WEIGHT]
            if lightest > ends[node, 1, TOTAL] * (1 + 1e-12):
                continue
            if heaviest < ends[node, 0, TOTAL] * (1 - 1e-12):
                continue

            for end in range(2):
                if split and end == child and not narrowed:
                    continue  # The parent's own end.
                point = ends[node, end]
                point[TOTAL] = min(max(point[TOTAL], lightest), heaviest)
                for side in range(2):
                    sizes[side] = sizes[side + 3]
                    for slot in range(sizes[side]):
                        sets[side, slot] = sets[side + 3, slot]
                point[BOUND], point[MULTIPLIER] = bound_at_weight(
                    point[TOTAL], point[MULTIPLIER], free, n_free, fixed, fewest, most,
                    scores, sets, sizes,
                )  # fmt: skip
                undecided = _undecided(free, sets, sizes)
                point[UNDECIDED] = names[undecided] if undecided >= 0 else -1
                for side in range(3):
                    weight, gain, cost = add_up(free, sets[side], sizes[side], fixed)
                    if gain / (1 + weight) - cost > best_value:
                        best_value = gain / (1 + weight) - cost
                        for slot in range(k):
                            best[slot] = forced[slot] if slot < n_forced else -1
                        for slot in range(sizes[side]):
                            best[n_forced + slot] = names[sets[side, slot]]

            bounds[node] = bound_between(ends[node, 0], ends[node, 1])
            if parent >= 0:
                bounds[node] = min(bounds[node], bounds[parent])
            _push(heap, n_open, node, bounds)
            n_open += 1

        bound = max(bounds[heap[0]] if n_open else -np.inf, best_value)
        if bound <= max(enough, best_value + slack) or n_nodes >= max_nodes or stop[0]:
            return best, best_value, max(bound, pruned)
        parent = heap[0]
        n_open -= 1
        _pop(heap, n_open, bounds)


@kernel
def _apply(
    decisions: np.ndarray,
    node: int,
    items: np.ndarray,
    twins: np.ndarray,
    state: np.ndarray,
    free: np.ndarray,
    names: np.ndarray,
    forced: np.ndarray,
) -> tuple[int, int]:
    """Sort the items into those that the node leaves free and those that it forces in."""
    for item in range(len(state)):
        state[item] = FREE
    while decisions[node, ITEM] >= 0:
        item, side = decisions[node, ITEM], decisions[node, SIDE]
        for twin in range(twins[0, item] if side == IN else item, twins[1, item]):
            if side == OUT or twin <= item:
                state[twin] = side
        node = decisions[node, EARLIER]
    n_free, n_forced = 0, 0
    for item in range(len(state)):
        if state[item] == IN:
            forced[n_forced] = item
            n_forced += 1
        elif state[item] == FREE:
            names[n_free] = item
            for row in range(3):
                free[row, n_free] = items[row, item]
            n_free += 1
    return n_free, n_forced


@kernel
def _undecided(free: np.ndarray, sets: np.ndarray, sizes: np.ndarray) -> int:
    """Return the heaviest item in only one of the two selections that meet at the bound."""
    found = -1
    for side in range(2):
        for slot in range(sizes[side]):
            item, shared = sets[side, slot], False
            for other in range(sizes[1 - side]):
                shared |= sets[1 - side, other] == item
            if not shared and (found < 0 or free[WEIGHT, item] > free[WEIGHT, found]):
                found = item
    return found


@kernel
def _push(heap: np.ndarray, at: int, node: int, bounds: np.ndarray) -> None:
    while at > 0 and bounds[heap[(at - 1) // 2]] < bounds[node]:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = node


@kernel
def _pop(heap: np.ndarray, size: int, bounds: np.ndarray) -> None:
    node, at = heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and bounds[heap[child + 1]] > bounds[heap[child]]:
            child += 1
        if bounds[heap[child]] <= bounds[node]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = node
