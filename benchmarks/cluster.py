"""A log of 100 million rows on two workers, against one a tenth of its size.

Set FAIRREC_BENCHMARK_ROWS for another size. Every impression is split across two files, so all
the rows have to be regrouped.
"""

import json
import os
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, process
from fairrec import FairAssortmentPolicy
from fairrec.datasets import simulate_shop
from fairrec.logs.cluster.connect import connect

N_ITEMS, SLATE, FILE_ROWS, WORKER_GB = 5_000, 10, 1_000_000, 4


def _write(folder: Path, rows: int) -> None:
    """Write a simulated log as Parquet files, with integer ids."""
    folder.mkdir()
    n_impressions = min(rows, 2 * FILE_ROWS) // SLATE
    shop = simulate_shop(N_ITEMS, n_impressions, SLATE, position_bias=0.5, popularity=1)
    log = shop.log[["impression_id", "item_id", "position"]]
    log["item_id"] = shop.weights.index.get_indexer(log["item_id"])
    slots = np.arange(1, SLATE + 1) ** -0.5
    pull = shop.weights.to_numpy()[log["item_id"]].reshape(-1, SLATE) * slots
    reach = (pull / np.exp(np.log(slots).mean())).cumsum(axis=1)
    random, top = np.random.default_rng(0), log["position"] <= SLATE // 2
    for number in range(rows // len(log)):
        chosen = (reach < random.random((n_impressions, 1)) * (1 + reach[:, -1:])).sum(axis=1)
        log["click"] = (np.arange(SLATE) == chosen[:, None]).ravel().astype(np.int8)
        log[top].to_parquet(folder / f"top-{number:04d}.parquet", index=False)
        log[~top].to_parquet(folder / f"rest-{number:04d}.parquet", index=False)
        log["impression_id"] += n_impressions


def peak_gb() -> float:
    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale / 1e9


def _fit(warm_up: str, folder: str) -> None:
    """Fit in this process, as the client, and print the figures."""
    import dask.dataframe as dd

    with connect("local", 2, memory_limit=WORKER_GB * 10**9) as client:
        pids = client.run(os.getpid)
        policy = FairAssortmentPolicy(k=10, delta=0.01)
        policy.fit(dd.read_parquet(warm_up))
        start = time.perf_counter()
        policy.fit(dd.read_parquet(folder))
        figures = {"seconds": time.perf_counter() - start, "client": peak_gb()}
        figures["worker"] = max(client.run(peak_gb).values())
        figures["restarts"] = len(set(client.run(os.getpid).values()) - set(pids.values()))
    assert policy.choice_model_ is not None
    figures["rows"] = policy.choice_model_.counts_.sum()
    truth = simulate_shop(N_ITEMS, 1, SLATE).weights.to_numpy()[policy.weights_.index]
    figures["error"] = np.median(np.abs(np.log(policy.weights_ / truth)))
    print(json.dumps(figures))


def run(yardstick: float) -> Iterator[Row]:
    rows = int(float(os.environ.get("FAIRREC_BENCHMARK_ROWS", 100e6)))
    figures = []
    with tempfile.TemporaryDirectory() as scratch:
        warm_up = Path(scratch, "warm-up")
        _write(warm_up, 200_000)
        for size in (rows // 10, rows):
            folder = Path(scratch, str(size))
            _write(folder, size)
            command = [sys.executable, "-m", __name__, str(warm_up), str(folder)]
            figures.append(json.loads(process(command)[2]))
    small, large = figures
    work = f"Policy from {large['rows'] / 1e6:g} million rows of {N_ITEMS:,} items, two workers"
    yield Row(
        work,
        large["seconds"] / small["seconds"],
        f"× the time for {small['rows'] / 1e6:g} million",
        at_most=12,
        note=f"{large['seconds']:.0f} s and {small['seconds']:.0f} s; the median weight is "
        f"{large['error']:.1%} from the truth",
    )
    yield Row(f"{work}: client and scheduler", large["client"], "GB", at_most=1)
    yield Row(f"{work}: fullest worker", large["worker"], "GB", at_most=WORKER_GB)
    yield Row(f"{work}: workers lost", large["restarts"], "workers", at_most=0)


if __name__ == "__main__":
    _fit(*sys.argv[1:])
