"""Personalised policies made by hand, with figures from plain loops."""

import numpy as np

from fairrec.serving.users import UserPlans

N_ITEMS, K = 12, 3
IDS = [f"i{item}" for item in range(N_ITEMS)]
GROUPS = [f"g{item % 4}" for item in range(N_ITEMS)]


class HandMade:
    """Each user has 8 candidates, 2 seen items and up to 3 lists with no two of a group."""

    def __init__(self, seed=0, theta=None, cap=None, users=(7, "ann", "007", 2**70, "ff01")):
        self.random = random = np.random.default_rng(seed)
        self.theta, self.cap, self.users = theta, cap, list(users)
        self.revenues = random.uniform(1, 3, N_ITEMS)
        self.prices = random.uniform(0, 0.2, N_ITEMS)
        self.weights, self.seen, self.plans = {}, {}, {}
        for user in [*users, None]:
            order = random.permutation(N_ITEMS).tolist()
            candidates = range(N_ITEMS) if user is None else order[:8]
            self.seen[user] = [] if user is None else order[8:10]
            self.weights[user] = {item: random.uniform(0.02, 0.5) for item in candidates}
            lists = list({self._list(user): None for _ in range(3)})
            self.plans[user] = lists, random.dirichlet(np.full(len(lists), 3))

    def _list(self, user):
        shuffled = self.random.permutation(list(self.weights[user])).tolist()
        items = list({GROUPS[item]: item for item in shuffled}.values())[:K]
        return tuple(items if self.theta else sorted(items, key=self.weights[user].get)[::-1])

    def chances(self, user, slots):
        """Return the chance that each item is chosen, from ``{slot: item}``."""
        theta, weights = self.theta or [1] * K, self.weights[user]
        held = {item: theta[slot] * weights[item] for slot, item in slots.items()}
        return {item: weight / (1 + sum(held.values())) for item, weight in held.items()}

    def figures(self, users):
        exposure, market_share = np.zeros(N_ITEMS), np.zeros(N_ITEMS)
        for user in users:
            for items, p in zip(*self.plans[user], strict=True):
                chances = self.chances(user, dict(enumerate(items)))
                exposure[list(items)] += np.multiply(self.theta or 1, p / len(users))
                market_share[list(items)] += np.multiply(list(chances.values()), p / len(users))
        return exposure.tolist(), market_share.tolist(), float(market_share @ self.revenues)

    def record(self):
        lists, probabilities = self.plans[None]
        exposure, _, revenue = self.figures([None])
        return {
            "params": {"salt": "", "k": K, "min_size": K, "max_per_group": self.cap},
            "items": {
                "id": IDS,
                "group": GROUPS,
                "weight": list(self.weights[None].values()),
                "revenue": self.revenues.tolist(),
                "exposure": exposure,
                **{name: [1] * N_ITEMS for name in ("quality", "count")},
            },
            "result": {
                **dict.fromkeys(["revenue", "upper_bound"], revenue),
                **dict.fromkeys(["gap", "delta_max", "disparity", "rounds"], 0),
                "delta": None,
                "route": "by hand",
                "revenue_only": list(lists[0]),
                "position_weights": self.theta,
            },
            "source": {"fingerprint": "", "left_out": 0, "notes": [], "assumptions": []},
            "assortments": [list(items) for items in lists],
            "probabilities": probabilities.tolist(),
        }

    def body(self, **personal):
        def flat(parts):
            return np.cumsum([0, *map(len, parts)]), np.concatenate(parts)

        users = self.users
        plans = UserPlans.of(
            users,
            np.ones(len(users)),
            (*flat([self.plans[u][0] for u in users]), flat([self.plans[u][1] for u in users])[1]),
            (
                *flat([list(self.weights[u]) for u in users]),
                flat([list(self.weights[u].values()) for u in users])[1],
            ),
            flat([self.seen[u] for u in users]),
        )
        figures = zip(("exposure", "market_share", "revenue"), self.figures(users), strict=True)
        rules = {"price": self.prices.tolist(), "in_force": {"fair_share": 0.5}}
        return {
            "kind": "personalized",
            "policy": self.record(),
            "personal": {**dict(figures), **rules, **personal},
            "arrays": plans.arrays(),
        }
