"""From the segments' shelves to their plans."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from fairrec._core.ids import id_list
from fairrec._core.text import counted, printable
from fairrec.exceptions import InfeasibleError, LogError, ParameterError, SegmentWarning
from fairrec.planning import Solution
from fairrec.policy.candidates import Candidates
from fairrec.policy.params import Params
from fairrec.policy.plan import Plan, solve_shelf
from fairrec.policy.segmented.overall import plan_overall
from fairrec.policy.segmented.record import SegmentedPlan
from fairrec.policy.segmented.workers import Workers

Job = tuple[Candidates, Plan | None]
"""A shelf, and the plan to start from."""


def plan_pooled(shelf: Candidates, params: Params, previous: Plan | None) -> Plan:
    try:
        return _plan_alone(params, (shelf, previous))
    except InfeasibleError as error:
        raise InfeasibleError(
            f"the pooled policy, which serves new segments from all {len(shelf.ids):,} "
            f"candidates, cannot be planned: {error}",
            error.smallest_delta,
        ) from None


def plan_segments(
    draft: SegmentedPlan, shelves: Mapping[Any, Candidates], workers: Workers
) -> SegmentedPlan:
    """Plan each shelf with the pooled plan's parameters, starting from the draft's plans."""
    params = draft.pooled.params
    jobs = {segment: (shelf, draft.plans.get(segment)) for segment, shelf in shelves.items()}
    if draft.fairness == "within":
        plans = _plan_within(jobs, params, workers)
    else:
        plans = _plan_across(jobs, params, workers, draft.shares, draft.own_items)
    causes = {**draft.failed, **workers.failed}
    failed = {segment: str(causes[segment]) for segment in draft.shares if segment in causes}
    listed = "".join(f"\n  {s!r}: {printable(why)}" for s, why in list(failed.items())[:5])
    if not plans:
        raise LogError(f"No segment by {draft.by!r} could be fitted.{listed}")
    workers.warn()
    if failed:
        warnings.warn(
            f"The pooled policy will serve {counted(len(failed), 'segment')} that could not "
            f"be fitted (see failed_):{listed}",
            SegmentWarning,
            stacklevel=3,
        )
    return replace(draft, plans=plans, failed=failed)


def without_sold_out(
    found: SegmentedPlan, sold_out: Any, workers: Workers
) -> dict[Any, Candidates]:
    """Return the shelves that a fit made, less the items that are sold out."""
    gone = id_list(sold_out, "sold_out")
    pooled, shelves = found.pooled.shelf, {}
    known = pooled.positions(gone) >= 0
    for segment, plan in found.plans.items():
        shelf = plan.shelf
        if found.fairness == "overall" and found.own_items:
            places = pooled.positions(shelf.ids)
            weights, counts = pooled.weights.copy(), np.zeros(len(pooled.ids))
            weights[places], counts[places] = shelf.weights, shelf.counts
            source: dict[str, Any] = {"fingerprint": shelf.fingerprint, "notes": shelf.notes}
            shelf = replace(pooled, weights=weights, counts=counts, **source)
        here = shelf.positions(gone) >= 0
        known |= here
        try:
            shelves[segment] = shelf.without(list(compress(gone, here)))
        except ParameterError as error:
            workers.failed[segment] = error
    pooled.without(list(compress(gone, ~known)))  # Warns of the ids that no shelf has.
    return shelves


def _plan_within(jobs: Mapping[Any, Job], params: Params, workers: Workers) -> dict[Any, Plan]:
    plans = workers.map(_plan_alone, {**params, "verbose": False}, jobs)
    return {segment: replace(plan, params=dict(params)) for segment, plan in plans.items()}


def _plan_across(
    jobs: Mapping[Any, Job],
    params: Params,
    workers: Workers,
    shares: Mapping[Any, float],
    own_items: bool,
) -> dict[Any, Plan]:
    """Plan shelves that list the same items; with `own_items`, each offers those that it counts."""
    shelves, least = {}, max(1, params["min_size"])
    for segment, (shelf, _) in jobs.items():
        if own_items and (count := np.count_nonzero(shelf.counts)) < least:
            workers.failed[segment] = ParameterError(
                f"its log has {count} of the candidates, and a list needs {least}"
            )
        else:
            shelves[segment] = shelf
    if not shelves:
        return {}
    start = None
    if not own_items and params["max_revenue_loss"] is None:
        # Plans that are each fair are fair together, so starting there can only gain. A segment
        # that cannot be fair alone has not failed: the others may make up for it.
        alone = Workers(workers.n_jobs).map(_solve_alone, {**params, "verbose": False}, jobs)
        start = list(alone.values()) if len(alone) == len(jobs) else None
    return plan_overall(shelves, shares, params, own_items=own_items, warm_start=start)


def _solve_alone(params: Params, job: Job) -> Solution:
    return solve_shelf(job[0], params, job[1])


def _plan_alone(params: Params, job: Job) -> Plan:
    return Plan.of(job[0], params, _solve_alone(params, job))
