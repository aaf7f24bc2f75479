"""Whole solves with the paper's oracles, against SciPy's LP over all assortments."""

import statistics
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, enumerated_lp, seconds
from fairrec import Problem, solve
from fairrec.datasets import synthetic_instance
from fairrec.planning.options import OracleName

CASES = [(seed, beta, delta) for seed in range(3) for beta in (-1, -0.1) for delta in (0, 0.4, 1)]
SETTING = "K = 5, visibility"


def _problem(seed: int, beta: float, delta: float, n: int = 10) -> Problem:
    weights, revenues = synthetic_instance(seed, beta, n)
    return Problem(weights, revenues, 5, delta, weights)


def _against_enumeration(oracle: OracleName) -> list[float]:
    ratios = []
    for seed, beta, delta in CASES:
        problem = _problem(seed, beta, delta)
        ours = partial(solve, problem, oracle)
        enumeration = partial(enumerated_lp, problem.weights, problem.revenues, 5, delta)
        # Timed in turns, so that a slow spell of the machine falls on both.
        turns = (seconds(ours, 1) / seconds(enumeration, 1) for _ in range(15))
        ratios.append(statistics.median(turns))
    return ratios


def run(yardstick: float) -> Iterator[Row]:
    limits: dict[OracleName, int] = {"half": 5, "fptas": 50}
    for oracle, limit in limits.items():
        ratios = _against_enumeration(oracle)
        yield Row(
            f"Solve with {oracle}, n = 10, {SETTING}",
            max(ratios),
            "× the LP over 637 assortments",
            at_most=limit,
            note=f"worst of {len(CASES)} instances; median {statistics.median(ratios):.2g}",
        )
    large = [_problem(0, beta, delta, 40) for beta in (-1, -0.1) for delta in (0, 0.8)]
    yield Row(
        f"Solve with half, n = 40, {SETTING}",
        max(seconds(partial(solve, problem, "half"), 1) for problem in large),
        "s",
        at_most=30,
        note=f"worst of {len(large)} instances",
    )
    ellipsoid = partial(solve, _problem(0, -1, 0.4), "exact", "ellipsoid")
    yield Row(f"Ellipsoid method with exact, n = 10, {SETTING}", seconds(ellipsoid), "s")
