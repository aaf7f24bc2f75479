"""Saving, copying and re-planning a personalised policy."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from fairrec import ChoiceModel, PersonalizedPolicy, load_policy
from fairrec._core import progress
from fairrec.choice import ItemNeighbours
from fairrec.datasets import simulate_tastes
from fairrec.exceptions import GapWarning, LogError, ParameterError
from fairrec.serving import load_sampler
from tests.policy.personal.support import exposure_of, fair, planned, random_weights, table_of

SHOP = simulate_tastes(60, 20, 5)
SEEN = SHOP.log.groupby("user_id")["item_id"].agg(set)


@pytest.fixture(scope="module")
def policy():
    estimator = PersonalizedPolicy(fair(), ItemNeighbours(), traffic="log")
    return estimator.fit(SHOP.log, items=SHOP.catalogue)


def assert_full_and_unseen(policy):
    for user, seen in SEEN.items():
        assert all(len(set(items) - seen) == 3 for items in policy.distribution(user)[0])


def test_lists_are_full_and_unseen_and_traffic_follows_the_log(policy):
    assert_full_and_unseen(policy)
    expected = SHOP.log["user_id"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(policy.traffic_, expected)
    assert policy.probabilities_.sum() == pytest.approx(1)


def test_an_exclusion_is_replaced_and_a_stranger_is_served(policy):
    first = policy.sample_assortment("user-07")
    assert first in policy.distribution("user-07")[0]
    mended = policy.sample_assortment("user-07", exclude=first[:1])
    assert len(set(mended) - SEEN["user-07"] - {first[0]}) == 3 and set(first[1:]) < set(mended)
    assert policy.sample_assortment("nobody") in policy.distribution()[0]


def test_a_file_and_a_pickle_keep_everything(policy, tmp_path):
    policy.save(tmp_path / "policy.json")
    requests = {"user_id": [*SEEN.index, "nobody"]}
    assert load_sampler(tmp_path / "policy.json").predict(requests) == policy.predict(requests)
    for copy in (load_policy(tmp_path / "policy.json"), pickle.loads(pickle.dumps(policy))):
        assert copy.summary() == policy.summary()
        assert copy.predict(requests) == policy.predict(requests)
        pd.testing.assert_frame_equal(copy.explain(), policy.explain())
        pd.testing.assert_frame_equal(copy.recommend(), policy.recommend())
        assert copy.replan(fair_share=0.8).fair_share_ == pytest.approx(0.8, abs=1e-6)
    with pytest.raises(ParameterError, match="ItemNeighbours, which a policy file cannot hold"):
        load_policy(tmp_path / "policy.json").fit(SHOP.log)


def test_a_pickle_names_only_public_paths(policy):
    words = {str(word) for _, word, _ in pickletools.genops(pickle.dumps(policy))}
    assert all(word.count(".") <= 1 for word in words if word.startswith("fairrec"))


def test_a_clone_is_unfitted_and_fits_alike_whatever_the_order_of_the_rows(policy):
    fresh = clone(policy)
    with pytest.raises(NotFittedError):
        fresh.recommend()
    fresh.fit(SHOP.log[::-1], items=SHOP.catalogue)
    assert fresh.fingerprint_ == policy.fingerprint_
    pd.testing.assert_frame_equal(fresh.recommend(), policy.recommend())


def test_a_failed_fit_keeps_the_last_one():
    table = table_of(random_weights())
    policy = planned(table)
    before = policy.recommend()
    with pytest.raises(LogError):
        policy.fit(scores=pd.concat([table, table]))
    pd.testing.assert_frame_equal(policy.recommend(), before)


def test_a_replan_equals_a_fit_with_the_new_settings_and_stock():
    table = table_of(random_weights())
    replanned = planned(table).replan(k=2, min_size=2, fair_share=0.9, sold_out=[3])
    direct = planned(table[table["item_id"] != 3], fair(2, fair_share=0.9))
    assert replanned.revenue_ == pytest.approx(direct.revenue_, rel=1e-6)
    assert 3 not in replanned.exposure_


def test_a_new_item_gets_its_floor_and_histories_still_hold(policy):
    new = pd.DataFrame({"item_id": ["new"], "revenue": [5.0], "group": ["seller-a"]})
    replanned = policy.replan(new_items=new, sold_out=["sku-01"])
    assert exposure_of(replanned)["new"] >= 0.5 * 3 / 20 - 1e-6
    assert_full_and_unseen(replanned)


def test_a_warm_start_with_other_users_and_items_ends_at_the_cold_optimum():
    policy = planned(table_of(random_weights()), fair(warm_start=True))
    later = table_of(random_weights(9, 10, 1)).query("item_id != 0")
    assert policy.fit(scores=later).revenue_ == pytest.approx(planned(later).revenue_, rel=1e-6)


def test_the_controller_serves_fresh_scores_but_nothing_seen(policy):
    scores = dict.fromkeys(SHOP.catalogue["item_id"], 0.0) | dict.fromkeys(SEEN["user-07"], 9.0)
    served = policy.controller().sample_assortment("user-07", scores=scores)
    assert len(set(served) - SEEN["user-07"]) == 3


def test_the_first_saved_form_still_opens():
    stored = load_policy(Path(__file__).with_name("v2-personalized.json"))
    direct = planned(table_of(random_weights()))
    assert stored.revenue_ == pytest.approx(direct.revenue_, rel=1e-6)
    np.testing.assert_allclose(exposure_of(stored), stored.exposure_, atol=1e-9)
    assert stored.replan(fair_share=0.7).fair_share_ == pytest.approx(0.7, abs=1e-6)


def test_a_saved_form_with_users_who_have_no_scores_still_bars_what_they_have_seen():
    stored = load_policy(Path(__file__).parents[1] / "formats" / "v2-unplanned.json")
    everyone, late = (set().union(*stored.distribution(user)[0]) for user in (None, "late"))
    assert everyone - late == {0, 3, 5}


def test_a_time_limit_still_gives_fair_lists_and_one_warning_with_the_policys_own_gap():
    with pytest.warns(GapWarning) as caught:
        policy = planned(table_of(random_weights(100, 80)), fair(time_limit=1e-6, tol=1e-6))
    [warning] = caught
    assert f"within {100 * policy.gap_:.3g}%" in str(warning.message)
    assert exposure_of(policy).min() >= 0.5 * 3 / 80 - 1e-7
    lists, chances = policy.distribution()
    assert np.bincount(np.concatenate(lists), np.repeat(chances, 3)).min() >= 0.5 * 3 / 80 - 1e-7


@pytest.mark.slow
def test_tol_says_where_planning_stops():
    table = table_of(random_weights(100, 80))
    loose, tight = (planned(table, fair(tol=tol)) for tol in (0.05, 1e-5))
    assert tight.gap_ <= 1e-5 < loose.gap_ <= 0.05
    assert loose.revenue_ <= tight.upper_bound_ and tight.revenue_ <= loose.upper_bound_


def test_progress_is_shown_and_ctrl_c_keeps_the_last_fit(capsys, monkeypatch):
    policy = planned(table_of(random_weights()), fair(verbose=True))
    before = policy.recommend()
    assert "gap" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress._Line, "append", interrupt)
    with pytest.raises(KeyboardInterrupt):
        policy.fit(scores=table_of(random_weights(100, 80)))
    pd.testing.assert_frame_equal(policy.recommend(), before)


def test_the_summary_gives_the_length_of_the_users_own_lists():
    policy = planned(table_of(random_weights(8, 8))[::4], fair(min_size=0))
    assert policy._fitted().list_lengths().items == pytest.approx(exposure_of(policy).sum()) == 2


def test_the_summary_keeps_notes_on_the_log_and_says_which_settings_do_nothing():
    log = SHOP.log.assign(rating=5 - SHOP.log.index % 3, weight=SHOP.log.index % 50 > 0)
    model = ChoiceModel(outside_share=0.9)
    policy = PersonalizedPolicy(fair(choice_model=model)).fit(log.astype({"weight": int}))
    summary = " ".join(policy.summary().split())
    assert "whose weight is missing or 0" in summary and "odds of a like" not in summary
    assert "not the choice model's 'outside_share'" in summary
