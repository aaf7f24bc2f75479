"""Win back revenue by exchanging items between assortments, which keeps every exposure."""

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.program import Program

PARTNERS = 64
PASSES = 12


def exchanged(program: Program, mixture: Mixture, wanted: float) -> Mixture:
    """Try to gain this much revenue, with at most two assortments per item. For one market."""
    count, k = mixture.columns.items.shape
    room = max(2 * program.n_items, count)
    items, masses = np.full((room, k), -1), np.zeros(room)
    items[:count], masses[:count] = mixture.columns.items, mixture.probabilities
    weights = np.r_[program.weights[0], 0]  # An empty slot, −1, reads the zero.
    gains = weights * np.r_[program.revenues[0], 0]
    random = np.random.default_rng(0)
    for attempt in range(PASSES):
        if wanted <= 0 or count == room:
            break
        # An exchange costs an assortment, so the best ones go first.
        least = wanted / (room - count) * 8 / 2**attempt
        partners = random.integers(count, size=(count, PARTNERS))
        count, gained = _exchange(items, masses, partners, weights, gains, program.min_size, least)
        wanted -= gained
    return Mixture.merged(Columns.of_rows(items), masses)


@kernel
def _exchange(
    items: np.ndarray,
    masses: np.ndarray,
    partners: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    min_size: int,
    least: float,
) -> tuple[int, float]:
    """Pair each assortment with its best partner; return the new count and the revenue gained."""
    count, gained = len(partners), 0.0
    for own in range(len(partners)):
        best, partner = least, -1
        for other in partners[own]:
            gain = _best_swap(items[own], items[other], weights, gains, min_size)[0]
            if gain * min(masses[own], masses[other]) > best:
                best, partner = gain * min(masses[own], masses[other]), other
        if partner < 0 or count == len(masses):
            continue
        small, large = (own, partner) if masses[own] < masses[partner] else (partner, own)
        for slot in range(items.shape[1]):
            items[count, slot] = items[large, slot]
        masses[count], masses[large] = masses[large] - masses[small], masses[small]
        count += 1
        for _ in range(items.shape[1]):
            gain, here, there = _best_swap(items[own], items[partner], weights, gains, min_size)
            if gain > 0:
                items[own, here], items[partner, there] = items[partner, there], items[own, here]
                gained += gain * masses[own]
    return count, gained


@kernel
def _best_swap(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray, gains: np.ndarray, min_size: int
) -> tuple[float, int, int]:
    """Return what the best swap adds to the two revenues together, and its slot in each."""
    w1, w2, g1, g2, size1, size2 = 1.0, 1.0, 0.0, 0.0, 0, 0
    for slot in range(len(first)):
        w1, g1, size1 = (
            w1 + weights[first[slot]],
            g1 + gains[first[slot]],
            size1 + (first[slot] >= 0),
        )
        w2, g2 = w2 + weights[second[slot]], g2 + gains[second[slot]]
        size2 += second[slot] >= 0
    best, here, there = 0.0, 0, 0
    for slot, out in enumerate(first):
        for place, into in enumerate(second):
            w, g = weights[into] - weights[out], gains[into] - gains[out]
            gain = (g1 + g) / (w1 + w) + (g2 - g) / (w2 - w) - g1 / w1 - g2 / w2
            if gain > best:
                allowed = (into >= 0 or size1 > min_size) and (out >= 0 or size2 > min_size)
                for at in range(len(first)):
                    allowed &= not (0 <= into == first[at] or 0 <= out == second[at])
                if allowed:
                    best, here, there = gain, slot, place
    return best, here, there
