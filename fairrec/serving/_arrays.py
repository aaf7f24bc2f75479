"""Large arrays inside a JSON file: base64 blocks, one a line, so that they can be streamed."""

import binascii
import math
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from fairrec._core.types import Json
from fairrec.exceptions import PolicyFileError
from fairrec.serving.fields import COUNT, OBJECT, TEXT, Kind, column, field

OPENING = b',"blocks":['
"""What ends the first line of a file that has arrays."""

_BLOCK_BYTES = 3 * 2**18
_TYPES = ("uint8", "int8", "int16", "int32", "int64", "float32", "float64")


def described(arrays: Mapping[str, np.ndarray]) -> list[Json]:
    return [
        {"name": name, "type": a.dtype.name, "shape": a.shape, "crc32": zlib.crc32(_bytes(a))}
        for name, a in arrays.items()
    ]


def encoded(arrays: Mapping[str, np.ndarray]) -> Iterator[bytes]:
    """Yield the rest of a file, after its other fields."""
    yield OPENING
    separator = b'\n"'
    for content in map(_bytes, arrays.values()):
        for start in range(0, len(content), _BLOCK_BYTES):
            yield separator
            yield binascii.b2a_base64(content[start : start + _BLOCK_BYTES], newline=False)
            separator = b'",\n"'
    yield b'"\n]}\n'


def _bytes(array: np.ndarray) -> memoryview:
    little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return little.reshape(-1).view(np.uint8).data


def streamed(lines: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the blocks on the lines that `encoded` wrote."""
    for line in lines:
        if line.strip() == b"]}":
            if any(rest.strip() for rest in lines):
                raise PolicyFileError("there is text after its end")
            return
        if not line.endswith(b"\n"):
            break
        yield line.strip(b'", \t\r\n')
    raise PolicyFileError("it is truncated")


def decoded(document: Json, blocks: Iterator[bytes]) -> dict[str, np.ndarray]:
    """Return the arrays that a document describes. Memory grows only with what is really there."""
    arrays = {}
    known_type = Kind(f"one of {', '.join(_TYPES)}", lambda value: value in _TYPES)
    for at, entry in enumerate(column(document, "", "arrays", OBJECT)):
        where = f"arrays[{at}]."
        name, shape = field(entry, where, "name", TEXT), column(entry, where, "shape", COUNT)
        dtype = np.dtype(field(entry, where, "type", known_type))
        size, content, checksum = math.prod(shape) * dtype.itemsize, bytearray(), 0
        try:
            while len(content) < size:
                block = binascii.a2b_base64(next(blocks))
                checksum = zlib.crc32(block, checksum)
                content += block
            stored = np.frombuffer(content, dtype.newbyteorder("<")).reshape(shape)
        except (StopIteration, ValueError):
            raise PolicyFileError(f"the array {name!r} is truncated or changed") from None
        if checksum != field(entry, where, "crc32", COUNT):
            raise PolicyFileError(f"the array {name!r} does not match its checksum")
        arrays[name] = stored.astype(dtype, copy=False)
    if next(blocks, None) is not None:
        raise PolicyFileError("blocks holds more than arrays describes")
    return arrays
