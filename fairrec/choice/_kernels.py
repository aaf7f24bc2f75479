"""Compiled passes over the rows of a log.

Slate ``t`` holds rows ``starts[t]:starts[t + 1]`` and was offered ``trials[t]`` times. A row's
utility is its item's, plus its slot's, plus its features times their coefficients. "Shared"
parameters are the coefficients followed by the slots; ``slot`` is empty without positions.
"""

import numpy as np
from numpy import ndarray

from fairrec._core.jit import kernel


@kernel
def fill_chances(
    starts: ndarray,
    item: ndarray,
    slot: ndarray,
    features: ndarray,
    trials: ndarray,
    utilities: ndarray,
    shared: ndarray,
    outside: bool,
    chances: ndarray,
) -> float:
    """Write each row's chance of a click; return the sum of trials × log denominator."""
    n_features = features.shape[1]
    total = 0.0
    for t in range(len(trials)):
        top = 0.0 if outside else -np.inf
        for row in range(starts[t], starts[t + 1]):
            utility = utilities[item[row]]
            for f in range(n_features):
                utility += features[row, f] * shared[f]
            if len(slot):
                utility += shared[n_features + slot[row]]
            chances[row] = utility
            top = max(top, utility)
        denominator = np.exp(-top) if outside else 0.0
        for row in range(starts[t], starts[t + 1]):
            chances[row] = np.exp(chances[row] - top)
            denominator += chances[row]
        share = 1.0 / denominator
        for row in range(starts[t], starts[t + 1]):
            chances[row] *= share
        total += trials[t] * (top + np.log(denominator))
    return total


@kernel
def fill_chances_from_weights(
    starts: ndarray,
    item: ndarray,
    slot: ndarray,
    trials: ndarray,
    weights: ndarray,
    slot_factors: ndarray,
    outside: bool,
    chances: ndarray,
) -> float:
    """Do as `fill_chances` for rows without features, which need no exponential of their own."""
    total = 0.0
    for t in range(len(trials)):
        denominator = 1.0 if outside else 0.0
        for row in range(starts[t], starts[t + 1]):
            weight = weights[item[row]]
            if len(slot):
                weight *= slot_factors[slot[row]]
            chances[row] = weight
            denominator += weight
        share = 1.0 / denominator
        for row in range(starts[t], starts[t + 1]):
            chances[row] *= share
        total += trials[t] * np.log(denominator)
    return total


@kernel
def add_moments(
    starts: ndarray,
    item: ndarray,
    slot: ndarray,
    features: ndarray,
    trials: ndarray,
    chances: ndarray,
    by_item: ndarray,
    by_shared: ndarray,
) -> None:
    """Add up expected clicks and the Hessian, except its entries for pairs of items.

    ``by_item`` has the columns expected clicks, diagonal, the sum of the left-out entries
    (negated), and then the entries against each shared parameter. ``by_shared`` has expected
    clicks, then the entries against each shared parameter.
    """
    n_features, n_shared = features.shape[1], len(by_shared)
    mean = np.zeros(n_shared)
    for t in range(len(trials)):
        inside = 0.0
        for a in range(n_shared):
            mean[a] = 0.0
        for row in range(starts[t], starts[t + 1]):
            inside += chances[row]
            for f in range(n_features):
                mean[f] += chances[row] * features[row, f]
            if len(slot):
                mean[n_features + slot[row]] += chances[row]
        for row in range(starts[t], starts[t + 1]):
            i, mass = item[row], trials[t] * chances[row]
            by_item[i, 0] += mass
            by_item[i, 1] += mass * (1.0 - chances[row])
            by_item[i, 2] += mass * (inside - chances[row])
            for a in range(n_shared):
                by_item[i, 3 + a] -= mass * mean[a]
            for f in range(n_features):
                value = mass * features[row, f]
                by_item[i, 3 + f] += value
                for other in range(n_features):
                    by_shared[f, 1 + other] += value * features[row, other]
                if len(slot):
                    by_shared[f, 1 + n_features + slot[row]] += value
                    by_shared[n_features + slot[row], 1 + f] += value
            if len(slot):
                a = n_features + slot[row]
                by_item[i, 3 + a] += mass
                by_shared[a, 1 + a] += mass
        for a in range(n_shared):
            if mean[a] != 0.0:
                mass = trials[t] * mean[a]
                by_shared[a, 0] += mass
                for b in range(n_shared):
                    by_shared[a, 1 + b] -= mass * mean[b]


@kernel
def add_pair_product(
    starts: ndarray,
    item: ndarray,
    trials: ndarray,
    chances: ndarray,
    vector: ndarray,
    product: ndarray,
) -> None:
    """Add the Hessian's entries for pairs of items, times a vector."""
    for t in range(len(trials)):
        mean = 0.0
        for row in range(starts[t], starts[t + 1]):
            mean += chances[row] * vector[item[row]]
        for row in range(starts[t], starts[t + 1]):
            others = mean - chances[row] * vector[item[row]]
            product[item[row]] -= trials[t] * chances[row] * others


@kernel
def add_pair_products(
    starts: ndarray,
    item: ndarray,
    trials: ndarray,
    chances: ndarray,
    columns: ndarray,
    products: ndarray,
) -> None:
    """Do as `add_pair_product` for many vectors in one pass."""
    width = columns.shape[1]
    mean = np.zeros(width)
    for t in range(len(trials)):
        for c in range(width):
            mean[c] = 0.0
        for row in range(starts[t], starts[t + 1]):
            i, chance = item[row], chances[row]
            for c in range(width):
                mean[c] += chance * columns[i, c]
        for row in range(starts[t], starts[t + 1]):
            i, chance, mass = item[row], chances[row], trials[t] * chances[row]
            for c in range(width):
                products[i, c] -= mass * (mean[c] - chance * columns[i, c])


@kernel
def add_noise(
    starts: ndarray, item: ndarray, trials: ndarray, chances: ndarray, bits: ndarray, noise: ndarray
) -> None:
    """Add noise whose covariance is the Hessian among items. Column c is signed by bit c."""
    width = noise.shape[1]
    mean = np.zeros(width)
    for t in range(len(trials)):
        inside = 0.0
        for c in range(width):
            mean[c] = 0.0
        for row in range(starts[t], starts[t + 1]):
            inside += chances[row]
            i, signs, size = item[row], bits[row], np.sqrt(trials[t] * chances[row])
            for c in range(width):
                draw = size if signs >> c & 1 else -size
                mean[c] += draw
                noise[i, c] += draw
        # This much of the mean turns the covariance diag(p) into diag(p) − p pᵀ.
        part = 1.0 / (1.0 + np.sqrt(max(1.0 - inside, 0.0)))
        for row in range(starts[t], starts[t + 1]):
            i, share = item[row], part * chances[row]
            for c in range(width):
                noise[i, c] -= share * mean[c]


@kernel
def add_pairs(
    starts: ndarray, item: ndarray, trials: ndarray, chances: ndarray, pairs: ndarray
) -> None:
    """Add the Hessian's entry for each pair of rows, on one side of the diagonal or the other."""
    for t in range(len(trials)):
        for row in range(starts[t], starts[t + 1]):
            mass = trials[t] * chances[row]
            for other in range(starts[t], row):
                pairs[item[row], item[other]] -= mass * chances[other]


@kernel
def add_by_slot(starts: ndarray, slot: ndarray, amounts: ndarray, totals: ndarray) -> None:
    """Add each slate's amount to the slots of its rows."""
    for t in range(len(amounts)):
        for row in range(starts[t], starts[t + 1]):
            totals[slot[row]] += amounts[t]


@kernel
def add_by_item_and_slot(
    starts: ndarray, item: ndarray, slot: ndarray, trials: ndarray, table: ndarray
) -> None:
    """Add up how often each item was offered in each slot."""
    for t in range(len(trials)):
        for row in range(starts[t], starts[t + 1]):
            table[item[row], slot[row]] += trials[t]


@kernel
def name_slates(
    starts: ndarray, item: ndarray, slot: ndarray, of_item: ndarray, of_slot: ndarray
) -> ndarray:
    """Return a hash of each slate's items and their slots, whatever the order of its rows."""
    names = np.zeros(len(starts) - 1, np.uint64)
    for t in range(len(names)):
        for row in range(starts[t], starts[t + 1]):
            names[t] += of_item[item[row]] * of_slot[slot[row] if len(slot) else 0]
    return names


@kernel
def find_rows(starts: ndarray, item: ndarray, slate: ndarray, wanted: ndarray) -> ndarray:
    """Return the row of each wanted item within the slate that is given for it."""
    rows = starts[slate]
    for j in range(len(rows)):
        while item[rows[j]] != wanted[j] and rows[j] + 1 < starts[slate[j] + 1]:
            rows[j] += 1
    return rows


@kernel
def link_items(starts: ndarray, item: ndarray, parent: ndarray) -> None:
    """Join the items of each slate in a union-find forest, and point each item at its root."""
    for t in range(len(starts) - 1):
        first = -1
        for row in range(starts[t], starts[t + 1]):
            root = int(item[row])
            while parent[root] != root:
                parent[root] = parent[parent[root]]
                root = parent[root]
            if first >= 0:
                parent[max(root, first)] = min(root, first)
                root = min(root, first)
            first = root
    for i in range(len(parent)):
        parent[i] = parent[parent[i]]
