"""What a checked catalogue says of the candidates, beyond their revenues."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.choice.items import column_of
from fairrec.constraints.base import Column
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.columns.names import find_column
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import to_numbers


def named_column(catalogue: pd.DataFrame | None, setting: str, name: str) -> pd.Series:
    if catalogue is None:
        raise ParameterError(
            f"{setting}={name!r} names a catalogue column, but no catalogue is given"
        )
    try:
        return catalogue[find_column(catalogue, name)]
    except LogError as error:
        raise LogError(f"{setting} must name a column of the catalogue. {error}") from None


def catalogue_labels(catalogue: pd.DataFrame | None, group_by: str | None) -> dict[str, np.ndarray]:
    """Return the ``titles`` and ``groups`` that it has, with None for an empty cell."""
    found = {}
    if catalogue is not None and "title" in catalogue:
        found["titles"] = _labels(catalogue["title"], as_text=True)
    if group_by is not None:
        found["groups"] = _labels(named_column(catalogue, "group_by", group_by))
    elif catalogue is not None and "group" in catalogue:
        found["groups"] = _labels(catalogue["group"])
    return found


def limit_columns(
    catalogue: pd.DataFrame | None, columns: Mapping[str, Column]
) -> dict[str, np.ndarray]:
    """Return the values of each setting that names a column."""
    found = {}
    for setting, column in columns.items():
        cells = named_column(catalogue, setting, column.name)
        values = to_numbers(cells, column.name, Reading.of(catalogue))
        if (wrong := (values < 0) | (values > column.most)).any():
            raise LogError(
                f"{setting} is {column.meaning}, from 0 to {column.most:g}, but the column "
                f"{column.name!r} holds {values[wrong][0]:g} for item "
                f"{some(cells.index[wrong].tolist(), 1)}."
            )
        found[setting] = np.where(np.isnan(values), column.empty, values)
    return found


def positive_column(catalogue: pd.DataFrame, name: str) -> np.ndarray | None:
    """Return a column whose every number must be above 0; None if there is no such column."""
    if (label := column_of(catalogue, name)) is None:
        return None
    values = to_numbers(catalogue[label], name, Reading.of(catalogue))
    if (wrong := ~(values > 0)).any():
        items = some(catalogue.index[wrong].tolist())
        raise LogError(f"The column {name!r} must be above 0, and is not for {items}.")
    return values


def _labels(column: pd.Series, as_text: bool = False) -> np.ndarray:
    """Return values that JSON holds exactly."""

    def label(value: object, missing: bool) -> int | str | None:
        if missing or (isinstance(value, str) and not value.strip()):
            return None
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return value if isinstance(value, int) and not as_text else str(value)

    return np.fromiter(map(label, column.tolist(), column.isna()), object)
