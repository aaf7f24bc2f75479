"""What a log's propensities are the chances of: whole lists, items, or items in a slot."""

from collections.abc import Hashable, Mapping
from typing import Literal

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.evaluation._lists import planned_lists, set_keys, slots_of, union
from fairrec.evaluation._served import ServingLog
from fairrec.exceptions import LogError, ParameterError
from fairrec.policy.fitted import FittedPlan

PropensityKind = Literal["auto", "list", "item", "slot"]
_MOST_CERTAIN_LISTS = 10
_MOST_UNPLANNED = 0.05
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
            "rows out could bias the estimates, so fill them in, or remove their impressions. A "
            "controller's lists have none, and cannot be used."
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


def refuse_certain(served: ServingLog) -> None:
    """Refuse propensities of 1 on lists that differ, as a controller's log may be given."""
    assert served.propensity is not None
    if not (served.whole and (served.propensity == 1).all()):
        return
    if (distinct := len(np.unique(set_keys(served.item, served.sizes)))) > _MOST_CERTAIN_LISTS:
        raise LogError(
            f"Every propensity is 1, yet the log has {distinct:,} different lists. So they were "
            "chosen and not drawn, as by a controller or a top-k ranker, and the log cannot show "
            "what other lists would earn. Serve a part of the traffic by a policy's own draws."
        )


def planned_chances(
    served: ServingLog, plan: FittedPlan, segments: Mapping[Hashable, np.ndarray]
) -> np.ndarray:
    """Return each row's chance of being in its list, given the plan that served the log."""
    chances, unplanned = np.zeros(len(served.item)), 0.0
    parts = plan.parts()
    for label, which in segments.items():
        ids, rows = union(served.ids, parts[label].plan.candidates.ids), served.rows_of(which)
        mix, sizes = planned_lists(plan, ids, {label: np.arange(1)}, None)[0], served.sizes[which]
        # The chance is per thing logged: a row, a list with items, or any list.
        traces = mix.sizes > 0 if served.whole else mix.sizes
        logged = mix.probabilities @ traces if sizes.all() else 1.0
        chances[rows] = mix.expected().toarray()[0, served.item[rows]] / (logged or 1.0)
        foreign = mix.lacks(np.zeros(len(which), np.intp), served.item[rows], sizes)
        unplanned += served.times[which] @ foreign
    if (never := chances == 0).any():
        raise LogError(
            f"The log shows item {quoted(served.ids[served.item[never][0]])}, which the policy "
            "given as logged_by never shows, so that policy did not serve it."
        )
    if served.whole and (share := unplanned / served.times.sum()) > _MOST_UNPLANNED:
        raise LogError(
            f"{share:.0%} of the log's lists are not among those of the policy given as logged_by, "
            "so its own draws did not serve it. If its controller did, there are no propensities."
        )
    return chances


def keeps_an_order(served: ServingLog) -> bool:
    """Say whether a set of items that the log repeats mostly comes in the same order again."""
    if not served.whole or (served.position is not None and np.isnan(served.position).any()):
        return False
    lists = _keys(served)[served.sizes > 1]
    repeats = lists["set"].duplicated().sum()
    in_usual_order = (lists.value_counts().groupby("set").max() - 1).sum()
    return bool(repeats >= 20 and in_usual_order > 0.75 * repeats)


def orders_of_set(served: ServingLog) -> np.ndarray:
    """Return for each list in how many orders the log has its set of items."""
    return _keys(served).groupby("set")["order"].transform("nunique").to_numpy()


def _keys(served: ServingLog) -> pd.DataFrame:
    in_order = served.item[np.lexsort((served.slots(), served.owner))]
    cells = pd.factorize(slots_of(served.sizes) * len(served.ids) + in_order)[0]
    keys = {"set": set_keys(served.item, served.sizes), "order": set_keys(cells, served.sizes)}
    return pd.DataFrame(keys)
