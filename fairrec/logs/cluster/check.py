"""A spread log, checked by the same rules as one in memory."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from fairrec.logs.checks.check import check_log, warn_of_losses
from fairrec.logs.checks.digest import fingerprint_of
from fairrec.logs.checks.doubts import Survey, doubt_whole
from fairrec.logs.checks.kinds import evidence_in
from fairrec.logs.checks.log import Log
from fairrec.logs.checks.prices import median_prices
from fairrec.logs.cluster.guard import Attempt, attempt, repeat_warnings, value_of, without_value
from fairrec.logs.cluster.log import SpreadLog
from fairrec.logs.cluster.shards import Remote, task
from fairrec.logs.notes import Counts, Reading, merge_counts, merge_notes
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.times import Window

T = TypeVar("T")
_Check = Callable[[pd.DataFrame], Log]

# Rows have moved, so their numbers would mislead.
_ROW_NUMBER = re.compile(r" in data row [\d,]*\d( \(and [\d,]+ more\))?")


@dataclass(frozen=True)
class CheckedParts:
    """The reduced parts of a log, and what is true of the whole."""

    parts: Remote
    notes: list[str]
    prices: pd.Series | None
    fingerprint: str
    now: np.datetime64 | None


class _Report(NamedTuple):
    notes: list[str]
    counts: Counts
    rows: int
    kept: int
    digest: int
    now: np.datetime64 | None
    survey: Survey


def check_spread(
    log: SpreadLog, reduce: Callable[[Log], object], features: Sequence[str], window: Window
) -> CheckedParts:
    """Check each part as `check_log` does, and keep `reduce` of it on its worker."""
    signs = set().union(*log.collect(evidence_in))
    check = partial(check_log, features=list(features), elsewhere=sorted(signs), partial=True)
    if window.half_life is not None and window.now is None:
        newest = _reports(log.collect(attempt, _newest, partial(check, **vars(window))))
        window = replace(window, now=max((now for now in newest if now is not None), default=None))
    outcomes = log.parts.map(attempt, _reduced, reduce, partial(check, **vars(window)))
    told: list[Attempt[None, _Report]] = outcomes.collect(without_value)
    reports = _reports(told)
    repeat_warnings(told)
    notes = merge_notes((report.notes, report.counts) for report in reports)
    kept, rows = sum(r.kept for r in reports), sum(r.rows for r in reports)
    warn_of_losses(merge_counts(report.counts for report in reports), kept, rows)
    if not (reading := Reading.of(log.header)).is_part:
        doubt_whole([report.survey for report in reports], replace(reading, notes=notes))
    values = Remote(outcomes.calls(value_of))
    prices = None
    if "price" in signs:
        prices = task(_medians, values.combined(_price_counts, _added_counts)).compute()
    fingerprint = fingerprint_of(report.digest for report in reports)
    now = next((report.now for report in reports if report.now is not None), None)
    return CheckedParts(values.map(_part), notes, prices, fingerprint, now)


def _newest(frame: pd.DataFrame, check: _Check) -> tuple[None, np.datetime64 | None]:
    return None, check(frame).now


def _reduced(
    frame: pd.DataFrame, reduce: Callable[[Log], T], check: _Check
) -> tuple[tuple[T, pd.DataFrame | None], _Report]:
    log = check(frame)
    report = _Report(
        log.notes, log.counts, len(frame), len(log.item), log.digest(), log.now, Survey.of(log)
    )
    return (reduce(log), log.price_counts), report


def _reports(attempts: Sequence[Attempt[None, T]]) -> list[T]:
    for done in attempts:
        if done.error is not None:
            raise type(done.error)(_ROW_NUMBER.sub("", str(done.error)))
    return [done.report for done in attempts]


def _part(value: tuple[T, pd.DataFrame | None]) -> T:
    return value[0]


def _price_counts(value: tuple[object, pd.DataFrame | None]) -> pd.DataFrame | None:
    return value[1]


def _added_counts(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    if all(table is None for table in tables):
        return None
    table = pd.concat(tables, ignore_index=True)
    table["item_id"] = Ids(table["item_id"]).text
    return table.groupby(["item_id", "price"], sort=False, as_index=False)["rows"].sum()


def _medians(counts: pd.DataFrame | None) -> pd.Series | None:
    return None if counts is None else median_prices([counts])
