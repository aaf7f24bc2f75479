"""A spread log, checked by the same rules as one in memory."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairrec.logs.checks.check import check_log, warn_of_losses
from fairrec.logs.checks.digest import fingerprint_of
from fairrec.logs.checks.kinds import evidence_in
from fairrec.logs.checks.log import Log
from fairrec.logs.checks.prices import median_prices
from fairrec.logs.cluster.guard import Attempt, attempt, value_of, without_value
from fairrec.logs.cluster.log import SpreadLog
from fairrec.logs.cluster.shards import Remote, task
from fairrec.logs.notes import Counts, merge_counts, merge_notes, warn
from fairrec.logs.values.ids import Ids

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


def check_spread(
    log: SpreadLog, reduce: Callable[[Log], Any], features: Sequence[str], rules: dict[str, Any]
) -> CheckedParts:
    """Check each part by `check_log`'s `rules`, and keep `reduce` of it on its worker."""
    signs = set().union(*log.collect(evidence_in))
    rules = {**rules, "features": list(features), "elsewhere": sorted(signs), "partial": True}
    if rules.get("half_life") is not None and rules.get("now") is None:
        reports = _reports(log.collect(attempt, _newest, rules))
        rules["now"] = max((now for now in reports if now is not None), default=None)
    outcomes = log.parts.map(attempt, _reduced, reduce, rules)
    told = outcomes.collect(without_value)
    reports = _reports(told)
    for sentence in dict.fromkeys(sentence for outcome in told for sentence in outcome.warnings):
        warn(sentence)
    notes = merge_notes((report.notes, report.counts) for report in reports)
    kept, rows = sum(r.kept for r in reports), sum(r.rows for r in reports)
    warn_of_losses(merge_counts(report.counts for report in reports), kept, rows)
    values = Remote(outcomes.calls(value_of))
    prices = None
    if "price" in signs:
        prices = task(_medians, values.combined(_price_counts, _added_counts)).compute()
    fingerprint = fingerprint_of(report.digest for report in reports)
    now = next((report.now for report in reports if report.now is not None), None)
    return CheckedParts(values.map(_part), notes, prices, fingerprint, now)


def _newest(frame: pd.DataFrame, rules: dict[str, Any]) -> tuple[None, np.datetime64 | None]:
    return None, check_log(frame, **rules).now


def _reduced(
    frame: pd.DataFrame, reduce: Callable[[Log], Any], rules: dict[str, Any]
) -> tuple[tuple[Any, pd.DataFrame | None], _Report]:
    log = check_log(frame, **rules)
    report = _Report(log.notes, log.counts, len(frame), len(log.item), log.digest(), log.now)
    return (reduce(log), log.price_counts), report


def _reports(outcomes: Sequence[Attempt]) -> list[Any]:
    for outcome in outcomes:
        if outcome.error is not None:
            raise type(outcome.error)(_ROW_NUMBER.sub("", str(outcome.error)))
    return [outcome.report for outcome in outcomes]


def _part(value: tuple[Any, pd.DataFrame | None]) -> Any:
    return value[0]


def _price_counts(value: tuple[Any, pd.DataFrame | None]) -> pd.DataFrame | None:
    return value[1]


def _added_counts(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    if all(table is None for table in tables):
        return None
    table = pd.concat(tables, ignore_index=True)
    table["item_id"] = Ids(table["item_id"]).text
    return table.groupby(["item_id", "price"], sort=False, as_index=False)["rows"].sum()


def _medians(counts: pd.DataFrame | None) -> pd.Series | None:
    return None if counts is None else median_prices([counts])
