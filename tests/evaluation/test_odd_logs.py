"""Tiny, ragged logs give sound figures or one of our own errors, and never a crash."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from fairrec.evaluation import audit, off_policy
from fairrec.exceptions import FairrecError, LogError
from tests.policy.segmented.markets import fitted, markets

SEEDS = 60

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::fairrec.exceptions.FairrecWarning"
)


@pytest.fixture(scope="module")
def shop():
    log, items, _ = markets()
    within = fitted(log, items, outcome="revenue", group_delta=0.1)
    return items, [None, within, within.pooled_, fitted(log, items, "overall", max_exposure=0.5)]


def odd_log(random):
    count = random.choice([1, 2, 5, 40])
    impression = np.repeat(np.arange(count), random.integers(1, 4, count))
    n = len(impression)

    def per_list(values):
        return random.choice(values, count)[impression]

    log = pd.DataFrame(
        {
            "item_id": pd.array(random.choice([0, 1, 2, 5, 9, None], n), "Int64"),
            "country": per_list(["de", "de", "fr", "jp", None]),
            "propensity": per_list([0.01, 0.5, 1.0]),
            "impression_id": impression,
            "click": (random.random(n) < random.choice([0, 0.3, 1])).astype(int),
            "user_id": per_list(["a", "b", None]),
            "position": random.choice([1, 2, np.nan], n),
            "impressions": per_list([1, 7]),
            "weight": per_list([0.2, 1, 30]),
        }
    )
    kept = random.random(9) < [1, 1, 1, 0.7, 0.8, 0.5, 0.3, 0.2, 0.2]
    return log.loc[:, kept]


@pytest.mark.slow
def test_an_audits_intervals_hold_its_estimates(shop):
    done = 0
    for random in map(np.random.default_rng, range(SEEDS)):
        policy = shop[1][random.integers(4)]
        options = {"items": [None, shop[0]][random.integers(2)], "delta": random.choice([None, 0])}
        if policy is None:
            options["outcome"] = random.choice(["visibility", "revenue"])
            options["quality"] = random.choice([None, "weight"])
        try:
            result = audit(odd_log(random), policy, by=random.choice([None, "country"]), **options)
        except FairrecError:
            continue
        done += 1
        items, metrics = result.items, result.metrics
        assert items["exposure"].between(items["exposure_low"], items["exposure_high"]).all()
        assert 0 <= metrics["disparity_low"] <= metrics["disparity"] <= metrics["disparity_high"]
        assert np.isfinite(list(metrics.values())).all()
        assert "nan" not in result.summary().split()
        assert done % 25 or "Fairness audit" in result.html()
    assert done > SEEDS / 3


@pytest.mark.slow
def test_off_policy_intervals_are_finite_and_ordered(shop):
    done = 0
    for random in map(np.random.default_rng, range(SEEDS)):
        policy, kind = shop[1][random.integers(1, 4)], random.choice(["auto", "item", "slot"])
        try:
            table = off_policy(odd_log(random), policy, "revenue", propensity=kind).table
        except FairrecError:
            continue
        done += 1
        assert np.isfinite(table.drop("snips")).all(axis=None)
        assert not (table["low"] > table["high"]).any()
    assert done > SEEDS / 3


def test_a_dask_frame_is_refused_with_what_to_do():
    with pytest.raises(LogError, match="compute"):
        audit(dd.from_pandas(markets()[0]))


def test_a_user_is_one_user_as_a_number_and_as_text():
    log = pd.DataFrame({"user_id": np.arange(400) % 10, "items": [[1], [2]] * 200})
    mixed = log.assign(user_id=[*log["user_id"][:200], *log["user_id"][200:].map(str)])
    assert audit(mixed, delta=0).metrics == audit(log, delta=0).metrics
