"""Fairness across all traffic: one problem that spans the segments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fairrec._core.progress import progress_line
from fairrec.planning import Solution
from fairrec.planning.entry import solve_jointly
from fairrec.planning.markets import Markets
from fairrec.planning.tradeoff import within_budget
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

    problems = [make_problem(shelf, params) for shelf in common]
    markets, loss = Markets.of(problems, traffic, available), params["max_revenue_loss"]
    with progress_line(params["verbose"]) as progress:
        if loss is None:
            solutions = solve_jointly(markets, options, warm_start or (), progress)
        else:
            solutions = within_budget(markets, loss, "delta", options, (), progress).solutions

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
