"""Local search: many good assortments for little work."""

import numpy as np

from fairrec._core.jit import kernel


@kernel
def improve_by_swaps(
    assortments: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    costs: np.ndarray,
    min_size: int,
) -> None:
    """Give each row, in place, the best addition, removal or swap of one item.

    Further moves would lead the rows to the same few assortments, and so cost more rounds.
    """
    n, k = len(weights), assortments.shape[1]
    barred = costs.copy()  # Infinite for the items that are already in.
    for row in assortments:
        weight, gain, cost, size = 1.0, 0.0, 0.0, 0
        for item in row:
            if item >= 0:
                weight += weights[item]
                gain += gains[item]
                cost += costs[item]
                size += 1
                barred[item] = np.inf
        best = gain / weight - cost if size >= min_size else -np.inf
        best_slot, best_item, tried_adding = -1, -1, False
        for slot in range(k):
            out = row[slot]
            w, g, c = weight, gain, cost
            if out >= 0:
                if size < min_size:
                    continue
                w, g, c = w - weights[out], g - gains[out], c - costs[out]
                if size > min_size and g / w - c > best:
                    best, best_slot, best_item = g / w - c, slot, -1
            elif tried_adding:
                continue
            else:
                tried_adding = True
            for item in range(n):
                # Multiplied out, since a division would be most of the work.
                if g + gains[item] > (best + c + barred[item]) * (w + weights[item]) or (
                    best == -np.inf and barred[item] < np.inf
                ):
                    best = (g + gains[item]) / (w + weights[item]) - c - costs[item]
                    best_slot, best_item = slot, item
        for item in row:
            if item >= 0:
                barred[item] = costs[item]
        if best_slot >= 0:
            row[best_slot] = best_item
