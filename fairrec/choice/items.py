"""The items that get a weight, and the values that their features have."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairrec._core.text import counted, quoted, some
from fairrec.choice.totals import LogTotals
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs.columns.names import find_column, names_ids
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import Ids, clean_ids
from fairrec.logs.values.numbers import to_numbers
from fairrec.logs.values.text import TEXT

_MOST_CATEGORIES = 100


@dataclass(frozen=True)
class Features:
    """Features by item: those that the log has first, then those that only the catalogue has.

    Attributes
    ----------
    logged : ndarray of shape (items, features)
        The item's mean in the log, or else its value in `current`.
    current : ndarray of shape (items, features)
        The value to plan with: the catalogue's, or else the log's mean.
    scales : ndarray
        Standard deviations, the units in which coefficients are fitted.
    numeric : ndarray of bool
        False for the indicator of a category.
    """

    names: list[str]
    logged: np.ndarray
    current: np.ndarray
    scales: np.ndarray
    numeric: np.ndarray


def all_items(logged: pd.Index, others: Sequence[tuple[str, pd.Index]]) -> pd.Index:
    """Return the log's items followed by those that only the named other sources list."""
    items = logged
    for name, ids in others:
        known = Ids(ids).join(logged, ours=name) if items is logged else Ids(ids).positions(items)
        extra = ids.delete(known[known >= 0])
        if len(extra):
            items = items.append(_spelled_like(extra, items)) if len(items) else extra
    return items.rename("item_id")


def _spelled_like(ids: pd.Index, model: pd.Index) -> pd.Index:
    """Return ids in the type of `model`'s where that loses nothing."""
    text = Ids(ids).text
    if isinstance(model.dtype, pd.StringDtype):
        return text
    if model.dtype.kind in "iu" and text.str.fullmatch(r"0|[1-9][0-9]{0,17}").all():
        return text.astype(model.dtype)
    return ids if ids.dtype == model.dtype else ids.astype(object)


def column_of(frame: pd.DataFrame | None, name: str) -> Hashable | None:
    """Return the label of the column that `name` means, or None."""
    try:
        return None if frame is None else find_column(frame, name)
    except LogError:
        return None


def by_item(values: pd.Series, items: pd.Index) -> np.ndarray:
    """Return a Series' numbers in the order of `items`, with NaN for those that it lacks."""
    return np.append(values.to_numpy(float), np.nan)[Ids(values.index).positions(items)]


def item_features(
    names: Sequence[str],
    totals: LogTotals,
    items: pd.Index,
    catalogue: pd.DataFrame | None,
    notes: list[str],
) -> Features:
    """Gather each feature from the log, the catalogue or both."""
    trials, n = totals.items["trials"].to_numpy(), len(totals.items)
    columns: list[tuple[str, np.ndarray, np.ndarray, float]] = []
    for name, means, squares in zip(
        totals.feature_names, totals.feature_means().T, totals.squares, strict=True
    ):
        mean = np.average(means, weights=trials)
        logged = np.append(means, np.full(len(items) - n, mean))
        listed_values = np.full(len(items), np.nan)
        if catalogue is not None and (label := column_of(catalogue, name)) is not None:
            listed_values = by_item(_numbers(catalogue, label), items)
        if (unlisted := np.isnan(listed_values)).any():
            notes.append(
                f"No catalogue gives the current {quoted(name)} of "
                f"{counted(unlisted.sum(), 'item')}, so planning uses the mean in the log."
            )
        current = np.where(unlisted, logged, listed_values)
        logged[n:] = current[n:]
        columns.append((name, logged, current, _scale(squares / trials.sum() - mean**2, mean)))
    for name in names:
        if name not in totals.feature_names:
            columns += _attribute(name, items, catalogue, notes)
    shape = (len(columns), len(items))
    return Features(
        names=[column[0] for column in columns],
        logged=np.reshape([column[1] for column in columns], shape).T,
        current=np.reshape([column[2] for column in columns], shape).T,
        scales=np.array([column[3] for column in columns]),
        numeric=np.array([column[0] in names for column in columns], bool),
    )


def row_features(names: Sequence[str], catalogue: pd.DataFrame | None) -> list[str]:
    """Return the features to look for in the log: all but the catalogue's categories."""
    if catalogue is None:
        return list(names)
    labels = {name: column_of(catalogue, name) for name in names}
    return [n for n, at in labels.items() if at is None or not _is_categorical(catalogue[at])]


def _attribute(
    name: str, items: pd.Index, catalogue: pd.DataFrame | None, notes: list[str]
) -> list[tuple[str, np.ndarray, np.ndarray, float]]:
    """Return a catalogue column as one feature, or as one for each of its categories."""
    label = column_of(catalogue, name)
    if catalogue is None or label is None:
        has = "there is no catalogue" if catalogue is None else f"it has {some(catalogue, 20)}"
        raise LogError(
            f"The feature {quoted(name)} is not a column of the log, nor of the catalogue ({has})."
        )
    column, numeric = catalogue[label], not _is_categorical(catalogue[label])
    if numeric:
        parts = {name: _numbers(catalogue, label)}
    else:
        whole = column.dtype.kind == "f" and names_ids(label)
        text = (clean_ids(column, name) if whole else column).astype(TEXT)
        categories = sorted(text.dropna().unique())
        if len(categories) > _MOST_CATEGORIES:
            raise TooLargeError(
                f"The feature {quoted(name)} has {len(categories):,} categories, and the limit is "
                f"{_MOST_CATEGORIES}. Merge the rare ones."
            )
        parts = {f"{name}={each}": (text == each).where(text.notna()) for each in categories}
    result, missing = [], np.ones(len(items), bool)
    for part, series in parts.items():
        values = by_item(series, items)
        missing = np.isnan(values)
        if not missing.all():
            mean = values[~missing].mean()
            values[missing] = mean
            result.append((part, values, values, _scale(values.var(), mean) if numeric else 1.0))
    if missing.all():
        raise LogError(f"The catalogue's column {quoted(name)} is empty.")
    if missing.any():
        notes.append(
            f"Took the mean {quoted(name)} for {counted(missing.sum(), 'item')} with none."
        )
    return result


def _is_categorical(column: pd.Series) -> bool:
    """Say whether a column holds labels. Mostly numbers with a typo among them is not labels."""
    if isinstance(column.dtype, pd.CategoricalDtype) or names_ids(column.name):
        return True
    try:
        to_numbers(column, "")
    except LogError:
        cells = column.dropna().astype(TEXT)
        return bool(cells.str.fullmatch(r"\W*[0-9][0-9.,\s]*\W*").mean() < 0.5)
    return False


def _numbers(catalogue: pd.DataFrame, label: Hashable) -> pd.Series:
    return pd.Series(
        to_numbers(catalogue[label], str(label), Reading.of(catalogue)), catalogue.index
    )


def _scale(variance: float, mean: float) -> float:
    """Return a standard deviation, or for a constant any unit that does not magnify rounding."""
    return float(np.sqrt(variance) if variance > 1e-12 * mean**2 else max(abs(mean), 1.0))
