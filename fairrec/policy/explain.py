"""The per-item table."""

import numpy as np
import pandas as pd

from fairrec.policy.plan import Plan

_EDGE_TOLERANCE = 1e-6


def item_table(plan: Plan) -> pd.DataFrame:
    shelf, solution = plan.shelf, plan.solution
    scaled = plan.problem().scaled_outcomes(solution.exposure, solution.market_share)
    exposure, market_share = plan.baseline()
    labels = {"title": shelf.titles, "group": shelf.groups}
    columns = {
        **{name: values for name, values in labels.items() if values is not None},
        "count": shelf.counts,
        "unseen": shelf.counts == 0,
        "weight": shelf.weights,
        "quality": shelf.quality,
        "unit_revenue": shelf.revenues,
        "exposure": solution.exposure,
        "market_share": solution.market_share,
        "revenue": solution.market_share * shelf.revenues,
        "revenue_only_exposure": exposure,
        "revenue_only_market_share": market_share,
        "revenue_only_revenue": market_share * shelf.revenues,
        "scaled_outcome": scaled,
        "band_edge": _edges(scaled, plan.delta),
    }
    return pd.DataFrame(columns, index=shelf.ids)


def _edges(scaled: np.ndarray, delta: float | None) -> np.ndarray:
    """Name the edge at which each item sits, if the band is stretched to its full width."""
    slack = _EDGE_TOLERANCE * np.abs(scaled).max()
    if delta is None or np.ptp(scaled) < delta - slack:
        return np.full(len(scaled), "")
    lower, upper = scaled <= scaled.min() + slack, scaled >= scaled.max() - slack
    return np.select([lower & upper, lower, upper], ["both", "lower", "upper"], "")


def group_disparity(table: pd.DataFrame) -> float:
    """Return the spread over groups of total outcome over total quality."""
    totals = table.assign(outcome=table["scaled_outcome"] * table["quality"])
    totals = totals.groupby("group", sort=False)[["outcome", "quality"]].sum()
    return float(np.ptp(totals["outcome"] / totals["quality"]))
