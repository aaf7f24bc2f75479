"""Simulated countries whose tastes differ."""

import numpy as np
import pandas as pd

from fairrec import FairAssortmentPolicy, SegmentedPolicy

SIZES = {"de": 1_500, "fr": 1_000, "us": 2_500}


def markets(sizes=SIZES, n=6, k=3, spread=0.6, seed=0, own_items=False):
    """Return a log, a catalogue, and the true weights with a column for each country."""
    random = np.random.default_rng(seed)
    common = 0.2 * random.lognormal(0, 0.6, n)
    truth = {country: common * random.lognormal(0, spread, n) for country in sizes}
    parts, start = [], 0
    for at, (country, count) in enumerate(sizes.items()):
        slates = random.random((count, n)).argsort(axis=1)[:, :k]
        reach = truth[country][slates].cumsum(axis=1)
        chosen = (reach < random.random((count, 1)) * (1 + reach[:, -1:])).sum(axis=1)
        columns = {
            "impression_id": np.repeat(np.arange(start, start + count), k),
            "item_id": slates.ravel() + own_items * at * n,
            "click": (np.arange(k) == chosen[:, None]).ravel().astype(int),
            "country": country,
        }
        parts.append(pd.DataFrame(columns))
        start += count
    total = n * len(sizes) if own_items else n
    catalogue = pd.DataFrame(
        {
            "item_id": range(total),
            "revenue": random.uniform(1, 3, total),
            "quality": random.uniform(0.5, 1.5, total),
            "group": [f"seller-{i % 2}" for i in range(total)],
        }
    )
    return pd.concat(parts, ignore_index=True), catalogue, pd.DataFrame(truth)


def fitted(log, catalogue, fairness="within", *, candidates="auto", n_jobs=None, **params):
    template = FairAssortmentPolicy(**{"k": 2, "delta": 0.1, "quality": "quality", **params})
    policy = SegmentedPolicy(
        template, "country", fairness=fairness, candidates=candidates, n_jobs=n_jobs
    )
    return policy.fit(log, items=catalogue)
