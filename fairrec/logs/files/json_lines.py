"""JSON Lines, and JSON arrays of records."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from fairrec._core.text import counted, quoted, some
from fairrec.exceptions import LogError, TooLargeError
from fairrec.logs import _limits
from fairrec.logs.columns.frames import from_arrow, series_of
from fairrec.logs.columns.names import key
from fairrec.logs.files.decode import line_at, long_line
from fairrec.logs.files.header import check_width
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.notes import Reading

# Arrow recurses once per level of nesting, so it gets only lines too short to nest deeply.
_ARROW_LINE = 4096
_DEPTH = 20
_Object = dict[str, object]
_KEY = re.compile(rb'"([^"\n]*)"\s*:')
# Between records: commas, comments and code fences.
_GAP = r"(?:[\s,]|(?://|#|```).*)*+"


def is_json(data: bytes) -> bool:
    gap = _GAP.encode()
    return bool(re.match(rb'%b(?:\{%b["}]|\[%b(?:\{|\]\s*$))' % (gap, gap, gap), data[:4096]))


def read_json(data: bytes, request: ReadRequest) -> pd.DataFrame:
    request.reading.note(f"The {request.schema.noun} is JSON.")
    table = _parsed(data)
    if table is not None:
        return from_arrow(table)
    records = [_flat(record) for record in _records(data, request.reading)]
    names = _columns(records, request)
    return pd.DataFrame({name: _column([r.get(name) for r in records]) for name in names})


def _columns(records: list[_Object], request: ReadRequest) -> list[str]:
    """Return the keys that become columns. Each costs a cell in every row, however rare it is."""
    uses = Counter(name for record in records for name in record)
    if len(uses) <= _limits.JSON_KEYS // 10:
        return list(uses)
    kept = set(map(key, request.keep or ()))
    names = [
        name
        for name, times in uses.items()
        if times > len(records) / 100 or request.expects(name) or key(name) in kept
    ]
    if rare := sorted(uses.keys() - set(names)):
        request.reading.note(
            f"Skipped {counted(len(rare), 'key')} found in at most 1% of records: {some(rare)}."
        )
    check_width(len(names))
    return names


def _inner_keys(values: Iterable[object]) -> set[str]:
    """Return the keys of the objects within lists, however deep."""
    keys: set[str] = set()
    level = list(values)
    while level:
        objects = [value for value in level if isinstance(value, dict)]
        keys.update(*objects)
        level = [inner for value in level if isinstance(value, list) for inner in value]
        level += [inner for value in objects for inner in value.values()]
    return keys


def _parsed(data: bytes) -> pa.Table | None:
    """Return Arrow's reading, unless it fails or would change an id."""
    if long_line(data, _ARROW_LINE) is not None or not re.match(rb"\s*\{[^\n]*\}[ \t]*\n", data):
        return None
    try:
        options = arrow_json.ReadOptions(block_size=4 * _limits.LINE_BYTES)
        table = _with_few_keys(data, options)
        if table is None:
            return None
        if any(_depth(field.type) > _DEPTH for field in table.schema):
            return None
        # Text that looks like a date may be an id, so it is read again as text.
        dated = [(f.name, pa.string()) for f in table.schema if pa.types.is_timestamp(f.type)]
        if dated:
            as_text = arrow_json.ParseOptions(explicit_schema=pa.schema(dated))
            again = arrow_json.read_json(pa.BufferReader(data), options, as_text)
            table = again.select(table.column_names)
    except MemoryError:
        raise
    except (pa.ArrowException, UnicodeError):
        return None
    # Integers past 2**63, or beside a fraction, come back as floats.
    for cells in table.columns:
        values = pc.list_flatten(cells) if pa.types.is_list(cells.type) else cells
        if pa.types.is_floating(values.type) and (pc.max(pc.abs(values)).as_py() or 0) >= 2**53:
            return None
    return table if len(table) > 1 else None


def _with_few_keys(data: bytes, options: arrow_json.ReadOptions) -> pa.Table | None:
    """Let Arrow read the data, unless keys vary by row: it would give each a whole column."""

    def has_few_keys(part: bytes) -> bool:
        return len({found[1] for found in _KEY.finditer(part)}) <= _limits.JSON_KEYS // 10

    head = data[: data.rfind(b"\n", 0, 1 << 16) + 1] or data
    if not has_few_keys(head):
        return None
    # Most files have no key or type that their head lacks, and need no search for one.
    schema = arrow_json.read_json(pa.BufferReader(head), options).schema
    strict = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return arrow_json.read_json(pa.BufferReader(data), options, strict)
    return arrow_json.read_json(pa.BufferReader(data), options) if has_few_keys(data) else None


def _depth(kind: pa.DataType) -> int:
    depth, level = 0, [kind]
    while level:
        depth, level = depth + 1, [t.field(i).type for t in level for i in range(t.num_fields)]
    return depth


def _records(data: bytes, reading: Reading) -> Iterator[_Object]:
    text, at, values, skipped = data.decode(), 0, [], []
    decoder, gap = json.JSONDecoder(object_pairs_hook=_object), re.compile(_GAP)
    while (at := gap.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, end = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            end = text.find("\n", at) + 1 or len(text)
            # Only in JSON Lines does the next line begin a new record.
            if reading.skip_bad_rows and text[at] == "{" and text[end : end + 1] in "{":
                skipped.append(text[at:end].strip())
                at = end
                continue
            line = line_at(data, len(text[: getattr(error, "pos", at)].rstrip().encode()))
            cause = "it nests too deeply" if isinstance(error, RecursionError) else error
            raise LogError(
                f"Line {line:,} is not valid JSON: {getattr(error, 'msg', cause)}."
            ) from None
        values.append(value)
        at = end
    if skipped:
        lines = counted(len(skipped), "line")
        (reading.warn if len(skipped) > len(values) else reading.note)(
            f"Skipped {lines} of invalid JSON, such as {quoted(skipped[0])}."
        )
    if len(values) == 1:
        values = _unwrapped(values[0])
    for number, record in enumerate(values, 1):
        if not isinstance(record, dict):
            raise LogError(f"Record {number:,} is {quoted(record)}, and must be a JSON object.")
        yield record


def _unwrapped(document: object) -> list[object]:
    """Return the records of a file that is one array, or one object around one array."""
    if isinstance(document, dict) and len(document) == 1:
        [inner] = document.values()
        return inner if isinstance(inner, list) else [document]
    return document if isinstance(document, list) else [document]


def _object(pairs: list[tuple[str, object]]) -> _Object:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("an object has the same key twice")
    return record


def _flat(record: _Object, prefix: str = "", depth: int = 0) -> _Object:
    if depth > _DEPTH:
        raise LogError(f"The JSON nests more than {_DEPTH} levels deep.")
    flat: _Object = {}
    for name, value in record.items():
        label = prefix + name.encode(errors="replace").decode()
        flat |= _flat(value, f"{label}.", depth + 1) if isinstance(value, dict) else {label: value}
    return flat


def _column(values: list[object]) -> pd.Series:
    kinds = set(map(type, values)) - {type(None)}
    if list in kinds and len(keys := _inner_keys(values)) > _limits.JSON_KEYS:
        raise TooLargeError(
            f"The JSON's lists hold objects with {len(keys):,} different keys, and the limit is "
            f'{_limits.JSON_KEYS:,}. Write an id as a value, as in {{"id": "a", "score": 1}}.'
        )
    try:
        if str in kinds:
            "".join(value for value in values if isinstance(value, str)).encode()
        if len(kinds) == 1 and kinds != {list}:
            return series_of(pa.array(values))
    except UnicodeError:
        raise LogError("The JSON holds half of a surrogate pair, which is not text.") from None
    except OverflowError:
        pass
    return pd.Series(values, dtype=object)
