"""Floors on the estimator, against an LP over all lists."""

import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, load_policy
from fairrec.exceptions import InfeasibleError, ParameterError
from tests.policy.enumeration import optimum
from tests.policy.segmented import markets as countries
from tests.policy.shops import fitted, shop


def floored(**params):
    return fitted(**{"delta": None, **params})


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["visibility", "revenue", "marketshare"])
@pytest.mark.parametrize(
    "rules",
    [
        {"fair_share": 0.6},
        {"fair_share": (0.3, 1.5)},
        {"group_fair_share": 0.9},
        {"fair_share": 0.3, "group_fair_share": (0.8, 1.2)},
        {"delta": 3.0, "group_fair_share": 0.9},
    ],
    ids=str,
)
def test_floors_give_the_optimum(outcome, rules):
    policy = floored(outcome=outcome, **rules)
    assert policy.revenue_ == pytest.approx(optimum(policy, **rules), rel=1e-6)


def test_the_worst_share_is_reported_under_any_rule():
    for policy in (floored(fair_share=0.6), fitted(delta=0.5), floored()):
        shares = policy.exposure_ / policy.exposure_.sum() / policy.quality_ * policy.quality_.sum()
        assert policy.fair_share_ == pytest.approx(shares.min(), abs=1e-12)
        np.testing.assert_allclose(policy.explain()["fair_share"], shares, atol=1e-12)


def test_a_price_is_what_one_more_showing_of_an_item_costs():
    catalogue = shop()[1].assign(floor=np.linspace(0.03, 0.2, 8))
    policy = floored(catalogue=catalogue, min_exposure="floor")
    dearest = policy.prices_.idxmax()
    catalogue.loc[catalogue["item_id"] == dearest, "floor"] += 1e-4
    cost = (policy.revenue_ - floored(catalogue=catalogue, min_exposure="floor").revenue_) / 1e-4
    assert policy.prices_[dearest] == pytest.approx(cost, rel=1e-3)
    assert cost > 0


@pytest.mark.parametrize("setting", ["fair_share", "group_fair_share"])
def test_auto_finds_the_largest_floor_within_the_budget(setting):
    policy = floored(**{setting: "auto"}, max_revenue_loss=0.02)
    floor = policy.explain("item" if setting == "fair_share" else "group")["fair_share"].min()
    target = 0.98 * optimum(policy)
    assert policy.revenue_ >= target * (1 - 1e-7)
    assert optimum(policy, **{setting: floor + 1e-3}) < target
    assert getattr(policy, setting) == "auto"


def test_an_infeasible_floor_names_the_largest_that_holds():
    with pytest.raises(InfeasibleError) as caught:
        floored(k=7, min_size=7, fair_share=1.0)
    largest = caught.value.largest_fair_share
    policy = floored(k=7, min_size=7, fair_share=largest * (1 - 1e-6))
    assert optimum(policy, fair_share=largest * 1.001) is None


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"fair_share": 0.5, "delta": 2}, "takes the place of delta"),
        ({"fair_share": 1.5}, "from 0 to 1"),
        ({"fair_share": True}, "fair_share must be a floor"),
        ({"fair_share": "half"}, "fair_share must be a floor"),
        ({"fair_share": np.array([0.5, 0.4, 0.3])}, "fair_share must be a floor"),
        ({"group_fair_share": (0.5, 0.9)}, "cap in group_fair_share"),
        ({"fair_share": "auto"}, "give max_revenue_loss"),
        ({"fair_share": 0.5, "max_revenue_loss": 0.1}, "fair_share='auto'"),
        ({"fair_share": "auto", "group_fair_share": "auto", "max_revenue_loss": 0.1}, "only one"),
        ({"confidence": 0.95}, "needs fair_share"),
        ({"fair_share": 0.5, "confidence": 95}, "below 1"),
        ({"k": 10**30}, "k is past the limit"),
    ],
)
def test_a_senseless_rule_is_refused_before_the_log_is_touched(params, cause):
    with pytest.raises(ParameterError, match=cause):
        FairAssortmentPolicy(**params).fit(None)


AUTO = {"fair_share": "auto", "max_revenue_loss": 0.02}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "change", "after"),
    [
        ({"delta": 2.0}, {"fair_share": 0.5}, {"fair_share": 0.5}),
        ({"max_revenue_loss": 0.02}, {"fair_share": 0.5}, {"fair_share": 0.5}),
        ({"max_revenue_loss": 0.02}, {"fair_share": "auto"}, AUTO),
        ({"fair_share": 0.5, "confidence": 0.9}, {"delta": 2.0}, {"delta": 2.0}),
        ({"fair_share": 0.5}, {"max_revenue_loss": 0.02}, AUTO),
        ({"fair_share": 0.5}, {"fair_share": None, "delta": None}, {}),
        (AUTO, {"delta": 2.0}, {"delta": 2.0}),
        (AUTO, {"fair_share": 0.2}, {"fair_share": 0.2}),
        (AUTO, {"k": 2}, {**AUTO, "k": 2}),
        (AUTO, {"group_fair_share": 0.1}, {**AUTO, "group_fair_share": 0.1}),
    ],
    ids=str,
)
def test_a_replan_switches_rules_as_a_fresh_fit_would(before, change, after):
    policy, expected = floored(**before).replan(**change), floored(**after)
    assert policy.revenue_ == pytest.approx(expected.revenue_, rel=1e-6)
    assert policy.delta_ == expected.delta_


@pytest.mark.parametrize(
    "params",
    [
        {"fair_share": (0.4, 2), "group_fair_share": 0.7, "confidence": 0.9},
        {"fair_share": ("auto", 2), "max_revenue_loss": 0.1},
    ],
    ids=str,
)
def test_floors_survive_a_file(params, tmp_path):
    policy = floored(**params)
    policy.save(tmp_path / "policy.json")
    loaded = load_policy(tmp_path / "policy.json")
    assert loaded.get_params() == policy.get_params()
    assert loaded.summary() == policy.summary()
    pd.testing.assert_frame_equal(loaded.explain(), policy.explain())
    assert loaded.replan().revenue_ == pytest.approx(policy.revenue_, rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")
def test_floors_hold_within_each_segment_or_across_them():
    rules = {"fair_share": (0.7, 1.6), "group_fair_share": 0.9}
    within, overall = (
        countries.fitted(*countries.markets()[:2], fairness, delta=None, **rules)
        for fairness in ("within", "overall")
    )
    for part in within.policies_.values():
        assert part.revenue_ == pytest.approx(optimum(part, **rules), rel=1e-6)
    assert overall.revenue_ == pytest.approx(optimum(overall, **rules), rel=1e-6)
    assert overall.revenue_ > within.revenue_
    for policy in (within, overall):
        assert policy.fair_share_ == pytest.approx(0.7)
        assert policy.prices_.index.equals(policy.exposure_.index)
        assert policy.replan(delta=0.2).disparity_ <= 0.2 + 1e-7
