"""An even rotation through a policy's assortments."""

import os
import threading
from typing import Literal, Protocol, overload

import numpy as np

from fairrec._core.checks import whole_number
from fairrec._core.seeds import Stream
from fairrec._core.types import Id, Json, RequestsLike
from fairrec.exceptions import ParameterError
from fairrec.serving.distribution import Draw, Draws
from fairrec.serving.keys import GOLDEN, MASK, mix, random_keys, salt_key
from fairrec.serving.requests import Column, read_requests


class KeyedDraws(Protocol):
    """What turns evenly spread keys into the lists for everyone."""

    def _serve_key(self, key: int, exclude: object, with_chance: bool) -> Draw: ...

    def _serve_keys(
        self, keys: np.ndarray, excluded: Column | None, with_chance: bool
    ) -> Draws: ...


class Rotation:
    """Serves each assortment as near as it can to its planned share, from the first request on.

    Made by a policy's ``rotation`` method. It steps round the cumulative probabilities by the
    golden ratio, so every stretch of requests is spread evenly. Numbered workers fill one another's
    gaps, yet each is even alone, whatever traffic the others get. Safe across threads.

    Attributes
    ----------
    served : int
        Lists served so far. Pass it as ``start`` to resume.
    """

    __module__ = "fairrec.serving"  # Its public home, which pickles name.

    def __init__(
        self,
        distribution: KeyedDraws,
        stream: Stream,
        salt: str,
        worker: int | None,
        n_workers: int | None,
        start: int,
    ) -> None:
        self._distribution = distribution
        self.served = whole_number("start", start, 0)
        self._lock = threading.Lock()
        self._pid = os.getpid()
        self._stride = GOLDEN
        self._numbered = worker is not None or n_workers is not None
        if not self._numbered:
            self._phase = int(random_keys(stream.generator(), 1)[0])
            return
        worker = whole_number("worker", worker, 0)
        n_workers = whole_number("n_workers", n_workers, 0)
        if worker >= n_workers:
            raise ParameterError(
                f"workers are numbered from 0, so worker ({worker}) must be below "
                f"n_workers ({n_workers})"
            )
        self._phase = mix(salt_key(salt)) + (worker << 64) // n_workers & MASK
        self._stride = _shared_stride(n_workers)

    @overload
    def sample_assortment(
        self, *, exclude: object = None, return_probability: Literal[False] = False
    ) -> list[Id]: ...
    @overload
    def sample_assortment(
        self, *, exclude: object = None, return_probability: Literal[True]
    ) -> Draw: ...
    def sample_assortment(
        self, *, exclude: object = None, return_probability: bool = False
    ) -> list[Id] | Draw:
        """Return the next list. Its probability is its share of the rotation."""
        drawn = self._distribution._serve_key(self._advance(1), exclude, return_probability)
        return drawn if return_probability else drawn[0]

    @overload
    def predict(
        self, requests: RequestsLike, *, return_probability: Literal[False] = False
    ) -> list[list[Id]]: ...
    @overload
    def predict(self, requests: RequestsLike, *, return_probability: Literal[True]) -> Draws: ...
    def predict(
        self, requests: RequestsLike, *, return_probability: bool = False
    ) -> list[list[Id]] | Draws:
        """Return the next list for each request. User ids play no part; ``exclude`` does."""
        table = read_requests(requests)
        keys = np.arange(table.n, dtype=np.uint64) * self._stride + self._advance(table.n)
        drawn = self._distribution._serve_keys(keys, table.excluded, return_probability)
        return drawn if return_probability else drawn[0]

    def _advance(self, steps: int) -> int:
        """Claim the next steps, and return the first one's key."""
        if self._pid != os.getpid():
            self._lock, self._pid = threading.Lock(), os.getpid()
            if not self._numbered:
                self._phase = int.from_bytes(os.urandom(8))
        with self._lock:
            first = self.served
            self.served += steps
        return self._phase + first * self._stride & MASK

    def __getstate__(self) -> Json:
        return {**vars(self), "_version": 1, "_lock": None, "_pid": -1}


def _shared_stride(n_workers: int) -> int:
    """Return a stride that is even for the workers together, and as even as may be for each.

    Together they cover the circle as one golden rotation would if ``n_workers`` strides come to
    the golden ratio plus any number of whole turns. That leaves the turns free to choose.
    """
    near = n_workers * GOLDEN >> 64
    turns = range(max(0, near - 32), min(n_workers, near + 32))
    return min((((turn << 64) + GOLDEN) // n_workers for turn in turns), key=_unevenness)


def _unevenness(stride: int) -> int:
    """Sum a stride's continued fraction, which bounds the discrepancy of its first 10,000 steps."""
    circle, total, earlier, period = 2**64, 0, 0, 1
    while period < 10_000 and stride:
        quotient, rest = divmod(circle, stride)
        circle, stride, earlier, period = stride, rest, period, quotient * period + earlier
        total += quotient
    return total
