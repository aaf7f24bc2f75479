"""The entry points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import vector
from fairrec.exceptions import ParameterError
from fairrec.planning.deadline import Progress
from fairrec.planning.lp.program import Program
from fairrec.planning.oracles.protocol import Oracle
from fairrec.planning.planner import Planner, WarmStart
from fairrec.planning.problem import Problem
from fairrec.planning.solution import Solution


def solve(
    problem: Problem,
    oracle: str | Oracle = "auto",
    method: str = "auto",
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    warm_start: WarmStart | None = None,
    progress: Progress | None = None,
    random_state: Any = 0,
) -> Solution:
    """Find the fair distribution over assortments that earns most.

    Parameters
    ----------
    problem : Problem
    oracle : str or Oracle
        What prices new assortments: ``"auto"``, ``"exact"``, ``"half"``, ``"fptas"``, ``"grid"``,
        ``"greedy"``, ``"static_mnl"``, or an object with a ``best_assortment`` method.
    method : {"auto", "column_generation", "ellipsoid"}
        ``"auto"`` picks the route by the problem's size and outcome.
    tol : float, optional
        Stop once the proven gap is at most this. By default small problems are solved exactly
        and large ones to 0.5%.
    time_limit : float, optional
        Seconds after which to return the best fair distribution so far.
    warm_start : Solution or list of assortments, optional
        Assortments to start from. Those that no longer fit the size limits are ignored.
    progress : callable, optional
        Called as ``progress(revenue, upper_bound, gap)`` whenever one of them improves.
    random_state : int, optional
        Seeds the ``"greedy"`` oracle.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If ``min_size`` or the exposure limits rule out every distribution.

    Warns
    -----
    GapWarning
        If the gap is wider than was asked.
    """
    if not isinstance(problem, Problem):
        raise ParameterError(f"problem must be a Problem, not {type(problem).__name__}")
    planner = Planner(oracle, method, tol, time_limit, progress=progress, random_state=random_state)
    incumbent = planner.run(Program.of([problem]), [] if warm_start is None else [warm_start])
    return planner.finish(incumbent, [problem])[0]


def solve_jointly(
    problems: Sequence[Problem],
    shares: ArrayLike,
    *,
    available: ArrayLike | None = None,
    warm_start: Sequence[WarmStart] | None = None,
    **options: Any,
) -> list[Solution]:
    """Plan for several markets at once, with fairness across all their traffic.

    The problems share their items, and the first one's constraints apply. Each solution holds its
    market's assortments, revenue and exposure, beside the overall gap and disparity. The bounds
    hold only together: weighted by the shares, they add up to the overall bound.
    """
    first = problems[0]
    shape = len(problems), len(first.weights)
    alike = [(len(p.weights), p.k, p.min_size, len(p.constraints)) for p in problems]
    if len(set(alike)) > 1:
        raise ParameterError("problems solved jointly need the same items, sizes and constraints")
    traffic = vector("shares", shares, len(problems), "positive")
    offered = np.ones(shape, bool) if available is None else np.asarray(available, bool)
    if offered.shape != shape or offered.sum(axis=1).min() < max(first.min_size, 1):
        raise ParameterError("every segment needs at least one available item, and min_size")
    program = Program.of(problems, traffic / traffic.sum(), offered)
    planner = Planner(**options)
    return planner.finish(planner.run(program, warm_start or []), problems)
