import numpy as np
import pandas as pd
import polars as pl
import pytest

from fairrec.datasets import simulate_shop
from fairrec.evaluation import split_log
from fairrec.exceptions import LogError, ParameterError
from tests.evaluation.users import ratings


def pairs(log):
    return set(zip(log["user_id"].astype(str), log["item_id"].astype(str), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_a_split_by_time_leaves_nothing_later_in_the_training_rows(seed):
    log = ratings(seed)
    train, held_out = split_log(log, 0.3)
    assert train["timestamp"].max() < held_out["timestamp"].min()
    assert sorted([*train.index, *held_out.index]) == log.index.tolist()
    assert len(held_out) / len(log) == pytest.approx(0.3, abs=0.02)


def test_a_moment_can_be_given_and_belongs_to_the_held_out_side():
    log = pd.DataFrame({"item_id": [1, 2, 3], "date": ["2025-01-01", "2025-01-03", "2025-01-02"]})
    train, held_out = split_log(pl.from_pandas(log), at="2025-01-02")
    assert (train["item_id"].tolist(), held_out["item_id"].tolist()) == ([1], [2, 3])


def test_a_random_split_keeps_the_repeats_of_a_pair_together_in_any_spelling():
    once = ratings().drop(columns="rating")
    log = pd.concat([once, once.astype({"user_id": str, "item_id": str})], ignore_index=True)
    train, held_out = split_log(log, by="random", random_state=3)
    assert not pairs(train) & pairs(held_out)
    drawn = np.random.default_rng(3).random(len(once)) < 0.2
    assert pairs(held_out) == pairs(once[drawn])
    assert len(train) + len(held_out) == len(log)


@pytest.mark.parametrize("by", ["time", "random"])
def test_an_impression_is_never_cut_in_two(by):
    log = simulate_shop(8, 500, 3).log
    # A click is logged when it happens, long after its list was shown.
    seconds = log["impression_id"] + 50 * log["click"]
    log["timestamp"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(seconds, "s")
    train, held_out = split_log(log, by=by)
    assert not set(train["impression_id"]) & set(held_out["impression_id"])
    assert len(held_out) / len(log) == pytest.approx(0.2, abs=0.05)
    if by == "time":
        ends = held_out.groupby("impression_id")["timestamp"].max()
        assert train["timestamp"].max() < ends.min()


@pytest.mark.parametrize(
    ("change", "arguments", "error", "message"),
    [
        (lambda log: log.drop(columns="timestamp"), {}, LogError, "by='random'"),
        (lambda log: log.assign(timestamp=log["timestamp"][2:]), {}, LogError, "missing in 2"),
        (lambda log: log.assign(timestamp="2025-01-01"), {}, LogError, "none to fit on"),
        (lambda log: log.head(0), {}, LogError, "empty"),
        (lambda log: log, {"at": "2031-01-01"}, LogError, "none held out"),
        (lambda log: log, {"at": "soon"}, ParameterError, "at must be a date"),
        (lambda log: log, {"at": "2025-01-02", "by": "random"}, ParameterError, "by='time'"),
        (lambda log: log, {"by": "user"}, ParameterError, "by must be"),
        (lambda log: log, {"share": 20}, ParameterError, "below 1"),
    ],
)
def test_bad_input_is_named(change, arguments, error, message):
    with pytest.raises(error, match=message):
        split_log(change(ratings()), **arguments)
