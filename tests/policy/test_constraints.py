"""Each constraint, set on the estimator, against an LP over all assortments."""

import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy
from fairrec.exceptions import DataWarning, InfeasibleError, ParameterError
from tests.policy.shops import best_revenue, fitted, shop

BRANDS = list("xxyyyzzz")
CAPS = [0.2, np.nan, 0.3, np.nan, 0.25, 0.5, np.nan, 0.1]


def catalogue():
    return shop()[1].assign(brand=BRANDS, cap=CAPS, floor=np.array(CAPS) / 2)[::-1]


def optimal(policy, delta, **constraints):
    return policy.revenue_ == pytest.approx(best_revenue(policy, delta, **constraints), rel=1e-6)


def test_min_size_fills_every_list():
    policy = fitted(k=6, min_size=6, delta=0.1, quality="uniform")
    assert {len(items) for items in policy.assortments_} == {6}
    assert optimal(policy, 0.1)


def test_where_min_size_and_delta_clash_the_error_gives_the_smallest_delta():
    with pytest.raises(InfeasibleError) as caught:
        fitted(k=7, min_size=7, delta=0)
    smallest = caught.value.smallest_delta
    policy = fitted(k=7, min_size=7, delta=smallest * (1 + 1e-6))
    assert best_revenue(policy, smallest * 0.999) is None


@pytest.mark.parametrize("delta", [None, 3.0])
def test_groups_alone_or_with_item_fairness(delta):
    policy = fitted(catalogue(), delta=delta, group_by="brand", group_delta=0.1)
    assert policy.delta_ == delta
    assert policy.explain()["group"].tolist() == BRANDS
    assert optimal(policy, delta, groups=BRANDS, group_delta=0.1)
    assert not optimal(policy, delta)


def test_the_group_column_is_the_default():
    assert optimal(fitted(group_delta=0), 2, groups=shop()[1]["group"], group_delta=0)


def test_exposure_limits_as_numbers_and_as_columns():
    policy = fitted(delta=None, min_exposure=0.1, max_exposure=0.7)
    assert optimal(policy, None, low=0.1, high=0.7)
    policy = fitted(catalogue(), delta=None, min_exposure="floor", max_exposure="cap")
    assert optimal(policy, None, low=np.nan_to_num(CAPS) / 2, high=np.nan_to_num(CAPS, nan=1))


def test_a_revenue_budget_finds_the_smallest_delta_within_it():
    policy = fitted(max_revenue_loss=0.03)
    floor = 0.97 * best_revenue(policy, None)
    assert policy.revenue_ >= floor * (1 - 1e-7)
    assert best_revenue(policy, policy.delta_ * 0.999) < floor
    assert optimal(policy, policy.delta_)


@pytest.mark.slow
@pytest.mark.parametrize("loaded", [False, True])
def test_a_replan_keeps_weights_and_constraints_and_leaves_the_original(loaded, tmp_path):
    policy = fitted(catalogue(), group_by="brand", group_delta=1, max_exposure="cap")
    if loaded:
        policy.save(tmp_path / "policy.json")
        policy = FairAssortmentPolicy.load(tmp_path / "policy.json")
    lists = policy.predict(range(30))
    new = policy.replan(sold_out=["sku-2"], delta=3.0)
    pd.testing.assert_series_equal(new.weights_, policy.weights_.drop("sku-2"))
    caps, brands = np.delete(np.nan_to_num(CAPS, nan=1), 1), np.delete(BRANDS, 1)
    assert optimal(new, 3.0, groups=brands, group_delta=1, high=caps)
    assert "1 sold-out item: 'sku-2'" in new.summary()
    assert (policy.delta, policy.predict(range(30))) == (2.0, lists)


def test_a_replan_with_a_delta_drops_the_budget_and_one_without_keeps_it():
    policy = fitted(max_revenue_loss=0.03)
    assert policy.replan(delta=1.0).delta_ == 1.0
    assert policy.replan(k=2).price_of_fairness_ == pytest.approx(0.03, abs=1e-5)


def test_a_sold_out_id_that_is_no_candidate_is_warned_of():
    with pytest.warns(DataWarning, match="'sku-99'"):
        assert len(fitted().replan(sold_out="sku-99").weights_) == 8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"quality": "uniform"}, "use fit"),
        ({"max_exposure": "cap"}, "use fit"),
        ({"epsilon": 1}, "no parameter 'epsilon'"),
        ({"delta": -1}, "delta"),
        ({"sold_out": [f"sku-{i}" for i in range(1, 9)]}, "every item"),
    ],
)
def test_a_replan_refuses_what_it_cannot_do(arguments, cause):
    with pytest.raises(ParameterError, match=cause):
        fitted().replan(**arguments)
