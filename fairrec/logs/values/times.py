"""Timestamps, from epochs, digits or written dates; and the window of time that counts."""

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
from fairrec.logs.values.cells import BadCellsError, where
from fairrec.logs.values.dates import from_text
from fairrec.logs.values.numbers import MISSING, distinct_text, plain_numbers

Moment: TypeAlias = str | float | datetime.date | np.datetime64
Duration: TypeAlias = str | float | datetime.timedelta | np.timedelta64

_NEVER = np.datetime64("NaT", "us")
_EPOCHS = {"": 1, "milli": 1e3, "micro": 1e6, "nano": 1e9}
_NO_EPOCH = "not seconds, milliseconds, microseconds or nanoseconds since 1970"
# The largest times of 32 and 64 bits, the end of the year 9999, and all nines.
_LAST_MOMENTS = (
    *(2**31 - 1, 2**32 - 1, 2.0**63, 99991231, 99991231235959),
    *(253402300799, 253402300799000, 253402300799999, 253402214400, 253402214400000),
    *(10**digits - 1 for digits in (8, 10, 13, 14)),
)
_LAST_DAYS = ("2038-01-19", "2100-01-01", "2106-02-07")
# Dates without separators, and the numbers that each can be. Read as epochs, these numbers would
# be before 1983 or after 2031, where no log is.
_DIGITS = (
    ("%Y%m%d", 19e6, 21e6),
    ("%Y%m%d%H", 197e7, 21e8),
    ("%Y%m%d%H%M", 19e10, 21e10),
    ("%Y%m%d%H%M%S", 19e12, 21e12),
    ("%y%m%d%H%M", 20e8, 40e8),
    ("%y%m%d%H%M%S", 10e10, 40e10),
)


def to_times(column: pd.Series, name: str, reading: Reading) -> pd.Series:
    """Return a column as UTC timestamps. A time without a zone is taken to be UTC.

    A placeholder for an unknown time, such as 0 or 9999-12-31, becomes a missing one.
    """
    if column.dtype.kind == "M":
        if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
            column = pd.to_datetime(column.astype(object), utc=True)
        moments = (column.dt.tz_convert(None) if column.dt.tz else column).to_numpy("M8[us]")
    elif column.dtype.kind in "iuf":
        moments = _from_numbers(column.to_numpy(float, na_value=np.nan), name, reading)
    elif (plain := plain_numbers(column, Reading())) is not None:
        moments = _from_numbers(plain, name, reading)
    elif (iso := _from_iso(column)) is not None:
        moments = iso
    else:
        moments = _from_cells(column, name, reading)
    if (unknown := _placeholders(moments)).any():
        reading.tally(
            f"Took {{cell}} of column {quoted(name)} for an unknown time. The first is "
            f"{quoted(column.iloc[int(unknown.argmax())])}, in data row {unknown.argmax() + 1:,}.",
            cell=unknown.sum(),
        )
        moments = np.where(unknown, _NEVER, moments)
    return pd.Series(moments, column.index, copy=False).dt.tz_localize("UTC")


def _placeholders(moments: np.ndarray) -> np.ndarray:
    """Mark the dates that databases store for "unknown" and "never", among ordinary dates."""
    early, late = moments < np.datetime64("1970-01-02"), moments >= np.datetime64("2200-01-01")
    odd = early | late
    if odd.any():
        # Between these two lie real dates, if rare ones.
        odd &= ~((moments >= np.datetime64("1901-12-15")) & (moments < np.datetime64("1969-12-31")))
        odd &= (moments[~odd] > np.datetime64("1973-01-01")).any()
    # Dates such as 2038-01-19 and 2099-12-31 mean "never" only if the log ends long before them.
    future = moments >= np.datetime64("2037-01-01")
    if future.any():
        # Any other late date may be a typo, of which the half-life's own check warns.
        days = np.datetime_as_string(moments[future], "D")
        future[future] = np.char.endswith(days, "12-31") | np.isin(days, _LAST_DAYS)
    if future.any() and len(others := moments[~future & ~odd & ~np.isnat(moments)]) > future.sum():
        odd |= future & (moments[future].min() - others.max() > np.timedelta64(5 * 365, "D"))
    return odd


def _from_cells(column: pd.Series, name: str, reading: Reading) -> np.ndarray:
    codes, cells = distinct_text(column, name)
    cells = cells.str.normalize("NFKC").str.lower()
    written = cells[~cells.isin(MISSING)]
    numeric = written.str.fullmatch(r"-?[0-9]+([.,][0-9]*)?(e\+?[0-9]+)?")
    if numeric.all() or numeric.mean() > 0.5:
        numbers = np.full(len(cells) + 1, np.nan)
        numbers[written.index[numeric]] = written[numeric].str.replace(",", ".").astype(float)
        moments = _from_numbers(numbers[codes], name, reading)
    else:
        zero = written.str.fullmatch(r"-1|0[-0/.: t]*z?")
        parsed = np.full(len(cells) + 1, _NEVER)
        parsed[written.index[zero]] = np.datetime64(0, "us")
        parsed[written.index[~zero]] = from_text(written[~zero], name, reading)
        moments = parsed[codes]
    if (wrong := np.isnat(moments) & np.isin(codes, written.index)).any():
        raise BadCellsError(
            f"Column {quoted(name)} holds {quoted(column.iloc[wrong.argmax()])} {where(wrong)}, "
            "which is not a date. Write it as 2024-01-31 14:30:00.",
            wrong,
        )
    return moments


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
    moments = np.full(len(values), _NEVER)
    unknown = (values <= 0) | np.isin(values, _LAST_MOMENTS)
    known = ~unknown & ~np.isnan(values)
    if not known.any():
        return moments
    moments[unknown] = np.datetime64(0, "us")
    numbers = values[known]
    typical = np.quantile(numbers[:: 1 + len(numbers) // 1000], 0.5, method="lower")
    if (dates := _from_digits(numbers, typical)) is not None:
        moments[known], needed = dates, "a date written in digits"
    else:
        # From 1973 to 2286 the four units do not overlap.
        units = [(unit, scale) for unit, scale in _EPOCHS.items() if 1e8 <= typical / scale < 1e10]
        if not units:
            days = 20_000 < typical < 80_000
            raise LogError(
                f"Column {quoted(name)} holds numbers from {numbers.min():.15g} to "
                f"{numbers.max():.15g}, which are {_NO_EPOCH}. Write them as dates"
                + (", not as a spreadsheet's day numbers." if days else ".")
            )
        [(unit, scale)] = units
        fits = (numbers >= 1e8 * scale) & (numbers < 1e10 * scale)
        moments[known] = np.round(np.where(fits, numbers, np.nan) * (1e6 / scale)).astype("M8[us]")
        reading.note(f"Column {quoted(name)} was read as {unit}seconds since 1970.")
        needed = f"{unit}seconds since 1970"
    if (wrong := known & np.isnat(moments)).any():
        raise BadCellsError(
            f"Column {quoted(name)} holds {values[wrong.argmax()]:.15g} {where(wrong)} among cells "
            f"that are {needed}. As a whole it is {_NO_EPOCH}, nor dates.",
            wrong,
        )
    return moments


def _from_digits(numbers: np.ndarray, typical: float) -> np.ndarray | None:
    """Return the moments that numbers such as 2024013114 spell, if nearly all of them do."""
    for pattern, low, high in _DIGITS:
        if low <= typical < high:
            dates = _spelled(numbers, pattern, low)
            if np.isnat(dates).mean() <= 0.2:
                return dates
    # The minutes of 2010 to 2019 have the size of real epochs. But about one epoch in seven even
    # ends in a time of day, so thirty that all spell dates, on different days, are dates.
    if 10e8 <= typical < 20e8:
        sample = np.unique(numbers[:: 1 + len(numbers) // 200])
        is_telling = len(sample) >= 30 and np.ptp(sample) > 1e4
        if is_telling and not np.isnat(_spelled(sample, "%y%m%d%H%M", 10e8)).any():
            return _spelled(numbers, "%y%m%d%H%M", 10e8)
    return None


def _spelled(numbers: np.ndarray, pattern: str, lowest: float) -> np.ndarray:
    codes, distinct = pd.factorize(numbers)
    # strptime would take too few digits for a shorter month or day.
    whole = distinct == np.floor(distinct)
    fits = whole & (np.floor(np.log10(distinct)) == int(np.log10(lowest)))
    text = np.where(fits, distinct, 0).astype(np.int64).astype(str)
    return pd.to_datetime(text, format=pattern, errors="coerce").to_numpy("M8[us]")[codes]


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
