"""The audits of several segments, joined with that of their traffic together."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fairrec.constraints.base import FairnessLimit
from fairrec.constraints.kinds import constraints_from
from fairrec.evaluation._audit.promise import Promise
from fairrec.evaluation._audit.record import limit_params
from fairrec.evaluation._audit.result import Audit
from fairrec.evaluation._audit.sample import Volume
from fairrec.evaluation._audit.scope import AuditScope
from fairrec.evaluation._served import ServingLog
from fairrec.logs.values.ids import Ids

_BOUNDS = ("", "_low", "_high")
_FIGURES = (
    *("n_lists", "n_items", *(f"{x}{y}" for x in ("disparity", "fair_share") for y in _BOUNDS)),
    *("gini", "coverage", "click_rate", "revenue", "n_drifted"),
)
_WORST = {
    **{f"disparity{bound}": max for bound in _BOUNDS},
    **{f"fair_share{bound}": min for bound in _BOUNDS},
    "share_floor": min,
}
_SHIFTED_MIX = 0.05


def merged(served: ServingLog, promise: Promise, parts: Sequence[AuditScope]) -> AuditScope:
    """Return the parts' traffic as one, with the plan for the mix that they came in."""
    volume = Volume(sum(p.volume.lists for p in parts), sum(p.volume.variance for p in parts))
    items, ids = promise.items.copy(), Ids(promise.items.index)
    for column in ("planned_exposure", "excluded", "excluded_exposure", "gained_exposure"):
        if having := [part for part in parts if column in part.promise.items]:
            total = np.zeros(len(items) + 1)  # The last is for items that the whole lacks.
            for part in having:
                own = part.promise.items[column]
                share = 1 if column == "excluded" else part.volume.lists / volume.lists
                total[ids.positions(own.index)] += share * own.to_numpy()
            items[column] = total[:-1]
    promise = replace(promise, items=items)
    return AuditScope(served.numbered(items.index), promise, volume, checks_lists=False)


def joined(
    whole: Audit, parts: Mapping[Hashable, Audit], by: str, shares: Mapping[Hashable, float]
) -> Audit:
    """`shares` are those that a policy planned for, if any."""
    table = pd.DataFrame([part.metrics for part in parts.values()]).filter(_FIGURES)
    table.index = pd.Index(list(parts), name=by)
    table.insert(1, "share", table["n_lists"] / table["n_lists"].sum())
    table["delta"] = [part.metrics.get("band_width", np.nan) for part in parts.values()]
    table["breach"] = [part.breach for part in parts.values()]
    notes = [note for part in (whole, *parts.values()) for note in part.notes]
    own, judged_whole = whole.findings, "disparity" in whole.metrics
    if shares:
        table.insert(2, "planned_share", [shares.get(segment, np.nan) for segment in parts])
        moved = (table["share"] - table["planned_share"]).clip(lower=0).sum()
        if judged_whole and moved > _SHIFTED_MIX:
            notes.append(
                f"{moved:.0%} of traffic is in other segments than was planned. Overall fairness "
                "holds only for the planned mix."
            )
        # Each segment names its own items that are off its plan.
        own = own[own["breach"] | (own["breach"].any() & (own["subject"] == ""))]
    found = [own, *(part.findings.assign(segment=str(name)) for name, part in parts.items())]
    findings = pd.concat(found).sort_values("breach", ascending=False, kind="stable")

    metrics, params = dict(whole.metrics), dict(whole.params)
    metrics |= {"n_segments": float(len(parts)), "n_breaches": float(findings["breach"].sum())}
    if "n_drifted" in table and "n_drifted" not in metrics:
        metrics["n_drifted"] = float(table["n_drifted"].sum())
    if not judged_whole:  # Give the worst segment's figures, and the loosest of their limits.
        for name, worst in ((x + name, f) for x in ("", "group_") for name, f in _WORST.items()):
            if values := [part.metrics[name] for part in parts.values() if name in part.metrics]:
                metrics[name] = worst(values)
        limits = [each for part in parts.values() for each in constraints_from(part.params)]
        limits.sort(key=lambda each: each.looseness if isinstance(each, FairnessLimit) else 0)
        params |= limit_params(limits)
    return replace(
        whole,
        findings=findings.reset_index(drop=True),
        metrics=metrics,
        params=params,
        notes=list(dict.fromkeys(notes)),
        segments=table.sort_values(["breach", "share"], ascending=False, kind="stable"),
        by_segment=dict(parts),
    )
