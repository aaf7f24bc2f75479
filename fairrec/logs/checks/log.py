"""The checked log: plain arrays that every later step can trust."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from fairrec.logs.checks.digest import digest_of, fingerprint_of
from fairrec.logs.notes import Counts
from fairrec.logs.values.ids import Ids

Kind = Literal["slate", "rating", "event"]


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A log after every rule has been applied.

    Single impressions and counts per item are slates of one item.

    Attributes
    ----------
    kind : {"slate", "rating", "event"}
    items : pandas.Index
        The ids that occur, sorted (as numbers, if they all are whole numbers).
    item : ndarray of int32
        Each row's position in `items`.
    starts : ndarray of int64, slates only
        Impression ``j`` is rows ``starts[j]:starts[j + 1]``. None is empty or repeats an item.
    clicks : ndarray, slates only
        Per row: 0 or 1 (int8), or with `shown` a count (float64). An impression may have several.
    shown : ndarray or None
        Per impression, how many times this slate was shown. None means once.
    weight : ndarray or None
        Sample weight times decay: per impression for slates, else per row. None means 1.
    position : ndarray of float32 or None
        Per row, the slot as the log numbers it; NaN where it is missing.
    propensity : ndarray or None
        Per row of a serving log, the logged chance, above 0 and at most 1; NaN if it is missing.
    rating : ndarray, ratings only
    quantity : ndarray or None, events only
        Positive, net of returns. None means 1.
    features : ndarray of shape (rows, len(feature_names)) or None
    feature_names : tuple of str
    prices : ndarray or None
        Per item, the median of its positive prices in the log; NaN if it has none.
    rows : ndarray or None
        Each row's position in the standardised frame, to fetch other columns by.
    notes : list of str
        How the input was understood, and what each rule did.
    counts : dict
        The numbers in `notes`, which `merge_notes` adds up over the parts of a log.
    price_counts : DataFrame or None
        For a part of a log, what `median_prices` needs from it.
    decay : ndarray or None
        With a half-life, the part of `weight` that comes from age.
    now : numpy.datetime64 or None
        With a half-life, the moment (UTC) at which a row counts in full.
    empty_rows, empty_weight : ndarray
        For each impression that showed no item, and so is not among the others: its row in the
        standardised frame, and how many times it counts.
    """

    kind: Kind
    items: pd.Index
    item: np.ndarray
    starts: np.ndarray | None = None
    clicks: np.ndarray | None = None
    shown: np.ndarray | None = None
    weight: np.ndarray | None = None
    position: np.ndarray | None = None
    propensity: np.ndarray | None = None
    rating: np.ndarray | None = None
    quantity: np.ndarray | None = None
    features: np.ndarray | None = None
    feature_names: tuple[str, ...] = ()
    prices: np.ndarray | None = None
    rows: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    counts: Counts = field(default_factory=dict)
    price_counts: pd.DataFrame | None = None
    decay: np.ndarray | None = None
    now: np.datetime64 | None = None
    empty_rows: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    empty_weight: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __repr__(self) -> str:
        return f"<{self.kind} log: {len(self.item):,} rows, {len(self.items):,} items>"

    def digest(self) -> int:
        """Return a hash of the content; `fingerprint_of` adds up those of a log's parts."""
        per_row = {n: getattr(self, n) for n in ("clicks", "position", "rating", "quantity")}
        if self.features is not None:
            per_row |= {f"feature {i}": column for i, column in enumerate(self.features.T)}
        per_unit = {"shown": self.shown, "weight": self.weight}
        return digest_of(Ids(self.items).text.tolist(), self.item, self.starts, per_row, per_unit)

    def fingerprint(self) -> str:
        """Return a name for the content, whatever the file's format and the order of its rows."""
        return fingerprint_of([self.digest()])
