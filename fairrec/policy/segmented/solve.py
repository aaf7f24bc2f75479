"""From the segments' candidates to their plans."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from fairrec._core.ids import id_text
from fairrec._core.text import counted, printable, some
from fairrec._core.warn import warn_caller
from fairrec.exceptions import InfeasibleError, LogError, ParameterError, SegmentWarning
from fairrec.planning import Solution
from fairrec.policy.candidates import Candidates
from fairrec.policy.margins import prepared
from fairrec.policy.plan import Plan, plan_for, solve_alone
from fairrec.policy.segmented.division import Division
from fairrec.policy.segmented.labels import encode_segments
from fairrec.policy.segmented.overall import plan_overall
from fairrec.policy.segmented.plan import SegmentedPlan
from fairrec.policy.segmented.workers import Workers
from fairrec.policy.settings import Settings
from fairrec.policy.stock import StockChange

Job = tuple[Candidates, Plan | None]
"""A segment's candidates, and the plan to start from."""


def plan_segments(
    division: Division,
    pooled: Candidates,
    segments: Mapping[Hashable, Candidates],
    settings: Settings,
    previous: SegmentedPlan | None,
    workers: Workers,
) -> SegmentedPlan:
    """Plan for the whole log and for each segment. One that fails is left to the pooled plan."""
    fallback = _plan_pooled(pooled, settings, previous.pooled if previous else None)
    starts = previous.plans if previous else {}
    jobs = {segment: (own, starts.get(segment)) for segment, own in segments.items()}
    if division.fairness == "within":
        plans = _plan_each(jobs, settings, workers)
    else:
        plans = _plan_across(division, pooled, jobs, settings, workers)
    causes = {**division.failed, **workers.failed}
    failed = {segment: str(causes[segment]) for segment in division.shares if segment in causes}
    listed = "".join(f"\n  {s!r}: {printable(why)}" for s, why in list(failed.items())[:5])
    if not plans:
        raise LogError(f"No segment by {division.by!r} could be fitted.{listed}")
    workers.warn()
    if failed:
        warn_caller(
            f"The pooled policy will serve {counted(len(failed), 'segment')} that could not "
            f"be fitted (see failed_):{listed}",
            SegmentWarning,
        )
    return SegmentedPlan.of(replace(division, failed=failed), fallback, plans)


def replan_segments(
    old: SegmentedPlan, settings: Settings, change: StockChange, workers: Workers
) -> SegmentedPlan:
    rules, segments = settings.candidates, {}
    pooled = change.applied(old.pooled.candidates, rules)
    for segment, own_change in _changes_by_segment(old, change).items():
        try:
            segments[segment] = own_change.applied(old.plans[segment].candidates, rules)
        except ParameterError as error:
            workers.failed[segment] = error
    # A named oracle must find its own columns.
    previous = old if settings.solver.oracle == "auto" else None
    return plan_segments(old.division, pooled, segments, settings, previous, workers)


def _changes_by_segment(old: SegmentedPlan, change: StockChange) -> dict[Hashable, StockChange]:
    """Where segments keep to their own items, a new item says which segment it joins."""
    table, by = change.new_items, old.by
    if table is None or not old.division.own_items:
        return dict.fromkeys(old.plans, change)
    try:
        values, codes = encode_segments(table, by)
    except LogError:
        message = f"Each segment has items of its own, so new_items needs the column {by!r}."
        raise LogError(message) from None
    texts = np.array([*(id_text(value, by) for value in values), ""])[codes]
    masks = {segment: texts == id_text(segment, by) for segment in old.plans}
    if (lost := ~np.any(list(masks.values()), axis=0)).any():
        items = some(table.index[lost].tolist())
        raise LogError(f"The {by!r} of the new items {items} is none of the policy's segments.")
    return {segment: replace(change, new_items=table[mask]) for segment, mask in masks.items()}


def _plan_pooled(candidates: Candidates, settings: Settings, previous: Plan | None) -> Plan:
    try:
        return plan_for(candidates, settings, previous)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"the pooled policy, which serves new segments from all {len(candidates):,} "
            f"candidates, cannot be planned: {error}",
            error.smallest_delta,
            error.largest_fair_share,
        ) from None


def _plan_each(
    jobs: Mapping[Hashable, Job], settings: Settings, workers: Workers
) -> dict[Hashable, Plan]:
    plans = workers.map(_plan_alone, replace(settings, verbose=False), jobs)
    return {segment: replace(plan, settings=settings) for segment, plan in plans.items()}


def _plan_alone(settings: Settings, job: Job) -> Plan:
    return plan_for(job[0], settings, job[1])


def _solve_alone(settings: Settings, job: Job) -> Solution:
    return solve_alone(prepared(job[0], settings), settings, job[1])[1]


def _plan_across(
    division: Division,
    pooled: Candidates,
    jobs: Mapping[Hashable, Job],
    settings: Settings,
    workers: Workers,
) -> dict[Hashable, Plan]:
    segments, least = {}, max(1, settings.lists.min_size)
    for segment, (own, _) in jobs.items():
        if len(own) < least:
            workers.failed[segment] = ParameterError(
                f"its log has {len(own)} of the candidates, and a list needs {least}"
            )
        else:
            segments[segment] = own
    if not segments:
        return {}
    starts = []
    if not division.own_items and settings.budget is None:
        # Plans that are each fair are fair together, so starting there can only gain. A segment
        # that cannot be fair alone has not failed: the others may make up for it.
        alone = Workers(workers.n_jobs).map(_solve_alone, replace(settings, verbose=False), jobs)
        starts = list(alone.values()) if len(alone) == len(jobs) else []
    return plan_overall(pooled, segments, division.shares, settings, starts)
