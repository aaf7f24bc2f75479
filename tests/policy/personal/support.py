"""Small tables of scores, and what a policy's own distributions add up to."""

import numpy as np
import pandas as pd

from fairrec import FairAssortmentPolicy, PersonalizedPolicy


def fair(k=3, **params):
    return FairAssortmentPolicy(
        k, **{"min_size": k, "fair_share": 0.5, "quality": "uniform", **params}
    )


def table_of(values, column="weight"):
    """Users are u0, u1, ... and items are 0, 1, ..."""
    users, items = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame(
        {"user_id": [f"u{u}" for u in users], "item_id": items, column: values.ravel()}
    )


def random_weights(n_users=6, n_items=8, seed=0):
    random = np.random.default_rng(seed)
    return 0.1 * random.lognormal(0, 1, n_items) * random.lognormal(0, 0.7, (n_users, n_items))


def planned(table, base=None, *, log=None, items=None, **params):
    return PersonalizedPolicy(base or fair(), **params).fit(log, items=items, scores=table)


def exposure_of(policy):
    """Add up every user's distribution."""
    exposure = pd.Series(0.0, policy.exposure_.index)
    for user, share in policy.traffic_.items():
        for items, chance in zip(*policy.distribution(user), strict=True):
            exposure.loc[items] += share * chance
    return exposure
