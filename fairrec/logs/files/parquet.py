"""A Parquet file, or a folder of them as Spark, Dask and warehouses write it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fairrec._core.text import counted, quoted, some
from fairrec.exceptions import FairrecError, LogError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.columns.frames import from_arrow
from fairrec.logs.columns.names import LOG, key
from fairrec.logs.files.cells import infer_numbers
from fairrec.logs.files.header import check_width
from fairrec.logs.files.parquet_size import read_within_limit
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.notes import cause


@dataclass(frozen=True)
class RowGroups:
    """Some row groups of one file.

    Attributes
    ----------
    place : str
        What to put before a complaint about the file.
    partition : dict
        The ``name=value`` folders that the file is in.
    """

    path: Path
    place: str
    partition: dict[str, str]
    groups: range
    rows: int


def read_parquet(file: IO[bytes], request: ReadRequest) -> pd.DataFrame:
    request.reading.note(f"The {request.schema.noun} is a Parquet file.")
    with _complaining():
        source = pq.ParquetFile(file, pre_buffer=False)
        _check_rows(source.metadata.num_rows)
        return from_arrow(_table(file, range(source.num_row_groups), {}, request))


def read_folder(folder: Path, request: ReadRequest) -> pd.DataFrame:
    parts = parts_of(folder, request)
    _check_rows(sum(part.rows for part in parts))
    return read_parts(parts, request)


def parts_of(path: Path, request: ReadRequest, rows: float = math.inf) -> list[RowGroups]:
    """Cut a file, or each file of a folder, into runs of row groups of about this many rows."""
    files = _files(path, request) if path.is_dir() else [path]
    found = counted(len(files), "Parquet file") if path.is_dir() else "a Parquet file"
    request.reading.note(f"The {request.schema.noun} is {found}.")
    parts, columns = [], []
    for file in files:
        inside = file.relative_to(path)
        place = f"In {inside.as_posix()}: " if inside.parts else ""
        pairs = (folder.split("=", 1) for folder in inside.parts[:-1] if "=" in folder)
        partition = {unquote(name): unquote(value) for name, value in pairs}
        with _complaining(place), file.open("rb") as opened:
            source = pq.ParquetFile(opened)
            columns.append({*source.schema_arrow.names, *partition})
            sizes = _group_sizes(source)
        first = 0
        for last in range(1, len(sizes)):
            if sum(sizes[first:last]) >= rows:
                parts.append(
                    RowGroups(file, place, partition, range(first, last), sum(sizes[first:last]))
                )
                first = last
        parts.append(
            RowGroups(file, place, partition, range(first, len(sizes)), sum(sizes[first:]))
        )
    for name in sorted(set.union(*columns) - set.intersection(*columns)):
        if request.expects(name):
            raise LogError(
                f"Only some of the folder's files have a column {quoted(name)}, so they are not "
                "parts of one table."
            )
    return parts


def read_parts(parts: list[RowGroups], request: ReadRequest) -> pd.DataFrame:
    tables = []
    for part in parts:
        with _complaining(part.place), part.path.open("rb") as file:
            tables.append(_table(file, part.groups, part.partition, request))
    try:
        frame = from_arrow(pa.concat_tables(tables, promote_options="permissive"))
    except MemoryError:
        raise
    except pa.ArrowException as error:
        raise LogError(f"The folder's files disagree on a column's type: {error}") from None
    keys = {name: None for part in parts for name in part.partition}
    loose = [name for name in keys if name in frame and not request.expects(name)]
    infer_numbers(frame, loose, request.reading)
    return frame


def _files(folder: Path, request: ReadRequest) -> list[Path]:
    if (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        raise LogError(
            "The folder is a Delta or Iceberg table, whose files include deleted rows. Export "
            "its current rows as plain Parquet."
        )
    files, others = [], []
    for path in sorted(folder.rglob("*")):
        inside = path.relative_to(folder)
        if not path.is_file() or any(part.startswith((".", "_")) for part in inside.parts):
            continue
        if is_parquet(path) or path.suffix.lower() in (".parquet", ".pq"):
            files.append(path)
        else:
            others.append(inside.as_posix())
    if not files:
        found = f" It holds {some(others)}; pass one of these." if others else ""
        raise LogError(f"The folder holds no Parquet file.{found}")
    if others:
        request.reading.warn(f"Skipped {some(others)} in the folder: only Parquet is read.")
    return files


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


@contextmanager
def _complaining(place: str = "") -> Iterator[None]:
    """Turn whatever Arrow says of a bad file into our own error."""
    try:
        yield
    except (FairrecError, PermissionError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        if re.search("out of memory|bad_alloc|cannot allocate", str(error), re.IGNORECASE):
            raise MemoryError from None
        raise LogError(
            f"{place}The Parquet file is damaged or cut short ({cause(error)})."
        ) from None


def _check_rows(rows: int) -> None:
    if rows > _limits.PARQUET_ROWS:
        raise TooLargeError(
            f"There are more than {_limits.PARQUET_ROWS:,} rows, the limit for one machine. "
            "Aggregate the log, or fit it on a Dask cluster."
        )


def _group_sizes(source: pq.ParquetFile) -> list[int]:
    return [source.metadata.row_group(i).num_rows for i in range(source.num_row_groups)]


def _table(
    file: IO[bytes], groups: range, partition: dict[str, str], request: ReadRequest
) -> pa.Table:
    source = pq.ParquetFile(file, pre_buffer=False)
    names = [n for n in source.schema_arrow.names if not n.startswith("__index_level_")]
    check_width(len(names))
    wanted = _wanted(names, list(partition), request)
    request.reading.unread = [name for name in names if name not in wanted]
    table = read_within_limit(file, source, groups, wanted)
    sizes = _group_sizes(source)
    if len(table) != sum(sizes[groups.start : groups.stop]):
        raise ValueError("it holds another number of rows than it says")
    for name, ids in _range_indexes(source, request):
        if name not in table.column_names:
            mine = ids[sum(sizes[: groups.start]) :][: len(table)]
            table = table.append_column(name, pa.array(mine, pa.int64()))
    for name, value in partition.items():
        if name not in table.column_names:
            cell = None if value == "__HIVE_DEFAULT_PARTITION__" else value
            table = table.append_column(name, pa.repeat(pa.scalar(cell, pa.string()), len(table)))
    return table.replace_schema_metadata()


def _wanted(names: list[str], partition: list[str], request: ReadRequest) -> list[str]:
    """Return the columns to load. All are, unless it is plain that the others cannot matter."""
    theirs = (request.columns or {}).values()
    if request.keep is None or any(str(name).isdigit() for name in theirs):
        return names
    kept = set(map(key, request.keep))
    wanted = [name for name in names if request.expects(name) or key(name) in kept]
    there = [*names, *partition]
    found = {
        standard
        for standard in ("item_id", "slate", "click", "clicked_id", "rating")
        if (request.columns or {}).get(standard) or LOG.has(there, standard)
    }
    mapped = all(not name or key(name) in map(key, there) for name in theirs)
    clear = found & {"item_id", "slate"} and found & {"click", "clicked_id", "rating"}
    return wanted if clear and mapped else names


def _range_indexes(source: pq.ParquetFile, request: ReadRequest) -> Iterator[tuple[str, range]]:
    """Yield the ids that pandas stored as no more than a range in the file's metadata."""
    pandas = source.schema_arrow.pandas_metadata
    for index in pandas.get("index_columns", ()) if isinstance(pandas, dict) else ():
        if isinstance(index, dict) and request.expects(index.get("name")):
            ids = range(index.get("start", 0), index.get("stop", 0), index.get("step", 1))
            if len(ids) == source.metadata.num_rows:
                yield index["name"], ids
