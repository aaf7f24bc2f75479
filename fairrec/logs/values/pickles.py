"""Text labels in a pickle that outlives an upgrade of pandas.

pandas 2 pickles `TEXT` as a class that pandas 3 no longer has, so an estimator stores the labels
of its tables as Python objects.
"""

from collections.abc import Mapping

import pandas as pd

from fairrec.logs.values.text import TEXT

_MARK = "labels held as objects"


def portable(state: Mapping[str, object]) -> dict[str, object]:
    """Return an estimator's state with no `TEXT` labels in it. `restored` undoes this."""
    return {name: _portable(value) for name, value in state.items()}


def restored(state: Mapping[str, object]) -> dict[str, object]:
    return {name: _restored(value) for name, value in state.items()}


def _portable(value: object) -> object:
    if type(value) is dict:
        return portable(value)
    if isinstance(value, pd.Index) and value.dtype == TEXT:
        return {_MARK: [], "held": value.astype(object)}
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    axes = [axis for axis, labels in enumerate(value.axes) if labels.dtype == TEXT]
    return {_MARK: axes, "held": _relabelled(value, axes, object)} if axes else value


def _restored(value: object) -> object:
    if type(value) is not dict:
        return value
    if _MARK not in value:
        return restored(value)
    held, axes = value["held"], value[_MARK]
    return _relabelled(held, axes, TEXT) if axes else held.astype(TEXT)


def _relabelled(
    table: pd.Series | pd.DataFrame, axes: list[int], dtype: type | pd.StringDtype
) -> pd.Series | pd.DataFrame:
    for axis in axes:
        table = table.set_axis(table.axes[axis].astype(dtype), axis=axis)
    return table
