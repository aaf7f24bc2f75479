"""A log as a collection of shards, in this process or on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar, cast

import numpy as np

T = TypeVar("T")


class LogShards(Protocol):
    """Pieces of a log that stay where they are. No impression spans two of them."""

    def map(self, function: Callable[..., object], *args: object) -> "LogShards":
        """Return the shards ``function(shard, *args)``."""

    def reduce(
        self, function: Callable[..., T], combine: Callable[[Sequence[T]], T], *args: object
    ) -> T:
        """Return ``function(shard, *args)`` of all shards, joined by an associative `combine`."""


@dataclass(frozen=True)
class OneShard:
    """A whole log in this process."""

    shard: object

    def map(self, function: Callable[..., object], *args: object) -> "OneShard":
        return OneShard(function(self.shard, *args))

    def reduce(
        self, function: Callable[..., T], combine: Callable[[Sequence[T]], T], *args: object
    ) -> T:
        return function(self.shard, *args)


Sums = TypeVar("Sums", bound=tuple[float | np.ndarray, ...])


def add(results: Sequence[Sums]) -> Sums:
    """Add tuples of numbers and arrays, place by place."""
    return cast(Sums, tuple(np.sum(values, axis=0) for values in zip(*results, strict=True)))
