"""The best revenue under floors, order and caps, by an LP over every list of every segment."""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog


def every_list(weights, k, min_size=0, slots=None, groups=None, max_per_group=None):
    """Return items × lists of exposure, and of the chance of being chosen."""
    n, arrange = len(weights), combinations if slots is None else permutations
    slots = np.ones(k) if slots is None else np.asarray(slots)
    shown = []
    for items in (s for size in range(min_size, k + 1) for s in arrange(range(n), size)):
        sizes = Counter(groups[i] for i in items).values() if max_per_group else ()
        if all(size <= max_per_group for size in sizes):
            shown.append(np.bincount(np.array(items, int), slots[: len(items)], n))
    shown = np.array(shown, float).T
    return shown, shown * weights[:, None] / (1 + weights @ shown)


def optimum(policy, *, fair_share=None, group_fair_share=None, delta=None, slots=None):
    """Take the inputs and list rules from a policy; a segmented one is planned as a whole."""
    parts = getattr(policy, "policies_", {None: policy})
    shares = policy.shares_ if hasattr(policy, "shares_") else {None: 1.0}
    first = next(iter(parts.values()))
    revenues, quality = first.revenues_.to_numpy(), first.quality_.to_numpy()
    groups = first.explain()["group"].to_numpy()
    rules = first.k, first.min_size, slots, groups, first.max_per_group
    lists = {s: every_list(part.weights_.to_numpy(), *rules) for s, part in parts.items()}
    shown, chosen = (
        np.hstack([shares[s] * each[at] for s, each in lists.items()]) for at in (0, 1)
    )
    outcome = {"visibility": shown, "marketshare": chosen, "revenue": revenues[:, None] * chosen}
    outcome = outcome[first.outcome]

    rows, limits = [], []
    for labels, rule in ((np.arange(len(quality)), fair_share), (groups, group_fair_share)):
        floor, cap = rule if isinstance(rule, tuple) else (rule or 0, 1e9)
        for label in set(labels):
            own = outcome[labels == label].sum(axis=0)
            due = quality[labels == label].sum() / quality.sum() * outcome.sum(axis=0)
            rows += [floor * due - own, own / cap - due]
            limits += [0, 0]
    if delta is not None:
        scaled = outcome / quality[:, None]
        rows += [a - b for a in scaled for b in scaled]
        limits += [delta] * len(scaled) ** 2
    each_sums_to_one = block_diag(*(np.ones(each[0].shape[1]) for each in lists.values()))
    result = linprog(-revenues @ chosen, rows, limits, each_sums_to_one, np.ones(len(lists)))
    return -result.fun if result.status == 0 else None
