"""The partition of the capacities [0, ∞) into well-behaving intervals.

Within one, the eligible items stay the same, and so do their orders by utility, by utility per
weight and by the gain of a swap. Every such comparison is linear in 1 / (1 + W), so it turns at
most once.

Most turns are among items that the knapsack's walk does not touch at that moment. On both sides
the walk is then the same, and so are the candidates, so those neighbours are left joined. To
tell, draw the items as points (weight, utility). A tie puts two or three on one line, and the
walk meets only lines that have fewer than K points above them.
"""

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.oracles._knapsack import Items


def well_behaving_edges(items: Items) -> np.ndarray:
    """Return the intervals' rising edges, from the lightest useful weight to infinity."""
    n = len(items.weights)
    cuts = np.empty(1 + 2 * n + n * (n - 1) + n * (n - 1) * (n - 2) // 6)
    cuts = cuts[: _find_cuts(items, np.empty(n), cuts)]
    cuts.sort()
    return cuts[: _drop_repeats(cuts)]


@kernel
def inner_discount(low: float, high: float) -> float:
    """Return 1 / (1 + W) for a W well inside the interval, clear of the ties at its edges."""
    return (1 / (1 + low) + 1 / (1 + high)) / 2


@kernel
def _find_cuts(items: Items, expires: np.ndarray, cuts: np.ndarray) -> int:
    w, e, c = items.weights, items.earnings, items.costs
    n, count = len(w), 1
    cuts[0] = np.inf
    for i in range(n):  # Item i is eligible from w[i] up to expires[i].
        if c[i] > 0:
            expires[i] = e[i] / c[i] - 1
        else:
            expires[i] = np.inf if e[i] > 0 or c[i] < 0 else 0.0
        if w[i] < expires[i]:
            cuts[count], cuts[count + 1] = w[i], expires[i]
            count += 2
    for i in range(n):
        for j in range(i):
            low, high = max(w[i], w[j]), min(expires[i], expires[j])
            if low >= high:
                continue
            dw, de, dc = w[j] - w[i], e[j] - e[i], c[j] - c[i]
            cut = de / dc - 1
            if low < cut < high and _meets_walk(w, e, c, items.k, cut, i, 0.0, False):
                cuts[count] = cut
                count += 1
            cut = (e[j] * w[i] - e[i] * w[j]) / (c[j] * w[i] - c[i] * w[j]) - 1
            ratio = (e[i] / (1 + cut) - c[i]) / w[i]
            if low < cut < high and _meets_walk(w, e, c, items.k, cut, i, ratio, True):
                cuts[count] = cut
                count += 1
            for h in range(j):
                dh, eh, ch = w[h] - w[i], e[h] - e[i], c[h] - c[i]
                bend = de * dh - eh * dw
                cut = bend / (dc * dh - ch * dw) - 1
                if not max(low, w[h]) < cut < min(high, expires[h]):
                    continue
                if abs(bend) <= 1e-14 * (e[i] + e[j] + e[h]) * (abs(dw) + abs(dh)):
                    continue  # Equal revenues: the tie never turns, and the cut is mere rounding.
                at = 1 / (1 + cut)
                slope = (de * at - dc) / dw if abs(dw) > abs(dh) else (eh * at - ch) / dh
                swappable = 0 <= slope * w[i] <= e[i] * at - c[i]
                if swappable and _meets_walk(w, e, c, items.k, cut, i, slope, False):
                    cuts[count] = cut
                    count += 1
    return count


@kernel
def _meets_walk(
    w: np.ndarray,
    e: np.ndarray,
    c: np.ndarray,
    k: int,
    capacity: float,
    item: int,
    slope: float,
    filling: bool,
) -> bool:
    """Tell whether a tie on the line with this slope through this item can change the walk.

    While the knapsack is ``filling``, the order of all the first K matters. After that, only a
    tie across the K-th place does. Within rounding, a point counts as on the line.
    """
    at = 1 / (1 + capacity)
    height = e[item] * at - c[item] - slope * w[item]
    size = e[item] * at + abs(c[item]) + slope * w[item]
    above = on = 0
    for other in range(len(w)):
        if w[other] <= capacity:
            over = e[other] * at - c[other] - slope * w[other] - height
            rounding = 1e-9 * (size + abs(c[other]) + slope * w[other])
            above += over > rounding
            on += abs(over) <= rounding
            if above >= k:
                return False
    return filling or above + on > k


@kernel
def _drop_repeats(cuts: np.ndarray) -> int:
    count = 1
    for cut in cuts:
        if cut > cuts[count - 1]:
            cuts[count] = cut
            count += 1
    return count
