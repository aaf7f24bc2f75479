import os
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, get_worker

from fairrec import ChoiceModel
from fairrec.exceptions import DataWarning, LogError, SegmentWarning
from fairrec.logs.cluster import log as cluster_log
from fairrec.planning.oracles.registry import named_oracle
from fairrec.policy.segmented.workers import Workers
from tests.logs.cluster.support import partitioned, two_workers
from tests.policy.segmented.markets import fitted, markets


@pytest.fixture(scope="module")
def cluster():
    with two_workers() as client:
        yield client


@dataclass
class Witness:
    """An exact oracle that notes each worker it runs on. If `fatal`, it ends the first of them."""

    folder: Path
    fatal: bool = False

    def best_assortment(self, problem):
        try:
            get_worker()
        except ValueError:
            pass
        else:
            (self.folder / f"{os.getpid()}.pid").touch()
            if self.fatal and self._is_first():
                os._exit(1)
        return named_oracle("exact", 0).best_assortment(problem)

    def _is_first(self):
        try:
            (self.folder / "ended").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True


def assert_same(found, expected):
    assert found.revenue_ == pytest.approx(expected.revenue_, rel=1e-6)
    assert found.failed_.keys() == expected.failed_.keys()
    pd.testing.assert_series_equal(found.shares_, expected.shares_)
    for segment, policy in expected.policies_.items():
        weights = found.policies_[segment].weights_
        pd.testing.assert_series_equal(weights, policy.weights_, rtol=1e-6, atol=0)


@pytest.fixture(scope="module")
def expected():
    """Fits in this process. Ask for it before `cluster`, which would take them over."""
    log, catalogue, _ = markets()
    return {fairness: fitted(log, catalogue, fairness) for fairness in ("within", "overall")}


@pytest.mark.slow
def test_a_dask_frame_needs_no_cluster(expected):
    log, catalogue, _ = markets()
    assert_same(fitted(partitioned(log), catalogue), expected["within"])


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["within", "overall"])
def test_shuffled_partitions_give_the_in_memory_policy(expected, cluster, fairness):
    log, catalogue, _ = markets()
    frame = partitioned(log.sample(frac=1, random_state=0))
    assert_same(fitted(frame, catalogue, fairness), expected[fairness])


@pytest.mark.slow
def test_a_segment_too_large_for_one_worker_stays_spread(expected, cluster, monkeypatch):
    monkeypatch.setattr(cluster_log, "PART_ROWS", 3_000)
    log, catalogue, _ = markets()
    assert_same(fitted(partitioned(log), catalogue), expected["within"])


@pytest.mark.slow
def test_segments_of_a_frame_in_memory_are_solved_on_both_workers(cluster, tmp_path):
    log, catalogue, _ = markets({f"country-{i}": 200 for i in range(12)})
    fitted(log, catalogue, oracle=Witness(tmp_path))
    pids = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert pids == set(cluster.run(os.getpid).values())


@pytest.mark.slow
def test_failures_on_the_workers_are_reported_as_they_are_here(cluster):
    log, catalogue, _ = markets()
    log["timestamp"] = pd.Timestamp("2024-01-01") - pd.to_timedelta(
        log["country"].eq("de") * 9, "D"
    )
    with pytest.warns(SegmentWarning, match="'de'.*time window"):
        policy = fitted(partitioned(log), catalogue, choice_model=ChoiceModel(since="2024-01-01"))
    assert list(policy.policies_) == ["fr", "us"]
    with pytest.raises(LogError, match="more than one value"):
        fitted(partitioned(log.assign(country=log["item_id"])), catalogue)
    with pytest.raises(LogError, match="no column 'country'"):
        fitted(partitioned(log.drop(columns="country")), catalogue)


@pytest.mark.slow
def test_the_policy_is_the_same_when_a_worker_dies_while_planning(expected, cluster, tmp_path):
    log, catalogue, _ = markets()
    found = fitted(partitioned(log), catalogue, oracle=Witness(tmp_path, fatal=True))
    assert (tmp_path / "ended").exists()
    assert_same(found, expected["within"])


@pytest.mark.slow
def test_tasks_that_overlap_on_one_workers_threads_each_keep_their_warnings():
    def task(_, segment):
        time.sleep(0.05 * (segment % 3))
        warnings.warn(f"from {segment}", DataWarning, stacklevel=1)
        time.sleep(0.05)
        return segment

    workers, filters = Workers(None), list(warnings.filters)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=4, **options):
        workers.map(task, None, {segment: segment for segment in range(12)})
    assert workers.warned[DataWarning] == {segment: f"from {segment}" for segment in range(12)}
    assert not [each for each in warnings.filters if each[0] == "always" and each not in filters]
