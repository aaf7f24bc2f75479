"""Timestamps, windows and the half-life."""

import datetime

import numpy as np
import pandas as pd
import pytest

from fairrec import read_log
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.checks.check import check_log
from fairrec.logs.columns.standardise import standardise
from tests.logs.support import clean_log, csv, read, weights_of, written

LOG = clean_log()
TIMES = pd.Timestamp("2024-01-05", tz="UTC") + (LOG["impression_id"] - 100) * pd.Timedelta("437min")
EPOCH = (TIMES - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1s")
SPELLINGS = {
    "seconds": EPOCH,
    "seconds with a fraction": EPOCH.astype(float),
    "milliseconds": EPOCH * 10**3,
    "microseconds": EPOCH * 10**6,
    "nanoseconds": EPOCH * 10**9,
    "another zone": TIMES.dt.tz_convert(datetime.timezone(datetime.timedelta(hours=-5.5))),
    **{
        pattern: TIMES.dt.strftime(pattern)
        for pattern in (
            "%Y-%m-%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%Y-%m-%d %H:%M:%S UTC",
            "%Y/%m/%d %H:%M",
            "%Y%m%d%H%M%S",
            "%Y%m%dT%H%M%SZ",
            "%Y%m%d_%H%M",
            "%Y%m%d %H:%M:%S",
            "%d%b%Y:%H:%M:%S",
            "%d/%m/%Y %H:%M",
            "%d.%m.%Y %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%d-%b-%Y %H:%M",
            "%B %d, %Y %H:%M",
            "%a, %d %b %Y %H:%M:%S GMT",
            "%a %b %d %H:%M:%S %Y",
            "%a %b %d %H:%M:%S +0000 %Y",
            "%d/%b/%Y:%H:%M:%S +0000",
        )
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_moments(spelling, tmp_path):
    log = read_log(written(tmp_path, csv(LOG.assign(timestamp=SPELLINGS[spelling]))))
    assert log["timestamp"].tolist() == TIMES.tolist()


def test_a_date_and_a_time_in_two_columns_are_joined(tmp_path):
    text = csv(LOG.assign(Date=TIMES.dt.date, Time=TIMES.dt.time))
    assert read_log(written(tmp_path, text))["timestamp"].tolist() == TIMES.tolist()


def test_day_and_month_are_never_guessed(tmp_path):
    path = written(tmp_path, "item_id,date\na,01/02/2024\nb,03/04/2024\n")
    assert len(check_log(read_log(path)).item) == 2
    with pytest.raises(LogError, match=r"'01/02/2024'.*--date-order dmy"):
        check_log(read_log(path), since="2024-01-15")
    assert read_log(path, date_order="dmy")["timestamp"].dt.month.tolist() == [2, 4]
    assert read_log(path, date_order="mdy")["timestamp"].dt.month.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2024", "01/13/2024"], "day first in '13/01/2024' but the month first"),
        (["24/01/05", "24/01/06"], "do not show whether the day or the month"),
        (["2024-01-31", "2024-02-30"], "'2024-02-30' in data row 2, which is not a date"),
        (["2024-01-31", "yesterday"], "'yesterday' in data row 2"),
        ([45296, 45297], "spreadsheet's day numbers"),
        ([1_700_000_000, 1_700_000_000_000], "not seconds, milliseconds"),
    ],
)
def test_an_unreadable_time_is_refused_when_it_is_needed(cells, message):
    with pytest.raises(LogError, match=message):
        check_log(pd.DataFrame({"item_id": "a", "timestamp": cells}), half_life=7)


def test_a_travel_time_is_not_taken_for_a_timestamp(tmp_path):
    log = read_log(written(tmp_path, "case,alt,choice,time\n1,car,1,63\n1,bus,0,112\n"))
    assert log["time"].tolist() == [63, 112]


def test_a_window_gives_the_weights_of_the_rows_inside_it():
    since, until = TIMES.iloc[50], TIMES.iloc[-50]
    inside = LOG[TIMES.between(since, until, inclusive="left")]
    windowed = weights_of(LOG.assign(timestamp=EPOCH), since=str(since), until=until)
    assert windowed == pytest.approx(weights_of(inside))


@pytest.mark.parametrize("half_life", [14, "14d", "2w", "336 hours", datetime.timedelta(14)])
def test_a_row_counts_half_for_each_half_life_of_age(half_life):
    log = check_log(LOG.assign(timestamp=TIMES), half_life=half_life)
    age = (TIMES.max() - TIMES.drop_duplicates()) / pd.Timedelta(days=14)
    np.testing.assert_allclose(log.weight, 0.5**age)


@pytest.mark.parametrize(
    "options",
    [
        {"since": "01/02/2024"},
        {"until": "soon"},
        {"since": "2024-02-01", "until": "2024-01-01"},
        {"half_life": 0},
        {"half_life": "3m"},
    ],
)
def test_a_senseless_window_is_refused(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        check_log(LOG.assign(timestamp=TIMES), **options)


def test_a_window_needs_timestamps_and_rows_inside_it():
    with pytest.raises(LogError, match="needs a timestamp column"):
        check_log(LOG, since="2024-01-01")
    with pytest.raises(LogError, match=r"No row .* 150 impressions .* outside the time window"):
        check_log(LOG.assign(timestamp=TIMES), since="2030-01-01")


@pytest.mark.parametrize(
    "pattern", ["%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%y%m%d%H%M", "%y%m%d%H%M%S"]
)
def test_a_date_in_digits_is_not_read_as_an_epoch(pattern):
    digits = TIMES.dt.strftime(pattern)
    expected = pd.to_datetime(digits, format=pattern, utc=True).tolist()
    assert read(csv(LOG.assign(timestamp=digits)))["timestamp"].tolist() == expected
    assert standardise(LOG.assign(timestamp=digits.astype(int)))["timestamp"].tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("usual", "unknown"),
    [
        *((1_700_000_000, code) for code in (0, -1, 2**31 - 1, 4_102_444_800, 9_999_999_999)),
        *((20240131, code) for code in (0, 99991231)),
        *(("2024-01-31", day) for day in ("0", "0000-00-00", "1900-01-01", "9999-12-31")),
        *(("2024-01-31", day) for day in ("2099-12-31", "2038-01-19 03:14:07")),
        (pd.Timestamp("2024-01-31"), pd.Timestamp(0)),
    ],
)
def test_a_placeholder_for_a_time_is_located_and_left_out(usual, unknown):
    log = pd.DataFrame({"item_id": "a", "timestamp": [usual, unknown, *[usual] * 8]})
    for form in (log, read(csv(log))):
        notes = " ".join(check_log(form, half_life=7).notes)
        assert "in data row 2." in notes and "Left out 1 row with no timestamp" in notes


@pytest.mark.parametrize("start", ["1998-12-01", "2036-12-01"])
def test_a_log_of_another_decade_keeps_all_its_times(start):
    days = pd.date_range(start, periods=40, tz="UTC")
    log = pd.DataFrame({"item_id": "a", "timestamp": days.strftime("%Y%m%d%H")})
    assert read(csv(log))["timestamp"].tolist() == days.tolist()


@pytest.mark.parametrize("odd", [12, 1_700_000_000_000, "soon"])
def test_one_unreadable_time_is_located_and_can_be_skipped(odd):
    text = csv(pd.DataFrame({"item_id": "a", "timestamp": [*range(10**9, 10**9 + 9), odd]}))
    with pytest.raises(LogError, match=r"in data row 10.*--skip-bad-rows"):
        check_log(read(text), half_life=7)
    assert len(check_log(read(text, skip_bad_rows=True), half_life=7).item) == 9


@pytest.mark.parametrize("pattern", ["%d/%m/%y %H:%M", "%d.%m.%y %H:%M", "%m-%d-%y %H:%M"])
def test_a_two_digit_year_is_read_where_the_days_show_the_order(pattern):
    log = read(csv(LOG.assign(timestamp=TIMES.dt.strftime(pattern))))
    assert log["timestamp"].tolist() == TIMES.tolist()


def test_a_two_digit_year_that_may_come_first_is_named():
    with pytest.raises(LogError, match="two-digit year"):
        check_log(LOG.assign(timestamp=TIMES.dt.strftime("%y/%m/%d")), half_life=7)


def test_minutes_before_2020_are_told_from_epochs_of_the_same_size():
    times = TIMES - pd.DateOffset(years=8)
    log = standardise(LOG.assign(timestamp=times.dt.strftime("%y%m%d%H%M").astype(int)))
    assert log["timestamp"].tolist() == times.tolist()
    # These epochs start as 2016-01-05 10:00 would be spelled.
    for step in (1, 60, 300, 3600, 86_400):
        epochs = 1601051000 + step * (LOG["impression_id"] - 100)
        log = standardise(LOG.assign(timestamp=epochs))
        assert log["timestamp"].tolist() == pd.to_datetime(epochs, unit="s", utc=True).tolist()
