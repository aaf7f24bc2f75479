"""Draws from a plan for each user."""

from bisect import bisect_right
from collections import Counter

import numpy as np

from fairrec._core.seeds import Seed, Stream
from fairrec._core.types import Id, Json
from fairrec.serving._items import ItemIndex
from fairrec.serving._plan import Offer, ServedPlan
from fairrec.serving._rotation import Rotation
from fairrec.serving.base import STATE_VERSION, BaseSampler, check_state, refuse_segment
from fairrec.serving.distribution import Distribution, Draw, Draws, collector_paused, id_lists
from fairrec.serving.keys import fraction, random_keys, request_keys, user_key
from fairrec.serving.requests import Column, Requests
from fairrec.serving.users import UserPlans, owners


class PersonalizedSampler(BaseSampler):
    """Serves each user from their own part of a plan. Get one from `load_sampler`.

    A list comes best first, or in the planned order if there are position weights. An excluded
    item is replaced by the user's next best at the planned prices. A user whom the plan does not
    know gets the fair list for everyone, in which any item that they have seen is replaced.
    """

    __module__ = "fairrec.serving"  # Its public home, which pickles name.

    def __init__(self, body: Json, random_state: Seed = None) -> None:
        record = body["policy"]
        self._body = {name: body[name] for name in ("policy", "personal", "arrays")}
        self._users = users = UserPlans(**body["arrays"])
        self._served = plan = ServedPlan.of(record, body["personal"])
        self._stream = Stream(random_state)
        self.salt = record["params"]["salt"]

        self._ordered = plan.lists.position_weights is not None
        weights, lists = plan.numbers["weight"], record["assortments"]
        if not self._ordered:
            lists = [sorted(items, key=lambda item: -weights[item]) for items in lists]
        self._everyone = Distribution(plan.ids, lists, record["probabilities"], ordered=True)
        self._whole_offer = Offer("", np.arange(len(weights)), weights, ranked=True)

        # Unknown users share one more row, after the last user's.
        self._unknown = len(users.traffic)
        self._lists = _stacked(users.lists, self._everyone.table)
        self._probabilities = np.append(users.probabilities, self._everyone.probabilities)
        self._starts = np.append(users.list_starts, len(self._lists))
        self._edges = _edges(self._starts, self._probabilities)

    def __contains__(self, user_id: object) -> bool:
        """Whether the plan knows this user."""
        return self._users.row(user_id) >= 0

    def distribution(self, user_id: object = None) -> tuple[list[list[Id]], np.ndarray]:
        """Return the lists that a user may get, each in served order, and their probabilities.

        For an unknown user, or none, they are the lists for everyone.
        """
        row = self._row(user_id)
        own, seen = self._own(row), self._seen_unplanned(row, user_id)
        if not seen:
            return self._id_lists(self._lists[own]), self._probabilities[own].copy()
        chances: Counter[tuple[int, ...]] = Counter()
        for index in range(own.start, own.stop):
            chances[tuple(self._mended(row, index, seen))] += self._probabilities[index]
        lists = [[self._served.ids[item] for item in items] for items in chances]
        return lists, np.array(list(chances.values()))

    def _row(self, user_id: object) -> int:
        row = self._users.row(user_id)
        return row if row >= 0 else self._unknown

    def _seen_unplanned(self, row: int, user_id: object) -> set[int]:
        """A planned user's lists hold nothing seen. The lists for everyone may."""
        return set(self._users.seen_unplanned(user_id).tolist()) if row == self._unknown else set()

    def _own(self, row: int) -> slice:
        return slice(self._starts[row], self._starts[row + 1])

    def _id_lists(self, table: np.ndarray) -> list[list[Id]]:
        with collector_paused(len(table)):
            return id_lists(self._everyone.id_array, table, np.count_nonzero(table >= 0, axis=1))

    def _draw(
        self,
        user_id: object,
        segment: object,
        exclude: object,
        random_state: Seed,
        salt: str,
        with_chance: bool,
    ) -> Draw:
        refuse_segment(segment)
        row = self._row(user_id)
        key = user_key(user_id if row == self._unknown else self._users.ids[row], salt)
        if key is None:
            key = int(random_keys(self._stream.generator(random_state), 1)[0])
        return self._serve_key(key, exclude, with_chance, row, user_id)

    def _draw_many(
        self, requests: Requests, random_state: Seed, salt: str, with_chance: bool
    ) -> Draws:
        users, rows = requests.user_ids, None
        if users is not None:
            found = list(map(self._users.row, users))
            # A known user's draw follows the id that the plan holds, however a request spells it.
            known = self._users.ids
            users = [
                user if row < 0 else known[row] for user, row in zip(users, found, strict=True)
            ]
            rows = np.array(found, np.intp) % (self._unknown + 1)
        keys = request_keys(users, requests.n, salt, self._stream.generator(random_state))
        return self._serve_keys(keys, requests.excluded, with_chance, rows, users)

    def _serve_key(
        self,
        key: int,
        exclude: object,
        with_chance: bool,
        row: int | None = None,
        user_id: object = None,
    ) -> Draw:
        row = self._unknown if row is None else row
        own = self._own(row)
        index = bisect_right(self._edges, row + fraction(key), own.start, own.stop - 1)
        gone = self._everyone.items.excluded(exclude) | self._seen_unplanned(row, user_id)
        return self._finished(row, index, gone, with_chance)

    def _serve_keys(
        self,
        keys: np.ndarray,
        excluded: Column | None,
        with_chance: bool,
        rows: np.ndarray | None = None,
        user_ids: Column | None = None,
    ) -> Draws:
        rows = np.full(len(keys), self._unknown) if rows is None else rows
        indices = self._edges.searchsorted(rows + fraction(keys), side="right")
        indices = np.minimum(indices, self._starts[rows + 1] - 1)
        lists, chances = self._id_lists(self._lists[indices]), self._probabilities[indices]
        unplanned = {}
        if user_ids is not None and len(self._users.unplanned_items):
            unplanned = {at: user_ids[at] for at in np.flatnonzero(rows == self._unknown).tolist()}
        for at in range(len(keys)) if excluded else unplanned:
            gone = self._everyone.items.excluded(excluded[at]) if excluded else set()
            if at in unplanned:
                gone |= self._seen_unplanned(self._unknown, unplanned[at])
            if gone:
                lists[at], chances[at] = self._finished(rows[at], indices[at], gone, with_chance)
        return lists, chances

    def _finished(self, row: int, index: int, gone: set[int], with_chance: bool) -> Draw:
        items = self._mended(row, index, gone)
        chance = self._probabilities[index]
        if gone and with_chance:
            # Only a list whose other items are all shown can be mended into this one.
            own, form = self._own(row), list if self._ordered else set
            near = np.flatnonzero(np.isin(self._lists[own], [*items, *gone, -1]).all(axis=1))
            alike = [i for i in near + own.start if form(self._mended(row, i, gone)) == form(items)]
            chance = min(1.0, self._probabilities[alike].sum())
        return [self._served.ids[item] for item in items], float(chance)

    def _mended(self, row: int, index: int, gone: set[int]) -> list[int]:
        """Return a list with each excluded item's slot given to the best candidate that fits."""
        planned = [item for item in self._lists[index].tolist() if item >= 0]
        if gone.isdisjoint(planned):
            return planned
        plan, offer = self._served, self._offer_at(row)
        items, weights = offer.items, offer.weights
        revenues, prices = plan.numbers["revenue"][items], plan.numbers["price"][items]
        slots = items.searchsorted(planned)
        filled = np.array([item not in gone for item in planned])
        attention = plan.lists.slot_weights[: len(slots)]
        free = ~np.isin(items, [*planned, *gone])
        for hole in np.flatnonzero(~filled):
            if (cap := plan.lists.max_per_group) is not None:
                groups, counts = np.unique(
                    plan.group_codes[items[slots[filled]]], return_counts=True
                )
                free &= ~np.isin(plan.group_codes[items], groups[counts >= cap])
            if not free.any():
                break
            held, added = attention * filled * weights[slots], attention[hole] * weights
            earned = (held @ revenues[slots] + added * revenues) / (1 + held.sum() + added)
            best = np.where(free, earned + attention[hole] * prices, -np.inf).argmax()
            slots[hole], filled[hole], free[best] = best, True, False
        slots = slots[filled]
        if not self._ordered:
            slots = slots[np.lexsort((slots, -weights[slots]))]
        return items[slots].tolist()

    def _rotation(
        self, segment: object, worker: int | None, n_workers: int | None, start: int
    ) -> Rotation:
        refuse_segment(segment)
        return Rotation(self, self._stream, self.salt, worker, n_workers, start)

    def _items(self, segment: object) -> ItemIndex:
        return self._everyone.items

    def _plan(self, account: str) -> ServedPlan:
        return self._served

    def _offer(self, user_id: object, segment: object) -> Offer:
        refuse_segment(segment)
        if (row := self._row(user_id)) == self._unknown:
            return self._whole_offer._replace(seen=self._users.seen_unplanned(user_id))
        return self._offer_at(row)

    def _offer_at(self, row: int) -> Offer:
        if row == self._unknown:
            return self._whole_offer
        return Offer("", *self._users.candidates(row), self._users.seen(row), True)

    def __getstate__(self) -> Json:
        stream = self._stream.__getstate__()
        return {"version": STATE_VERSION, "body": self._body, "salt": self.salt, "stream": stream}

    def __setstate__(self, state: Json) -> None:
        check_state(state)
        vars(self).update(vars(PersonalizedSampler(state["body"])))
        self.salt, self._stream = state["salt"], Stream.resumed(state["stream"])


def _stacked(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    table = np.full((len(first) + len(second), max(first.shape[1], second.shape[1])), -1, np.int32)
    table[: len(first), : first.shape[1]] = first
    table[len(first) :, : second.shape[1]] = second
    return table


def _edges(starts: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return each list's row plus its cumulative probability there: one search serves all rows."""
    rows, running = owners(starts), np.append(0, probabilities.cumsum())
    before, after = running[starts[:-1]][rows], running[starts[1:]][rows]
    return rows + (running[1:] - before) / (after - before)
