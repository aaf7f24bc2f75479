"""Accuracy, frontiers and audits of a policy with a list for each user, and of a controller."""

import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, PersonalizedPolicy
from fairrec.datasets import simulate_tastes
from fairrec.evaluation import audit, evaluate, frontier, off_policy, split_log
from fairrec.exceptions import LogError, ParameterError
from tests.evaluation.traffic import catalogue, planned

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.FairrecWarning")

SHOP = simulate_tastes(n_users=600, n_items=30, purchases=6)
TRAIN, HELD_OUT = split_log(SHOP.log, by="random")


def fitted(**params):
    params = {"k": 3, "min_size": 3, "fair_share": 0.8, "quality": "uniform", **params}
    return PersonalizedPolicy(FairAssortmentPolicy(**params)).fit(TRAIN, items=SHOP.catalogue)


@pytest.fixture(scope="module")
def policy():
    return fitted()


def served(server, users, **columns):
    requests = pd.DataFrame({"user_id": users, **columns})
    return requests.assign(items=server.predict(requests))


def kinds(result):
    return set(result.findings["kind"])


@pytest.mark.slow
def test_accuracy_is_the_mean_over_each_users_own_lists(policy):
    held_out = pd.concat([HELD_OUT, HELD_OUT.head(3).assign(user_id="stranger")])
    users, discounts = [], 1 / np.log2([2, 3, 4])
    for user, bought in held_out.groupby("user_id")["item_id"]:
        lists, chances = policy.distribution(user)
        hit = chances @ np.array([np.isin(items, bought) for items in lists])
        ideal = discounts[: bought.nunique()].sum()
        users.append([hit.sum(), hit.sum() / bought.nunique(), hit @ discounts / ideal])
    result = evaluate(policy, held_out, train=TRAIN)
    assert [result.hits, result.recall, result.ndcg] == pytest.approx(np.mean(users, axis=0))
    assert result.fair_share == pytest.approx(policy.fair_share_)
    assert any("new held-out user" in note for note in result.notes)


def test_its_top_k_is_each_users_best_items(policy):
    best = policy.replan(fair_share=None, delta=None).recommend()
    found, table = evaluate(policy, HELD_OUT), evaluate(best, HELD_OUT, items=SHOP.catalogue)
    known = table.users.index.isin(best["user_id"])
    top_k = (found.users["hits"] + found.users["loss"])[known]
    assert top_k.tolist() == pytest.approx(table.users["hits"][known].tolist())
    assert found.metrics["top_k_gini"] == pytest.approx(table.gini)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["delta", "fair_share", "group_delta", "group_fair_share"])
def test_a_frontier_of_each_setting_matches_replanned_policies(setting):
    policy = fitted(fair_share=0.1)
    result = frontier(policy, n_points=3, setting=setting, held_out=HELD_OUT, train=TRAIN)
    assert len(result.table) == 3
    for point in result.table.to_dict("records"):
        there = policy.replan(**{setting: point[setting]})
        assert point["revenue"] == pytest.approx(
            there.revenue_, rel=point["gap"] + there.gap_ + 1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("params", [{}, {"position_weights": "log"}, {"outcome": "marketshare"}])
def test_its_own_lists_pass_an_audit(params):
    policy = fitted(**params)
    result = audit(served(policy, np.tile(policy.traffic_.index, 3)), policy)
    assert result.findings.empty
    assert result.metrics["fair_share"] == pytest.approx(0.8, abs=0.1)


def test_predicted_choices_use_each_users_weights():
    policy = fitted(outcome="marketshare")
    log = served(policy, policy.traffic_.index)
    total = audit(log, policy).metrics["click_rate"]
    assert total == pytest.approx(policy.market_share_.sum(), rel=0.01)
    with pytest.raises(LogError, match="user ids if it is personalised"):
        audit(log[["items"]], policy)


def test_without_user_ids_the_log_is_held_to_the_whole_plan(policy):
    result = audit(served(policy, policy.traffic_.index)[["items"]], policy)
    assert result.findings.empty
    assert "over all of its users" in result.summary()


def test_top_k_lists_are_a_breach_that_is_put_down_to_other_lists(policy):
    top_k = policy.replan(fair_share=None, delta=None)
    result = audit(served(top_k, policy.traffic_.index), policy)
    assert "item below floor" in kinds(result)
    assert "not among those that the plan has" in result.summary()


@pytest.mark.slow
def test_logged_exclusions_excuse_the_items_that_took_their_slots():
    policy = fitted(fair_share=(0.8, 1.2))
    users, barred = policy.traffic_.index, policy.exposure_.index[:18].tolist()
    log = served(policy, users, exclude=[barred] * len(users))
    blind = audit(log.drop(columns="exclude"), policy)
    assert {"item below floor", "item above cap", "likely cause"} <= kinds(blind)
    assert kinds(audit(log, policy)) <= {"excluded", "short lists"}


@pytest.mark.slow
def test_a_controller_is_fair_on_traffic_where_the_plan_is_not(policy):
    item = policy.exposure_.idxmin()
    lacking = [u for u in policy.traffic_.index if item not in np.ravel(policy.distribution(u)[0])]
    users = np.tile(lacking, 6)
    drawn = audit(served(policy, users), policy)
    assert drawn.findings.query("breach")["subject"].tolist() == [item]
    assert "another mix" in drawn.summary()
    steered = audit(served(policy.controller(), users), policy)
    assert not steered.breach
    assert "other lists" in kinds(steered)


def test_a_few_returning_users_prove_no_breach_but_the_harm_is_named(policy):
    few = policy.traffic_.index[:8]
    result = audit(served(policy, np.tile(few, 300)), policy)
    assert not result.breach and result.metrics["fair_share"] == 0
    assert "does not confirm the floor" in " ".join(result.summary().split())
    assert "another mix" in result.findings.query("kind == 'likely cause'")["detail"].item()
    assert "likely cause" not in kinds(audit(served(policy, few), policy))


@pytest.mark.slow
def test_requests_drawn_from_the_planned_traffic_raise_no_alarm(policy):
    for seed, count in enumerate([30, 300, 3_000] * 5):
        users = np.random.default_rng(seed).choice(policy.traffic_.index, count)
        assert audit(served(policy, users), policy).findings.empty


@pytest.mark.slow
@pytest.mark.parametrize("params", [{"delta": 0.1}, {"fair_share": 0.5, "position_weights": "log"}])
def test_an_audit_of_a_controller_finds_the_exposure_that_it_counted(params):
    policy = planned(catalogue(), min_size=4, quality="uniform", **{"delta": None, **params})
    log = served(policy.controller(), range(3_000))
    result = audit(log, policy)
    assert not result.breach
    slots = np.tile(
        1 / np.log2([2, 3, 4, 5]) if "position_weights" in params else np.ones(4), 3_000
    )
    counted = np.bincount(np.concatenate(log["items"]), slots, 20) / 3_000
    assert result.items["exposure"].tolist() == pytest.approx(counted)


def test_off_policy_estimates_refuse_it_and_say_what_to_use(policy):
    with pytest.raises(ParameterError, match=r"evaluation\.evaluate"):
        off_policy(TRAIN, policy)
