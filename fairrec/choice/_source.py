"""Whatever `fit` is given, checked and reduced where it lives."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fairrec.choice._shards import LogShards, OneShard
from fairrec.choice.items import column_of
from fairrec.choice.totals import LogTotals, merge_totals, reduce_log, totals_of
from fairrec.exceptions import LogError
from fairrec.logs.checks.check import check_log
from fairrec.logs.checks.log import Log
from fairrec.logs.cluster.check import check_spread
from fairrec.logs.cluster.log import AnyLog, is_spread, spread
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.values.times import Window


@dataclass(frozen=True)
class Source:
    """A log's reduced parts, their totals, and what the check found."""

    parts: LogShards
    totals: LogTotals
    notes: list[str]
    prices: pd.Series | None
    fingerprint: str
    now: np.datetime64 | None


def open_log(
    data: AnyLog,
    features: Sequence[str],
    position: bool,
    window: Window,
    *,
    clicks_optional: bool,
    elsewhere: Collection[str] | None = (),
) -> Source:
    """Check a log as `check_log` does, carrying along those `features` that it has."""
    if is_spread(data):
        source = _on_cluster(data, features, position, window)
    else:
        frame = standardise(data) if features else data
        log = check_log(
            frame,
            features=_present(frame, features),
            partial=clicks_optional,
            elsewhere=elsewhere,
            **vars(window),
        )
        source = _in_memory(log, position)
    left_out = " ".join(note for note in source.notes if note.startswith("Left out"))
    if source.totals.items.empty:
        raise LogError(f"The log is empty: it has no rows to use. {left_out}".strip())
    if source.totals.kind == "slate" and not source.totals.clicked and not clicks_optional:
        raise LogError(
            "The log has no clicks at all, so it says nothing about what people prefer. "
            f"{left_out}".strip()
        )
    return source


def _in_memory(log: Log, position: bool) -> Source:
    part = reduce_log(log, position)
    prices = None if log.prices is None else pd.Series(log.prices, log.items)
    return Source(OneShard(part), part.totals, list(log.notes), prices, log.fingerprint(), log.now)


def _on_cluster(data: AnyLog, features: Sequence[str], position: bool, window: Window) -> Source:
    log = spread(data, features)
    reduce = partial(reduce_log, position=position)
    checked = check_spread(log, reduce, _present(log.header, features), window)
    totals = checked.parts.reduce(totals_of, merge_totals)
    return Source(
        checked.parts, totals, checked.notes, checked.prices, checked.fingerprint, checked.now
    )


def _present(frame: pd.DataFrame, features: Sequence[str]) -> list[str]:
    return [name for name in features if column_of(frame, name) is not None]
