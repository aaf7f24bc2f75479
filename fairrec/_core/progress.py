"""One line on standard error that follows a long step."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

Progress = Callable[[float, float, float], None]

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_ERASE_TO_END = "\x1b[K"


class _Line:
    """The step's name, its age and its latest figures."""

    def __init__(self, step: str, stream: TextIO) -> None:
        self._step, self._stream = step, stream
        self._start = self._due = time.monotonic()
        self._figures = ""

    def update(self, revenue: float, upper_bound: float, gap: float) -> None:
        bound = f"bound {upper_bound:.6g}, gap {gap:.3%}"
        self._figures = (
            f": revenue {revenue:.6g}, {bound if math.isfinite(upper_bound) else 'no bound yet'}"
        )

    def append(self, revenue: float, upper_bound: float, gap: float) -> None:
        """Write a new line, as a file or a notebook needs, at most once a second."""
        self.update(revenue, upper_bound, gap)
        if (now := time.monotonic()) >= self._due:
            self._due = now + 1
            self._write(f"{self._text()}\n")

    def redraw_until(self, done: threading.Event, quiet: float) -> None:
        if done.wait(quiet):
            return
        while not done.is_set():
            width = 80
            with suppress(OSError, ValueError):
                width = os.get_terminal_size(self._stream.fileno()).columns or width
            # With the cursor back at the start, a warning writes over the line, not after it.
            self._write(f"{self._text()[: width - 1]}{_ERASE_TO_END}\r")
            done.wait(_REDRAW_SECONDS)
        self._write(f"\r{_ERASE_TO_END}")

    def _text(self) -> str:
        return f"{self._step}, {time.monotonic() - self._start:.0f} s{self._figures}"

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # A closed terminal is no reason to lose a fit.
            self._stream.write(text)
            self._stream.flush()


@contextmanager
def progress_line(verbose: bool | str, step: str = "Planning") -> Iterator[Progress | None]:
    """Yield a callback for ``solve``. With "auto", only a slow step on a terminal shows."""
    stream = sys.stderr
    terminal = stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"
    if not verbose or stream is None or (verbose == "auto" and not terminal):
        yield None
        return
    line = _Line(step, stream)
    if not terminal:
        yield line.append
        return
    done, quiet = threading.Event(), _QUIET_SECONDS if verbose == "auto" else 0
    clock = threading.Thread(target=line.redraw_until, args=(done, quiet), daemon=True)
    clock.start()
    try:
        yield line.update
    finally:
        done.set()
        clock.join()
