"""What each level of fairness costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fairrec._core.checks import floats, vector, whole_number
from fairrec._core.progress import progress_line
from fairrec._core.text import columns
from fairrec.evaluation.metrics import coverage, gini
from fairrec.exceptions import InfeasibleError, ParameterError
from fairrec.planning.feasible_limits import tightest_feasible
from fairrec.planning.markets import Markets
from fairrec.planning.tradeoff import sweep
from fairrec.policy import FairAssortmentPolicy
from fairrec.policy.params import check_params, params_to_json
from fairrec.policy.plan import Plan, solve_options
from fairrec.segments import SegmentedPolicy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("revenue", "upper_bound", "gap", "price_of_fairness", "disparity")
_PRINTED = {
    "delta": ("delta", ".4g"),
    "revenue": ("revenue", "#.5g"),
    "price_of_fairness": ("given up", ".2%"),
    "disparity": ("disparity", ".4g"),
    "gini": ("Gini", ".3f"),
    "coverage": ("coverage", ".1%"),
    "n_assortments": ("assortments", ","),
    "gap": ("gap", ".2%"),
}
# Those that the frontier replaces, or that have no bearing on it.
_UNUSED = ("delta", "max_revenue_loss", "choice_model", "salt", "verbose", "warm_start")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier:
    """Revenue and the spread of exposure over a range of δ. `frontier` makes one.

    Attributes
    ----------
    table : DataFrame
        A row per δ, smallest first: ``delta``, ``revenue``, ``upper_bound``, ``gap``,
        ``price_of_fairness``, ``disparity``, ``gini``, ``coverage`` and ``n_assortments``.
    delta_max : float
        The smallest δ at which fairness between items costs nothing.
    params : dict
        The settings that all points share, and the data's fingerprint.
    """

    table: pd.DataFrame
    delta_max: float
    params: dict[str, Any]

    def plot(self) -> "Figure":
        """Return a matplotlib figure of the table."""
        from fairrec.evaluation._frontier_plot import frontier_plot

        return frontier_plot(self.table)

    def summary(self) -> str:
        """Return the table as text."""
        rows = [[heading for heading, _ in _PRINTED.values()]]
        for point in self.table.to_dict("records"):
            rows.append([format(point[key], style) for key, (_, style) in _PRINTED.items()])
        return "\n".join(columns(rows, ">" * len(_PRINTED)))

    def __repr__(self) -> str:
        return self.summary()


def frontier(
    policy: FairAssortmentPolicy | SegmentedPolicy,
    deltas: ArrayLike | None = None,
    *,
    n_points: int = 20,
) -> Frontier:
    """Plan a policy's shelf at many δ, reusing work between them.

    The weights are not refitted, and every other setting, such as K and limits on groups or
    exposure, stays as it was in the fit. ``policy.replan(delta=...)`` then gives a chosen point.

    Parameters
    ----------
    policy : FairAssortmentPolicy or SegmentedPolicy
        Fitted or loaded. It is not changed.
    deltas : array-like, optional
        The values of δ. By default they run from 0, or the smallest δ that the other limits
        allow, to ``delta_max``, closer together at the low end.
    n_points : int
        How many values to choose, if `deltas` is not given.

    Returns
    -------
    Frontier
    """
    if not isinstance(policy, FairAssortmentPolicy | SegmentedPolicy):
        raise ParameterError(f"frontier needs a fitted policy, not a {type(policy).__name__}")
    whole_number("n_points", n_points, 2)
    grid = None if deltas is None else _checked(deltas)
    shelves = _Segments(policy) if isinstance(policy, SegmentedPolicy) else _Shelf(policy)
    plan, high = shelves.plan, shelves.delta_max
    if grid is None:
        grid = _grid(plan, shelves.smallest_delta(), high, n_points)
    table = pd.DataFrame(shelves.points(grid))
    # Below planning's tolerance, a disparity is rounding error.
    table.loc[table["disparity"] < 1e-7 * _typical_outcome(plan), "disparity"] = 0.0
    params = {
        name: value
        for name, value in params_to_json(plan.params).items()
        if name not in _UNUSED and value is not None
    }
    params |= {**shelves.params, "fingerprint": policy.fingerprint_}
    return Frontier(table=table, delta_max=high, params=params)


class _Shelf:
    """The points of one shelf."""

    def __init__(self, policy: FairAssortmentPolicy) -> None:
        self.plan = policy._fitted()
        check_params({**self.plan.params, "choice_model": None})
        self.delta_max = self.plan.delta_max
        self.params: dict[str, Any] = {}

    def smallest_delta(self) -> float:
        return tightest_feasible(Markets.one(self.plan.problem())).value

    def points(self, deltas: list[float]) -> Iterator[dict[str, float]]:
        params, best = self.plan.params, self.plan.baseline_revenue()
        with progress_line(params["verbose"], f"Planning at {len(deltas)} values of δ") as show:
            solutions = sweep(self.plan.problem(), deltas, "delta", solve_options(params), show)
        for delta, solution in zip(deltas, solutions, strict=True):
            price = max(0.0, 1 - solution.revenue / best) if best else 0.0
            figures = (
                solution.revenue,
                solution.upper_bound,
                solution.gap,
                price,
                solution.disparity,
            )
            yield _point(delta, figures, solution.exposure, len(solution.assortments))


class _Segments:
    """The points of a segmented policy, over all traffic. Each is a re-plan of the last."""

    def __init__(self, policy: SegmentedPolicy) -> None:
        fitted = policy._fitted()
        self.plan, self._policy = fitted.pooled, policy
        self.params = {"by": fitted.by, "fairness": fitted.fairness}
        self._within = fitted.fairness == "within"
        if self._within:
            self.delta_max = max(each.delta_max_ for each in policy.policies_.values())
        else:
            self.delta_max = policy.replan(delta=None).disparity_

    def smallest_delta(self) -> float:
        alone = self._policy.policies_.values() if self._within else []
        problems = (each._problem() for each in (self._policy.pooled_, *alone))
        low = max(tightest_feasible(Markets.one(problem)).value for problem in problems)
        if not self._within:
            try:
                self._policy.replan(delta=low)
            except InfeasibleError as error:
                return error.smallest_delta or low
        return low

    def points(self, deltas: list[float]) -> Iterator[dict[str, float]]:
        last = self._policy
        for delta in deltas:
            last = last.replan(delta=delta)
            for segment in self._policy.policies_.keys() & last.failed_.keys():
                cause = last.failed_[segment]
                raise InfeasibleError(f"segment {segment!r} has no plan at δ = {delta:g}: {cause}")
            figures = [getattr(last, f"{name}_") for name in _FIGURES]
            size = sum(len(each.assortments_) for each in last.policies_.values())
            yield _point(delta, figures, last.exposure_, size)


def _point(delta: float, figures: Sequence[float], exposure: Any, size: int) -> dict[str, float]:
    return {
        "delta": delta,
        **dict(zip(_FIGURES, figures, strict=True)),
        "gini": gini(exposure),
        "coverage": coverage(exposure),
        "n_assortments": size,
    }


def _checked(deltas: ArrayLike) -> list[float]:
    values = floats("deltas", deltas)
    if values.ndim != 1 or not values.size:
        raise ParameterError(f"deltas must be a list of one or more numbers, not {deltas!r}")
    return np.unique(vector("deltas", values, sign="non-negative")).tolist()


def _grid(plan: Plan, low: float, high: float, n_points: int) -> list[float]:
    """Space δ evenly in log(δ + the typical scaled outcome).

    Items start to drop out of the policy when δ nears the scaled outcome that each would have
    with even shares. On a large shelf that is a tiny part of the range, which an even grid skips.
    """
    if high <= low * (1 + 1e-9):
        return [float(low)]
    typical = _typical_outcome(plan) or high
    exact = (np.geomspace(low + typical, high + typical, n_points)[1:-1] - typical).tolist()
    # Three digits, so that a δ copied from the printed table is the δ that was solved.
    inner = [float(f"{delta:.3g}") for delta in exact]
    if len(set(inner)) < len(inner) or not all(low < delta < high for delta in inner):
        inner = exact
    return [float(low), *inner, float(high)]


def _typical_outcome(plan: Plan) -> float:
    problem = plan.problem()
    return float(np.average(problem.scaled_outcomes(*plan.baseline()), weights=problem.quality))
