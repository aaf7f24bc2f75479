"""What is particular to rating logs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fairrec.choice._shards import add
from fairrec.choice._source import Source
from fairrec.choice.totals import LogTotals, ReducedLog
from fairrec.exceptions import LogError
from fairrec.logs.values.ids import Ids


def default_threshold(lowest: float, highest: float) -> float:
    """Return where the top quarter of the scale begins: 3.75 of 5, or 7.5 of 10."""
    bottom = min(lowest, 0.0)
    return float(bottom + 0.75 * (highest - bottom))


def likes_as_choices(source: Source, threshold: float) -> LogTotals:
    """Return the totals of a log of events, in which each like is a choice among all items."""
    items = source.totals.items
    (likes,) = source.parts.reduce(_likes, add, items.index, threshold)
    return replace(source.totals, kind="event", items=items.assign(clicks=likes))


def _likes(part: ReducedLog, items: pd.Index, threshold: float) -> tuple[np.ndarray]:
    assert part.rating is not None
    item = Ids(items).positions(part.totals.items.index)[part.slates.item]
    return (np.bincount(item, part.slates.trials * (part.rating >= threshold), len(items)),)


def shrunken_means(totals: LogTotals, n_items: int) -> np.ndarray:
    """Return mean ratings drawn toward the overall mean, which items never rated get.

    The overall mean counts as (variance within items) / (variance between items) ratings.
    """
    counts, sums = totals.items["trials"].to_numpy(), totals.items["rating"].to_numpy()
    total, overall = counts.sum(), sums.sum() / counts.sum()
    strength = 5.0  # For a log too small to show both variances.
    if total >= len(counts) + 1 and len(counts) > 1:
        explained = sums @ (sums / counts)
        within = (totals.items["rating_squared"].sum() - explained) / (total - len(counts))
        excess = explained - total * overall**2 - (len(counts) - 1) * within
        between = excess / max(total - counts @ counts / total, 1e-12)
        strength = float(np.clip(within / max(between, 1e-12), 1, 100))
    means = (sums + strength * overall) / (counts + strength)
    return np.append(means, np.full(n_items - len(counts), overall))


def plain_means(totals: LogTotals, n_items: int, notes: list[str]) -> np.ndarray:
    """Return mean ratings that can serve as weights; items never rated get the overall mean."""
    if totals.low[-1] < 0 or totals.high[-1] <= 0:
        raise LogError(
            f"ratings='mean' needs positive mean ratings, but the ratings run from "
            f"{totals.low[-1]:g} to {totals.high[-1]:g}. Use ratings='liked'."
        )
    counts, sums = totals.items["trials"].to_numpy(), totals.items["rating"].to_numpy()
    overall = sums.sum() / counts.sum()
    means = np.append(sums / counts, np.full(n_items - len(counts), overall))
    if (zeros := means == 0).any():
        notes.append(f"{zeros.sum():,} mean ratings of 0 were raised to 1% of the overall mean.")
    return np.where(zeros, overall / 100, means)
