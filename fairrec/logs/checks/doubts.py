"""Doubts that only a whole log can raise: about its scale of ratings, and its sample weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted, some
from fairrec.logs.checks.log import Log
from fairrec.logs.columns.names import LOG
from fairrec.logs.notes import Reading

_USUAL_TOPS = (1, 3, 4, 5, 6, 7, 10, 20, 100)
# Fewer ratings than this do not show their scale.
_ENOUGH = 20


@dataclass(frozen=True)
class Survey:
    """What one part of a log adds to the doubts.

    Attributes
    ----------
    ratings : Series
        How many rows have each rating.
    units, weight : float
        The number of impressions or rows that have a sample weight, and the sum of those weights.
    """

    ratings: pd.Series
    units: int
    weight: float

    @classmethod
    def of(cls, log: Log) -> "Survey":
        # Rounding bounds the size where ratings are scores that all differ.
        ratings = pd.Series(np.zeros(0) if log.rating is None else log.rating).value_counts()
        ratings = ratings.groupby(ratings.index.map(lambda value: float(f"{value:.3g}"))).sum()
        if log.weight is None:
            return cls(ratings, 0, 0.0)
        weights = log.weight if log.decay is None else log.weight / log.decay
        return cls(ratings, len(weights), float(weights.sum()))


def doubt_whole(parts: Sequence[Survey], reading: Reading, rating: pd.Series | None = None) -> None:
    """Warn of what the parts show together. `rating` is the log's column, if it is at hand."""
    units, weight = sum(part.units for part in parts), sum(part.weight for part in parts)
    if units > 1 and (weight < units / 10 or weight < 1.001):
        reading.warn(
            f"The weights in column {quoted(reading.name('weight'))} add up to {weight:.3g}, so "
            f"the log counts as that many rows and not {units:,}, and shrinkage will flatten the "
            f"items. Scale them to a mean of 1, or ignore them with {LOG.option('weight', None)}."
        )
    levels = pd.concat([part.ratings for part in parts]).groupby(level=0).sum()
    if levels.sum() < _ENOUGH or reading.unrated_given:
        return
    for odd, what in ((_code_below(levels), _CODE), (_strays_above(levels), _STRAY)):
        if len(odd):
            values = [int(value) if value % 1 == 0 else value for value in odd.index[:5]]
            found = np.flatnonzero(rating.isin(values)) if rating is not None else np.zeros(0)
            place = f" (the first is data row {found[0] + 1:,})" if len(found) else ""
            flags = " ".join(f"--unrated={value}" for value in values)
            reading.warn(
                f"Column {quoted(reading.name('rating'))} holds {some(values)} in "
                f"{counted(odd.sum(), 'row')} of {levels.sum():,}{place}, {what} To leave such "
                f"rows out, use {flags} (in Python, unrated={values}); to confirm them, "
                "--unrated= (unrated=[])."
            )


_CODE = "which was read as the worst rating, but may mean 'not rated'."
_STRAY = "which is above the scale of the others, and raises the rating that counts as a like."


def _code_below(levels: pd.Series) -> pd.Series:
    """Return the ratings of 0 or less that stand apart from a positive scale, as codes do."""
    scale, below = levels[levels.index > 0], levels[levels.index <= 0]
    negative = (below.index < 0).sum()
    # A scale that runs both ways has about as many steps below 0 as above.
    if len(scale) < 2 or scale.index[-1] < 3 or negative > min(max(1, len(scale) // 2), 3):
        return levels.iloc[:0]
    # On a scale that does start at 0, it is about as rare as the rating next to it.
    next_up = scale.iloc[0] if scale.index[0] <= scale.index[-1] / 5 else 0
    commoner = below > min(2 * next_up, 1.25 * next_up + 4 * np.sqrt(next_up))
    return below[(below.index < 0) | (commoner & (below > levels.sum() / 20))]


def _strays_above(levels: pd.Series) -> pd.Series:
    """Return the few ratings that lie past a cliff at a usual top of a scale, or past a gulf."""
    values, rows = levels.index.to_numpy(float), levels.to_numpy()
    above = rows.sum() - rows.cumsum()[:-1]
    cliff = np.isin(values[:-1], _USUAL_TOPS) & (rows[:-1] >= 10 * above)
    spread = values[:-1] - min(values[0], 0)
    gulf = (np.diff(values) > 0.75 * spread) & (np.arange(len(above)) >= 2)
    few = above <= max(1, rows.sum() / 100)
    # Codes such as 9, or 98 and 99, are off the scale however often they occur.
    apart = (np.diff(values) > 5 * spread) | (np.isin(values[:-1], _USUAL_TOPS) & (spread >= 4))
    far = gulf & apart & (np.arange(len(above)) >= len(above) - 3)
    cuts = np.flatnonzero((few & (cliff | gulf)) | far)
    return levels.iloc[cuts[0] + 1 if len(cuts) else len(levels) :]
