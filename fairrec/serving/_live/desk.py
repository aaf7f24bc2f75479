"""From one request to its list: which items it may be shown, and with what weights."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fairrec._core.ids import id_list, is_missing
from fairrec._core.text import some
from fairrec._core.types import Id, Json
from fairrec.exceptions import LogError
from fairrec.serving._items import ItemIndex
from fairrec.serving._live.inputs import read_scores
from fairrec.serving._live.ledger import Ledger
from fairrec.serving._plan import Offer, ServedPlan
from fairrec.serving.keys import mix, shuffled

Weighted = tuple[np.ndarray, np.ndarray]
"""Positions of items, and the weight of each."""

_NO_SCORES = np.zeros(0)
_NO_OVERFLOW = 2.0**-40  # Scaled by this, any finite scores have a finite sum.


class Request(NamedTuple):
    offer: Offer
    barred: np.ndarray
    candidates: Weighted | None
    """None for the offer's own, which a large batch could not hold for every request at once."""
    ranked: bool


class Desk:
    """Serves one account. Its items are the plan's, then those that joined later.

    An item that leaves keeps its position here, so that offers stay valid, but not in the ledger.
    """

    def __init__(self, plan: ServedPlan, added: Sequence[Json], removed: Collection[str]) -> None:
        known, planned = set(map(str, plan.ids)), len(plan.ids)
        self._plan = plan = plan.with_items([it for it in added if str(it["item_id"]) not in known])
        self.index, self._joined = ItemIndex(plan.ids), np.arange(planned, len(plan.ids))
        self._weights = plan.numbers["weight"]
        stocked = np.array([str(item) not in removed for item in plan.ids])
        self.ledger = Ledger(plan.take(np.flatnonzero(stocked)) if stocked.any() else plan)
        self._in_ledger = stocked.cumsum() - 1
        # The last cell answers for -1, an id that is not known.
        self._open = np.append(stocked & ~self.ledger.never[self._in_ledger], False)
        self._stamps = np.zeros(len(self._open), np.intp)

    def read(self, offer: Offer, scores: object, exclude: object, candidates: object) -> Request:
        """Check a request, and change nothing."""
        barred = offer.seen
        if exclude is not None and (excluded := self.index.excluded(exclude)):
            barred = np.concatenate([barred, np.fromiter(excluded, np.intp)])
        named = None if is_missing(candidates) else id_list(candidates, "candidates")
        ids, values = ((), _NO_SCORES) if is_missing(scores) else read_scores(scores, named)
        if len(ids):
            return Request(offer, barred, self._scored(offer, barred, ids, values, named), True)
        found = None if named is None else self._allowed(offer, barred, named)
        return Request(offer, barred, found, offer.ranked)

    def serve(self, request: Request) -> list[Id]:
        items, weights = request.candidates or self._usual(request.offer, request.barred)
        places = self.ledger.serve(self._in_ledger[items], weights)
        if self._plan.lists.position_weights is None:
            if request.ranked:
                places = places[(-weights[places]).argsort(kind="stable")]
            else:
                places = np.array(shuffled(places.tolist(), mix(self.ledger.requests)), np.intp)
        return [self.index.ids[item] for item in items[places].tolist()]

    def _are_open(self, items: np.ndarray, barred: np.ndarray) -> np.ndarray:
        if not len(barred):
            return self._open[items]
        barred = barred.astype(np.intp)
        before = self._open[barred]
        try:
            self._open[barred] = False
            return self._open[items]
        finally:
            self._open[barred] = before

    def _scored(
        self,
        offer: Offer,
        barred: np.ndarray,
        ids: Collection[object],
        scores: np.ndarray,
        named: list[object] | None,
    ) -> Weighted:
        items = self._positions(ids, "scores")
        kept = self._are_open(items, barred)
        if np.count_nonzero(kept) < len(items):
            items, scores = items[kept], scores[kept]
        if np.count_nonzero(repeats := self._repeats(items)):
            twice = self.index.ids[items[repeats][0]]
            raise LogError(f"item {twice!r} has more than one score in the same request")
        weights = self._weights_from(scores, items) if len(items) else scores
        if named is ids or (named is None and self._can_fill(items)):
            return items, weights
        if named is None:
            return _widened((items, weights), self._usual(offer, barred))
        allowed = self._allowed(offer, barred, named)
        kept = np.isin(items, allowed[0])
        return _widened((items[kept], weights[kept]), allowed)

    def _positions(self, ids: Collection[object], what: str) -> np.ndarray:
        items = self.index.position_array(ids, f"an item in {what}")
        if len(items) and items[0] < 0 and items.max() < 0:
            raise LogError(
                f"no item in {what} ({some(list(ids))}) is one of this policy's "
                f"({some(self.index.ids)}); new items join through add_items"
            )
        return items

    def _repeats(self, items: np.ndarray) -> np.ndarray:
        """Mark all but one mention of each item, in a time that the catalogue does not change."""
        places = np.arange(len(items))
        self._stamps[items] = places
        return self._stamps[items] != places

    def _can_fill(self, items: np.ndarray) -> bool:
        rules, shortest = self._plan.lists, max(self.ledger.plan.shortest, 1)
        if rules.max_per_group is None or len(items) < shortest:
            return len(items) >= shortest
        groups = self._plan.group_codes[items]
        if len(set(groups[: 4 * shortest].tolist())) >= shortest:
            return True
        counts = np.unique(groups, return_counts=True)[1]
        return bool(np.minimum(counts, rules.max_per_group).sum() >= shortest)

    def _usual(self, offer: Offer, barred: np.ndarray) -> Weighted:
        items = np.concatenate([offer.items, self._joined])
        weights = np.concatenate([offer.weights, self._weights[self._joined]])
        kept = self._are_open(items, barred)
        return items[kept], weights[kept]

    def _allowed(self, offer: Offer, barred: np.ndarray, named: list[object]) -> Weighted:
        """Give the named items the offer's weights. One that it lacks weighs no more than any."""
        items = self._positions(named, "candidates")
        items = items[self._are_open(items, barred) & ~self._repeats(items)]
        weights = self._weights[items]
        if len(offer.items):
            at = np.minimum(offer.items.searchsorted(items), len(offer.items) - 1)
            offered = offer.items[at] == items
            weights[offered] = offer.weights[at[offered]]
            if (strays := ~offered & (items < len(self.index) - len(self._joined))).any():
                weights[strays] = np.minimum(weights[strays], offer.weights.min())
        return items, weights

    def _weights_from(self, scores: np.ndarray, items: np.ndarray) -> np.ndarray:
        if self._plan.score_map is not None:
            return self._plan.score_map.weights(scores)
        lowest = scores[scores.argmin()]
        if self._plan.is_personal:
            if lowest < 0 or scores.max() > 1e50:
                raise LogError(
                    "this policy was fitted on logit weights, so fresh scores must be weights too, "
                    f"from 0 to 1e50, but these run from {lowest:g} to {scores.max():g}"
                )
            return scores
        # Nothing says what the scores mean, so they share out the weight that the plan expects.
        parts = scores * _NO_OVERFLOW
        if lowest < 0:
            parts -= lowest * _NO_OVERFLOW
        if not (total := parts.sum()) > 0:
            return self._weights[items]
        parts /= total
        parts *= self._weights[items].sum()
        return parts


def _widened(scored: Weighted, others: Weighted) -> Weighted:
    """Add the other items, all below those with a score."""
    new = ~np.isin(others[0], scored[0])
    weights = others[1][new]
    if len(scored[0]) and weights.any():
        weights = weights * min(1.0, scored[1].min() / weights.max() / 2)
    return np.concatenate([scored[0], others[0][new]]), np.concatenate([scored[1], weights])
