"""What a log's propensities are the chances of: whole lists, items, or items in a slot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fairrec.evaluation._served import ServingLog
from fairrec.exceptions import LogError, ParameterError
from fairrec.policy.plan import Plan

KINDS = ("auto", "list", "item", "slot")
MEANING = {
    "list": "the chance of serving that whole set of items",
    "item": "the chance that the item was in the list",
    "slot": "the chance that the item was in that slot",
}


def logged_chances(served: ServingLog, kind: str) -> tuple[str, np.ndarray]:
    """Return what the propensities are, and each row's chance: its list's, or else its item's."""
    assert served.propensity is not None
    chances = served.propensity.astype(float)
    heads = served.starts[:-1][served.sizes > 0]
    sizes = served.sizes[served.sizes > 0]
    most = np.repeat(np.fmax.reduceat(chances, heads), sizes)
    varies = bool((chances < most * (1 - 1e-6)).any())
    if kind == "auto":
        kind = "item" if varies or not served.whole else _constant_kind(served, most)
        if kind == "item" and served.sizes.max() > 1:
            _refuse_slots(served, chances)
    if kind == "list":
        if not served.whole:
            raise ParameterError("propensity='list' needs a log with impression ids")
        if varies:
            raise LogError("The propensity differs within an impression, so it is not the list's.")
        chances = most
    if missing := int(np.isnan(chances).sum()):
        raise LogError(
            f"The propensity is missing in {missing:,} of {len(chances):,} rows. Leaving those "
            "rows out could bias the estimates, so fill them in, or remove their impressions."
        )
    return kind, chances * served.sizes[served.owner] if kind == "slot" else chances


def _constant_kind(served: ServingLog, chances: np.ndarray) -> str:
    """One value for a whole list is the list's, unless more lists occur than it has room for."""
    if served.sizes.max() == 1 or np.nanmax(chances, initial=0) > np.nanmin(chances, initial=1):
        return "list"
    distinct = len(np.unique(set_keys(served.item, served.sizes)))
    return "item" if distinct * chances[0] > 1.01 else "list"


def _refuse_slots(served: ServingLog, chances: np.ndarray) -> None:
    """Over a list, the inverse chances of items add up to about the number of items."""
    implied = np.nansum(served.times[served.owner] / chances) / served.times.sum()
    if implied > 1.5 * (seen := len(np.unique(served.item))):
        raise LogError(
            f"As chances of being in the list, the propensities imply {implied:,.0f} items, but "
            f"the log has {seen:,}. Say what they are with propensity='slot', 'item' or 'list'."
        )


def planned_chances(
    served: ServingLog, lists: Mapping[Any, np.ndarray], plans: Mapping[Any, Plan]
) -> np.ndarray:
    """Return each row's chance of being in its list, given the plans that served the log."""
    chances = np.zeros(len(served.item))
    for label, which in lists.items():
        plan, rows = plans[label], served.rows_of(which)
        solution = plan.solution
        lengths = np.array([len(items) for items in solution.assortments])
        # The chance is per thing logged: a row, a list with items, or any list.
        traces = lengths > 0 if served.whole else lengths
        logged = solution.probabilities @ traces if served.sizes[which].all() else 1.0
        places = plan.candidates.positions(served.ids)[served.item[rows]]
        chances[rows] = np.append(solution.exposure, 0.0)[places] / (logged or 1.0)
    if (never := chances == 0).any():
        raise LogError(
            f"The log shows item {served.ids[served.item[never]].tolist()[0]!r}, which the policy "
            "given as logged_by never shows, so that policy did not serve it."
        )
    return chances


def set_keys(members: Sequence[int] | np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return a 64-bit name for each set of item positions, whatever their order. Empty is 0."""
    members = np.asarray(members, np.intp)
    names = np.random.PCG64(0).random_raw(members.max(initial=0) + 1)
    running = np.append(np.uint64(0), names[members].cumsum())
    return np.diff(running[np.r_[0, sizes.cumsum()]])
