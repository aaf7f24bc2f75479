"""From a log with propensities and a policy to estimates of the policy's value."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fairrec._core.checks import number
from fairrec._core.text import Summary, bulleted, columns, some
from fairrec.choice.items import by_item
from fairrec.choice.settings import given_weights
from fairrec.evaluation._off_policy.estimators import estimates, overlap
from fairrec.evaluation._off_policy.propensities import (
    KINDS,
    MEANING,
    logged_chances,
    planned_chances,
)
from fairrec.evaluation._off_policy.terms import ClickModel, Target
from fairrec.evaluation._served import OTHER, ServingLog, lists_by_segment, plans_of, serving_frame
from fairrec.exceptions import DataWarning, LogError, OverlapWarning, ParameterError
from fairrec.logs.checks.check import check_served
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import Ids
from fairrec.policy.plan import Plan

_NAMES = {"ips": "Inverse propensity", "snips": "Self-normalised", "dr": "Doubly robust"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OffPolicy:
    """Estimates of what a policy would earn per list. `off_policy` makes them.

    Attributes
    ----------
    table : DataFrame
        ``estimate``, ``low`` and ``high`` for ``"ips"`` (inverse-propensity), ``"snips"``
        (self-normalised) and ``"dr"`` (doubly robust).
    logged : float
        What the log itself earned per list; per row if it has no impression ids.
    overlap : dict
        ``effective_size`` of the weighted log, ``mean_weight``, which should be near 1, and
        ``unseen``, the share of what the policy shows that never occurs in the log.
    poor_overlap : bool
        Whether these call the estimates into doubt.
    params : dict
        The ``reward``, the ``error_rate``, and what the ``propensity`` was taken to be.
    notes : list of str
        How the log was read, and what was assumed.
    """

    table: pd.DataFrame
    logged: float
    overlap: dict[str, float]
    poor_overlap: bool
    params: dict[str, Any]
    notes: list[str]

    def summary(self) -> str:
        """Return the estimates and the notes as text."""
        what = "Clicks" if self.params["reward"] == "click" else "Revenue"
        level = f"{100 * (1 - self.params['error_rate']):g}% interval"
        rows = [[f"{what} per list", "estimate", level]]
        for name, (estimate, low, high) in self.table.iterrows():
            rows.append([_NAMES[name], f"{estimate:#.4g}", f"{low:#.4g} to {high:#.4g}"])
        rows.append(["The log itself", f"{self.logged:#.4g}", ""])
        lines = [*columns(rows, "<><"), *bulleted("About the data", tuple(self.notes))]
        return Summary("\n".join(lines))

    def __repr__(self) -> str:
        return str(self.summary())


def off_policy(
    log: Any,
    policy: Any,
    reward: str = "click",
    *,
    items: Any = None,
    propensity: str = "auto",
    logged_by: Any = None,
    weights: Any = None,
    since: Any = None,
    until: Any = None,
    error_rate: float = 0.05,
) -> OffPolicy:
    """Estimate a policy's clicks or revenue per list from a log that another policy served.

    Parameters
    ----------
    log : pandas, Polars or Arrow table
        Lists with their clicks and a ``propensity`` column; not the log the policy was fitted to.
    policy : FairAssortmentPolicy or SegmentedPolicy
    reward : {"click", "revenue"}
    items : table, optional
        A catalogue whose revenues replace the policy's.
    propensity : {"auto", "list", "item", "slot"}
        What the column is the chance of: serving that set of items, as ``return_probability``
        gives it; having the item anywhere in the list; or having it in that slot.
    logged_by : FairAssortmentPolicy or SegmentedPolicy, optional
        The policy that served the log. Its exposures then stand in for the propensities.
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
    if propensity not in KINDS:
        raise ParameterError(f"propensity must be one of {', '.join(KINDS)}, not {propensity!r}")
    if logged_by is not None and propensity not in ("auto", "item"):
        raise ParameterError(f"logged_by gives items' chances, so propensity is not {propensity!r}")
    if not 0 < number("error_rate", error_rate) < 1:
        raise ParameterError(f"error_rate must be between 0 and 1, not {error_rate!r}")
    by, plans = plans_of(policy)
    catalogue = None if items is None else check_catalogue(items)
    given = given_weights("weights", weights, catalogue)
    frame = serving_frame(log)
    checked = check_served(frame, since=since, until=until, propensities=logged_by is None)
    if checked.clicks is None:
        raise LogError(f"The log has no click column. Name it with {LOG.option('click')}.")
    revenues = _planned_revenues(plans)
    Ids(revenues.index).join(checked.items, ours="the policy")
    served = ServingLog.of(frame, checked).numbered(revenues.index)

    if logged_by is None:
        kind, chances = logged_chances(served, propensity)
    else:
        their_by, theirs = plans_of(logged_by, "logged_by")
        kind = "item"
        chances = planned_chances(
            served, lists_by_segment(frame, checked, their_by, theirs), theirs
        )
    by_list = kind == "list"
    position = served.position if served.whole and not by_list else None
    served = replace(served, propensity=chances, position=position)
    notes = list(_notes(served, kind, logged_by is None, checked.fingerprint(), policy))
    rewards = np.ones(len(served.ids))
    if reward == "revenue":
        rewards = _revenues(served.ids, revenues, catalogue, checked, notes)

    parts, lists = [], lists_by_segment(frame, checked, by, plans)
    folds, models = _click_models(served, given)
    for label, which in lists.items():
        target, seen = Target.of(plans[label], served.ids), served.take(which)
        for fold, model in enumerate(models):
            own, others = which[folds[which] == fold], which[folds[which] != fold]
            if given is None and len(lists) > 1:  # Each segment has its own tastes.
                model = ClickModel.fit(served.take(others), model)
            parts.append(
                target.terms(served.take(own), model, rewards, by_list, seen).set_axis(own)
            )
    terms = pd.concat(parts).sort_index()
    figures, faults = overlap(terms, served)
    if faults:
        remedy = " If one of our policies served the log, pass it as logged_by." * by_list
        notes.insert(0, f"Overlap is poor: {'; '.join(faults)}.{remedy}")
        warnings.warn(notes[0], OverlapWarning, stacklevel=2)
    earned = served.times @ served.per_list(served.clicks * rewards[served.item])
    return OffPolicy(
        table=estimates(terms, served, error_rate),
        logged=float(earned / served.times.sum()),
        overlap=figures,
        poor_overlap=bool(faults),
        params={"reward": reward, "propensity": kind, "error_rate": error_rate},
        notes=[*notes, *checked.notes],
    )


def _planned_revenues(plans: Mapping[Any, Plan]) -> pd.Series:
    """Return the revenue of every item on any shelf."""
    shelves = [plans[OTHER].candidates, *(plan.candidates for plan in plans.values())]
    revenues = pd.concat([pd.Series(shelf.revenues, shelf.ids) for shelf in shelves])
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
    served: ServingLog, given: pd.Series | None
) -> tuple[np.ndarray, list[ClickModel]]:
    """Return each list's fold, and for each fold a model that has not seen it."""
    count = len(served.sizes)
    if given is not None:
        Ids(given.index).join(served.ids, ours="weights")
        weights = np.nan_to_num(by_item(given, served.ids), nan=given.median())
        return np.zeros(count, int), [ClickModel(weights)]
    units = np.arange(count) if served.users is None else served.users
    folds = np.random.default_rng(0).integers(2, size=units.max() + 1)[units]
    return folds, [ClickModel.fit(served.take(np.flatnonzero(folds != fold))) for fold in (0, 1)]


def _notes(
    served: ServingLog, kind: str, logged: bool, fingerprint: str, policy: Any
) -> Iterator[str]:
    doubts = []
    if fingerprint == policy.fingerprint_:
        doubts.append(
            "The policy was fitted to this very log, so the estimates flatter it. Use later or "
            "held-out traffic."
        )
    assert served.clicks is not None
    if served.whole and (served.per_list(served.clicks) >= 1).all():
        doubts.append("Every list has a click, so the log cannot show what share of lists get one.")
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=3)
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
