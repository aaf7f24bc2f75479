"""A Dask frame gives the fit that the same rows give in memory. These run without a cluster."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, read_log
from fairrec.datasets import simulate_shop
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.cluster import log as cluster_log
from fairrec.logs.cluster import regroup
from fairrec.logs.cluster.log import SpreadLog, read_spread, spread
from tests.logs.cluster.support import assert_same_fit, partitioned
from tests.logs.support import as_events

SHOP = simulate_shop(15, 1_501, 4, position_bias=0.5, popularity=1, price_effect=-0.03)
LOG = SHOP.log.assign(
    timestamp=pd.Timestamp("2024-01-01") + pd.to_timedelta(SHOP.log["impression_id"], "h")
)
SHUFFLED = LOG.sample(frac=1, random_state=0)


def of_partitions(*frames):
    return dd.from_delayed([dask.delayed(f) for f in frames], frames[0][:0], verify_meta=False)


def purchases(n=3_000):
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "user_id": random.integers(40, size=n),
            "item_id": random.zipf(1.5, n) % 25,
            "quantity": random.choice([1, 2, 5, -1], n),
            "price": random.choice([2.5, 4.0, 9.99, 0.0], n, p=[0.4, 0.3, 0.29, 0.01]),
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("log", [LOG, SHUFFLED], ids=["in order", "shuffled"])
@pytest.mark.parametrize(
    "model",
    [
        ChoiceModel(),
        ChoiceModel(alpha=0, features=["price", "group"]),
        ChoiceModel(since="2024-01-10", half_life="20d"),
        ChoiceModel(prior=SHOP.weights),
        ChoiceModel(weights=SHOP.weights),
    ],
    ids=["default", "features", "time", "prior", "given"],
)
def test_impressions_split_across_partitions_are_put_together(log, model):
    assert_same_fit(model, log, items=SHOP.catalogue)


@pytest.mark.slow
def test_a_held_out_dask_frame_scores_as_it_does_in_memory():
    model = ChoiceModel(features=["price"]).fit(LOG)
    assert model.score(partitioned(SHUFFLED)) == pytest.approx(model.score(LOG), rel=1e-12)


@pytest.mark.slow
def test_many_parts_are_reached_in_stages(monkeypatch):
    monkeypatch.setattr(cluster_log, "PART_ROWS", 550)
    monkeypatch.setattr(regroup, "MOST_WAYS", 3)
    log = spread(partitioned(SHUFFLED, 9))
    assert len(log.parts.shards) == 11
    assert_same_fit(ChoiceModel(), SHUFFLED, log)


def test_the_last_of_a_users_ratings_counts_wherever_the_others_are():
    log = purchases()[["user_id", "item_id"]].assign(rating=np.arange(3_000) * 7 % 5 + 1)
    with pytest.warns(DataWarning, match="of the log's 3,000 rows could not be used"):
        assert_same_fit(ChoiceModel(), log)
        assert_same_fit(ChoiceModel(ratings="mean"), log)


@pytest.mark.filterwarnings("ignore:.*rows could not be used")
def test_returns_are_netted_against_purchases_in_other_partitions():
    assert_same_fit(ChoiceModel(), purchases())
    assert_same_fit(ChoiceModel(), purchases().assign(click=1))


def test_a_partition_is_read_in_the_light_of_the_others():
    log = pd.DataFrame({"user_id": 1, "item_id": list("ab") * 20, "click": [0.0, 1, 0, 0] * 10})
    log.loc[:9, "click"] = 1
    log.loc[10:13, "click"] = [1, np.nan, 1, np.nan]
    assert_same_fit(ChoiceModel(), log, of_partitions(log[:10], log[10:14], log[14:]))


def test_packed_slates_of_different_partitions_stay_apart():
    slates = LOG.groupby("impression_id")["item_id"].agg("|".join)
    clicked = LOG[LOG["click"] == 1].set_index("impression_id")["item_id"]
    packed = pd.DataFrame({"slate": slates, "clicked_id": clicked}).reset_index(drop=True)
    model = assert_same_fit(ChoiceModel(), packed)
    assert sum("whole slates" in note for note in model.notes_) == 1


def with_ids_clicked():
    clicked = LOG["item_id"].where(LOG["click"] == 1).groupby(LOG["impression_id"])
    return LOG.drop(columns="click").assign(clicked_id=clicked.transform("first"))


@pytest.mark.slow
@pytest.mark.parametrize("once", [False, True], ids=["on every row", "on the first row"])
def test_ids_clicked_meet_their_items_across_partitions(once, tmp_path, monkeypatch):
    log = with_ids_clicked()
    log["clicked_id"] = log["clicked_id"].mask(once & (log["position"] > 1))
    log = log.sample(frac=1, random_state=0)
    log.to_parquet(tmp_path / "log.parquet", row_group_size=500)
    monkeypatch.setattr(cluster_log, "PART_ROWS", 1_000)
    assert_same_fit(ChoiceModel(), LOG, partitioned(log))
    assert_same_fit(ChoiceModel(), LOG, read_spread(tmp_path / "log.parquet"))
    one = LOG["impression_id"] == LOG.loc[LOG["click"].idxmax(), "impression_id"]
    assert_same_fit(ChoiceModel(position=False), LOG[one], partitioned(with_ids_clicked()[one]))


def test_clicks_on_items_not_shown_are_counted_and_judged_over_the_whole_log():
    log = pd.DataFrame({"items": "a|b", "clicked_id": ["z", *["a", "b", None] * 20, "y", "z"]})
    model = ChoiceModel().fit(of_partitions(log[:1], log[1:62], log[62:]))
    said = [note for note in model.notes_ if "not in the slate" in note]
    assert said == ["Did not count 3 clicks on an item that was not in the slate."]
    with pytest.raises(LogError, match="63 of its 63, such as 'z'"):
        ChoiceModel().fit(partitioned(log.assign(clicked_id="z")))


def test_usual_names_and_an_index_of_impressions_are_understood():
    log = LOG.rename(columns={"item_id": "Product ID", "click": "clicked"})
    log = log.set_index("impression_id")
    assert_same_fit(ChoiceModel(), log, dd.from_pandas(log, npartitions=5))


def test_partitions_may_be_empty_or_hold_ids_in_other_types():
    log = LOG.assign(
        impression_id=LOG["impression_id"] + 2**62, item_id=LOG["item_id"].str[4:].astype(int)
    )
    pieces = [log[:0], log[:1001], log[1001:2002], log[2002:]]
    pieces[2] = pieces[2].astype({"impression_id": "uint64"})
    pieces[3] = pieces[3].astype({"impression_id": "str"})
    assert_same_fit(ChoiceModel(), log, of_partitions(*pieces))


def test_missing_values_and_repeats_are_counted_once_over_the_whole_log():
    log = pd.concat([SHUFFLED, SHUFFLED[:30]], ignore_index=True).astype({"click": float})
    log.loc[::211, "click"] = np.nan
    log.loc[5::301, "item_id"] = None
    log.loc[7::401, "impression_id"] = np.nan
    assert_same_fit(ChoiceModel(), log)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["folder", "file", "csv"])
def test_files_are_read_on_the_workers_as_read_log_reads_them(tmp_path, monkeypatch, form):
    monkeypatch.setattr(cluster_log, "PART_ROWS", 900)
    log, path = SHUFFLED.rename(columns={"item_id": "what"}), tmp_path / "log"
    if form == "csv":
        log.to_csv(path, index=False)
    else:
        by = ["position"] if form == "folder" else None
        log.to_parquet(path, partition_cols=by, index=False, row_group_size=401)
    options = {"columns": {"item_id": "what"}, "keep": ["price"]}
    model = ChoiceModel(features=["price"])
    assert_same_fit(model, read_log(path, **options), read_spread(path, **options))


@pytest.mark.slow
def test_split_gives_each_label_its_rows_and_leaves_large_ones_spread(monkeypatch):
    frame = SHUFFLED.assign(shop=np.minimum(SHUFFLED["impression_id"] % 20, 7) - 1)
    log = spread(partitioned(frame), keep=["shop"])
    monkeypatch.setattr(cluster_log, "PART_ROWS", 700)
    sizes = np.bincount(frame["shop"] + 1)[1:]
    *small, large = log.split(lambda part: part["shop"].to_numpy(), sizes)
    assert isinstance(large, SpreadLog)
    for code, rows in enumerate([*dask.compute(*small), large]):
        assert_same_fit(ChoiceModel(), frame[frame["shop"] == code], rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG[:0], "log is empty"),
        (LOG.assign(click=0), "no clicks at all"),
        (LOG.rename(columns={"item_id": "what"}), "no item_id column.*'what'"),
        (LOG.rename(columns={"click": "tapped"}), "no click column.*tapped"),
        (LOG.assign(click=["0"] * 6_003 + ["maybe"]), "In partition 7 of 7.*'maybe' in data row"),
        (LOG.assign(click=[0] * 6_003 + [2]), "holds 2, where it needs 0 or 1"),
        (LOG.assign(click=LOG["position"]), "where it needs 0 or 1"),
    ],
)
def test_bad_input_gets_the_error_that_it_gets_in_memory(log, message):
    with pytest.raises(LogError, match=message):
        ChoiceModel().fit(partitioned(log))


def test_a_bad_date_is_refused_before_any_partition_is_read():
    unreadable = partitioned(LOG).map_partitions(lambda part: 1 / 0, meta=LOG[:0])
    with pytest.raises(ParameterError, match="since"):
        ChoiceModel(since="some day").fit(unreadable)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("price", "1,5", "1.234"), ("timestamp", "13/01/2024", "01/13/2024")],
)
def test_partitions_that_spell_a_column_differently_are_refused(column, first, second):
    log = of_partitions(LOG[:100].assign(**{column: first}), LOG[100:].assign(**{column: second}))
    with pytest.raises(LogError, match=f"different ways.*{column}"):
        ChoiceModel().fit(log)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fairrec.exceptions.DataWarning")
@pytest.mark.parametrize("dropped", ["impression_id", "user_id"])
@pytest.mark.parametrize(
    ("shown", "options"),
    [("impression", {}), ("view", {"shown": "view", "chosen": {"buy": 2}})],
    ids=["assumed", "named"],
)
def test_kinds_of_event_are_read_alike_though_a_partition_has_only_one(dropped, shown, options):
    assert_same_fit(ChoiceModel(**options), as_events(LOG.drop(columns=dropped), "x", shown, "buy"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rows could not be used")
def test_the_options_for_rows_apply_on_the_workers(tmp_path, monkeypatch):
    item = LOG["item_id"].iloc[0]
    bad = LOG.assign(click=LOG["click"].mask(LOG.index == 4_000, 7))
    assert_same_fit(ChoiceModel(drop_items=item, skip_bad_rows=True), bad)
    assert_same_fit(ChoiceModel(drop_items=item), with_ids_clicked())
    assert_same_fit(ChoiceModel(), LOG.assign(avail=LOG["click"] | (LOG.index % 3 > 0)))
    ratings = LOG[["item_id"]].assign(rating=LOG.index % 6)
    assert_same_fit(ChoiceModel(unrated=0), ratings)
    monkeypatch.setattr(cluster_log, "PART_ROWS", 1_000)
    events, path = as_events(LOG[["item_id", "click"]], "x", "view", "buy"), tmp_path / "log"
    events.to_parquet(path, row_group_size=500)
    options = {"chosen": {"view": 1, "buy": 5}, "drop_items": [item]}
    assert_same_fit(ChoiceModel(), read_log(path, **options), read_spread(path, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"rating": [*[1, 3, 4, 5] * 50, 10]}, "holds 10 in 1 row of 201"),
        ({"weight": 1 / 201}, "add up to 1,"),
        ({"x": ["view"] * 200 + ["buy"]}, "whatever column 'x' says"),
        ({"price": [1] * 200 + [9], "name": ["Mug"] * 200 + ["Postage"]}, "--drop-items a"),
    ],
)
def test_doubts_about_the_whole_log_are_raised_once(columns, doubt):
    log = pd.DataFrame({"item_id": ["b", "c"] * 100 + ["a"], **columns})
    with pytest.warns(DataWarning, match=doubt) as caught:
        ChoiceModel().fit(partitioned(log, 3))
    assert len(caught) == 1
