"""The rules for logs of what was shown: group rows by impression, and leave none in doubt."""

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.exceptions import LogError
from fairrec.logs import _limits
from fairrec.logs.checks.rows import LiveRows
from fairrec.logs.checks.showings import drop_unavailable, pair_choices, weigh_by_choice
from fairrec.logs.columns.names import LOG, names_visits
from fairrec.logs.columns.packed import slate_too_large
from fairrec.logs.values.cells import SKIP_OPTION, require
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.numbers import to_numbers
from fairrec.logs.values.times import Window

_SAMPLE = 20_000


def apply_slate_rules(rows: LiveRows, window: Window, *, flags_apply: bool) -> np.ndarray:
    """Leave `rows` grouped by impression, and return the offsets of the impressions."""
    _load_clicks(rows)
    rows["impression"] = _impressions(rows)
    rows.drop(rows["impression"] < 0, "with no impression id")
    pair_choices(rows)
    if flags_apply:
        drop_unavailable(rows)
    if (np.diff(rows["impression"]) < 0).any():
        rows.take(_stable_order(rows["impression"]))
    starts = _starts(rows)
    sizes = np.diff(starts)
    if sizes.max(initial=0) > _limits.SLATE_ITEMS:
        raise slate_too_large(sizes.max(), f"of {_named(rows, starts[sizes.argmax()])}")
    if "chosen_as" in rows.frame and "weight" in rows:
        weigh_by_choice(rows, starts)
    for standard in ("impressions", "weight"):
        if standard in rows:
            _share(rows, standard, starts)
    if "time" in rows:
        rows["time"] = np.repeat(np.fmin.reduceat(rows["time"], starts[:-1]), sizes)
        _drop_impressions(rows, np.isnat(rows["time"]), "with no timestamp")
        _drop_impressions(rows, ~window.holds(rows["time"]), "outside the time window")

    # Without the clicked row, the rest of an impression would pass for one with no click.
    _drop_impressions(rows, (rows["item"] < 0) & (rows["click"] > 0), "with a click on no item id")
    for standard, noun in (("impressions", "count of impressions"), ("weight", "weight")):
        if standard in rows:
            _drop_impressions(rows, ~(rows[standard] > 0), f"whose {noun} is missing or 0")
    _set_aside_empty(rows)
    rows.drop(rows["item"] < 0, "with no item id")
    if rows["click"].dtype.kind == "f":
        _drop_impressions(rows, np.isnan(rows["click"]), "with a missing click")
    if "features" in rows:
        _drop_impressions(rows, np.isnan(rows["features"]).any(axis=1), "with a missing feature")
    if "impressions" not in rows:
        rows["click"] = rows["click"].astype(np.int8, copy=False)
    _merge_repeats(rows)
    _doubt_impressions(rows)
    return _starts(rows)


def _load_clicks(rows: LiveRows) -> None:
    rows.load("impressions", at_least_zero=True)
    if "click" not in rows.frame:
        rows["click"] = np.zeros(len(rows), float if "impressions" in rows else np.int8)
        return
    column, name = rows.frame["click"], rows.name("click")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        clicks = column.to_numpy()
    else:
        clicks = to_numbers(column, name, rows.reading)
        blank = np.isnan(clicks)
        if blank.any() and not (clicks == 0).any() and "click" not in rows.elsewhere:
            # An outer join of clicks onto impressions leaves this.
            clicks = np.where(blank, 0.0, clicks)
            rows.tally(
                f"Column {quoted(name)} has no 0, so {{row}} left empty there count as no click.",
                row=blank.sum(),
            )
    if "impressions" in rows:
        require(~(clicks < 0), column, name, "a number of at least 0")
        limit = f"no more clicks than column {quoted(rows.name('impressions'))} has impressions"
        require(~(clicks > rows["impressions"]), column, name, limit)
        rows["click"] = clicks.astype(float)
        if ((clicks > 0) & (clicks < 1)).any() and not (clicks > 1).any():
            rows.reading.warn(
                f"Column {quoted(name)} was read as counts of clicks, but looks like click "
                "rates. If it is, multiply it by the impressions."
            )
        return
    require(
        (clicks == 0) | (clicks == 1) | (clicks != clicks),
        column,
        name,
        "0 or 1, true or false, or yes or no",
        f"For counts of clicks, name the counts of impressions with {LOG.option('impressions')}; "
        f"if there are none, use {LOG.option('quantity', name)}. To go on without such cells, "
        f"use {SKIP_OPTION}.",
    )
    rows["click"] = clicks if clicks.dtype.kind == "f" else clicks.astype(np.int8)


def _impressions(rows: LiveRows) -> np.ndarray:
    """Number the impressions in order of first appearance, with -1 for a missing id."""
    if "impression_id" not in rows.frame:
        return rows["source"]
    ids = rows.frame["impression_id"]
    if len(ids) > 1 and not ids.hasnans:
        # Where an impression's rows are adjacent, only the first of each run is looked up.
        heads = np.flatnonzero(np.r_[True, np.asarray(ids.array[1:] != ids.array[:-1], bool)])
        if len(heads) <= len(ids) / 2:
            return np.repeat(codes_of(ids.iloc[heads]), np.diff(heads, append=len(ids)))
    return codes_of(ids)


def _stable_order(codes: np.ndarray) -> np.ndarray:
    """Return what a stable argsort does, several times faster: sort code and row as one number."""
    keys = codes.astype(np.int64) << 32
    keys |= np.arange(len(codes), dtype=np.uint32)
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys


def _starts(rows: LiveRows) -> np.ndarray:
    impression = rows["impression"]
    if not len(impression):
        return np.zeros(1, np.int64)
    return np.flatnonzero(np.r_[True, impression[1:] != impression[:-1], True])


def _named(rows: LiveRows, row: int) -> str:
    return f"impression {quoted(rows.frame['impression_id'].iloc[rows['source'][row]])}"


def _share(rows: LiveRows, standard: str, starts: np.ndarray) -> None:
    """Give all of an impression's rows the one value that it has in this column."""
    values = rows[standard]
    shared = np.repeat(np.fmax.reduceat(values, starts[:-1]), np.diff(starts))
    differs = values < shared
    if differs.any():
        row = int(differs.argmax())
        raise LogError(
            f"Column {quoted(rows.name(standard))} is read as the {standard} of a whole "
            f"impression, but {_named(rows, row)} has both {values[row]:g} and {shared[row]:g}. "
            f"If it means something else, say so with {LOG.option(standard, None)}."
        )
    rows[standard] = shared


def _drop_impressions(rows: LiveRows, faulty: np.ndarray, reason: str) -> None:
    if faulty.any():
        hit = np.zeros(rows["impression"][-1] + 1, bool)
        hit[rows["impression"][faulty]] = True
        whole = {"impression": hit.sum()} if "impression_id" in rows.frame else {}
        rows.drop(hit[rows["impression"]], reason, **whole)


def _set_aside_empty(rows: LiveRows) -> None:
    """Move to `rows.empty` the impressions that showed nothing, which an audit has to count."""
    if "impression_id" not in rows.frame or not (rows["item"] < 0).any():
        return
    starts = _starts(rows)
    empty = np.maximum.reduceat(rows["item"], starts[:-1]) < 0
    heads = starts[:-1][empty]
    times = np.ones(len(heads))
    for standard in ("impressions", "weight"):
        if standard in rows:
            times *= rows[standard][heads]
    rows.empty = rows["source"][heads], times
    if empty.any():
        rows.tally("No item was shown in {impression}.", impression=empty.sum())
        rows.take(~np.repeat(empty, np.diff(starts)))


def _merge_repeats(rows: LiveRows) -> None:
    """Keep an item once in a slate, at its best position, clicked if any of its rows was."""
    if "impression_id" not in rows.frame:
        return
    small = len(rows.frame) * len(rows.ids) < 2**31  # Half the width sorts twice as fast.
    pairs: np.ndarray = rows["impression"].astype(np.int32 if small else np.int64) * len(rows.ids)
    pairs += rows["item"]
    ordered = np.sort(pairs)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    del ordered
    if not len(repeated):
        return
    suspects = np.flatnonzero(np.isin(rows["impression"], repeated // len(rows.ids)))
    slots = rows["position"][suspects] if "position" in rows else suspects
    suspects = suspects[np.lexsort((slots, pairs[suspects]))]
    first = np.r_[True, pairs[suspects[1:]] != pairs[suspects[:-1]]]
    clicks = rows["click"].copy()
    clicks[suspects[first]] = np.maximum.reduceat(clicks[suspects], np.flatnonzero(first))
    rows["click"] = clicks
    kept = np.ones(len(rows), bool)
    kept[suspects[~first]] = False
    rows.tally(
        "Merged {row} that repeated an item within an impression; the item counts as clicked if "
        "any of its rows was.",
        row=len(repeated),
    )
    if len(repeated) > max(0.2 * len(rows), 10) and "chosen_as" not in rows.frame:
        _warn_of_several_lists(rows, "Items so often repeat")
    rows.take(kept)


def _doubt_impressions(rows: LiveRows) -> None:
    """Look in the first rows for signs that one id covers several lists, as a session's does."""
    if "impression_id" not in rows.frame or not len(rows):
        return
    impression, source = rows["impression"][:_SAMPLE], rows["source"][:_SAMPLE]

    def distinct(column: str) -> pd.DataFrame:
        values = pd.Series(codes_of(rows.frame[column].iloc[source]))
        return values.where(values >= 0).groupby(impression).agg(["nunique", "count"])

    signs = {}
    if "user_id" in rows.frame:
        signs["The user so often changes"] = distinct("user_id")["nunique"] > 1
    if "position" in rows:
        slots = distinct("position")
        # One position for a whole list is the list's own place on the page.
        signs["Positions so often repeat"] = slots["nunique"].between(2, slots["count"] - 1)
    if "timestamp" in rows.frame and names_visits(rows.name("impression_id")):
        signs["The time so often changes"] = distinct("timestamp")["nunique"] > 1
    for sign, found in signs.items():
        if found.sum() > max(0.1 * len(found), 10):
            _warn_of_several_lists(rows, sign)
            return


def _warn_of_several_lists(rows: LiveRows, sign: str) -> None:
    rows.reading.warn(
        f"{sign} within an impression that column {quoted(rows.name('impression_id'))} may span "
        f"several lists. If so, name a finer one with {LOG.option('impression_id')}."
    )
