"""JSON Lines, and JSON arrays of records."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs import _limits
from fairrec.logs.columns.frames import from_arrow, series_of
from fairrec.logs.files.decode import line_at, long_line
from fairrec.logs.files.header import check_width
from fairrec.logs.files.request import ReadRequest

# Arrow recurses once per level of nesting, so it gets only lines too short to nest deeply.
_ARROW_LINE = 4096
_DEPTH = 20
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
    records = [_flat(record) for record in _records(data)]
    names = list({name: None for record in records for name in record})
    check_width(len(names))
    return pd.DataFrame({name: _column([r.get(name) for r in records]) for name in names})


def _parsed(data: bytes) -> pa.Table | None:
    """Return Arrow's reading, unless it fails or would change an id."""
    if long_line(data, _ARROW_LINE) is not None or not re.match(rb"\s*\{[^\n]*\}[ \t]*\n", data):
        return None
    try:
        options = arrow_json.ReadOptions(block_size=4 * _limits.LINE_BYTES)
        # A first block that has too many keys is refused by the slow reader.
        head = data[: data.rfind(b"\n", 0, 1 << 16) + 1] or data
        check_width(arrow_json.read_json(pa.BufferReader(head), options).num_columns)
        table = arrow_json.read_json(pa.BufferReader(data), options)
        if any(_depth(field.type) > _DEPTH for field in table.schema):
            return None
        # Text that looks like a date may be an id, so it is read again as text.
        dated = [(f.name, pa.string()) for f in table.schema if pa.types.is_timestamp(f.type)]
        if dated:
            as_text = arrow_json.ParseOptions(explicit_schema=pa.schema(dated))
            again = arrow_json.read_json(pa.BufferReader(data), options, as_text)
            table = again.select(table.column_names)
    except (pa.ArrowException, UnicodeError):
        return None
    # Integers past 2**63, or beside a fraction, come back as floats.
    for cells in table.columns:
        values = pc.list_flatten(cells) if pa.types.is_list(cells.type) else cells
        if pa.types.is_floating(values.type) and (pc.max(pc.abs(values)).as_py() or 0) >= 2**53:
            return None
    return table if len(table) > 1 else None


def _depth(kind: pa.DataType) -> int:
    depth, level = 0, [kind]
    while level:
        depth, level = depth + 1, [t.field(i).type for t in level for i in range(t.num_fields)]
    return depth


def _records(data: bytes) -> Iterator[dict[str, Any]]:
    text, at, values = data.decode(), 0, []
    decoder, gap = json.JSONDecoder(object_pairs_hook=_object), re.compile(_GAP)
    while (at := gap.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, end = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            line = line_at(data, len(text[: getattr(error, "pos", at)].rstrip().encode()))
            cause = "it nests too deeply" if isinstance(error, RecursionError) else error
            raise LogError(
                f"Line {line:,} is not valid JSON: {getattr(error, 'msg', cause)}."
            ) from None
        values.append(value)
        at = end
    if len(values) == 1:
        values = _unwrapped(values[0])
    for number, record in enumerate(values, 1):
        if not isinstance(record, dict):
            raise LogError(f"Record {number:,} is {quoted(record)}, and must be a JSON object.")
        yield record


def _unwrapped(document: Any) -> list[Any]:
    """Return the records of a file that is one array, or one object around one array."""
    if isinstance(document, dict) and len(document) == 1:
        [inner] = document.values()
        return inner if isinstance(inner, list) else [document]
    return document if isinstance(document, list) else [document]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("an object has the same key twice")
    return record


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    if depth > _DEPTH:
        raise LogError(f"The JSON nests more than {_DEPTH} levels deep.")
    flat: dict[str, Any] = {}
    for name, value in record.items():
        label = prefix + name.encode(errors="replace").decode()
        flat |= _flat(value, f"{label}.", depth + 1) if isinstance(value, dict) else {label: value}
    return flat


def _column(values: list[Any]) -> pd.Series:
    kinds = set(map(type, values)) - {type(None)}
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
