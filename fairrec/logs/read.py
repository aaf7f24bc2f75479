"""Logs, catalogues and other tables, read from files."""

import copy
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from fairrec.exceptions import LogError
from fairrec.logs.columns.catalogue import standardise_catalogue
from fairrec.logs.columns.exported_ids import mend_ids
from fairrec.logs.columns.frames import as_frame
from fairrec.logs.columns.headerless import assume_catalogue_columns, assume_log_columns
from fairrec.logs.columns.matching import standardise_table
from fairrec.logs.columns.meanings import EventKinds, Values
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
    conclude,
    standardise,
    wants_order,
)
from fairrec.logs.files.cells import infer_numbers
from fairrec.logs.files.load import Source, load, naming
from fairrec.logs.files.parquet import (
    RowGroups,
    is_parquet,
    parts_of,
    read_parts,
)
from fairrec.logs.files.request import DateOrder, DecimalMark, ReadRequest
from fairrec.logs.notes import Reading


def read_log(
    path: Source,
    *,
    columns: ColumnMap | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    keep: Sequence[str] | None = None,
    separator: str | None = None,
    shown: EventKinds | None = None,
    chosen: EventKinds | None = None,
    unrated: Values | None = None,
    drop_items: Values | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read a log of impressions, ratings or events into the standard columns.

    The format is told from the content: delimited text, JSON Lines, Parquet or an Excel
    workbook, compressed or not. Slates held in one cell become a row per item. A row is
    dropped here only where an option says so; the rules for missing values, repeats and returns
    apply when a model is fit.

    Parameters
    ----------
    path : str, path or open file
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
    separator : str, optional
        What separates the cells of a text file, such as ``";"`` or ``"tab"``.
    shown, chosen : value, list or dict, optional
        In a log with a column of kinds of event, the kinds that are showings and those that are
        choices. A dict gives each a weight, as in ``{"cart": 1, "purchase": 3}``. Rows of other
        kinds are left out.
    unrated : value or list, optional
        Ratings that mean "not rated", such as 0. Their rows are left out. An empty list confirms
        that every rating is real.
    drop_items : id or list of ids, optional
        Items to leave out, such as postage and fees.
    skip_bad_rows : bool
        Skip the lines, and take for empty the cells, that cannot be read. The notes count them.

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
        A line, a slate or the unpacked file is past its limit, or memory ran out.

    Warns
    -----
    DataWarning
        The reading rests on an assumption, such as the order of columns without a header.

    Examples
    --------
    >>> import io
    >>> text = "user,sku,type\\nann,mug,view\\nann,mug,buy\\nbob,mug,view\\n"
    >>> log = read_log(io.StringIO(text), shown="view", chosen="buy")
    >>> log["item_id"].tolist(), log["click"].tolist()
    (['mug', 'mug', 'mug'], [0, 1, 0])
    """
    request = ReadRequest(
        LOG,
        columns,
        encoding,
        separator,
        decimal,
        date_order,
        sheet,
        keep,
        shown,
        chosen,
        unrated,
        drop_items,
        skip_bad_rows,
    )
    return read_requested(path, request)


def read_requested(path: Source, request: ReadRequest) -> pd.DataFrame:
    """Do what `read_log` does. The request is left as it is."""
    request = copy.deepcopy(request)
    with naming(path, request):
        frame = _as_log(load(path, request), request)
        if frame.empty:
            reasons = [note for note in Reading.of(frame).notes if note.startswith("Left out")]
            raise LogError(" ".join(["The log is empty: it has no rows.", *reasons]))
    return frame


def log_pieces(
    path: str | os.PathLike[str], rows: int, request: ReadRequest | None = None
) -> list[Callable[[], pd.DataFrame]]:
    """Return picklable readers that each give about this many rows of a log, in its order.

    Only Parquet is cut; any other file is one piece.
    """
    request = copy.deepcopy(request) or ReadRequest(LOG)
    with naming(path, request):
        place = Path(path).expanduser().absolute()
        if not place.is_dir() and not is_parquet(place):
            return [partial(read_requested, place, request)]
        pieces: list[list[RowGroups]] = [[]]
        for part in parts_of(place, request, rows):
            if pieces[-1] and sum(p.rows for p in pieces[-1]) + part.rows > 1.5 * rows:
                pieces.append([])
            pieces[-1].append(part)
    return [partial(_read_piece, path, piece, request) for piece in pieces]


def _read_piece(path: Source, parts: list[RowGroups], request: ReadRequest) -> pd.DataFrame:
    request = copy.deepcopy(request)
    with naming(path, request):
        return _as_log(as_frame(read_parts(parts, request)), request, partial=True)


def _as_log(frame: pd.DataFrame, request: ReadRequest, partial: bool = False) -> pd.DataFrame:
    columns = request.columns
    if request.headerless:
        order = {"position": "order"} if wants_order(list(frame), columns) else {}
        named = {name: theirs for name, theirs in (columns or {}).items() if name not in order}
        given = given_columns(list(frame), named, LOG)
        columns = assume_log_columns(frame, given, request.reading) | order
    frame = request.reading.attach(frame)
    return _finished(
        standardise(frame, columns, meanings=request.meanings, partial=partial), request
    )


def read_catalogue(
    path: Source,
    *,
    columns: ColumnMap | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read a catalogue, a row per item, into the standard columns.

    These are ``item_id`` and, where there are any, ``revenue``, ``quality``, ``group`` and
    ``title``. A price is read as the revenue. Other columns are kept.

    Parameters
    ----------
    path, columns, encoding, decimal, sheet, separator, skip_bad_rows
        As for `read_log`.

    Returns
    -------
    DataFrame
    """
    request = ReadRequest(
        CATALOGUE, columns, encoding, separator, decimal, sheet=sheet, skip_bad_rows=skip_bad_rows
    )
    with naming(path, request):
        frame = load(path, request)
        if request.headerless:
            given = given_columns(list(frame), columns, CATALOGUE)
            columns = assume_catalogue_columns(frame, given, request.reading)
        frame = _finished(standardise_catalogue(request.reading.attach(frame), columns), request)
        if frame.empty:
            raise LogError("The catalogue is empty: it has no rows.")
    return frame


def read_table(
    path: Source,
    *,
    columns: ColumnMap | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read any other table, such as one of users.

    Without a header, its columns are ``column_0``, ``column_1``... until `columns` names them.
    Ids are read as `read_log` reads them, so the table can be merged with a log.

    Parameters
    ----------
    path, columns, encoding, decimal, sheet, separator, skip_bad_rows
        As for `read_log`. A column without a name may be given any.

    Returns
    -------
    DataFrame
    """
    return read_as(
        TABLE,
        path,
        columns=columns,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        separator=separator,
        skip_bad_rows=skip_bad_rows,
    )


def read_as(
    schema: Schema,
    path: Source,
    *,
    columns: ColumnMap | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read a table with the columns that `schema` knows under their standard names."""
    request = ReadRequest(
        schema, columns, encoding, separator, decimal, sheet=sheet, skip_bad_rows=skip_bad_rows
    )
    with naming(path, request):
        frame = load(path, request)
        return _finished(standardise_table(request.reading.attach(frame), schema, columns), request)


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
        conclude([reading], reading)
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
