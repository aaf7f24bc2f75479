"""What each item and group got, with intervals that hold all together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec.constraints.items import ItemTerms, Measure
from fairrec.constraints.rows import Rows
from fairrec.evaluation._audit.promise import Promise
from fairrec.evaluation._audit.sample import Sample
from fairrec.evaluation._intervals import ratio_interval
from fairrec.exceptions import LogError

# Enough shrinkage to keep a weight finite, and too little to hide a difference.
WEAK_ALPHA = 0.1
_SCALED = ["scaled_outcome", "scaled_low", "scaled_high"]
_SHARE = ["fair_share", "fair_share_low", "fair_share_high"]
_SUMMED = [
    *("quality", "planned_exposure", "excluded_exposure", "shown", "exposure"),
    *("clicks", "market_share", "revenue"),
]


@dataclass(frozen=True, eq=False)
class Realised:
    """A sample's outcomes. Each array has three rows: the estimate, its low and its high bound.

    The sample's items start with the promise's.
    """

    sample: Sample
    promise: Promise
    error_rate: float
    """That of one interval."""
    predicted: bool
    """Whether the sample's clicks are a model's chances."""

    def items(self) -> pd.DataFrame:
        served, listed = self.sample.served, self.promise.items.reset_index(drop=True)
        if self.promise.compares:
            listed["quality"] = self.terms.quality
            listed[_SCALED + _SHARE] = self._compared(self.terms.measure()).T
        items = listed.reindex(range(len(served.ids))).set_axis(served.ids)
        items["shown"] = served.times @ served.matrix()
        items[["exposure", "exposure_low", "exposure_high"]] = self._exposure.T
        if served.clicks is not None:
            if not self.predicted:
                items["clicks"] = served.times @ self._clicked
            items["market_share"] = self._chosen[0]
            items["revenue"] = self._chosen[0] * items["unit_revenue"]
        return items

    def groups(self, items: pd.DataFrame) -> pd.DataFrame | None:
        codes, labels = self.promise.groups()
        if not len(labels):
            return None
        members = items.iloc[: len(codes)].filter(_SUMMED).groupby(codes)
        groups = members.sum().iloc[: len(labels)].set_axis(labels)
        groups.insert(0, "n_items", np.bincount(codes)[: len(labels)])
        if self.promise.compares:
            groups[_SCALED + _SHARE] = self._compared(self.terms.measure(codes)).T[: len(labels)]
        return groups

    @cached_property
    def terms(self) -> ItemTerms:
        return self.promise.terms(self._quality[0])

    def outcomes(self, rows: Rows | Measure) -> np.ndarray:
        """Return each unit's scaled outcome. Its bounds allow for what exclusions moved."""
        unit, n = rows.unit, len(rows.unit)
        if np.array_equal(unit, np.arange(n)):
            found = rows.per_showing * self._exposure[:, :n] + rows.per_choice * self._chosen[:, :n]
        else:
            found = np.zeros((3, unit.max() + 1))
            if rows.per_showing.any():
                most = np.minimum(np.bincount(unit), self._longest())
                found += self._summed(self._shown, unit, rows.per_showing, most)
            if rows.per_choice.any():
                found += self._summed(self._clicked, unit, rows.per_choice, 1.0)
        if "excluded_exposure" in self.promise.items:
            forgone = self.promise.items["excluded_exposure"].to_numpy()
            shown, chosen = self._exposure[0, :n], self._chosen[0, :n]
            if self.promise.plan is None:  # It then rests on the item's own rate, and is as unsure.
                forgone = forgone * np.divide(
                    self._exposure[2, :n], shown, out=np.ones(n), where=shown > 0
                )
            rate = np.divide(chosen, shown, out=np.ones(n), where=shown > 0)
            worth = rows.per_showing + rows.per_choice * rate
            gained = np.asarray(self.promise.items.get("gained_exposure", 0.0))
            found[1] = np.maximum(found[1] - np.bincount(unit, gained * worth), 0)
            found[2] += np.bincount(unit, forgone * worth)
        quality = np.array([np.bincount(unit, each) for each in self._quality])
        return found * (quality[0] / quality)

    def multiples(self, outcomes: np.ndarray) -> np.ndarray:
        """Return scaled outcomes as multiples of a fair share. They are 0 if no one gets any."""
        mean = self._mean_outcome[[0, 2, 1], None]
        return np.divide(outcomes, mean, out=np.where(outcomes > 0, np.inf, 0.0), where=mean > 0)

    def _compared(self, measure: Measure) -> np.ndarray:
        outcomes = self.outcomes(measure)
        # No unit can get more than everything.
        most = self._quality[1].sum() / np.bincount(measure.unit, self._quality[2])
        return np.vstack([outcomes, np.minimum(self.multiples(outcomes), most)])

    @cached_property
    def _mean_outcome(self) -> np.ndarray:
        return self.outcomes(self.terms.measure(np.zeros(len(self.terms), np.intp)))[:, 0]

    @cached_property
    def _shown(self) -> sparse.csr_array:
        served = self.sample.served
        return served.matrix(served.attention(self.promise.position_weights))

    @cached_property
    def _clicked(self) -> sparse.csr_array:
        return self.sample.served.matrix(self.sample.served.clicks)

    @cached_property
    def _exposure(self) -> np.ndarray:
        return self._rates(self._shown, are_counts=self.promise.position_weights is None)

    @cached_property
    def _chosen(self) -> np.ndarray:
        if self.sample.served.clicks is None:
            return np.zeros_like(self._exposure)
        return self._rates(self._clicked, are_counts=not self.predicted)

    def _rates(self, values: sparse.csr_array, *, are_counts: bool) -> np.ndarray:
        caps = None if are_counts else np.ones(values.shape[1])
        return self.sample.rates(values, self.error_rate, caps)

    def _summed(
        self,
        values: sparse.csr_array,
        unit: np.ndarray,
        worth: np.ndarray,
        most: np.ndarray | float,
    ) -> np.ndarray:
        """Return each unit's mean total of value × worth. A list holds `most` of its values."""
        shape = values.shape[1], unit.max() + 1
        members = sparse.csr_array((worth, (np.arange(len(unit)), unit)), shape)
        earned = values @ members
        largest, seen = (each.max(axis=0).toarray().ravel() for each in (members, earned))
        return self.sample.rates(earned, self.error_rate, np.maximum(most * largest, seen))

    def _longest(self) -> float:
        served, plan = self.sample.served, self.promise.plan
        k = 0 if plan is None else plan.lists.k
        if served.whole or self.sample.volume.lists == served.times.sum():
            return max(served.sizes.max(), k)
        return k or np.inf

    @cached_property
    def _quality(self) -> np.ndarray:
        """Each item's quality, then the most and the least that it can be."""
        served, items = self.sample.served, self.promise.items
        if not self.promise.fits_quality:
            return np.tile(items["quality"].to_numpy(float), (3, 1))
        if served.clicks is None or not len(served.item):
            raise LogError(
                "quality='weight' needs a policy, or a log with clicks to fit weights to."
            )
        model, order = served.fitted_model(WEAK_ALPHA), np.arange(len(items))
        low, high = ratio_interval(model.standard_errors_.loc[order].to_numpy(), self.error_rate)
        fitted = model.weights_.loc[order].to_numpy() * np.array([np.ones(len(order)), high, low])
        return np.maximum(fitted, 1e-50)
