"""An even rotation through a policy's assortments."""

import os
import threading
from numbers import Integral
from typing import Any

import numpy as np

from fairrec._core.seeds import Stream
from fairrec.exceptions import ParameterError
from fairrec.serving._requests import read_requests
from fairrec.serving.distribution import Distribution
from fairrec.serving.keys import GOLDEN, MASK, mix, random_keys, salt_key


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

    def __init__(
        self,
        distribution: Distribution,
        stream: Stream,
        salt: str,
        worker: int | None,
        n_workers: int | None,
        start: int,
    ) -> None:
        self._distribution = distribution
        self.served = _count("start", start)
        self._lock = threading.Lock()
        self._pid = os.getpid()
        self._stride = GOLDEN
        self._numbered = worker is not None or n_workers is not None
        if not self._numbered:
            self._phase = int(random_keys(stream.generator(), 1)[0])
            return
        worker, n_workers = _count("worker", worker), _count("n_workers", n_workers)
        if worker >= n_workers:
            raise ParameterError(
                f"workers are numbered from 0, so worker ({worker}) must be below "
                f"n_workers ({n_workers})"
            )
        self._phase = mix(salt_key(salt)) + (worker << 64) // n_workers & MASK
        self._stride = _shared_stride(n_workers)

    def sample_assortment(self, *, exclude: Any = None, return_probability: bool = False) -> Any:
        """Return the next list. Its probability is its share of the rotation."""
        index, items = self._distribution.at_key(self._advance(1))
        return self._distribution.serve(index, items, exclude, return_probability)

    def predict(self, requests: Any, *, return_probability: bool = False) -> Any:
        """Return the next list for each request. User ids play no part; ``exclude`` does."""
        table = read_requests(requests)
        keys = np.arange(table.n, dtype=np.uint64) * self._stride + self._advance(table.n)
        return self._distribution.serve_keys(keys, table.excluded, return_probability)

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

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_pid": -1}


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


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ParameterError(f"{name} must be a whole number of at least 0, not {value!r}")
    return int(value)
