"""A checked log, reduced to the rows that the likelihood needs and totals that add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fairrec.choice import _kernels
from fairrec.choice._likelihood import Slates
from fairrec.logs.checks.log import Kind, Log
from fairrec.logs.values.ids import Ids

# Slot 0 is an unknown position. Positions 0 to 20 have a slot each; later ones share, four slots
# for each doubling.
_OWN_SLOTS = 20
N_SLOTS = 64


@dataclass(frozen=True)
class LogTotals:
    """Totals over a log or a part of one.

    Attributes
    ----------
    items : DataFrame
        By id: ``count`` (times shown, rated or bought), and, with time decay applied, ``trials``,
        ``clicks`` and the sums ``rating``, ``rating_squared`` and ``feature_<j>``.
    clicked, several : float
        Slates with a click, and with more than one, before time decay.
    unclicked : float
        Trials that ended without a click.
    pairs : float
        Pairs of rows that share a slate.
    slots : ndarray
        Trials at each slot.
    squares, low, high : ndarray
        Each feature's sum of squares and range. ``low`` and ``high`` end with the ratings'.
    """

    kind: Kind
    feature_names: tuple[str, ...]
    items: pd.DataFrame
    clicked: float
    several: float
    unclicked: float
    pairs: float
    slots: np.ndarray
    squares: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def feature_means(self) -> np.ndarray:
        """Return the mean of each feature for each item."""
        sums = self.items[[f"feature_{j}" for j in range(len(self.feature_names))]]
        return sums.to_numpy(float) / self.items[["trials"]].to_numpy()


@dataclass(frozen=True)
class ReducedLog:
    """A shard before it knows of the others: `slates` numbers items as `totals` lists them."""

    totals: LogTotals
    slates: Slates
    rating: np.ndarray | None


@dataclass(frozen=True)
class Layout:
    """What all shards must agree on.

    Features are measured from ``centres`` (one row per item) in units of ``scales``. ``slots``
    renumbers the slots, and is None if positions are not used.
    """

    items: pd.Index
    centres: np.ndarray
    scales: np.ndarray
    slots: np.ndarray | None
    like_threshold: float | None


def reduce_log(log: Log, position: bool) -> ReducedLog:
    """Reduce a log. An impression counts once, and its clicks share it equally."""
    n_rows, n_items = len(log.item), len(log.items)
    starts = np.arange(n_rows + 1) if log.starts is None else log.starts
    sizes = np.diff(starts)
    offered = next((x for x in (log.shown, log.quantity) if x is not None), np.ones(len(sizes)))
    trials = np.asarray(offered if log.weight is None else offered * log.weight, dtype=float)
    decay = log.decay
    counts = trials if decay is None else trials / decay

    clicks = np.zeros(0) if log.clicks is None else log.clicks
    chosen = np.flatnonzero(clicks > 0)
    slate = np.searchsorted(starts, chosen, side="right") - 1
    rate = np.bincount(slate, clicks[chosen], len(sizes)) / offered
    credit = (trials / offered / np.maximum(rate, 1))[slate] * clicks[chosen]

    slot = np.zeros(0, np.uint8)
    if position and log.position is not None:
        slot = _slots(log.position)
    features = np.empty((n_rows, 0)) if log.features is None else log.features
    slates = Slates(starts, log.item, slot, features, trials, chosen, credit)
    if log.kind == "slate" and log.features is None:
        slates = _merged(slates, slate, n_items)

    def by_item(values: np.ndarray, item: np.ndarray = slates.item) -> np.ndarray:
        return np.bincount(item, values, n_items).astype(float)

    row_trials = np.repeat(slates.trials, np.diff(slates.starts))
    sums = {"trials": by_item(row_trials)}
    sums["count"] = sums["trials"] if decay is None else by_item(np.repeat(counts, sizes), log.item)
    sums["clicks"] = sums["trials"] if log.kind == "event" else by_item(credit, log.item[chosen])
    if log.rating is not None:
        sums["rating"] = by_item(trials * log.rating)
        sums["rating_squared"] = by_item(trials * log.rating**2)
    sums |= {f"feature_{j}": by_item(row_trials * x) for j, x in enumerate(features.T)}
    ranged = [*features.T, np.zeros(0) if log.rating is None else log.rating]

    totals = LogTotals(
        kind=log.kind,
        feature_names=log.feature_names,
        items=pd.DataFrame(sums, index=log.items),
        clicked=float(counts @ np.minimum(rate, 1)),
        several=float(counts[rate > 1 + 1e-9].sum()),
        unclicked=float(trials @ np.where(rate < 1 - 1e-9, 1 - rate, 0)),
        pairs=float(sizes @ (sizes - 1)) / 2,
        slots=np.bincount(slates.slot, row_trials[: len(slates.slot)], N_SLOTS).astype(float),
        squares=np.array([row_trials @ x**2 for x in features.T]),
        low=np.array([x.min(initial=np.inf) for x in ranged]),
        high=np.array([x.max(initial=-np.inf) for x in ranged]),
    )
    return ReducedLog(totals, slates, log.rating)


def _merged(slates: Slates, owners: np.ndarray, n_items: int) -> Slates:
    """Return each distinct slate once, if that halves them. `owners` are the clicks' slates."""
    starts, item, slot = slates.starts, slates.item, slates.slot
    keys = np.random.PCG64(0).random_raw(N_SLOTS + n_items) | np.uint64(1)
    names = _kernels.name_slates(starts, item, slot, keys[N_SLOTS:], keys[:N_SLOTS])
    same, distinct = pd.factorize(names)
    if not 0 < len(distinct) <= len(names) / 2:
        return slates
    one = np.empty(len(distinct), np.intp)
    one[same] = np.arange(len(same))
    sizes = starts[one + 1] - starts[one]
    kept = np.r_[0, sizes.cumsum()]
    rows = np.arange(kept[-1]) + np.repeat(starts[one] - kept[:-1], sizes)
    clicked = _kernels.find_rows(kept, item[rows], same[owners], item[slates.chosen])
    credit = np.bincount(clicked, slates.credit, len(rows)).astype(float)
    chosen = np.flatnonzero(credit)
    return Slates(
        starts=kept,
        item=item[rows],
        slot=slot[rows] if len(slot) else slot,
        features=slates.features[rows],
        trials=np.bincount(same, slates.trials),
        chosen=chosen,
        credit=credit[chosen],
    )


def _slots(position: np.ndarray) -> np.ndarray:
    slot = np.rint(position)
    late = slot > _OWN_SLOTS
    slot[late] = _OWN_SLOTS + np.ceil(4 * np.log2(slot[late] / _OWN_SLOTS))
    slot[~(slot >= 0)] = -1
    return (np.minimum(slot, N_SLOTS - 2) + 1).astype(np.uint8)


def slot_name(slot: int) -> str:
    if slot == 0:
        return "position unknown"
    if slot <= _OWN_SLOTS + 1:
        return f"position {slot - 1}"
    first, last = (int(_OWN_SLOTS * 2 ** ((slot - _OWN_SLOTS - k) / 4)) for k in (2, 1))
    return f"position {first + 1}" + ("+" if slot == N_SLOTS - 1 else f"-{last}")


def totals_of(part: ReducedLog) -> LogTotals:
    return part.totals


def merge_totals(parts: Sequence[LogTotals]) -> LogTotals:
    parts = [part for part in parts if len(part.items)] or parts[:1]
    items = pd.concat([part.items for part in parts])
    ids, places = Ids.encode(items.index.to_series())
    added = ("clicked", "several", "unclicked", "pairs", "slots", "squares")
    sums = {name: np.sum([getattr(part, name) for part in parts], axis=0) for name in added}
    return replace(
        parts[0],
        items=items.groupby(places).sum().set_axis(ids.index),
        low=np.min([part.low for part in parts], axis=0),
        high=np.max([part.high for part in parts], axis=0),
        **sums,
    )


def align(part: ReducedLog, layout: Layout) -> Slates:
    """Return a part's slates in the numbering and units that all shards share."""
    slates, own = part.slates, part.totals.items.index
    item = slates.item
    if not own.equals(layout.items):
        item = Ids(layout.items).positions(own).astype(np.int32)[item]
    features = np.ascontiguousarray(layout.centres[item])
    np.subtract(slates.features, features, out=features)
    features /= layout.scales
    slot = np.zeros(0, np.uint8) if layout.slots is None else layout.slots[slates.slot]
    chosen, credit = slates.chosen, slates.credit
    if part.rating is not None:
        chosen = np.flatnonzero(part.rating >= layout.like_threshold)
        credit = slates.trials[chosen]
    return Slates(slates.starts, item, slot, features, slates.trials, chosen, credit)


def one_slate(purchases: np.ndarray) -> Slates:
    """Return an event log: every event chooses from one slate of all the items."""
    n = len(purchases)
    return Slates(
        starts=np.array([0, n]),
        item=np.arange(n, dtype=np.int32),
        slot=np.zeros(0, np.uint8),
        features=np.empty((n, 0)),
        trials=np.array([purchases.sum()]),
        chosen=np.arange(n),
        credit=purchases,
    )
