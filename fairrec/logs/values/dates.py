"""Dates as people and programs write them. Day and month are never guessed."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs.notes import Reading
from fairrec.logs.values.text import TEXT

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name: str(number)
    for number, month in enumerate(_MONTHS.split(), 1)
    for name in (month, month[:3], month[:4])
}
_SPELLED = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?P<a>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 年]+"
    r"(?P<b>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(?P<c>[0-9]{1,4})[.日]?"
    r"(?:(?:t|,? +(?:at )?|:)(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})"
    r"(?:[:.](?P<second>[0-9]{2}(?:[.,][0-9]+)?))? ?(?:(?P<half>[ap])\.?m\.?)?)?"
    r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?$"
)
# Dates and times without separators, SAS's 31jan2024, and C's order, which puts the year last.
_REWRITES = (
    (r"^((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})[t _-]([0-9]{2}):?([0-9]{2})", r"\1-\2-\3t\4:\5"),
    (r"(t[0-9]{2}:[0-9]{2})([0-9]{2})", r"\1:\2"),
    (r"^([0-9]{1,2})([a-z]{3})([0-9]{2})", r"\1 \2 \3"),
    (r"^([a-z]{3} [a-z]{3} +[0-9]{1,2}) ([0-9]{2}:.*) ([0-9]{4})$", r"\1 \3 \2"),
)


def from_text(cells: pd.Series, name: str, reading: Reading) -> np.ndarray:
    """Return the moments that these cells spell, with NaT for any that spells none."""
    text = pa.array(cells, pa.large_string())
    for pattern, usual in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, usual)
    found = pc.extract_regex(text, _SPELLED)
    parts = {
        field.name: pd.Series(pd.array(pc.struct_field(found, field.name), dtype=TEXT))
        for field in found.type
    }

    def number(part: str, default: float = np.nan) -> np.ndarray:
        codes, distinct = pd.factorize(parts[part])
        digits = [_MONTH_NUMBERS.get(cell, cell).replace(",", ".") or default for cell in distinct]
        return np.append(pd.to_numeric(digits, errors="coerce"), np.nan)[codes]

    a, b, c = number("a"), number("b"), number("c")
    a_named, b_named = (parts[part].str.isalpha().to_numpy(bool) for part in "ab")
    year_first = (parts["a"].str.len() == 4).to_numpy() & ~a_named
    doubtful = ~year_first & ~a_named & ~b_named & ~np.isnan(a)
    day_first = b_named.copy()
    if doubtful.any():
        day_first[doubtful] = _day_first(
            a[doubtful], b[doubtful], c[doubtful], cells[doubtful], name, reading
        )
    year = np.where(year_first, a, np.where(c < 69, c + 2000, np.where(c < 100, c + 1900, c)))
    month = np.where(year_first | day_first, b, a)
    day = np.where(year_first, c, np.where(day_first, a, b))
    hour, minute, second = number("hour", 0), number("minute", 0), number("second", 0)
    half = parts["half"].to_numpy(object)
    valid = (hour < 24) & (minute < 60) & (second < 61) & (month >= 1) & (month <= 12)
    valid &= (year >= 1000) & (day >= 1) & ((half == "") | (hour <= 12))
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    offset = np.where(parts["sign"] == "-", -60, 60) * (
        60 * number("hours", 0) + number("minutes", 0)
    )
    months = np.where(valid, 12 * (year - 1970) + month - 1, np.nan).astype("datetime64[M]")
    days = months + (day - 1).astype("timedelta64[D]")
    days[days.astype("datetime64[M]") != months] = np.datetime64("NaT")
    seconds = 3600 * hour + 60 * minute + second - offset
    return days + np.round(1e6 * seconds).astype("timedelta64[us]")


def _day_first(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, cells: pd.Series, name: str, reading: Reading
) -> bool:
    if reading.date_order:
        return reading.date_order == "dmy"
    # With a two-digit year, 24/01/31 could also begin with the year, unless that makes a log of
    # many years in which only a few days of each month occur.
    short = (c < 100) & (len(np.unique(a)) < max(10, 3 * len(np.unique(c))))
    proves_day, proves_month = (a > 12) & ~short, b > 12
    if proves_day.any() and proves_month.any():
        raise LogError(
            f"Column {quoted(name)} has the day first in {quoted(cells[proves_day].iloc[0])} but "
            f"the month first in {quoted(cells[proves_month].iloc[0])}."
        )
    if not proves_day.any() and not proves_month.any():
        year = " With a two-digit year, the year could be first too; if so, write it in full."
        raise LogError(
            f"Column {quoted(name)} holds dates such as {quoted(cells.iloc[0])}, which do not "
            "show whether the day or the month comes first. Say which with --date-order dmy or "
            "--date-order mdy (in Python, date_order= when reading the file)."
            + year
            * bool(short.any())
        )
    first, proof = ("day", proves_day) if proves_day.any() else ("month", proves_month)
    reading.note(
        f"Column {quoted(name)} has the {first} first, as {quoted(cells[proof].iloc[0])} shows."
    )
    return first == "day"
