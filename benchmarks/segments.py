"""200 segments of 100 items, on one worker and on two."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Row, seconds
from fairrec import FairAssortmentPolicy, SegmentedPolicy
from fairrec.logs.cluster.connect import connect

N_SEGMENTS, N_ITEMS, K, IMPRESSIONS = 200, 100, 10, 500


def run(yardstick: float) -> Iterator[Row]:
    (log, catalogue), small = _log(N_SEGMENTS), _log(8)[0]

    def timed(n_workers: int = 0, **params: Any) -> float:
        policy = SegmentedPolicy(FairAssortmentPolicy(K, delta=1.0), "segment", **params)
        with connect("local", n_workers) if n_workers else nullcontext():
            policy.fit(small, items=catalogue)  # Starts the workers, and loads compiled code.
            return seconds(partial(policy.fit, log, items=catalogue), repeats=1)

    work = f"{N_SEGMENTS} segments of {N_ITEMS} items, K = {K}"
    on_dask = [(timed(1), timed(2)) for _ in range(3)]
    in_processes = [(timed(), timed(n_jobs=2)) for _ in range(3)]
    # Each pair was timed back to back, so that both met the same machine.
    for engine, pairs in (("Dask", on_dask), ("n_jobs", in_processes)):
        yield Row(
            f"{work}: two workers against one ({engine})",
            float(np.median([slow / fast for slow, fast in pairs])),
            "times faster",
            at_least=1.6,
            note="; ".join(f"{slow:.1f} s and {fast:.1f} s" for slow, fast in pairs),
        )
    overall = timed(fairness="overall", n_jobs=2)
    yield Row(f"{work}: overall fairness", overall / yardstick, "yardsticks")


def _log(n_segments: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a log of random lists, in which each segment's weights vary around common ones."""
    random = np.random.default_rng(0)
    revenues = random.lognormal(3, 0.6, N_ITEMS)
    common = 0.05 * random.lognormal(0, 0.8, N_ITEMS) * (revenues / 20) ** -0.7
    weights = common * random.lognormal(0, 0.5, (n_segments, N_ITEMS))
    segment = np.repeat(np.arange(n_segments), IMPRESSIONS)
    slates = random.random((len(segment), N_ITEMS)).argpartition(K)[:, :K]
    utility = np.log(weights[segment[:, None], slates]) + random.gumbel(size=slates.shape)
    best = np.maximum(utility.max(axis=1), random.gumbel(size=len(segment)))
    columns = {
        "impression_id": np.repeat(np.arange(len(segment)), K),
        "item_id": slates.ravel(),
        "click": (utility == best[:, None]).ravel().astype(np.int8),
        "segment": np.repeat(segment, K),
    }
    return pd.DataFrame(columns), pd.DataFrame({"item_id": range(N_ITEMS), "revenue": revenues})
