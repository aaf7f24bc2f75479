"""A call's options, checked once and applied to one program or several."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairrec._core.checks import number
from fairrec._core.threads import one_blas_thread
from fairrec.exceptions import GapWarning, ParameterError, SolverError
from fairrec.planning._routes import (
    PROMISED_GAP,
    by_auto,
    by_oracle,
    check_size,
    default_tol,
    out_of_time,
)
from fairrec.planning.deadline import Deadline, Progress
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.incumbent import TOLERANCE, Incumbent
from fairrec.planning.lp.program import Program
from fairrec.planning.oracles.protocol import Oracle
from fairrec.planning.oracles.registry import named_oracle
from fairrec.planning.problem import Problem
from fairrec.planning.solution import Solution

METHODS = ("auto", "column_generation", "ellipsoid")
WarmStart = Solution | Sequence[Sequence[int]]


class Planner:
    """The arguments are `solve`'s. The time limit runs from here, over all programs."""

    def __init__(
        self,
        oracle: str | Oracle = "auto",
        method: str = "auto",
        tol: float | None = None,
        time_limit: float | None = None,
        *,
        progress: Progress | None = None,
        random_state: Any = 0,
    ) -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise ParameterError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        self.method = method
        self.oracle = _oracle(oracle, method, random_state)
        """The oracle that alone is to price, if any."""
        self.tol = None if tol is None else max(number("tol", tol, 0, 1), 1e-9)
        limit = None if time_limit is None else number("time_limit", time_limit)
        if progress is not None and not callable(progress):
            raise ParameterError(f"progress must be a function, not {progress!r}")
        self.deadline = Deadline(limit, progress)

    @property
    def is_auto(self) -> bool:
        return self.oracle is None and self.method == "auto"

    def aim(self, program: Program) -> float:
        return self.tol or default_tol(program)

    def run(self, program: Program, warm_starts: Sequence[WarmStart] = ()) -> Incumbent:
        return self.improve(Incumbent(program, self.deadline), warm_starts)

    @one_blas_thread()
    def improve(self, incumbent: Incumbent, warm_starts: Sequence[WarmStart] = ()) -> Incumbent:
        program, start = incumbent.program, _warm_columns(incumbent, warm_starts)
        if type(self.oracle).__module__.startswith("fairrec."):
            self.oracle._check(program.scope)  # type: ignore[union-attr]
        check_size(program, by_columns_only=not self.is_auto)
        if self.oracle is None:
            by_auto(incumbent, self.tol, start, self.is_auto)
        elif self.method == "ellipsoid":
            from fairrec.planning.lp.ellipsoid import by_ellipsoid

            by_ellipsoid(self.oracle, incumbent, self.tol, start)
        else:
            by_oracle(self.oracle, incumbent, self.tol, start)
        if incumbent.mixture is None or (self.deadline.expired and self.oracle is None):
            out_of_time(incumbent)
        return incumbent

    def finish(self, incumbent: Incumbent, problems: Sequence[Problem]) -> list[Solution]:
        """Return the answer, with a warning if it is short of what was asked."""
        if self.deadline.expired:
            cause, wanted = "the time limit was reached", self.aim(incumbent.program)
        else:
            cause = "planning could go no further"
            wanted = self.tol or (PROMISED_GAP if self.oracle is None else 1.0)
        solutions = _solutions(incumbent, problems)
        if incumbent.gap > wanted:
            warnings.warn(
                f"{cause}; the policy is fair, and proven within {100 * incumbent.gap:.3g}% of "
                "the optimum",
                GapWarning,
                stacklevel=3,
            )
        return solutions


def _solutions(incumbent: Incumbent, problems: Sequence[Problem]) -> list[Solution]:
    """Return the incumbent, market by market."""
    program, mixture = incumbent.program, incumbent.mixture
    # Rows hold only to a tolerance, which alone can earn a little where the optimum is near zero.
    leeway = 1e-6 * incumbent.revenue + TOLERANCE * program.revenue(program.unconstrained)
    if mixture is None or incumbent.bound < incumbent.revenue - leeway:
        raise SolverError("planning ended without an answer that passes verification")
    exposure, market_share = program.marginals(mixture)
    outcomes = program.shares @ [
        problem.scaled_outcomes(exposure[at], market_share[at])
        for at, problem in enumerate(problems)
    ]
    headroom = max(incumbent.bound - incumbent.revenue, 0.0)
    order = np.argsort(-mixture.probabilities, kind="stable")
    found = []
    for market in program.markets:
        own = order[mixture.columns.market[order] == market]
        revenue = float(program.revenues[market] @ market_share[market])
        found.append(
            Solution(
                assortments=mixture.columns[own].tuples(),
                probabilities=mixture.probabilities[own],
                revenue=revenue,
                upper_bound=float(revenue + headroom),
                gap=float(incumbent.gap),
                exposure=np.minimum(exposure[market], 1),
                market_share=market_share[market],
                delta=problems[0].delta,
                disparity=float(np.ptp(outcomes)),
                route=", then ".join(incumbent.routes),
                rounds=incumbent.rounds,
                seconds=incumbent.deadline.elapsed,
            )
        )
    return found


def _oracle(oracle: Any, method: str, random_state: Any) -> Oracle | None:
    if isinstance(oracle, str):
        if oracle == "auto" and method != "ellipsoid":
            return None
        oracle = named_oracle("exact" if oracle == "auto" else oracle, random_state)
    if isinstance(oracle, type) or not isinstance(oracle, Oracle):
        raise ParameterError(
            f"oracle must be a name or an object with a best_assortment method, not {oracle!r}"
        )
    return oracle


def _warm_columns(incumbent: Incumbent, starts: Sequence[WarmStart]) -> Columns:
    """Return the usable assortments; solutions that are feasible as they stand are offered too."""
    program = incumbent.program
    parts, probabilities = [program.nothing()[:0]], []
    for market, start in enumerate(starts):
        given = start.assortments if isinstance(start, Solution) else start
        offered = set(program.offered[market].tolist())
        try:
            sets = [{*assortment} for assortment in given]
            known = all(
                item == int(item) and 0 <= item < program.n_items for s in sets for item in s
            )
        except (TypeError, ValueError, OverflowError):
            known = False
        if not known:
            raise ParameterError(
                f"warm_start must hold assortments of positions below {program.n_items}"
            )
        usable = [[*s] for s in sets if program.min_size <= len(s) <= program.k and s <= offered]
        parts.append(Columns.of(usable, program.k, market))
        if isinstance(start, Solution) and len(usable) == len(sets):
            probabilities.append(start.probabilities)
    columns = Columns.joined(parts)
    if len(probabilities) == len(program.shares):
        incumbent.offer(Mixture.merged(columns, np.concatenate(probabilities)))
    return columns
