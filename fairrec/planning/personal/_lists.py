"""Kernels that look for one user's best list at given prices.

A list is a row of k places in the user's candidates, with −1 for each empty slot at the end. With
W, G and P its sums of weights, gains and prices, each term times its slot's θ, a list is worth
``G / (1 + W) + P``.
"""

from typing import NamedTuple

import numpy as np

from fairrec._core.jit import kernel
from fairrec.constraints.list_rules import ListRules

COUNT, FIXED = 0, 1


class PricedUser(NamedTuple):
    """Room for one user's candidates, which a kernel fills for each user in turn."""

    weights: np.ndarray
    gains: np.ndarray
    """Weight times revenue, with the price of a choice included."""
    prices: np.ndarray
    groups: np.ndarray
    scope: np.ndarray
    """A search keeps a list's first FIXED slots, and fills it from the first COUNT candidates."""
    scores: np.ndarray
    slots: np.ndarray
    min_size: int
    max_per_group: int
    one_revenue: float
    """The revenue that all items share, which makes a list's revenue concave in W; or else −1."""

    @classmethod
    def empty(cls, size: int, rules: ListRules, revenues: np.ndarray | None) -> "PricedUser":
        """``revenues`` is None where the prices of choices will change on the way."""
        shared = -1.0 if revenues is None or np.ptp(revenues) else float(revenues[0])
        weights, gains, prices = np.zeros((3, size))
        return cls(
            weights,
            gains,
            prices,
            np.zeros(size, np.int64),
            np.zeros(2, np.int64),
            np.zeros(rules.k),
            rules.slot_weights.astype(float),
            int(rules.min_size),
            int(rules.max_per_group or rules.k),
            shared,
        )


@kernel
def load(
    user: PricedUser,
    items: np.ndarray,
    weights: np.ndarray,
    revenues: np.ndarray,
    prices: np.ndarray,
    groups: np.ndarray,
) -> None:
    user.scope[COUNT], user.scope[FIXED] = len(items), 0
    for at in range(len(items)):
        item = np.uint32(items[at])
        user.weights[at], user.gains[at] = weights[at], weights[at] * revenues[item]
        user.prices[at], user.groups[at] = prices[item], groups[item]


@kernel
def sums(user: PricedUser, chosen: np.ndarray) -> tuple[float, float, float]:
    """Return W, G and P."""
    weight, gain, price = 0.0, 0.0, 0.0
    for slot in range(len(chosen)):
        at = chosen[slot]
        if at >= 0:
            weight += user.slots[slot] * user.weights[at]
            gain += user.slots[slot] * user.gains[at]
            price += user.slots[slot] * user.prices[at]
    return weight, gain, price


@kernel
def worth(user: PricedUser, chosen: np.ndarray) -> float:
    weight, gain, price = sums(user, chosen)
    return gain / (1 + weight) + price


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for slot in range(len(source)):
        target[slot] = source[slot]


@kernel
def top_list(
    user: PricedUser, per_weight: float, per_gain: float, per_price: float, chosen: np.ndarray
) -> int:
    """Make ``chosen`` the list with the largest such mix of W, G and P; return its size.

    Caps on groups form a matroid. So taking items in order of score is best for every slot at
    once, whatever θ is. If ``chosen`` comes in full, its worst score spares most of the sorting.
    """
    weights, gains, prices, scores = user.weights, user.gains, user.prices, user.scores
    k, fixed, bar = len(chosen), user.scope[FIXED], -np.inf
    if chosen[k - 1] >= 0:
        bar = np.inf
        for slot in range(fixed, k):
            at = chosen[slot]
            bar = min(bar, per_weight * weights[at] + per_gain * gains[at] + per_price * prices[at])
        bar -= 1e-12 * abs(bar) + 1e-300
    if user.min_size <= fixed:
        bar = max(bar, 0.0)
    size = fixed
    for at in range(user.scope[COUNT]):
        score = per_weight * weights[at] + per_gain * gains[at] + per_price * prices[at]
        if score <= bar:
            continue
        slot = min(size, k - 1)
        if fixed or user.max_per_group < k:
            peers, last, taken = 0, 0, False
            for other in range(size):
                taken |= chosen[other] == at
                if user.groups[chosen[other]] == user.groups[at]:
                    peers, last = peers + 1, other
            if taken or (peers >= user.max_per_group and (last < fixed or scores[last] >= score)):
                continue
            if peers >= user.max_per_group:
                slot = last
        size = max(size, slot + 1)
        while slot > fixed and scores[slot - 1] < score:
            scores[slot], chosen[slot] = scores[slot - 1], chosen[slot - 1]
            slot -= 1
        scores[slot], chosen[slot] = score, at
        if size == k:
            bar = scores[k - 1]
    while size > max(user.min_size, fixed) and scores[size - 1] <= 0:
        size -= 1
    for slot in range(size, k):
        chosen[slot] = -1
    return size


@kernel
def climb(user: PricedUser, best: np.ndarray, trial: np.ndarray, slack: float) -> float:
    """Improve ``best`` by local search until a step promises at most ``slack``; return its worth.

    Each step takes the top list by the tangent at ``best``. Where that overshoots, its items are
    tried one at a time.
    """
    for _ in range(4):
        weight, gain, price = sums(user, best)
        share = 1 / (1 + weight)
        value, per_weight = gain * share + price, -gain * share * share
        copy(best, trial)
        top_list(user, per_weight, share, 1.0, trial)
        new_weight, new_gain, new_price = sums(user, trial)
        promise = per_weight * (new_weight - weight) + share * (new_gain - gain) + new_price - price
        rise = new_gain / (1 + new_weight) + new_price - value
        if rise > 0:
            copy(trial, best)
        if promise <= slack or abs(promise - rise) <= slack:
            break
        if rise <= 0:
            for _ in range(len(best)):
                if not _move_one(user, best, trial):
                    break
            break
    return worth(user, best)


@kernel
def _move_one(user: PricedUser, chosen: np.ndarray, offers: np.ndarray) -> bool:
    """Make the best change of one or two slots, if any gains.

    An offer replaces an item or joins the end; two items trade places; or the last item takes
    another's place.
    """
    k, size, slots = len(chosen), 0, user.slots
    while size < k and chosen[size] >= 0:
        size += 1
    totals = sums(user, chosen)
    best = totals[1] / (1 + totals[0]) + totals[2]
    best += 1e-13 * abs(best)
    into, entering, vacated = -1, -1, -1
    filler: int | np.int32 = -1
    for offer in offers:
        peers, known = 0, offer < 0
        for slot in range(size):
            known |= chosen[slot] == offer
            peers += user.groups[chosen[slot]] == user.groups[offer]
        for slot in range(0 if known else min(size + 1, k)):
            is_peer = slot < size and user.groups[chosen[slot]] == user.groups[offer]
            if peers < user.max_per_group or is_peer:
                weight, gain, price = _replaced(user, totals, slots[slot], chosen[slot], offer)
                value = gain / (1 + weight) + price
                if value > best:
                    best, into, entering, vacated = value, slot, offer, -1
    for slot in range(size):
        for later in range(slot, size):
            for leaves in range(2):
                if leaves and (later < size - 1 or size <= user.min_size):
                    continue
                if not leaves and slots[later] == slots[slot]:
                    continue
                rest = np.int32(-1) if leaves else chosen[slot]
                moved = _replaced(user, totals, slots[slot], chosen[slot], chosen[later])
                weight, gain, price = _replaced(user, moved, slots[later], chosen[later], rest)
                value = gain / (1 + weight) + price
                if value > best:
                    best, into, entering, vacated, filler = value, slot, chosen[later], later, rest
    if into >= 0:
        chosen[into] = entering
    if vacated >= 0:
        chosen[vacated] = filler
    return into >= 0


@kernel
def _replaced(
    user: PricedUser, totals: tuple[float, float, float], attention: float, old: int, new: int
) -> tuple[float, float, float]:
    weight, gain, price = totals
    for at, part in ((old, -attention), (new, attention)):
        if at >= 0:
            weight += part * user.weights[at]
            gain += part * user.gains[at]
            price += part * user.prices[at]
    return weight, gain, price
