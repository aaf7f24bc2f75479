"""A file's bytes, out of gzip, bzip2, xz, Zstandard or zip, and within the limits of size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO

import pyarrow as pa

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.notes import Reading, cause

_STREAMS: dict[tuple[bytes, ...], tuple[str, Callable[[IO[bytes]], io.BufferedIOBase]]] = {
    (b"\x1f\x8b",): ("gzip", gzip.open),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): ("bzip2", bz2.open),
    (b"\xfd7zXZ\x00",): ("xz", lzma.open),
    (b"\x28\xb5\x2f\xfd",): ("Zstandard", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)
_CHUNK = 4 << 20


def unpacked(file: IO[bytes], reading: Reading) -> IO[bytes]:
    """Return the file itself, or what is packed in it. A workbook is left as it is."""
    size = file.seek(0, io.SEEK_END)
    for _ in range(3):
        start = peek(file)
        stream = next((found for magic, found in _STREAMS.items() if start.startswith(magic)), None)
        try:
            if stream:
                file = _drained(stream[1](file), file, size)
            elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                archive = zipfile.ZipFile(file)
                if "xl/workbook.xml" in archive.namelist():
                    _check_size(sum(m.file_size for m in archive.infolist()), size, workbook=True)
                    return file
                member = _only_member(archive, reading)
                _check_size(member.file_size, size)
                file = _drained(archive.open(member), None, size)
            else:
                return file
        except (LogError, TooLargeError, MemoryError):
            raise
        except (*_DAMAGE, ValueError, NotImplementedError) as error:
            packing = stream[0] if stream else "zip"
            raise LogError(
                f"The {packing} file is damaged or cut short ({cause(error)})."
            ) from None
    raise LogError("The file is packed more than twice over. Unpack it first.")


def peek(file: IO[bytes], size: int = 512) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def _drained(
    stream: io.BufferedIOBase | IO[bytes], packed: IO[bytes] | None, size: int
) -> io.BytesIO:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        used = size if packed is None else min(packed.tell(), size)
        _check_size(content.tell(), used)
    return content


def _check_size(size: int, packed: int, *, workbook: bool = False) -> None:
    limit = _limits.WORKBOOK_BYTES if workbook else _limits.UNPACKED_BYTES
    if size > limit:
        raise TooLargeError(
            f"The file unpacks to more than the limit of {limit >> 20:,} MiB. "
            "Convert it to Parquet."
        )
    if size > max(_limits.PACKING_ALLOWANCE, _limits.PACKING_RATIO * packed):
        raise TooLargeError(
            f"The file unpacks to more than {_limits.PACKING_ALLOWANCE >> 20} MiB and more than "
            f"{_limits.PACKING_RATIO} times its size, which is the limit. If it really is a "
            "table, unpack it first."
        )


def _only_member(archive: zipfile.ZipFile, reading: Reading) -> zipfile.ZipInfo:
    if {"mimetype", "xl/workbook.bin"} & set(archive.namelist()):
        raise LogError("This kind of workbook cannot be read. Save it as .xlsx or CSV.")
    tables = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not member.filename.startswith("__MACOSX/")
        and not PurePosixPath(member.filename).name.lower().startswith((".", "readme", "licen"))
    ]
    if len(tables) != 1:
        names = f" ({some(member.filename for member in tables)})" if tables else ""
        raise LogError(
            f"The zip file holds {len(tables)} data files{names}, and must hold one. "
            "Unpack it, and pass the file that you mean."
        )
    if tables[0].flag_bits & 1:
        raise LogError("The zip file is protected by a password. Unpack it first.")
    reading.note(f"Took {quoted(tables[0].filename)} out of the zip file.")
    return tables[0]
