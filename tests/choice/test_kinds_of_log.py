"""Each kind of log, on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel
from fairrec.choice.quality import quality_scores
from fairrec.choice.segment import segment_model
from fairrec.datasets import simulate_shop
from fairrec.exceptions import DataWarning, LogError, ParameterError, SeparationWarning
from fairrec.logs.columns.catalogue import check_catalogue
from tests.choice.reference import log_likelihood, ragged_log, slates

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.FairrecWarning")

RATINGS = pd.DataFrame(
    {"user_id": range(8), "item_id": list("aaaabbbb"), "rating": [5, 4, 4, 1, 5, 3, 2, 2]}
)
EVENTS = pd.DataFrame({"item_id": list("aaaaaabbbc")})
FORCED = slates(("a* b", 30), ("a b*", 10))


def ratio(model, top="a", bottom="b"):
    return model.weights_[top] / model.weights_[bottom]


def test_a_weight_is_clicks_over_impressions_without_one():
    model = ChoiceModel(alpha=0).fit(slates(("a* b", 6), ("a b*", 2), ("a b", 4)))
    assert model.weights_.to_dict() == pytest.approx({"a": 1.5, "b": 0.5})
    assert (model.kind_, model.assumptions_, model.counts_.tolist()) == ("slate", [], [12, 12])


def test_several_clicks_share_their_impression():
    model = ChoiceModel(alpha=0).fit(slates(("a* b*", 4), ("a* b", 4), ("a b", 2)))
    assert model.weights_.to_dict() == pytest.approx({"a": 3, "b": 1})


def test_counts_and_weights_stand_for_repeated_impressions():
    expected = ChoiceModel().fit(slates(("a* b", 6), ("a b*", 2), ("a b", 4)))
    weighted = slates(("a* b", 1), ("a b*", 1), ("a b", 1)).assign(weight=[6, 6, 2, 2, 4, 4])
    counted = slates(("a b", 1)).assign(impressions=12, click=[6, 2])
    for log in (weighted, counted):
        pd.testing.assert_frame_equal(
            ChoiceModel().fit(log).summary().items, expected.summary().items
        )


def test_a_half_life_discounts_old_rows_but_not_their_count():
    log = pd.DataFrame({"item_id": "a", "click": [1, 0], "timestamp": ["2024-01-01", "2024-01-21"]})
    model = ChoiceModel(alpha=0, half_life=10).fit(log)
    assert (model.weights_["a"], model.counts_["a"]) == pytest.approx((0.25, 2))


def test_ratings_give_weights_in_proportion_to_the_odds_of_a_like():
    assert ratio(ChoiceModel(alpha=0).fit(RATINGS)) == pytest.approx(3 / (1 / 3))
    assert ratio(ChoiceModel(alpha=0, like_threshold=3).fit(RATINGS)) == pytest.approx(3 / 1)


@pytest.mark.parametrize(
    ("scale", "least_liked"),
    [(range(1, 6), 4), (np.arange(1, 11) / 2, 4), (range(11), 8), ([0, 1], 1), ([-1, 0, 1], 1)],
)
def test_the_default_like_is_the_top_quarter_of_the_scale(scale, least_liked):
    log = pd.DataFrame({"item_id": "a", "rating": scale})
    clicks = ChoiceModel().fit(log).summary().items["clicks"]
    assert clicks["a"] == (log["rating"] >= least_liked).sum()


def test_the_papers_weights_are_a_factor_times_the_mean_rating():
    model = ChoiceModel(ratings="mean", rating_factor=0.05).fit(RATINGS)
    assert model.weights_.to_dict() == pytest.approx({"a": 0.175, "b": 0.15})
    assert "rating_factor=0.05" in model.assumptions_[0]


def test_events_give_weights_in_proportion_to_units():
    assert ratio(ChoiceModel(alpha=0).fit(EVENTS)) == pytest.approx(2)
    assert ratio(ChoiceModel(alpha=0).fit(EVENTS.assign(click=1))) == pytest.approx(2)
    bulk = EVENTS.assign(quantity=[1] * 8 + [10, 1])
    assert ratio(ChoiceModel(alpha=0).fit(bulk)) == pytest.approx(0.5)


@pytest.mark.parametrize("log", [RATINGS, EVENTS, FORCED], ids=["ratings", "events", "all clicked"])
@pytest.mark.parametrize("share", [None, 0.9])
def test_outside_share_sets_the_scale_where_the_log_cannot_and_is_shown(log, share):
    model = ChoiceModel(outside_share=share).fit(log)
    typical = np.exp(np.average(np.log(model.weights_), weights=model.counts_))
    assert 1 / (1 + 5 * typical) == pytest.approx(share or 0.5)
    assert ratio(model) == pytest.approx(ratio(ChoiceModel().fit(log)))
    assert f"outside_share={share or 0.5}" in str(model.summary()).split("Assumptions")[1]


def test_outside_share_is_not_used_in_silence_where_the_log_shows_it():
    log = slates(("a* b", 6), ("a b*", 2), ("a b", 4))
    with pytest.warns(DataWarning, match="outside_share was not used"):
        assert ChoiceModel(alpha=0, outside_share=0.9).fit(log).weights_["a"] == pytest.approx(1.5)


def test_an_item_never_or_always_clicked_gets_a_finite_weight_nearer_the_rest():
    log = slates(("always* a", 3), ("never a*", 2), ("never a", 3), ("a b*", 5), ("a b", 10))
    weights = ChoiceModel().fit(log).weights_
    assert 0.01 < weights["never"] < weights["b"] < weights["always"] < 10


def test_an_item_never_shown_gets_the_pooled_rate_and_is_marked():
    catalogue = pd.DataFrame({"item_id": ["new", "b", "a"]})
    model = ChoiceModel().fit(slates(("a* b", 60), ("a b*", 15), ("a b", 60)), items=catalogue)
    assert model.weights_["new"] == pytest.approx(np.sqrt(model.weights_[["a", "b"]].prod()), 0.01)
    assert model.summary().items["never_shown"].to_dict() == {"a": False, "new": True, "b": False}


def test_own_weights_replace_the_fit_in_any_form():
    catalogue = pd.DataFrame({"item_id": [2, 1], "ranker": [0.1, 0.4]})
    for given in ({1: 0.4, 2: 0.1}, pd.Series([0.1, 0.4], [2, 1]), "ranker"):
        model = ChoiceModel(weights=given).fit(None, items=catalogue)
        assert model.weights_.to_dict() == {1: 0.4, 2: 0.1}
    rescaled = ChoiceModel(weights={1: 400, 2: 100}, outside_share=0.5).fit(None)
    assert rescaled.weights_.to_dict() == pytest.approx({1: 0.4, 2: 0.1})


def test_own_weights_must_cover_the_catalogue():
    with pytest.raises(LogError, match="no weight for 1 item of the catalogue: 'b'"):
        ChoiceModel(weights={"a": 1}).fit(None, items=pd.DataFrame({"item_id": ["a", "b"]}))


def test_score_is_the_likelihood_of_held_out_rows_with_their_own_prices():
    catalogue = pd.DataFrame({"item_id": range(8), "cost": 12})
    model = ChoiceModel(features=["cost"]).fit(ragged_log(0), items=catalogue)
    log = ragged_log(1, several=True)
    utility = np.log(log["item_id"].map(model.weights_)) + model.coef_["cost"] * (log["cost"] - 12)
    assert model.score(log) == pytest.approx(log_likelihood(log, utility))
    with pytest.raises(LogError, match="needs the features 'cost'"):
        model.score(log.drop(columns="cost"))


@pytest.mark.parametrize(
    "log",
    [RATINGS, EVENTS, EVENTS.assign(click=1), FORCED, simulate_shop(8, 500, position_bias=1).log],
)
def test_a_log_scores_its_own_likelihood(log):
    model = ChoiceModel().fit(log)
    assert model.score(log) == pytest.approx(model.log_likelihood_)


def test_a_held_out_log_may_have_new_items_no_click_or_nothing_but_clicks():
    model = ChoiceModel(alpha=0).fit(slates(("a* b", 8), ("a b*", 2), ("a b", 4)))
    assert model.score(slates(("a new", 1))) == pytest.approx(-np.log(1 + 2 + 1), rel=1e-3)
    assert model.score(slates(("a*", 3))) == pytest.approx(3 * np.log(2 / 3))
    with pytest.raises(LogError, match="fitted on slates and cannot score a log of ratings"):
        model.score(RATINGS)


def test_a_thin_segment_stays_near_the_pooled_weights_and_a_thick_one_leaves_them():
    pooled = ChoiceModel().fit(simulate_shop(10, 5_000, random_state=0).log)
    other = simulate_shop(10, 20_000, random_state=1)
    thin = segment_model(pooled).fit(other.log[:15].assign(click=0))
    assert np.abs(np.log(thin.weights_ / pooled.weights_)).max() < 0.5
    thick = segment_model(pooled).fit(other.log)
    assert np.abs(np.log(thick.weights_ / other.weights)).max() < 0.15


def test_a_segment_of_ratings_keeps_the_pooled_threshold_and_scale():
    pooled = ChoiceModel().fit(RATINGS)
    segment = segment_model(pooled).fit(RATINGS[RATINGS["rating"] < 4])
    assert segment.summary().items["clicks"].sum() == 0
    np.testing.assert_allclose(segment.weights_, pooled.weights_, rtol=0.1)


def test_ratings_that_are_all_likes_or_none_are_called_out():
    with pytest.warns(SeparationWarning, match="every one is a like"):
        ChoiceModel(like_threshold=1).fit(RATINGS)
    with pytest.raises(LogError, match="none reaches like_threshold=6"):
        ChoiceModel(like_threshold=6).fit(RATINGS)


def test_quality_is_the_weight_one_a_shrunken_mean_or_a_column():
    log = pd.concat([RATINGS, pd.DataFrame({"user_id": [0], "item_id": "once", "rating": 5})])
    items = pd.DataFrame({"item_id": ["once", "b", "a"], "editor": [3, 2, 1], "odd": [1, 0, 1]})
    model, catalogue = ChoiceModel().fit(log, items=items), check_catalogue(items)
    assert quality_scores("weight", model).tolist() == model.weights_.tolist()
    assert quality_scores("uniform", model).tolist() == [1, 1, 1]
    assert quality_scores("editor", model, catalogue).tolist() == [1, 2, 3]
    means = quality_scores("rating", model)
    assert 3 < means["b"] < log["rating"].mean() < means["a"] < 3.5
    assert log["rating"].mean() < means["once"] < 4
    with pytest.raises(LogError, match="must be above 0, but is 0 for item 'b'"):
        quality_scores("odd", model, catalogue)
    with pytest.raises(ParameterError, match="needs a rating log"):
        quality_scores("rating", ChoiceModel().fit(EVENTS))
