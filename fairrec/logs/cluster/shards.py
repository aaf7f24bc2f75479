"""Values that stay on a cluster's workers.

Each is the result of a task, never scattered data, so Dask rebuilds any that a lost worker held.
Without a distributed client, the same tasks run in this process.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from dask.delayed import Delayed

T = TypeVar("T")

_FAN_IN = 8


def task(function: Callable[..., object], *args: object, nout: int | None = None) -> "Delayed":
    """Return the delayed call ``function(*args)``, with `nout` results if it has several."""
    from dask import delayed

    return delayed(function, nout=nout)(*args)


def constant(value: object) -> "Delayed":
    """Return a value as one node of a graph: sent once, and not searched for other nodes."""
    from dask import delayed

    return delayed(value, traverse=False)


@dataclass(frozen=True)
class Remote:
    """Shards as delayed values, in a fixed order so that sums round alike in every run."""

    shards: Sequence["Delayed"]

    def kept(self) -> "Remote":
        """Start computing the shards, and keep them for as long as the result is held."""
        from dask import persist

        return Remote(persist(*self.shards))

    def map(self, function: Callable[..., object], *args: object) -> "Remote":
        return Remote(self.calls(function, *args)).kept()

    def collect(self, function: Callable[..., T], *args: object) -> list[T]:
        """Return ``function(shard, *args)`` of each shard."""
        from dask import compute

        return list(compute(*self.calls(function, *args)))

    def reduce(
        self, function: Callable[..., T], combine: Callable[[Sequence[T]], T], *args: object
    ) -> T:
        return self.combined(function, combine, *args).compute()

    def combined(
        self, function: Callable[..., T], combine: Callable[[Sequence[T]], T], *args: object
    ) -> "Delayed":
        """Return what `reduce` does, as a delayed value."""
        results = self.calls(function, *args)
        while len(results) > 1:
            starts = range(0, len(results), _FAN_IN)
            results = [task(combine, results[start : start + _FAN_IN]) for start in starts]
        return results[0]

    def calls(self, function: Callable[..., object], *args: object) -> list["Delayed"]:
        """Return ``function(shard, *args)`` of each shard, as delayed values."""
        shared = [constant(arg) for arg in args]
        return [task(function, shard, *shared) for shard in self.shards]
