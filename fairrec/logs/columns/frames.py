"""pandas, Polars and Arrow tables as pandas frames, with no digit of an id lost."""

import os
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from fairrec._core.text import some
from fairrec.exceptions import LogError
from fairrec.logs.values.text import TEXT


class ArrowTable(Protocol):
    """A table that Arrow can take, as Polars', DuckDB's and its own can."""

    def __arrow_c_stream__(self) -> object: ...


class LazyTable(Protocol):
    """A query that yields a table, as a Polars LazyFrame does."""

    def collect(self) -> object: ...


Frame: TypeAlias = pd.DataFrame | ArrowTable | LazyTable


def as_frame(data: Frame) -> pd.DataFrame:
    """Return a pandas frame that can be changed without changing `data`."""
    if isinstance(data, pd.DataFrame):
        frame = data.copy(deep=False)
    elif isinstance(data, str | os.PathLike):
        raise LogError(
            "Expected a table, not a path. Read the file with read_log or read_catalogue first."
        )
    elif type(data).__name__ == "LazyFrame" and hasattr(data, "collect"):
        return as_frame(data.collect())
    elif hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
        try:
            table = data.to_arrow() if hasattr(data, "to_arrow") else data
            frame = from_arrow(pa.table(table))
        except MemoryError:
            raise
        except (pa.ArrowException, TypeError) as error:
            raise LogError(f"This {type(data).__name__} is not a table: {error}") from None
    else:
        raise LogError(f"Expected a pandas, Polars or Arrow table, not {type(data).__name__}.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise LogError("The table has several levels of column names. Flatten them into one.")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise LogError(f"The table has more than one column named {some(twice)}.")
    for label, dtype in frame.dtypes.items():
        # Arrays from FITS, HDF5 or Java may be big-endian, which pandas can hold but not work on.
        if isinstance(dtype, np.dtype) and not dtype.isnative:
            frame[label] = frame[label].to_numpy().astype(dtype.newbyteorder("="))
    return frame


def from_arrow(table: pa.Table) -> pd.DataFrame:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    columns = {i: series_of(column) for i, column in enumerate(table.columns)}
    return pd.DataFrame(columns, copy=False).set_axis(table.column_names, axis=1)


def series_of(column: pa.Array | pa.ChunkedArray) -> pd.Series:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return series_of(column.cast(kind.value_type))
    if pa.types.is_nested(kind):
        return pd.Series(pd.arrays.ArrowExtensionArray(column))
    if pa.types.is_string_view(kind):
        column = column.cast(pa.large_string())
    if pa.types.is_decimal(kind):
        return series_of(_undecimal(column))
    if pa.types.is_integer(kind) and column.null_count:
        nullable = pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype()
        return column.to_pandas(types_mapper=lambda _: nullable)
    text = {pa.string(): TEXT, pa.large_string(): TEXT}
    return column.to_pandas(date_as_object=False, types_mapper=text.get)


def _undecimal(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return a warehouse's NUMERIC column as integers if it holds nothing else."""
    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        text = column.cast(pa.large_string())
        return text if column.type.scale == 0 else text.cast(pa.float64())
