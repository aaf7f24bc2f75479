"""A log cut in two, so that nothing in one part gives away the other."""

from typing import Literal

import numpy as np
import pandas as pd

from fairrec._core.checks import number
from fairrec._core.seeds import Seed, generator
from fairrec._core.text import counted
from fairrec.evaluation._served import serving_frame
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.times import Moment, Window, to_times


def split_log(
    log: Frame,
    share: float = 0.2,
    *,
    by: Literal["time", "random"] = "time",
    at: Moment | None = None,
    random_state: Seed = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a log into rows to fit on and rows to hold out.

    Parameters
    ----------
    log : pandas, Polars or Arrow table
    share : float
        About how much of the log to hold out.
    by : {"time", "random"}
        ``"time"`` cuts all users at one moment, so that the fit sees nothing of the future.
        ``"random"`` draws whole impressions, or in a log of ratings or events whole pairs of a
        user and an item, so that no repeat of a held-out row stays behind.
    at : date, optional
        Hold out everything from this moment on, whatever `share` is.
    random_state : int, Generator or None
        Seeds a random split.

    Returns
    -------
    train, held_out : DataFrame
        In the standard columns, and in the log's order.

    Examples
    --------
    >>> from fairrec.datasets import simulate_shop
    >>> train, held_out = split_log(simulate_shop().log, by="random")
    >>> set(train["impression_id"]) & set(held_out["impression_id"])
    set()
    """
    if by not in ("time", "random"):
        raise ParameterError(f"by must be 'time' or 'random', not {by!r}")
    if at is not None and by != "time":
        raise ParameterError("at is a moment, so it needs by='time'")
    if not 0 < number("share", share) < 1:
        raise ParameterError(f"share must be above 0 and below 1, not {share!r}")
    frame = serving_frame(log)
    if frame.empty:
        raise LogError("The log is empty: it has no rows.")
    if by == "time":
        held, how = _latest(frame, share, at)
    else:
        # Each row draws a number, and then follows the first of the rows that it belongs with.
        units = _impressions(frame) if "click" in frame else _pairs(frame)
        first = np.unique(units, return_index=True)[1][units]
        held, how = generator(random_state).random(len(frame))[first] < share, "at random"
    if held.all() or not held.any():
        raise LogError(
            f"Holding out rows {how} leaves {'none to fit on' if held.any() else 'none held out'}, "
            f"of the log's {len(frame):,}."
        )
    reading = Reading.of(frame)
    reading.note(f"{held.sum():,} of the log's {counted(len(frame), 'row')} were held out, {how}.")
    return reading.attach(frame[~held].copy()), reading.attach(frame[held].copy())


def _latest(frame: pd.DataFrame, share: float, at: Moment | None) -> tuple[np.ndarray, str]:
    remedy = "split at random (by='random', or --split random)"
    if "timestamp" not in frame:
        raise LogError(
            "A split by time needs a timestamp column, and the log has none. Name it with "
            f"{LOG.option('timestamp')}, or {remedy}."
        )
    times = to_times(frame["timestamp"], "timestamp", Reading.of(frame)).dt.tz_localize(None)
    if "click" in frame:
        # A click may be logged after its list, so an impression is as late as its last row.
        times = times.groupby(_impressions(frame)).transform("max")
    if missing := int(times.isna().sum()):
        raise LogError(
            f"The timestamp is missing in {counted(missing, 'row')}, which could belong on either "
            f"side of a split by time. Leave them out, or {remedy}."
        )
    moments = times.to_numpy()
    if at is None:
        cut = np.sort(moments)[min(round((1 - share) * len(moments)), len(moments) - 1)]
    else:
        try:
            cut = Window.of(at, None).since
        except ParameterError:
            raise ParameterError(f"at must be a date such as 2024-01-31, not {at!r}") from None
    return moments >= cut, f"from {pd.Timestamp(cut)} on"


def _impressions(frame: pd.DataFrame) -> np.ndarray:
    if "impression_id" not in frame:
        return _pairs(frame)
    return _numbered(codes_of(frame["impression_id"]))


def _pairs(frame: pd.DataFrame) -> np.ndarray:
    if "user_id" not in frame:
        return np.arange(len(frame))
    users, items = (codes_of(frame[name]).astype(np.int64) for name in ("user_id", "item_id"))
    return _numbered(np.where((users < 0) | (items < 0), -1, users * (items.max() + 1) + items))


def _numbered(keys: np.ndarray) -> np.ndarray:
    """Number the keys from 0. A row whose key is missing, and so negative, stands alone."""
    return pd.factorize(np.where(keys < 0, -1 - np.arange(len(keys)), keys))[0]
