"""Measure a new policy against the one in service."""

from collections.abc import Hashable, Mapping

import numpy as np

from fairrec._core.ids import id_text
from fairrec._core.logit import choice_chances, is_shown
from fairrec.policy.base import AnyPolicy, fitted_plan
from fairrec.policy.fitted import OTHER, FittedPlan
from fairrec.tracking.checks import Check

_MOST_USERS = 2000
# Under δ the worst share can wander between 0 and a few hundredths with no change of settings.
_LEAST_SHARE = 0.1


def compare(
    current: AnyPolicy | None, candidate: AnyPolicy, limits: Mapping[str, float]
) -> list[Check]:
    """Return the checks that the candidate must pass. With no current policy there is one."""
    values = {"gap": candidate.gap_}
    if current is not None:
        revenue, lost = replay(current, candidate)
        share_lost = current.fair_share_ - candidate.fair_share_
        values |= {
            "revenue_drop": _drop(revenue, replay(candidate, candidate)[0]),
            "forecast_drop": _drop(current.revenue_, candidate.revenue_),
            "lost_exposure": lost,
            "log_drop": _drop(_log_size(current), _log_size(candidate)),
            "coverage_drop": _drop(_coverage(current), _coverage(candidate)),
            "share_drop": share_lost / max(current.fair_share_, _LEAST_SHARE),
        }
    return [Check(name, value, limits[name]) for name, value in values.items()]


def replay(current: AnyPolicy, candidate: AnyPolicy) -> tuple[float, float]:
    """Return what the current policy's lists would earn under the candidate's weights and prices.

    Also return the share of their slots that go to items the candidate lacks; those earn nothing.
    """
    old, new = fitted_plan(current), fitted_plan(candidate)
    # Segments are compared as text: a log exported anew may turn 7 into "7".
    routes = {id_text(label, "segment"): part.plan for label, part in old.parts().items()}
    totals = np.zeros(3)
    for label, (share, plan) in new.parts().items():
        route = id_text(label, "segment") if old.by == new.by else OTHER
        totals += share * _replay(routes.get(route, routes[OTHER]), plan)
    revenue, lost, slots = totals
    return float(revenue), float(lost / slots) if slots else 0.0


def _replay(old: FittedPlan, new: FittedPlan) -> np.ndarray:
    """Return a mean user's revenue, slots for missing items, and slots in all."""
    places = new.candidates.positions(old.candidates.ids)
    attention = np.asarray(new.lists.position_weights or [1.0])
    totals = []
    for user in _some_users(new if len(new.user_ids) else old):
        lists, chances = old.distribution(user)
        sizes = np.fromiter(map(len, lists), np.intp)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        slots = np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]
        items = places[np.fromiter((item for items in lists for item in items), np.intp)]
        weights = np.where(items >= 0, new.weights_for(user)[items], 0)
        chosen = choice_chances(weights * attention.take(slots, mode="clip"), owners)
        served, earned = chances[owners], chosen * new.candidates.revenues[items]
        totals.append([served @ earned, served[items < 0].sum(), served.sum()])
    return np.mean(totals, axis=0)


def _some_users(plan: FittedPlan) -> list[Hashable]:
    """Return the same evenly spaced users on every call; a stranger if the plan knows none."""
    return plan.user_ids[:: len(plan.user_ids) // _MOST_USERS + 1].tolist() or [None]


def _drop(before: float, after: float) -> float:
    return 1 - after / before if before > 0 else 0.0


def _log_size(policy: AnyPolicy) -> float:
    return float(fitted_plan(policy).pooled.candidates.counts.sum())


def _coverage(policy: AnyPolicy) -> float:
    return float(is_shown(policy.exposure_).mean())
