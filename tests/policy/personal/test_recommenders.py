"""Recommenders, from the built-in ones to a user's own, on each kind of log."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix

from fairrec import ChoiceModel, PersonalizedPolicy
from fairrec.choice import EASE, ItemNeighbours
from fairrec.choice.personal import candidates, recommenders, scoring
from fairrec.datasets import load_movielens, simulate_shop, simulate_tastes
from fairrec.exceptions import LogError, ParameterError
from tests.policy.personal.support import fair

CHOICES = (np.random.default_rng(0).random((40, 9)) < 0.3) * 1.0
SHOP = simulate_tastes(300, 100, 12)
LATER = np.random.default_rng(0).random(len(SHOP.log)) < 0.2


def hits(lists, later):
    return len(lists.merge(later, on=["user_id", "item_id"])) / lists["user_id"].nunique()


def test_ease_is_a_ridge_regression_of_each_item_on_the_others():
    scores = EASE(3.0).fit(csr_matrix(CHOICES)).scores(np.arange(40))
    for item in range(9):
        others = np.delete(CHOICES, item, axis=1)
        effects = np.linalg.solve(others.T @ others + 3 * np.eye(8), others.T @ CHOICES[:, item])
        np.testing.assert_allclose(scores[:, item], others @ effects, atol=2e-4)


def test_item_neighbours_add_up_shrunken_cosines():
    shared = CHOICES.T @ CHOICES
    alike = shared / (np.sqrt(np.outer(shared.diagonal(), shared.diagonal())) + 2) * (1 - np.eye(9))
    expected = CHOICES @ alike / np.sqrt(np.maximum(CHOICES.sum(axis=1, keepdims=True), 1))
    scores = ItemNeighbours(9, 2).fit(csr_matrix(CHOICES)).scores(np.arange(40))
    np.testing.assert_allclose(scores, expected, atol=2e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*BLAS", "ignore:Method expects CSR")
@pytest.mark.parametrize(
    "name", ["EASE", "ItemNeighbours", "AlternatingLeastSquares", "CosineRecommender"]
)
def test_fair_lists_beat_popularity_in_a_shop_with_tastes(name, monkeypatch):
    recommender = None
    if name == "ItemNeighbours":
        monkeypatch.setattr(recommenders, "_EASE_BY_DEFAULT", 10)
    elif name == "AlternatingLeastSquares":
        als = pytest.importorskip("implicit.als")
        recommender = als.AlternatingLeastSquares(5, 3.0, random_state=0, num_threads=1)
    elif name == "CosineRecommender":
        recommender = pytest.importorskip("implicit.nearest_neighbours").CosineRecommender(50)
    log, later = SHOP.log[~LATER], SHOP.log[LATER]
    policy = PersonalizedPolicy(fair(5, fair_share=0.2), recommender).fit(log)
    counts = log["item_id"].value_counts().rename("score").reset_index()
    same_for_all = log[["user_id"]].drop_duplicates().merge(counts, how="cross")
    popular = PersonalizedPolicy(fair(5, fair_share=None, delta=None)).fit(log, scores=same_for_all)
    assert hits(policy.recommend(), later) > 1.15 * hits(popular.recommend(), later)
    assert f"from {name}; weights calibrated on" in policy.summary()
    assert getattr(recommender, "item_factors", None) is None


def test_calibration_is_not_fooled_by_a_model_that_memorises():
    class Memory:
        def fit(self, choices):
            self.known = choices.toarray()

        def scores(self, users):
            return self.known[users] + np.arange(100) * 1e-6

    policy = PersonalizedPolicy(fair(), Memory(), exclude_seen=False).fit(SHOP.log)
    weights = policy._fitted().weights_for("user-001")
    assert weights.max() < 3 * np.median(weights)


@pytest.mark.slow
def test_a_large_catalogue_keeps_few_candidates_and_nearly_all_the_revenue(monkeypatch):
    whole = PersonalizedPolicy(fair()).fit(SHOP.log)
    for module in (candidates, scoring):
        monkeypatch.setattr(module, "BLOCK_CELLS", 5_000)
    lean = PersonalizedPolicy(fair(), n_candidates=10).fit(SHOP.log)
    assert len(lean._fitted().users.candidate_items) < 300 * 26
    assert lean.fair_share_ >= 0.5 - 1e-6 and lean.revenue_ > 0.97 * whole.revenue_


def test_slates_bar_what_was_clicked_and_calibrate_to_the_click_rate():
    shop = simulate_shop(30, 6_000, 4)
    policy = PersonalizedPolicy(fair()).fit(shop.log)
    assert policy.recommend().merge(shop.log[shop.log["click"] == 1]).empty
    assert not policy.recommend().merge(shop.log).empty
    assert policy.weights_.mean() == pytest.approx(shop.weights.mean(), rel=0.25)
    assert "choose nothing" not in policy.summary()


def test_a_dislike_and_a_rating_before_the_window_are_still_seen():
    log = SHOP.log.assign(rating=np.where(LATER, 1, 5))
    policy = PersonalizedPolicy(fair(choice_model=ChoiceModel(since="2024-02-01"))).fit(log)
    assert policy.recommend().merge(log).empty


def test_what_cannot_be_personalised_is_refused():
    class Broken(EASE):
        def scores(self, users):
            return super().scores(users) * np.nan

    with pytest.raises(LogError, match="needs a log with user ids"):
        PersonalizedPolicy(fair()).fit(SHOP.log[["item_id"]])
    with pytest.raises(ParameterError, match=r"fit\(choices\) and scores\(users\)"):
        PersonalizedPolicy(fair(), "als").fit(SHOP.log)
    with pytest.raises(ParameterError, match="must be finite, but gave nan for user 'user-"):
        PersonalizedPolicy(fair(), Broken()).fit(SHOP.log)


@pytest.mark.slow
@pytest.mark.parametrize("own_scores", [False, True])
def test_movielens_keeps_its_hits_at_half_a_fair_share(data_dir, own_scores):
    ratings, _ = load_movielens(data_dir / "ml-100k")
    films = ratings["item_id"].value_counts().index[:1_000]
    ratings = ratings[ratings["item_id"].isin(films)]
    held_out = np.random.default_rng(0).random(len(ratings)) < 0.2
    log, later = ratings[~held_out], ratings[held_out].query("rating >= 4")
    scores = None
    if own_scores:
        likes = (log.pivot(index="user_id", columns="item_id", values="rating") >= 4) * 1.0
        inverse = np.linalg.inv(likes.T @ likes + 200 * np.eye(1_000))
        raw = likes.to_numpy() @ (np.eye(1_000) - inverse / inverse.diagonal())
        scores = pd.DataFrame(raw, likes.index, likes.columns).stack().rename("score").reset_index()
    policy = PersonalizedPolicy(fair(10)).fit(log, scores=scores)
    assert policy.fair_share_ >= 0.5 - 1e-6 and policy.gap_ <= 0.005
    assert hits(policy.recommend(), later) >= 2.33
    assert hits(policy.replan(fair_share=None, delta=None).recommend(), later) >= 2.55


def test_a_log_too_short_to_calibrate_on_is_planned_and_the_summary_says_so():
    summary = PersonalizedPolicy(fair()).fit(simulate_tastes(60, 12, 3).log).summary()
    assert "ASSUMED" in summary and "cannot calibrate them" in " ".join(summary.split())
