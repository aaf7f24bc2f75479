"""Estimates, standard errors and likelihoods against other implementations and published values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.discrete.conditional_models import ConditionalLogit

from fairrec import ChoiceModel, read_log
from fairrec.choice import _logit
from fairrec.datasets import simulate_shop
from tests.choice import reference


def dummies(column):
    return pd.get_dummies(column, dtype=float)


@pytest.mark.slow
@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_ragged_slates_match_a_dense_fit(seed, several):
    log = reference.ragged_log(seed, several=several)
    estimates, covariance, likelihood = reference.fit(log, dummies(log["item_id"]))
    model = ChoiceModel(alpha=0).fit(log)
    np.testing.assert_allclose(np.log(model.weights_), estimates, atol=1e-6)
    np.testing.assert_allclose(model.standard_errors_, np.sqrt(covariance.diagonal()), rtol=1e-6)
    assert model.log_likelihood_ == pytest.approx(likelihood, abs=1e-7)
    assert any("several clicks" in note for note in model.notes_) == several


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_features_and_positions_match_a_dense_fit_at_current_values_and_the_average_slot(seed):
    log = reference.ragged_log(seed)
    catalogue = pd.DataFrame({"item_id": range(8), "cost": np.linspace(6, 20, 8)})
    slots = dummies(log["place"])
    design = np.column_stack(
        [
            dummies(log["item_id"]),
            log["cost"] - catalogue["cost"].to_numpy()[log["item_id"]],
            (slots - slots.mean()).iloc[:, 1:],
        ]
    )
    estimates, covariance, likelihood = reference.fit(log, design)
    errors = np.sqrt(covariance.diagonal())
    model = ChoiceModel(alpha=0, features=["cost"])
    model.fit(log.rename(columns={"place": "position"}), items=catalogue)
    np.testing.assert_allclose(np.log(model.weights_), estimates[:8], atol=1e-6)
    np.testing.assert_allclose(model.standard_errors_, errors[:8], rtol=1e-5)
    cost = model.summary().coefficients.loc["cost"]
    np.testing.assert_allclose(cost, [estimates[8], errors[8]], rtol=1e-5)
    np.testing.assert_allclose(
        model.coef_[2:] - model.coef_["position 1"], estimates[9:], atol=1e-6
    )
    assert model.log_likelihood_ == pytest.approx(likelihood, abs=1e-7)


@pytest.mark.parametrize("alpha", [0.3, 20])
def test_shrinkage_is_a_normal_prior_around_a_fitted_mean(alpha):
    log = reference.ragged_log(0, n_impressions=80)
    residuals = np.column_stack([np.eye(8), -np.ones(8)])
    precision = alpha * residuals.T @ residuals + np.diag([0] * 8 + [0.01])
    estimates, covariance, _ = reference.fit(log, dummies(log["item_id"]).assign(mean=0), precision)
    model = ChoiceModel(alpha=alpha).fit(log)
    np.testing.assert_allclose(np.log(model.weights_), estimates[:8], atol=1e-6)
    np.testing.assert_allclose(model.standard_errors_**2, covariance.diagonal()[:8], rtol=1e-5)


def test_slates_match_the_conditional_logit_of_statsmodels():
    log = reference.ragged_log(5, n_items=4, n_impressions=300)
    nothing = 1 - log.groupby("impression_id")["click"].sum()
    long = pd.concat([log, nothing.reset_index().assign(item_id=-1)], ignore_index=True)
    design = dummies(long["item_id"]).drop(columns=-1).assign(cost=(long["cost"] - 10).fillna(0))
    theirs = ConditionalLogit(long["click"], design.to_numpy(), groups=long["impression_id"])
    theirs = theirs.fit(method="newton", disp=False)
    catalogue = pd.DataFrame({"item_id": range(4), "cost": 10})
    model = ChoiceModel(alpha=0, features=["cost"]).fit(log, items=catalogue)
    cost = model.summary().coefficients.loc["cost"]
    np.testing.assert_allclose([*np.log(model.weights_), cost.iloc[0]], theirs.params, atol=1e-6)
    np.testing.assert_allclose([*model.standard_errors_, cost.iloc[1]], theirs.bse, rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(theirs.llf)


def test_single_impressions_match_a_logistic_regression():
    log = reference.ragged_log(1)[["item_id", "click"]]
    theirs = sm.Logit(log["click"], dummies(log["item_id"])).fit(disp=False)
    model = ChoiceModel(alpha=0).fit(log)
    np.testing.assert_allclose(np.log(model.weights_), theirs.params, atol=1e-6)
    np.testing.assert_allclose(model.standard_errors_, theirs.bse, rtol=1e-5)
    assert model.log_likelihood_ == pytest.approx(theirs.llf)


@pytest.mark.slow
@pytest.mark.parametrize("popularity", [0, 1])
def test_the_standard_errors_of_large_catalogues_are_close_to_the_exact_ones(
    monkeypatch, popularity
):
    log = simulate_shop(300, 20_000, 8, position_bias=0.5, popularity=popularity).log
    exact = ChoiceModel().fit(log)
    monkeypatch.setattr(_logit, "_EXACT_ITEMS", 100)
    approximate = ChoiceModel().fit(log)
    assert "approximate" in str(approximate.summary()) and "exact" in str(exact.summary())
    np.testing.assert_allclose(approximate.standard_errors_, exact.standard_errors_, rtol=0.01)


def test_modecanada_gives_the_reference_values(data_dir):
    model = ChoiceModel(alpha=0).fit(read_log(data_dir / "modecanada" / "ModeCanada.csv.gz"))
    assert model.log_likelihood_ == pytest.approx(-4032.5665, abs=1e-4)
    against_car = np.log(model.weights_ / model.weights_["car"])[["air", "bus", "train"]]
    np.testing.assert_allclose(against_car, [-0.12712, -4.64166, -1.26112], atol=2e-5)


@pytest.fixture(scope="module")
def swissmetro(data_dir):
    wide = pd.read_csv(data_dir / "swissmetro" / "swissmetro.csv.gz")
    wide = wide[wide["PURPOSE"].isin([1, 3]) & (wide["CHOICE"] != 0)]
    assert len(wide) == 6_768
    modes = []
    for number, mode in enumerate(["TRAIN", "SM", "CAR"], 1):
        columns = {
            "item_id": mode,
            "click": (wide["CHOICE"] == number).astype(int),
            "minutes": wide[f"{mode}_TT"] / 100,
            "cost": wide[f"{mode}_CO"] * ((wide["GA"] == 0) | (mode == "CAR")) / 100,
        }
        modes.append(pd.DataFrame(columns)[wide[f"{mode}_AV"] == 1])
    log = pd.concat(modes).rename_axis("impression_id").reset_index()
    at_zero = pd.DataFrame({"item_id": ["TRAIN", "SM", "CAR"], "minutes": 0, "cost": 0})
    return log, ChoiceModel(alpha=0, features=["minutes", "cost"]).fit(log, items=at_zero)


def test_swissmetro_gives_the_published_likelihood_and_coefficients(swissmetro):
    _, model = swissmetro
    assert model.log_likelihood_ == pytest.approx(-5331.252, abs=1e-3)
    constants = np.log(model.weights_ / model.weights_["SM"])[["TRAIN", "CAR"]]
    np.testing.assert_allclose(constants, [-0.70119, -0.15463], atol=2e-5)
    np.testing.assert_allclose(model.coef_, [-1.27786, -1.08379], atol=2e-5)


@pytest.mark.slow
def test_swissmetros_standard_errors_match_statsmodels(swissmetro):
    log, model = swissmetro
    design = dummies(log["item_id"])[["CAR", "TRAIN"]].join(log[["minutes", "cost"]])
    theirs = ConditionalLogit(log["click"], design, groups=log["impression_id"])
    estimates = np.array([-0.15463, -0.70119, -1.27786, -1.08379])
    covariance = np.linalg.inv(-theirs.hessian(estimates))
    errors = model.summary().coefficients["standard_error"]
    np.testing.assert_allclose(errors, np.sqrt(covariance.diagonal()[2:]), rtol=1e-4)
    # With no outside option, a log weight is measured from the mean over the log's rows.
    from_mean = (np.eye(3) - model.counts_.to_numpy() / len(log))[:, [0, 2]]
    variances = (from_mean @ covariance[:2, :2] @ from_mean.T).diagonal()
    np.testing.assert_allclose(model.standard_errors_, np.sqrt(variances), rtol=1e-4)
