"""A distribution over assortments, laid out for drawing: keys in, lists of ids out."""

import gc
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from fairrec._core.ids import as_list, id_list, id_text
from fairrec.exceptions import LogError, ParameterError
from fairrec.serving.keys import MASK, fraction, slot_rank

_CHUNK_CELLS = 2**15  # Small enough for the hashing to stay in the processor's cache.


class Distribution:
    """Immutable, and so free to share between threads."""

    def __init__(
        self, ids: Sequence[Any], assortments: Sequence[Sequence[int]], probabilities: Any
    ) -> None:
        ids = as_list(ids)
        self.probabilities = np.array(probabilities, dtype=np.float64)
        self.sizes = np.fromiter(map(len, assortments), np.intp)
        members = np.fromiter(chain.from_iterable(assortments), np.intp)
        _check(len(ids), assortments, members, self.probabilities)

        # Slots past an assortment's end point at one spare cell after the ids.
        self._ids = np.fromiter([*ids, None], object)
        self._table = np.full((len(self.sizes), self.sizes.max()), len(ids))
        self._table[np.arange(self._table.shape[1]) < self.sizes[:, None]] = members
        self._lists = [[ids[i] for i in items] for items in assortments]
        cumulative = np.cumsum(self.probabilities)
        self._cumulative = cumulative / cumulative[-1]
        self._edges = self._cumulative.tolist()
        self._by_text = {id_text(item, "an item id"): item for item in ids}
        if len(self._by_text) < len(ids):
            raise ParameterError("ids must all differ, also when written as text")
        self._holders: dict[Any, list[int]] | None = None

    def draw(self, random: np.random.Generator) -> tuple[int, list[Any]]:
        """Return a random assortment's index, and its ids in random order."""
        index = bisect_right(self._edges, random.random())
        items = self._lists[index].copy()
        random.shuffle(items)
        return index, items

    def at_key(self, key: int) -> tuple[int, list[Any]]:
        """Return the index and the ordered ids that one key stands for."""
        index = bisect_right(self._edges, fraction(key))
        items = self._lists[index]
        order = sorted(range(len(items)), key=lambda slot: slot_rank(key, slot))
        return index, [items[slot] for slot in order]

    def at_keys(self, keys: np.ndarray) -> tuple[np.ndarray, list[list[Any]]]:
        """Return what ``at_key`` would for each key."""
        indices = self._cumulative.searchsorted(fraction(keys), side="right")
        width = self._table.shape[1]
        slots = np.arange(width, dtype=np.uint64)
        step = max(1, _CHUNK_CELLS // max(1, width))
        lists: list[list[Any]] = []
        with collector_paused(len(keys)):
            for start in range(0, len(keys), step):
                drawn = indices[start : start + step]
                sizes = self.sizes[drawn]
                short = np.flatnonzero(sizes < width)
                ranks = slot_rank(keys[start : start + step, None], slots)
                if len(short):
                    ranks[np.arange(width) >= sizes[:, None]] = MASK
                cells = ranks.argsort(axis=1) + drawn[:, None] * width
                rows = self._ids.take(self._table.take(cells)).tolist()
                for row, size in zip(short.tolist(), sizes[short].tolist(), strict=True):
                    del rows[row][size:]
                lists += rows
        return indices, lists

    def known(self, excluded: Any) -> set[Any]:
        """Return those of the excluded ids that this policy has, in the policy's own type."""
        found = set()
        for item in id_list(excluded, "exclude"):
            text = id_text(item, "an excluded item")
            if text in self._by_text:
                found.add(self._by_text[text])
            elif isinstance(excluded, str) and any(
                part in self._by_text for part in re.split(r"[\s|,;\[\]'\"]+", text)
            ):
                raise LogError(f"exclude holds the text {text!r}: pass the ids as a list")
        return found

    def chance(self, shown: list[Any], excluded: set[Any]) -> float:
        """Return the chance that a draw, less the excluded items, leaves just these items."""
        holders = self._holders or self._index_holders()
        if shown:
            candidates = min((holders[item] for item in shown), key=len)
        else:
            candidates = sorted({i for item in (None, *excluded) for i in holders.get(item, ())})
        wanted = set(shown)
        alike = [i for i in candidates if set(self._lists[i]) - excluded == wanted]
        return min(1.0, float(self.probabilities[alike].sum()))

    def _index_holders(self) -> dict[Any, list[int]]:
        """List the assortments that hold each item, and the empty ones under None."""
        holders: dict[Any, list[int]] = {}
        for index, items in enumerate(self._lists):
            for item in items or [None]:
                holders.setdefault(item, []).append(index)
        self._holders = holders
        return holders

    def serve(self, index: int, items: list[Any], excluded: Any, with_chance: bool) -> Any:
        """Finish one draw: take out the excluded items and, if asked, add its probability."""
        gone = None if excluded is None else self.known(excluded)
        if gone:
            items = [item for item in items if item not in gone]
        if not with_chance:
            return items
        return items, self.chance(items, gone) if gone else float(self.probabilities[index])

    def serve_keys(self, keys: np.ndarray, excluded: list[Any] | None, with_chance: bool) -> Any:
        """Return what ``serve`` would for each key's draw."""
        indices, lists = self.at_keys(keys)
        chances = self.probabilities[indices]
        for row, cell in enumerate(excluded or ()):
            if gone := self.known(cell):
                lists[row] = [item for item in lists[row] if item not in gone]
                if with_chance:
                    chances[row] = self.chance(lists[row], gone)
        return (lists, chances) if with_chance else lists


def _check(
    n: int, assortments: Sequence[Sequence[int]], members: np.ndarray, probabilities: np.ndarray
) -> None:
    count, distinct = len(assortments), set(map(frozenset, assortments))
    if len(distinct) < count or sum(map(len, distinct)) < len(members):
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
