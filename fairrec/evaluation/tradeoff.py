"""What each level of fairness costs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fairrec._core.checks import floats, vector, whole_number
from fairrec._core.text import columns
from fairrec.evaluation.metrics import coverage, gini
from fairrec.exceptions import ParameterError
from fairrec.policy.base import AnyPolicy, fitted_plan
from fairrec.policy.fitted import FittedPlan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    policy: AnyPolicy,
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
    plan = fitted_plan(policy, "frontier")
    whole_number("n_points", n_points, 2)
    grid = None if deltas is None else _checked(deltas)
    low, high = policy._span("delta")
    if grid is None:
        grid = _grid(plan.pooled, low, high, n_points)
    table = pd.DataFrame(_point(each._fitted()) for each in policy._sweep("delta", grid))
    # Below planning's tolerance, a disparity is rounding error.
    table.loc[table["disparity"] < 1e-7 * _typical_outcome(plan.pooled), "disparity"] = 0.0
    params = {
        name: value
        for name, value in plan.saved_params().items()
        if name not in _UNUSED and value is not None
    }
    params["fingerprint"] = policy.fingerprint_
    return Frontier(table=table, delta_max=high, params=params)


def _point(plan: FittedPlan) -> dict[str, float | None]:
    figures = plan.figures
    return {
        "delta": plan.delta,
        "revenue": figures.revenue,
        "upper_bound": figures.upper_bound,
        "gap": figures.gap,
        "price_of_fairness": plan.price_of_fairness,
        "disparity": figures.disparity,
        "gini": gini(figures.exposure),
        "coverage": coverage(figures.exposure),
        "n_assortments": figures.n_lists,
    }


def _checked(deltas: ArrayLike) -> list[float]:
    values = floats("deltas", deltas)
    if values.ndim != 1 or not values.size:
        raise ParameterError(f"deltas must be a list of one or more numbers, not {deltas!r}")
    return np.unique(vector("deltas", values, sign="non-negative")).tolist()


def _grid(plan: FittedPlan, low: float, high: float, n_points: int) -> list[float]:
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


def _typical_outcome(plan: FittedPlan) -> float:
    baseline = plan.figures.baseline_exposure, plan.figures.baseline_market_share
    scaled = plan.terms.measure().scaled_outcomes(*baseline)
    return float(np.average(scaled, weights=plan.terms.quality))
