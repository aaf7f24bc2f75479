"""The estimator's plans, against an LP over every list of every user."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from fairrec import FairAssortmentPolicy, PersonalizedPolicy, Problem, solve
from fairrec.datasets import simulate_shop, simulate_tastes
from tests.policy.personal.support import exposure_of, fair, planned, random_weights, table_of


def best_revenue(weights, revenues, traffic, quality, k, floor, outcome):
    n_users, n = weights.shape
    lists = [list(each) for each in combinations(range(n), k)]
    shown, chosen = np.zeros((2, n_users, len(lists), n))
    for j, items in enumerate(lists):
        shown[:, j, items] = 1
        chosen[:, j, items] = weights[:, items] / (1 + weights[:, items].sum(axis=1, keepdims=True))
    shown, chosen = ((each * traffic[:, None, None]).reshape(-1, n) for each in (shown, chosen))
    gets = {"visibility": shown, "marketshare": chosen, "revenue": chosen * revenues}[outcome]
    short = floor * np.outer(quality / quality.sum(), gets.sum(axis=1)) - gets.T
    once = np.kron(np.eye(n_users), np.ones(len(lists)))
    return -linprog(-chosen @ revenues, short, np.zeros(n), once, np.ones(n_users)).fun


@pytest.mark.parametrize("outcome", ["visibility", "marketshare", "revenue"])
@pytest.mark.parametrize("quality", ["uniform", "weight"])
def test_a_shuffled_table_with_uneven_traffic_gives_the_enumerated_optimum(outcome, quality):
    weights, random = random_weights(4, 6, 1), np.random.default_rng(2)
    revenues, traffic = random.uniform(1, 3, 6), random.dirichlet(np.ones(4))
    policy = planned(
        table_of(weights).sample(frac=1, random_state=0),
        fair(2, fair_share=0.4, outcome=outcome, quality=quality),
        items=pd.DataFrame({"item_id": range(6), "revenue": revenues})[::-1],
        traffic=pd.Series(50 * traffic, [f"u{u}" for u in range(4)])[::-1],
    )
    scores = traffic @ weights if quality == "weight" else np.ones(6)
    best = best_revenue(weights, revenues, traffic, scores, 2, 0.4, outcome)
    assert policy.revenue_ == pytest.approx(best, rel=1e-6)
    assert policy.upper_bound_ >= best * (1 - 1e-9) and policy.fair_share_ >= 0.4 - 1e-6
    np.testing.assert_allclose(policy.weights_.sort_index(), traffic @ weights)
    np.testing.assert_allclose(exposure_of(policy), policy.exposure_, atol=1e-9)


def test_one_user_gives_the_answer_of_solve():
    weights = random_weights(1, 7)
    policy = planned(table_of(weights), FairAssortmentPolicy(3, 0.8))
    alone = solve(Problem(weights[0], np.ones(7), 3, 0.8, quality=weights[0]))
    assert policy.revenue_ == pytest.approx(alone.revenue, rel=1e-6)


def test_ordered_capped_lists_keep_a_group_floor_and_limits_from_the_catalogue():
    items = pd.DataFrame({"item_id": range(8), "group": list("aaabbbcc"), "most": 0.5})
    base = fair(position_weights="log", max_per_group=1, group_fair_share=0.9, max_exposure="most")
    policy = planned(table_of(random_weights()), base, items=items)
    for listed in [*policy.assortments_, *policy.distribution("stranger")[0]]:
        assert sorted(items["group"][listed]) == ["a", "b", "c"]
    assert policy.exposure_.sum() == pytest.approx(1 + 1 / np.log2(3) + 0.5)
    assert policy.exposure_.max() <= 0.5 + 1e-6
    assert policy.explain(by="group")["fair_share"].min() >= 0.9 - 1e-6


def test_a_budget_finds_the_floor_and_unknown_users_get_that_floor_too():
    policy = planned(table_of(random_weights()), fair(fair_share="auto", max_revenue_loss=0.05))
    assert policy.price_of_fairness_ == pytest.approx(0.05, abs=2e-3)
    lists, chances = policy.distribution("stranger")
    exposure = np.bincount(np.concatenate(lists), np.repeat(chances, 3), 8)
    assert exposure.min() / (3 / 8) >= policy.fair_share_ - 1e-6


def test_confidence_raises_the_floors_of_a_quality_that_was_estimated():
    log = simulate_tastes(100, 20, 5).log
    plain, sure = (
        PersonalizedPolicy(fair(quality="weight", confidence=level)).fit(log)
        for level in (None, 0.95)
    )
    assert sure.fair_share_ > 1.1 * 0.5 and sure.revenue_ < plain.revenue_
    assert "standard errors" in sure.summary()


def test_fitted_position_weights_come_from_the_slates():
    shop = simulate_shop(12, 1_500, 3, position_bias=1)
    policy = PersonalizedPolicy(fair(position_weights="fitted"), exclude_seen=False).fit(shop.log)
    assert policy.exposure_.sum() == pytest.approx(1 + 1 / 2 + 1 / 3, rel=0.15)


def test_recommend_keeps_every_count_within_one_of_the_plan_and_lists_best_first():
    weights = random_weights(40, 15)
    policy = planned(table_of(weights), fair(fair_share=0.9))
    lists = policy.recommend()
    assert list(lists) == ["user_id", "item_id", "rank"]
    assert lists["rank"].tolist() == [1, 2, 3] * 40
    counts = lists["item_id"].value_counts().reindex(range(15), fill_value=0)
    assert (counts - 40 * policy.exposure_).abs().max() < 1 + 1e-6
    served = weights[lists["user_id"].str[1:].astype(int), lists["item_id"]].reshape(40, 3)
    assert (np.diff(served) <= 0).all()


def test_prices_are_positive_just_for_items_that_sit_on_their_floor():
    policy = planned(table_of(random_weights(20, 10)), fair(fair_share=0.8))
    shares, paid = policy.explain()["fair_share"], policy.prices_ > policy.prices_.min() + 1e-9
    assert paid.any()
    np.testing.assert_allclose(shares[paid], 0.8, atol=1e-6)
