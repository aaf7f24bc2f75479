"""Whatever `fit` is given, checked and reduced where it lives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fairrec.choice._shards import OneShard, Shards
from fairrec.choice.items import column_of
from fairrec.choice.totals import LogTotals, merge_tallies, reduce_log, tally_of
from fairrec.exceptions import LogError
from fairrec.logs.checks.check import check_log
from fairrec.logs.cluster.check import check_spread
from fairrec.logs.cluster.log import is_spread, spread
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.values.times import Window


@dataclass(frozen=True)
class Source:
    """A log's reduced parts, their totals, and what the check found."""

    parts: Shards
    tally: LogTotals
    notes: list[str]
    prices: pd.Series | None
    fingerprint: str
    now: Any


def open_log(
    data: Any, features: Sequence[str], position: bool, *, clicks_optional: bool, **rules: Any
) -> Source:
    """Check a log by `check_log`'s `rules`, carrying along those `features` that it has."""
    if is_spread(data):
        source = _on_cluster(data, features, position, rules)
    else:
        source = _in_memory(data, features, position, {**rules, "partial": clicks_optional})
    left_out = " ".join(note for note in source.notes if note.startswith("Left out"))
    if source.tally.items.empty:
        raise LogError(f"The log is empty: it has no rows to use. {left_out}".strip())
    if source.tally.kind == "slate" and not source.tally.clicked and not clicks_optional:
        raise LogError(
            "The log has no clicks at all, so it says nothing about what people prefer. "
            f"{left_out}".strip()
        )
    return source


def _in_memory(data: Any, features: Sequence[str], position: bool, rules: dict[str, Any]) -> Source:
    frame = standardise(data) if features else data
    log = check_log(frame, features=_present(frame, features), **rules)
    part = reduce_log(log, position)
    prices = None if log.prices is None else pd.Series(log.prices, log.items)
    return Source(OneShard(part), part.tally, list(log.notes), prices, log.fingerprint(), log.now)


def _on_cluster(
    data: Any, features: Sequence[str], position: bool, rules: dict[str, Any]
) -> Source:
    # A bad date fails before the long work.
    Window.of(*map(rules.get, ("since", "until", "half_life", "now")))
    log = spread(data, features)
    reduce = partial(reduce_log, position=position)
    checked = check_spread(log, reduce, _present(log.header, features), rules)
    tally = checked.parts.reduce(tally_of, merge_tallies)
    return Source(
        checked.parts, tally, checked.notes, checked.prices, checked.fingerprint, checked.now
    )


def _present(frame: pd.DataFrame, features: Sequence[str]) -> list[str]:
    return [name for name in features if column_of(frame, name) is not None]
