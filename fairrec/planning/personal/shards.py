"""Users in parts that are worked on at the same time, by threads or by a cluster's workers."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter
from typing import Protocol, TypeVar

import numpy as np

from fairrec.planning.personal.users import Users

Result = TypeVar("Result")
State = TypeVar("State")

MOST_LOCAL_SHARDS = 16


class Cluster(Protocol):
    """What is used of Dask's client."""

    def submit(self, func: Callable[..., object], *args: object, pure: bool) -> object: ...

    def scatter(self, data: list[object], *, hash: bool) -> list[object]: ...

    def gather(self, futures: list[object]) -> list[object]: ...


class Shards:
    """Candidates stay where they are. Only steps and their results, the size of the items, move."""

    def __init__(self, parts: Sequence[object], cluster: Cluster | None = None) -> None:
        self._parts, self._cluster = list(parts), cluster

    @classmethod
    def on_cluster(cls, client: Cluster, futures: Sequence[object]) -> "Shards":
        """Take futures that each hold `Users`."""
        return cls(futures, client)

    @classmethod
    def split(cls, users: Users, n_items: int, k: int) -> "Shards":
        """Split by the problem's size alone, so that the plan is the same on every machine.

        Each shard answers for its part of every item's showings, and needs a few of them.
        """
        count = min(len(users) * k // (4 * n_items), len(users.items) // 200_000, len(users))
        count = 2 ** int(np.log2(np.clip(count, 1, MOST_LOCAL_SHARDS)))
        cuts = np.linspace(0, len(users), count + 1).astype(int)
        return cls(list(map(users.between, cuts[:-1], cuts[1:])))

    def each(self, function: Callable[[Users], Result]) -> list[Result]:
        return self.advance(lambda users, _: (None, function(users)))[1]

    def advance(
        self,
        step: Callable[[Users, State], tuple[State, Result]],
        states: Sequence[object] | None = None,
    ) -> tuple[list[object], list[Result]]:
        """Run a step on every shard; return the new states, which stay with them, and the results.

        A step must leave its state as it was, so that an earlier one can be returned to.
        """
        states = [None] * len(self._parts) if states is None else states
        if (cluster := self._cluster) is None:
            pairs = _on_threads(step, self._parts, states)
            return [state for state, _ in pairs], [result for _, result in pairs]
        # As data the step is soon forgotten, where the scheduler would keep every task's arguments.
        (sent,) = cluster.scatter([step], hash=False)
        running = [
            cluster.submit(_call, sent, part, state, pure=False)
            for part, state in zip(self._parts, states, strict=True)
        ]
        kept, results = (
            [cluster.submit(itemgetter(side), pair, pure=False) for pair in running]
            for side in (0, 1)
        )
        return kept, cluster.gather(results)  # type: ignore[return-value]


def _call(step: Callable[[Users, State], Result], users: Users, state: State) -> Result:
    return step(users, state)


def _on_threads(step: Callable[..., Result], *columns: Sequence[object]) -> list[Result]:
    if len(columns[0]) == 1:
        return list(map(step, *columns))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(step, *columns))  # On Ctrl-C this cancels what has not started.
