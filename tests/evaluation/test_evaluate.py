import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fairrec.evaluation import evaluate, split_log
from fairrec.exceptions import LogError, ParameterError
from tests.evaluation.users import lists, ratings

pytestmark = pytest.mark.filterwarnings("error")

TABLE = pd.DataFrame(
    {"user_id": list("uuvvww"), "item_id": list("ababac"), "rank": [1, 2, 2, 1, 1, 2]}
)
HELD_OUT = pd.DataFrame(
    {"user_id": list("uuuvvx"), "item_id": list("bcdbaa"), "rating": [5, 4, 5, 4, 1, 5]}
)
ITEMS = pd.DataFrame({"item_id": list("abcd"), "group": list("ppqq"), "quality": [2, 1, 1, 2]})
SECOND = 1 / np.log2(3)


def test_figures_equal_those_worked_out_by_hand():
    result = evaluate(TABLE, HELD_OUT, items=ITEMS)
    assert result.users["hits"].to_dict() == {"u": 1, "v": 1, "x": 0}
    assert (result.hits, result.recall) == pytest.approx((2 / 3, (1 / 3 + 1) / 3))
    assert result.ndcg == pytest.approx((SECOND / (1 + SECOND) + 1) / 3)
    assert result.items["exposure"].tolist() == pytest.approx([1, 2 / 3, 1 / 3, 0])
    assert result.items["fair_share"].tolist() == pytest.approx([1.5, 2, 1, 0])
    assert result.items["recall"].tolist() == [0, 1, 0, 0]
    assert (result.coverage, result.gini, result.fair_share) == pytest.approx((0.75, 5 / 12, 0))
    groups = result.groups[["fair_share", "worst_share", "coverage", "hits", "recall"]]
    np.testing.assert_allclose(groups, [[5 / 3, 1.5, 1, 2 / 3, 2 / 3], [1 / 3, 0, 0.5, 0, 0]])
    assert "no list for 1 held-out user" in result.summary()


def test_the_parts_add_up_and_lie_within_their_intervals():
    items = pd.DataFrame({"item_id": range(25), "group": np.arange(25) % 4})
    result = evaluate(lists(), ratings(), items=items)
    for table in (result.items, result.groups):
        assert table[["hits", "ndcg"]].sum().tolist() == pytest.approx([result.hits, result.ndcg])
    for table in (result.items, result.groups, result.table):
        for name in ("hits", "recall", "ndcg"):
            assert table[name].between(table[f"{name}_low"], table[f"{name}_high"]).all()


def test_every_form_of_the_tables_gives_the_same_figures():
    expected = evaluate(lists(), ratings()).table
    renamed = lists().set_axis(["userId", "movieId", "Position"], axis=1)
    likes = ratings().query("rating >= 4").drop(columns="rating")
    clicks = ratings().assign(click=lambda log: log["rating"] >= 4).drop(columns="rating")
    for table, held_out in (
        (lists().sample(frac=1, random_state=0).astype(str), ratings()),
        (pl.from_pandas(renamed), ratings().astype({"user_id": str})),
        (lists().eval("rank = rank - 1").set_index("user_id"), pd.concat([likes, likes])),
        (lists(), clicks),
    ):
        pd.testing.assert_frame_equal(evaluate(table, held_out).table, expected)


@pytest.mark.parametrize("exclude_seen", [True, False])
def test_popularity_is_the_most_liked_items_that_a_user_has_not_rated(exclude_seen):
    train, held_out = split_log(ratings(n_items=15), by="random")
    items = pd.DataFrame({"item_id": range(15)})
    likes = train.query("rating >= 4")["item_id"].value_counts().reindex(range(15), fill_value=0)
    order, rows = likes.sort_values(ascending=False, kind="stable").index, []
    for user in range(60):
        seen = set(train.query("user_id == @user")["item_id"]) if exclude_seen else set()
        best = [item for item in order if item not in seen][:5]
        rows += [(user, item, rank) for rank, item in enumerate(best)]
    table = pd.DataFrame(rows, columns=["user_id", "item_id", "rank"])
    found = evaluate(table, held_out, train=train, items=items, exclude_seen=exclude_seen).table
    assert found.loc["popularity"].tolist() == pytest.approx(found.loc["evaluated"].tolist())


def test_who_pays_is_the_mean_loss_of_the_tenth_who_lose_most():
    held_out = ratings().drop(columns="rating")
    result = evaluate(lists(1), held_out, top_k=lists(2))
    loss = evaluate(lists(2), held_out).users["hits"] - result.users["hits"]
    assert result.metrics["worst_tenth_loss"] == pytest.approx(loss.nlargest(6).mean())
    assert result.metrics["best_tenth_gain"] == pytest.approx(-loss.nsmallest(6).mean())
    assert result.metrics["share_worse_off"] == (loss > 0).mean()
    assert "worst-off tenth" in result.summary()


@pytest.mark.slow
def test_intervals_cover_the_figures_of_the_whole_population():
    table, held_out = lists(n_users=3_000), ratings(n_users=3_000)
    options = {"top_k": lists(1, 3_000), "items": pd.DataFrame({"item_id": range(25)})}
    truth, missed = evaluate(table, held_out, **options), []
    for part in range(40):
        found = evaluate(table, held_out[held_out["user_id"] % 40 == part], **options)
        ours, rare = pd.Series(found.metrics), found.items.dropna()
        missed.append(
            [
                not ours[f"{name}_low"] <= truth.metrics[name] <= ours[f"{name}_high"]
                for name in ("hits", "recall", "ndcg", "loss", "worst_tenth_loss")
            ]
        )
        inside = truth.items["recall"][rare.index].between(rare["recall_low"], rare["recall_high"])
        missed[-1].append(1 - inside.mean())
    assert (np.mean(missed, axis=0) <= 0.125).all()


def test_a_pickle_names_no_private_module():
    result = evaluate(TABLE, HELD_OUT)
    stored = pickle.dumps(result)
    assert b"._held_out" not in stored
    assert pickle.loads(stored).summary() == result.summary()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"table": TABLE.drop(columns="rank")}, LogError, "has no rank"),
        ({"table": TABLE.head(0)}, LogError, "no rows"),
        ({"table": TABLE.assign(rank=1)}, LogError, "user 'u' has rank 1 twice"),
        ({"table": TABLE.assign(item_id="a")}, LogError, "item_id 'a' twice"),
        ({"table": TABLE.assign(rank=TABLE["rank"][1:])}, LogError, "rank is missing in 1"),
        ({"table": TABLE.assign(user_id=[1, 1, 2, 2, 3, 3])}, LogError, "No id in held_out"),
        ({"table": TABLE.assign(item_id=range(6))}, LogError, "No id in"),
        ({"table": TABLE.assign(user_id=list("UUvvww"))}, LogError, "case"),
        ({"table": "lists.csv"}, LogError, "not a path"),
        ({"held_out": HELD_OUT.drop(columns="user_id")}, LogError, "no user ids"),
        ({"like_threshold": 6}, LogError, "No user in held_out chose"),
        ({"like_threshold": "high"}, ParameterError, "like_threshold"),
        ({"error_rate": 1}, ParameterError, "error_rate"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    arguments = {"table": TABLE, "held_out": HELD_OUT, **arguments}
    with pytest.raises(error, match=message):
        evaluate(arguments.pop("table"), **arguments)
