"""Catching one thread's warnings while other threads catch their own.

``warnings.catch_warnings`` swaps state that the whole process shares, so tasks that overlap on a
worker's threads would take or lose one another's warnings. Here they share one such context, from
the first task's start to the last one's end, and each warning goes to the thread that raised it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

from fairrec.exceptions import FairrecWarning

Caught = list[tuple[type[Warning], str]]

_lock = threading.Lock()
_shared = ExitStack()
_by_thread: dict[int, Caught] = {}


@contextmanager
def caught_warnings() -> Iterator[Caught]:
    caught: Caught = []
    with _lock:
        if not _by_thread:
            _start_routing()
        _by_thread[threading.get_ident()] = caught
    try:
        yield caught
    finally:
        with _lock:
            del _by_thread[threading.get_ident()]
            if not _by_thread:
                _shared.close()


def _start_routing() -> None:
    _shared.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", FairrecWarning)
    usual = warnings.showwarning

    def route(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if (caught := _by_thread.get(threading.get_ident())) is None:
            usual(message, category, filename, lineno, file, line)
        else:
            caught.append((category, str(message)))

    warnings.showwarning = route
