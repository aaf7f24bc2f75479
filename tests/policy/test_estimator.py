"""The scikit-learn contract, and what a fit leaves behind."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from fairrec import ChoiceModel, FairAssortmentPolicy
from fairrec.exceptions import DataWarning, GapWarning, LogError, ParameterError
from tests.policy.shops import best_revenue, fitted, shop


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_estimators_unfitted",
        "check_mixin_order",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
    ],
)
def test_scikit_learns_checks_that_need_no_data(check):
    getattr(estimator_checks, check)("FairAssortmentPolicy", FairAssortmentPolicy())


@pytest.mark.parametrize(
    "method", ["sample_assortment", "rotation", "summary", "explain", "replan"]
)
def test_an_unfitted_policy_says_so(method):
    with pytest.raises(NotFittedError):
        getattr(clone(fitted()), method)()


def test_an_unfitted_policy_writes_no_file(tmp_path):
    with pytest.raises(NotFittedError):
        FairAssortmentPolicy().save(tmp_path / "policy.json")
    assert not list(tmp_path.iterdir())


def test_fit_changes_neither_its_input_nor_its_parameters():
    log, catalogue = shop()
    model = ChoiceModel(alpha=1.0)
    policy = FairAssortmentPolicy(choice_model=model)
    before = policy.get_params()
    assert policy.fit(log, items=catalogue) is policy
    assert policy.get_params() == before
    assert not hasattr(model, "weights_")
    for used, fresh in zip((log, catalogue), shop(), strict=True):
        pd.testing.assert_frame_equal(used, fresh)
        assert not used.attrs


def test_the_fitted_attributes_agree_with_one_another():
    policy = fitted()
    exposure, share = (pd.Series(0.0, policy.weights_.index) for _ in range(2))
    for items, p in zip(policy.assortments_, policy.probabilities_, strict=True):
        exposure[items] += p
        share[items] += p * policy.weights_[items] / (1 + policy.weights_[items].sum())
    assert policy.probabilities_.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(policy.exposure_, exposure, atol=1e-12)
    np.testing.assert_allclose(policy.market_share_, share, atol=1e-12)
    assert policy.revenue_ == pytest.approx(share @ policy.revenues_)
    assert policy.revenue_ == pytest.approx(best_revenue(policy, 2.0), rel=1e-6)
    assert policy.revenue_ <= policy.upper_bound_ <= policy.revenue_ * (1 + 1e-6)
    assert policy.disparity_ == pytest.approx(np.ptp(exposure / policy.quality_))
    assert policy.disparity_ == pytest.approx(policy.delta_)
    free = best_revenue(policy, None)
    assert policy.price_of_fairness_ == pytest.approx(1 - policy.revenue_ / free)
    assert best_revenue(policy, policy.delta_max_) == pytest.approx(free, rel=1e-8)
    assert best_revenue(policy, 0.99 * policy.delta_max_) < free * (1 - 1e-6)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_libraries_frames_give_the_same_policy(convert):
    log, catalogue = map(convert, shop())
    policy = FairAssortmentPolicy(3, 2.0).fit(log, items=catalogue)
    assert policy.assortments_ == fitted().assortments_


def test_the_same_seed_gives_the_same_draws_after_a_refit_or_a_pickle():
    policy = fitted(random_state=5)
    copy = pickle.loads(pickle.dumps(policy))
    draws = policy.predict([None] * 30)
    assert draws == copy.predict([None] * 30) == fitted(random_state=5).predict([None] * 30)
    assert draws != fitted(random_state=6).predict([None] * 30)
    log, catalogue = shop()
    assert draws == policy.fit(log, items=catalogue).predict([None] * 30)


def test_a_new_salt_needs_no_refit():
    policy, users = fitted(), range(50)
    before = policy.predict(users)
    after = policy.set_params(salt="new").predict(users)
    assert after != before
    assert after == [policy.sample_assortment(user) for user in users]
    assert policy.predict(users, salt="") == before


def test_a_failed_refit_keeps_the_last_fit():
    policy, (log, _) = fitted(), shop()
    before = policy.predict(range(20)), policy.revenue_
    with pytest.raises(LogError):
        policy.fit(log.assign(click=0))
    assert (policy.predict(range(20)), policy.revenue_) == before


def test_a_warm_start_carries_lists_over_by_id(monkeypatch):
    from fairrec.planning import entry

    policy, (log, catalogue) = fitted(warm_start=True), shop()
    gone = policy.exposure_.idxmax()
    expected = {frozenset(items) - {gone} for items in policy.assortments_} - {frozenset()}
    starts, solve = [], entry.solve_jointly

    def spy(markets, options, warm_starts, progress):
        starts.extend(items for start in warm_starts for items in start)
        return solve(markets, options, warm_starts, progress)

    monkeypatch.setattr(entry, "solve_jointly", spy)
    policy.fit(log[log["item_id"] != gone], items=catalogue[catalogue["item_id"] != gone][::-1])
    assert {frozenset(policy.weights_.index[list(items)]) for items in starts} == expected
    assert policy.revenue_ == pytest.approx(best_revenue(policy, 2.0), rel=1e-6)


def test_a_time_limit_gives_a_fair_policy_with_its_true_gap():
    with pytest.warns(GapWarning):
        policy = fitted(time_limit=1e-9, method="column_generation")
    assert policy.disparity_ <= 2 + 1e-6
    assert policy.upper_bound_ >= best_revenue(policy, 2.0) * (1 - 1e-9) > policy.revenue_


def test_progress_goes_to_standard_error_when_asked(capsys):
    fitted()
    assert capsys.readouterr() == ("", "")
    fitted(verbose=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert all(word in err for word in ("revenue", "bound", "gap"))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("k", 0), ("k", 2.5), ("k", "5"), ("min_size", 6), ("min_count", -1), ("max_items", 0)],
        *[("delta", -0.1), ("delta", np.nan), ("delta", np.zeros((2, 2)))],
        *[("outcome", "clicks"), ("outcome", {"revenue": -1}), ("quality", [1, 2])],
        *[("oracle", "best"), ("oracle", object()), ("method", "simplex"), ("tol", -1)],
        *[("max_revenue_loss", 2), ("group_by", "brand"), ("group_delta", -1)],
        *[("min_exposure", 1.5), ("max_exposure", [0.5]), ("time_limit", -1), ("salt", 1)],
        *[
            ("random_state", -1),
            ("choice_model", "logit"),
            ("warm_start", "yes"),
            ("verbose", "no"),
        ],
    ],
)
def test_a_senseless_parameter_is_named_before_the_log_is_touched(name, value):
    with pytest.raises(ParameterError, match=name):
        FairAssortmentPolicy(**{name: value}).fit(None)


def test_a_catalogue_passed_as_y_is_not_ignored():
    with pytest.raises(ParameterError, match="items=catalogue"):
        FairAssortmentPolicy().fit(*shop())


def test_nothing_in_the_place_of_y_is_dropped_in_silence():
    log, _ = shop()
    with pytest.raises(ParameterError, match="items=catalogue"):
        FairAssortmentPolicy().fit(log, "items.csv")
    with pytest.warns(DataWarning, match="y is not used"):
        FairAssortmentPolicy().fit(log[["item_id"]], log["click"])


def test_a_fitted_model_with_no_log_is_shown_the_way_to_keep_its_weights():
    log, catalogue = shop()
    model = ChoiceModel().fit(log)
    with pytest.raises(ParameterError, match=r"weights=model\.weights_"):
        FairAssortmentPolicy(choice_model=model).fit(None, items=catalogue)
    policy = FairAssortmentPolicy(3, 2.0, choice_model=ChoiceModel(weights=model.weights_))
    assert policy.fit(None, items=catalogue).revenue_ == pytest.approx(fitted().revenue_)
