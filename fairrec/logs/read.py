"""Logs, catalogues and other tables, read from files."""

import copy
import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from fairrec._core.text import quoted
from fairrec.exceptions import LogError, ParameterError, TooLargeError
from fairrec.logs.columns.catalogue import standardise_catalogue
from fairrec.logs.columns.frames import as_frame
from fairrec.logs.columns.headerless import assume_catalogue_columns, assume_log_columns
from fairrec.logs.columns.names import (
    CATALOGUE,
    LOG,
    TABLE,
    ColumnMap,
    Schema,
    given_columns,
    is_unnamed,
    key,
)
from fairrec.logs.columns.standardise import (
    standardise,
    standardise_table,
    wants_order,
)
from fairrec.logs.files.cells import infer_numbers, mend_ids
from fairrec.logs.files.decode import read_text
from fairrec.logs.files.delimited import read_delimited
from fairrec.logs.files.json_lines import is_json, read_json
from fairrec.logs.files.parquet import (
    RowGroups,
    is_parquet,
    parts_of,
    read_folder,
    read_parquet,
    read_parts,
)
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.files.unpack import peek, unpacked
from fairrec.logs.files.workbook import read_workbook
from fairrec.logs.notes import Reading

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"SQLite format 3": "a SQLite database",
    b"ARROW1": "an Arrow (Feather) file",
    b"%PDF": "a PDF document",
    b"Obj\x01": "an Avro file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"version https://git-lfs": "a Git LFS pointer, without the data",
    b"<?xml": "XML",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}


def read_log(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | int | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    keep: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a log of impressions, ratings or events into the standard columns.

    The format is told from the content: delimited text, JSON Lines, Parquet or an Excel
    workbook, compressed or not. Slates held in one cell become a row per item. No row of data
    is dropped here; the rules for missing values, repeats and returns apply when a model is fit.

    Parameters
    ----------
    path : str or path
        A file, or a folder of Parquet files.
    columns : mapping, optional
        Standard name to the file's column name, or to its position counting from 0. None says
        that the log has no such column. Usual names, such as ``movieId``, need no mapping.
    encoding : str, optional
        For text that is not UTF-8, UTF-16 or Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it in doubt.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first, where the dates leave it in doubt.
    sheet : str, optional
        The sheet of a workbook, where several could be the log.
    keep : sequence of str, optional
        The other columns to keep beside the standard ones. By default all are kept; from
        Parquet, those not kept are never loaded.

    Returns
    -------
    DataFrame
        Ids from text and workbooks are text, as written, and timestamps are in UTC.
        ``frame.attrs["fairrec"]["notes"]`` says how the file was understood.

    Raises
    ------
    LogError
        The file cannot be understood, or could be understood in two ways.
    TooLargeError
        A line, a slate or the unpacked file is past its limit.

    Warns
    -----
    DataWarning
        The reading rests on an assumption, such as the order of columns without a header.
    """
    request = _request(LOG, columns, encoding, decimal, sheet, date_order, keep)
    with _naming(path):
        frame = _as_log(_load(path, request), request)
        if frame.empty:
            raise LogError("The log is empty: it has no rows.")
    return frame


def log_pieces(
    path: str | os.PathLike[str], rows: int = 2_000_000, **options: Any
) -> list[Callable[[], pd.DataFrame]]:
    """Return picklable readers that each give about this many rows of a log, in its order.

    `options` are those of `read_log`. Only Parquet is cut; any other file is one piece.
    """
    with _naming(path):
        place = Path(path).expanduser().absolute()
        if not place.is_dir() and not is_parquet(place):
            return [partial(read_log, place, **options)]
        request = _request(LOG, **options)
        pieces: list[list[RowGroups]] = [[]]
        for part in parts_of(place, request, rows):
            if pieces[-1] and sum(p.rows for p in pieces[-1]) + part.rows > 1.5 * rows:
                pieces.append([])
            pieces[-1].append(part)
    return [partial(_read_piece, path, piece, request) for piece in pieces]


def _read_piece(path: Any, parts: list[RowGroups], request: ReadRequest) -> pd.DataFrame:
    request = copy.deepcopy(request)
    with _naming(path):
        return _as_log(as_frame(read_parts(parts, request)), request, partial=True)


def _as_log(frame: pd.DataFrame, request: ReadRequest, partial: bool = False) -> pd.DataFrame:
    columns = request.columns
    if request.headerless:
        order = {"position": "order"} if wants_order(list(frame), columns) else {}
        named = {name: theirs for name, theirs in (columns or {}).items() if name not in order}
        given = given_columns(list(frame), named, LOG)
        columns = assume_log_columns(frame, given, request.reading) | order
    return _finished(standardise(request.reading.attach(frame), columns, partial=partial), request)


def read_catalogue(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | int | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a catalogue, a row per item, into the standard columns.

    These are ``item_id`` and, where there are any, ``revenue``, ``quality``, ``group`` and
    ``title``. A price is read as the revenue. Other columns are kept.

    Parameters
    ----------
    path, columns, encoding, decimal, sheet
        As for `read_log`.

    Returns
    -------
    DataFrame
    """
    request = _request(CATALOGUE, columns, encoding, decimal, sheet)
    with _naming(path):
        frame = _load(path, request)
        if request.headerless:
            given = given_columns(list(frame), columns, CATALOGUE)
            columns = assume_catalogue_columns(frame, given, request.reading)
        frame = _finished(standardise_catalogue(request.reading.attach(frame), columns), request)
        if frame.empty:
            raise LogError("The catalogue is empty: it has no rows.")
    return frame


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | int | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read any other table, such as one of users.

    Without a header, its columns are ``column_0``, ``column_1``... until `columns` names them.
    Ids are read as `read_log` reads them, so the table can be merged with a log.

    Parameters
    ----------
    path, columns, encoding, decimal, sheet
        As for `read_log`. A column without a name may be given any.

    Returns
    -------
    DataFrame
    """
    return read_as(TABLE, path, columns=columns, encoding=encoding, decimal=decimal, sheet=sheet)


def read_as(
    schema: Schema,
    path: str | os.PathLike[str],
    *,
    columns: ColumnMap | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table with the columns that `schema` knows under their standard names."""
    request = _request(schema, columns, encoding, decimal, sheet)
    with _naming(path):
        frame = _load(path, request)
        return _finished(standardise_table(request.reading.attach(frame), schema, columns), request)


def _request(
    schema: Schema,
    columns: Any = None,
    encoding: Any = None,
    decimal: Any = None,
    sheet: Any = None,
    date_order: Any = None,
    keep: Any = None,
) -> ReadRequest:
    if columns is not None and not isinstance(columns, Mapping):
        raise ParameterError("columns must map standard names to the file's, as a dict does.")
    if decimal not in (None, ".", ","):
        raise ParameterError(f"decimal must be '.' or ',', not {quoted(decimal)}.")
    if date_order not in (None, "dmy", "mdy"):
        raise ParameterError(f"date_order must be 'dmy' or 'mdy', not {quoted(date_order)}.")
    reading = Reading(decimal=decimal, date_order=date_order)
    return ReadRequest(
        schema, reading, columns, encoding, sheet, [keep] if isinstance(keep, str) else keep
    )


@contextmanager
def _naming(path: Any) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(
            f"Expected the path of a file, not a {type(path).__name__}. A table that is already "
            "in memory can be passed to fit as it is."
        )
    try:
        yield
    except (LogError, TooLargeError) as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except OSError as error:
        raise LogError(f"{os.fspath(path)}: {error.strerror or error}.") from None
    finally:
        pa.default_memory_pool().release_unused()


def _load(path: str | os.PathLike[str], request: ReadRequest) -> pd.DataFrame:
    place = Path(path).expanduser()
    if place.is_dir():
        return as_frame(read_folder(place, request))
    with place.open("rb") as file:
        content = unpacked(file if file.seekable() else io.BytesIO(file.read()), request.reading)
        return as_frame(_by_format(content, request))


def _by_format(file: IO[bytes], request: ReadRequest) -> pd.DataFrame:
    start = peek(file)
    if start.startswith(b"PAR1"):
        return read_parquet(file, request)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(file, request)
    other = "a tar archive" if start[257:262] == b"ustar" else None
    for magic, name in _OTHER_FORMATS.items():
        other = name if start.lstrip().lower().startswith(magic.lower()) else other
    if other:
        raise LogError(f"The file is {other}. Pass CSV, JSON Lines, Parquet or .xlsx instead.")
    data = read_text(file, request)
    return read_json(data, request) if is_json(data) else read_delimited(data, request)


def _finished(frame: pd.DataFrame, request: ReadRequest) -> pd.DataFrame:
    """Drop the other columns that are not wanted or are mere row numbers, and type the rest."""
    reading = Reading.of(frame)
    others = [label for label in frame if label not in request.schema.usual]
    unwanted = []
    # Without a click or a rating, the other columns are the evidence that one was overlooked.
    if request.keep is not None and ("click" in frame or "rating" in frame):
        kept = set(map(key, request.keep))
        unwanted = [label for label in others if key(label) not in kept]
        reading.unread += map(str, unwanted)
    if request.textual:
        frame = frame.drop(columns=unwanted)
        mend_ids(frame, reading)
        infer_numbers(frame, [label for label in others if label not in unwanted], reading)
    for label in others:
        if is_unnamed(label) and not request.headerless and label not in unwanted:
            cells = frame[label]
            if label == "column_0" and cells.dtype.kind == "i":
                reading.note("The first column has no name, and was skipped as row numbers.")
                unwanted.append(label)
            elif cells.isna().all():
                unwanted.append(label)
    return reading.attach(frame.drop(columns=unwanted, errors="ignore"))
