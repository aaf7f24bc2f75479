"""Routing of requests to their segment's policy."""

from collections.abc import Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from fairrec._core.ids import id_text, loose_text
from fairrec._core.seeds import Seed, generator
from fairrec._core.types import Json
from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning
from fairrec.serving._items import ItemIndex
from fairrec.serving._plan import Offer, ServedPlan
from fairrec.serving._rotation import Rotation
from fairrec.serving.base import STATE_VERSION, BaseSampler, check_state
from fairrec.serving.distribution import Draw, Draws, collector_paused
from fairrec.serving.keys import hashed_text
from fairrec.serving.requests import Requests
from fairrec.serving.sampler import Sampler

Label = TypeVar("Label")


class SegmentedSampler(BaseSampler):
    """Serves each request from its segment's policy.

    Parameters
    ----------
    by : str
        The column of the requests that names the segment.
    samplers : dict
        A `Sampler` for each segment's value. 7 and "7" are one value.
    pooled : Sampler
        Serves a segment that is missing or was never seen. Its salt is every segment's.
    """

    __module__ = "fairrec.serving"  # Its public home, which pickles name.

    by: str
    _overall_shares: list[float] | None = None
    """Each segment's share of the traffic, if the rules hold over all of it and not in each."""

    def __init__(self, by: str, samplers: Mapping[Label, Sampler], pooled: Sampler) -> None:
        self.by = by
        self.salt = pooled.salt
        self._samplers = {id_text(value, by): sampler for value, sampler in samplers.items()}
        self._pooled = pooled

    @classmethod
    def _of(cls, body: Json, random_state: Seed) -> "SegmentedSampler":
        seeds = generator(random_state)

        def sampler(record: Json) -> Sampler:
            return Sampler._of(record, None if random_state is None else int(seeds.integers(2**63)))

        pooled, segments = sampler(body["policy"]), body["segments"]
        made = cls(
            body["by"], {part["value"]: sampler(part["policy"]) for part in segments}, pooled
        )
        if segments and body["segmentation"].get("fairness") == "overall":
            made._overall_shares = [part["share"] for part in segments]
        return made

    def __contains__(self, segment: object) -> bool:
        """Whether the segment has a policy of its own."""
        return self._text(segment) in self._samplers

    def _draw(
        self,
        user_id: object,
        segment: object,
        exclude: object,
        random_state: Seed,
        salt: str,
        with_chance: bool,
    ) -> Draw:
        return self._route(segment)._draw(user_id, None, exclude, random_state, salt, with_chance)

    def _draw_many(
        self, requests: Requests, random_state: Seed, salt: str, with_chance: bool
    ) -> Draws:
        random = None if random_state is None else generator(random_state)
        routes: dict[Sampler, list[int]] = {}
        for row, segment in enumerate(requests.segments or ()):
            routes.setdefault(self._route(segment), []).append(row)

        lists, chances = np.empty(requests.n, object), np.empty(requests.n)
        with collector_paused(requests.n):
            for sampler, rows in routes.items():
                own = requests.take(rows)
                drawn, chances[rows] = sampler._draw_many(own, random, salt, with_chance)
                lists[rows] = np.fromiter(drawn, object, len(rows))
        return lists.tolist(), chances

    def _rotation(
        self, segment: object, worker: int | None, n_workers: int | None, start: int
    ) -> Rotation:
        sampler = self._route(segment)
        return Rotation(sampler, sampler._stream, self.salt, worker, n_workers, start)

    def _items(self, segment: object) -> ItemIndex:
        return self._samplers.get(self._text(segment), self._pooled)._items(None)

    def _has_segment(self, segment: object) -> bool:
        return segment in self

    def _has_account(self, account: str) -> bool:
        return not account or (self._overall_shares is None and account in self._samplers)

    def _plan(self, account: str) -> ServedPlan:
        if self._overall_shares is None:
            return self._samplers.get(account, self._pooled)._plan("")
        plans = [sampler._plan("") for sampler in self._samplers.values()]
        return ServedPlan.together(plans, self._overall_shares)

    def _offer(self, user_id: object, segment: object) -> Offer:
        sampler = self._route(segment)
        if self._overall_shares is not None:
            return self._overall_offers[sampler]
        account = "" if sampler is self._pooled else self._text(segment)
        return sampler._whole_offer._replace(account=account)

    @cached_property
    def _overall_offers(self) -> dict[Sampler, Offer]:
        """Each segment's offer, with its items numbered as in the plan for all traffic."""
        everything, offers = ItemIndex(self._plan("").ids), {}
        for sampler in (*self._samplers.values(), self._pooled):
            items = np.array(everything.positions(sampler._items(None).ids, "an item id"))
            order = np.argsort(items)[np.count_nonzero(items < 0) :]
            offers[sampler] = Offer("", items[order], sampler._whole_offer.weights[order])
        return offers

    def _text(self, segment: object) -> str:
        if type(segment) is str:
            return segment
        text = id_text(segment, self.by)
        # The first release named the segment of Decimal("7.0") "7.0".
        if text not in self._samplers and hashed_text(segment, self.by) in self._samplers:
            return hashed_text(segment, self.by)
        return text

    def _route(self, segment: object) -> Sampler:
        text = self._text(segment)
        if text in self._samplers:
            return self._samplers[text]
        if text and (meant := self._spellings.get(loose_text(text))) is not None:
            warn_caller(
                f"{self.by} {text!r} has no policy of its own and gets the pooled one; "
                f"the segment that has one is spelt {meant!r}",
                DataWarning,
            )
        return self._pooled

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {loose_text(text): text for text in self._samplers if text}

    def __getstate__(self) -> Json:
        kept = ("by", "salt", "_samplers", "_pooled", "_overall_shares")
        return {"version": STATE_VERSION, **{name: getattr(self, name) for name in kept}}

    def __setstate__(self, state: Json) -> None:
        check_state({"version": 0, **state})
        vars(self).update({name: value for name, value in state.items() if name != "version"})
