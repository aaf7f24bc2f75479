"""A grid of text, cleared of what people and spreadsheets put around the data."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.text import counted, quoted
from fairrec.exceptions import LogError
from fairrec.logs.columns.names import is_unnamed, key, names_ids
from fairrec.logs.files.header import Row
from fairrec.logs.files.request import ReadRequest
from fairrec.logs.files.write import GUARDED
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import MISSING, compact_numbers, proven_decimal, to_numbers
from fairrec.logs.values.text import TEXT

# What SQL clients print below a result, in any language that puts the count in brackets.
FOOTER = re.compile(
    r"\([0-9,.]+ [^\W\d][^0-9]{2,40}\)|[0-9,]+ (row|record)(s|\(s\))?( .{0,60})?\.?"
    r"|(completion time|time taken|elapsed( time)?|total (rows|records)|row count) ?: .{0,80}",
    re.IGNORECASE,
)
_CLOSING = re.compile(r"[0-9:©]|^\W*(end of|\w+ed (by|from|on|with)) ", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|totale|totaal|合计|合計", re.IGNORECASE)


def tidy(
    table: pa.Table, header: Row | None, request: ReadRequest, *, separator: str | None = None
) -> pd.DataFrame:
    """Return a frame of trimmed text, with empty cells missing and only rows of data."""
    reading = request.reading
    request.textual = reading.textual = True
    names = [re.sub(GUARDED, r"\1", name) for name in table.column_names]
    frame = pd.DataFrame(
        {
            i: pd.array(_trimmed(cells, reading), dtype=TEXT)
            for i, cells in enumerate(table.columns)
        },
        copy=False,
    ).set_axis(names, axis=1)
    frame = _without(frame, _rows_where(frame, lambda cells, _: cells.isna()), "empty row", reading)
    if header:
        again = _rows_where(frame, lambda cells, name: cells == name, skip_unnamed=True)
        frame = _without(frame, again, "repeated header", reading)
    if len(frame) and frame.iloc[0].dropna().astype(TEXT).str.fullmatch(":?--+:?").all():
        frame = _without(frame, np.arange(len(frame)) == 0, "ruled line", reading)
    frame = _without_footer(frame, reading)
    if separator and reading.decimal is None:
        _settle_decimal(frame, separator, reading)
    return _without_total(frame, reading)


def infer_numbers(frame: pd.DataFrame, labels: list[str], reading: Reading) -> None:
    """Turn into numbers those of these text columns that hold nothing else, and no ids."""
    for label in labels:
        column = frame[label]
        if not isinstance(column.dtype, pd.StringDtype) or names_ids(label):
            continue
        if _are_amounts(pa.array(column)):
            try:
                numbers = compact_numbers(column, label, reading)
            except LogError:
                continue
            if numbers.notna().any():
                frame[label] = numbers


def _are_amounts(cells: pa.Array | pa.ChunkedArray) -> bool:
    """Say whether all cells have digits, and none that a number would lose."""
    if len(cells) > 200 and not _are_amounts(cells[:200]):
        return False
    odd = cells.filter(pc.match_substring_regex(cells, r"^(?:[^0-9]*$|0[0-9]|[0-9]{16})"))
    return set(pc.unique(pc.utf8_lower(odd)).to_pylist()) <= set(MISSING)


def _trimmed(cells: pa.ChunkedArray, reading: Reading) -> pa.ChunkedArray:
    # Most columns need nothing, which one cheap pass over their bytes shows.
    if not _has_bytes(cells, b" \t\n'=\xc2\xe2\xe3"):
        lengths = pc.min(pc.binary_length(cells)).as_py()
        if lengths is None or lengths > 0:
            return cells
    cells = pc.utf8_trim_whitespace(cells)
    if pc.any(pc.starts_with(cells, '="')).as_py():
        # Exports for Excel write ="007" to keep the zeros.
        cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    if pc.any(pc.starts_with(cells, "'")).as_py():
        if guarded := cells.filter(pc.match_substring_regex(cells, GUARDED))[:1].to_pylist():
            reading.note(
                f"Cells such as {quoted(guarded[0])} were read without their first apostrophe, "
                "which keeps a spreadsheet from taking them for formulas."
            )
        cells = pc.replace_substring_regex(cells, GUARDED, r"\1")
    return pc.if_else(pc.equal(cells, ""), pa.scalar(None, cells.type), cells)


def _has_bytes(cells: pa.ChunkedArray, wanted: bytes) -> bool:
    buffers = (chunk.buffers()[2] for chunk in cells.chunks)
    contents = (buffer.to_pybytes() for buffer in buffers if buffer is not None)
    return any(byte in content for content in contents for byte in wanted)


def _rows_where(
    frame: pd.DataFrame, holds: Callable[[pd.Series, str], pd.Series], *, skip_unnamed: bool = False
) -> np.ndarray:
    """Return the rows in which every cell passes a test."""
    labels = [label for label in frame if not (skip_unnamed and is_unnamed(label))]
    rows = np.full(len(frame), bool(labels))
    for label in labels:
        if rows.any():
            rows &= holds(frame[label], label).to_numpy(bool)
    return rows


def _without(frame: pd.DataFrame, rows: np.ndarray, noun: str, reading: Reading) -> pd.DataFrame:
    if not rows.any():
        return frame
    reading.note(f"Skipped {counted(rows.sum(), noun)}.")
    return frame[~rows].reset_index(drop=True)


def _settle_decimal(frame: pd.DataFrame, separator: str, reading: Reading) -> None:
    """Let one column's 12,50 settle what another's 1.234 means."""
    samples = (frame[label].iloc[:1000].dropna() for label in frame.columns[:100])
    marks = {proven_decimal(cells) for cells in samples if not key(cells.name).endswith("id")}
    marks.discard(None)
    if marks == {"."} or (marks == {","} and separator == ";"):
        reading.decimal = marks.pop()
    else:
        # Between commas, a quoted "12,7" is as likely a slate as a number.
        reading.decimal_in_doubt = separator == ";" or ("," in marks and separator != ",")


def _without_footer(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the last lines if they are a report's or a SQL client's, which would pass for items."""
    cells, end = frame.iloc[:, 0], len(frame)
    while end > max(1, len(frame) - 5) and frame.iloc[end - 1].count() == 1:
        if not isinstance(cells.iloc[end - 1], str) or not _is_footer(cells.iloc[:end]):
            break
        end -= 1
    if end < len(frame):
        lines = counted(len(frame) - end, "line")
        reading.note(f"Skipped {lines} below the table, from {quoted(cells.iloc[end])}.")
    return frame.iloc[:end]


def _is_footer(cells: pd.Series) -> bool:
    """Say whether the last cell is a count of rows, or a sentence where the others are words."""
    last, above = cells.iloc[-1], cells.iloc[:-1].iloc[:1000]
    sentence = " " in last and _CLOSING.search(last)
    return bool(
        FOOTER.fullmatch(last) or (sentence and above.str.contains(" ", na=False).mean() < 0.01)
    )


def _without_total(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop a last row of totals, which would pass for an item or an impression."""
    if len(frame) < 2:
        return frame
    last = frame.iloc[-1].dropna()
    label = next((name for name, cell in last.items() if _TOTAL.fullmatch(cell.rstrip(":"))), None)
    if label is None or (frame[label] == last[label]).sum() > 1:
        return frame
    gaps = (frame.iloc[-1].isna() & frame.iloc[-2].notna()).any()
    if gaps or any(_ends_in_sum(frame[name], reading) for name in last.index):
        reading.note(f"Skipped the last row, {quoted(last[label])}, as a row of totals.")
        return frame.iloc[:-1]
    reading.warn(
        f"The last row, {quoted(last[label])}, is not the sum of the others and was read as data. "
        "If it is a summary, delete it."
    )
    return frame


def _ends_in_sum(column: pd.Series, reading: Reading) -> bool:
    try:
        values = to_numbers(column, "", replace(reading, notes=[]), counts=True)
    except LogError:
        return False
    return bool(values[-1] > 1 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4))
