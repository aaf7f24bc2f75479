"""The entry points."""

from collections.abc import Sequence
from functools import partial

from fairrec._core.seeds import Seed
from fairrec.exceptions import ParameterError
from fairrec.planning.bisection import naming_the_largest_floor
from fairrec.planning.deadline import Progress
from fairrec.planning.feasible_limits import tightest_feasible
from fairrec.planning.markets import Markets
from fairrec.planning.options import DEFAULT_OPTIONS, Method, OracleName, SolverOptions
from fairrec.planning.oracles.protocol import Oracle
from fairrec.planning.ordered import as_users, solutions_of, starting_prices
from fairrec.planning.personal.entry import plan_for_users
from fairrec.planning.planner import Planner, WarmStart
from fairrec.planning.problem import Problem
from fairrec.planning.solution import Solution


def solve(
    problem: Problem,
    oracle: OracleName | Oracle = "auto",
    method: Method = "auto",
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    warm_start: WarmStart | None = None,
    progress: Progress | None = None,
    random_state: Seed = 0,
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
        If ``min_size`` or the exposure limits rule out every distribution. The error names the
        smallest δ, or the largest floor, that would hold.

    Warns
    -----
    GapWarning
        If the gap is wider than was asked.
    """
    if not isinstance(problem, Problem):
        raise ParameterError(f"problem must be a Problem, not {type(problem).__name__}")
    options = SolverOptions(oracle, method, tol, time_limit, random_state)
    starts = [] if warm_start is None else [warm_start]
    return solve_jointly(Markets.one(problem), options, starts, progress)[0]


def solve_jointly(
    markets: Markets,
    options: SolverOptions = DEFAULT_OPTIONS,
    warm_starts: Sequence[WarmStart] = (),
    progress: Progress | None = None,
) -> list[Solution]:
    """Plan for every market at once, with the constraints held across all their traffic.

    Each solution holds its market's assortments, revenue and exposure, beside the overall gap,
    disparity and prices. The bounds hold only together: weighted by the shares, they add up to
    the overall bound.
    """
    if not markets.has_plain_lists:
        plan = plan_for_users(as_users(markets), options, starting_prices(warm_starts), progress)
        return solutions_of(plan, markets)
    planner = Planner(options, progress)
    with naming_the_largest_floor(markets.rules, partial(tightest_feasible, markets)):
        incumbent = planner.run(markets.program(), warm_starts)
    return planner.finish(incumbent, markets.problems)
