"""One task per segment, run here, in processes or on a Dask cluster."""

import math
import sys
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from fairrec._core.text import counted, some
from fairrec._core.threads import one_blas_thread
from fairrec._core.warn import warn_caller
from fairrec.exceptions import SolverError
from fairrec.logs.cluster.log import is_spread
from fairrec.logs.cluster.shards import constant
from fairrec.policy.segmented.caught import Caught, caught_warnings

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Given = TypeVar("Given")
Result = TypeVar("Result")
Task = Callable[[Shared, Given], Result]
Attempt = tuple[Result | Exception, Caught]

_BATCHES_A_WORKER = 16


@dataclass
class Workers:
    """Runs tasks, and keeps each segment's failure and warnings from touching the others."""

    n_jobs: int | None
    failed: dict[Hashable, Exception] = field(default_factory=dict)
    warned: dict[type[Warning], dict[Hashable, str]] = field(default_factory=dict)

    def map(
        self, task: Task[Shared, Given, Result], shared: Shared, inputs: Mapping[Hashable, Given]
    ) -> dict[Hashable, Result]:
        """Return ``task(shared, input)`` for each segment in which it succeeds."""
        # A segment too large for one worker is fitted from here, and summed on them all.
        here = {s: _attempt(task, shared, given) for s, given in inputs.items() if is_spread(given)}
        away = {s: given for s, given in inputs.items() if s not in here}
        if _client() or any(map(_is_delayed, away.values())):
            done = _on_dask(task, shared, list(away.values()))
        else:
            batches = _batches(list(away.values()), effective_n_jobs(self.n_jobs))
            done = Parallel(self.n_jobs)(delayed(_attempt_each)(task, shared, x) for x in batches)
        outcomes = here | dict(zip(away, chain.from_iterable(done), strict=True))
        results = {}
        for segment in inputs:
            result, caught = outcomes[segment]
            if isinstance(result, Exception):
                self.failed[segment] = result
                continue
            results[segment] = result
            for category, message in caught:
                self.warned.setdefault(category, {}).setdefault(segment, message)
        return results

    def warn(self) -> None:
        """Pass the tasks' warnings on, once for each kind."""
        for category, messages in self.warned.items():
            segments = list(messages)
            where = f"segment {segments[0]!r}"
            if len(segments) > 1:
                where = f"{counted(len(segments), 'segment')} ({some(segments)}); in the first"
            warn_caller(f"In {where}: {messages[segments[0]]}", category)


def _client() -> "Client | None":
    """Return the running Dask client, or None."""
    distributed = sys.modules.get("distributed")
    try:
        client = None if distributed is None else distributed.Client.current()
    except ValueError:
        return None
    return client if client and client.status == "running" else None


def _is_delayed(value: object) -> bool:
    return hasattr(value, "__dask_graph__")


def _on_dask(
    task: Task[Shared, Given, Result], shared: Shared, inputs: list[Given]
) -> Sequence[list[Attempt[Result]]]:
    import dask

    client = _client()
    batches: list[object]
    if client is None or any(map(_is_delayed, inputs)):
        batches = [[given] for given in inputs]  # Rows that are on the workers stay where they are.
    else:
        batches = [*map(constant, _batches(inputs, sum(client.nthreads().values())))]
    common = constant(shared)
    calls = [dask.delayed(_attempt_each)(task, common, batch) for batch in batches]
    with warnings.catch_warnings():
        # Data in the graph, unlike scattered data, survives the loss of a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        return dask.compute(*calls, scheduler=None if client else "synchronous")


def _batches(inputs: list[Given], n_workers: int) -> list[list[Given]]:
    """Group the inputs, since sending a task costs a fair part of what a small segment does."""
    size = math.ceil(len(inputs) / (_BATCHES_A_WORKER * max(n_workers, 1))) or 1
    return [inputs[at : at + size] for at in range(0, len(inputs), size)]


def _attempt_each(
    task: Task[Shared, Given, Result], shared: Shared, inputs: list[Given]
) -> list[Attempt[Result]]:
    return [_attempt(task, shared, given) for given in inputs]


def _attempt(task: Task[Shared, Given, Result], shared: Shared, given: Given) -> Attempt[Result]:
    # A segment's arrays are small: BLAS threads would only fight the other workers for cores.
    with one_blas_thread(), caught_warnings() as caught:
        try:
            return task(shared, given), caught
        except (ValueError, ArithmeticError, SolverError) as error:
            return error.with_traceback(None), caught
