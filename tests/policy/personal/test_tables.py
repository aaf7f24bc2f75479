"""Tables of scores: their forms, their scales and their faults."""

from copy import deepcopy

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

from fairrec import PersonalizedPolicy, load_policy
from fairrec.choice.personal import candidates, table
from fairrec.datasets import simulate_tastes
from fairrec.exceptions import DataWarning, InfeasibleError, LogError, ParameterError, TooLargeError
from fairrec.logs.cluster.connect import connect
from fairrec.policy.personal import solve
from fairrec.serving import load_sampler
from tests.policy.personal.support import exposure_of, fair, planned, random_weights, table_of

WEIGHTS = random_weights(12, 8)
SCORES = table_of(np.log(WEIGHTS), "score")


def same_plan(one, other):
    assert one.revenue_ == pytest.approx(other.revenue_, rel=1e-5)
    np.testing.assert_allclose(one.weights_, other.weights_, rtol=1e-4)


@pytest.mark.slow
def test_files_frames_and_other_libraries_names_give_one_plan(tmp_path):
    theirs = SCORES.set_axis(["userId", "item", "prediction"], axis=1)
    theirs.to_csv(tmp_path / "scores.csv", sep=";", decimal=",", index=False)
    theirs.to_parquet(tmp_path / "scores.parquet")
    indexed = SCORES.set_index(["user_id", "item_id"])
    for form in (
        tmp_path / "scores.csv",
        tmp_path / "scores.parquet",
        pl.from_pandas(theirs),
        indexed,
    ):
        same_plan(planned(form), planned(SCORES))


def test_the_scale_and_sign_of_scores_do_not_matter_and_the_summary_admits_the_assumption():
    policy = planned(SCORES)
    same_plan(planned(SCORES.assign(score=1e6 * SCORES["score"] - 3e9)), policy)
    # The curve is straight between its knots, so a bent scale moves weights a little.
    bent = planned(SCORES.assign(score=np.exp(SCORES["score"])))
    np.testing.assert_allclose(bent.weights_, policy.weights_, rtol=1e-3)
    assert "How scores become weights is an assumption" in policy.summary()


def test_a_score_of_zero_is_a_candidate_like_any_other():
    policy = planned(
        table_of(np.array([[0.0, -1, -2, -3]]), "score"), fair(2, fair_share=None, delta=None)
    )
    assert policy.sample_assortment("u0") == [0, 1]


def test_logits_are_log_weights_and_rank_one_is_best():
    same_plan(planned(SCORES.rename(columns={"score": "logit"})), planned(table_of(WEIGHTS)))
    ranks = table_of(1 + (-WEIGHTS).argsort().argsort(), "rank")
    top = planned(ranks, fair(fair_share=None, delta=None)).recommend()
    assert top["item_id"].tolist() == [
        i for u in top["user_id"][::3] for i in (-WEIGHTS[int(u[1:])]).argsort()[:3]
    ]


def test_held_out_choices_recover_the_true_weights():
    random = np.random.default_rng(0)
    chances = np.array([random.permutation(1 / np.arange(2.0, 42) ** 1.5) for _ in range(3_000)])
    chances /= chances.sum(axis=1, keepdims=True)
    chosen = (chances.cumsum(axis=1) < random.random((3_000, 1))).sum(axis=1)
    later = pd.DataFrame({"user_id": [f"u{u}" for u in range(3_000)], "item_id": chosen})
    policy = PersonalizedPolicy(fair(fair_share=None, delta=None))
    policy.fit(scores=table_of(7 * np.log(chances), "score"), held_out=later)
    found = policy._fitted().weights_for("u0")
    np.testing.assert_allclose(found, chances[0], rtol=0.25)
    assert (
        "calibrated on 3,000 choices" in policy.summary()
        and "is an assumption" not in policy.summary()
    )
    assert "does not show how often users choose nothing" in policy.summary()


def test_seen_items_of_the_log_are_barred_whatever_the_type_of_the_ids():
    log = pd.DataFrame({"user_id": ["u0", "u0", "u1"], "item_id": ["2", "5", "2"]})
    policy = planned(SCORES, log=log)
    assert not {"2", "5"} & {str(item) for items in policy.distribution("u0")[0] for item in items}
    assert len(policy.exposure_) == 8
    assert planned(SCORES, log=log, exclude_seen=False)._fitted().weights_for("u0").all()


@pytest.mark.slow
@pytest.mark.parametrize("ids", [("late", "idle"), (70, 71)])
def test_a_user_without_scores_is_not_shown_what_they_have_seen(ids, tmp_path):
    late, idle = ids
    log = pd.DataFrame({"user_id": ["u0", late, late, late, idle], "item_id": [0, 0, 3, 5, 1]})
    policy = planned(SCORES, log=log)
    assert {0, 3, 5} <= set().union(*policy.distribution()[0])
    policy.save(tmp_path / "policy.json")
    opened = load_policy(tmp_path / "policy.json")
    replanned = opened.replan(sold_out=[1])
    copies = opened, replanned, load_sampler(tmp_path / "policy.json"), deepcopy(policy)
    for each in (policy, *copies):
        lists, chances = each.distribution(late)
        assert chances.sum() == pytest.approx(1)
        for salt in map(str, range(20)):
            drawn, chance = each.sample_assortment(str(late), salt=salt, return_probability=True)
            assert chance == pytest.approx(chances[lists.index(drawn)])
            assert each.predict(["u1", late], salt=salt)[1] == drawn
        lists += each.controller().predict([late] * 50)
        lists += each.predict([{"user_id": late, "exclude": [7]}])
        assert 7 not in lists[-1]
        assert all(len(set(items) - {0, 3, 5}) == 3 for items in lists)
    unbarred = planned(SCORES, log=log, exclude_seen=False)
    assert unbarred.distribution(late)[0] == unbarred.distribution()[0]


@pytest.mark.slow
@pytest.mark.parametrize("with_log", [False, True])
def test_a_table_without_the_tail_names_the_items_and_the_option_that_mends_it(
    with_log, monkeypatch
):
    monkeypatch.setattr(candidates, "BLOCK_CELLS", 100)
    shop = simulate_tastes(80, 40, 5)
    best = pd.DataFrame({"item_id": shop.weights.nlargest(12).index, "score": np.arange(12.0)})
    top = shop.log[["user_id"]].drop_duplicates().merge(best, how="cross")
    given = {"log": shop.log if with_log else None, "items": shop.catalogue}
    with pytest.raises(InfeasibleError, match=r"28 items \('sku-.*fill_candidates=True"):
        planned(top, **given)
    policy = planned(top, fill_candidates=True, **given)
    assert exposure_of(policy).min() >= 0.5 * 3 / 40 - 1e-6
    assert len(policy._fitted().users.candidate_items) < 80 * 30


def changed(row, **values):
    return SCORES.assign(**{n: SCORES[n].mask(SCORES.index == row, v) for n, v in values.items()})


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (pd.concat([SCORES, SCORES[9:10]]), "1 repeated pair, such as user 'u1' and item 1"),
        (changed(9, score=np.nan), r"missing \(NaN\) for user 'u1' and item 1"),
        (changed(9, score=-np.inf), "is -inf for user 'u1' and item 1"),
        (changed(9, user_id=None), "1 row with no user_id"),
        (SCORES.rename(columns={"score": "weight"}), "must be above 0.*name the column 'score'"),
        (SCORES.assign(weight=1.0), "both a weight and a score"),
        (SCORES.assign(rank=SCORES["score"].rank()), "best ranks have the lowest scores"),
        (SCORES.drop(columns="score"), "no score column"),
        (SCORES.drop(columns="user_id"), "no user_id column"),
        (SCORES[:0], "empty"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(scores, message):
    with pytest.raises(LogError, match=message):
        planned(scores)


def test_ids_that_match_nothing_are_refused_and_a_few_strays_are_counted():
    with pytest.raises(LogError, match="No id in the table of scores"):
        planned(SCORES, items=pd.DataFrame({"item_id": list("abc")}))
    with pytest.raises(LogError, match=r"No id in the table of scores.*the log's users"):
        planned(SCORES, log=pd.DataFrame({"user_id": ["x", "y", "y"], "item_id": [1, 2, 1]}))
    with pytest.warns(DataWarning, match="Left out the scores of 1 item.*: 7"):
        planned(SCORES, items=pd.DataFrame({"item_id": range(7)}))


def test_a_user_with_too_few_candidates_is_named():
    with pytest.raises(InfeasibleError, match="user 'u0' has only 2 candidates"):
        planned(SCORES[6:])


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 50)
    with pytest.raises(TooLargeError, match="96 rows in one piece, and the limit is 50"):
        planned(SCORES)


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ("log", "needs a log"),
        ("users", "must be None"),
        ({"u0": 1}, "no share for 11 users"),
        ({"u0": -1}, "at least 0"),
    ],
)
def test_faulty_traffic_is_refused(traffic, message):
    with pytest.raises(ParameterError, match=message):
        planned(SCORES, traffic=traffic)


@pytest.mark.slow
@pytest.mark.parametrize("shuffled", [False, True])
def test_partitions_give_the_plan_of_the_whole_table(shuffled):
    rows = SCORES.sample(frac=1, random_state=0, ignore_index=True) if shuffled else SCORES
    policy, whole = planned(dd.from_pandas(rows, npartitions=3)), planned(SCORES)
    same_plan(policy, whole)
    assert policy.fingerprint_ == whole.fingerprint_


def test_a_pair_that_repeats_across_partitions_is_refused():
    rows = pd.concat([SCORES, SCORES[:1]], ignore_index=True)
    with pytest.raises(LogError, match="repeated pair, such as user 'u0' and item 0"):
        planned(dd.from_pandas(rows, npartitions=3))


@pytest.mark.slow
def test_a_cluster_plans_for_all_users_though_only_their_best_candidates_come_back(monkeypatch):
    monkeypatch.setattr(solve, "_MOST_KEPT", 10)
    scores = table_of(random_weights(30, 20), "score")
    log = scores.sample(60, random_state=0)[["user_id", "item_id"]]
    requests = pd.DataFrame({"user_id": [*scores["user_id"].unique(), "nobody"]})
    with connect("local", 2) as client:
        policy = planned(
            dd.from_pandas(scores, npartitions=4), log=dd.from_pandas(log, npartitions=2)
        )
        halves = client.map(policy.predict, [requests[:15], requests[15:]])
        assert [items for half in client.gather(halves) for items in half] == policy.predict(
            requests
        )
    same_plan(policy, planned(scores, log=log))
    assert len(policy._fitted().users.candidate_items) < 30 * 10
    assert policy.recommend().merge(log).empty


def test_a_matrix_is_refused_with_a_recipe_that_works():
    with pytest.raises(LogError, match="must be a long table") as refusal:
        planned(WEIGHTS)
    recipe = str(refusal.value).partition("make it with ")[2].rstrip(".")
    names = {"matrix": np.log(WEIGHTS), "user_ids": range(12), "item_ids": range(8)}
    same_plan(planned(eval(recipe, {"DataFrame": pd.DataFrame}, names)), planned(SCORES))


def test_held_out_choices_that_the_log_bars_cannot_calibrate_and_the_summary_says_why():
    log = SCORES[::5][["user_id", "item_id"]]
    summary = PersonalizedPolicy(fair()).fit(log, scores=SCORES, held_out=log).summary()
    assert "0 held-out choices among" in " ".join(summary.split())
