"""A further δ, with an outcome, qualities and groups of its own."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fairrec.constraints.delta import Delta, GroupDelta
from fairrec.constraints.items import ItemTerms
from fairrec.constraints.outcome import OutcomeLike
from fairrec.constraints.rows import Rows


@dataclass(frozen=True, eq=False)
class Fairness:
    """One more fairness constraint, for a `Problem`'s ``constraints``.

    Parameters
    ----------
    delta, outcome, quality
        As in `Problem`.
    groups : array of shape (n,), optional
        A label per item. Groups are then compared, not items: a group's scaled outcome is its
        items' total outcome over their total quality. A matrix ``delta`` lists the groups in
        order of first appearance.
    """

    __module__ = "fairrec.planning"  # Its public home, which pickles name.

    delta: ArrayLike
    outcome: OutcomeLike = "visibility"
    quality: ArrayLike | None = None
    groups: ArrayLike | None = None


def rows_of(fairness: Fairness, revenues: np.ndarray) -> Rows:
    items = ItemTerms.of(revenues, fairness.outcome, fairness.quality, fairness.groups)
    delta = Delta.from_saved({"delta": fairness.delta}) or Delta(np.inf)
    rows = (delta if fairness.groups is None else GroupDelta(delta.limit)).rows(items)
    return replace(rows, setting="constraints")
