"""A call's options, checked once and applied to one program or several."""

from collections.abc import Sequence

import numpy as np

from fairrec._core.threads import one_blas_thread
from fairrec._core.warn import warn_caller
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
from fairrec.planning.lp.feasibility import check_floors
from fairrec.planning.lp.incumbent import TOLERANCE, Incumbent
from fairrec.planning.lp.program import Program
from fairrec.planning.options import DEFAULT_OPTIONS, SolverOptions
from fairrec.planning.oracles.protocol import Oracle, ScopedOracle
from fairrec.planning.oracles.registry import named_oracle
from fairrec.planning.problem import Problem
from fairrec.planning.solution import Solution

WarmStart = Solution | Sequence[Sequence[int]]


class Planner:
    """The time limit runs from here, over all programs."""

    def __init__(
        self, options: SolverOptions = DEFAULT_OPTIONS, progress: Progress | None = None
    ) -> None:
        self.method = options.method
        self.oracle = _oracle(options)
        """The oracle that alone is to price, if any."""
        self.tol = None if options.tol is None else max(float(options.tol), 1e-9)
        if progress is not None and not callable(progress):
            raise ParameterError(f"progress must be a function, not {progress!r}")
        self.deadline = Deadline(options.time_limit, progress)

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
        if isinstance(self.oracle, ScopedOracle):
            self.oracle._check_scope(program.scope)
        check_floors(program)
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
        incumbent.drop_slivers()
        solutions = _solutions(incumbent, problems[0])
        self.warn_if_short(incumbent.reported_gap, self.aim(incumbent.program))
        return solutions

    def warn_if_short(self, gap: float, aim: float) -> None:
        if self.deadline.expired:
            cause, wanted = "the time limit was reached", aim
        else:
            cause = "planning could go no further"
            wanted = self.tol or (PROMISED_GAP if self.oracle is None else 1.0)
        if gap > wanted:
            warn_caller(
                f"{cause}; the policy is fair, and proven within {100 * gap:.3g}% of the optimum",
                GapWarning,
            )


def _solutions(incumbent: Incumbent, first: Problem) -> list[Solution]:
    """Return the incumbent, market by market."""
    program, mixture = incumbent.program, incumbent.mixture
    # Rows hold only to a tolerance, which alone can earn a little where the optimum is near zero.
    leeway = 1e-6 * incumbent.revenue + TOLERANCE * program.revenue(program.unconstrained)
    if mixture is None or incumbent.bound < incumbent.revenue - leeway:
        raise SolverError("planning ended without an answer that passes verification")
    exposure, market_share = program.marginals(mixture)
    overall, measure = program.totals(mixture), first._items.measure()
    prices, unit_prices = program.reported_prices(
        incumbent.prices or program.no_prices(), program.shares @ program.weights, *overall
    )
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
                gap=float(incumbent.reported_gap),
                exposure=np.minimum(exposure[market], 1),
                market_share=market_share[market],
                delta=first.delta,
                disparity=float(np.ptp(measure.scaled_outcomes(*overall))),
                fair_share=float(measure.share_multiples(*overall).min()),
                prices=prices,
                _unit_prices=unit_prices,
                route=", then ".join(incumbent.routes),
                rounds=incumbent.rounds,
                seconds=incumbent.deadline.elapsed,
            )
        )
    return found


def _oracle(options: SolverOptions) -> Oracle | None:
    if not isinstance(options.oracle, str):
        return options.oracle
    if options.oracle != "auto":
        return named_oracle(options.oracle, options.random_state)
    return named_oracle("exact") if options.method == "ellipsoid" else None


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
