"""A random stream that never repeats itself in another process."""

import os
from numbers import Integral
from typing import Any

import numpy as np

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
    """A generator that starts afresh when it finds itself forked or unpickled elsewhere.

    The process id is compared at every use, because servers that fork from C skip Python's fork
    hooks. NumPy's own lock makes the generator safe across threads.
    """

    def __init__(self, random_state: Seed) -> None:
        self._generator = generator(random_state)
        self._pid = os.getpid()

    def generator(self) -> np.random.Generator:
        if self._pid != os.getpid():
            self._generator = np.random.default_rng()
            self._pid = os.getpid()
        return self._generator

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "interpreter": _INTERPRETER}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._generator = state["_generator"]
        self._pid = state["_pid"] if state["interpreter"] == _INTERPRETER else -1
