"""Small fitted policies of every kind, and counts of what a controller served."""

from collections import Counter
from functools import cache

import numpy as np
import pandas as pd

from fairrec import ChoiceModel, FairAssortmentPolicy, PersonalizedPolicy, SegmentedPolicy

N, K, N_USERS = 24, 4, 40
IDS = [f"i{item}" for item in range(N)]
GROUPS = {item: f"g{at // 4}" for at, item in enumerate(IDS)}
KINDS = ("single", "within", "overall", "personalized")
WEIGHTS = 0.3 * 0.88 ** np.arange(N)
TASTES = WEIGHTS * np.random.default_rng(0).lognormal(0, 0.6, (N_USERS, N))


def catalogue(scale=1.0):
    revenues = scale * np.random.default_rng(1).uniform(1, 2, N)
    return pd.DataFrame({"item_id": IDS, "group": GROUPS.values(), "revenue": revenues})


@cache
def fitted(kind="single", scale=1.0, **rules):
    settings = {"min_size": K, "quality": "uniform", "fair_share": 0.5, "delta": None} | rules
    base, items = FairAssortmentPolicy(K, **settings), catalogue(scale)
    if kind == "single":
        base.set_params(choice_model=ChoiceModel(weights="w"))
        return base.fit(items[["item_id"]], items=items.assign(w=WEIGHTS))
    if kind == "personalized":
        users = np.arange(N_USERS).repeat(N)
        scores = pd.DataFrame({"user_id": users, "item_id": IDS * N_USERS, "weight": TASTES.flat})
        return PersonalizedPolicy(base).fit(scores=scores, items=items)
    counts = np.rint(100 * TASTES[:2]).astype(int) + 1
    log = pd.DataFrame(
        {
            "zone": np.repeat(["north", "south"], counts.sum(axis=1)),
            "item_id": np.repeat(IDS * 2, counts.ravel()),
        }
    )
    return SegmentedPolicy(base, by="zone", fairness=kind).fit(log, items=items)


def requests(n, seed=0, exclusions=0):
    """Return traffic that no policy planned for: a few users, nearly all from the north."""
    random = np.random.default_rng(seed)
    return [
        {
            "user_id": int(random.integers(5)),
            "zone": "north" if random.random() < 0.9 else "south",
            "exclude": random.choice(IDS, exclusions, replace=False).tolist(),
        }
        for _ in range(n)
    ]


def exposure(lists, theta=(1,) * K, ids=IDS):
    counts = Counter()
    for items in lists:
        for item, attention in zip(items, theta, strict=False):
            counts[item] += attention
    return pd.Series({item: counts[item] / len(lists) for item in ids})


def worst_share(lists, theta=(1,) * K, ids=IDS):
    shown = exposure(lists, theta, ids)
    return shown.min() / shown.mean()
