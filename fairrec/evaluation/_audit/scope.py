"""The audit of one body of traffic under one set of rules."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fairrec.evaluation._audit.measure import add_drift, measure
from fairrec.evaluation._audit.result import Audit
from fairrec.evaluation._audit.rules import Rules
from fairrec.evaluation._audit.sample import Sample, Volume
from fairrec.evaluation._audit.verdict import (
    Finding,
    band_findings,
    judge_band,
    limit_findings,
    other_findings,
)
from fairrec.evaluation._served import ServingLog
from fairrec.evaluation.metrics import coverage, gini


@dataclass(frozen=True, eq=False)
class Scope:
    served: ServingLog
    rules: Rules
    volume: Volume

    def audit(self, params: dict[str, Any], error_rate: float, *, predicted: bool) -> Audit:
        """`error_rate` is that of one interval. With `predicted`, clicks are a model's chances."""
        rules, served = self.rules, self.served.numbered(self.rules.items.index)
        counts_choices = served.clicks is not None and bool(rules.coefficients()[0].any())
        sample = Sample.of(served, self.volume, counts_choices)
        items, groups = measure(sample, rules, error_rate, predicted=predicted)
        listed = items["exposure"].iloc[: len(rules.items)]
        metrics = {
            "n_lists": self.volume.lists,
            "n_items": len(listed),
            "gini": gini(listed),
            "coverage": coverage(listed),
        }
        if served.clicks is not None:
            metrics |= {
                "click_rate": items["market_share"].sum(),
                "revenue": items["revenue"].sum(),
            }
        if "weight" in items and "clicks" in items and items["clicks"].any():
            metrics["weight_level"] = add_drift(items, served, error_rate)
        if "drifted" in items:
            metrics["n_drifted"] = items["drifted"].sum()

        found: list[Finding] = []
        for table, delta, noun, prefix in (
            (items, rules.delta, "item", ""),
            (groups, rules.group_delta, "group", "group_"),
        ):
            if table is not None and rules.compares:
                figures = judge_band(table, delta)
                metrics |= {prefix + name: value for name, value in figures.items()}
                if delta is not None:
                    found += band_findings(table, figures["band_floor"], delta, noun)
        found += limit_findings(items)
        found += other_findings(items, rules, served.sizes.max())
        findings = pd.DataFrame(found, columns=Finding._fields).astype("str")
        findings["breach"] = np.array([finding.breach for finding in found], bool)
        findings.insert(2, "segment", pd.array([""] * len(found), "str"))
        metrics["n_breaches"] = findings["breach"].sum()
        return Audit(
            items=items,
            groups=groups,
            findings=findings,
            metrics={name: float(x) for name, x in metrics.items() if not np.isnan(x)},
            params={**params, "delta": rules.delta, "group_delta": rules.group_delta},
            notes=[note for note in (self.volume.note, sample.note()) if note],
        )
