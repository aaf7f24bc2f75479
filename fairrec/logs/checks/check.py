"""A table of impressions, ratings or events, turned into a checked `Log`."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError
from fairrec.logs.checks.doubts import Survey, doubt_whole
from fairrec.logs.checks.kinds import kind_of, without_constant_click
from fairrec.logs.checks.log import Kind, Log
from fairrec.logs.checks.prices import count_prices, doubt_fees, fees_in, median_prices
from fairrec.logs.checks.row_rules import apply_event_rules, apply_rating_rules
from fairrec.logs.checks.rows import LiveRows
from fairrec.logs.checks.slate_rules import apply_slate_rules
from fairrec.logs.columns.event_words import doubt_kinds
from fairrec.logs.columns.events import kinds_in
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG, find_column
from fairrec.logs.columns.standardise import standardise
from fairrec.logs.notes import Counts, left_out, sentences, warn
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.numbers import to_numbers
from fairrec.logs.values.times import Duration, Moment, Window


def check_log(
    data: Frame,
    *,
    features: Sequence[str] = (),
    since: Moment | None = None,
    until: Moment | None = None,
    half_life: Duration | None = None,
    now: Moment | None = None,
    partial: bool = False,
    elsewhere: Collection[str] | None = None,
) -> Log:
    """Apply every rule to a log, and count what each one did.

    Parameters
    ----------
    data : pandas, Polars or Arrow table
    features : sequence of str
        Columns of numbers to carry along.
    since, until : date, optional
        Keep rows from `since` up to, but not including, `until`.
    half_life : float, str or timedelta, optional
        The age at which a row counts half. A number is days.
    now : date, optional
        The moment from which ages are measured; by default the newest row's.
    partial : bool
        `data` is one part of a log, so it may have no rows or no click. A part must hold whole
        impressions, or for ratings and events all the rows of its items.
    elsewhere : collection of str, optional
        For a part, the union of `evidence_in` over all parts, so that each decides as the whole
        log would.
    """
    window = Window.of(since, until, half_life, now)
    frame = _frame(data, partial)
    if not partial or elsewhere is not None:
        frame = without_constant_click(frame, elsewhere or ())
    rows = LiveRows(frame, elsewhere or ())
    kind = kind_of(rows.frame, rows.reading)
    names = [features] if isinstance(features, str) else features
    log = _checked(rows, kind, names, window, partial)
    if not partial:
        _require_rows(rows)
        if log.clicks is not None and not log.clicks.any():
            raise LogError(
                f"The log has no clicks at all in column {quoted(rows.name('click'))}, so it "
                f"says nothing about what people prefer. {left_out(rows.counts)}".strip()
            )
    if not rows.reading.is_part:
        doubts = replace(rows.reading, notes=log.notes)
        doubt_whole([Survey.of(log)], doubts, frame["rating"] if kind == "rating" else None)
        doubt_kinds(kinds_in(frame), doubts)
        doubt_fees(fees_in(frame), doubts)
    return log


def check_served(
    data: Frame,
    *,
    since: Moment | None = None,
    until: Moment | None = None,
    propensities: bool = False,
) -> Log:
    """Check a log of the lists that were served, which needs no click and no click column.

    Without a click column, `Log.clicks` is None. With `propensities`, the log must have them.
    """
    window = Window.of(since, until)
    rows = LiveRows(_frame(data, partial=False))
    if propensities:
        rows.load_propensities()
    log = _checked(rows, "slate", (), window, partial=False, served=True)
    _require_rows(rows)
    return log


def _frame(data: Frame, partial: bool) -> pd.DataFrame:
    frame = standardise(data)
    if frame.empty and not partial:
        raise LogError("The log is empty: it has no rows.")
    return frame


def _require_rows(rows: LiveRows) -> None:
    if not len(rows):
        reasons = left_out(rows.counts) or "None has an item id."
        raise LogError(f"No row of the log is left to use. {reasons}")
    warn_of_losses(rows.counts, len(rows), len(rows.frame))


def warn_of_losses(counts: Counts, kept: int, total: int) -> None:
    """Warn if the rules left out over a fifth of the rows that were meant to count."""
    lost = sum(
        numbers["row"]
        for rule, numbers in counts.items()
        if rule.startswith("Left out") and "time window" not in rule and "not available" not in rule
    )
    if kept and lost > 0.2 * (lost + kept):
        warn(f"{lost:,.0f} of the log's {total:,} rows could not be used. {left_out(counts)}")


def _checked(
    rows: LiveRows,
    kind: Kind,
    features: Sequence[str],
    window: Window,
    partial: bool,
    served: bool = False,
) -> Log:
    frame, reading = rows.frame, rows.reading
    rows.load("price")
    rows.load("weight", at_least_zero=True)
    rows.load_times(window)
    if len(features):
        columns = [to_numbers(frame[find_column(frame, f)], f, reading) for f in features]
        rows["features"] = np.column_stack(columns)
    starts = None
    if kind == "slate":
        rows.load_positions()
        # What was served was shown, available or not; and a flag used as a feature is no filter.
        flagged = any(find_column(frame, name) == "available" for name in features)
        starts = apply_slate_rules(rows, window, flags_apply=not served and not flagged)
    elif kind == "rating":
        apply_rating_rules(rows, window)
    else:
        apply_event_rules(rows, window)

    units = slice(None) if starts is None else starts[:-1]
    weight = rows["weight"][units] if "weight" in rows else None
    if weight is not None:
        reading.note(
            f"Column {quoted(rows.name('weight'))} says how much each "
            f"{'impression' if kind == 'slate' else 'row'} counts. If it means something else, "
            f"use {LOG.option('weight', None)}."
        )
    now = decay = None
    if window.half_life is not None and len(rows):
        now = rows["time"].max() if window.now is None else window.now
        decay = window.decay(rows["time"][units], now)
        weight = decay if weight is None else weight * decay
        days = window.half_life / np.timedelta64(1, "D")
        reading.note(f"A row counts half for every {days:g} days by which it precedes the newest.")

    present = np.full(len(rows.ids), len(rows) == len(frame))
    if len(rows) < len(frame):
        present[rows["item"]] = True
    if not present.all():
        rows["item"] = (present.cumsum() - 1).astype(np.int32)[rows["item"]]
        # An item may occur in several parts of a slate log, so there the number does not add up.
        if not (partial and kind == "slate"):
            rows.tally(
                "Rows that were left out were the only ones of {item}.", item=(~present).sum()
            )
    items = rows.ids.index[present]
    if alike := Ids(items).lookalikes():
        reading.note(f"Ids are compared as written, so {some(alike)} are two items.")
    price_counts, prices = _prices(rows, items)
    if prices is not None and not partial:
        _note_dear_items(rows, items, prices)
    _describe(rows, kind, starts)
    return Log(
        kind,
        items,
        rows["item"],
        starts=starts,
        clicks=rows["click"] if "click" in frame else None,
        shown=rows["impressions"][units] if "impressions" in rows else None,
        weight=weight,
        position=rows.arrays.get("position"),
        propensity=rows.arrays.get("propensity"),
        rating=rows.arrays.get("rating"),
        quantity=rows.arrays.get("quantity"),
        features=rows.arrays.get("features"),
        feature_names=tuple(features),
        prices=prices,
        rows=rows["source"],
        notes=[*reading.notes, *sentences(rows.counts)],
        counts=rows.counts,
        price_counts=price_counts if partial else None,
        decay=decay,
        now=now,
        empty_rows=rows.empty[0],
        empty_weight=rows.empty[1],
    )


def _prices(rows: LiveRows, items: pd.Index) -> tuple[pd.DataFrame | None, np.ndarray | None]:
    if "price" not in rows or not (rows["price"] > 0).any():
        return None, None
    rows.reading.note(
        "An item's price in the log is the median of its positive values in column "
        f"{quoted(rows.name('price'))}."
    )
    counts = count_prices(items, rows["item"], rows["price"])
    return counts, median_prices([counts]).reindex(items).to_numpy()


def _note_dear_items(rows: LiveRows, items: pd.Index, prices: np.ndarray) -> None:
    """Point out the postage and fees that order tables list among the products."""
    dear = np.flatnonzero(prices > 100 * np.nanmedian(prices))
    if len(dear):
        rows.reading.note(
            "Some items cost over 100 times the typical one: "
            f"{some(items[dear[np.argsort(-prices[dear])]])}. If they are fees and not "
            "products, leave them out with --drop-items (in Python, drop_items=)."
        )


def _describe(rows: LiveRows, kind: Kind, starts: np.ndarray | None) -> None:
    if kind == "rating":
        rows.tally("Used {rating}.", rating=len(rows))
    elif starts is None:
        rows.tally(
            "Used {row} as clicks or purchases, with no record of what was shown.", row=len(rows)
        )
    else:
        shown = rows["impressions"][starts[:-1]].sum() if "impressions" in rows else len(starts) - 1
        clicks = " with {click}" if "click" in rows.frame else ""
        rows.tally(f"Used {{impression}}{clicks}.", impression=shown, click=rows["click"].sum())
