import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from fairrec.exceptions import LogError, ParameterError
from fairrec.serving import Sampler
from tests.serving.samplers import PLANNED, assert_follows, small, wide

WAYS = {
    "one at a time": lambda sampler, n: [sampler.sample_assortment() for _ in range(n)],
    "in a batch": lambda sampler, n: sampler.predict([None] * n),
    "by user": lambda sampler, n: sampler.predict(range(n)),
    "by user with text ids": lambda sampler, n: sampler.predict([f"u{i}" for i in range(n)]),
    "in rotation": lambda sampler, n: sampler.rotation().predict([None] * n),
}


@pytest.mark.parametrize("way", WAYS)
def test_lists_follow_the_distribution(way):
    assert_follows(WAYS[way](small(random_state=0), 20_000))


@pytest.mark.parametrize("way", WAYS)
def test_every_order_is_equally_likely(way):
    orders = Counter(tuple(x) for x in WAYS[way](small(random_state=0), 30_000) if "007" in x)
    assert len(orders) == 6
    assert all(abs(count - 2_000) < 4.5 * np.sqrt(2_000) for count in orders.values())


def test_a_seed_repeats_a_sampler_and_its_stream_moves_on():
    first, second = (wide(random_state=3)[0] for _ in range(2))
    draws = [first.sample_assortment() for _ in range(20)]
    assert draws == [second.sample_assortment() for _ in range(20)]
    assert len(set(map(tuple, draws))) > 15


def test_a_seed_per_call_repeats_and_leaves_the_stream_alone():
    used, untouched = (wide(random_state=3)[0] for _ in range(2))
    assert used.sample_assortment(random_state=1) == used.sample_assortment(random_state=1)
    assert used.predict([None] * 9, random_state=1)[:4] == used.predict([None] * 4, random_state=1)
    assert used.predict([None] * 9) == untouched.predict([None] * 9)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_passed_per_call_moves_on(make):
    sampler, _ = wide()
    one, other = make(0), make(0)
    draws = [sampler.sample_assortment(random_state=one) for _ in range(5)]
    assert draws == [sampler.sample_assortment(random_state=other) for _ in range(5)]
    assert len(set(map(tuple, draws))) == 5


@pytest.mark.parametrize("seed", [-1, 0.5, "0", True])
def test_a_senseless_seed_is_refused(seed):
    with pytest.raises(ParameterError, match="random_state"):
        small().sample_assortment(random_state=seed)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform does not fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
@pytest.mark.parametrize("rotating", [False, True])
def test_forked_workers_do_not_repeat_one_another(rotating):
    sampler, _ = wide(random_state=0)
    source = sampler.rotation() if rotating else sampler
    context = multiprocessing.get_context("fork")
    queue = context.SimpleQueue()

    def draws():
        return str([source.sample_assortment() for _ in range(10)])

    workers = [context.Process(target=lambda: queue.put(draws())) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0, 0, 0]
    assert len({draws(), *(queue.get() for _ in workers)}) == 4


@pytest.mark.slow
def test_a_pickle_continues_here_and_starts_afresh_elsewhere():
    sampler, _ = wide(random_state=0)
    frozen = pickle.dumps(sampler)
    here = sampler.predict([None] * 10)
    assert pickle.loads(frozen).predict([None] * 10) == here
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).predict([None] * 10))"
    elsewhere = [subprocess.check_output([sys.executable, "-c", code], input=frozen) for _ in "ab"]
    assert len({str(here).encode(), *(output.strip() for output in elsewhere)}) == 3


def test_threads_share_a_sampler():
    sampler = small(random_state=0)
    with ThreadPoolExecutor(8) as pool:
        batches = pool.map(lambda _: WAYS["one at a time"](sampler, 2_000), range(8))
    assert_follows([items for batch in batches for items in batch])


@pytest.mark.parametrize("way", WAYS)
def test_changing_a_served_list_changes_no_other(way):
    sampler = Sampler(["a"], [(0,)], [1.0])
    first, second = WAYS[way](sampler, 2)
    first.clear()
    assert second == ["a"]
    assert WAYS[way](sampler, 1) == [["a"]]


@pytest.mark.parametrize("way", WAYS)
def test_a_policy_that_shows_nothing_and_a_list_that_has_no_chance(way):
    assert WAYS[way](Sampler(["a"], [()], [1.0]), 3) == [[], [], []]
    assert WAYS[way](Sampler("abc", [(0,), (1,), (2,)], [0, 1, 0]), 50) == [["b"]] * 50


def test_each_draw_comes_with_its_probability():
    sampler = small(random_state=0)
    pairs = [sampler.sample_assortment(return_probability=True) for _ in range(100)]
    pairs += zip(*sampler.predict(range(100), return_probability=True), strict=True)
    assert all(p == PLANNED[frozenset(items)] for items, p in pairs)


USERS = {"user_id": [4, 5, 6], "exclude": [["b"], [], ["c", "NA"]]}


@pytest.mark.parametrize(
    "table",
    [
        USERS,
        pd.DataFrame(USERS, index=[9, 9, 0]),
        pd.DataFrame(USERS).rename(columns={"user_id": "userId"}),
        pa.table(USERS).to_pandas(),
        pl.DataFrame(USERS),
        pa.table(USERS),
        pd.DataFrame(USERS).to_dict("records"),
    ],
)
def test_requests_come_in_any_table(table):
    sampler = small()
    pairs = zip(*USERS.values(), strict=True)
    assert sampler.predict(table) == [sampler.sample_assortment(u, exclude=x) for u, x in pairs]


def test_there_is_one_list_per_row_whatever_the_columns():
    assert len(small().predict(pd.DataFrame(index=range(7)))) == 7
    assert len(small().predict(pd.DataFrame({"page": ["home"] * 3}))) == 3
    assert len(small().predict([{}, {}])) == 2
    assert small().predict(pd.DataFrame({"user_id": []})) == []


@pytest.mark.parametrize(
    ("requests", "cause"),
    [
        (3, "not int"),
        ("alice", "not str"),
        (np.zeros((2, 2)), "not ndarray"),
        ({"user_id": "alice"}, "must be a list"),
        ({"user_id": [1, 2], "exclude": [[]]}, "differ in length"),
        ({"user_id": [[1]]}, "user_id must be text or an integer"),
        ({"userId": [1], "User ID": [2]}, "2 columns"),
    ],
)
def test_unreadable_requests_are_refused(requests, cause):
    with pytest.raises(LogError, match=cause):
        small().predict(requests)


@pytest.mark.parametrize("enabled", [True, False])
def test_a_large_batch_leaves_the_collector_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        small().predict(range(20_000))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("ids", "assortments", "probabilities"),
    [
        ("ab", [(0,)], [0.5]),
        ("ab", [(0,)], [0.5, 0.5]),
        ("ab", [(2,)], [1]),
        ("ab", [(-1,)], [1]),
        ("ab", [(0,)], [np.nan]),
        ("ab", [(0, 0)], [1]),
        ("ab", [(0, 1), (1, 0)], [0.5, 0.5]),
        ([7, "7"], [(0,)], [1]),
    ],
)
def test_a_senseless_distribution_is_refused(ids, assortments, probabilities):
    with pytest.raises(ParameterError):
        Sampler(ids, assortments, probabilities)
