"""The methods that draw lists, which every sampler and every policy has."""

from abc import ABC, abstractmethod
from typing import Literal, overload

from fairrec._core.seeds import Seed
from fairrec._core.types import Id, Json, RequestsLike
from fairrec.exceptions import ParameterError, PolicyFileError
from fairrec.serving._items import ItemIndex
from fairrec.serving._live.controller import Controller
from fairrec.serving._plan import Offer, ServedPlan
from fairrec.serving._rotation import Rotation
from fairrec.serving.distribution import Draw, Draws
from fairrec.serving.requests import Requests, read_requests

STATE_VERSION = 1


class ListServer(ABC):
    """Draws lists through a sampler."""

    @abstractmethod
    def _server(self) -> "BaseSampler": ...

    @overload
    def sample_assortment(
        self,
        user_id: object = None,
        *,
        segment: object = None,
        exclude: object = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: Literal[False] = False,
    ) -> list[Id]: ...
    @overload
    def sample_assortment(
        self,
        user_id: object = None,
        *,
        segment: object = None,
        exclude: object = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: Literal[True],
    ) -> Draw: ...
    def sample_assortment(
        self,
        user_id: object = None,
        *,
        segment: object = None,
        exclude: object = None,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> list[Id] | Draw:
        """Draw one list of item ids.

        With position weights it comes in the planned order. Otherwise a personalised list comes
        best first, and any other is shuffled.

        Parameters
        ----------
        user_id : int or str, optional
            Fixes the list and its order, in every process, until the salt changes.
        segment : optional
            The request's segment, for a segmented policy. An unknown one gets the pooled policy.
        exclude : list of item ids, optional
            Items to take out of the drawn list. Only a personalised policy replaces them.
        random_state : int or Generator, optional
            Seeds this call alone. A user id takes precedence.
        salt : str, optional
            Replaces the policy's salt for this call.
        return_probability : bool
            Also return the chance of serving this set of items, given ``exclude``. With position
            weights it is the chance of these items in this order.

        Returns
        -------
        list, or (list, float)
        """
        server = self._server()
        salt = server.salt if salt is None else salt
        drawn = server._draw(user_id, segment, exclude, random_state, salt, return_probability)
        return drawn if return_probability else drawn[0]

    @overload
    def predict(
        self,
        requests: RequestsLike,
        *,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: Literal[False] = False,
    ) -> list[list[Id]]: ...
    @overload
    def predict(
        self,
        requests: RequestsLike,
        *,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: Literal[True],
    ) -> Draws: ...
    def predict(
        self,
        requests: RequestsLike,
        *,
        random_state: Seed = None,
        salt: str | None = None,
        return_probability: bool = False,
    ) -> list[list[Id]] | Draws:
        """Draw one list for each request.

        Parameters
        ----------
        requests : frame, dict of columns, list of dicts, or list of user ids
            The optional columns ``user_id`` and ``exclude`` (a list in each cell) mean what they
            do in `sample_assortment`, as do the other arguments. A segmented policy needs its
            ``by`` column. Other columns are ignored.

        Returns
        -------
        list of lists, or (list of lists, array of probabilities)
        """
        server = self._server()
        table, salt = read_requests(requests, server.by), server.salt if salt is None else salt
        drawn = server._draw_many(table, random_state, salt, return_probability)
        return drawn if return_probability else drawn[0]

    def rotation(
        self,
        worker: int | None = None,
        n_workers: int | None = None,
        *,
        segment: object = None,
        start: int = 0,
    ) -> Rotation:
        """Return a rotation, which follows the planned exposure more closely than random draws.

        It knows no users, so a personalised policy rotates through its lists for unknown users.

        Parameters
        ----------
        worker, n_workers : int, optional
            This worker's number, from 0, and how many share the traffic. With them, the lists
            depend only on these arguments and the salt. Without, the starting point is random.
        segment : optional
            The segment to rotate through, for a segmented policy.
        start : int
            How many lists this worker has served, to resume after a restart.
        """
        return self._server()._rotation(segment, worker, n_workers, start)

    def controller(self, state: Json | None = None) -> Controller:
        """Return a server that keeps the policy's rules over the traffic that really comes.

        Parameters
        ----------
        state : dict, optional
            What `Controller.state` returned, for this policy or an earlier one.
        """
        return Controller(self._server(), state)


class BaseSampler(ListServer):
    """What `load_sampler` returns for any kind of policy. Safe across threads and forks."""

    by: str | None = None
    """The column of the requests that names the segment, if there are segments."""
    salt: str

    def _server(self) -> "BaseSampler":
        return self

    @abstractmethod
    def _draw(
        self,
        user_id: object,
        segment: object,
        exclude: object,
        random_state: Seed,
        salt: str,
        with_chance: bool,
    ) -> Draw: ...

    @abstractmethod
    def _draw_many(
        self, requests: Requests, random_state: Seed, salt: str, with_chance: bool
    ) -> Draws: ...

    @abstractmethod
    def _rotation(
        self, segment: object, worker: int | None, n_workers: int | None, start: int
    ) -> Rotation: ...

    @abstractmethod
    def _items(self, segment: object) -> ItemIndex: ...

    def _has_segment(self, segment: object) -> bool:
        return False

    def _has_account(self, account: str) -> bool:
        return not account

    @abstractmethod
    def _plan(self, account: str) -> ServedPlan:
        """Return the items and rules of one part of the traffic that is fair by itself."""

    @abstractmethod
    def _offer(self, user_id: object, segment: object) -> Offer:
        """Return what a request may be shown if it brings no scores or candidates."""


def refuse_segment(segment: object) -> None:
    if segment is not None:
        raise ParameterError(f"this policy has no segments, so segment={segment!r} cannot apply")


def check_state(state: Json) -> None:
    if state["version"] > STATE_VERSION:
        raise PolicyFileError("this sampler was pickled by a newer release: upgrade fairrec")
