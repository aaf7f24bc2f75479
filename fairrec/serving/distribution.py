"""A distribution over assortments, laid out for drawing: keys in, lists of ids out."""

import gc
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.types import Id, Json
from fairrec.exceptions import ParameterError
from fairrec.serving._items import ItemIndex
from fairrec.serving.keys import MASK, fraction, shuffled, slot_rank
from fairrec.serving.requests import Column

Draw = tuple[list[Id], float]
"""A list and its probability, which is only worked out under exclusions if it was asked for."""
Draws = tuple[list[list[Id]], np.ndarray]

_CHUNK_CELLS = 2**15  # Small enough for the hashing to stay in the processor's cache.


class Distribution:
    """Immutable, and so free to share between threads. Lists are shuffled unless ``ordered``."""

    def __init__(
        self,
        ids: Iterable[object],
        assortments: Sequence[Sequence[int]],
        probabilities: ArrayLike,
        ordered: bool = False,
    ) -> None:
        self.items, self.ordered = ItemIndex(ids), ordered
        self.assortments = [list(map(int, items)) for items in assortments]
        self.probabilities = np.array(probabilities, dtype=np.float64)
        self._sizes = np.fromiter(map(len, assortments), np.intp)
        members = np.fromiter(chain.from_iterable(assortments), np.intp)
        _check(len(self.items), self.assortments, members, self.probabilities, ordered)

        # Slots past an assortment's end hold -1, which is one spare cell after the ids.
        self.id_array = np.fromiter([*self.items.ids, None], object)
        self.table = np.full((len(self._sizes), self._sizes.max()), -1)
        self.table[np.arange(self.table.shape[1]) < self._sizes[:, None]] = members
        self._lists = [[self.items.ids[i] for i in items] for items in self.assortments]
        cumulative = np.cumsum(self.probabilities)
        self._cumulative = cumulative / cumulative[-1]
        self._edges, self._chances = self._cumulative.tolist(), self.probabilities.tolist()

    def __setstate__(self, state: Json) -> None:
        """Open a pickle of the first release, which held these among its working arrays."""
        if "_by_text" in state:
            rows = zip(state["_table"], state["sizes"], strict=True)
            lists = [row[:size] for row, size in rows]
            state = vars(Distribution(state["_ids"][:-1], lists, state["probabilities"]))
        vars(self).update(state)

    def draw(self, random: np.random.Generator, exclude: object, with_chance: bool) -> Draw:
        index = bisect_right(self._edges, random.random())
        items = self._lists[index].copy()
        if not self.ordered:
            random.shuffle(items)
        return self._without(items, self._chances[index], exclude, with_chance)

    def _serve_key(self, key: int, exclude: object, with_chance: bool) -> Draw:
        index = bisect_right(self._edges, fraction(key))
        items = self._lists[index].copy() if self.ordered else shuffled(self._lists[index], key)
        return self._without(items, self._chances[index], exclude, with_chance)

    def _serve_keys(self, keys: np.ndarray, excluded: Column | None, with_chance: bool) -> Draws:
        """Return what `_serve_key` would for each key."""
        indices = self._cumulative.searchsorted(fraction(keys), side="right")
        lists, chances = self._at_keys(keys, indices), self.probabilities[indices]
        for row, cell in enumerate(excluded or ()):
            lists[row], chances[row] = self._without(lists[row], chances[row], cell, with_chance)
        return lists, chances

    def _at_keys(self, keys: np.ndarray, indices: np.ndarray) -> list[list[Id]]:
        width = self.table.shape[1]
        slots = np.arange(width, dtype=np.uint64)
        step = max(1, _CHUNK_CELLS // max(1, width))
        lists: list[list[Id]] = []
        with collector_paused(len(keys)):
            for start in range(0, len(keys), step):
                drawn = indices[start : start + step]
                sizes, order = self._sizes[drawn], np.arange(width)
                if not self.ordered:
                    ranks = slot_rank(keys[start : start + step, None], slots)
                    if sizes.min() < width:
                        ranks[order >= sizes[:, None]] = MASK
                    order = ranks.argsort(axis=1)
                lists += id_lists(
                    self.id_array, self.table.take(order + drawn[:, None] * width), sizes
                )
        return lists

    def _without(self, items: list[Id], chance: float, exclude: object, with_chance: bool) -> Draw:
        if exclude is None or not (positions := self.items.excluded(exclude)):
            return items, chance
        gone = {self.items.ids[at] for at in positions}
        items = [item for item in items if item not in gone]
        return items, self._chance(items, gone) if with_chance else np.nan

    def _chance(self, shown: list[Id], gone: set[Id]) -> float:
        """Return the chance that a draw, less the excluded items, leaves just this list."""
        holders = self._holders
        if shown:
            candidates = min((holders[item] for item in shown), key=len)
        else:
            candidates = sorted({i for item in (None, *gone) for i in holders.get(item, ())})
        form = list if self.ordered else set
        wanted = form(shown)
        alike = [
            i for i in candidates if form(x for x in self._lists[i] if x not in gone) == wanted
        ]
        return min(1.0, float(self.probabilities[alike].sum()))

    @cached_property
    def _holders(self) -> dict[Id | None, list[int]]:
        """The assortments that hold each item, and the empty ones under None."""
        holders: dict[Id | None, list[int]] = {}
        for index, items in enumerate(self._lists):
            for item in items or (None,):
                holders.setdefault(item, []).append(index)
        return holders


def id_lists(ids: np.ndarray, table: np.ndarray, sizes: np.ndarray) -> list[list[Id]]:
    """Return the ids at a table of positions, with each row cut to its size."""
    rows = ids.take(table).tolist()
    short = np.flatnonzero(sizes < table.shape[1])
    for row, size in zip(short.tolist(), sizes[short].tolist(), strict=True):
        del rows[row][size:]
    return rows


def _check(
    n: int,
    assortments: list[list[int]],
    members: np.ndarray,
    probabilities: np.ndarray,
    ordered: bool,
) -> None:
    count, sets = len(assortments), list(map(frozenset, assortments))
    distinct = set(map(tuple, assortments) if ordered else sets)
    if len(distinct) < count or sum(map(len, sets)) < len(members):
        raise ParameterError("no assortment may be listed twice, or hold an item twice")
    if probabilities.shape != (count,):
        raise ParameterError(f"{count} assortments need as many probabilities")
    if not ((probabilities >= 0).all() and abs(probabilities.sum() - 1) <= 1e-6):
        raise ParameterError("probabilities must be at least 0 and sum to 1")
    if len(members) and not 0 <= members.min() <= members.max() < n:
        raise ParameterError(f"assortments must hold positions from 0 to {n - 1}")


@contextmanager
def collector_paused(n_lists: int) -> Iterator[None]:
    """Keep the cycle collector from rescanning a large batch of lists while it grows."""
    pause = n_lists > 10_000 and gc.isenabled()
    if pause:
        gc.disable()
    try:
        yield
    finally:
        if pause:
            gc.enable()
