"""From a log and what is known of its policy to the traffic and rules to be audited."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.checks import number, whole_number
from fairrec.evaluation._audit.result import Audit
from fairrec.evaluation._audit.rules import Rules, overall_rules, plan_rules, stated_rules
from fairrec.evaluation._audit.sample import Volume, volume_of
from fairrec.evaluation._audit.scope import Scope
from fairrec.evaluation._audit.segmented import joined, merged
from fairrec.evaluation._served import OTHER, ServingLog, lists_by_segment, plans_of, serving_frame
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.checks.check import check_served
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import Ids
from fairrec.policy.plan import Plan


def audit(
    log: Any,
    policy: Any = None,
    *,
    items: Any = None,
    delta: float | None = None,
    outcome: str | dict[str, float] | None = None,
    quality: str | None = None,
    group_by: str | None = None,
    group_delta: float | None = None,
    by: str | None = None,
    n_lists: int | None = None,
    since: Any = None,
    until: Any = None,
    error_rate: float = 0.05,
) -> Audit:
    """Measure the exposure that a serving log gave, and tell a breach from sampling noise.

    Parameters
    ----------
    log : pandas, Polars or Arrow table
        The lists that were served. Clicks and user ids are used if it has them.
    policy : FairAssortmentPolicy or SegmentedPolicy, optional
        Gives the items, qualities and limits, and the plan and weights to compare the log with.
    items : table, optional
        The catalogue. Without a policy, it lists the items that have a claim to exposure.
    delta, group_delta : float, optional
        The limits between items and between groups, in place of the policy's. With no limit
        from either, the log is described and not judged.
    outcome, quality : optional
        As in `FairAssortmentPolicy`, for an audit without one. By default, visibility over the
        catalogue's ``quality`` column, or else a uniform quality.
    group_by : str, optional
        The catalogue column of groups, if not ``group``.
    by : str, optional
        A column of the log whose segments are each judged. A segmented policy sets it.
    n_lists : int, optional
        How many lists were served, if the log has no impression ids or omits empty lists.
    since, until : date, optional
        Use lists from `since` up to, but not including, `until`.
    error_rate : float
        The most that the chance of any false alarm may be, over all items, groups and segments.

    Returns
    -------
    Audit
    """
    _check_arguments(delta, group_delta, n_lists, error_rate)
    own_by, plans = (None, {}) if policy is None else plans_of(policy)
    if plans and (outcome, quality) != (None, None):
        raise ParameterError(
            "a policy has its own outcome and quality; to judge by others, audit without it"
        )
    if own_by is not None and by not in (None, own_by):
        raise ParameterError(f"the policy's segments are by {own_by!r}, so by cannot be {by!r}")
    by = own_by or by
    if by is not None and n_lists is not None:
        raise ParameterError("n_lists cannot be split among segments: log the empty lists instead")
    catalogue = None if items is None else check_catalogue(items)
    frame = serving_frame(log)
    checked = check_served(frame, since=since, until=until)
    served, notes = ServingLog.of(frame, checked), list(checked.notes)
    lists = lists_by_segment(frame, checked, by, plans if own_by else None)
    routes = {label: plans.get(label, plans.get(OTHER)) for label in lists}

    if plans:
        found = policy._fitted() if own_by else None
        whole = overall_rules(found) if found else plan_rules(plans[OTHER])
        Ids(whole.items.index).join(served.ids, ours="the policy")
        quality, fairness = (
            plans[OTHER].settings.candidates.quality,
            found.division.fairness if found else None,
        )
    else:
        listed = catalogue is not None and "quality" in catalogue
        quality = quality or ("quality" if listed else "uniform")
        whole, fairness = _without_policy(checked, catalogue, outcome, quality, notes), None
    predicted = served.clicks is None and bool(whole.coefficients()[0].any())
    if predicted:
        served = _with_predicted_clicks(served, lists, routes, notes)

    def scope(traffic: ServingLog, rules: Rules, volume: Volume, judged: bool) -> Scope:
        rules = rules.amended(catalogue, delta, group_by, group_delta)
        return Scope(traffic, rules if judged else rules.unlimited(), volume)

    parts = {}
    if by is None:
        top = scope(served, whole, volume_of(served, routes[OTHER], n_lists), True)
    else:
        traffic = {label: served.take(which) for label, which in lists.items()}
        own_items = not plans and _share_no_item(traffic)
        for label, part in traffic.items():
            plan = routes[label]
            rules = plan_rules(plan) if plan else _shown_in(part, whole) if own_items else whole
            judged = fairness != "overall" or label == OTHER
            parts[label] = scope(part, rules, volume_of(part, plan, None), judged)
        covered = list(lists)
        if fairness == "overall" and OTHER in lists:
            covered.remove(OTHER)
            notes.append(f"The overall figures leave out {OTHER}, which the pooled policy serves.")
        together = served.take(np.concatenate([lists[label] for label in covered]))
        rules, volume = merged(whole, [parts[label] for label in covered])
        top = scope(together, rules, volume, bool(plans) and fairness != "within")

    params = {
        "outcome": whole.outcome,
        "quality": quality,
        "group_by": group_by,
        "by": by,
        "fairness": fairness,
        "error_rate": error_rate,
        "fingerprint": checked.fingerprint(),
        "policy_fingerprint": policy.fingerprint_ if plans else None,
    }
    each = error_rate / sum(part.rules.intervals() for part in (top, *parts.values()))
    result = top.audit(params, each, predicted=predicted)
    if parts:
        audits = {label: p.audit(params, each, predicted=predicted) for label, p in parts.items()}
        result = joined(result, audits, policy.shares_.to_dict() if own_by else {})
    return replace(result, notes=[*result.notes, *notes])


def _check_arguments(delta: Any, group_delta: Any, n_lists: Any, error_rate: Any) -> None:
    for name, limit in (("delta", delta), ("group_delta", group_delta)):
        if limit is not None and number(name, limit) == math.inf:
            raise ParameterError(f"{name} must be finite")
    if n_lists is not None:
        whole_number("n_lists", n_lists, 1)
    if not 1e-6 <= number("error_rate", error_rate) <= 0.5:
        raise ParameterError(f"error_rate must be from 1e-6 to 0.5, not {error_rate!r}")


def _without_policy(
    log: Log, catalogue: pd.DataFrame | None, outcome: Any, quality: str, notes: list[str]
) -> Rules:
    ids, places = log.items, np.arange(len(log.items))
    if catalogue is None:
        notes.append("With no policy or catalogue, items that were never shown cannot be counted.")
    else:
        ids, places = catalogue.index, Ids(catalogue.index).join(log.items)
    revenues = np.ones(len(ids))
    if catalogue is not None and "revenue" in catalogue:
        revenues = catalogue["revenue"].to_numpy(float)
    elif log.prices is not None:
        revenues[:] = np.nanmedian(log.prices)
        priced = (places >= 0) & ~np.isnan(log.prices)
        revenues[places[priced]] = log.prices[priced]
        notes.append("Revenues are the log's prices; an item with none takes their median.")
    elif log.clicks is not None:
        notes.append("No prices were given, so every click earns 1.")
    return stated_rules(ids, catalogue, outcome or "visibility", quality, revenues)


def _with_predicted_clicks(
    served: ServingLog,
    lists: Mapping[Any, np.ndarray],
    routes: Mapping[Any, Plan | None],
    notes: list[str],
) -> ServingLog:
    """Stand in for a missing click column with the chances that the plans' weights give."""
    weights = np.zeros(len(served.item))
    for label, plan in routes.items():
        if plan is None or not served.whole:
            raise LogError(
                "This outcome counts choices, so the log needs clicks, or else a policy and "
                f"impression ids to predict them from. Name them with {LOG.option('click')}."
            )
        rows = served.rows_of(lists[label])
        places = plan.candidates.positions(served.ids)[served.item[rows]]
        weights[rows] = np.append(plan.candidates.weights, 0.0)[places]
    notes.append("The log has no clicks, so choices are those that the policy's weights predict.")
    return replace(served, clicks=weights / (1 + served.per_list(weights)[served.owner]))


def _share_no_item(traffic: Mapping[Any, ServingLog]) -> bool:
    seen = np.concatenate([np.unique(part.item) for part in traffic.values()])
    return len(traffic) > 1 and len(np.unique(seen)) == len(seen)


def _shown_in(part: ServingLog, rules: Rules) -> Rules:
    places = Ids(rules.items.index).positions(part.ids[np.unique(part.item)])
    return (
        replace(rules, items=rules.items.iloc[places[places >= 0]])
        if (places >= 0).any()
        else rules
    )
