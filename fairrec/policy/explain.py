"""What each item and each group gets."""

import numpy as np
import pandas as pd

from fairrec._core.logit import is_shown
from fairrec.policy.fitted import FittedPlan

_EDGE_TOLERANCE = 1e-6
_OUTCOMES = ("exposure", "market_share", "revenue")


def item_table(plan: FittedPlan) -> pd.DataFrame:
    candidates, figures, measure = plan.candidates, plan.figures, plan.terms.measure()
    labels = {"title": candidates.titles, "group": candidates.groups}
    columns = {
        **{name: values for name, values in labels.items() if values is not None},
        "count": candidates.counts,
        "unseen": candidates.counts == 0,
        "weight": candidates.weights,
        "quality": candidates.quality,
        "unit_revenue": candidates.revenues,
        "exposure": figures.exposure,
        "market_share": figures.market_share,
        "revenue": figures.market_share * candidates.revenues,
        "revenue_only_exposure": figures.baseline_exposure,
        "revenue_only_market_share": figures.baseline_market_share,
        "revenue_only_revenue": figures.baseline_market_share * candidates.revenues,
    }
    if all(part is plan for part in plan.judged()):  # Otherwise each has a band of its own.
        scaled = measure.scaled_outcomes(figures.exposure, figures.market_share)
        columns |= {"scaled_outcome": scaled, "band_edge": _edges(scaled, plan.delta)}
    columns["fair_share"] = measure.share_multiples(figures.exposure, figures.market_share)
    columns["price"] = figures.prices
    return pd.DataFrame(columns, index=candidates.ids)


def group_table(plan: FittedPlan) -> pd.DataFrame | None:
    """Return the items' totals by group, most exposure first; None if the items have no groups."""
    if plan.candidates.groups is None or pd.isna(plan.candidates.groups).all():
        return None
    items = item_table(plan)
    summed = ["quality", *_OUTCOMES, *(f"revenue_only_{name}" for name in _OUTCOMES)]
    table = pd.DataFrame({"n_items": 1, "n_shown": is_shown(items["exposure"])}, items.index)
    table = table.join(items[summed]).assign(fair_share=items["fair_share"] * items["quality"])
    codes, labels = pd.factorize(plan.candidates.groups, use_na_sentinel=False)
    table = table.groupby(codes).sum().set_axis(pd.Index(labels, name="group"))
    table["fair_share"] /= table["quality"]
    return table.sort_values("exposure", ascending=False, kind="stable")


def _edges(scaled: np.ndarray, delta: float | None) -> np.ndarray:
    """Name the edge at which each item sits, if the band is stretched to its full width."""
    slack = _EDGE_TOLERANCE * np.abs(scaled).max()
    if delta is None or np.ptp(scaled) < delta - slack:
        return np.full(len(scaled), "")
    lower, upper = scaled <= scaled.min() + slack, scaled >= scaled.max() - slack
    return np.select([lower & upper, lower, upper], ["both", "lower", "upper"], "")
