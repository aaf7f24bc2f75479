"""The audit of one body of traffic under one promise."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec.evaluation._audit.causes import (
    item_findings,
    likely_causes,
    off_plan,
    other_lists,
    traffic_cause,
)
from fairrec.evaluation._audit.drift import add_drift
from fairrec.evaluation._audit.each_list import list_findings
from fairrec.evaluation._audit.exclusions import (
    excluded_items,
    forgone_exposure,
    gained_exposure,
    touched_lists,
)
from fairrec.evaluation._audit.measure import Realised
from fairrec.evaluation._audit.promise import Promise, knows_requests
from fairrec.evaluation._audit.record import limit_params
from fairrec.evaluation._audit.result import Audit
from fairrec.evaluation._audit.sample import Sample, Volume, volume_of
from fairrec.evaluation._audit.verdict import ROUNDING, Finding, judge
from fairrec.evaluation._lists import planned_lists
from fairrec.evaluation._served import ServingLog
from fairrec.evaluation.metrics import coverage, gini
from fairrec.logs.values.text import TEXT
from fairrec.policy.fitted import OTHER


@dataclass(frozen=True, eq=False)
class AuditScope:
    served: ServingLog
    """Its items start with the promise's."""
    promise: Promise
    volume: Volume
    excluded: sparse.csr_array | None = None
    checks_lists: bool = True
    unplanned: float = 0.0
    """How many lists are none of the plan's, with no logged exclusion to explain it."""

    @classmethod
    def of(cls, served: ServingLog, promise: Promise, n_lists: int | None = None) -> "AuditScope":
        """Add to the promise what these very requests were due, and what exclusions took."""
        items, plan, planned = promise.items.copy(), promise.plan, None
        served, n = served.numbered(items.index), len(items)
        weights, foreign = promise.position_weights, np.zeros(len(served.sizes), bool)
        if plan is not None:
            user_ids, everyone = served.cells("user_id"), np.arange(len(served.sizes))
            planned = mix, which = planned_lists(plan, served.ids, {OTHER: everyone}, user_ids)
            if len(plan.user_ids) and user_ids is not None:
                traffic = np.bincount(which, served.times) / served.times.sum()
                items["planned_exposure"] = (traffic @ mix.exposure(weights))[:n]
            if served.whole and knows_requests(plan, served):
                # A list that is too long, or holds an unknown item, has a finding of its own.
                plain = (served.sizes <= plan.lists.k) & (served.per_list(served.item >= n) == 0)
                foreign = plain & mix.lacks(which, served.item, served.sizes)
        volume, excluded = volume_of(served, planned, n_lists), excluded_items(served)
        if excluded is not None:
            own = planned if plan and knows_requests(plan, served) else None
            forgone = forgone_exposure(served, excluded, own, weights)
            items["excluded"] = (served.times @ excluded)[:n]
            items["excluded_exposure"] = forgone[:n] / volume.lists
            if own is not None:
                touched = touched_lists(excluded, own)
                gained = gained_exposure(served, touched, forgone, own, weights)
                items["gained_exposure"], foreign = gained[:n] / volume.lists, foreign & ~touched
        promise = replace(promise, items=items)
        return cls(served, promise, volume, excluded, unplanned=float(served.times @ foreign))

    def audit(self, error_rate: float, *, predicted: bool) -> Audit:
        """`error_rate` is that of one interval. With `predicted`, clicks are a model's chances."""
        promise, served = self.promise, self.served
        sample = Sample.of(
            served, self.volume, served.clicks is not None and promise.counts_choices
        )
        realised = Realised(sample, promise, error_rate, predicted)
        items = realised.items()
        groups = realised.groups(items)
        metrics = self._totals(items)
        if "weight" in items and "clicks" in items and items["clicks"].any():
            metrics["weight_level"] = add_drift(items, served, promise.position_weights, error_rate)
        if "drifted" in items:
            metrics["n_drifted"] = items["drifted"].sum()

        found: list[Finding] = []
        for table, noun, prefix in ((items, "item", ""), (groups, "group", "group_")):
            if table is None or not promise.compares:
                continue
            table["status"], figures = "", _spread(table)
            if noun == "item":  # Some item always gets at most its fair share.
                figures["fair_share_high"] = min(figures["fair_share_high"], 1 + ROUNDING)
            for constraint in promise.constraints:
                if constraint.between_groups == (noun == "group"):
                    breaches, limits = judge(constraint.rows(realised.terms), realised, table, noun)
                    found, figures = found + breaches, figures | limits
            metrics |= {prefix + name: value for name, value in figures.items()}
        breach = bool(found)
        found += traffic_cause(realised, items, breach)
        found += likely_causes(items, promise)
        found += other_lists(self.unplanned / self.volume.lists, breach)
        if self.checks_lists:
            found += list_findings(served, promise.plan, self.excluded)
        findings = _table([*found, *item_findings(items, promise)])
        metrics["n_breaches"] = findings["breach"].sum()
        return Audit(
            items=items,
            groups=groups,
            findings=findings,
            metrics={name: float(x) for name, x in metrics.items() if np.isfinite(x)},
            params={"delta": None, "group_delta": None, **limit_params(promise.constraints)},
            notes=[note for note in (self.volume.note, sample.note()) if note],
        )

    def _totals(self, items: pd.DataFrame) -> dict[str, float]:
        listed = items["exposure"].iloc[: len(self.promise.items)]
        totals = {
            "n_lists": self.volume.lists,
            "n_items": len(listed),
            "gini": gini(listed),
            "coverage": coverage(listed),
        }
        if self.served.clicks is not None:
            totals |= {"click_rate": items["market_share"].sum(), "revenue": items["revenue"].sum()}
        if "planned_exposure" in items:
            items["off_plan"] = off_plan(items) != 0
            totals["n_off_plan"] = items["off_plan"].sum()
        if "excluded" in items:
            totals["excluded_exposure"] = items["excluded_exposure"].sum()
        return totals


def _spread(table: pd.DataFrame) -> dict[str, float]:
    """Return the largest disparity and the smallest share, each with its bounds."""
    scaled, low, high = (table[f"scaled_{x}"].dropna() for x in ("outcome", "low", "high"))
    return {
        "disparity": np.ptp(scaled),
        "disparity_low": max(low.max() - high.min(), 0),
        "disparity_high": high.max() - low.min() if len(scaled) > 1 else 0.0,
        **table[["fair_share", "fair_share_low", "fair_share_high"]].min().to_dict(),
    }


def _table(found: list[Finding]) -> pd.DataFrame:
    found = sorted(found, key=lambda finding: not finding.breach)
    table = pd.DataFrame(found, columns=Finding._fields).assign(segment="")
    texts = table[["kind", "segment", "subject", "title", "detail"]].astype(TEXT)
    return pd.concat([table["breach"].astype(bool), texts], axis=1)
