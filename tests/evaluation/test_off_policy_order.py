"""Off-policy estimates for lists in a planned order, and logs that have no true propensities."""

import numpy as np
import pytest

from fairrec.evaluation import off_policy
from fairrec.exceptions import LogError
from tests.evaluation.traffic import catalogue, clicked, draws, planned, rows

ITEMS = catalogue(6).eval("w = 3 * w")
SLOTS = np.array([1.0, 0.5, 0.2])


def visited(log, random):
    """Add positions, and the clicks of visitors who mind them."""
    slot = log.groupby("impression_id").cumcount()
    by_row = ITEMS["w"].to_numpy()[log["item_id"]] * SLOTS[slot]
    clicks = clicked(log.assign(item_id=np.arange(len(log))), by_row, random)["click"]
    return log.assign(position=slot + 1, click=clicks)


def value(policy):
    weights = ITEMS["w"].to_numpy()[policy.assortments_] * SLOTS
    earned = (weights * ITEMS["revenue"].to_numpy()[policy.assortments_]).sum(axis=1)
    return policy.probabilities_ @ (earned / (1 + weights.sum(axis=1)))


def ordered(position_weights=SLOTS, **params):
    return planned(ITEMS, k=3, min_size=3, position_weights=list(position_weights), **params)


def assert_holds(result, truth):
    assert (result.table["low"] < truth).all() and (truth < result.table["high"]).all()
    assert (result.table["high"] - result.table["low"]).max() < 0.15 * truth


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "chance"), [("item", 3 / 6), ("list", 1 / 20)])
def test_the_true_effects_of_slots_count_and_not_those_that_the_policy_assumed(kind, chance):
    policy, random = ordered([1, 0.9, 0.8], delta=None), np.random.default_rng(0)
    log = visited(rows(random.random((150_000, 6)).argsort(axis=1)[:, :3]), random)
    result = off_policy(log.assign(propensity=chance), policy, "revenue", propensity=kind)
    assert_holds(result, value(policy))
    shuffled = planned(ITEMS, k=3, min_size=3, delta=None)
    unordered = off_policy(log.assign(propensity=chance), shuffled, "revenue", propensity=kind)
    assert unordered.table["high"].max() < value(policy)


@pytest.mark.slow
def test_an_ordered_policy_can_have_served_the_log():
    current, new, random = (
        ordered(fair_share=1.0),
        ordered(fair_share=0.3),
        np.random.default_rng(0),
    )
    log = visited(draws(current, 60_000, random), random)
    for form in (log, log.drop(columns="position")):
        assert_holds(off_policy(form, new, "revenue", logged_by=current), value(new))
    own = off_policy(log, current, "revenue")
    assert own.params["propensity"] == "list"
    assert_holds(own, value(current))


def test_lists_that_were_chosen_and_not_drawn_are_refused():
    policy, random = planned(ITEMS, k=3, min_size=3, delta=0), np.random.default_rng(0)
    log = visited(rows(random.random((500, 6)).argsort(axis=1)[:, :3]), random)
    with pytest.raises(LogError, match="Every propensity is 1"):
        off_policy(log.assign(propensity=1.0), policy)
    with pytest.raises(LogError, match="controller's lists have none"):
        off_policy(log.assign(propensity=np.nan), policy, propensity="item")
    with pytest.raises(LogError, match="If its controller did"):
        off_policy(log, policy, logged_by=policy)
