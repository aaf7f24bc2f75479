"""Quality scores: what each item's outcome is measured against."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted, some
from fairrec.choice.items import by_item, column_of
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import to_numbers

if TYPE_CHECKING:
    from fairrec.choice._model import ChoiceModel


def quality_scores(
    kind: str,
    model: "ChoiceModel",
    catalogue: pd.DataFrame | None = None,
    items: pd.Index | None = None,
) -> pd.Series:
    """Return a positive quality for each of `items`, by default all that the model has.

    `kind` is "weight", "uniform", "rating" or a column of the checked catalogue. "rating" is the
    shrunken mean of a rating log; for other logs it can only be a catalogue column.
    """
    items = model.weights_.index if items is None else pd.Index(items)
    label = column_of(catalogue, kind) if isinstance(kind, str) else None
    if not isinstance(kind, str):
        scores = None
    elif kind == "weight":
        scores = model.weights_
    elif kind == "uniform":
        scores = pd.Series(1.0, index=items)
    elif kind == "rating" and model.mean_ratings_ is not None:
        scores = model.mean_ratings_
    elif catalogue is not None and label is not None:
        numbers = to_numbers(catalogue[label], kind, Reading.of(catalogue))
        scores = pd.Series(numbers, index=catalogue.index)
    elif kind == "rating":
        raise ParameterError(
            "quality='rating' needs a rating log or a catalogue column 'rating', and there is "
            "neither. Use 'weight', 'uniform' or a column of the catalogue."
        )
    else:
        scores = None
    if scores is None:
        has = "none was given" if catalogue is None else f"it has {some(catalogue, 20)}"
        raise ParameterError(
            "quality must be 'weight', 'uniform', 'rating' or a column of the catalogue "
            f"({has}), not {quoted(kind)}."
        )
    values = by_item(scores, items)
    wrong = np.flatnonzero(~(values > 0))
    if len(wrong):
        value = "missing" if np.isnan(values[wrong[0]]) else f"{values[wrong[0]]:g}"
        others = f", and is wrong for {counted(len(wrong) - 1, 'other item')}" * (len(wrong) > 1)
        raise LogError(
            f"The quality {quoted(kind)} must be above 0, but is {value} for item "
            f"{quoted(items[wrong[0]])}{others}."
        )
    return pd.Series(values, index=items, name="quality")
