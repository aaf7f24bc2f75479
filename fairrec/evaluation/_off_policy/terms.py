"""What each logged list adds to the estimates of one plan's value."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec.choice.totals import _slots
from fairrec.evaluation._off_policy.propensities import set_keys
from fairrec.evaluation._served import ServingLog
from fairrec.logs.values.ids import Ids
from fairrec.policy.plan import Plan


class ClickModel(NamedTuple):
    """Weights by position in the log's ids, and what each slot multiplies them by."""

    weights: np.ndarray
    slot_factors: np.ndarray | None = None

    @classmethod
    def fit(cls, served: ServingLog, prior: "ClickModel | None" = None) -> "ClickModel":
        if not len(served.item):
            return prior or cls(np.full(len(served.ids), 0.01))
        model = served.fitted_model("auto", prior.weights if prior else None)
        weights = model.weights_.loc[np.arange(len(served.ids))].to_numpy()
        if served.position is None:
            return cls(weights)
        # A policy shuffles its lists, so an item meets the average slot.
        factors = np.exp(model._scorer.slot_effects)
        mean = np.average(factors[_slots(served.position)], weights=served.times[served.owner])
        return cls(weights * mean, factors / mean)

    def chances(self, served: ServingLog) -> np.ndarray:
        """Return each row's chance of a click."""
        weights = self.weights[served.item]
        if self.slot_factors is not None and served.position is not None:
            weights = weights * self.slot_factors[_slots(served.position)]
        return weights / (1 + served.per_list(weights)[served.owner])


@dataclass(frozen=True, eq=False)
class Target:
    """A plan's assortments, with their items numbered as the log numbers them."""

    members: np.ndarray
    sizes: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def of(cls, plan: Plan, ids: pd.Index) -> "Target":
        assortments = plan.solution.assortments
        members = Ids(ids).positions(plan.candidates.ids)[[*chain.from_iterable(assortments)]]
        return cls(members, np.array([*map(len, assortments)]), plan.solution.probabilities)

    def _unseen(self, served: ServingLog, by_list: bool) -> np.ndarray:
        """Mark the members that the log says nothing about."""
        if not by_list:
            return ~np.isin(self.members, served.item)
        logged = set_keys(served.item, served.sizes)
        return np.repeat(~np.isin(set_keys(self.members, self.sizes), logged), self.sizes)

    def terms(
        self,
        served: ServingLog,
        model: ClickModel,
        rewards: np.ndarray,
        by_list: bool,
        seen: ServingLog,
    ) -> pd.DataFrame:
        """Return a row per list of `served`, a part of the traffic `seen`.

        The log's propensities are those of lists if `by_list`, and otherwise those of items.
        """
        assert served.clicks is not None and served.propensity is not None
        n, owners = len(served.ids), np.repeat(np.arange(len(self.sizes)), self.sizes)
        shown, weights = self.probabilities[owners], model.weights[self.members]
        rivals = np.bincount(owners, weights, len(self.sizes))[owners] if served.whole else weights
        chosen = shown * weights / (1 + rivals)
        predicted = model.chances(served)
        if by_list:
            keys = pd.Index(set_keys(self.members, self.sizes))
            places = keys.get_indexer(set_keys(served.item, served.sizes))
            ratio = np.append(self.probabilities, 0.0)[places][served.owner] / served.propensity
            weight, mass = ratio, ratio / served.sizes[served.owner]
            planned = shown / self.sizes[owners]
        else:
            mass = np.bincount(self.members, shown, n)[served.item] / served.propensity
            # The same as `mass`, times the change in the item's chance among its new rivals.
            weight = (
                np.bincount(self.members, chosen, n)[served.item] / served.propensity / predicted
            )
            planned = shown
        worth, unseen = weight * rewards[served.item], self._unseen(seen, by_list)
        modelled = chosen * rewards[self.members]
        mending = np.zeros(len(served.sizes))
        if served.whole and not by_list:
            earned = np.bincount(owners, modelled, len(self.sizes))[owners] / np.maximum(
                shown, 1e-300
            )
            crowding = np.bincount(self.members, chosen * earned, n)[served.item]
            mending = _rivalry_error(served, predicted, worth, crowding / served.propensity)
        largest = np.zeros(len(served.sizes))
        np.maximum.at(largest, served.owner, worth)
        masses = served.per_list(mass)
        return pd.DataFrame(
            {
                "ips": served.per_list(worth * served.clicks) + mending,
                "dr": served.per_list(worth * (served.clicks - predicted))
                + mending
                + modelled.sum(),
                "mass": masses,
                "mass_squared": masses**2 if by_list else served.per_list(mass**2),
                "draws": np.ones(len(masses)) if by_list else served.sizes,
                "planned_mass": planned.sum(),
                "unseen_mass": planned[unseen].sum(),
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
