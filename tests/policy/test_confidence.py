"""Floors and reported ranges, judged by the true weights of simulated shops."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator

from fairrec import ChoiceModel, FairAssortmentPolicy
from fairrec.datasets import simulate_shop
from fairrec.exceptions import ParameterError
from tests.policy.segmented import markets as countries
from tests.policy.shops import fitted


@cache
def shops(n_items):
    found = []
    for seed in range(8):
        log, catalogue, truth = simulate_shop(n_items, 20_000, random_state=seed)
        catalogue["group"] = np.arange(n_items) % 10
        found.append((FrozenEstimator(ChoiceModel().fit(log, items=catalogue)), catalogue, truth))
    return found


def planned(n_items, **params):
    for model, catalogue, truth in shops(n_items):
        policy = FairAssortmentPolicy(5, None, choice_model=model, **params)
        yield policy.fit(None, items=catalogue), truth


def true_terms(policy, truth):
    """Return each item's true outcome and quality."""
    outcome = policy.exposure_
    if policy.outcome == "revenue":
        outcome = pd.Series(0.0, truth.index)
        for items, chance in zip(policy.assortments_, policy.probabilities_, strict=True):
            outcome[items] += chance * truth[items] / (1 + truth[items].sum())
        outcome *= policy.revenues_
    return pd.DataFrame(
        {"outcome": outcome, "quality": truth if policy.quality == "weight" else 1.0}
    )


def true_shares(policy, truth):
    terms = true_terms(policy, truth)
    if policy.group_fair_share:
        terms = terms.groupby(policy.explain()["group"]).sum()
    terms /= terms.sum()
    return terms["outcome"] / terms["quality"]


def short(plans):
    return np.mean([(true_shares(*each) < 0.5 - 1e-9).mean() for each in plans])


@pytest.mark.slow
def test_few_items_are_truly_short_and_most_revenue_is_kept():
    plain, sure = (list(planned(200, fair_share=0.5, confidence=c)) for c in (None, 0.95))
    assert short(plain) > 0.4
    assert short(sure) <= 0.065
    assert (
        np.mean([a.revenue_ / b.revenue_ for (a, _), (b, _) in zip(sure, plain, strict=True)])
        >= 0.88
    )


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["fair_share", "group_fair_share"])
@pytest.mark.parametrize(
    ("outcome", "quality"),
    [("visibility", "weight"), ("revenue", "weight"), ("revenue", "uniform")],
)
def test_confidence_holds_for_each_outcome_and_quality(setting, outcome, quality):
    params = {setting: 0.5, "outcome": outcome, "quality": quality}
    assert short(planned(30, **params)) > 0.25
    assert short(planned(30, **params, confidence=0.95)) <= 0.065


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["visibility", "revenue"])
def test_the_summarys_ranges_mostly_hold_the_truth(outcome):
    inside = []
    for policy, truth in planned(30, fair_share=0.5, outcome=outcome):
        ranges = re.findall(r"is from ([\d.]+) to ([\d.]+)", " ".join(policy.summary().split()))
        terms = true_terms(policy, truth)
        values = np.ptp(terms["outcome"] / terms["quality"]), true_shares(policy, truth).min()
        inside += [float(a) <= x <= float(b) for x, (a, b) in zip(values, ranges, strict=True)]
    assert np.mean(inside) >= 0.75


def test_a_floor_that_rests_on_no_estimate_is_not_raised():
    plain, sure = (
        fitted(delta=None, fair_share=0.5, quality="uniform", confidence=c) for c in (None, 0.95)
    )
    assert sure.revenue_ == plain.revenue_
    assert "not needed" in sure.summary()


def test_given_weights_have_no_errors_to_be_confident_about():
    model = ChoiceModel(weights=fitted().weights_)
    with pytest.raises(ParameterError, match="standard errors"):
        fitted(delta=None, fair_share=0.5, confidence=0.95, choice_model=model)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")
@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_segments_raise_their_floors_too(fairness):
    params = {"delta": None, "fair_share": 0.5, "quality": "weight", "confidence": 0.95}
    policy = countries.fitted(*countries.markets()[:2], fairness, **params)
    assert policy.fair_share_ > 0.53
    assert policy.replan(confidence=None).fair_share_ == pytest.approx(0.5)
