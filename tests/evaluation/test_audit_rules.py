"""The audit of fair shares, position weights, list rules and a constraint of a new kind."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from fairrec.constraints.base import Constraint
from fairrec.constraints.delta import Delta
from fairrec.constraints.rows import Rows
from fairrec.evaluation import audit
from fairrec.exceptions import LogError, ParameterError
from tests.evaluation.test_audit import SHELF, SMALL, segment_log
from tests.evaluation.test_audit_report import run
from tests.evaluation.traffic import catalogue, clicked, draws, planned, promoted, rows
from tests.policy.segmented.markets import SIZES, fitted, markets

THETA = [1.0, 0.6, 0.4, 0.2]


def breaches(result):
    return result.findings.query("breach")[["kind", "subject"]].to_numpy().tolist()


def test_shares_equal_those_worked_out_by_hand():
    result = audit(SMALL, items=SHELF, fair_share=0.5)
    assert result.items["fair_share"].tolist() == pytest.approx([1.6, 0.8, 1.6, 0])
    assert result.groups["fair_share"].tolist() == pytest.approx([1.28, 0.8 / 1.5])
    assert not result.breach  # Four lists prove nothing.
    assert "at least 0.5 × the fair share; the smallest share is 0," in result.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [
        {"fair_share": 1.0},
        {"fair_share": (0.8, 1.2), "group_fair_share": 1.0, "outcome": "revenue"},
        {"fair_share": 1.0, "position_weights": THETA, "max_per_group": 2},
    ],
    ids=str,
)
def test_serving_at_the_floor_seldom_raises_an_alarm(params):
    items = catalogue()
    policy = planned(items, **params)
    logs = (
        clicked(draws(policy, 3_000, r), items["w"], r)
        for r in map(np.random.default_rng, range(20))
    )
    assert sum(audit(log, policy).breach for log in logs) <= 1


def test_an_item_below_its_floor_and_one_above_its_cap_are_named():
    policy, random = planned(catalogue(), fair_share=(0.5, 2), min_size=4), np.random.default_rng(0)
    shares, log = policy.explain()["fair_share"], draws(policy, 30_000, random)
    low, high = shares.idxmin(), shares.idxmax()
    swapped = log.assign(item_id=log["item_id"].mask(log["item_id"] == low, 99))
    assert ["item below floor", str(low)] == breaches(audit(swapped, policy))[0]
    assert ["item above cap", str(high)] in breaches(
        audit(promoted(log, high, 0.1, random), policy)
    )


def test_a_floor_given_to_the_audit_takes_the_place_of_the_policys_delta():
    policy = planned(catalogue(), delta=5.0)
    log = draws(policy, 5_000, np.random.default_rng(0))
    result = audit(log, policy, fair_share=0.5, group_fair_share=0.99)
    short = policy.explain().query("fair_share < 0.2").index
    assert set(short) <= set(result.items.query("status == 'under'").index)
    assert (result.params["delta"], result.params["fair_share"]) == (None, 0.5)
    assert ["group below floor", policy.explain(by="group")["fair_share"].idxmin()] in breaches(
        result
    )


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_a_segmented_floor_is_judged_where_it_was_promised(fairness):
    policy = fitted(*markets()[:2], fairness)
    policy = policy.replan(fair_share=0.9)
    log = segment_log(policy, SIZES)
    assert "No breach" in audit(log, policy).summary()
    assert "at least 0.9 × the fair share" in audit(log, policy).summary()
    log["items"] = [[item for item in items if item != 2] for items in log["items"]]
    found = audit(log, policy).findings.query("breach")
    assert set(found["subject"]) == {"2"}
    assert set(found["segment"]) == ({""} if fairness == "overall" else set(SIZES))


@pytest.mark.slow
def test_the_command_takes_floors(tmp_path):
    policy = planned(catalogue(), delta=5.0)
    log = draws(policy, 2_000, np.random.default_rng(0))
    options = "--fair-share", "0.5,30", "--group-fair-share", 0.1, "--no-track", "--json"
    result = run(tmp_path, policy, log, *options)
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["params"]["fair_share"]) == (3, [0.5, 30])
    assert printed["findings"][0]["kind"] == "item below floor"


@pytest.fixture(scope="module")
def ordered():
    policy = planned(catalogue(), fair_share=0.9, position_weights=THETA, min_size=4)
    log = draws(policy, 30_000, np.random.default_rng(0))
    return policy, log.assign(position=log.groupby("impression_id").cumcount())


@pytest.mark.slow
def test_a_showing_counts_its_slots_weight_in_every_form_of_the_log(ordered):
    policy, log = ordered
    expected = np.bincount(log["item_id"], np.take(THETA, log["position"])) / 30_000
    counts = log.groupby(["item_id", "position"]).size().rename("impressions").reset_index()
    for form in (
        log.sample(frac=1, random_state=0).eval("position = 10 * position + 1"),
        log.groupby("impression_id")[["item_id"]].agg(list),
        counts.assign(click=0),
    ):
        result = audit(form, policy)
        np.testing.assert_allclose(result.items["exposure"], expected)
        assert result.findings.empty
    alone = audit(log, position_weights=THETA).items
    np.testing.assert_allclose(alone["exposure"], expected)


def test_the_right_items_in_the_wrong_order_are_a_breach(ordered):
    policy, log = ordered
    assert audit(log.eval("position = 3 - position"), policy).breach


def test_slots_neither_pass_for_drift_nor_hide_it(ordered):
    (policy, log), random = ordered, np.random.default_rng(1)
    weights = catalogue()["w"].mask(lambda w: w.index == 3, lambda w: 2 * w)
    by_row = weights.to_numpy()[log["item_id"]] * np.take(THETA, log["position"])
    clicks = clicked(log.assign(item_id=np.arange(len(log))), by_row, random)["click"]
    assert audit(log.assign(click=clicks), policy).items.query("drifted").index.tolist() == [3]


def test_lists_that_break_their_rules_are_counted_and_located():
    policy = planned(catalogue(), delta=None, min_size=3, max_per_group=2)
    log = rows(np.array([[0, 1, 2, -1], [0, 1, -1, -1], [0, 3, 6, 1], [3, 6, 9, -1]]))
    found = audit(log, policy).findings.set_index("kind")
    assert found.loc["group crowds a list", ["breach", "subject"]].tolist() == [True, "seller-0"]
    assert "2 lists, starting with impression 2" in found.loc["group crowds a list", "detail"]
    assert "1 list, starting with impression 1" in found.loc["short lists", "detail"]


@dataclass(frozen=True, eq=False)
class GroupQuota(Constraint):
    """A kind that the audit has never heard of: at most one item of a group a list, on average."""

    setting, label, between_groups = "quota", "Quota", True

    @classmethod
    def from_saved(cls, saved):
        return cls()

    def saved(self):
        return {}

    def rule(self):
        return "one a list"

    def rows(self, items):
        n, count = len(items), items.groups.max() + 1
        return Rows("quota", np.zeros(n), np.ones(n), items.groups, np.zeros(count), np.ones(count))


def test_a_constraint_is_judged_by_the_form_of_its_rows_alone():
    policy = planned(catalogue(6), delta=None, quality="uniform")
    log = rows(np.tile([0, 3, 1], (500, 1)))
    pairs = np.full((6, 6), 1.0)
    pairs[1, 2] = 0.5
    policy._plan = replace(policy._plan, constraints=(GroupQuota(), Delta(pairs)))
    expected = [["item above another", "1"], ["group above maximum", "seller-0"]]
    assert breaches(audit(log, policy)) == expected


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"fair_share": 50}, ParameterError, "from 0 to 1"),
        ({"fair_share": "auto"}, ParameterError, "a floor such as"),
        ({"fair_share": 0.5, "delta": 0.5}, ParameterError, "only one"),
        ({"group_fair_share": 0.5}, ParameterError, "group_fair_share needs groups"),
        ({"n_lists": 10**30}, ParameterError, "past the limit"),
        ({"position_weights": [1.0]}, ParameterError, "each of the k = 2 slots"),
        ({"position_weights": "log", "log": SMALL[["item_id"]]}, LogError, "needs positions"),
        (
            {"position_weights": "log", "log": SMALL.assign(position=pd.Series([1, 2, 1]))},
            LogError,
            "2 of 5 have none",
        ),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        audit(**{"log": SMALL, **arguments})
