"""A client for a running scheduler, or for a cluster started on this machine."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from fairrec._core.text import quoted
from fairrec.exceptions import ParameterError

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_LOOPBACK = "127.0.0.1"
_LOCAL_SETTINGS = {
    # With no dashboard to show it, the profiler would only take time from the work.
    "distributed.worker.profile.enabled": False,
    # Dask gives up for good on a worker that takes 15 seconds to restart, as one on a busy machine
    # does. With none left, a fit would wait for ever.
    "distributed.deploy.lost-worker-timeout": "1 hour",
}


@contextmanager
def connect(
    scheduler: str,
    n_workers: int | None = None,
    *,
    memory_limit: str | float = "auto",
    wait: float = 20,
) -> Iterator["Client"]:
    """Give a Dask client, which is the default one until the block ends.

    Parameters
    ----------
    scheduler : str
        An address, or "local" to start worker processes that listen on loopback alone.
    n_workers, memory_limit
        For a local cluster: how many workers (by default one a core), and the memory of each.
    wait : float
        Seconds to wait for the scheduler, and then for its first worker.
    """
    try:
        from dask import config
        from distributed import Client
    except ImportError:
        raise ParameterError(
            "A cluster needs Dask, which is not installed. Install fairrec's extra: "
            "pip install '.[dask]' in its checkout."
        ) from None
    if not scheduler.strip():  # Dask would start a cluster of its own choosing.
        raise ParameterError("The scheduler must be 'local' or an address, and is empty.")
    with ExitStack() as stack:
        target: str | LocalCluster = scheduler
        if scheduler == "local":
            stack.enter_context(config.set(_LOCAL_SETTINGS))
            target = stack.enter_context(_local_cluster(n_workers, memory_limit))
        try:
            client = stack.enter_context(Client(target, timeout=wait))
        except (OSError, ValueError) as error:
            raise ParameterError(
                f"No Dask scheduler answers at {quoted(scheduler)} ({error}). Give 'local', or an "
                "address such as tcp://HOST:8786."
            ) from None
        try:
            client.wait_for_workers(1, timeout=wait)
        except TimeoutError:
            raise ParameterError(
                f"The scheduler at {quoted(scheduler)} has had no worker for {wait:g} seconds. "
                "Start one with `dask worker ADDRESS`."
            ) from None
        yield client


def _local_cluster(n_workers: int | None, memory_limit: str | float) -> "LocalCluster":
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=n_workers if n_workers and n_workers > 0 else CPU_COUNT,
        threads_per_worker=1,
        processes=True,
        memory_limit=memory_limit,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
