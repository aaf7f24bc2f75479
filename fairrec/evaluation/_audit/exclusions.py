"""The items that each request barred, where the log has them."""

import numpy as np
import pandas as pd
from scipy import sparse

from fairrec.evaluation._lists import ListMix, cells_of
from fairrec.evaluation._served import ServingLog
from fairrec.logs.columns.frames import series_of
from fairrec.logs.columns.lists import as_lists, sizes_of
from fairrec.logs.columns.names import key
from fairrec.logs.values.ids import Ids

COLUMN = "exclude"


def excluded_items(served: ServingLog) -> sparse.csr_array | None:
    """Return lists × items, with 1 where the request excluded the item."""
    cells = served.cells(next((name for name in served.frame if key(name) == COLUMN), COLUMN))
    if cells is None or not served.whole or cells.isna().all() or _is_flag(cells):
        return None
    lists = as_lists(cells.reset_index(drop=True), COLUMN)[0]
    owner = np.repeat(np.arange(len(cells)), sizes_of(lists))
    item = Ids(served.ids).positions(series_of(lists.flatten()))
    known = item >= 0
    shape = len(cells), len(served.ids)
    return sparse.csr_array((np.ones(known.sum()), (owner[known], item[known])), shape).sign()


def _is_flag(cells: pd.Series) -> bool:
    """A column of this name may say which rows to leave out, and its 1 is then no item's id."""
    return cells.dtype.kind in "biuf" and bool(cells.dropna().isin([0, 1]).all())


def touched_lists(excluded: sparse.csr_array, planned: tuple[ListMix, np.ndarray]) -> np.ndarray:
    """Mark the lists whose request excluded an item that the plan might have put there."""
    mix, which = planned
    lists, items = excluded.nonzero()
    return np.bincount(lists, cells_of(mix.expected(), which[lists], items), len(which)) > 0


def gained_exposure(
    served: ServingLog,
    touched: np.ndarray,
    forgone: np.ndarray,
    planned: tuple[ListMix, np.ndarray],
    position_weights: tuple[float, ...] | None,
) -> np.ndarray:
    """Return the showings that each item may owe to taking an excluded item's slot.

    No item can have gained more than was handed on, which is nothing where slots stay empty.
    """
    (mix, which), times = planned, served.times * touched
    due = np.bincount(which, times, mix.count) @ mix.exposure(position_weights) - forgone
    surplus = times @ served.matrix(served.attention(position_weights)) - due
    return np.clip(surplus, 0, max(surplus.sum(), 0))


def forgone_exposure(
    served: ServingLog,
    excluded: sparse.csr_array,
    planned: tuple[ListMix, np.ndarray] | None,
    position_weights: tuple[float, ...] | None,
) -> np.ndarray:
    """Return the showings that each item would have had in the lists that excluded it.

    They are those that the plan has for each of these requests. With no plan, they come from the
    item's rate in the other lists.
    """
    if planned is None:
        shown = served.times @ served.matrix(served.attention(position_weights))
        barred = served.times @ excluded
        free = served.times.sum() - barred
        return barred * np.divide(shown, free, out=np.ones(len(free)), where=free > 0)
    mix, which = planned
    lists, items = excluded.nonzero()
    due = cells_of(mix.exposure(position_weights), which[lists], items)
    return np.bincount(items, due * served.times[lists], len(served.ids))
