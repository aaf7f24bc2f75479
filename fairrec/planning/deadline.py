"""The time limit, the progress report and Ctrl-C."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")
Progress = Callable[[float, float, float], object]


class Deadline:
    def __init__(self, time_limit: float | None = None, progress: Progress | None = None) -> None:
        self._start = time.perf_counter()
        self._limit = float("inf") if time_limit is None else time_limit
        self.progress = progress

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """Negative once the limit has passed, and infinite if there is none."""
        return self._limit - self.elapsed

    @property
    def expired(self) -> bool:
        return self.elapsed >= self._limit

    def expire_within(self, seconds: float) -> None:
        """Count the time as up if no more is left than this, which finishing will take."""
        if self.remaining <= seconds:
            self._limit = min(self._limit, self.elapsed)

    def run(self, work: Callable[[], T], stop: Callable[[], object]) -> T:
        """Run compiled code that may take long, and call ``stop`` on Ctrl-C or at the time limit.

        Python handles signals only between its own instructions, so the work goes to a thread.
        """
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(work)
            try:
                while not self.expired and not wait([result], 0.05).done:
                    pass
            finally:
                while not result.done():
                    stop()
                    wait([result], 0.01)
            return result.result()
