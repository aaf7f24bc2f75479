"""The audits of several segments, joined with that of their traffic together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fairrec.evaluation._audit.result import Audit
from fairrec.evaluation._audit.rules import Rules
from fairrec.evaluation._audit.sample import Volume
from fairrec.evaluation._audit.scope import Scope
from fairrec.logs.values.ids import Ids

_FIGURES = (
    *("n_lists", "n_items", "disparity", "disparity_low", "disparity_high"),
    *("gini", "coverage", "click_rate", "revenue", "n_drifted"),
)
_SHIFTED_MIX = 0.05


def merged(rules: Rules, parts: Sequence[Scope]) -> tuple[Rules, Volume]:
    """Return the parts' lists in all, and the rules with the plan for the mix that they came in."""
    volume = Volume(sum(p.volume.lists for p in parts), sum(p.volume.variance for p in parts))
    if "planned_exposure" not in rules.items:
        return rules, volume
    ids, planned = Ids(rules.items.index), np.zeros(len(rules.items) + 1)
    for part in parts:
        own = part.rules.items["planned_exposure"]
        planned[ids.positions(own.index)] += own.to_numpy() * part.volume.lists / volume.lists
    return replace(rules, items=rules.items.assign(planned_exposure=planned[:-1])), volume


def joined(whole: Audit, parts: Mapping[Any, Audit], shares: Mapping[Any, float]) -> Audit:
    """`shares` are those that a policy planned for, if any."""
    table = pd.DataFrame([part.metrics for part in parts.values()]).filter(_FIGURES)
    table.index = pd.Index(list(parts), name=whole.params["by"])
    table.insert(1, "share", table["n_lists"] / table["n_lists"].sum())
    table["delta"] = pd.array([part.params["delta"] for part in parts.values()], float)
    table["breach"] = [part.breach for part in parts.values()]
    notes = [note for part in (whole, *parts.values()) for note in part.notes]
    if shares:
        table.insert(2, "planned_share", [shares.get(segment) for segment in parts])
        table["planned_share"] = table["planned_share"].astype(float)
        moved = (table["share"] - table["planned_share"]).clip(lower=0).sum()
        if whole.params["fairness"] == "overall" and moved > _SHIFTED_MIX:
            notes.append(
                f"{moved:.0%} of traffic is in other segments than was planned. Overall fairness "
                "holds only for the planned mix."
            )

    own = whole.findings
    if whole.params["fairness"] is not None:  # Against a plan, each segment says these itself.
        own = own[own["breach"]]
    found = [own, *(part.findings.assign(segment=str(name)) for name, part in parts.items())]
    findings = pd.concat(found).sort_values("breach", ascending=False, kind="stable")

    metrics, params = dict(whole.metrics), dict(whole.params)
    metrics |= {"n_segments": float(len(parts)), "n_breaches": float(findings["breach"].sum())}
    if "n_drifted" in table and "n_drifted" not in metrics:
        metrics["n_drifted"] = float(table["n_drifted"].sum())
    if "disparity" not in metrics:  # Each segment has its own band: give the widest.
        for name in (f"{x}disparity{y}" for x in ("", "group_") for y in ("", "_low", "_high")):
            if values := [part.metrics[name] for part in parts.values() if name in part.metrics]:
                metrics[name] = max(values)
        for name in ("delta", "group_delta"):
            limits = (part.params[name] for part in parts.values())
            params[name] = max((limit for limit in limits if limit is not None), default=None)
    return replace(
        whole,
        findings=findings.reset_index(drop=True),
        metrics=metrics,
        params=params,
        notes=list(dict.fromkeys(notes)),
        segments=table.sort_values(["breach", "share"], ascending=False, kind="stable"),
        by_segment=dict(parts),
    )
