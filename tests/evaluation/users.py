"""Seeded users with tastes: their ratings, and lists for them."""

import numpy as np
import pandas as pd


def ratings(seed=0, n_users=60, n_items=25):
    """Each user rates 3 to 14 items, the popular ones and those of their own half more often."""
    random = np.random.default_rng(seed)
    rows = []
    for user in range(n_users):
        appeal = np.where(np.arange(n_items) % 2 == user % 2, 4, 1) / np.arange(3, n_items + 3)
        rated = random.choice(n_items, random.integers(3, 15), False, appeal / appeal.sum())
        rows += [(user, item, random.choice([2, 4, 5])) for item in rated]
    log = pd.DataFrame(rows, columns=["user_id", "item_id", "rating"])
    hours = pd.to_timedelta(random.integers(200, size=len(log)), "h")
    return log.assign(timestamp=pd.Timestamp("2025-01-01") + hours)


def lists(seed=0, n_users=60, n_items=25, k=5):
    """Return a table of random lists that lean toward the first items."""
    noise = np.random.default_rng(seed).gumbel(size=(n_users, n_items))
    best = np.argsort(np.log(np.arange(3, n_items + 3)) - noise, axis=1)[:, :k]
    return pd.DataFrame(
        {
            "user_id": np.repeat(np.arange(n_users), k),
            "item_id": best.ravel(),
            "rank": np.tile(np.arange(1, k + 1), n_users),
        }
    )


def comparison():
    """Return lists and held-out choices. Five users have no list, and five no choice."""
    return lists().query("user_id >= 5"), ratings().query("user_id < 55")[["user_id", "item_id"]]
