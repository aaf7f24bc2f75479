from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, read_log
from fairrec.datasets import simulate_shop
from fairrec.evaluation import off_policy
from fairrec.exceptions import DataWarning, LogError, OverlapWarning, ParameterError
from tests.evaluation.traffic import catalogue, clicked, draws, planned, rows, value
from tests.policy.segmented.markets import SIZES, fitted, markets

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.FairrecWarning")

ITEMS = catalogue(8)
# Visitors do not choose as the policy was told they would.
TRUTH = ITEMS["w"] * np.random.default_rng(1).lognormal(0, 0.5, 8)
RUNS = 60


@pytest.fixture(scope="module")
def policy():
    return planned(ITEMS, k=2, delta=2.0)


def uniform(count, random, propensity, size=2):
    log = rows(random.random((count, 8)).argsort(axis=1)[:, :size])
    return clicked(log, TRUTH, random).assign(propensity=propensity)


def assert_covers(run, truth):
    """A true 95% interval misses more than 7 times in 60 with a chance of 1%."""
    tables = np.array([run(np.random.default_rng(seed)).table for seed in range(RUNS)])
    estimate, low, high = tables.transpose(2, 0, 1)
    assert (((low > truth) | (high < truth)).sum(axis=0) <= 7).all()
    noise = estimate.std(axis=0)
    assert (np.abs(estimate.mean(axis=0) - truth) < 3.5 * noise / np.sqrt(RUNS)).all()
    assert ((high - low).mean(axis=0) < 6 * noise).all()


@pytest.mark.slow
def test_intervals_cover_the_true_revenue_given_the_chances_of_lists(policy):
    truth = value(policy, TRUTH, ITEMS["revenue"])
    assert_covers(lambda r: off_policy(uniform(4_000, r, 1 / 28), policy, "revenue"), truth)


@pytest.mark.slow
def test_they_cover_given_the_chances_of_items_in_lists_of_another_length(policy):
    assert_covers(lambda r: off_policy(uniform(2_000, r, 5 / 8, 5), policy), value(policy, TRUTH))


@pytest.mark.slow
def test_they_cover_when_each_item_has_too_few_clicks_for_a_good_model():
    items = catalogue(300)
    weights = items["w"] * np.random.default_rng(5).lognormal(0, 0.4, 300)
    current, new = planned(items, delta=0, quality="uniform"), planned(items, delta=0.2)

    def run(random):
        log = clicked(draws(current, 5_000, random), weights, random)
        return off_policy(log, new, logged_by=current)

    assert_covers(run, value(new, weights))


@pytest.mark.slow
def test_they_cover_when_the_shop_favours_popular_items_and_puts_them_first():
    def shop(random):
        return simulate_shop(12, 60_000, 3, position_bias=0.7, popularity=1, random_state=random)

    log, items, weights = shop(0)
    policy = planned(items.assign(w=weights.to_numpy()), k=3, delta=0, min_size=3)
    slots = np.arange(1, 4) ** -0.7
    slots /= np.exp(np.log(slots).mean())
    truth = 0
    for ids, chance in zip(policy.assortments_, policy.probabilities_, strict=True):
        for order in ([0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]):
            total = weights[ids].to_numpy() @ slots[order]
            truth += chance / 6 * total / (1 + total)
    result = off_policy(log, policy)
    assert (result.table["low"] < truth).all() and (truth < result.table["high"]).all()
    assert not result.table["low"].min() < result.logged < result.table["high"].max()


@pytest.mark.slow
def test_they_cover_when_users_return_with_habits_of_their_own():
    current = planned(ITEMS, k=2, delta=0)

    def run(random):
        log = clicked(draws(current, 4_000, random, np.arange(4_000) % 400), 2 * TRUTH, random)
        log["click"] *= (random.random(400) < 0.5)[log["user_id"]]
        return off_policy(log, current, weights=TRUTH)

    assert_covers(run, value(current, 2 * TRUTH) / 2)


@pytest.mark.slow
def test_a_good_model_narrows_the_doubly_robust_interval_and_a_bad_one_adds_no_bias(policy):
    log = uniform(200_000, np.random.default_rng(0), 1 / 28)
    good, bad = (off_policy(log, policy, weights=w).table for w in (TRUTH, 1 - TRUTH))
    widths = good["high"] - good["low"]
    assert widths["dr"] < widths["ips"]
    assert bad.loc["dr", "low"] < value(policy, TRUTH) < bad.loc["dr", "high"]


def test_slot_chances_are_asked_about_and_then_give_what_item_chances_do(policy):
    log = uniform(2_000, np.random.default_rng(0), 2 / 8)
    with pytest.raises(LogError, match="propensity='slot'"):
        off_policy(log.assign(propensity=1 / 8), policy)
    by_slot = off_policy(log.assign(propensity=1 / 8), policy, propensity="slot")
    pd.testing.assert_frame_equal(by_slot.table, off_policy(log, policy).table)


def test_poor_overlap_warns_and_the_serving_policy_mends_it():
    items, random = catalogue(), np.random.default_rng(0)
    current, new = planned(items, delta=0), planned(items, delta=3.0)
    log, truth = clicked(draws(current, 20_000, random), items["w"], random), value(new, items["w"])
    with pytest.warns(OverlapWarning, match="never occurs in the log.*logged_by"):
        poor = off_policy(log, new)
    good = off_policy(log.drop(columns="propensity"), new, logged_by=current)
    assert (poor.poor_overlap, good.poor_overlap) == (True, False)
    for table in (poor.table.loc[["ips", "dr"]], good.table):
        assert (table["low"] < truth).all() and (truth < table["high"]).all()
    assert (good.table["high"] - good.table["low"]).max() < 0.1 * truth


def test_few_effective_draws_and_wrong_propensities_warn(policy):
    random = np.random.default_rng(0)
    with pytest.warns(OverlapWarning, match="count as only"):
        off_policy(uniform(200, random, 1 / 28), policy)
    with pytest.warns(OverlapWarning, match="should average 1"):
        off_policy(uniform(5_000, random, 0.5), policy)


def test_a_log_without_a_click_still_has_an_upper_bound(policy):
    table = off_policy(
        uniform(2_000, np.random.default_rng(0), 1 / 4).assign(click=0), policy
    ).table
    assert table.loc["ips", "estimate"] == pytest.approx(0, abs=1e-6)
    assert table["high"].between(1e-4, 0.02).all()


def test_counts_give_what_their_rows_do(policy):
    log = uniform(5_000, np.random.default_rng(0), 1 / 8, size=1).drop(columns="impression_id")
    counts = log.groupby(["item_id", "propensity"])["click"].agg(impressions="size", clicks="sum")
    tables = [off_policy(x, policy, weights=TRUTH).table for x in (log, counts.reset_index())]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.slow
def test_each_segment_is_valued_by_its_own_policy():
    log, items, _ = markets()
    policy = fitted(log, items, "overall")
    sizes = {country: 20 * size for country, size in SIZES.items()}
    later, _, tastes = markets(sizes)
    truth = np.average(
        [value(each, tastes[c], items["revenue"]) for c, each in policy.policies_.items()],
        weights=list(sizes.values()),
    )
    table = off_policy(later.assign(propensity=0.5), policy, "revenue").table
    assert (table["low"] < truth).all() and (truth < table["high"]).all()


def test_the_log_that_a_policy_was_fitted_to_is_noticed():
    log = uniform(2_000, np.random.default_rng(0), 1 / 4)
    with pytest.warns(DataWarning, match="flatter"):
        off_policy(log, FairAssortmentPolicy(k=2).fit(log))


@pytest.mark.parametrize(
    ("change", "arguments", "error", "message"),
    [
        (lambda log: log.drop(columns="propensity"), {}, LogError, "no propensity column"),
        (lambda log: log.drop(columns="click"), {}, LogError, "no click column"),
        (lambda log: log.assign(propensity=0.0), {}, LogError, "above 0"),
        (lambda log: log.assign(propensity=log["propensity"][2:]), {}, LogError, "missing in 2"),
        (lambda log: log.assign(item_id=log["item_id"] + 50), {}, LogError, "No id in the log"),
        (
            lambda log: log.assign(propensity=[0.2, 0.3] * 50),
            {"propensity": "list"},
            LogError,
            "differs",
        ),
        (lambda log: log, {"reward": "joy"}, ParameterError, "reward must be"),
        (lambda log: log, {"propensity": "row"}, ParameterError, "propensity must be"),
        (lambda log: log, {"error_rate": 0}, ParameterError, "error_rate"),
    ],
)
def test_bad_input_is_named(policy, change, arguments, error, message):
    with pytest.raises(error, match=message):
        off_policy(change(uniform(50, np.random.default_rng(0), 1 / 4)), policy, **arguments)


def test_a_policy_that_cannot_have_served_the_log_is_refused(policy):
    log = uniform(50, np.random.default_rng(0), 1 / 4)
    with pytest.raises(LogError, match="did not serve it"):
        off_policy(log, policy, logged_by=planned(ITEMS, k=2, delta=None))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random", "bts"])
def test_estimates_equal_the_open_bandit_pipelines_formulas(data_dir, name):
    """Those are per slot, for a chance of each item in each of the three slots."""
    path = data_dir / f"open-bandit/{name}-men.csv.gz"
    items = catalogue(34).assign(w=lambda table: table["w"] / 20)
    policy = planned(items, k=3, min_size=3, delta=5.0)
    raw = pd.read_csv(path)
    action, reward = raw["item_id"].to_numpy(), raw["click"].to_numpy()
    in_slot, predicted = policy.exposure_.to_numpy() / 3, (items["w"] / (1 + items["w"])).to_numpy()
    ratio = in_slot[action] / raw["propensity_score"].to_numpy()
    per_slot = [
        np.mean(ratio * reward),
        np.sum(ratio * reward) / np.sum(ratio),
        in_slot @ predicted + np.mean(ratio * (reward - predicted[action])),
    ]
    with pytest.warns(OverlapWarning) if name == "bts" else nullcontext():
        result = off_policy(read_log(path), policy, items=items, weights="w")
    np.testing.assert_allclose(result.table["estimate"], 3 * np.array(per_slot), rtol=1e-6)
