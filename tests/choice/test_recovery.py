"""Simulated logs, with position bias and a logging policy that favours popular items."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold

from fairrec import ChoiceModel
from fairrec.choice import _logit
from fairrec.datasets import simulate_shop

BIASED = {"position_bias": 0.7, "popularity": 1}


def halves(log):
    held_out = log["impression_id"] % 2 == 1
    return log[~held_out], log[held_out]


@pytest.mark.slow
def test_the_true_weights_slots_and_price_effect_are_recovered():
    shop = simulate_shop(20, 200_000, 5, price_effect=-0.04, **BIASED)
    model = ChoiceModel(features=["price"]).fit(shop.log, items=shop.catalogue)
    errors = np.log(model.weights_ / shop.weights)
    assert np.sqrt((errors**2).mean()) < 0.04
    assert (errors.abs() < 3.5 * model.standard_errors_).all()
    assert model.coef_["price"] == pytest.approx(-0.04, abs=0.004)
    slots = -0.7 * np.log(np.arange(1, 6))
    np.testing.assert_allclose(model.coef_[1:], slots - slots.mean(), atol=0.03)


def test_without_positions_popular_items_are_credited_for_their_slots():
    shop = simulate_shop(20, 50_000, 5, **BIASED)

    def slope(model):
        return np.polyfit(np.log(shop.weights), np.log(model.fit(shop.log).weights_), 1)[0]

    assert slope(ChoiceModel()) == pytest.approx(1, abs=0.05)
    assert slope(ChoiceModel(position=False)) > 1.15


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairrec.exceptions.SeparationWarning")
@pytest.mark.parametrize("alpha", ["auto", 0])
def test_95_percent_intervals_cover_about_95_percent(alpha):
    covered = []
    for seed in range(50):
        shop = simulate_shop(40, 12_000, 5, random_state=seed, **BIASED)
        table = ChoiceModel(alpha=alpha).fit(shop.log).summary().items.sort_index()
        covered += shop.weights.between(table["low"], table["high"]).tolist()
    assert 0.93 < np.mean(covered) < 0.97


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_held_out_likelihood_beats_raw_click_rates(seed):
    train, test = halves(simulate_shop(100, 8_000, 5, random_state=seed, **BIASED).log)
    clicks = train.groupby("item_id")["click"].agg(["sum", "size"])
    rates = (clicks["sum"] + 0.5) / (clicks["size"] + 1)  # A rate of 0 would score minus infinity.
    # The rates get every advantage: the best common scale, chosen on the held-out rows.
    scores = [ChoiceModel(weights=s * rates).fit(None).score(test) for s in (1, 1.5, 2, 2.5, 3)]
    assert ChoiceModel().fit(train).score(test) > max(scores) + 50


@pytest.mark.slow
def test_the_chosen_shrinkage_is_the_true_precision_and_scores_near_the_best():
    shop = simulate_shop(500, 24_000, 5)
    train, test = halves(shop.log)
    model = ChoiceModel().fit(train)
    assert model.alpha_ == pytest.approx(1 / np.log(shop.weights).var(), rel=0.2)
    for factor in (0.05, 0.25, 4, 20):
        assert model.score(test) > ChoiceModel(alpha=factor * model.alpha_).fit(train).score(test)


@pytest.mark.slow
def test_grid_search_with_group_folds_finds_the_middle_shrinkage():
    log = simulate_shop(150, 2_000, 5).log
    search = GridSearchCV(
        ChoiceModel(), {"alpha": [0.01, 2, 1_000]}, cv=GroupKFold(3), error_score="raise"
    )
    search.fit(log, groups=log["impression_id"])
    assert search.best_params_ == {"alpha": 2}
    pd.testing.assert_series_equal(
        search.best_estimator_.weights_, ChoiceModel(alpha=2).fit(log).weights_
    )


def test_items_never_shown_get_weights_from_their_attributes_with_honest_intervals():
    random = np.random.default_rng(0)
    catalogue = pd.DataFrame(
        {"item_id": range(600), "size": random.normal(size=600), "brand": list("abc") * 200}
    )
    truth = -3 + 0.5 * catalogue["size"] + 0.8 * (catalogue["brand"] == "b")
    truth += random.normal(0, 0.2, 600)
    clicks = random.binomial(2_000, 1 / (1 + np.exp(-truth)))
    log = pd.DataFrame({"item_id": range(600), "impressions": 2_000, "clicks": clicks})[:200]
    model = ChoiceModel(features=["size", "brand"]).fit(log, items=catalogue)
    assert model.coef_["size"] == pytest.approx(0.5, abs=0.05)
    assert model.coef_["brand=b"] - model.coef_["brand=a"] == pytest.approx(0.8, abs=0.1)
    table = model.summary().items.sort_index()
    assert table["never_shown"].tolist() == [False] * 200 + [True] * 400
    assert np.std(np.log(table["weight"]) - truth) < 0.2
    assert 0.91 < np.exp(truth).between(table["low"], table["high"])[200:].mean() < 0.99


def aisles(n_aisles, n_impressions, seed):
    """Return a log whose slates each come from one aisle of six items, and the true weights."""
    random = np.random.default_rng(seed)
    truth = random.normal(0, 0.6, 6 * n_aisles)
    slates = random.random((n_impressions, 6)).argsort(axis=1)[:, :4]
    slates += 6 * random.integers(n_aisles, size=(n_impressions, 1))
    chosen = (truth[slates] + random.gumbel(size=slates.shape)).argmax(axis=1)
    columns = {
        "impression_id": np.repeat(np.arange(n_impressions), 4),
        "item_id": slates.ravel(),
        "click": (np.arange(4) == chosen[:, None]).ravel(),
    }
    return pd.DataFrame(columns), truth


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")
def test_large_catalogues_whose_items_meet_few_others_get_honest_intervals(monkeypatch):
    covered = []
    for seed in range(4):  # An aisle's items err together, so one log is a small sample.
        log, truth = aisles(200, 40_000, seed)
        model = ChoiceModel().fit(log)
        errors = np.log(model.weights_) - truth
        covered.append(np.abs(errors - errors.mean()) < 1.96 * model.standard_errors_)
    assert 0.93 < np.mean(covered) < 0.97
    monkeypatch.setattr(_logit, "_EXACT_ITEMS", 2_000)
    ratios = model.standard_errors_ / ChoiceModel().fit(log).standard_errors_
    assert ratios.mean() == pytest.approx(1, abs=0.01)
    assert ratios.between(0.85, 1.15).all()
