"""The rules for what was really on offer: unavailable items, and showings that led to a choice."""

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.logs.checks.row_rules import latest_first, left_after
from fairrec.logs.checks.rows import LiveRows
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import codes_of


def drop_unavailable(rows: LiveRows) -> None:
    """Leave out the items that could not be chosen, which would otherwise count as refused."""
    if "available" not in rows.frame or "click" not in rows.frame:
        return
    if rows.frame["available"].dtype.kind == "O":  # It could not be read, and a warning said so.
        return
    absent, name = (
        (rows.frame["available"] == 0).to_numpy(bool)[rows["source"]],
        rows.name("available"),
    )
    if "chosen anyway" in rows.elsewhere or (rows["click"][absent] > 0).any():
        rows.reading.warn(
            f"Column {quoted(name)} was not used, since some items that it calls unavailable were "
            f"chosen. To confirm that it does not say what was on offer, use "
            f"{LOG.option('available', None)}."
        )
    else:
        rows.drop(absent, f"that column {quoted(name)} marks as not available")


def pair_choices(rows: LiveRows) -> None:
    """In a log of events, take out the showing that each choice answered.

    A showing and its click are two rows there, and the first would count as an item passed over.
    A cart and the purchase after it answer the same showing.
    """
    if "chosen_as" not in rows.frame or "click" not in rows.frame:
        return
    owner = next((name for name in ("impression_id", "user_id") if name in rows.frame), None)
    owners = 0 if owner is None else codes_of(rows.frame[owner])[rows["source"]].astype(np.int64)
    pairs = (owners + 1) * (len(rows.ids) + 1) + (rows["item"] + 1).astype(np.int64)
    kind = codes_of(rows.frame["chosen_as"])[rows["source"]]
    chosen = kind >= 0
    times = np.nan_to_num(rows["impressions"]) if "impressions" in rows else np.ones(len(rows))
    by_kind = pd.Series(times[chosen]).groupby([pairs[chosen], kind[chosen]]).sum()
    answered = by_kind.groupby(level=0).max()
    showings = latest_first(rows, np.flatnonzero(~chosen & np.isin(pairs, answered.index)), pairs)
    if not len(showings):
        return
    _inherit(rows, showings, chosen, pairs)
    left = left_after(times[showings], pairs[showings], answered)
    rows.tally(
        "Paired {showing} with the choices that followed.", showing=(times[showings] - left).sum()
    )
    if "impressions" in rows:
        rows["impressions"] = times
        times[showings] = left
    kept = np.ones(len(rows), bool)
    kept[showings[left == 0]] = False
    rows.take(kept)


def weigh_by_choice(rows: LiveRows, starts: np.ndarray) -> None:
    """In a log of events, weigh a slate as its heaviest choice, or else as its showings."""
    weight, sizes = rows["weight"], np.diff(starts)
    of_choice = np.fmax.reduceat(np.where(rows["click"] > 0, weight, np.nan), starts[:-1])
    of_any = np.fmax.reduceat(weight, starts[:-1])
    rows["weight"] = np.repeat(np.where(np.isnan(of_choice), of_any, of_choice), sizes)


def _inherit(rows: LiveRows, showings: np.ndarray, chosen: np.ndarray, pairs: np.ndarray) -> None:
    """Give a choice what only its showing recorded, such as the position."""
    latest = showings[~pd.Series(pairs[showings]).duplicated().to_numpy()]
    found = pd.Index(pairs[latest]).get_indexer(pairs)
    heirs = np.flatnonzero(chosen & (found >= 0))
    for name in ("position", "propensity", "price", "features"):
        if name in rows:
            values = rows[name] = rows[name].copy()
            own = values[heirs]
            values[heirs] = np.where(np.isnan(own), values[latest[found[heirs]]], own)
