import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError

from fairrec import FairAssortmentPolicy, read_log
from fairrec.evaluation import audit
from fairrec.exceptions import LogError, ParameterError
from tests.evaluation.traffic import catalogue, clicked, draws, planned, promoted
from tests.policy.segmented.markets import SIZES, fitted, markets

SMALL = pd.DataFrame(
    {
        "impression_id": [1, 1, 2, 2, 3, 4],
        "item_id": ["a", "b", "a", "c", "a", None],
        "click": [1, 0, 0, 1, 1, 0],
    }
)
SHELF = pd.DataFrame(
    {
        "item_id": ["a", "b", "c", "d"],
        "revenue": [2.0, 1.0, 8.0, 1.0],
        "quality": [1.5, 1.0, 0.5, 1.0],
        "group": ["x", "x", "y", "y"],
        "brand": ["p", "q", "q", None],
    }
)


@pytest.fixture(scope="module")
def served():
    items, random = catalogue(), np.random.default_rng(0)
    policy = planned(items, min_size=4)
    return policy, clicked(draws(policy, 3_000, random), items["w"], random)


def test_figures_equal_those_worked_out_by_hand():
    result = audit(SMALL, items=SHELF)
    assert result.items["exposure"].tolist() == [0.75, 0.25, 0.25, 0]
    assert result.items["revenue"].tolist() == [1, 0, 2, 0]
    assert result.items["scaled_outcome"].tolist() == [0.5, 0.25, 0.5, 0]
    assert result.groups["scaled_outcome"].tolist() == pytest.approx([1 / 2.5, 0.25 / 1.5])
    expected = {"n_lists": 4, "disparity": 0.5, "coverage": 0.75, "gini": 0.45, "revenue": 3}
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)
    assert not result.breach
    assert "Not judged" in result.summary()


def test_a_mixed_outcome_and_another_grouping():
    result = audit(SMALL, items=SHELF, outcome={"visibility": 2, "revenue": 1}, group_by="brand")
    assert result.items["scaled_outcome"].tolist() == pytest.approx([2.5 / 1.5, 0.5, 5, 0])
    assert result.groups["scaled_outcome"].to_dict() == pytest.approx({"p": 2.5 / 1.5, "q": 2})


@pytest.mark.slow
def test_every_form_of_one_log_gives_the_same_audit(served):
    policy, log = served
    expected = audit(log, policy).items
    lists = log.groupby("impression_id")[["item_id", "click"]].agg(list)
    counts = log.groupby("item_id").agg(impressions=("click", "size"), clicks=("click", "sum"))
    columns = ["exposure", "exposure_low", "exposure_high", "market_share", "scaled_outcome"]
    for form in (
        log.sample(frac=1, random_state=0).astype({"item_id": "str"}),
        pl.from_pandas(log),
        lists,
        log[["item_id", "click"]],
        counts.reset_index(),
    ):
        pd.testing.assert_frame_equal(audit(form, policy).items[columns], expected[columns])
    alone = audit(counts.reset_index(), n_lists=3_000).items
    np.testing.assert_allclose(alone["exposure"], expected["exposure"])


def test_the_lists_that_predict_and_a_rotation_serve_pass(served):
    policy, users = served[0], pd.DataFrame({"user_id": np.arange(6_000) % 500})
    assert not audit(users.assign(items=policy.predict(users)), policy).breach
    even = audit(pd.DataFrame({"items": policy.rotation().predict(range(6_000))}), policy)
    assert even.findings.empty


def test_a_sample_weight_is_not_taken_for_more_evidence(served):
    policy, log = served
    plain, weighted = audit(log, policy), audit(log.assign(weight=100), policy)
    np.testing.assert_allclose(weighted.items["exposure"], plain.items["exposure"])
    assert weighted.metrics["disparity_low"] <= plain.metrics["disparity_low"]
    assert weighted.metrics["n_drifted"] == 0


def test_without_clicks_a_policys_weights_predict_the_choices():
    items = catalogue()
    policy = planned(items, delta=0.02, outcome="revenue")
    log = draws(policy, 50_000, np.random.default_rng(0))
    result = audit(log, policy)
    np.testing.assert_allclose(result.items["market_share"], policy.market_share_, rtol=0.06)
    assert not result.breach
    assert audit(promoted(log, 3, 0.1, np.random.default_rng(1)), policy).breach


def test_strangers_in_the_log_are_reported_and_not_judged(served):
    policy, log = served
    advert = pd.DataFrame({"impression_id": range(3_000), "item_id": "advert", "click": 0})
    result = audit(pd.concat([log, advert]), policy)
    assert result.findings["kind"].tolist() == ["long lists", "unlisted item"]
    assert result.items.loc["advert", "exposure"] == 1
    assert not result.breach


def test_a_time_window_and_a_stricter_delta(served):
    policy, log = served
    days = pd.Timestamp("2025-01-01") + pd.to_timedelta(log["impression_id"] // 1_000, "D")
    result = audit(log.assign(timestamp=days), policy, since="2025-01-02", delta=0)
    assert (result.metrics["n_lists"], result.params["delta"], result.breach) == (2_000, 0, True)


def segment_log(policy, sizes):
    requests = pd.DataFrame({"country": np.repeat(list(sizes), list(sizes.values()))})
    return requests.assign(items=policy.predict(requests, random_state=0))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")
@pytest.mark.parametrize("own_items", [False, True])
@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_a_segmented_policys_own_lists_pass(fairness, own_items):
    policy = fitted(*markets(own_items=own_items)[:2], fairness, group_delta=0.02, max_exposure=0.9)
    result = audit(segment_log(policy, {**SIZES, "jp": 400}), policy)
    assert result.findings.empty
    assert result.segments["n_lists"].to_dict() == {**SIZES, "(other)": 400}
    assert result.params["delta"] == 0.1
    assert "Segments" in result.html()


def test_a_breach_in_one_segment_is_placed_there():
    policy = fitted(*markets()[:2])
    log = segment_log(policy, SIZES)
    log["items"] = [[i for i in x if c != "fr" or i != 2] for c, x in log.itertuples(index=False)]
    result = audit(log, policy)
    found = result.findings.query("breach")
    assert found[["segment", "subject"]].to_numpy().tolist() == [["fr", "2"]]
    assert result.segments["breach"].to_dict() == {"fr": True, "us": False, "de": False}
    assert result.metrics["disparity"] == result.by_segment["fr"].metrics["disparity"]


def test_overall_fairness_is_lost_when_the_mix_of_traffic_shifts():
    policy = fitted(*markets()[:2], "overall")
    result = audit(segment_log(policy, {"de": 500, "fr": 4_000, "us": 500}), policy)
    assert result.breach
    assert not result.segments["breach"].any()
    np.testing.assert_allclose(*result.items[["exposure", "planned_exposure"]].T.values, atol=0.02)
    assert "60% of traffic is in other segments" in result.summary()


@pytest.mark.slow
def test_drift_is_found_in_the_segment_that_drifted():
    log, items, truth = markets({"de": 20_000, "fr": 20_000})
    policy = fitted(log, items)
    truth.loc[3, "fr"] *= 3
    random = np.random.default_rng(0)
    parts = [
        clicked(draws(each, 20_000, random), truth[country], random).assign(country=country)
        for country, each in policy.policies_.items()
    ]
    parts[1]["impression_id"] += 20_000
    found = audit(pd.concat(parts), policy).findings
    assert found[["kind", "segment", "subject"]].to_numpy().tolist() == [["drift", "fr", "3"]]


def test_segments_without_a_policy_are_judged_on_their_own_items():
    log = markets(own_items=True)[0]
    result = audit(log, by="country", delta=0.01)
    assert not result.breach
    assert result.segments["n_items"].tolist() == [6, 6, 6]
    assert audit(log, delta=0.01).breach


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"delta": -1}, ParameterError, "delta"),
        ({"error_rate": 0.95}, ParameterError, "error_rate"),
        ({"group_delta": 0.1}, ParameterError, "needs groups"),
        ({"group_by": "brand"}, ParameterError, "no catalogue"),
        ({"outcome": "fame"}, ParameterError, "outcome must be"),
        ({"quality": "stars", "items": SHELF}, ParameterError, "quality must be"),
        ({"n_lists": 2}, ParameterError, "at least 4"),
        ({"by": "country"}, LogError, "no column 'country'"),
        ({"policy": "policy.json"}, ParameterError, "fitted or loaded"),
        ({"policy": FairAssortmentPolicy()}, NotFittedError, "not fitted"),
        ({"items": SHELF.assign(item_id=range(4))}, LogError, "No id in the log"),
        ({"log": SMALL.head(0)}, LogError, "empty"),
        ({"log": SMALL.drop(columns="click"), "outcome": "revenue"}, LogError, "needs clicks"),
        ({"log": SMALL.drop(columns="click"), "quality": "weight"}, LogError, "with clicks"),
        ({"log": SMALL[["item_id"]].assign(rating=4)}, LogError, "ratings or purchases"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        audit(**{"log": SMALL, **arguments})


def test_a_policy_that_does_not_go_with_the_log_is_refused(served):
    policy, log = served
    with pytest.raises(LogError, match="No id in the log"):
        audit(SMALL, policy)
    with pytest.raises(ParameterError, match="its own outcome"):
        audit(log, policy, outcome="revenue")
    log, items, _ = markets()
    with pytest.raises(LogError, match=r"'DE'.* is one of the policy's segments"):
        audit(log.assign(country=log["country"].str.upper()), fitted(log, items))


@pytest.mark.slow
def test_open_bandits_random_policy_passes_and_its_bandit_does_not(data_dir):
    logs = [read_log(data_dir / f"open-bandit/{name}-men.csv.gz") for name in ("random", "bts")]
    assert [audit(log, delta=0).breach for log in logs] == [False, True]
