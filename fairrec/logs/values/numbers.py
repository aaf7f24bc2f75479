"""Numbers and clicks, however they are spelled."""

import re
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs.notes import Reading
from fairrec.logs.values.cells import BadCellsError, require, where
from fairrec.logs.values.text import TEXT

# Only for columns of numbers and dates: as an id, each of these is an id like any other.
MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "\\n", "-", "–")
# How many rows are looked at to tell what a column holds.
SAMPLE_ROWS = 10_000
_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "sí", "si"), "1"),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "nein", "faux", "non"), "0"),
    **{"verdadero": "1", "falso": "0"},
}
_CODES = "USD EUR GBP JPY CNY INR CAD AUD NZD CHF SEK NOK DKK PLN CZK HUF BRL MXN KRW RUB TRY ZAR"
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{_CODES.replace(' ', '|')}|kr\.?|zł|Kč|Rs\.?|円|元"
_SPACED = r"[0-9]{1,3}(?:[ '’][0-9]{3})+"
_POINT = (
    rf"[+-]?(?:(?:[0-9]+|{_SPACED}|[1-9][0-9]{{0,2}}(?:,[0-9]{{2,3}})*,[0-9]{{3}})(?:\.[0-9]*)?"
    r"|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
)
_COMMA = (
    rf"[+-]?(?:(?:[0-9]+|{_SPACED}|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+)(?:,[0-9]+)?"
    r"|,[0-9]+)(?:[eE][+-]?[0-9]+)?"
)


def to_numbers(
    column: pd.Series, name: str, reading: Reading | None = None, *, counts: bool = False
) -> np.ndarray:
    """Return a column as floats, NaN where it is empty.

    Text may have currency signs, thousands separators, a decimal comma, or be true and false.
    In a column of `counts`, 1,234 and 1.234 beside no other fraction are not in doubt.
    """
    if column.dtype.kind in "iufb":
        values = column.to_numpy(float, na_value=np.nan)
    elif column.dtype.kind in "mMc":
        raise LogError(f"Column {quoted(name)} holds {column.dtype} values, not numbers.")
    elif (plain := plain_numbers(column, reading or Reading())) is not None:
        values = plain
    else:
        codes, cells = distinct_text(column, name, reading)
        parsed = _parse(cells, name, reading or Reading(), counts, codes)
        values = np.append(parsed, np.nan)[codes]
    require(~np.isinf(values), column, name, "a finite number")
    return values


def plain_numbers(column: pd.Series, reading: Reading) -> np.ndarray | None:
    """Return text as floats if it is all spelled as a program would, and the mark is a point."""
    if (
        isinstance(column.dtype, pd.StringDtype)
        and reading.decimal != ","
        and not reading.decimal_in_doubt
    ):
        with suppress(pa.ArrowInvalid):
            # A failing cast is slow, so it is tried on a few rows first.
            _floats(column.array[:100])
            return np.array(_floats(column.array))
    return None


def compact_numbers(
    column: pd.Series, name: str, reading: Reading, *, counts: bool = False
) -> pd.Series:
    """Return a column of numbers as it is, and any other as integers if it can be."""
    if column.dtype.kind in "iuf":
        return column
    if column.dtype == bool:
        return column.astype(np.int8)
    values = to_numbers(column, name, reading, counts=counts)
    whole = (values == np.floor(values)).all() and np.abs(values).max(initial=0) < 2**53
    return pd.Series(values.astype(np.int64) if whole else values, column.index, copy=False)


def sampled_numbers(column: pd.Series, reading: Reading | None = None) -> np.ndarray | None:
    """Return a column's first cells as numbers, NaN where empty; or None if they are not."""
    lenient = Reading(decimal=(reading and reading.decimal) or ".")
    try:
        # A few cells rule out most columns, at a small part of the cost.
        to_numbers(column.iloc[:20], "", lenient)
        values = to_numbers(column.iloc[:SAMPLE_ROWS], "", lenient)
    except LogError:
        return None
    return None if np.isnan(values).all() else values


def are_flags(values: np.ndarray | None) -> bool:
    return values is not None and bool((np.isin(values, (0, 1)) | np.isnan(values)).all())


def distinct_text(
    column: pd.Series, name: str, reading: Reading | None = None
) -> tuple[np.ndarray, pd.Series]:
    """Return each row's code (-1 if missing) and the distinct cells as trimmed text."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, pa.ArrowException):
        raise LogError(f"Column {quoted(name)} holds lists or records, not values.") from None
    cells = pd.Series(distinct, dtype=distinct.dtype)
    if cells.dtype == object:
        mark = (reading and reading.decimal) or "."
        cells = pd.Series([spelled(value, mark) for value in cells], dtype=object)
    return codes, as_text(cells).str.strip()


def as_text(column: pd.Series) -> pd.Series:
    """Return any cells as text to look at, with "?" for what is not text."""
    try:
        return column.astype(TEXT)
    except UnicodeError:
        cells = [str(cell).encode(errors="replace").decode() for cell in column]
        return pd.Series(cells, column.index, TEXT).where(column.notna())


def spelled(value: object, decimal: str) -> str:
    """Spell a number that sits among text so that its decimal mark is not in doubt."""
    if isinstance(value, Decimal) or (isinstance(value, float) and not value.is_integer()):
        return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", str(value)).replace(".", decimal)
    return str(int(value) if isinstance(value, float) else value)


def proven_decimal(cells: pd.Series) -> str | None:
    """Return the decimal mark if all the cells are numbers, and only under that mark."""
    cells = _bare(cells[~cells.str.lower().isin(MISSING)])
    point, comma = cells.str.fullmatch(_POINT).all(), cells.str.fullmatch(_COMMA).all()
    return None if point == comma else "." if point else ","


def _bare(cells: pd.Series) -> pd.Series:
    """Strip currency signs, and bring spaces, digits and minus signs to their plain forms."""
    text = pc.utf8_normalize(pa.array(cells, pa.large_string()), "NFKC")
    for pattern, plain in (
        ("[−–]", "-"),
        (r"^\((.*)\)$", r"-\1"),
        (rf"^([+-]?) ?(?:{_CURRENCY}) ?", r"\1"),
        (rf" ?(?:{_CURRENCY})$", ""),
        (r"^\((.*)\)$", r"-\1"),
        (r"[.,]-$", ""),
        (r"^([0-9.,]+)-$", r"-\1"),
    ):
        text = pc.replace_substring_regex(text, pattern, plain)
    return pd.Series(pd.array(text, dtype=TEXT), cells.index)


def _parse(
    cells: pd.Series, name: str, reading: Reading, counts: bool, codes: np.ndarray
) -> np.ndarray:
    """Return the distinct `cells` as numbers. `codes` gives each row's cell."""
    values = np.full(len(cells), np.nan)
    lower = cells.str.lower()
    written = cells[~lower.isin(MISSING)]
    if (plain := plain_numbers(written, reading)) is not None:
        values[written.index] = plain
        return values
    signs = pc.extract_regex(pa.array(written, pa.large_string()), f"(?P<sign>{_CURRENCY})")
    currencies = pc.unique(pc.struct_field(signs, "sign").drop_null()).to_pylist()
    if len(currencies) > 1:
        raise LogError(
            f"Column {quoted(name)} mixes the currencies {currencies[0]} and {currencies[1]}. "
            "Convert it to one."
        )
    text = _bare(written.mask(lower.isin(_TRUTH), lower[lower.isin(_TRUTH)].map(_TRUTH)))
    fits = {".": text.str.fullmatch(_POINT), ",": text.str.fullmatch(_COMMA)}

    def rows(wrong: pd.Series) -> np.ndarray:
        return np.isin(codes, wrong.index[wrong])

    def cell(wrong: pd.Series) -> str:
        return f"{quoted(written[wrong.idxmax()])} {where(rows(wrong))}"

    if (neither := ~(fits["."] | fits[","])).any():
        raise BadCellsError(
            f"Column {quoted(name)} holds {cell(neither)}, which is neither a number nor "
            "true/false or yes/no.",
            rows(neither),
        )
    possible = [mark for mark in fits if fits[mark].all()]
    if not possible:
        raise LogError(
            f"Column {quoted(name)} mixes decimal points, as in {cell(~fits[','])}, with decimal "
            f"commas, as in {cell(~fits['.'])}."
        )
    mark = possible[0]
    marked = text.str.contains("[.,]")
    if len(possible) == 2 and marked.any():
        has_comma = text.str.contains(",").any()
        if reading.decimal:
            mark = reading.decimal
        elif counts and has_comma != text.str.contains(r"\.").any():
            mark = "." if has_comma else ","
        elif has_comma or reading.decimal_in_doubt or set(currencies) - {"$", "£"}:
            raise LogError(
                f"Column {quoted(name)} holds {cell(marked)}, whose separator may mark decimals "
                "or thousands. Give the decimal mark with --decimal . or --decimal , (in Python, "
                "decimal= when reading the file)."
            )
    if mark == "," and marked.any():
        reading.note(f"Column {quoted(name)} was read with a decimal comma.")
    text = text.str.replace("[ '’,]" if mark == "." else "[ '’.]", "", regex=True)
    values[written.index] = _floats(text.str.replace(",", "."))
    return values


def _floats(text: pd.Series | pd.api.extensions.ExtensionArray) -> np.ndarray:
    return np.asarray(pc.cast(pa.array(text, pa.large_string()), pa.float64()))
