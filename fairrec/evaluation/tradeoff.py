"""What each level of fairness costs."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fairrec._core.checks import floats, vector, whole_number
from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.kinds import KEYWORDS, fairness_limit, saved_form, without
from fairrec.evaluation._frontier_result import Frontier
from fairrec.evaluation._held_out.contenders import Contender
from fairrec.evaluation._held_out.trial import Trial, planned_items
from fairrec.evaluation.metrics import coverage, gini
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.policy.base import AnyPolicy, fitted_plan
from fairrec.policy.fitted import FittedPlan

MOST_POINTS = 1_000
_ACCURACY = [f"{name}{x}" for name in ("hits", "recall", "ndcg") for x in ("", "_low", "_high")]
# Those that the frontier replaces, or that have no bearing on it.
_UNUSED = ("max_revenue_loss", "choice_model", "salt", "verbose", "warm_start")


def frontier(
    policy: AnyPolicy,
    deltas: ArrayLike | None = None,
    *,
    n_points: int = 20,
    setting: Literal["delta", "fair_share", "group_delta", "group_fair_share"] | None = None,
    values: ArrayLike | None = None,
    held_out: Frame | None = None,
    train: Frame | None = None,
    exclude_seen: bool = True,
    like_threshold: float | None = None,
) -> Frontier:
    """Plan a policy at many values of one fairness setting, reusing work between them.

    The weights are not refitted, and every other setting, such as K and the other limits, stays as
    it was in the fit. ``policy.replan(fair_share=...)`` then gives a chosen point.

    Parameters
    ----------
    policy : a fitted or loaded policy of any kind
        It is not changed.
    deltas : array-like, optional
        Short for ``setting="delta", values=deltas``.
    n_points : int
        How many values to choose, if none are given. At most 1,000.
    setting : {"delta", "fair_share", "group_delta", "group_fair_share"}, optional
        What to sweep. By default the policy's own rule between items, or else δ.
    values : array-like, optional
        By default they run from the tightest that the other limits allow to where the setting
        stops mattering.
    held_out : table, optional
        A log on which to measure each point's accuracy. The plot is then of that against fairness.
    train, exclude_seen, like_threshold : optional
        As in `evaluate`.

    Returns
    -------
    Frontier

    Examples
    --------
    >>> from fairrec import FairAssortmentPolicy
    >>> from fairrec.datasets import simulate_shop
    >>> policy = FairAssortmentPolicy(k=3, fair_share=0.5).fit(simulate_shop(8, 2_000).log)
    >>> frontier(policy, values=[0.25, 0.5]).table["worst_share"].round(2).tolist()
    [0.25, 0.5]
    """
    plan = fitted_plan(policy, "frontier")
    if whole_number("n_points", n_points, 2) > MOST_POINTS:
        raise ParameterError(f"n_points is past the limit of {MOST_POINTS:,}")
    limit, grid = _asked(plan, deltas, setting, values)
    if held_out is None and (train is not None or like_threshold is not None):
        raise ParameterError("train and like_threshold are for measuring accuracy: give held_out")
    trial = judge = baselines = None
    if held_out is not None:
        trial = Trial.of(held_out, train, exclude_seen, like_threshold, 0.05)
        judge = trial.judge(planned_items(plan))
        trial.leaks(plan)
    delta_max = None
    if grid is None or limit.setting == "delta":
        tightest, loosest = policy._span(limit.setting)
        delta_max = loosest if limit.setting == "delta" else None
        low, high = sorted((tightest, loosest))
        grid = grid or _grid(plan, limit, low, high, n_points)

    points = []
    for value, each in zip(grid, policy._sweep(limit.setting, grid), strict=True):
        point = {limit.setting: value, **_point(each._fitted(), limit)}
        if trial and judge:
            found = judge.measure(Contender.of_plan(each._fitted(), trial.held_out)).figures
            point |= {name: found[name] for name in _ACCURACY}
        points.append(point)
    table = pd.DataFrame(points)
    # Below planning's tolerance, a disparity is rounding error.
    table.loc[table["disparity"] < 1e-7 * _typical_outcome(plan, limit), "disparity"] = 0.0
    if trial and judge:
        lists = plan.lists
        measured = trial.baselines(judge, trial.top_k(policy), lists.k, lists.position_weights)
        baselines = pd.DataFrame({name: each.figures for name, each in measured.items()}).T
        renamed = {"fair_share": "worst_share", "group_fair_share": "worst_group_share"}
        baselines = baselines.rename(columns=renamed).rename_axis("lists")

    kept = saved_form(without(plan.constraints, limit.setting))
    unused = {*_UNUSED, *KEYWORDS} - kept.keys()
    saved = plan.saved_params() | plan.in_force()
    params = {
        name: value for name, value in saved.items() if value is not None and name not in unused
    }
    return Frontier(
        table=table,
        delta_max=delta_max,
        params={**params, "fingerprint": plan.candidates.fingerprint},
        setting=limit.setting,
        baselines=baselines,
    )


def _asked(
    plan: FittedPlan, deltas: ArrayLike | None, setting: str | None, values: ArrayLike | None
) -> tuple[FairnessLimit, list[float] | None]:
    """Return the limit to turn, and its values, sorted, if they were given."""
    if deltas is not None and (values is not None or setting not in (None, "delta")):
        raise ParameterError("deltas sweeps δ; for another setting, give values and not deltas")
    own = (
        c.setting for c in plan.constraints if isinstance(c, FairnessLimit) and not c.between_groups
    )
    limit = fairness_limit(
        plan.constraints, "delta" if deltas is not None else setting or next(own, "delta")
    )
    limit.measure(plan.terms)  # Refuses a setting for groups where there are none.
    name, given = ("values", values) if deltas is None else ("deltas", deltas)
    if given is None:
        return limit, None
    numbers = floats(name, given)
    if numbers.ndim != 1 or not 1 <= numbers.size <= MOST_POINTS:
        raise ParameterError(f"{name} must be a list of 1 to {MOST_POINTS:,} numbers")
    grid = np.unique(vector(name, numbers, sign="non-negative")).tolist()
    return limit, [limit.at(value).value for value in grid]


def _point(plan: FittedPlan, limit: FairnessLimit) -> dict[str, float]:
    figures = plan.figures
    point = {
        "revenue": figures.revenue,
        "upper_bound": figures.upper_bound,
        "gap": figures.gap,
        "price_of_fairness": plan.price_of_fairness,
        "disparity": figures.disparity,
        "gini": gini(figures.exposure),
        "coverage": coverage(figures.exposure),
        "n_assortments": figures.n_lists,
        "worst_share": figures.fair_share,
    }
    if limit.between_groups:
        shares = [
            limit.measure(each.terms).share_multiples(*each.achieved[1:]) for each in plan.judged()
        ]
        point["worst_group_share"] = float(min(map(np.min, shares)))
    return point


def _grid(
    plan: FittedPlan, limit: FairnessLimit, low: float, high: float, n_points: int
) -> list[float]:
    """Space a floor evenly, and a δ evenly in log(δ + the typical scaled outcome).

    Items start to drop out of the policy when δ nears the scaled outcome that each would have
    with even shares. With many candidates that is a tiny part of the range, which an even grid
    skips.
    """
    if high <= low * (1 + 1e-9):
        return [float(low)]
    if limit.is_floor:
        exact = np.linspace(low, high, n_points)[1:-1].tolist()
    else:
        typical = _typical_outcome(plan, limit) or high
        exact = (np.geomspace(low + typical, high + typical, n_points)[1:-1] - typical).tolist()
    # Three digits, so that a value copied from the printed table is the one that was solved.
    inner = [float(f"{value:.3g}") for value in exact]
    if len(set(inner)) < len(inner) or not all(low < value < high for value in inner):
        inner = exact
    return [float(low), *inner, float(high)]


def _typical_outcome(plan: FittedPlan, limit: FairnessLimit) -> float:
    measure, figures = limit.measure(plan.terms), plan.figures
    scaled = measure.scaled_outcomes(figures.baseline_exposure, figures.baseline_market_share)
    return float(np.average(scaled, weights=measure.quality))
