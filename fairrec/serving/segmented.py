"""Routing of requests to their segment's policy."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fairrec._core.ids import id_text
from fairrec._core.seeds import Seed, generator
from fairrec.exceptions import DataWarning
from fairrec.serving._requests import read_requests
from fairrec.serving._rotation import Rotation
from fairrec.serving.distribution import collector_paused
from fairrec.serving.sampler import Sampler


class SegmentedSampler:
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

    def __init__(self, by: str, samplers: Mapping[Any, Sampler], pooled: Sampler) -> None:
        self.by = by
        self.salt = pooled.salt
        self._samplers = {id_text(value, by): sampler for value, sampler in samplers.items()}
        self._spellings = {_loosely(text): text for text in self._samplers if text}
        self._pooled = pooled

    def __contains__(self, segment: Any) -> bool:
        """Whether the segment has a policy of its own."""
        return id_text(segment, self.by) in self._samplers

    def sample_assortment(
        self,
        user_id: Any = None,
        *,
        segment: Any = None,
        exclude: Any = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw one list for this ``segment``. See `Sampler.sample_assortment`."""
        return self._route(segment).sample_assortment(
            user_id,
            exclude=exclude,
            random_state=random_state,
            salt=self.salt if salt is None else salt,
            return_probability=return_probability,
        )

    def predict(
        self,
        requests: Any,
        *,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw a list for each request, routed by its ``by`` column. See `Sampler.predict`."""
        table = read_requests(requests, self.by)
        random = None if random_state is None else generator(random_state)
        salt = self.salt if salt is None else salt
        routes: dict[Sampler, list[int]] = {}
        for row, segment in enumerate(table.segments or ()):
            routes.setdefault(self._route(segment), []).append(row)

        lists, chances = np.empty(table.n, object), np.empty(table.n)
        with collector_paused(table.n):
            for sampler, rows in routes.items():
                drawn = sampler._serve(table.take(rows), random, salt, return_probability)
                if return_probability:
                    drawn, chances[rows] = drawn
                lists[rows] = np.fromiter(drawn, object, len(rows))
        return (lists.tolist(), chances) if return_probability else lists.tolist()

    def rotation(
        self,
        worker: int | None = None,
        n_workers: int | None = None,
        *,
        segment: Any = None,
        start: int = 0,
    ) -> Rotation:
        """Return a rotation through one ``segment``'s policy. See `Sampler.rotation`."""
        sampler = self._route(segment)
        return Rotation(sampler._distribution, sampler._stream, self.salt, worker, n_workers, start)

    def _route(self, segment: Any) -> Sampler:
        text = segment if type(segment) is str else id_text(segment, self.by)
        if text in self._samplers:
            return self._samplers[text]
        if text and (meant := self._spellings.get(_loosely(text))) is not None:
            warnings.warn(
                f"{self.by} {text!r} has no policy of its own and gets the pooled one; "
                f"the segment that has one is spelt {meant!r}",
                DataWarning,
                stacklevel=3,
            )
        return self._pooled


def _loosely(text: str) -> str:
    """Drop what exports tend to change: case, outer spaces, and zeros around a whole number."""
    return re.sub(r"^0*(\d+?)(\.0*)?$", r"\1", text.strip().casefold())
