"""What each logged list adds to the estimates of one plan's value."""

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec.evaluation._lists import ListMix, cells_of
from fairrec.evaluation._off_policy.clicks import ClickModel
from fairrec.evaluation._off_policy.propensities import set_keys
from fairrec.evaluation._served import ServingLog


def terms_of(
    target: ListMix,
    served: ServingLog,
    model: ClickModel,
    rewards: np.ndarray,
    by_list: bool,
    seen: ServingLog,
) -> pd.DataFrame:
    """Return a row per list of `served`, a part of the traffic `seen`.

    The log's propensities are those of sets of items if `by_list`, and otherwise those of items.
    """
    assert served.clicks is not None and served.propensity is not None
    n, owner, members = len(served.ids), target.owner, target.members
    shown = target.probabilities[owner]
    chosen = shown * model.planned_chances(target, alone=not served.whole)
    predicted = model.logged_chances(served)
    if by_list:
        sets, keys = pd.factorize(set_keys(members, target.sizes))
        places = pd.Index(keys).get_indexer(set_keys(served.item, served.sizes))[served.owner]
        planned_mass = shown / target.sizes[owner]
        unseen = ~np.isin(keys, set_keys(seen.item, seen.sizes))[sets[owner]]
    else:  # All lists are then one set, in which only the item tells rows apart.
        sets, places = np.zeros(len(target.sizes), np.intp), np.zeros(len(served.item), np.intp)
        planned_mass, unseen = shown, ~np.isin(members, seen.item)

    def over_propensity(values: np.ndarray) -> np.ndarray:
        """Return for each row the plan's total of a value of its members, over its propensity."""
        totals = sparse.csr_array((values, (sets[owner], members)), (sets.max() + 1, n))
        return cells_of(totals, places, served.item) / served.propensity

    mass = over_propensity(planned_mass)
    # A click counts for more or less by the item's chance among its new rivals, in its new slot.
    worth = over_propensity(chosen) / predicted * rewards[served.item]
    modelled, mending = chosen * rewards[members], np.zeros(len(served.sizes))
    if served.whole and not by_list:
        earned = np.bincount(owner, modelled, len(target.sizes))[owner] / np.maximum(shown, 1e-300)
        mending = _rivalry_error(served, predicted, worth, over_propensity(chosen * earned))
    largest = np.zeros(len(served.sizes))
    np.maximum.at(largest, served.owner, worth)
    masses = served.per_list(mass)
    return pd.DataFrame(
        {
            "ips": served.per_list(worth * served.clicks) + mending,
            "dr": served.per_list(worth * (served.clicks - predicted)) + mending + modelled.sum(),
            "mass": masses,
            "mass_squared": masses**2 if by_list else served.per_list(mass**2),
            "draws": np.ones(len(masses)) if by_list else served.sizes,
            "planned_mass": planned_mass.sum(),
            "unseen_mass": planned_mass[unseen].sum(),
            "unseen_value": modelled[unseen].sum(),
            "largest": largest,
            # A row of counts hides the spread among the impressions that it stands for.
            "hidden": served.per_list(worth**2 * served.clicks * (1 - served.clicks)),
        }
    )


def _rivalry_error(
    served: ServingLog, predicted: np.ndarray, worth: np.ndarray, crowding: np.ndarray
) -> np.ndarray:
    """Return what undoes, to first order, the model's errors in how strong the rivals are.

    A shrunken model understates the strong items that a policy favours, and so overstates what
    their neighbours earn. `crowding` is the value that the plan's lists lose to a rise in the
    row's log weight, over its propensity. The two parts cancel where the plan served the log.
    """
    assert served.clicks is not None
    # The chance of no click, observed over predicted.
    passed = ((1 - served.per_list(served.clicks)) / (1 - served.per_list(predicted)))[served.owner]
    in_log = worth * predicted * (1 - passed)
    in_plan = crowding * (served.clicks / predicted - passed)
    return served.per_list(in_log - in_plan)
