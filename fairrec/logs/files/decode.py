"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from typing import IO

import pyarrow as pa

from fairrec._core.text import counted, quoted
from fairrec.exceptions import LogError, ParameterError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.files.unpack import peek

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# Western text has accents here and there. Other code pages show as runs of them, or as symbols.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4,}|[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d].?")
# The letters of Central European code pages that Windows-1252 shows as symbols, within a word.
_SYMBOL_IN_WORD = re.compile(
    r"[£¥³¹¼¾¯±¶¦¬][^\W\d_³¹¼¾]{2}|[^\W\d_]{2}[¿¹¥][^\W\d_]|[a-zà-ÿ]{3}[³¹¿±]"
)
# The accents of each Western language. Other code pages give words that mix them, or give the
# letters of Icelandic, which is left out for that reason.
_ALPHABETS = ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòóùíïç", "åäöæøéšž")
# Italian has these only at the end of a word, and no language has a capital there.
# The rest are Polish and Romanian letters where French and Spanish have none, and East Asian pairs.
_MISPLACED = re.compile(
    r"[ìù]\w|ø[íáì]|\b[èÈ]\w\w|[a-z][À-ÞŠŽŒ]"
    r"|œ[^uidsn]|ê(?:cz|[bdkwz])|[^\W\d]{2}[ºª][^\W\d]|^[¬-ÿ]{2,3}$"
)
_SAMPLE = 8 << 20


def read_text(file: IO[bytes], request: ReadRequest) -> bytes:
    if not _is_json_document(peek(file, 4096)):
        _refuse_endless_line(file)
    data = _as_utf8(file.read(), request)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x00\x1a")
    controls = len(re.findall(rb"[\x00-\x08\x0e-\x1a]", data[:4096]))
    if controls > max(8, len(data[:4096]) / 10):
        raise LogError(
            "The file is not text, nor Parquet, an .xlsx workbook, or one of these compressed."
        )
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\x00" in data:
        request.reading.note(f"Ignored {counted(data.count(0), 'NUL character')}.")
        data = data.replace(b"\x00", b"")
    if not data or data.isspace():
        raise LogError("The file is empty.")
    if not _is_json_document(data):
        check_line_lengths(data)
    return data


def _refuse_endless_line(file: IO[bytes]) -> None:
    """Find a line far past the limit before the file is in memory, whatever its encoding."""
    line = 1
    while len(block := file.read(_SAMPLE)) == _SAMPLE:
        ends = block.count(b"\n") or block.count(b"\r")
        if not ends:
            raise _too_long(line)
        line += ends
    file.seek(0)


def check_line_lengths(data: bytes) -> None:
    start = long_line(data, _limits.LINE_BYTES)
    if start is not None:
        raise _too_long(line_at(data, start))


def long_line(data: bytes, limit: int) -> int | None:
    """Return the offset of the first line longer than `limit`, looking at few of the others."""
    start = 0
    while len(data) - start > limit:
        end = data.rfind(b"\n", start, start + limit + 1)
        if end < 0:
            return start
        start = end + 1
    return None


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _is_json_document(data: bytes) -> bool:
    return bool(re.match(rb'(?:\xef\xbb\xbf)?\s*(?:\{\s*"\w+"\s*:\s*)?\[\s*\{', data[:4096]))


def _too_long(line: int) -> TooLargeError:
    return TooLargeError(f"Line {line:,} is longer than the limit of {_limits.LINE_BYTES:,} bytes.")


def _as_utf8(data: bytes, request: ReadRequest) -> bytes:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = marked or request.encoding or _unmarked_utf16(data[:4096])
    if name in (None, "UTF-8") and _is_utf8(data):
        return data
    option = request.flag("encoding")
    fix = f"Name the encoding, such as cp1252, cp1250, cp1251, gbk or shift_jis, with {option}."
    if name is None:
        name = "Windows-1252"
        example, doubtful = _western_example(data, fix)
        (request.reading.warn if doubtful else request.reading.note)(
            f"The {request.schema.noun} is not UTF-8, and was read as Windows-1252, which gives "
            f"{quoted(example)}. If that is wrong, use {option}."
        )
    elif name != "UTF-8":
        request.reading.note(f"The {request.schema.noun}'s encoding is {name}.")
    try:
        return data.decode(name).encode()
    except LookupError:
        raise ParameterError(f"There is no text encoding named {quoted(name)}.") from None
    except UnicodeError as error:
        line = line_at(data, getattr(error, "start", 0))
        raise LogError(f"Line {line:,} is not valid {name}. {'' if marked else fix}") from None


def _is_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            pa.array([data], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < max(even, odd) / 10:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None


def _western_example(data: bytes, fix: str) -> tuple[str, bool]:
    """Return a word that shows the choice of Windows-1252, and whether the choice is in doubt.

    If the choice is unlikely, it is refused.
    """
    try:
        data.decode()
    except UnicodeDecodeError as error:
        first = error.start
    sample = data[max(first - _SAMPLE, 0) : first + _SAMPLE]
    high = len(sample) - len(sample.decode("ascii", "ignore"))
    line = line_at(data, first)
    if sum(map(len, _NOT_WESTERN.findall(sample))) > high / 5:
        raise LogError(f"Line {line:,} is neither UTF-8 nor, it seems, Windows-1252. {fix}")
    if sum(map(len, _UTF8_LETTER.findall(sample))) > high / 3:
        raise LogError(
            f"The file is mostly UTF-8, but line {line:,} is in another encoding. Save it all in "
            f"one. {fix}"
        )
    text = data[max(first - 30, 0) : first + (1 << 18)].decode("cp1252", "replace")
    found = [word for word in re.findall(r"[^\s,;|\"]{1,60}", text) if not word.isascii()]
    found = found or [text[:60]]
    symbols = [word for word in found if _SYMBOL_IN_WORD.search(word)]
    if len(symbols) > len(found) / 10:
        raise LogError(
            f"Line {line:,} is neither UTF-8 nor, it seems, Windows-1252, which would give "
            f"{quoted(symbols[0])}. {fix}"
        )
    odd = [word for word in found if not _is_western(word)]
    return (odd[0], True) if len(odd) > len(found) / 5 else (found[0], False)


def _is_western(word: str) -> bool:
    accents = {letter for letter in word.lower() if letter.isalpha() and letter > "»"}
    return any(accents <= set(alphabet) for alphabet in _ALPHABETS) and not _MISPLACED.search(word)
