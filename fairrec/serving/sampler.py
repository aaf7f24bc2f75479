"""Random and per-user draws from one policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fairrec._core.seeds import Seed, Stream, generator
from fairrec.serving._requests import Requests, read_requests
from fairrec.serving._rotation import Rotation
from fairrec.serving.distribution import Distribution
from fairrec.serving.keys import random_keys, user_key, user_keys


class Sampler:
    """Serves a distribution over assortments. Safe across threads and forks.

    Get one from `load_sampler`, or make one from a `Solution`.

    Parameters
    ----------
    ids : sequence
        The item id at each position.
    assortments : sequence of sequences of int
        Distinct sets of positions.
    probabilities : array
        One per assortment, summing to 1.
    salt : str
        Users keep their lists until this changes.
    random_state : int, Generator or None
        Seeds the draws that have no user id. In any other process they start afresh.
    """

    def __init__(
        self,
        ids: Sequence[Any],
        assortments: Sequence[Sequence[int]],
        probabilities: Any,
        *,
        salt: str = "",
        random_state: Seed = None,
    ) -> None:
        self._distribution = Distribution(ids, assortments, probabilities)
        self._stream = Stream(random_state)
        self.salt = salt

    def sample_assortment(
        self,
        user_id: Any = None,
        *,
        exclude: Any = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw one list of item ids, in shuffled order.

        Parameters
        ----------
        user_id : int or str, optional
            Fixes the list and its order, in every process, until the salt changes.
        exclude : list of item ids, optional
            Items to take out of the drawn list. Nothing replaces them.
        random_state : int or Generator, optional
            Seeds this call alone. A user id takes precedence.
        salt : str, optional
            Replaces the policy's salt for this call.
        return_probability : bool
            Also return the chance of serving this set of items, given ``exclude``.

        Returns
        -------
        list, or (list, float)
        """
        key = None if user_id is None else user_key(user_id, self.salt if salt is None else salt)
        if key is None:
            index, items = self._distribution.draw(self._generator(random_state))
        else:
            index, items = self._distribution.at_key(key)
        return self._distribution.serve(index, items, exclude, return_probability)

    def predict(
        self,
        requests: Any,
        *,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> Any:
        """Draw one list for each request.

        Parameters
        ----------
        requests : frame, dict of columns, list of dicts, or list of user ids
            The optional columns ``user_id`` and ``exclude`` (a list in each cell) mean what they
            do in `sample_assortment`, as do the other arguments. Other columns are ignored.

        Returns
        -------
        list of lists, or (list of lists, array of probabilities)
        """
        return self._serve(read_requests(requests), random_state, salt, return_probability)

    def rotation(
        self, worker: int | None = None, n_workers: int | None = None, *, start: int = 0
    ) -> Rotation:
        """Return a rotation, which follows the planned exposure more closely than random draws.

        Parameters
        ----------
        worker, n_workers : int, optional
            This worker's number, from 0, and how many share the traffic. With them, the lists
            depend only on these arguments and the salt. Without, the starting point is random.
        start : int
            How many lists this worker has served, to resume after a restart.
        """
        return Rotation(self._distribution, self._stream, self.salt, worker, n_workers, start)

    def _generator(self, random_state: Seed) -> np.random.Generator:
        return self._stream.generator() if random_state is None else generator(random_state)

    def _serve(
        self, requests: Requests, random_state: Seed, salt: str | None, return_probability: bool
    ) -> Any:
        random = self._generator(random_state)
        if requests.user_ids is None:
            keys = random_keys(random, requests.n)
        else:
            keys, missing = user_keys(requests.user_ids, self.salt if salt is None else salt)
            keys[missing] = random_keys(random, int(missing.sum()))
        return self._distribution.serve_keys(keys, requests.excluded, return_probability)
