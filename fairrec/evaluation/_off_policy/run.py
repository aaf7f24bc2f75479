"""From a log with propensities and a policy to estimates of the policy's value."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from fairrec._core.checks import number
from fairrec._core.text import some
from fairrec._core.warn import warn_caller
from fairrec.choice.items import by_item
from fairrec.choice.settings import given_weights
from fairrec.evaluation._lists import planned_lists
from fairrec.evaluation._off_policy.clicks import ClickModel, SlotEffects
from fairrec.evaluation._off_policy.estimators import estimates, overlap
from fairrec.evaluation._off_policy.propensities import (
    MEANING,
    PropensityKind,
    keeps_an_order,
    logged_chances,
    orders_of_set,
    planned_chances,
    refuse_certain,
)
from fairrec.evaluation._off_policy.result import OffPolicy
from fairrec.evaluation._off_policy.terms import terms_of
from fairrec.evaluation._served import ServingLog, lists_by_segment, serving_frame
from fairrec.exceptions import DataWarning, LogError, OverlapWarning, ParameterError
from fairrec.logs.checks.check import check_served
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.times import Moment
from fairrec.policy.base import AnyPolicy, fitted_plan
from fairrec.policy.fitted import FittedPlan
from fairrec.serving import Controller


def off_policy(
    log: Frame,
    policy: AnyPolicy,
    reward: Literal["click", "revenue"] = "click",
    *,
    items: Frame | None = None,
    propensity: PropensityKind = "auto",
    logged_by: AnyPolicy | None = None,
    weights: pd.Series | Mapping[int | str, float] | str | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    error_rate: float = 0.05,
) -> OffPolicy:
    """Estimate a policy's clicks or revenue per list from a log that another policy served.

    Parameters
    ----------
    log : pandas, Polars or Arrow table
        Lists with their clicks and a ``propensity`` column; not the log the policy was fitted to.
    policy : FairAssortmentPolicy or SegmentedPolicy
        For a personalised policy, use `evaluate`.
    reward : {"click", "revenue"}
    items : table, optional
        A catalogue whose revenues replace the policy's.
    propensity : {"auto", "list", "item", "slot"}
        What the column is the chance of: serving that set of items, as ``return_probability``
        gives it; having the item anywhere in the list; or having it in that slot.
    logged_by : FairAssortmentPolicy or SegmentedPolicy, optional
        The policy whose own draws, not a controller's, are in the log. Its chances of showing
        each item then stand in for the propensities.
    weights : Series, dict or str, optional
        Choice weights from other data, or their catalogue column, to predict clicks with. By
        default each half of the log is predicted by a fit to the other half.
    since, until : date, optional
        Use lists from `since` up to, but not including, `until`.
    error_rate : float
        The chance that an interval misses.

    Returns
    -------
    OffPolicy

    Warns
    -----
    OverlapWarning
        If the log seldom shows what the policy would.
    """
    if reward not in ("click", "revenue"):
        raise ParameterError(f"reward must be 'click' or 'revenue', not {reward!r}")
    if propensity not in (kinds := get_args(PropensityKind)):
        raise ParameterError(f"propensity must be one of {', '.join(kinds)}, not {propensity!r}")
    if logged_by is not None and propensity not in ("auto", "item"):
        raise ParameterError(f"logged_by gives items' chances, so propensity is not {propensity!r}")
    if not 0 < number("error_rate", error_rate) < 1:
        raise ParameterError(f"error_rate must be between 0 and 1, not {error_rate!r}")
    plan = _shared_plan(policy, "policy")
    logger = None if logged_by is None else _shared_plan(logged_by, "logged_by")
    catalogue = None if items is None else check_catalogue(items)
    given = given_weights("weights", weights, catalogue)
    frame = serving_frame(log)
    checked = check_served(frame, since=since, until=until, propensities=logged_by is None)
    if checked.clicks is None:
        raise LogError(f"The log has no click column. Name it with {LOG.option('click')}.")
    revenues = _planned_revenues(plan)
    Ids(revenues.index).join(checked.items, ours="the policy")
    served = ServingLog.of(frame, checked).numbered(revenues.index)

    segments = lists_by_segment(frame, checked, plan.by, plan.parts())
    if logger is None:
        kind, chances = logged_chances(served, propensity)
    else:
        theirs = lists_by_segment(frame, checked, logger.by, logger.parts())
        kind, chances = "item", planned_chances(served, logger, theirs)
    by_list = kind == "list"
    notes = list(_notes(served, kind, logger is None, checked.fingerprint(), plan))
    effects = _slot_effects(served, plan, logger, given is not None, notes)
    if effects.assumed is None and not effects.for_ordered and (by_list or not served.whole):
        served = replace(served, position=None)
    served = replace(served, propensity=chances)
    rewards = np.ones(len(served.ids))
    if reward == "revenue":
        rewards = _revenues(served.ids, revenues, catalogue, checked, notes)

    parts = []
    folds, models = _click_models(served, given, effects)
    for label, which in segments.items():
        target, seen = (
            planned_lists(plan, served.ids, {label: np.arange(1)}, None)[0],
            served.take(which),
        )
        refuse_certain(seen)
        if by_list and effects.assumed is not None and keeps_an_order(seen):
            # The propensity is then that of one order, and each order seen stands for its set.
            seen = replace(seen, propensity=seen.propensity * orders_of_set(seen)[seen.owner])
        for fold, model in enumerate(models):
            own, others = (np.flatnonzero((folds[which] == fold) == x) for x in (True, False))
            if given is None and len(segments) > 1:  # Each segment has its own tastes.
                model = effects.fitted(seen.take(others), model)
            found = terms_of(target, seen.take(own), model, rewards, by_list, seen)
            parts.append(found.set_axis(which[own]))
    terms = pd.concat(parts).sort_index()
    figures, faults = overlap(terms, served)
    if faults:
        remedy = " If one of our policies served the log, pass it as logged_by." * by_list
        notes.insert(0, f"Overlap is poor: {'; '.join(faults)}.{remedy}")
        warn_caller(notes[0], OverlapWarning)
    earned = served.times @ served.per_list(served.clicks * rewards[served.item])
    return OffPolicy(
        table=estimates(terms, served, error_rate),
        logged=float(earned / served.times.sum()),
        overlap=figures,
        poor_overlap=bool(faults),
        params={"reward": reward, "propensity": kind, "error_rate": error_rate},
        notes=[*notes, *checked.notes],
    )


def _shared_plan(policy: object, name: str) -> FittedPlan:
    if isinstance(policy, Controller):
        raise ParameterError(
            f"{name} cannot be a controller: its lists follow from the traffic before them, and "
            "have no propensities. Serve a part of the traffic by the policy's own draws."
        )
    plan = fitted_plan(policy, name)
    if len(plan.user_ids):
        raise ParameterError(
            f"{name} cannot be a personalised policy: most users get one list for certain, so a "
            "log seldom holds both it and another. Compare lists on held-out choices with "
            "fairrec.evaluation.evaluate."
        )
    return plan


def _slot_effects(
    served: ServingLog, plan: FittedPlan, logger: FittedPlan | None, given: bool, notes: list[str]
) -> SlotEffects:
    """Fit the slots' effects where the log's items change places. Otherwise trust a policy's."""
    own, has_positions = plan.lists.position_weights, served.position is not None
    theirs = None if logger is None else logger.lists.position_weights
    if own is None and theirs is None:
        if has_positions and keeps_an_order(served):
            notes.append(
                "The log's items keep their slots, so an item's appeal cannot be told from its "
                "slot's. If a policy with position weights served it, pass that as logged_by."
            )
        return SlotEffects(None, knows_slots=has_positions, for_ordered=False)
    fixed = theirs is not None or keeps_an_order(served)
    if has_positions and served.whole and not fixed and not given:
        notes.append("The effect of each slot was fitted to the log's positions.")
        return SlotEffects(None, knows_slots=True, for_ordered=True)
    notes.append("The log cannot show the effect of each slot, so position weights were trusted.")
    if fixed:
        notes += served.order_notes([])
    return SlotEffects(theirs or own, has_positions or fixed, for_ordered=own is not None)


def _planned_revenues(plan: FittedPlan) -> pd.Series:
    """Return the revenue of every item that any part of the policy has."""
    each = [plan.pooled.candidates, *(part.plan.candidates for part in plan.parts().values())]
    revenues = pd.concat([pd.Series(candidates.revenues, candidates.ids) for candidates in each])
    return revenues[~Ids(revenues.index).text.duplicated()]


def _revenues(
    ids: pd.Index, planned: pd.Series, catalogue: pd.DataFrame | None, log: Log, notes: list[str]
) -> np.ndarray:
    revenues = np.full(len(ids), np.nan)
    listed = None if catalogue is None else catalogue.get("revenue")
    for source in (
        listed,
        planned,
        None if log.prices is None else pd.Series(log.prices, log.items),
    ):
        if source is not None:
            revenues = np.where(np.isnan(revenues), by_item(source, ids), revenues)
    if unpriced := ids[np.isnan(revenues)].tolist():
        notes.append(
            f"The log's own revenue leaves out {some(unpriced)}, for want of a price. The policy "
            "never shows them, so the estimates are not affected."
        )
    return np.nan_to_num(revenues)


def _click_models(
    served: ServingLog, given: pd.Series | None, effects: SlotEffects
) -> tuple[np.ndarray, list[ClickModel]]:
    """Return each list's fold, and for each fold a model that has not seen it."""
    count = len(served.sizes)
    if given is not None:
        Ids(given.index).join(served.ids, ours="weights")
        weights = np.nan_to_num(by_item(given, served.ids), nan=given.median())
        return np.zeros(count, int), [effects.given(weights)]
    units = np.arange(count) if served.users is None else served.users
    folds = np.random.default_rng(0).integers(2, size=units.max() + 1)[units]
    return folds, [effects.fitted(served.take(np.flatnonzero(folds != fold))) for fold in (0, 1)]


def _notes(
    served: ServingLog, kind: str, logged: bool, fingerprint: str, plan: FittedPlan
) -> Iterator[str]:
    doubts = []
    if fingerprint == plan.candidates.fingerprint:
        doubts.append(
            "The policy was fitted to this very log, so the estimates flatter it. Use later or "
            "held-out traffic."
        )
    assert served.clicks is not None
    if served.whole and (served.per_list(served.clicks) >= 1).all():
        doubts.append("Every list has a click, so the log cannot show what share of lists get one.")
    for doubt in doubts:
        warn_caller(doubt, DataWarning)
    yield from doubts
    if not served.whole:
        yield (
            "With no impression id, each row counts as one draw of an item, whose clicks do not "
            "depend on the rest of its list. The log's own figure is per row."
        )
        return
    if logged:
        yield f"A propensity was taken to be {MEANING[kind]}."
    if kind != "list":
        yield "Items were taken to compete within a list as in a multinomial logit."
