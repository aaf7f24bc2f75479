"""Whole solves, from twenty items to ten thousand."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.harness import Row, process, seconds
from benchmarks.instances import BEST_KNOWN, FAMILIES, catalogue, instance
from fairrec import Fairness, Problem, Solution, solve
from fairrec.planning.markets import Markets
from fairrec.planning.tradeoff import delta_max, sweep, within_budget

MIX = {"visibility": 0.3, "revenue": 0.5, "marketshare": 0.2}
VISIBILITY = [  # n, K, gap, yardsticks
    (20, 5, 1e-6, 0.05),
    (50, 10, 1e-4, 1),
    (200, 10, 5e-3, 1),
    (1_000, 10, 5e-3, 4),
    (10_000, 10, 5e-3, 10),
]
Work = Callable[[], Solution]


def run(yardstick: float) -> Iterator[Row]:
    yield _compilation()
    for n, k, tol, limit in VISIBILITY:
        problems = [each for family in FAMILIES for each in _over_delta(instance(family, n, k))]
        works: list[Work] = [partial(solve, p, tol=tol if n <= 50 else None) for p in problems]
        yield from timed_rows(f"Visibility, n = {n:,}, K = {k}", works, yardstick, limit, tol)
    yield Row("Visibility, n = 10,000, retail: whole process", _alone(10_000)[1], "GB", at_most=2)
    yield from _against_best_known()
    floors = [partial(solve, _with_floor(family, 10_000)) for family in (*FAMILIES, "heavy")]
    yield from timed_rows("fair_share = 0.5, n = 10,000, K = 10", floors, yardstick, 10)

    works = [
        partial(solve, each)
        for family in FAMILIES
        for outcome in ("revenue", "marketshare")
        for each in _over_delta(instance(family, 10_000, 20, outcome=outcome))
    ]
    yield from timed_rows("Revenue or market share, n = 10,000, K = 20", works, yardstick, 10, 1e-7)
    for name, problems in {
        "Mixed outcomes": [instance(family, 10_000, outcome=MIX) for family in FAMILIES],
        "K = 50": [instance(family, 10_000, 50) for family in FAMILIES],
        "Eight distinct weights": _over_delta(instance("tied", 10_000)),
    }.items():
        yield from timed_rows(
            f"{name}, n = 10,000", [partial(solve, p) for p in problems], yardstick
        )
    shelves: dict[str, Callable[[str], Work]] = {
        "min_size = K": lambda family: partial(solve, instance(family, 1_000, min_size=10)),
        "20 groups and items": lambda family: partial(solve, _with_groups(family, 1_000)),
        "Revenue budget of 2%": lambda family: partial(_fairest, instance(family, 1_000), 0.02),
    }
    for name, make in shelves.items():
        yield from timed_rows(
            f"{name}, n = 1,000", [make(family) for family in FAMILIES], yardstick
        )
    yield _frontier()


def _fairest(problem: Problem, loss: float) -> Solution:
    return within_budget(Markets.one(problem), loss).solutions[0]


def _over_delta(problem: Problem) -> list[Problem]:
    """Return the problem at δ = 0, at its own δ, and on the way to where δ stops binding."""
    top = delta_max(problem)
    return [problem, *(problem.with_delta(part * top) for part in (0, 0.003, 0.03, 0.3, 0.9))]


def _with_floor(family: str, n: int) -> Problem:
    weights, revenues = catalogue(family, n)
    return Problem(weights, revenues, 10, None, weights, fair_share=0.5)


def _with_groups(family: str, n: int) -> Problem:
    weights, _ = catalogue(family, n)
    groups = Fairness(0.1 / weights.sum(), quality=weights, groups=np.arange(n) % 20)
    return instance(family, n, constraints=[groups])


def timed_rows(
    name: str,
    works: Sequence[Work],
    yardstick: float,
    limit: float | None = None,
    gap: float = 5e-3,
) -> Iterator[Row]:
    """Yield the longest time and the widest gap among these solves."""
    times, solutions = [], []
    for work in works:
        start = time.perf_counter()
        solutions.append(work())
        once = time.perf_counter() - start
        times.append((once if once > 1 else seconds(work)) / yardstick)
    most = max(len(each.assortments) / len(each.exposure) for each in solutions)
    note = f"worst of {len(works)}; median {statistics.median(times):.2g}"
    yield Row(name, max(times), "yardsticks", at_most=limit, note=note)
    widest = max(each.gap for each in solutions)
    yield Row(f"{name}: gap", widest, "", at_most=gap, note=f"at most {most:.2g} n assortments")


def _against_best_known() -> Iterator[Row]:
    pairs = [(solve(instance(*case)), known) for case, known in BEST_KNOWN.items()]
    note = f"least of {len(pairs)}"
    revenue = min(solution.revenue / known for solution, known in pairs)
    yield Row("Revenue", revenue, "× the best known", at_least=0.995, note=note)
    bound = min(solution.upper_bound / known for solution, known in pairs)
    yield Row("Upper bound", bound, "× the best known", at_least=1, note=note)


def _frontier() -> Row:
    ratios = []
    for family in FAMILIES:
        problem = instance(family, 200)
        even = problem.k / problem.quality.sum()
        deltas = (np.geomspace(even, delta_max(problem) + even, 20) - even).clip(0).tolist()
        singles = [seconds(partial(solve, problem.with_delta(delta))) for delta in deltas]
        ratios.append(seconds(partial(sweep, problem, deltas), 5) / statistics.mean(singles))
    note = "worst family, against the mean of its 20 points solved alone"
    return Row("Frontier of 20 points, n = 200", max(ratios), "solves", at_most=8, note=note)


def _alone(*sizes: int) -> tuple[float, float, str]:
    code = "from benchmarks.instances import instance; from fairrec import solve; "
    code += f"[solve(instance('retail', n)) for n in {sizes}]"
    return process([sys.executable, "-c", code])


def _compilation() -> Row:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        first, second = (_alone(15, 50, 200)[0] for _ in range(2))
    return Row("Compiling the planner, once per installation", first - second, "s")
