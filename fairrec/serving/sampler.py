"""Random and per-user draws from one distribution over lists."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.seeds import Seed, Stream
from fairrec._core.types import Json
from fairrec.exceptions import ParameterError
from fairrec.serving._items import ItemIndex
from fairrec.serving._plan import Offer, ServedPlan
from fairrec.serving._rotation import Rotation
from fairrec.serving.base import STATE_VERSION, BaseSampler, check_state, refuse_segment
from fairrec.serving.distribution import Distribution, Draw, Draws
from fairrec.serving.keys import request_keys, user_key
from fairrec.serving.requests import Column, Requests


class Sampler(BaseSampler):
    """Serves a distribution over lists. Safe across threads and forks.

    Get one from `load_sampler`, or make one from a `Solution`.

    Parameters
    ----------
    ids : sequence
        The item id at each position.
    assortments : sequence of sequences of int
        Distinct lists of positions.
    probabilities : array
        One per assortment, summing to 1.
    salt : str
        Users keep their lists until this changes.
    random_state : int, Generator or None
        Seeds the draws that have no user id. In any other process they start afresh.
    ordered : bool
        Serve each list in the order given, as a plan with position weights needs.

    Examples
    --------
    >>> sampler = Sampler(["a", "b", "c"], [[0, 1], [2, 1]], [0.75, 0.25], ordered=True)
    >>> sampler.sample_assortment("ann", exclude=["a", "c"], return_probability=True)
    (['b'], 1.0)
    """

    __module__ = "fairrec.serving"  # Its public home, which pickles name.

    _record: Json | None = None
    """The policy's record, from which a controller takes its weights and rules."""

    def __init__(
        self,
        ids: Iterable[object],
        assortments: Sequence[Sequence[int]],
        probabilities: ArrayLike,
        *,
        salt: str = "",
        random_state: Seed = None,
        ordered: bool = False,
    ) -> None:
        self._distribution = Distribution(ids, assortments, probabilities, ordered)
        self._stream = Stream(random_state)
        self.salt = salt

    @classmethod
    def _of(cls, record: Json, random_state: Seed) -> "Sampler":
        sampler = cls(
            record["items"]["id"],
            record["assortments"],
            record["probabilities"],
            salt=record["params"]["salt"],
            random_state=random_state,
            ordered=record["result"].get("position_weights") is not None,
        )
        sampler._record = record
        return sampler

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
        if user_id is not None and (key := user_key(user_id, salt)) is not None:
            return self._distribution._serve_key(key, exclude, with_chance)
        return self._distribution.draw(self._stream.generator(random_state), exclude, with_chance)

    def _draw_many(
        self, requests: Requests, random_state: Seed, salt: str, with_chance: bool
    ) -> Draws:
        random = self._stream.generator(random_state)
        keys = request_keys(requests.user_ids, requests.n, salt, random)
        return self._serve_keys(keys, requests.excluded, with_chance)

    def _serve_key(self, key: int, exclude: object, with_chance: bool) -> Draw:
        return self._distribution._serve_key(key, exclude, with_chance)

    def _serve_keys(self, keys: np.ndarray, excluded: Column | None, with_chance: bool) -> Draws:
        return self._distribution._serve_keys(keys, excluded, with_chance)

    def _rotation(
        self, segment: object, worker: int | None, n_workers: int | None, start: int
    ) -> Rotation:
        refuse_segment(segment)
        return Rotation(self, self._stream, self.salt, worker, n_workers, start)

    def _items(self, segment: object) -> ItemIndex:
        return self._distribution.items

    def _plan(self, account: str) -> ServedPlan:
        if self._record is None:
            raise ParameterError(
                "this sampler holds only lists, and a controller needs a policy's weights and "
                "rules: call controller() on a fitted policy, or on what load_sampler returns"
            )
        return ServedPlan.of(self._record)

    def _offer(self, user_id: object, segment: object) -> Offer:
        refuse_segment(segment)
        return self._whole_offer

    @cached_property
    def _whole_offer(self) -> Offer:
        weights = self._plan("").numbers["weight"]
        return Offer("", np.arange(len(weights)), weights)

    def __getstate__(self) -> Json:
        lists = self._distribution
        return {
            "version": STATE_VERSION,
            "lists": (lists.items.ids, lists.assortments, lists.probabilities, lists.ordered),
            "salt": self.salt,
            "stream": self._stream.__getstate__(),
            "record": self._record,
        }

    def __setstate__(self, state: Json) -> None:
        if "version" not in state:  # The first release pickled its attributes.
            vars(self).update(state)
            return
        check_state(state)
        self._distribution = Distribution(*state["lists"])
        self._stream = Stream.resumed(state["stream"])
        self.salt, self._record = state["salt"], state["record"]
