"""A bound on the assortments of one total weight W.

At a fixed W each item has a fixed utility. A multiplier μ on "the weights add up to W" then leaves
a top-K selection, whose value bounds those assortments for every μ.
"""

import numpy as np

from fairrec._core.jit import kernel

FREE, IN, OUT = 0, 1, 2
WEIGHT, GAIN, COST = 0, 1, 2


@kernel
def _score(items: np.ndarray, item: int, per_weight: float, per_gain: float) -> float:
    return per_weight * items[WEIGHT, item] + per_gain * items[GAIN, item] - items[COST, item]


@kernel
def _top_items(
    items: np.ndarray,
    n_free: int,
    per_weight: float,
    per_gain: float,
    bar: float,
    fewest: int,
    most: int,
    scores: np.ndarray,
    chosen: np.ndarray,
) -> int:
    """Put in ``chosen`` the ``fewest`` to ``most`` items that score most; return how many.

    Only scores above ``bar`` are looked at. A high one spares most of the sorting in long lists.
    """
    size, bar = 0, (max(bar, 0.0) if fewest == 0 else bar)
    for item in range(n_free if most > 0 else 0):
        score = _score(items, item, per_weight, per_gain)
        if score > bar:
            size = min(size + 1, most)
            slot = size - 1
            while slot > 0 and scores[slot - 1] < score:
                scores[slot], chosen[slot] = scores[slot - 1], chosen[slot - 1]
                slot -= 1
            scores[slot], chosen[slot] = score, item
            if size == most:
                bar = scores[size - 1]
    while size > fewest and scores[size - 1] <= 0:
        size -= 1
    return size


@kernel
def add_up(
    items: np.ndarray, chosen: np.ndarray, size: int, fixed: np.ndarray
) -> tuple[float, float, float]:
    """Return the weight, gain and cost of the chosen items together with the fixed ones."""
    weight, gain, cost = fixed[WEIGHT], fixed[GAIN], fixed[COST]
    for slot in range(size):
        weight += items[WEIGHT, chosen[slot]]
        gain += items[GAIN, chosen[slot]]
        cost += items[COST, chosen[slot]]
    return weight, gain, cost


@kernel
def bound_at_weight(
    total: float,
    multiplier: float,
    items: np.ndarray,
    n_free: int,
    fixed: np.ndarray,
    fewest: int,
    most: int,
    scores: np.ndarray,
    sets: np.ndarray,
    sizes: np.ndarray,
) -> tuple[float, float]:
    """Return the lowest bound at weight ``total`` and its multiplier, starting from a guess.

    The bound is convex in μ, and each selection is one of its linear pieces. Rows 0 and 1 of
    ``sets`` come in as a selection lighter and one heavier than ``total``; the search steps to
    where their pieces cross and replaces one, until they are the two that meet at the minimum.
    """
    share = 1 / (1 + total)
    best, best_multiplier, lowest_possible = np.inf, multiplier, -np.inf
    for _ in range(60):
        bar = -np.inf  # The best selection has nothing worse than the worst of any full one.
        for side in range(2):
            if sizes[side] == most:
                worst = np.inf
                for slot in range(most):
                    worst = min(worst, _score(items, sets[side, slot], -multiplier, share))
                bar = max(bar, np.nextafter(worst, -np.inf))
        sizes[2] = _top_items(items, n_free, -multiplier, share, bar, fewest, most, scores, sets[2])
        weight, gain, cost = add_up(items, sets[2], sizes[2], fixed)
        rounding = 1e-14 * (abs(gain) * share + abs(cost) + abs(multiplier) * (total + weight))
        bound = gain * share - cost + multiplier * (total - weight) + rounding
        if bound < best:
            best, best_multiplier = bound, multiplier
        if bound <= lowest_possible + 4 * rounding:
            break
        side = 1 if weight > total else 0
        sizes[side] = sizes[2]
        for slot in range(sizes[2]):
            sets[side, slot] = sets[2, slot]
        light, light_gain, light_cost = add_up(items, sets[0], sizes[0], fixed)
        heavy, heavy_gain, heavy_cost = add_up(items, sets[1], sizes[1], fixed)
        if heavy - light <= 1e-12 * heavy:
            break
        multiplier = ((heavy_gain - light_gain) * share - heavy_cost + light_cost) / (heavy - light)
        lowest_possible = light_gain * share - light_cost + multiplier * (total - light)
    return best, best_multiplier


@kernel
def bound_between(low: np.ndarray, high: np.ndarray) -> float:
    """Bound every weight between two, each given as (weight, multiplier, bound).

    Let μ run linearly in t = 1/(1 + W) from one end to the other. The selection's value is then
    convex in t, so below its chord, and the term μW rises above its own chord by at most
    ``bulge·λ(1 − λ)`` at the part λ of the way.
    """
    bulge = (low[1] - high[1] * (1 + high[0]) / (1 + low[0])) * (high[0] - low[0])
    rise = high[2] - low[2]
    if bulge <= abs(rise):
        return max(low[2], high[2])
    return low[2] + (rise + bulge) ** 2 / (4 * bulge)
