"""A plan for a million users whose candidates stay on two workers.

Set FAIRREC_BENCHMARK_USERS for another size.
"""

import json
import os
import sys
from collections.abc import Iterator

from benchmarks.cluster import WORKER_GB, peak_gb
from benchmarks.harness import Row, process
from benchmarks.personal import N_ITEMS, problem_for, simulated, warm_up
from fairrec.logs.cluster.connect import connect
from fairrec.planning.personal.entry import plan_for_users
from fairrec.planning.personal.shards import Shards

SHARD_USERS = 50_000


def _plan(n_shards: int) -> None:
    """Plan in this process, as the client, and print the figures."""
    with connect("local", 2, memory_limit=WORKER_GB * 10**9) as client:
        pids = client.run(os.getpid)
        shards = [client.submit(simulated, SHARD_USERS, seed) for seed in range(n_shards)]
        plan = plan_for_users(problem_for(Shards.on_cluster(client, shards), N_ITEMS))
        figures = {"seconds": plan.seconds, "gap": plan.gap, "lists": len(plan.lists.items)}
        figures |= {"client": peak_gb(), "worker": max(client.run(peak_gb).values())}
        figures["restarts"] = len(set(client.run(os.getpid).values()) - set(pids.values()))
    print(json.dumps(figures))


def run(yardstick: float) -> Iterator[Row]:
    warm_up()
    n_shards = max(int(float(os.environ.get("FAIRREC_BENCHMARK_USERS", 1e6))) // SHARD_USERS, 1)
    figures = json.loads(process([sys.executable, "-m", __name__, str(n_shards)])[2])
    work = f"{n_shards * SHARD_USERS:,} users on two workers"
    yield Row(
        work, figures["seconds"] / yardstick, "yardsticks", note=f"{figures['lists']:,} lists"
    )
    yield Row(f"{work}: proven gap", 100 * figures["gap"], "%", at_most=0.5)
    yield Row(f"{work}: client and scheduler", figures["client"], "GB")
    yield Row(f"{work}: fullest worker", figures["worker"], "GB", at_most=WORKER_GB)
    yield Row(f"{work}: workers lost", figures["restarts"], "workers", at_most=0)


if __name__ == "__main__":
    _plan(int(sys.argv[1]))
