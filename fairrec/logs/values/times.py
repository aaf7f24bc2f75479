"""Timestamps, as epochs or in their usual spellings. Day and month are never guessed."""

import datetime
import numbers
import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fairrec._core.text import quoted
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import MISSING, distinct_text, where
from fairrec.logs.values.text import TEXT

Moment: TypeAlias = str | float | datetime.date | np.datetime64
Duration: TypeAlias = str | float | datetime.timedelta | np.timedelta64

_UTC = "datetime64[us, UTC]"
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
# ISO 8601 without separators, and C's order, which puts the year last.
_REWRITES = (
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})t([0-9]{2})([0-9]{2})([0-9]{2})", r"\1-\2-\3t\4:\5:\6"),
    (r"^([a-z]{3} [a-z]{3} +[0-9]{1,2}) ([0-9]{2}:.*) ([0-9]{4})$", r"\1 \3 \2"),
)


def to_times(column: pd.Series, name: str, reading: Reading) -> pd.Series:
    """Return a column as UTC timestamps. A time without a zone is taken to be UTC."""
    if column.dtype.kind == "M":
        if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
            column = pd.to_datetime(column.astype(object), utc=True)
        zoned = column.dt.tz_convert if column.dt.tz else column.dt.tz_localize
        return zoned("UTC").astype(_UTC)
    if column.dtype.kind in "iuf":
        moments = _from_numbers(column.to_numpy(float, na_value=np.nan), name, reading)
    elif (iso := _from_iso(column)) is not None:
        moments = iso
    else:
        codes, cells = distinct_text(column, name)
        cells = cells.str.normalize("NFKC").str.lower()
        written = cells[~cells.isin(MISSING)]
        parsed = np.full(len(cells) + 1, np.datetime64("NaT", "us"))
        if written.str.fullmatch(r"[0-9]+([.,][0-9]*)?(e\+?[0-9]+)?").all():
            numbers = written.str.replace(",", ".").astype(float).to_numpy()
            parsed[written.index] = _from_numbers(numbers, name, reading)
        else:
            parsed[written.index] = _from_text(written, name, reading)
        wrong = np.isin(codes, written.index[np.isnat(parsed[written.index])])
        if wrong.any():
            raise LogError(
                f"Column {quoted(name)} holds {quoted(column.iloc[wrong.argmax()])} "
                f"{where(wrong)}, which is not a date. Write it as 2024-01-31 14:30:00."
            )
        moments = parsed[codes]
    return pd.Series(moments, column.index, copy=False).dt.tz_localize("UTC")


def _from_iso(column: pd.Series) -> np.ndarray | None:
    if isinstance(column.dtype, pd.StringDtype):
        for zone in (None, "UTC"):
            try:
                # A failing cast is slow, so it is tried on a few rows first.
                pc.cast(pa.array(column.iloc[:100]), pa.timestamp("us", zone))
                return np.asarray(pc.cast(pa.array(column), pa.timestamp("us", zone)))
            except pa.ArrowInvalid:
                continue
    return None


def _from_numbers(values: np.ndarray, name: str, reading: Reading) -> np.ndarray:
    if np.isnan(values).all():
        return np.full(len(values), np.datetime64("NaT", "us"))
    low, high = np.nanmin(values), np.nanmax(values)
    for digits, pattern in ((1, "%Y%m%d"), (1e6, "%Y%m%d%H%M%S")):
        if low >= 19000101 * digits and high < 21000101 * digits:
            codes, distinct = pd.factorize(values)
            days = pd.to_datetime(distinct.astype(int).astype(str), format=pattern, errors="coerce")
            if not days.hasnans:
                return np.append(days.as_unit("us"), np.datetime64("NaT", "us"))[codes]
    # From 1973 to 2286 the four units do not overlap.
    for unit, scale in (("", 1), ("milli", 1e3), ("micro", 1e6), ("nano", 1e9)):
        if low >= 1e8 * scale and high < 1e10 * scale:
            reading.note(f"Column {quoted(name)} was read as {unit}seconds since 1970.")
            return np.round(values * (1e6 / scale)).astype("datetime64[us]")
    raise LogError(
        f"Column {quoted(name)} holds numbers from {low:.15g} to {high:.15g}, which are not "
        "seconds, milliseconds, microseconds or nanoseconds since 1970. Write them as dates"
        + (", not as a spreadsheet's day numbers." if low > 20_000 and high < 80_000 else ".")
    )


def _from_text(cells: pd.Series, name: str, reading: Reading) -> np.ndarray:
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
    a_named, b_named = (parts[part].str.isalpha().to_numpy() for part in "ab")
    year_first = (parts["a"].str.len() == 4).to_numpy() & ~a_named
    doubtful = ~year_first & ~a_named & ~b_named & ~np.isnan(a)
    day_first = b_named.copy()
    if doubtful.any():
        day_first[doubtful] = _day_first(a[doubtful], b[doubtful], cells[doubtful], name, reading)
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


def _day_first(a: np.ndarray, b: np.ndarray, cells: pd.Series, name: str, reading: Reading) -> bool:
    if reading.date_order:
        return reading.date_order == "dmy"
    # With a two-digit year, 24/01/31 could also begin with the year.
    short = ~cells.str.match(r"\D*[0-9]+\D+[0-9]+\D+[0-9]{4}").to_numpy()
    proves_day, proves_month = (a > 12) & ~short, b > 12
    if proves_day.any() and proves_month.any():
        raise LogError(
            f"Column {quoted(name)} has the day first in {quoted(cells[proves_day].iloc[0])} but "
            f"the month first in {quoted(cells[proves_month].iloc[0])}."
        )
    if not proves_day.any() and not proves_month.any():
        raise LogError(
            f"Column {quoted(name)} holds dates such as {quoted(cells.iloc[0])}, which do not "
            "show whether the day or the month comes first. Say which with --date-order dmy or "
            "--date-order mdy (in Python, date_order= when reading the file)."
        )
    first, proof = ("day", proves_day) if proves_day.any() else ("month", proves_month)
    reading.note(
        f"Column {quoted(name)} has the {first} first, as {quoted(cells[proof].iloc[0])} shows."
    )
    return first == "day"


@dataclass(frozen=True)
class Window:
    """Which rows count by their time, and how much. Moments are UTC, without a zone."""

    since: np.datetime64 | None = None
    until: np.datetime64 | None = None
    half_life: np.timedelta64 | None = None
    now: np.datetime64 | None = None

    @classmethod
    def of(
        cls,
        since: Moment | None,
        until: Moment | None,
        half_life: Duration | None = None,
        now: Moment | None = None,
    ) -> "Window":
        start, end = _moment(since, "since"), _moment(until, "until")
        if start is not None and end is not None and start >= end:
            raise ParameterError(f"since ({since}) must come before until ({until}).")
        return cls(start, end, _duration(half_life), _moment(now, "now"))

    def __bool__(self) -> bool:
        return any(limit is not None for limit in (self.since, self.until, self.half_life))

    def holds(self, moments: np.ndarray) -> np.ndarray:
        inside = ~np.isnat(moments)
        if self.since is not None:
            inside &= moments >= self.since
        if self.until is not None:
            inside &= moments < self.until
        return inside

    def decay(self, moments: np.ndarray, now: np.datetime64) -> np.ndarray:
        # The floor keeps a very old row's weight positive. No row counts more than once.
        return np.exp2(np.clip((moments - now) / self.half_life, -500, 0))


def _moment(value: object, name: str) -> np.datetime64 | None:
    if value is None:
        return None
    try:
        moment = to_times(pd.Series([value]), name, Reading()).iloc[0]
    except LogError:
        moment = pd.NaT
    if moment is pd.NaT:
        raise ParameterError(
            f"{name} must be a date such as 2024-01-31 or 2024-01-31T14:30, not {quoted(value)}."
        )
    return moment.tz_localize(None).to_datetime64()


def _duration(value: object) -> np.timedelta64 | None:
    if value is None:
        return None
    span = pd.NaT
    try:
        if isinstance(value, datetime.timedelta | np.timedelta64):
            span = pd.Timedelta(value)
        elif isinstance(value, numbers.Real | str) and not isinstance(value, bool):
            found = re.fullmatch(r"([0-9.e+-]+) ?([a-z]*)", str(value).strip().lower())
            if found and (unit := _UNITS.get(re.sub(r"(?<=..)s$", "", found[2]))):
                span = pd.Timedelta(datetime.timedelta(**{unit: float(found[1])}))
    except (ValueError, OverflowError):
        pass
    if span is pd.NaT or span < pd.Timedelta(1, "us"):
        raise ParameterError(
            "half_life must be a positive number of days, or a time such as '12h', '30d' or "
            f"'2w', not {quoted(value)}."
        )
    return span.as_unit("us").to_timedelta64()


_UNITS = {
    **dict.fromkeys(("", "d", "day"), "days"),
    **dict.fromkeys(("w", "week"), "weeks"),
    **dict.fromkeys(("h", "hour"), "hours"),
    **dict.fromkeys(("min", "minute"), "minutes"),
}
