"""A policy for a million users, from a table of scores that stays on two workers.

Set FAIRREC_BENCHMARK_USERS for another size.
"""

import json
import os
import sys
import time
from collections.abc import Iterator

import dask.dataframe as dd
import numpy as np
import pandas as pd

from benchmarks.cluster import WORKER_GB, peak_gb
from benchmarks.harness import Row, process
from benchmarks.personal import CANDIDATES, FLOOR, N_ITEMS, K, simulated, warm_up
from fairrec import FairAssortmentPolicy, PersonalizedPolicy
from fairrec.logs.cluster.connect import connect

PARTITION_USERS = 50_000


def _partition(number: int) -> pd.DataFrame:
    users = simulated(PARTITION_USERS, number)
    ids = np.repeat(number * PARTITION_USERS + np.arange(PARTITION_USERS), CANDIDATES)
    return pd.DataFrame({"user_id": ids, "item_id": users.items, "weight": users.weights})


def _fit(n_partitions: int) -> None:
    """Fit in this process, as the client, and print the figures."""
    base = FairAssortmentPolicy(K, min_size=K, fair_share=FLOOR, quality="uniform")
    with connect("local", 2, memory_limit=WORKER_GB * 10**9) as client:
        pids = client.run(os.getpid)
        table = dd.from_map(_partition, range(n_partitions), meta=_partition(0)[:0])
        start = time.perf_counter()
        policy = PersonalizedPolicy(base).fit(scores=table)
        figures = {"fit": time.perf_counter() - start, "gap": policy.gap_, "client": peak_gb()}
        figures["worker"] = max(client.run(peak_gb).values())
        figures["restarts"] = len(set(client.run(os.getpid).values()) - set(pids.values()))
    start = time.perf_counter()
    counts = np.bincount(policy.recommend()["item_id"], minlength=N_ITEMS)
    figures |= {"recommend": time.perf_counter() - start, "share": counts.min() / counts.mean()}
    print(json.dumps(figures))


def run(yardstick: float) -> Iterator[Row]:
    warm_up()
    wanted = int(float(os.environ.get("FAIRREC_BENCHMARK_USERS", 1e6)))
    n_partitions = max(wanted // PARTITION_USERS, 1)
    figures = json.loads(process([sys.executable, "-m", __name__, str(n_partitions)])[2])
    work = f"{n_partitions * PARTITION_USERS:,} users on two workers"
    yield Row(f"{work}: the whole fit", figures["fit"] / yardstick, "yardsticks")
    yield Row(f"{work}: proven gap", 100 * figures["gap"], "%", at_most=0.5)
    yield Row(f"{work}: client and scheduler", figures["client"], "GB")
    yield Row(f"{work}: fullest worker", figures["worker"], "GB", at_most=WORKER_GB)
    yield Row(f"{work}: workers lost", figures["restarts"], "workers", at_most=0)
    yield Row(f"{work}: recommend()", figures["recommend"] / yardstick, "yardsticks")
    yield Row(f"{work}: the worst share in its lists", figures["share"], "", at_least=0.98 * FLOOR)


if __name__ == "__main__":
    _fit(int(sys.argv[1]))
