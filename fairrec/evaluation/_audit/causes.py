"""What is not unfair in itself, but may explain a breach or lead to one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairrec._core.text import counted
from fairrec.evaluation._audit.exclusions import COLUMN
from fairrec.evaluation._audit.measure import Realised
from fairrec.evaluation._audit.promise import Promise
from fairrec.evaluation._audit.verdict import ROUNDING, Finding
from fairrec.evaluation._intervals import binomial_interval

CAUSE = "likely cause"
_MOST_EXCLUDED = 20
_FEW_LISTS = 0.01


def off_plan(items: pd.DataFrame) -> pd.Series:
    """Return how far beyond its interval each item's plan lies: above 0 if it got too much."""
    planned = items.get("planned_exposure", pd.Series(np.nan, items.index))
    over = items["exposure_low"] - planned - items.get("gained_exposure", 0)
    under = planned - items["exposure_high"] - items.get("excluded_exposure", 0)
    return over.where(over > ROUNDING, 0) - under.where(under > ROUNDING, 0)


def likely_causes(items: pd.DataFrame, promise: Promise) -> Iterator[Finding]:
    """Yield the sign that exclusions leave: items fall short, and no others take their slots."""
    below = items[off_plan(items) < 0]
    if below.empty:
        return
    accounted = items["exposure"] + items.get("excluded_exposure", pd.Series(0, items.index))
    planned = promise.items["planned_exposure"].sum()
    gained = np.nansum(items.get("gained_exposure", 0))
    lost = planned - accounted.fillna(items["exposure"]).sum() + gained
    if lost > 0.5 * (below["planned_exposure"] - accounted[below.index]).sum():
        advice = (
            "The logged exclusions do not account for it"
            if "excluded" in items
            else f"Log each request's exclusions in a column {COLUMN!r}, and the audit allows for "
            "them"
        )
        yield Finding(
            False,
            CAUSE,
            "items were taken out of the lists and not replaced, as by exclusions or a filter for "
            f"seen or sold-out items. {lost / planned:.1%} of the planned exposure is missing, "
            f"with {counted(len(below), 'item')} below plan. {advice}",
        )


def other_lists(share: float, breach: bool) -> Iterator[Finding]:
    """Yield a finding if this share of the lists, which the plan does not have, is not tiny."""
    if share < _FEW_LISTS:
        return
    detail = f"{share:.1%} of the lists are not among those that the plan has for their requests"
    if breach:
        detail += (
            ". They may come from a promotion, a later re-ranker, another policy or a controller. "
            f"If they fill the slots of excluded items, log those in a column {COLUMN!r}"
        )
    else:
        detail += ". A controller changes lists by design, and is held only to the limits"
    yield Finding(False, CAUSE if breach else "other lists", detail)


def traffic_cause(realised: Realised, items: pd.DataFrame, breach: bool) -> Iterator[Finding]:
    """Yield a finding if even the exact plan would break its own limits on this traffic.

    A few users who keep returning prove no breach, since each counts as one draw. The items that
    they never get still go without, so that is said if no draw of requests can explain it.
    """
    promise, lists = realised.promise, realised.sample.volume.lists
    if promise.plan is None or promise.counts_choices or not promise.compares:
        return
    own = [each for each in promise.constraints if each in promise.plan.constraints]

    def violation(exposure: np.ndarray) -> float:
        return max((x.violation(realised.terms, exposure, 0 * exposure) for x in own), default=0)

    planned, intended = promise.items["planned_exposure"].to_numpy(), promise.plan.figures.exposure
    if violation(planned) <= 1e-3:
        return
    if not breach:
        # This second test must add next to nothing to the audit's chance of a false alarm.
        due, error_rate = np.minimum(planned, 1) * lists, realised.error_rate / 100
        low, high = binomial_interval(due, lists, error_rate)
        mended = violation(items["exposure"].to_numpy()[: len(planned)]) < violation(planned) / 2
        if mended or ((low <= intended + ROUNDING) & (intended - ROUNDING <= high)).all():
            return
    yield Finding(
        False,
        CAUSE,
        "the users or segments came in another mix than was planned for, in which even the "
        "planned lists are not fair. Fit to the real traffic, or serve through controller()",
    )


def item_findings(items: pd.DataFrame, promise: Promise) -> Iterator[Finding]:
    ordered = promise.position_weights is not None

    def shown(row: pd.Series) -> str:
        seen, low, high = (_percent(row[f"exposure{x}"]) for x in ("", "_low", "_high"))
        return (
            f"exposure is {seen} ({low} to {high})"
            if ordered
            else f"shown in {seen} of lists ({low} to {high})"
        )

    source = "catalogue" if promise.plan is None else "plan"
    unlisted = items.iloc[len(promise.items) :].sort_values("exposure", ascending=False)
    for _, row in unlisted.iterrows():
        detail = f"{shown(row)}, but is not in the {source}, so it was not judged"
        yield Finding.about(row, "unlisted item", detail)
    for _, row in _largest(items, off_plan(items).abs()):
        detail = f"{shown(row)}; the plan is {_percent(row['planned_exposure'])}"
        yield Finding.about(row, "off plan", detail)
    if "excluded" in items:
        for _, row in _largest(items, items["excluded_exposure"], _MOST_EXCLUDED):
            detail = (
                f"{shown(row)}; exclusion from {counted(row['excluded'], 'list')} cost it "
                f"{_percent(row['excluded_exposure'])}, which is not held against the policy"
            )
            yield Finding.about(row, "excluded", detail)
    if "drifted" in items:
        for _, row in _largest(items, np.abs(np.log(items["drift"])) * items["drifted"]):
            detail = (
                f"weight is {row['drift']:.3g} times the policy's ({row['drift_low']:.3g} to "
                f"{row['drift_high']:.3g}), beyond the change common to all"
            )
            yield Finding.about(row, "drift", detail)


def _largest(
    items: pd.DataFrame, sizes: pd.Series, most: int | None = None
) -> Iterator[tuple[object, pd.Series]]:
    order = np.argsort(-sizes.fillna(0).to_numpy(), kind="stable")[: (sizes > 0).sum()]
    return items.iloc[order[:most]].iterrows()


def _percent(share: float) -> str:
    return f"{round(100 * share, 4):.3g}%"
