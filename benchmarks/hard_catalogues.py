"""Heavy tails, long lists, rules on showings and choices at once, and time limits on those."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.harness import Row
from benchmarks.instances import choices_and_groups, long_lists, revenue_and_limits, short_lists
from benchmarks.planning import timed_rows
from fairrec import Problem, solve
from fairrec.exceptions import GapWarning

LARGE = 10_000
CASES: list[tuple[str, Callable[[int, int], Problem], tuple[int, ...], int]] = [
    # Name, problem, sizes, and the first of three seeds.
    ("Heavy tail, K = 100", long_lists, (2_000, LARGE), 9),
    ("Heavy tail, K = 3", short_lists, (5_000, LARGE), 4),
    ("Heavy tail, market share and exposure by group", choices_and_groups, (1_000, LARGE), 17),
    ("Revenue and exposure limits", revenue_and_limits, (1_000, 3_000, LARGE), 14),
]
TIME_LIMITS = (1, 4)


def run(yardstick: float) -> Iterator[Row]:
    solve(short_lists(300, 0))  # So that compiling is not timed.
    for name, make, sizes, first in CASES:
        for n in sizes:
            works = [partial(solve, make(n, seed)) for seed in range(first, first + 3)]
            limit = 150 if n == LARGE else 40
            yield from timed_rows(f"{name}, n = {n:,}", works, yardstick, limit)
    problems = [make(n, seed) for _, make, sizes, seed in CASES for n in (sizes[0], LARGE)]
    overruns = [_overrun(problem, limit) for problem in problems for limit in TIME_LIMITS]
    note = f"worst of {len(overruns)}"
    yield Row("Time past a limit of 1 or 4 s", max(overruns), "s", at_most=1, note=note)
    overrun = _overrun(long_lists(LARGE, 9), 15)
    yield Row("Time past a limit of 15 s, K = 100", overrun, "s", at_most=1.5)


def _overrun(problem: Problem, limit: float) -> float:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GapWarning)
        solve(problem, time_limit=limit)
    return max(time.perf_counter() - start - limit, 0)
