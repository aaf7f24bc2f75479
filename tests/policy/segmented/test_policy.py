import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from fairrec import ChoiceModel, FairAssortmentPolicy, SegmentedPolicy
from fairrec.exceptions import (
    ConvergenceWarning,
    DataWarning,
    InfeasibleError,
    LogError,
    ParameterError,
    PolicyFileError,
    SegmentWarning,
    TooLargeError,
)
from fairrec.serving import load_sampler
from tests.policy.segmented.markets import SIZES, fitted, markets

pytestmark = pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")

REQUESTS = pd.DataFrame({"user_id": range(400), "country": ["de", "us", "jp", None] * 100})


def error(weights, truth):
    return np.sqrt(np.mean(np.log(weights.to_numpy() / truth.to_numpy()) ** 2))


@pytest.mark.slow
def test_a_thin_segment_borrows_strength_and_a_large_one_keeps_its_taste():
    sizes = {"big": 30_000, "other": 30_000, **{f"thin-{i}": 60 for i in range(5)}}
    log, catalogue, truth = markets(sizes, n=20, spread=0.3)
    policy = fitted(log, catalogue)
    for country in list(sizes)[2:]:
        alone = ChoiceModel().fit(log[log["country"] == country], items=catalogue).weights_
        borrowed = policy.policies_[country].weights_
        assert error(borrowed, truth[country]) < error(alone, truth[country])
    pooled = error(policy.pooled_.weights_, truth["big"])
    assert error(policy.policies_["big"].weights_, truth["big"]) < pooled / 2


def test_a_few_impressions_without_a_click_stay_near_the_pooled_weights():
    log, catalogue, _ = markets({**SIZES, "is": 3})
    log.loc[log["country"] == "is", "click"] = 0
    policy = fitted(log, catalogue)
    assert (policy.policies_["is"].weights_ / policy.pooled_.weights_).between(0.5, 1).all()


def test_each_request_gets_its_segments_list_and_a_new_segment_the_pooled_one():
    policy = fitted(*markets()[:2])
    served = policy.predict(REQUESTS)
    for items, (user, country) in zip(served, REQUESTS.itertuples(index=False), strict=True):
        assert items == policy.policies_.get(country, policy.pooled_).sample_assortment(user)
        assert items == policy.sample_assortment(user, segment=country)
    rotated = policy.rotation(segment="fr").predict(range(50))
    assert {*map(frozenset, rotated)} <= {*map(frozenset, policy.policies_["fr"].assortments_)}


def test_shares_count_impressions_and_leave_out_rows_with_no_segment():
    log, catalogue, _ = markets()
    log.loc[log["impression_id"] < 500, "country"] = None
    log = log.drop(log.index[log["country"] == "us"][::3])
    policy = fitted(log, catalogue)
    assert policy.shares_.to_dict() == pytest.approx({"de": 0.2, "fr": 0.2, "us": 0.5})
    assert "10.00% of the log" in policy.summary()


def test_segments_that_share_no_item_keep_to_their_own_unless_told_to_share():
    log, catalogue, _ = markets(own_items=True)
    own, shared = fitted(log, catalogue), fitted(log, catalogue, candidates="shared")
    assert own.policies_["fr"].weights_.index.tolist() == [*range(6, 12)]
    assert len(shared.policies_["fr"].weights_) == 18
    pd.testing.assert_series_equal(own.explain()["exposure"], own.exposure_)


def test_a_segment_that_cannot_be_planned_is_named_and_the_others_are_kept(tmp_path):
    log, catalogue, _ = markets(own_items=True)
    log = log[(log["country"] != "fr") | (log["item_id"] == 6)]
    with pytest.warns(SegmentWarning, match="'fr': .*min_size"):
        policy = fitted(log, catalogue, min_size=2, delta=5)
    assert list(policy.policies_) == ["de", "us"]
    assert policy.sample_assortment(7, segment="fr") == policy.pooled_.sample_assortment(7)
    assert "min_size" in policy.table().loc["fr", "failure"]
    assert "'fr'" in policy.summary()
    policy.save(tmp_path / "policy.json")
    assert SegmentedPolicy.load(tmp_path / "policy.json").failed_ == policy.failed_


@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_a_segment_with_no_usable_row_is_named(fairness):
    log, catalogue, _ = markets()
    log["timestamp"] = pd.to_datetime(np.where(log["country"] == "de", "2020-01-01", "2024-01-01"))
    with pytest.warns(SegmentWarning, match="'de'.*time window"):
        policy = fitted(log, catalogue, fairness, choice_model=ChoiceModel(since="2023-01-01"))
    assert policy.shares_.to_dict() == pytest.approx({"de": 0, "fr": 2 / 7, "us": 5 / 7})


def test_a_failed_refit_keeps_the_earlier_policy():
    log, catalogue, _ = markets()
    policy = fitted(log, catalogue)
    before = policy.predict(REQUESTS)
    with pytest.raises(InfeasibleError, match="the pooled policy"):
        policy.set_params(policy__min_exposure=0.9).fit(log, items=catalogue)
    assert policy.predict(REQUESTS) == before


def test_the_segments_warnings_are_passed_on_once():
    log, catalogue, _ = markets()
    with pytest.warns(ConvergenceWarning) as caught:
        fitted(log, catalogue, choice_model=ChoiceModel(max_iter=1))
    texts = [str(w.message) for w in caught if w.category is ConvergenceWarning]
    assert [text.startswith("In 3 segments") for text in texts] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["within", "overall"])
@pytest.mark.parametrize("own_items", [False, True])
def test_one_file_holds_every_segment(tmp_path, fairness, own_items):
    policy = fitted(*markets(own_items=own_items)[:2], fairness, salt="spring")
    policy.save(path := tmp_path / "policy.json")
    loaded = SegmentedPolicy.load(path)
    for copy in (loaded, load_sampler(path), pickle.loads(pickle.dumps(policy))):
        assert copy.predict(REQUESTS) == policy.predict(REQUESTS)
    pd.testing.assert_frame_equal(loaded.table(), policy.table())
    pd.testing.assert_frame_equal(loaded.explain(), policy.explain())
    assert loaded.summary() == policy.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda body: body["segmentation"].update(fairness="some"), "fairness must be"),
        (lambda body: body["segmentation"].pop("failed"), "failed is missing"),
        (lambda body: body["segments"][0].update(share=0.9), "sum to"),
        (lambda body: body["segments"].clear(), "no segment"),
        (lambda body: body["segments"][1]["policy"]["result"].update(delta=0), "disparity"),
    ],
)
def test_a_damaged_file_is_refused_with_its_fault(tmp_path, damage, message):
    fitted(*markets()[:2]).save(path := tmp_path / "policy.json")
    body = json.loads(path.read_text())
    damage(body)
    path.write_text(json.dumps(body))
    with pytest.raises(PolicyFileError, match=message):
        SegmentedPolicy.load(path)


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_replanning_equals_a_fit_of_what_is_left(fairness):
    log, catalogue, _ = markets()
    policy = fitted(log, catalogue, fairness)
    wider = fitted(log, catalogue, fairness, delta=0.3)
    assert policy.replan(delta=0.3).revenue_ == pytest.approx(wider.revenue_, rel=1e-6)
    with pytest.warns(DataWarning, match="'nothing'"):
        fewer = policy.replan(sold_out=[2, "nothing"])
    assert not any(2 in items for items in fewer.predict(REQUESTS))
    assert fewer.disparity_ <= 0.1 + 1e-7
    assert 2 in policy.exposure_


def test_a_segment_that_has_sold_out_falls_to_the_pooled_policy():
    policy = fitted(*markets(own_items=True)[:2])
    with pytest.warns(SegmentWarning, match="'de': every item is sold out"):
        assert list(policy.replan(sold_out=range(6)).policies_) == ["fr", "us"]


@pytest.mark.slow
def test_processes_and_other_frames_give_the_same_policy():
    log, catalogue, _ = markets()
    original, expected = log.copy(), fitted(log, catalogue).table()
    pd.testing.assert_frame_equal(log, original)
    pd.testing.assert_frame_equal(fitted(log, catalogue, n_jobs=2).table(), expected)
    pd.testing.assert_frame_equal(fitted(pl.from_pandas(log), catalogue).table(), expected)
    shuffled = log.sample(frac=1, random_state=0).rename(columns={"country": "Country"})
    pd.testing.assert_frame_equal(fitted(shuffled, catalogue).table(), expected)


@pytest.mark.parametrize("values", [[7, 8, 9], [7.0, 8.0, np.nan], ["007", "7", "NA"]])
def test_segment_values_route_as_they_are_written(values):
    log, catalogue, _ = markets()
    log["country"] = log["country"].map(dict(zip(SIZES, values, strict=True)))
    policy = fitted(log, catalogue)
    assert list(policy.policies_) == sorted(
        (v for v in values if v == v), key=lambda v: (v == "NA", len(str(v)))
    )
    own = policy.policies_["7" if "7" in values else 7]
    users = {"user_id": range(30)}
    assert policy.predict({**users, "country": ["7"] * 30}) == own.predict(users)


def test_events_give_the_same_policy_with_or_without_a_column_of_ones():
    log, catalogue, _ = markets()
    events = log[log["click"] == 1].drop(columns="impression_id")
    marked, plain = (fitted(x, catalogue) for x in (events, events.drop(columns="click")))
    pd.testing.assert_frame_equal(marked.table(), plain.table())
    assert plain.shares_.to_dict() == pytest.approx(dict(events["country"].value_counts(True)))


def test_it_behaves_as_a_scikit_learn_estimator():
    policy = SegmentedPolicy(FairAssortmentPolicy(k=2), "country")
    assert clone(policy).set_params(policy__k=3).get_params()["policy__k"] == 3
    with pytest.raises(NotFittedError):
        policy.predict(REQUESTS)
    policy.fit(markets()[0])
    assert not hasattr(policy.policy, "weights_")


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"by": None}, "by must name"),
        ({"fairness": "all"}, "within, overall"),
        ({"candidates": "mine"}, "auto, shared, own"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"policy": "fair"}, "FairAssortmentPolicy"),
        ({"policy": FairAssortmentPolicy(k=0)}, "k must"),
    ],
)
def test_a_bad_parameter_is_named(params, message):
    with pytest.raises(ParameterError, match=message):
        SegmentedPolicy(**{"by": "country", **params}).fit(markets()[0])


def test_a_bad_segment_column_is_explained():
    log, catalogue, _ = markets()
    with pytest.raises(LogError, match="no column 'country'"):
        fitted(log.drop(columns="country"), catalogue)
    with pytest.raises(LogError, match="empty in every row"):
        fitted(log.assign(country=" "), catalogue)
    with pytest.raises(LogError, match="Impression 0 has more than one value"):
        fitted(log.assign(country=log["item_id"]), catalogue)
    with pytest.raises(TooLargeError, match="10,000 segments"):
        fitted(log.assign(country=range(len(log))), catalogue)


def test_the_summary_says_when_delta_does_not_bind():
    log, items, _ = markets()
    policy = fitted(log, items)
    assert "DOES NOT BIND" in policy.replan(delta=1e6).summary()
    assert "DOES NOT BIND" not in policy.replan(delta=0.01).summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        pd.cut([20, 50, 80], [0, 35, 65, 99]),
        pd.qcut([1.5, 2.5, 9.0], 3),
        pd.period_range("2025-01", periods=3, freq="M"),
        [b"\xff\x01", b"\xfe\x02", b"ok"],
    ],
    ids=["bands", "quantiles", "months", "bytes"],
)
def test_bands_periods_and_binary_keys_are_segments(values, tmp_path):
    log, catalogue, _ = markets()
    log["country"] = pd.Series(values).array.take(pd.factorize(log["country"])[0])
    policy = fitted(log, catalogue)
    policy.save(tmp_path / "policy.json")
    requests = pd.DataFrame({"user_id": 1, "country": values})
    sampler = load_sampler(tmp_path / "policy.json")
    assert len(policy.policies_) == 3
    assert all(value in sampler for value in values)
    assert sampler.predict(requests) == policy.predict(requests)
