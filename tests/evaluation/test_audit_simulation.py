"""The audit's two kinds of error, measured on simulated traffic."""

import numpy as np
import pandas as pd
import pytest

from fairrec.evaluation import audit
from tests.evaluation.traffic import catalogue, clicked, draws, planned, promoted, rows

RUNS = 100


def alarms(run, runs=RUNS):
    return sum(run(np.random.default_rng(seed)).breach for seed in range(runs))


# At δ = 0 every item sits on both edges of the band, so any noise at all looks like a breach.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "count", "params"),
    [
        (20, 5_000, {"delta": 0}),
        (20, 30, {"delta": 0}),
        (300, 2_000, {"delta": 0}),
        (20, 5_000, {"delta": 1.0, "group_delta": 0}),
        (20, 5_000, {"delta": None, "min_exposure": 0.1, "max_exposure": 0.3}),
    ],
    ids=str,
)
def test_fair_serving_seldom_raises_an_alarm(n, count, params):
    policy = planned(catalogue(n), **params)
    assert alarms(lambda random: audit(draws(policy, count, random), policy)) <= 0.05 * RUNS


@pytest.mark.slow
def test_nor_when_a_few_heavy_users_keep_their_lists():
    policy = planned(catalogue(), delta=0)

    def log(random):
        return draws(policy, 5_000, random, users=random.zipf(1.3, 5_000) % 1_000)

    assert alarms(lambda random: audit(log(random), policy)) <= 0.05 * RUNS
    assert audit(log(np.random.default_rng(0)).drop(columns="user_id"), policy).breach


@pytest.mark.slow
@pytest.mark.parametrize("columns", [["item_id"], ["impression_id", "item_id"]], ids=str)
def test_nor_when_empty_lists_go_unlogged(columns):
    policy = planned(catalogue(), delta=0, max_exposure=0.05, group_delta=0)
    policy = policy.replan(k=2)
    assert [] in policy.assortments_
    assert alarms(lambda r: audit(draws(policy, 5_000, r)[columns], policy)) <= 0.05 * RUNS


@pytest.mark.slow
def test_nor_in_revenue_and_no_weight_seems_to_drift():
    items = catalogue()
    policy = planned(items, delta=0, outcome="revenue", group_delta=0)
    randoms = map(np.random.default_rng, range(RUNS))
    audits = [audit(clicked(draws(policy, 2_000, r), items["w"], r), policy) for r in randoms]
    assert sum(each.breach for each in audits) <= 0.05 * RUNS
    assert sum(each.metrics["n_drifted"] > 0 for each in audits) <= 0.05 * RUNS


@pytest.mark.slow
def test_nor_when_qualities_are_fitted_to_the_same_log():
    items = catalogue()
    policy = planned(items, delta=0, min_size=1)

    def run(random):
        log = clicked(draws(policy, 2_000, random), items["w"], random)
        return audit(log, quality="weight", delta=0)

    assert alarms(run, 60) <= 3


@pytest.mark.slow
def test_nor_over_many_segments():
    def run(random):
        log = rows(random.random((3_000, 10)).argsort(axis=1)[:, :3])
        return audit(log.assign(shop=log["impression_id"] % 10), by="shop", delta=0)

    assert alarms(run, 20) <= 1


@pytest.mark.slow
def test_a_promoted_item_is_caught_and_named():
    policy = planned(catalogue())
    item = policy.explain()["scaled_outcome"].idxmax()
    for random in map(np.random.default_rng, range(20)):
        result = audit(promoted(draws(policy, 20_000, random), item, 0.1, random), policy)
        assert result.breach
        assert result.items.loc[item, "status"] == "over"


def test_an_item_that_is_never_served_is_caught_and_it_alone_is_blamed():
    policy = planned(catalogue(300), delta=0.05)
    log = draws(policy, 20_000, np.random.default_rng(0))
    found = audit(log[log["item_id"] != 7], policy).findings.query("breach")
    assert found[["kind", "subject"]].to_numpy().tolist() == [["item below band", "7"]]


def test_a_group_is_caught_though_each_of_its_items_is_within_the_limit():
    items = catalogue()
    log = draws(planned(items, delta=1.0), 50_000, np.random.default_rng(0))
    result = audit(log, planned(items, delta=1.0, group_delta=0))
    assert result.breach
    assert result.findings.query("breach")["kind"].str.startswith("group").all()


def test_exposure_limits_are_enforced():
    items = catalogue()
    log = draws(planned(items, delta=None), 1_000, np.random.default_rng(0))
    result = audit(log, planned(items, delta=None, min_exposure=0.05, max_exposure=0.5))
    kinds = result.findings.query("breach")["kind"].value_counts()
    assert kinds.to_dict() == {"item below minimum": 16, "item above maximum": 4}


@pytest.mark.parametrize(("outcome", "breach"), [("visibility", False), ("revenue", True)])
def test_a_changed_taste_is_drift_and_a_breach_only_if_choices_count(outcome, breach):
    items, random = catalogue(), np.random.default_rng(0)
    policy = planned(items, delta=0.05, outcome=outcome)
    weights = 0.7 * items["w"] * pd.Series({1: 2.5, 4: 0.4}).reindex(items.index, fill_value=1)
    result = audit(clicked(draws(policy, 60_000, random), weights, random), policy)
    assert result.breach == breach
    moved = result.items.query("drifted")
    assert moved.index.tolist() == [1, 4]
    assert ((moved["drift_low"] < [2.5, 0.4]) & (moved["drift_high"] > [2.5, 0.4])).all()
    assert result.metrics["weight_level"] == pytest.approx(0.7, rel=0.05)
