"""Two worker processes on loopback, each started by these tests."""

import os
import pickle
import signal
import socket
import subprocess
import sys

import dask
import dask.dataframe as dd
import distributed  # noqa: F401 (it adds its settings to Dask's)
import numpy as np
import pandas as pd
import psutil
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy
from fairrec.datasets import simulate_shop
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.cluster.connect import connect
from fairrec.logs.cluster.shards import Remote
from tests.logs.cluster.support import partitioned, two_workers

SHOP = simulate_shop(15, 8_000, 5, position_bias=0.5, popularity=1, price_effect=-0.03)
LOG = SHOP.log.sample(frac=1, random_state=0)


def fitted(log):
    policy = FairAssortmentPolicy(k=3, delta=0.5, choice_model=ChoiceModel(features=["price"]))
    return policy.fit(log, items=SHOP.catalogue)


def assert_same_policy(found, expected):
    pd.testing.assert_series_equal(found.weights_, expected.weights_, rtol=1e-6, atol=0)
    assert found.revenue_ == pytest.approx(expected.revenue_, rel=1e-6)
    assert found.fingerprint_ == expected.fingerprint_


@pytest.fixture(scope="module")
def client():
    # No restart is this quick, so the tests that kill a worker meet what a busy machine does.
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(dask.config.get("distributed.deploy"), "lost-worker-timeout", "1ms")
        with two_workers() as client:
            yield client


@pytest.fixture(scope="module")
def in_memory():
    return fitted(LOG)


@pytest.fixture
def on_disk(tmp_path):
    partitioned(LOG).to_parquet(tmp_path, compute_kwargs={"scheduler": "sync"})
    return dd.read_parquet(tmp_path)


@pytest.mark.slow
def test_weights_and_revenue_equal_the_fit_in_memory(client, on_disk, in_memory):
    assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    assert_same_policy(fitted(on_disk), in_memory)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "call"),
    [("kept", 2), ("reduce", 8)],
    ids=["while rows are moving", "between Newton steps"],
)
def test_the_fit_is_the_same_when_a_worker_is_killed(
    client, on_disk, in_memory, monkeypatch, step, call
):
    client.wait_for_workers(2, timeout=60)
    original, calls, killed = getattr(Remote, step), [], []

    def then_kill(self, *args):
        result = original(self, *args)
        calls.append(step)
        if len(calls) == call:
            held = client.has_what()
            fullest = max(held, key=lambda worker: len(held[worker]))
            assert held[fullest]
            killed.append(client.run(os.getpid, workers=[fullest])[fullest])
            os.kill(killed[0], signal.SIGKILL)
        return result

    monkeypatch.setattr(Remote, step, then_kill)
    assert_same_policy(fitted(on_disk), in_memory)
    assert len(calls) > call
    assert killed[0] not in client.run(os.getpid, on_error="ignore").values()


@pytest.mark.slow
def test_what_reaches_the_client_does_not_grow_with_the_rows(client, monkeypatch):
    def partition(number, size):
        log = simulate_shop(15, size, 5, price_effect=-0.03, random_state=number).log
        return log.assign(impression_id=log["impression_id"] + size * number)

    def measured(*args, **kwargs):
        result = gather(*args, **kwargs)
        sizes.append(len(pickle.dumps(result)))
        return result

    gather, largest = client.gather, []
    monkeypatch.setattr(client, "gather", measured)
    for size in (500, 20_000):
        log, sizes = dd.from_map(partition, range(4), size=size, meta=partition(0, 1)[:0]), []
        assert ChoiceModel(features=["price"]).fit(log).counts_.sum() == 20 * size
        largest.append(max(sizes))
    assert largest[1] < 1.1 * largest[0] < 20_000


@pytest.mark.slow
def test_warnings_and_errors_reach_the_caller(client):
    events = pd.DataFrame({"item_id": np.arange(99) % 5, "liked": np.arange(99) % 2})
    with pytest.warns(DataWarning, match="'liked' is the click") as caught:
        ChoiceModel().fit(partitioned(events))
    assert [w.filename for w in caught if w.category is DataWarning] == [__file__]
    with pytest.raises(LogError, match="needs 0 or 1"):
        ChoiceModel().fit(partitioned(LOG.assign(click=LOG["click"] * 3)))


def test_a_local_cluster_listens_on_loopback_alone(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [each for pid in pids for each in psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_running_scheduler_is_joined_by_address_and_left_running(client, on_disk, in_memory):
    with connect(client.scheduler.address):
        assert_same_policy(fitted(on_disk), in_memory)
    assert client.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_an_address_with_no_scheduler_is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # Held, so that nothing else can be listening there.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        message = f"No Dask scheduler answers at '{address}'"
        with pytest.raises(ParameterError, match=message), connect(address, wait=0.5):
            pass


@pytest.mark.slow
def test_without_dask_a_fit_works_and_a_cluster_says_what_to_install():
    script = """
import sys
sys.modules.update(dask=None, distributed=None)
from fairrec import ChoiceModel
from fairrec.logs.cluster.connect import connect
from fairrec.datasets import simulate_shop
print(len(ChoiceModel().fit(simulate_shop(5, 200, 2).log).weights_))
try:
    connect("local").__enter__()
except ValueError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("5\nA cluster needs Dask"), done.stderr
    assert "pip install '.[dask]'" in done.stdout
