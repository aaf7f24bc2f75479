"""A random stream that never repeats itself in another process."""

import os
from numbers import Integral

import numpy as np

from fairrec._core.types import Json
from fairrec.exceptions import ParameterError

Seed = int | np.random.Generator | np.random.RandomState | None

# Process ids alone do not tell containers apart: each has a process 1.
_INTERPRETER = os.urandom(16)


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for any of scikit-learn's or NumPy's kinds of seed."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    whole = isinstance(random_state, Integral) and not isinstance(random_state, bool)
    if not whole or random_state < 0:
        raise ParameterError(
            "random_state must be a whole number of at least 0, a NumPy generator or None, "
            f"not {random_state!r}"
        )
    return np.random.default_rng(int(random_state))


class Stream:
    """A generator that starts afresh when forked, or unpickled elsewhere or without a seed.

    The process id is compared at every use, because servers that fork from C skip Python's fork
    hooks. NumPy's own lock makes the generator safe across threads.
    """

    def __init__(self, random_state: Seed) -> None:
        self._generator = generator(random_state)
        self._seeded = random_state is not None
        self._pid = os.getpid()

    def generator(self, random_state: Seed = None) -> np.random.Generator:
        """Return the stream's own generator, or the one for a single call's seed."""
        if random_state is not None:
            return generator(random_state)
        if self._pid != os.getpid():
            self._generator, self._seeded = np.random.default_rng(), False
            self._pid = os.getpid()
        return self._generator

    @classmethod
    def resumed(cls, state: Json) -> "Stream":
        stream = cls.__new__(cls)
        stream.__setstate__(state)
        return stream

    def __getstate__(self) -> Json:
        kept = self._generator if self._seeded else None
        return {"_generator": kept, "_pid": self._pid, "interpreter": _INTERPRETER}

    def __setstate__(self, state: Json) -> None:
        here = state["interpreter"] == _INTERPRETER and state["_pid"] == os.getpid()
        vars(self).update(vars(Stream(state["_generator"] if here else None)))
