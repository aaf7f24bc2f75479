"""Small random problems, and their linear program over every list, solved by SciPy."""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import linprog

from fairrec.constraints.items import ItemTerms
from fairrec.constraints.kinds import constraints_from
from fairrec.constraints.list_rules import ListRules
from fairrec.planning.personal.problem import PersonalProblem
from fairrec.planning.personal.users import Users

OUTCOMES = ["visibility", "marketshare", "revenue", {"visibility": 0.3, "revenue": 0.7}]


def problem_of(weights, revenues, lists, outcome="visibility", quality=None, groups=None, **limits):
    traffic = limits.pop("traffic", None)
    revenues = np.broadcast_to(np.asarray(revenues, float), weights.shape[1]).copy()
    items = ItemTerms.of(revenues, outcome, quality, groups)
    users = Users.dense(weights, traffic)
    return PersonalProblem(users, revenues, lists, items, constraints_from(limits))


def random_problem(seed, ordered=False, n_users=None):
    """Seeds go through every outcome with every kind of limit."""
    random = np.random.default_rng(seed)
    n, k = int(random.integers(5, 8)), int(random.integers(2, 4))
    count = n_users or int(random.integers(2, 6))
    weights = random.lognormal(random.uniform(-2.5, 0.5), 0.8, (count, n))
    if count > 1:
        weights[random.integers(count, size=n), np.arange(n)] *= random.random(n) < 0.5
    groups = np.arange(n) % 3
    slots = tuple(np.sort(random.choice([1, 0.7, 0.4, 0.2], k))[::-1]) if ordered else None
    cap = int(random.integers(1, 3)) if ordered else None
    longest = min(sum(np.minimum(np.bincount(groups[w > 0]), cap or k)) for w in weights)
    lists = ListRules(k, min(int(random.integers(0, k + 1)), longest), slots, cap)
    delta = random.uniform(0, 0.3)
    limits = [
        {"delta": delta},
        {"fair_share": random.uniform(0.2, 1)},
        {"fair_share": (0.5, 1.5), "group_fair_share": 0.9},
        {"delta": delta, "group_delta": delta / 5},
        {"min_exposure": random.uniform(0, 0.15, n), "max_exposure": 0.6},
        {"delta": random.uniform(0, 0.4, (n, n))},
        {"delta": 0.0} if seed % 2 else {"fair_share": 1.0},
    ][seed % 7]
    revenues = random.uniform(0.1, 2, n) if seed % 3 else 1.0
    quality, traffic = random.uniform(0.5, 2, n), random.uniform(0.1, 1, count)
    outcome = OUTCOMES[seed % 4]
    return problem_of(weights, revenues, lists, outcome, quality, groups, traffic=traffic, **limits)


def weights_of(problem, user):
    users = problem.users
    own = slice(users.starts[user], users.starts[user + 1])
    return dict(zip(users.items[own].tolist(), users.weights[own], strict=True))


def keeps_rules(problem, items):
    rules, groups = problem.lists, problem.items.groups
    return rules.min_size <= len(set(items)) == len(items) <= rules.k and (
        rules.max_per_group is None
        or all(count <= rules.max_per_group for count in Counter(groups[[*items]]).values())
    )


def all_lists(problem, candidates):
    ways = combinations if problem.lists.position_weights is None else permutations
    every = (it for size in range(problem.lists.k + 1) for it in ways(candidates, size))
    return [items for items in every if keeps_rules(problem, items)]


def shown_and_chosen(problem, weights, items):
    shown, chosen = np.zeros((2, len(problem.revenues)))
    for item, attention in zip(items, problem.lists.slot_weights, strict=False):
        shown[item], chosen[item] = attention, attention * weights[item]
    return np.array([shown, chosen / (1 + chosen.sum())])


def limits_of(problem, shown, chosen):
    """Return A and b of ``A x ≤ b``, from each setting's definition. Inputs are items × x."""
    terms, rows, limits = problem.items, [0 * shown[0]], [0.0]
    outcomes = terms.per_choice[:, None] * chosen + terms.per_showing[:, None] * shown
    for name, value in (pair for rule in problem.rules for pair in rule.saved().items()):
        if value is None:
            continue
        if name.endswith("exposure"):
            sign = 1 if name == "max_exposure" else -1
            rows += list(sign * shown)
            limits += list(np.broadcast_to(sign * value, len(shown)))
            continue
        units = terms.groups if name.startswith("group") else np.arange(len(shown))
        members = (np.unique(units)[:, None] == units).astype(float)
        scaled = members @ outcomes / (members @ terms.quality)[:, None]
        if name.endswith("delta"):
            deltas = np.broadcast_to(value, (len(scaled),) * 2)
            for i, j in permutations(range(len(scaled)), 2):
                rows.append(scaled[i] - scaled[j])
                limits.append(deltas[i, j])
        else:
            floor, cap = value if isinstance(value, tuple) else (value, None)
            mean = outcomes.sum(axis=0) / terms.quality.sum()
            new = [*(floor * mean - scaled), *(() if cap is None else scaled - cap * mean)]
            rows, limits = rows + new, limits + [0.0] * len(new)
    finite = np.isfinite(limits)
    return np.array(rows)[finite], np.array(limits)[finite]


def optimum(problem):
    """Return the best revenue, or None if no plan keeps the limits."""
    traffic = problem.users.traffic / problem.users.traffic.sum()
    owners, columns = [], []
    for user, share in enumerate(traffic):
        weights = weights_of(problem, user)
        for items in all_lists(problem, weights):
            owners.append(user)
            columns.append(share * shown_and_chosen(problem, weights, items))
    shown, chosen = np.transpose(columns, (1, 2, 0))
    masses = np.arange(len(traffic))[:, None] == owners
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    rows = limits_of(problem, shown, chosen)
    result = linprog(
        -problem.revenues @ chosen, *rows, masses, np.ones(len(traffic)), options=exact
    )
    assert result.status in (0, 2), result.message
    return -result.fun if result.status == 0 else None


def assert_fair(problem, plan):
    """Recompute all that the plan claims from its lists and probabilities."""
    traffic, lists, totals = problem.users.traffic / problem.users.traffic.sum(), plan.lists, 0
    assert len(lists.starts) == len(traffic) + 1
    for user, share in enumerate(traffic):
        own, weights = slice(*lists.starts[user : user + 2]), weights_of(problem, user)
        rows = [tuple(item for item in row if item >= 0) for row in lists.items[own].tolist()]
        chances = lists.probabilities[own]
        assert len(set(rows)) == len(rows) and all(keeps_rules(problem, row) for row in rows)
        assert (chances > 0).all() and (np.diff(chances) <= 0).all()
        assert abs(chances.sum() - 1) < 1e-12
        for items, chance in zip(rows, chances, strict=True):
            totals = totals + share * chance * shown_and_chosen(problem, weights, items)
    np.testing.assert_allclose([plan.exposure, plan.market_share], totals, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(plan.revenue, problem.revenues @ totals[1], rtol=1e-9)
    rows, limits = limits_of(problem, *totals[:, :, None])
    assert (rows[:, 0] - limits).max() <= 1e-7
