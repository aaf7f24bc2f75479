"""The best assortment, by trying every one."""

from math import comb

import numpy as np

from fairrec._core.jit import kernel


def is_enumerable(n: int, k: int) -> bool:
    """Whether trying every assortment takes no more than milliseconds."""
    return k <= 21 and sum(comb(n, size) for size in range(k + 1)) <= 2**21


@kernel
def best_by_enumeration(
    weights: np.ndarray, gains: np.ndarray, costs: np.ndarray, k: int, min_size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best assortment with each item, padded with −1, and its value.

    A gain is revenue times weight.
    """
    n = len(weights)
    best, values, path = np.full((n, k), -1), np.full(n, -np.inf), np.zeros(k, np.int64)
    weight, gain, cost = np.ones(k), np.zeros(k), np.zeros(k)
    bar = np.full(k, np.inf)  # At most the lowest value of the items earlier on the path.
    depth, item = 0, 0
    while item < n or depth > 0:
        if item == n:
            depth -= 1
            item = path[depth] + 1
            continue
        w, g, c = (
            weight[depth] + weights[item],
            gain[depth] + gains[item],
            cost[depth] + costs[item],
        )
        value = g / w - c
        if (value > values[item] or value > bar[depth]) and depth + 1 >= min_size:
            path[depth] = item
            for at in range(depth + 1):
                member = path[at]
                if value > values[member]:
                    values[member] = value
                    for slot in range(k):
                        best[member, slot] = path[slot] if slot <= depth else -1
                if at < depth:
                    bar[at + 1] = min(bar[at], values[member])
        if depth + 1 < k:
            path[depth] = item
            depth += 1
            weight[depth], gain[depth], cost[depth] = w, g, c
            bar[depth] = min(bar[depth - 1], values[item])
        item += 1
    return best, values
