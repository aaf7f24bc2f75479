"""The scikit-learn contract, bad input, and the warnings for a log that cannot support its fit."""

import pickle
import pickletools
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from fairrec import ChoiceModel
from fairrec.datasets import simulate_shop
from fairrec.exceptions import (
    ConvergenceWarning,
    DataWarning,
    DisconnectedItemsWarning,
    FairrecError,
    FairrecWarning,
    LogError,
    ParameterError,
    SeparationWarning,
)
from tests.choice.reference import ragged_log, slates

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.FairrecWarning")

SHOP = simulate_shop(12, 1_500, 4, position_bias=0.5, price_effect=-0.03)


@pytest.mark.slow
def test_a_model_clones_unfitted_and_pickles_without_its_log():
    model = ChoiceModel(2.0, features=["price"]).fit(SHOP.log)
    assert clone(model).get_params() == model.get_params()
    for method in (clone(model).summary, lambda: clone(model).score(SHOP.log)):
        with pytest.raises(NotFittedError):
            method()
    stored = pickle.dumps(model)
    assert pickle.loads(stored).score(SHOP.log) == model.score(SHOP.log)
    assert len(stored) < 3 * len(SHOP.log)


def test_the_input_is_unchanged_and_its_library_and_order_do_not_matter():
    log, catalogue = SHOP.log.copy(), SHOP.catalogue.copy()
    model = ChoiceModel(features=["price", "group"])
    expected = model.fit(log, items=catalogue).weights_
    assert log.equals(SHOP.log) and catalogue.equals(SHOP.catalogue) and not log.attrs
    for other in (
        pl.from_pandas(log),
        pa.Table.from_pandas(log),
        log.sample(frac=1, random_state=0),
    ):
        pd.testing.assert_series_equal(model.fit(other, items=catalogue[::-1]).weights_, expected)


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e5)])
def test_a_features_units_do_not_change_the_weights(factor, shift):
    log = ragged_log(0)
    expected = ChoiceModel(features=["cost"]).fit(log)
    model = ChoiceModel(features=["cost"]).fit(log.assign(cost=log["cost"] * factor + shift))
    np.testing.assert_allclose(model.weights_, expected.weights_, rtol=1e-6)
    np.testing.assert_allclose(model.coef_ * factor, expected.coef_, rtol=1e-6)


@pytest.mark.slow
def test_a_failed_fit_keeps_the_earlier_one():
    model = ChoiceModel().fit(SHOP.log)
    before = str(model.summary())
    with pytest.raises(LogError, match="no clicks at all"):
        model.fit(SHOP.log.assign(click=0))
    assert str(model.summary()) == before


def test_the_summary_gives_weights_errors_counts_and_convergence():
    model = ChoiceModel(features=["price"]).fit(SHOP.log, items=SHOP.catalogue)
    summary = model.summary()
    by_item = SHOP.log.groupby("item_id")["click"].agg(count="size", clicks="sum")
    np.testing.assert_array_equal(summary.items.sort_index()[["count", "clicks"]], by_item)
    assert summary.items["weight"].is_monotonic_decreasing
    for words in ("Converged       yes", "standard_error", "price", "position 4", "Used 1,500"):
        assert words in str(summary)


@pytest.mark.slow
def test_memory_follows_the_rows_and_not_items_times_impressions_or_items():
    log = simulate_shop(20_000, 20_000, 5).log[["impression_id", "item_id", "position", "click"]]
    # Large catalogues have kernels of their own, and the compiler's memory must not be counted.
    ChoiceModel(alpha=1).fit(simulate_shop(3_000, 3_000, 5).log[log.columns])
    tracemalloc.start()
    try:
        ChoiceModel(alpha=1).fit(log)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400 * len(log)  # Either square would take 32,000 bytes a row.


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"alpha": -0.5}, "alpha must be"),
        ({"alpha": np.nan}, "alpha must be"),
        ({"alpha": "best"}, "alpha must be"),
        ({"outside_share": 1}, "outside_share must be"),
        ({"features": ["price", "price"]}, "distinct column names"),
        ({"features": 3}, "distinct column names"),
        ({"position": "yes"}, "position must be"),
        ({"ratings": "median"}, "ratings must be"),
        ({"rating_factor": 0.1}, "'mean' for rating_factor"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"half_life": -1}, "half_life must be"),
        ({"weights": {"a": 0}}, "item 'a' has 0"),
        ({"weights": {"a": np.nan}}, "must be above 0"),
        ({"weights": [0.1, 0.2]}, "Series or dict"),
        ({"prior": pd.Series([1, 2], ["a", "a"])}, "each item once"),
    ],
)
def test_a_senseless_argument_is_named(params, message):
    with pytest.raises(ParameterError, match=message):
        ChoiceModel(**params).fit(SHOP.log)


@pytest.mark.parametrize(
    ("params", "log", "message"),
    [
        ({}, SHOP.log[:0], "empty"),
        ({}, None, "Expected a pandas"),
        ({}, SHOP.log.drop(columns="item_id"), "no item_id column"),
        ({"features": ["colour"]}, SHOP.log, "'colour' is not a column"),
        ({"features": ["shade"]}, SHOP.log.assign(shade="red"), "'shade' holds 'red'"),
        ({"position": True}, SHOP.log.drop(columns="position"), "no numeric position column"),
        ({"ratings": "mean"}, SHOP.log, "needs a rating log"),
        ({"weights": {"x": 1}}, SHOP.log, "No id in the log"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused_with_its_cause(params, log, message):
    with pytest.raises(LogError, match=message):
        ChoiceModel(**params).fit(log)


def test_a_like_threshold_is_not_ignored_in_silence():
    with pytest.warns(DataWarning, match="like_threshold was not used on a log of slates"):
        ChoiceModel(like_threshold=4).fit(SHOP.log)


def test_a_fit_that_stops_early_warns():
    with pytest.warns(ConvergenceWarning, match="after 1 iteration,") as caught:
        model = ChoiceModel(max_iter=1).fit(SHOP.log)
    assert not model.converged_ and "NO" in str(model.summary())
    assert caught[0].filename == __file__


@pytest.mark.parametrize("odd", ["odd a", "odd* a", "odd*"])
def test_an_item_never_or_always_chosen_warns_without_shrinkage(odd):
    log = slates((odd, 5), ("a* b", 6), ("a b*", 2), ("a b", 4))
    with pytest.warns(SeparationWarning, match=r"1 item to zero or infinity \('odd'\)"):
        model = ChoiceModel(alpha=0).fit(log)
    assert np.isfinite(model.weights_).all() and model.standard_errors_["odd"] == np.inf
    assert model.weights_["b"] == pytest.approx(0.5, rel=0.5)


def test_a_group_that_always_beats_another_warns_without_shrinkage():
    log = slates(("a* b", 5), ("a b*", 5), ("c* d", 5), ("c d*", 5), ("a* c", 5))
    with pytest.warns(SeparationWarning):
        ChoiceModel(alpha=0).fit(log)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", ["auto", 0])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_feature_that_gives_the_click_away_warns(alpha, noise):
    log = ragged_log(0)
    log["dwell"] = log["click"] + np.random.default_rng(0).uniform(0, noise, len(log))
    with pytest.warns(FairrecWarning) as caught:
        ChoiceModel(alpha, features=["cost", "dwell"]).fit(log)
    assert any(w.category is SeparationWarning and "'dwell' all" in str(w.message) for w in caught)


@pytest.mark.parametrize("alpha", ["auto", 0])
def test_a_feature_that_repeats_another_warns(alpha):
    log = ragged_log(0)
    with pytest.warns(DataWarning, match="cannot tell the effects of 'cost', 'cents'"):
        ChoiceModel(alpha, features=["cost", "cents"]).fit(log.assign(cents=100 * log["cost"]))


@pytest.mark.parametrize("unclicked", [0, 3])
def test_groups_never_shown_together_warn(unclicked):
    log = slates(
        ("a* b", 4), ("b* e", 2), ("a e*", 2), ("c* d", 4), ("c d*", 2), ("c d", unclicked)
    )
    with pytest.warns(DisconnectedItemsWarning, match="2 groups.*'a', 'c'"):
        ChoiceModel().fit(log)


def test_items_that_never_change_position_warn_and_keep_their_clicks():
    log = slates(("a* b", 6), ("a b*", 2), ("a b", 4)).assign(position=[1, 2] * 12)
    with pytest.warns(DataWarning, match="No item ever changes position"):
        assert ChoiceModel(alpha=0).fit(log).weights_.tolist() == pytest.approx([1.5, 0.5])


def test_late_and_unknown_positions_share_effects():
    log = simulate_shop(60, 2_000, 40, position_bias=0.5).log.astype({"position": float})
    log.loc[::7, "position"] = np.nan
    names = ChoiceModel().fit(log).coef_.index.tolist()
    assert names[0] == "position unknown"
    assert names[20:] == [f"position {n}" for n in ("20", "21-23", "24-28", "29-33", "34-40")]


def tiny_case(random):
    n = int(random.integers(1, 40))
    log = pd.DataFrame({"item_id": random.integers(random.integers(1, 7), size=n)})
    columns = {
        "impression_id": np.arange(n) // random.integers(1, 5),
        "click": (random.random(n) < random.random()).astype(int),
        "rating": random.integers(1, 6, n),
        "position": random.integers(3, size=n),
        "weight": np.full(n, 10.0 ** random.integers(-6, 10)),
        "cost": random.choice([0, 1, 1e4], n) * random.integers(2),
    }
    log = log.assign(**{name: x for name, x in columns.items() if random.random() < 0.65})
    catalogue = pd.DataFrame({"item_id": range(8), "cost": random.integers(3, size=8)})
    params = {
        "alpha": ["auto", "auto", 0, 1e-4, 1e9][random.integers(5)],
        "features": ["cost"] * random.integers(2),
        "prior": dict(enumerate(random.lognormal(0, 3, 8))) if random.random() < 0.3 else None,
    }
    return ChoiceModel(**params), log, catalogue


@pytest.mark.slow
def test_degenerate_logs_give_sound_weights_or_our_own_error():
    fitted = 0
    for seed in range(200):
        model, log, catalogue = tiny_case(np.random.default_rng(seed))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", FairrecWarning)
            try:
                model.fit(log, items=catalogue)
            except FairrecError:
                continue
            assert np.isfinite(np.log(model.weights_)).all(), seed
            assert (model.standard_errors_ >= 0).all() and model.log_likelihood_ < 1, seed
            assert model.converged_ or model.alpha != "auto", seed
        fitted += 1
    assert fitted > 125


def test_a_pickle_names_only_the_public_path():
    model = ChoiceModel().fit(pd.DataFrame({"item_id": list("aab")}))
    words = (word for _, word, _ in pickletools.genops(pickle.dumps(model)))
    assert {word for word in words if str(word).startswith("fairrec")} == {"fairrec.choice"}
