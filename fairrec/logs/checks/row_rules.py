"""The rules for ratings and events, in which each row stands alone."""

import numpy as np
import pandas as pd

from fairrec.logs.checks.rows import LiveRows
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.numbers import as_text
from fairrec.logs.values.times import Window


def apply_rating_rules(rows: LiveRows, window: Window) -> None:
    rows.load("rating")
    _drop_unusable(rows, window)
    rows.drop(np.isnan(rows["rating"]), "with no rating")
    if "user_id" not in rows.frame:
        return
    _count_nameless(rows)
    pairs = _pairs(rows)
    known = np.flatnonzero(pairs >= 0)
    known = known[pd.Series(pairs[known]).duplicated(keep=False).to_numpy()]
    if len(known):
        times = _order_in_time(rows)
        known = known[np.lexsort((known if times is None else times[known], pairs[known]))]
        stale = np.zeros(len(rows), bool)
        stale[known[:-1][pairs[known[1:]] == pairs[known[:-1]]]] = True
        when = "further down the log" if times is None else "later"
        rows.drop(stale, f"whose user rated the same item again {when}")


def apply_event_rules(rows: LiveRows, window: Window) -> None:
    rows.load("quantity")
    _drop_unusable(rows, window)
    if "price" in rows and ("price" in rows.elsewhere or (rows["price"] > 0).any()):
        rows.drop(rows["price"] <= 0, "with a price of 0 or less, as adjustments and not sales")
    if "quantity" in rows:
        rows.drop(np.isnan(rows["quantity"]) | (rows["quantity"] == 0), "with no quantity")
    if "user_id" in rows.frame:
        _count_nameless(rows)
    if "quantity" in rows and (rows["quantity"] < 0).any():
        _net_returns(rows, _pairs(rows) if "user_id" in rows.frame else np.full(len(rows), -1))


def _drop_unusable(rows: LiveRows, window: Window) -> None:
    rows.drop(rows["item"] < 0, "with no item id")
    if "time" in rows:
        rows.drop(np.isnat(rows["time"]), "with no timestamp")
        rows.drop(~window.holds(rows["time"]), "outside the time window")
    if "weight" in rows:
        rows.drop(~(rows["weight"] > 0), "whose weight is missing or 0")
    if "features" in rows:
        rows.drop(np.isnan(rows["features"]).any(axis=1), "with a missing feature")


def _count_nameless(rows: LiveRows) -> None:
    if nameless := rows.frame["user_id"].isna().to_numpy()[rows["source"]].sum():
        rows.tally("Kept {row} with no user id.", row=nameless)


def _pairs(rows: LiveRows) -> np.ndarray:
    """Return a number for each row's user and item, or -1 where the user is unknown."""
    user = codes_of(rows.frame["user_id"])[rows["source"]].astype(np.int64)
    return np.where(user < 0, -1, user * len(rows.ids) + rows["item"])


def _order_in_time(rows: LiveRows) -> np.ndarray | None:
    """Return numbers that rise with each row's time, lowest where it is missing."""
    times = rows.frame.get("timestamp")
    if times is None:
        return None
    if times.dtype.kind != "M":
        times = pd.to_numeric(as_text(times), errors="coerce")
    return pd.factorize(times, sort=True)[0][rows["source"]] if times.notna().any() else None


def latest_first(rows: LiveRows, which: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return these rows with those of each pair together, the latest first."""
    times = _order_in_time(rows)
    return which[np.lexsort((which if times is None else times[which], pairs[which]))][::-1]


def left_after(amounts: np.ndarray, pairs: np.ndarray, owed: pd.Series) -> np.ndarray:
    """Return what is left of each amount once its pair's debt is taken from them in order."""
    running = pd.Series(amounts).groupby(pairs).cumsum().to_numpy()
    left = np.clip(running - owed.reindex(pairs).to_numpy(), 0, amounts)
    return np.where(left > 1e-9 * amounts, left, 0)


def _net_returns(rows: LiveRows, pairs: np.ndarray) -> None:
    """Take each return off the same user's purchases of the item, latest purchase first."""
    quantity = rows["quantity"].copy()
    returned = quantity < 0
    owed = pd.Series(-quantity[returned]).groupby(pairs[returned]).sum().drop(-1, errors="ignore")
    bought = latest_first(rows, np.flatnonzero(~returned & np.isin(pairs, owed.index)), pairs)
    left = left_after(quantity[bought], pairs[bought], owed)
    taken = (quantity[bought] - left).sum()
    quantity[bought] = left
    rows["quantity"] = quantity
    rows.drop(
        returned,
        "with a negative quantity, as returns, and took {unit} off the same users' purchases",
        unit=taken,
    )
    rows.drop(rows["quantity"] == 0, "whose purchase was returned in full")
