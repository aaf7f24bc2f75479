"""One list for each user, in which every item keeps its planned count."""

import numpy as np
from ortools.graph.python import min_cost_flow

from fairrec.constraints.list_rules import ListRules
from fairrec.exceptions import SolverError
from fairrec.planning.personal.users import UserLists

_ROUNDING = 1e-9
_COST_STEPS = 1000


def one_list_each(
    lists: UserLists, rules: ListRules, groups: np.ndarray | None = None
) -> np.ndarray:
    """Return users × slots of items, with −1 for each empty slot at the end.

    An item's planned count is the sum of the users' chances of being shown it, and its count here
    is that number rounded up or down. Every list keeps the rules, and holds only items that its
    user's planned lists do. Items stand in the order of their mean planned slot; or, if no order
    was planned and the weights are known, the heaviest first.
    """
    chosen, owners = lists.items[lists.starts[:-1]], lists.owners
    mixed = np.diff(lists.starts) > 1
    rows = np.flatnonzero(mixed[owners])
    row, slot = np.nonzero(lists.items[rows] >= 0)
    if not len(row):
        return chosen
    row, width = rows[row], int(lists.items.max()) + 1
    pairs, pair = np.unique(owners[row] * width + lists.items[row, slot], return_inverse=True)
    users, items = np.divmod(pairs, width)
    by_slot = rules.position_weights is not None or lists.weights is None
    key = slot if by_slot or lists.weights is None else -lists.weights[row, slot]
    chances = np.bincount(pair, lists.probabilities[row])
    rank = np.bincount(pair, lists.probabilities[row] * key) / chances

    if rules.max_per_group is None or groups is None:
        groups = np.zeros(width, int)
    kept, open_ = chances > 1 - _ROUNDING, chances <= 1 - _ROUNDING
    if open_.any():
        kept[open_] = _rounded(users[open_], groups[items[open_]], items[open_], chances[open_])
    order = np.flatnonzero(kept)[np.lexsort((rank[kept], users[kept]))]
    users = users[order]
    chosen[mixed] = -1
    chosen[users, np.arange(len(users)) - np.searchsorted(users, users)] = items[order]
    return chosen


def _rounded(
    users: np.ndarray, groups: np.ndarray, items: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    """Round each chance to 0 or 1, and each sum by user, user and group, or item up or down.

    The chances are a flow that goes round from a hub through users, their groups and items. A flow
    of whole numbers within the same limits always exists; this one keeps the likeliest pairs.
    """
    layers, first = [], 1
    for labels in (users, users * (int(groups.max()) + 1) + groups, items):
        distinct, nodes = np.unique(labels, return_inverse=True)
        layers.append(nodes + first)
        first += len(distinct)
    (user, bundle, item), hub = layers, np.zeros(len(users), int)
    arcs = [(bundle, item, np.zeros(len(users)), np.ones(len(users)))]
    for tails, heads, through in ((hub, user, user), (user, bundle, bundle), (item, hub, item)):
        nodes, at = np.unique(through, return_index=True)
        total = np.bincount(through, chances)[nodes]
        arcs.append((tails[at], heads[at], np.floor(total + _ROUNDING), np.ceil(total - _ROUNDING)))
    tails, heads, least, most = (
        np.concatenate(it).astype(np.int64) for it in zip(*arcs, strict=True)
    )
    costs = np.zeros(len(tails), np.int64)
    costs[: len(users)] = -np.rint(chances * _COST_STEPS)
    flow = min_cost_flow.SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(tails, heads, most - least, costs)
    supplies = np.bincount(heads, least, first) - np.bincount(tails, least, first)
    flow.set_nodes_supplies(np.arange(first), supplies.astype(np.int64))
    if flow.solve() != flow.OPTIMAL:
        raise SolverError("the plan could not be rounded to one list for each user")
    return flow.flows(np.arange(len(users))) > 0
