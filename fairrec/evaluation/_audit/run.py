"""From a log and what is known of its policy to the traffic and promises to be audited."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from fairrec._core.checks import number, whole_number
from fairrec._core.logit import choice_chances
from fairrec.constraints.base import Constraint
from fairrec.constraints.kinds import constraints_from
from fairrec.constraints.list_rules import ListRules
from fairrec.evaluation._audit.promise import NamedOutcome, Promise, knows_requests
from fairrec.evaluation._audit.result import Audit
from fairrec.evaluation._audit.scope import AuditScope
from fairrec.evaluation._audit.segmented import joined, merged
from fairrec.evaluation._lists import known_users
from fairrec.evaluation._result import Setting
from fairrec.evaluation._served import ServingLog, lists_by_segment, serving_frame
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.checks.check import check_served
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.times import Moment
from fairrec.policy.base import AnyPolicy, fitted_plan
from fairrec.policy.fitted import OTHER, FittedPlan

_MOST_LISTS = 10**15
Segments = Mapping[Hashable, np.ndarray]
Share = float | tuple[float, float] | None


def audit(
    log: Frame,
    policy: AnyPolicy | None = None,
    *,
    items: Frame | None = None,
    delta: float | None = None,
    fair_share: Share = None,
    outcome: NamedOutcome | None = None,
    quality: str | None = None,
    position_weights: Sequence[float] | Literal["log"] | None = None,
    group_by: str | None = None,
    group_delta: float | None = None,
    group_fair_share: Share = None,
    by: str | None = None,
    n_lists: int | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    error_rate: float = 0.05,
) -> Audit:
    """Measure the exposure that a serving log gave, and tell a breach from sampling noise.

    Parameters
    ----------
    log : pandas, Polars or Arrow table
        The lists that were served. Clicks, user ids, positions and a column ``exclude`` are used
        if it has them.
    policy : a fitted policy of any kind, optional
        Gives the items, qualities and limits, and the plan and weights to compare the log with.
    items : table, optional
        The catalogue. Without a policy, it lists the items that have a claim to exposure.
    delta, fair_share, group_delta, group_fair_share : optional
        Limits as in `FairAssortmentPolicy`, in place of the policy's. With no limit from either,
        the log is described and not judged.
    outcome, quality, position_weights : optional
        As in `FairAssortmentPolicy`, for an audit without one. By default, visibility over the
        catalogue's ``quality`` column, or else a uniform quality, with all slots alike.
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

    Examples
    --------
    >>> from fairrec.datasets import simulate_shop
    >>> log, catalogue, _ = simulate_shop(popularity=1)
    >>> audit(log, items=catalogue, fair_share=0.5).breach
    True
    """
    limits = _limits(delta, fair_share, group_delta, group_fair_share)
    if not 1e-6 <= number("error_rate", error_rate) <= 0.5:
        raise ParameterError(f"error_rate must be from 1e-6 to 0.5, not {error_rate!r}")
    plan = None if policy is None else fitted_plan(policy)
    if plan and any(given is not None for given in (outcome, quality, position_weights)):
        raise ParameterError(
            "a policy has its own outcome, quality and position weights; to judge by others, "
            "audit without it"
        )
    by = _segment_column(plan, by, n_lists)
    catalogue = None if items is None else check_catalogue(items)
    frame = serving_frame(log)
    checked = check_served(frame, since=since, until=until)
    served, notes = ServingLog.of(frame, checked), list(checked.notes)
    segments = lists_by_segment(frame, checked, by, plan.parts() if plan and plan.by else None)

    if plan:
        whole, quality = Promise.of(plan), plan.settings.candidates.quality
        Ids(whole.items.index).join(served.ids, ours="the policy")
        notes += _user_notes(plan, served)
    else:
        listed = catalogue is not None and "quality" in catalogue
        quality = quality or ("quality" if listed else "uniform")
        revenues = _revenues(checked, catalogue, notes)
        whole = Promise.stated(revenues, catalogue, outcome or "visibility", quality)
        whole = replace(whole, position_weights=_stated_weights(position_weights, served))
    if whole.position_weights is not None:
        notes = served.order_notes(notes)
    promises = _promises(whole, served, segments)
    predicted = served.clicks is None and whole.counts_choices
    if predicted:
        served = _with_predicted_clicks(served, segments, promises)
        notes.append(
            "The log has no clicks, so choices are those that the policy's weights predict."
        )

    def amended(promise: Promise, judged: bool) -> Promise:
        promise = promise.amended(catalogue, group_by, limits)
        return promise if judged else promise.unlimited()

    parts: dict[Hashable, AuditScope] = {}
    if by is None:
        top = AuditScope.of(served, amended(whole, True), n_lists)
    else:
        for label, own in promises.items():
            judged = own.plan is None or own.plan.keeps_constraints
            parts[label] = AuditScope.of(served.take(segments[label]), amended(own, judged))
        covered, judged = list(segments), plan is not None and plan.keeps_constraints
        if plan and plan.by and judged and OTHER in segments:
            covered.remove(OTHER)
            notes.append(f"The overall figures leave out {OTHER}, which the pooled policy serves.")
        together = served.take(np.concatenate([segments[label] for label in covered]))
        top = merged(together, amended(whole, judged), [parts[label] for label in covered])

    shared: dict[str, Setting] = {
        "outcome": whole.outcome,
        "quality": quality,
        "position_weights": whole.position_weights,
        "group_by": group_by,
        "by": by,
        "error_rate": error_rate,
        "fingerprint": checked.fingerprint(),
        **_about(plan, served),
    }
    each = error_rate / sum(scope.promise.intervals() for scope in (top, *parts.values()))

    def audited(scope: AuditScope) -> Audit:
        found = scope.audit(each, predicted=predicted)
        return replace(found, params=shared | found.params)

    result = audited(top)
    if by is not None:
        own_parts = plan.parts() if plan and plan.by else {}
        shares = {label: part.share for label, part in own_parts.items() if label != OTHER}
        result = joined(result, {label: audited(part) for label, part in parts.items()}, by, shares)
    return replace(result, notes=[*result.notes, *notes])


def _limits(
    delta: float | None, fair_share: Share, group_delta: float | None, group_fair_share: Share
) -> tuple[Constraint, ...]:
    for name, limit in (("delta", delta), ("group_delta", group_delta)):
        if limit is not None and number(name, limit) == math.inf:
            raise ParameterError(f"{name} must be finite")
    if delta is not None and fair_share is not None:
        raise ParameterError("fair_share takes the place of delta between items: give only one")
    between_items = {"delta": delta, "fair_share": fair_share}
    between_groups = {"group_delta": group_delta, "group_fair_share": group_fair_share}
    return constraints_from(between_items | between_groups)


def _segment_column(plan: FittedPlan | None, by: str | None, n_lists: int | None) -> str | None:
    if plan and plan.by is not None:
        if by not in (None, plan.by):
            raise ParameterError(
                f"the policy's segments are by {plan.by!r}, so by cannot be {by!r}"
            )
        by = plan.by
    if n_lists is not None and whole_number("n_lists", n_lists, 1) > _MOST_LISTS:
        raise ParameterError(f"n_lists is past the limit of {_MOST_LISTS:,}")
    if by is not None and n_lists is not None:
        raise ParameterError("n_lists cannot be split among segments: log the empty lists instead")
    return by


def _user_notes(plan: FittedPlan, served: ServingLog) -> list[str]:
    if not len(plan.user_ids):
        return []
    if (user_ids := served.cells("user_id")) is None:
        return ["With no user ids, the log is compared with the plan over all of its users."]
    strangers = served.times @ (known_users(plan, user_ids, len(user_ids)) < 0)
    share = strangers / served.times.sum()
    unknown = f"{share:.1%} of the lists went to users whom the policy does not know."
    return [f"{unknown} They are due its lists for everyone."] if strangers else []


def _revenues(log: Log, catalogue: pd.DataFrame | None, notes: list[str]) -> pd.Series:
    """Return the revenue of each item that has a claim to exposure, where no policy lists them."""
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
    return pd.Series(revenues, ids)


def _stated_weights(
    given: Sequence[float] | str | None, served: ServingLog
) -> tuple[float, ...] | None:
    if given is None:
        return None
    longest = int(served.slots().max(initial=0)) + 1
    k = longest if isinstance(given, str) else max(np.size(given), longest)
    return ListRules.of(k, 0, given).position_weights


def _promises(whole: Promise, served: ServingLog, segments: Segments) -> dict[Hashable, Promise]:
    """Return what each segment is held to."""
    if whole.plan is not None:
        plans = whole.plan.parts()
        return {label: Promise.of(plans.get(label, plans[OTHER]).plan) for label in segments}
    shown = {label: np.unique(served.item[served.rows_of(at)]) for label, at in segments.items()}
    seen = np.concatenate(list(shown.values()))
    if len(segments) == 1 or len(np.unique(seen)) < len(seen):
        return dict.fromkeys(segments, whole)
    # Segments that share no item are taken to have catalogues of their own.
    places = Ids(whole.items.index).positions(served.ids)
    own = {label: places[items][places[items] >= 0] for label, items in shown.items()}
    return {
        label: replace(whole, items=whole.items.iloc[at]) if len(at) else whole
        for label, at in own.items()
    }


def _with_predicted_clicks(
    served: ServingLog, segments: Segments, promises: Mapping[Hashable, Promise]
) -> ServingLog:
    """Stand in for a missing click column with the chances that the plans' weights give."""
    weights = np.zeros(len(served.item))
    for label, promise in promises.items():
        plan = promise.plan
        if plan is None or not served.whole or not knows_requests(plan, served):
            raise LogError(
                "This outcome counts choices, so the log needs clicks, or else impression ids and "
                "a policy to predict them from, and user ids if it is personalised. Name the "
                f"clicks with {LOG.option('click')}."
            )
        part = served.take(segments[label])
        own = _row_weights(plan, part) * part.attention(promise.position_weights)
        weights[served.rows_of(segments[label])] = own
    return replace(served, clicks=choice_chances(weights, served.owner))


def _row_weights(plan: FittedPlan, served: ServingLog) -> np.ndarray:
    """Return the weight that each row's item has for its user; 0 for one that the plan lacks."""
    places = Ids(plan.candidates.ids).positions(served.ids)[served.item]
    users, weights = known_users(plan, served.cells("user_id"), len(served.sizes)), places * 0.0
    for user, rows in pd.Series(places).groupby(users[served.owner]).indices.items():
        weights[rows] = plan.weights_for(None if user < 0 else plan.user_ids[user])[places[rows]]
    return np.where(places < 0, 0.0, weights)


def _about(plan: FittedPlan | None, served: ServingLog) -> dict[str, Setting]:
    """Return the parameters that say which policy and period were audited."""
    about: dict[str, Setting] = {"fairness": None, "policy_fingerprint": None}
    if plan is not None:
        about["policy"] = f"{plan.rule_name()}; {plan.headline()}"
        about["policy_fingerprint"] = plan.candidates.fingerprint
        about["max_per_group"] = plan.lists.max_per_group
        about |= {name: str(value) for name, value in plan.own_params().items()}
    times = served.cells("timestamp")
    if times is not None and times.dtype.kind == "M" and times.notna().any():
        about["first_list"] = f"{times.min():%Y-%m-%d %H:%M}"
        about["last_list"] = f"{times.max():%Y-%m-%d %H:%M}"
    return about
