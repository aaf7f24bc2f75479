"""Kernels that prove how much one user's best list can be worth.

Each bound replaces a list's worth by something linear that is never below it, which `top_list`
then maximises exactly. Lists met on the way improve ``best``.
"""

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.personal._lists import (
    COUNT,
    FIXED,
    PricedUser,
    climb,
    copy,
    sums,
    top_list,
    worth,
)
from fairrec.planning.pricing._lagrangian import bound_between

# An anchor is a total weight W with its multiplier and bound, then the sums of two lists.
TOTAL, MULTIPLIER, BOUND, LIGHT, HEAVY = 0, 1, 2, 3, 6
ANCHORS = (48, 9)


@kernel
def prove(
    user: PricedUser,
    best: np.ndarray,
    trial: np.ndarray,
    anchors: np.ndarray,
    slack: float,
    max_nodes: int,
) -> float:
    """Return a bound on every list. ``best`` comes in as any list that keeps the rules."""
    copy(best, trial)
    bound = _relaxed(user, best, trial, anchors, slack)
    if bound > worth(user, best) + slack and bound > climb(user, best, trial, slack) + slack:
        bound = min(bound, _branched(user, best, trial, anchors, slack, max_nodes))
    return max(bound, worth(user, best))


@kernel
def _branched(
    user: PricedUser,
    best: np.ndarray,
    trial: np.ndarray,
    anchors: np.ndarray,
    slack: float,
    max_nodes: int,
) -> float:
    """Fill the slots from the top in every way, except where a bound rules the rest out."""
    k, count, slots = len(best), user.scope[COUNT], user.slots
    head = np.empty(k, np.int32)
    head[:] = -1
    if user.min_size == 0:
        _keep_better(user, head, best)
    bound, slot, head[0] = -np.inf, 0, count
    while slot >= 0 and max_nodes > 0:
        head[slot] -= 1
        if head[slot] < 0:
            slot -= 1
            continue
        peers, taken = 0, False
        for above in range(slot):
            taken |= head[above] == head[slot]
            peers += user.groups[head[above]] == user.groups[head[slot]]
        if taken or peers >= user.max_per_group:
            continue
        if slot + 1 >= user.min_size:
            _keep_better(user, head, best)
        if slot + 1 == k:
            continue
        max_nodes -= 1
        # Slots of equal θ take their items in one order only.
        user.scope[COUNT] = head[slot] if slots[slot] == slots[k - 1] else count
        user.scope[FIXED] = slot + 1
        copy(head, trial)
        if top_list(user, 0.0, 1.0, 1.0, trial) < user.min_size:
            continue
        below = _relaxed(user, best, trial, anchors, slack)
        if below <= worth(user, best) + slack:
            bound = max(bound, below)
        else:
            slot += 1
            head[slot] = head[slot - 1] if slots[slot] == slots[slot - 1] else count
    user.scope[COUNT], user.scope[FIXED] = count, 0
    return bound if slot < 0 else np.inf


@kernel
def _relaxed(
    user: PricedUser, best: np.ndarray, trial: np.ndarray, anchors: np.ndarray, slack: float
) -> float:
    if user.one_revenue >= 0:
        return _by_tangents(user, best, trial, slack)
    return _by_intervals(user, best, trial, anchors, slack)


@kernel
def _keep_better(user: PricedUser, trial: np.ndarray, best: np.ndarray) -> None:
    if worth(user, trial) > worth(user, best):
        copy(trial, best)


@kernel
def _by_tangents(user: PricedUser, best: np.ndarray, trial: np.ndarray, slack: float) -> float:
    """Use ``W / (1 + W) ≤ (1 − √t)² + t·W``, which holds for every slope t.

    The bound is convex in t, and each list is a line under it. The search steps to where the
    lines of a list that is too light and one that is too heavy for its t cross.
    """
    revenue, bound = user.one_revenue, np.inf
    slope = 1 / (1 + sums(user, trial)[0]) ** 2
    light = heavy = (0.0, 0.0, -np.inf)
    for _ in range(60):
        top_list(user, 0.0, slope, 1.0, trial)
        _keep_better(user, trial, best)
        found = sums(user, trial)
        bound = min(bound, revenue * (1 - np.sqrt(slope)) ** 2 + slope * found[1] + found[2])
        if slope * (1 + found[0]) ** 2 > 1:
            heavy = found
        else:
            light = found
        slope = 1 / (1 + found[0]) ** 2
        if min(light[2], heavy[2]) > -np.inf and heavy[1] > light[1]:
            crossing = (light[2] - heavy[2]) / (heavy[1] - light[1])
            slope = min(max(crossing, 1 / (1 + heavy[0]) ** 2), 1 / (1 + light[0]) ** 2)
        lines = max(slope * light[1] + light[2], slope * heavy[1] + heavy[2])
        if bound <= revenue * (1 - np.sqrt(slope)) ** 2 + lines + slack / 2:
            break
    return bound


@kernel
def _by_intervals(
    user: PricedUser, best: np.ndarray, trial: np.ndarray, anchors: np.ndarray, slack: float
) -> float:
    """Cover the range of W from the left, halving each interval whose bound is too loose.

    Row 0 of ``anchors`` is the interval's left end, and the rest is a stack of right ends.
    """
    left, top = anchors[0], 1
    for side, sign in ((LIGHT, -1.0), (HEAVY, 1.0)):
        top_list(user, sign, 0.0, 0.0, trial)
        left[side], left[side + 1], left[side + 2] = sums(user, trial)
    copy(left, anchors[1])
    _anchor(user, left[HEAVY], anchors[1], best, trial, slack)
    _anchor(user, left[LIGHT], left, best, trial, slack)
    reached = bound = max(left[BOUND], anchors[1, BOUND])
    splits = 0
    while top:
        right, value = anchors[top], worth(user, best)
        between = bound_between(left, right)
        # Halving cannot bring the bound below that of an anchor.
        enough = value + slack + 1.1 * max(reached - value, 0.0)
        if between <= enough or top + 1 == len(anchors) or splits == 1000:
            bound, top = max(bound, between), top - 1
            copy(right, left)
            continue
        top, splits = top + 1, splits + 1
        copy(right, anchors[top])
        copy(left[LIGHT:HEAVY], anchors[top, LIGHT:HEAVY])
        middle = np.expm1((np.log1p(left[TOTAL]) + np.log1p(right[TOTAL])) / 2)
        _anchor(user, middle, anchors[top], best, trial, slack)
        reached = max(reached, anchors[top, BOUND])
    return bound


@kernel
def _anchor(
    user: PricedUser,
    total: float,
    anchor: np.ndarray,
    best: np.ndarray,
    trial: np.ndarray,
    slack: float,
) -> None:
    """Bound the lists of one total weight, by a multiplier on "the weights add up to it"."""
    share = 1 / (1 + total)
    anchor[TOTAL], anchor[BOUND] = total, np.inf
    for step in range(60):
        light = anchor[LIGHT + 1] * share + anchor[LIGHT + 2]
        heavy = anchor[HEAVY + 1] * share + anchor[HEAVY + 2]
        width = anchor[HEAVY] - anchor[LIGHT]
        apart = width > 1e-9 * anchor[HEAVY]
        if step and not apart:
            break
        multiplier = (heavy - light) / width if apart else anchor[LIGHT + 1] * share * share
        top_list(user, -multiplier, share, 1.0, trial)
        _keep_better(user, trial, best)
        weight, gain, price = sums(user, trial)
        rounding = 1e-14 * (abs(gain) * share + abs(price) + abs(multiplier) * (total + weight))
        bound = gain * share + price + multiplier * (total - weight) + rounding
        if bound < anchor[BOUND]:
            anchor[BOUND], anchor[MULTIPLIER] = bound, multiplier
        if bound <= light + multiplier * (total - anchor[LIGHT]) + slack / 4 + 4 * rounding:
            break
        side = HEAVY if weight > total or weight >= anchor[HEAVY] else LIGHT
        anchor[side], anchor[side + 1], anchor[side + 2] = weight, gain, price
