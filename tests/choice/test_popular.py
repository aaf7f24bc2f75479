"""With ``ratings="popular"``, each like is a choice among all items."""

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel
from fairrec.choice.segment import segment_model
from fairrec.datasets import load_movielens, simulate_shop
from fairrec.exceptions import DataWarning

# The hit is watched by many and liked by half; the gem, by few and by all; the flop, by none.
RATINGS = pd.DataFrame(
    [("hit", 5)] * 60 + [("hit", 2)] * 60 + [("gem", 4)] * 15 + [("flop", 1)] * 30,
    columns=["item_id", "rating"],
)


def test_weights_follow_the_number_of_likes_and_not_their_odds():
    popular, liked = (ChoiceModel(ratings=way).fit(RATINGS) for way in ("popular", "liked"))
    assert popular.weights_.sort_values().index.tolist() == ["flop", "gem", "hit"]
    assert liked.weights_.idxmax() == "gem"
    assert popular.kind_ == "rating" and popular.counts_["hit"] == 120
    assert popular.summary().items["clicks"].to_dict() == {"hit": 60, "gem": 15, "flop": 0}


def test_without_shrinkage_the_fit_is_the_multinomial_of_the_likes():
    log = RATINGS[RATINGS["item_id"] != "flop"]
    model = ChoiceModel(0, ratings="popular").fit(log)
    assert model.weights_["hit"] / model.weights_["gem"] == pytest.approx(4)
    assert model.log_likelihood_ == pytest.approx(60 * np.log(0.8) + 15 * np.log(0.2))
    assert model.score(log) == pytest.approx(model.log_likelihood_)


def test_a_segment_without_a_like_keeps_the_pooled_weights():
    pooled = ChoiceModel(ratings="popular").fit(RATINGS)
    segment = segment_model(pooled).fit(RATINGS[RATINGS["rating"] < 3])
    np.testing.assert_allclose(segment.weights_[pooled.weights_.index], pooled.weights_, rtol=1e-4)


def test_a_log_of_slates_says_that_it_was_not_used():
    with pytest.warns(DataWarning, match="ratings='popular' was not used"):
        ChoiceModel(ratings="popular").fit(simulate_shop(5, 200, 2).log)


@pytest.mark.slow
@pytest.mark.parametrize(("way", "expected"), [("popular", 1.33), ("liked", 0.63)])
def test_shares_of_likes_double_the_held_out_hits_on_movielens(data_dir, way, expected):
    ratings, _ = load_movielens(data_dir / "ml-100k")
    ratings = ratings[ratings["item_id"].isin(ratings["item_id"].value_counts().index[:1_000])]
    held_out = np.random.default_rng(0).random(len(ratings)) < 0.2
    log, likes = ratings[~held_out], ratings[held_out].query("rating >= 4")
    weights = ChoiceModel(ratings=way).fit(log).weights_
    stars = log.pivot(index="user_id", columns="item_id", values="rating")
    tenth_best = (stars.isna() * weights).apply(lambda row: row.nlargest(10).iloc[-1], axis=1)
    hits = weights[likes["item_id"]].to_numpy() >= tenth_best[likes["user_id"]].to_numpy()
    assert hits.sum() / len(stars) == pytest.approx(expected, abs=0.01)
