"""Ordered lists and caps on the estimator, against an LP over all ordered, capped lists."""

import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, load_policy
from fairrec.datasets import simulate_shop
from fairrec.exceptions import ParameterError
from fairrec.serving import load_sampler
from tests.policy.enumeration import optimum
from tests.policy.segmented import markets as countries
from tests.policy.shops import fitted, shop

SLOTS = [1.0, 0.6, 0.3]
LOG = 1 / np.log2([2, 3, 4])


@pytest.mark.slow
@pytest.mark.parametrize("rule", [{"delta": 1.0}, {"delta": None, "fair_share": 0.6}], ids=str)
@pytest.mark.parametrize(
    ("given", "slots", "cap"), [(SLOTS, SLOTS, None), ("log", LOG, 1), (None, None, 1)], ids=str
)
def test_order_and_caps_give_the_optimum(rule, given, slots, cap):
    policy = fitted(position_weights=given, max_per_group=cap, **rule)
    assert policy.revenue_ == pytest.approx(optimum(policy, slots=slots, **rule), rel=1e-6)
    free = optimum(policy, slots=slots)
    assert policy.price_of_fairness_ == pytest.approx(1 - policy.revenue_ / free, abs=1e-6)


def test_lists_are_served_in_the_planned_order_also_from_a_file(tmp_path):
    policy = fitted(delta=None, fair_share=0.6, position_weights=SLOTS, max_per_group=1)
    policy.save(path := tmp_path / "policy.json")
    loaded = load_policy(path)
    for server in (policy, loaded, load_sampler(path)):
        assert all(items in policy.assortments_ for items in server.predict(range(200)))
    assert loaded.summary() == policy.summary()
    assert "1, 0.6, 0.3 from the top" in policy.summary()
    pd.testing.assert_frame_equal(loaded.explain(), policy.explain())
    assert loaded.replan(k=2).position_weights == SLOTS[:2]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")
def test_segments_plan_order_and_caps_too():
    params = {"delta": None, "fair_share": 0.7, "position_weights": SLOTS[:2], "max_per_group": 1}
    within, overall = (
        countries.fitted(*countries.markets()[:2], fairness, **params)
        for fairness in ("within", "overall")
    )
    for policy in (*within.policies_.values(), overall):
        best = optimum(policy, fair_share=0.7, slots=SLOTS[:2])
        assert policy.revenue_ == pytest.approx(best, rel=1e-6)


def test_fitted_positions_predict_the_clicks_of_each_slot(tmp_path):
    log, catalogue, _ = simulate_shop(8, 40_000, 3, position_bias=1.0)
    policy = FairAssortmentPolicy(3, min_size=3, fair_share=0.5, position_weights="fitted")
    policy.fit(log, items=catalogue)
    slots = np.array(policy._fitted().lists.position_weights)
    weights = policy.weights_[log["item_id"]].to_numpy().reshape(-1, 3) * slots
    predicted = (weights / (1 + weights.sum(axis=1, keepdims=True))).mean(axis=0)
    np.testing.assert_allclose(predicted, log.groupby("position")["click"].mean(), rtol=0.02)

    policy.save(tmp_path / "policy.json")
    loaded = load_policy(tmp_path / "policy.json")
    assert loaded.replan().revenue_ == pytest.approx(policy.revenue_, rel=1e-6)
    shuffled = loaded.replan(position_weights=None)
    np.testing.assert_allclose(shuffled.weights_, policy.choice_model_.weights_)
    assert "slots past the log's 3" in " ".join(loaded.replan(k=4).summary().split())


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"position_weights": [1, 0.5]}, "k = 3 slots"),
        ({"position_weights": [0.5, 1, 1]}, "must not rise"),
        ({"position_weights": "linear"}, "'fitted'"),
        ({"position_weights": "fitted"}, "needs position effects"),
        ({"max_per_group": 0}, "max_per_group"),
        ({"max_per_group": 1}, "max_per_group needs groups"),
    ],
)
def test_list_rules_that_cannot_apply_are_refused(params, cause):
    with pytest.raises(ParameterError, match=cause):
        FairAssortmentPolicy(3, **params).fit(shop()[0].drop(columns="position"))


def test_a_k_far_beyond_the_candidates_costs_nothing():
    policy = fitted(k=10**12, position_weights="log", max_items=4)
    assert policy.revenue_ == pytest.approx(policy.replan(k=4).revenue_)
