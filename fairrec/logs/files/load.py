"""A file of any format as a frame, with its name put before any complaint about it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd
import pyarrow as pa

from fairrec.exceptions import LogError, ParameterError, TooLargeError
from fairrec.logs.columns.frames import as_frame
from fairrec.logs.files.decode import read_text
from fairrec.logs.files.delimited import read_delimited
from fairrec.logs.files.json_lines import is_json, read_json
from fairrec.logs.files.parquet import (
    read_folder,
    read_parquet,
)
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.files.unpack import peek, unpacked
from fairrec.logs.files.workbook import read_workbook
from fairrec.logs.notes import cause
from fairrec.logs.values.cells import BadCellsError

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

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


@contextmanager
def naming(source: Source, request: ReadRequest) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    elif hasattr(source, "read"):
        name = getattr(source, "name", None) or "The file object"
    else:
        raise ParameterError(
            f"Expected a path or an open file, not a {type(source).__name__}. A table that is "
            "already in memory can be passed to fit as it is."
        )
    try:
        yield
    except BadCellsError as error:
        located = len(error.rows) and len(error.rows) == len(request.lines)
        line = f", line {request.lines[int(error.rows.argmax())]:,}" if located else ""
        raise LogError(f"{name}{line}: {error}") from None
    except (LogError, TooLargeError) as error:
        raise type(error)(f"{name}: {error}") from None
    except MemoryError:
        raise TooLargeError(
            f"{name}: Memory ran out while reading. Parquet takes the least; a larger log can be "
            "aggregated, or fitted on a Dask cluster."
        ) from None
    except OSError as error:
        raise LogError(f"{name}: {error.strerror or error}.") from None
    finally:
        pa.default_memory_pool().release_unused()


def load(source: Source, request: ReadRequest) -> pd.DataFrame:
    """Return a file's table, with the columns as the file names them."""
    if not isinstance(source, str | os.PathLike):
        return _by_format(_content(source, request), request)
    place = Path(source).expanduser()
    if place.is_dir():
        return as_frame(read_folder(place, request))
    with place.open("rb") as file:
        return _by_format(file if file.seekable() else io.BytesIO(file.read()), request)


def _content(file: IO[bytes] | IO[str], request: ReadRequest) -> io.BytesIO:
    """Return what is left to read of the caller's file, which stays open."""
    try:
        content = file.read()
        if isinstance(content, str):
            content, request.encoding = content.encode(), None
    except ValueError as error:  # It is closed, or was opened as text in another encoding.
        raise LogError(f"It cannot be read ({cause(error)}). Open it with 'rb'.") from None
    return io.BytesIO(content)


def _by_format(file: IO[bytes], request: ReadRequest) -> pd.DataFrame:
    file = unpacked(file, request.reading)
    start = peek(file)
    if start.startswith(b"PAR1"):
        return as_frame(read_parquet(file, request))
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(file, request)
    other = "a tar archive" if start[257:262] == b"ustar" else None
    for magic, name in _OTHER_FORMATS.items():
        other = name if start.lstrip().lower().startswith(magic.lower()) else other
    if other:
        raise LogError(f"The file is {other}. Pass CSV, JSON Lines, Parquet or .xlsx instead.")
    data = read_text(file, request)
    return as_frame(read_json(data, request)) if is_json(data) else read_delimited(data, request)
