"""Fairness across all traffic: one problem that spans the segments."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fairrec.planning import Solution
from fairrec.policy.candidates import Candidates
from fairrec.policy.margins import prepared
from fairrec.policy.plan import Plan, baseline_of, make_problem, solve_under, unit_prices_by_item
from fairrec.policy.settings import Settings

_NOTE = (
    "This segment is one part of a policy that is fair across all traffic. Its δ, disparity and "
    "gap are those of the whole; taken alone, it need not be fair."
)


def plan_overall(
    pooled: Candidates,
    segments: Mapping[Hashable, Candidates],
    shares: Mapping[Hashable, float],
    settings: Settings,
    starts: Sequence[Solution],
) -> dict[Hashable, Plan]:
    """Plan segments that each offer some of the pooled items, with weights of their own.

    All else, from the qualities to the margins for error, is as in the pooled candidates.
    """
    available = np.array([own.positions(pooled.ids) >= 0 for own in segments.values()])
    offered = np.flatnonzero(available.any(axis=0))
    common, available = prepared(pooled.take(offered), settings), available[:, offered]
    each = [_with_weights_of(own, common) for own in segments.values()]
    problems = [make_problem(candidates, settings, settings.constraints) for candidates in each]
    traffic = np.array([shares[segment] for segment in segments])
    constraints, solutions = solve_under(settings, problems, traffic, available, starts)
    prices = unit_prices_by_item(make_problem(each[0], settings, constraints), solutions[0])

    plans = {}
    for segment, candidates, solution, mask in zip(
        segments, each, solutions, available, strict=True
    ):
        own = candidates.take(mask).noting(_NOTE)
        # The constraints bind the whole: one segment alone might be unable to meet them.
        baseline = baseline_of(make_problem(own, settings, ()))
        own_prices = {name: values[mask] for name, values in prices.items()}
        own_solution = _restricted(solution, mask)
        plans[segment] = Plan.of(own, settings, constraints, own_solution, baseline, own_prices)
    return plans


def _with_weights_of(own: Candidates, common: Candidates) -> Candidates:
    places = common.positions(own.ids)
    weights, counts = common.weights.copy(), np.zeros(len(common))
    weights[places] = own.weights * (common.weight_scale / own.weight_scale)
    counts[places] = own.counts
    return replace(
        common, weights=weights, counts=counts, fingerprint=own.fingerprint, notes=own.notes
    )


def _restricted(solution: Solution, kept: np.ndarray) -> Solution:
    """Renumber a solution for the items kept, which are all that it shows."""
    place = (kept.cumsum() - 1).tolist()
    return replace(
        solution,
        assortments=[tuple(place[i] for i in items) for items in solution.assortments],
        exposure=solution.exposure[kept],
        market_share=solution.market_share[kept],
        prices=solution.prices[kept],
    )
