"""Fairness across all traffic: one problem that spans the segments."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fairrec._core.progress import progress_line
from fairrec.exceptions import InfeasibleError
from fairrec.planning import Solution
from fairrec.planning.entry import solve_jointly
from fairrec.planning.tradeoff import revenue_only
from fairrec.policy.candidates import Candidates
from fairrec.policy.params import Params
from fairrec.policy.plan import Plan, make_problem, solve_options

_NOTE = (
    "This segment is one part of a policy that is fair across all traffic. Its δ, disparity and "
    "gap are those of the whole; taken alone, it need not be fair."
)


def plan_overall(
    shelves: Mapping[Any, Candidates],
    shares: Mapping[Any, float],
    params: Params,
    *,
    own_items: bool,
    warm_start: list[Solution] | None,
) -> dict[Any, Plan]:
    """Plan shelves that list the same items with the same qualities.

    With `own_items`, a segment offers only the items that its log has.
    """
    traffic = np.array([shares[segment] for segment in shelves])
    traffic /= traffic.sum()
    available = np.array([(shelf.counts > 0) | (not own_items) for shelf in shelves.values()])
    offered = np.flatnonzero(available.any(axis=0))
    available = available[:, offered]
    common = [shelf.take(offered) for shelf in shelves.values()]
    own = [shelf.take(mask) for shelf, mask in zip(common, available, strict=True)]
    options = solve_options(params)
    # These limits bind the whole: one segment alone might be unable to meet them.
    unlimited = {**params, "group_delta": None, "min_exposure": None, "max_exposure": None}

    def solve_at(delta: float | None, start: list[Solution] | None) -> list[Solution]:
        problems = [make_problem(shelf, {**params, "delta": delta}) for shelf in common]
        with progress_line(params["verbose"]) as progress:
            return solve_jointly(
                problems,
                traffic,
                available=available if own_items else None,
                warm_start=start,
                progress=progress,
                **options,
            )

    if params["max_revenue_loss"] is None:
        solutions = solve_at(params["delta"], warm_start)
    else:
        best = traffic @ [revenue_only(make_problem(shelf, unlimited)).revenue for shelf in own]
        solutions = _fairest(solve_at, traffic, best, params["max_revenue_loss"])
    plans = {}
    for segment, shelf, solution, mask in zip(shelves, own, solutions, available, strict=True):
        noted = replace(shelf, notes=tuple(dict.fromkeys([*shelf.notes, _NOTE])))
        plan = Plan.of(noted, unlimited, _restricted(solution, mask))
        plans[segment] = replace(plan, params=dict(params))
    return plans


def _restricted(solution: Solution, kept: np.ndarray) -> Solution:
    """Renumber a solution for the shelf of the items kept, which are all that it shows."""
    place = (kept.cumsum() - 1).tolist()
    return replace(
        solution,
        assortments=[tuple(place[i] for i in items) for items in solution.assortments],
        exposure=solution.exposure[kept],
        market_share=solution.market_share[kept],
    )


def _fairest(
    solve_at: Callable[[float | None, list[Solution] | None], list[Solution]],
    traffic: np.ndarray,
    best: float,
    max_loss: float,
) -> list[Solution]:
    """Find the smallest δ at which all traffic together loses at most `max_loss` of `best`."""
    target = best * (1 - max_loss - 1e-12)
    latest = solve_at(None, None)
    widest = latest[0].disparity
    margins = {widest: traffic @ [solution.revenue for solution in latest] - target}
    if margins[widest] < 0:
        raise InfeasibleError(
            f"max_revenue_loss = {max_loss:g} cannot be met at any δ: the other limits alone "
            f"cost {1 - (margins[widest] + target) / best:.2%} of revenue"
        )
    affordable = {widest: [replace(solution, delta=widest) for solution in latest]}

    def margin(delta: float) -> float:
        nonlocal latest
        if delta not in margins:
            try:
                latest = solve_at(delta, latest)
            except InfeasibleError:
                return -best or -1.0
            margins[delta] = traffic @ [solution.revenue for solution in latest] - target
            if margins[delta] >= 0:
                affordable[delta] = latest
        # Never exactly 0, so that the search goes on through a flat stretch of revenue.
        return margins[delta] or np.finfo(float).tiny

    if margin(0.0) < 0:
        brentq(margin, 0.0, widest, xtol=1e-6 * widest, maxiter=60, disp=False)
    return affordable[min(affordable)]
