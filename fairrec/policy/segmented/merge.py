"""The candidates and figures of several segments, taken together over all their traffic."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fairrec.constraints.base import Constraint, FairnessLimit
from fairrec.logs.values.ids import Ids
from fairrec.policy.candidates import Candidates
from fairrec.policy.fitted import Figures
from fairrec.policy.plan import Plan

_AVERAGED = ("weights", "revenues", "quality")


class Merger:
    """Lines up the items of several plans, each weighted by its share of their traffic."""

    def __init__(self, plans: Sequence[Plan], shares: Sequence[float]) -> None:
        self.plans, self.traffic = plans, np.array(shares) / sum(shares)
        first, *others = (plan.candidates.ids for plan in plans)
        if all(ids.equals(first) for ids in others):
            self.ids, self.item = first, np.tile(np.arange(len(first)), len(plans))
        else:
            ids, self.item = Ids.encode(pd.Series(first.append(others)))
            self.ids = ids.index.rename("item_id")
        self.share = np.repeat(self.traffic, [len(plan.candidates) for plan in plans])
        self.first = np.unique(self.item, return_index=True)[1]

    def candidates(self, pooled: Candidates) -> Candidates:
        """Return every segment's items, with what the pooled candidates say of their source."""
        each = [plan.candidates.arrays() for plan in self.plans]
        shared = set(each[0]).intersection(*each)
        joined = {name: np.concatenate([arrays[name] for arrays in each]) for name in shared}
        arrays = dict.fromkeys(pooled.arrays()) | {n: v[self.first] for n, v in joined.items()}
        arrays |= {name: self._mean(joined[name]) for name in _AVERAGED}
        arrays["counts"] = np.bincount(self.item, joined["counts"])
        columns = {
            name: np.concatenate([plan.candidates.columns[name] for plan in self.plans])[self.first]
            for name in self.plans[0].candidates.columns
        }
        return pooled.with_arrays(self.ids, arrays, columns)

    def figures(self, *, planned_together: bool) -> Figures:
        each = [plan.figures for plan in self.plans]

        def joined(pick: Callable[[Figures], np.ndarray]) -> np.ndarray:
            return np.concatenate([pick(figures) for figures in each])

        def total(pick: Callable[[Figures], np.ndarray]) -> np.ndarray:
            return np.bincount(self.item, self.share * joined(pick))

        revenue = float(self.traffic @ [figures.revenue for figures in each])
        bound = float(self.traffic @ [figures.upper_bound for figures in each])
        apart = Figures(
            exposure=total(lambda figures: figures.exposure),
            market_share=total(lambda figures: figures.market_share),
            baseline_exposure=total(lambda figures: figures.baseline_exposure),
            baseline_market_share=total(lambda figures: figures.baseline_market_share),
            prices=self._mean(joined(lambda figures: figures.prices)),
            revenue=revenue,
            upper_bound=bound,
            gap=max(0.0, 1 - revenue / bound) if bound > 0 else 0.0,
            disparity=max(figures.disparity for figures in each),
            fair_share=min(figures.fair_share for figures in each),
            delta_max=max(figures.delta_max or 0.0 for figures in each),
            n_lists=sum(figures.n_lists for figures in each),
        )
        if not planned_together:
            return apart
        unit_prices = {
            name: np.concatenate([figures.unit_prices[name] for figures in each])[self.first]
            for name in set(each[0].unit_prices).intersection(*(f.unit_prices for f in each))
        }
        return replace(apart, delta_max=None, unit_prices=unit_prices)

    def loosest_constraints(self) -> tuple[Constraint, ...]:
        """Return the constraints that every plan keeps. A budget gives each its own limit."""
        found = {each.setting: each for each in self.plans[0].constraints}
        for each in (each for plan in self.plans for each in plan.constraints):
            held = found.get(each.setting)
            if isinstance(each, FairnessLimit) and isinstance(held, FairnessLimit):
                found[each.setting] = max(held, each, key=lambda limit: limit.looseness)
        return tuple(found.values())

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Average over the segments that have each item, exactly so where they all agree."""
        base, traffic = values[self.first], np.bincount(self.item, self.share)
        moved = np.bincount(self.item, self.share * (values - base[self.item]))
        return base + np.divide(moved, traffic, out=np.zeros(len(base)), where=traffic > 0)
