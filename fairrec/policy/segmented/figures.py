"""A segmented policy's figures: over all traffic, by segment, and as text."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec._core.text import columns, counted, printable
from fairrec.policy.explain import _edges, item_table
from fairrec.policy.segmented.record import SegmentedPlan
from fairrec.policy.summary import Summary, _labelled, _listed, _outcome

_MOST_LISTED = 20


class Figures(NamedTuple):
    exposure: pd.Series
    market_share: pd.Series
    revenue: float
    upper_bound: float
    gap: float
    price_of_fairness: float
    delta: float | None
    disparity: float


def overall_figures(found: SegmentedPlan) -> Figures:
    ids, places = found.items
    exposure, market_share = np.zeros((2, len(ids)))
    revenue = bound = best = 0.0
    for segment, share in found.traffic().items():
        plan = found.plans[segment]
        exposure[places[segment]] += share * plan.solution.exposure
        market_share[places[segment]] += share * plan.solution.market_share
        revenue += share * float(plan.solution.revenue)
        bound += share * float(plan.solution.upper_bound)
        best += share * plan.baseline_revenue()
    solutions = [plan.solution for plan in found.plans.values()]
    return Figures(
        pd.Series(exposure, ids, name="exposure"),
        pd.Series(market_share, ids, name="market_share"),
        revenue,
        bound,
        gap=max(0.0, 1 - revenue / bound) if bound > 0 else 0.0,
        price_of_fairness=max(0.0, 1 - revenue / best) if best > 0 else 0.0,
        delta=max((float(s.delta) for s in solutions if s.delta is not None), default=None),
        disparity=max(float(s.disparity) for s in solutions),
    )


def overall_items(found: SegmentedPlan) -> pd.DataFrame:
    """Return the per-item table, with each segment weighted by its share of the traffic."""
    ids, places = found.items
    traffic = found.traffic()
    rows = pd.concat([item_table(plan) for plan in found.plans.values()], ignore_index=True)
    item = np.concatenate(list(places.values()))
    share = np.repeat(list(traffic.values()), [len(part) for part in places.values()])
    table = rows.groupby(item).first().drop(columns=["scaled_outcome", "band_edge"])
    table["count"] = np.bincount(item, rows["count"])
    table["unseen"] = table["count"] == 0
    for name in ("weight", "quality", "unit_revenue"):
        table[name] = np.bincount(item, share * rows[name]) / np.bincount(item, share)
    for name in ("exposure", "market_share", "revenue"):
        for column in (name, f"revenue_only_{name}"):
            table[column] = np.bincount(item, share * rows[column])
    if found.fairness == "overall":  # Otherwise each segment has a band of its own.
        scaled = np.bincount(item, share * rows["scaled_outcome"])
        table["scaled_outcome"] = scaled
        table["band_edge"] = _edges(scaled, overall_figures(found).delta)
    return table.set_axis(ids)


def segment_table(found: SegmentedPlan) -> pd.DataFrame:
    rows = []
    for segment, share in found.shares.items():
        row: dict[str, object] = {"share": share}
        if plan := found.plans.get(segment):
            solution = plan.solution
            row |= {
                "n_items": len(plan.shelf.ids),
                "n_assortments": len(solution.assortments),
                "revenue": solution.revenue,
                "upper_bound": solution.upper_bound,
                "gap": solution.gap,
                "price_of_fairness": plan.price_of_fairness(),
                "delta": np.nan if solution.delta is None else solution.delta,
                "disparity": solution.disparity,
            }
        rows.append(row)
    table = pd.DataFrame(rows, pd.Index(list(found.shares), name=found.by))
    table["failure"] = pd.array([found.failed.get(segment) for segment in found.shares], "str")
    table = table.astype({"n_items": "Int64", "n_assortments": "Int64"})
    return table.sort_values("share", ascending=False, kind="stable")


def summarise(found: SegmentedPlan) -> Summary:
    figures, pooled = overall_figures(found), found.pooled
    params = pooled.params
    whose = "each with its own" if found.own_items else "sharing"
    where = "within each segment" if found.fairness == "within" else "across all traffic"
    limit = "no limit" if figures.delta is None else f"δ = {figures.delta:.4g}"
    if figures.delta is not None and params["max_revenue_loss"] is not None:
        limit += " at most" * (found.fairness == "within")
    elif figures.delta and figures.disparity < 0.99 * figures.delta:
        limit += " DOES NOT BIND"
    rows = [
        (
            "Policy",
            f"{counted(len(found.plans), 'segment')} by {found.by}, {whose} "
            + ("items" if found.own_items else counted(len(figures.exposure), "candidate"))
            + f"; lists of up to {params['k']}",
        ),
        ("Fair in", f"{_outcome(params['outcome'])}, scaled by quality = {params['quality']}"),
        ("Between items", f"{limit}, {where}; the largest disparity is {figures.disparity:.4g}"),
    ]
    if params["group_delta"] is not None:
        rows.append(("Between groups", f"δ = {params['group_delta']:.4g}, {where}"))
    rows += [
        (
            "Revenue",
            f"{figures.revenue:.6g} per impression; proven bound {figures.upper_bound:.6g}, "
            f"gap {figures.gap:.3%}",
        ),
        ("Price of fairness", f"{figures.price_of_fairness:.2%} of what revenue-only lists earn"),
    ]
    rest = 1 - sum(found.shares[segment] for segment in found.plans)
    if rest > 1e-9:
        rows.append(
            (
                "Pooled policy",
                f"serves the {rest:.2%} of the log with a missing or failed segment, which the "
                "figures above leave out",
            )
        )
    failures = tuple(f"{segment!r}: {cause}" for segment, cause in found.failed.items())
    lines = [
        *_labelled(rows),
        "",
        *_largest(found),
        *_listed("Not fitted, and served by the pooled policy", failures),
        *_listed("Assumed", pooled.shelf.assumptions),
        *_listed("About the data", pooled.shelf.notes),
    ]
    return Summary("\n".join(lines))


def _largest(found: SegmentedPlan) -> list[str]:
    table = segment_table(found)
    table = table[table["failure"].isna()]
    rows = [[printable(found.by, 24), "share", "items", "lists", "revenue", "price of fairness"]]
    rows += [
        [
            printable(row.Index, 24),
            f"{row.share:.1%}",
            f"{row.n_items:,}",
            f"{row.n_assortments:,}",
            f"{row.revenue:.5g}",
            f"{row.price_of_fairness:.2%}",
        ]
        for row in table.head(_MOST_LISTED).itertuples()
    ]
    lines = [f"  {line}" for line in columns(rows, "<>>>>>")]
    if len(table) > _MOST_LISTED:
        lines.append(f"  and {counted(len(table) - _MOST_LISTED, 'smaller segment')}")
    return lines
