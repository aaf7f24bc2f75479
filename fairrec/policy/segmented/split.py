"""A log, in memory or on a cluster, cut into its segments."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec._core.ids import id_text
from fairrec.choice import ChoiceModel
from fairrec.exceptions import LogError
from fairrec.logs.checks.check import check_log
from fairrec.logs.checks.kinds import evidence_in
from fairrec.logs.checks.log import Log
from fairrec.logs.cluster.log import AnyLog, SpreadLog
from fairrec.policy.segmented.labels import encode_segments, impression_segments, merge_values


class _Census(NamedTuple):
    """What one part of a log holds. The arrays start with the rows that have no segment."""

    values: list[Hashable]
    rows: np.ndarray
    traffic: np.ndarray


def split(
    log: pd.DataFrame | SpreadLog, by: str, pooled: ChoiceModel
) -> tuple[dict[Hashable, AnyLog], dict[Hashable, float]]:
    """Return each segment's rows, and its share of the impressions, ratings or events.

    The log is a standardised frame or a spread log, whose rows then stay on the workers.
    """
    check = partial(
        check_log,
        partial=True,
        since=pooled.since,
        until=pooled.until,
        half_life=pooled.half_life,
        now=pooled._now,
    )
    if isinstance(log, SpreadLog):
        check = partial(check, elsewhere=set().union(*log.collect(evidence_in)))
        found = log.collect(_census, by, check)
    else:
        found = [_census(log, by, partial(check, elsewhere=evidence_in(log)))]
    values, places = merge_values([v for part in found for v in (None, *part.values)], by)
    if not values:
        raise LogError(f"Column {by!r} is empty in every row, so there is no segment.")
    rows = np.bincount(places + 1, np.concatenate([part.rows for part in found])).astype(int)
    traffic = np.bincount(places + 1, np.concatenate([part.traffic for part in found]))

    label = partial(_codes, by, {id_text(value, by): at for at, value in enumerate(values)})
    if not isinstance(log, SpreadLog):
        ordered, ends = log.take(np.argsort(label(log), kind="stable")), rows.cumsum()
        parts = [ordered.iloc[ends[at] : ends[at + 1]] for at in range(len(values))]
    else:
        parts = log.split(label, rows[1:].tolist())
    shares = (traffic[1:] / traffic.sum()).tolist()
    return dict(zip(values, parts, strict=True)), dict(zip(values, shares, strict=True))


def _census(frame: pd.DataFrame, by: str, check: Callable[[pd.DataFrame], Log]) -> _Census:
    values, codes = encode_segments(frame, by)
    log = check(frame)
    owners = impression_segments(frame, log, codes, by)
    times = np.ones(len(owners))
    for factor in (log.weight, log.shown):
        times *= 1 if factor is None else factor
    size = len(values) + 1
    return _Census(values, np.bincount(codes + 1, None, size), np.bincount(owners + 1, times, size))


def _codes(by: str, places: dict[str, int], frame: pd.DataFrame) -> np.ndarray:
    values, codes = encode_segments(frame, by)
    return np.array([*(places[id_text(value, by)] for value in values), -1])[codes]
