"""Parquet decoded only once it is known not to swell out of all proportion to its file."""

import io
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fairrec.exceptions import TooLargeError
from fairrec.logs import _limits

_TEXTS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read_within_limit(
    file: IO[bytes], source: pq.ParquetFile, groups: range, names: list[str]
) -> pa.Table:
    """Return these columns of these row groups."""
    packed = file.seek(0, io.SEEK_END)
    prefixes = tuple(f"{name}." for name in names)
    rows = (source.metadata.row_group(group) for group in groups)
    chunks = [row.column(i) for row in rows for i in range(row.num_columns)]
    chunks = [chunk for chunk in chunks if f"{chunk.path_in_schema}.".startswith(prefixes)]
    declared = sum(max(chunk.total_uncompressed_size, chunk.num_values) for chunk in chunks)
    _check(declared, packed)
    # Text that takes under 8 bytes a cell is stored as codes, and each may stand for megabytes.
    # The metadata does not say, so such columns are first read as codes and measured.
    coded = {
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.has_dictionary_page
        and chunk.total_uncompressed_size < 8 * chunk.num_values + _limits.LINE_BYTES
    }
    lean = pq.ParquetFile(
        file, metadata=source.metadata, read_dictionary=sorted(coded), pre_buffer=False
    )
    table = lean.read_row_groups(groups, names, use_threads=False)
    table.validate(full=True)
    _check(sum(_decoded(part) for column in table.columns for part in column.chunks), packed)
    return table.cast(pa.schema(map(source.schema_arrow.field, table.column_names)))


def _decoded(cells: pa.Array) -> int:
    """Return the bytes that cells take once every code is replaced by its text."""
    if pa.types.is_dictionary(cells.type) and cells.dictionary.type in _TEXTS:
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    if pa.types.is_struct(cells.type):
        return sum(map(_decoded, cells.flatten()))
    return _decoded(cells.values) if hasattr(cells, "values") else cells.nbytes


def _check(size: int, packed: int) -> None:
    if size > max(_limits.PARQUET_ALLOWANCE, _limits.PARQUET_RATIO * packed):
        raise TooLargeError(
            f"The Parquet file decodes to {size >> 20:,} MiB. The limit is "
            f"{_limits.PARQUET_ALLOWANCE >> 20} MiB or {_limits.PARQUET_RATIO:,} times the file's "
            "size, whichever is more. If it really is a table, write it again with "
            "use_dictionary=False and compression='snappy'."
        )
