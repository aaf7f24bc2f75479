"""The stateful server."""

import threading
from copy import deepcopy
from typing import Literal, Protocol

from fairrec._core.ids import id_list, id_text
from fairrec._core.types import Id, Json, RequestsLike
from fairrec.exceptions import ParameterError, PolicyFileError
from fairrec.serving._live.desk import Desk, Request
from fairrec.serving._live.inputs import read_items
from fairrec.serving._live.report import LiveReport, report_on
from fairrec.serving._plan import Offer, ServedPlan
from fairrec.serving.fields import COUNT, OBJECT, TEXT, column, field, one_of
from fairrec.serving.requests import read_requests

_FORMAT, _VERSION = "fairrec-controller", 1


class Steerable(Protocol):
    """What a controller needs of a sampler. See `BaseSampler`."""

    by: str | None

    def _has_account(self, account: str) -> bool: ...

    def _plan(self, account: str) -> ServedPlan: ...

    def _offer(self, user_id: object, segment: object) -> Offer: ...


class Controller:
    """Keeps a policy's rules over the traffic that really comes. Safe across threads.

    Made by the ``controller`` method of a policy or a sampler. It builds each list for its request,
    and raises the price of an item or group that is owed exposure until the debt is paid.

    Examples
    --------
    >>> from fairrec import FairAssortmentPolicy
    >>> from fairrec.datasets import simulate_shop
    >>> log, catalogue, _ = simulate_shop(n_items=8, n_impressions=500)
    >>> policy = FairAssortmentPolicy(k=3, min_size=3, fair_share=0.5).fit(log, items=catalogue)
    >>> live = policy.controller()
    >>> allowed = ["sku-1", "sku-2", "sku-3", "sku-4"]
    >>> sorted(live.sample_assortment(candidates=allowed, exclude=["sku-2"]))
    ['sku-1', 'sku-3', 'sku-4']
    >>> policy.controller(state=live.state()).report().requests
    1
    """

    __module__ = "fairrec.serving"  # Its public home, which pickles name.

    def __init__(self, sampler: Steerable, state: Json | None = None) -> None:
        self._sampler, self._lock = sampler, threading.Lock()
        self._added: dict[str, Json] = {}
        self._removed: set[str] = set()
        self._short_lists = 0
        self._desks = {"": self._desk("", self._added, self._removed)}
        if state is not None:
            try:
                self._restore(state)
            except PolicyFileError as error:
                raise ParameterError(f"this is not a controller's state: {error}") from None

    def sample_assortment(
        self,
        user_id: object = None,
        *,
        scores: object = None,
        exclude: object = None,
        candidates: object = None,
        segment: object = None,
        return_probability: Literal[False] = False,
    ) -> list[Id]:
        """Return the list for one request, and count it as shown.

        Parameters
        ----------
        user_id : int or str, optional
            With a personalised policy, gives the user's candidates and bars what they have seen.
        scores : dict, Series or array, optional
            Fresh scores by item id, or in the order of ``candidates``. Higher is better. Without
            ``candidates``, the list is made of these items wherever they can fill it.
        exclude : list of item ids, optional
            Items that the list must not hold.
        candidates : list of item ids, optional
            The only items that the list may hold.
        segment : optional
            The request's segment, for a segmented policy.
        return_probability : False
            A controller draws nothing at random, so its lists have no propensity.
        """
        _refuse_probability(return_probability)
        with self._lock:
            return self._serve(*self._read(user_id, segment, scores, exclude, candidates))

    def predict(
        self, requests: RequestsLike, *, return_probability: Literal[False] = False
    ) -> list[list[Id]]:
        """Serve each row in turn. Its columns are the arguments of `sample_assortment`.

        If a request is refused, the whole batch is, and none of its lists counts as shown.
        """
        _refuse_probability(return_probability)
        table = read_requests(requests, self._sampler.by, live=True)
        given = table.user_ids, table.segments, table.scores, table.excluded, table.candidates
        rows = zip(*(cells or [None] * table.n for cells in given), strict=True)
        with self._lock:
            read = [self._read(*row) for row in rows]
            return [self._serve(*request) for request in read]

    def add_items(self, items: object) -> None:
        """Let new items join, or removed ones return. Their floors count from now.

        Parameters
        ----------
        items : frame, list of dicts, or list of ids
            The columns are ``item_id`` and, optionally, ``weight``, ``revenue``, ``quality``,
            ``group``, ``min_exposure`` and ``max_exposure``. A missing weight, revenue or quality
            is the median of the policy's items. An item of the policy keeps its own figures.
        """
        new = {str(item["item_id"]): item for item in read_items(items)}
        with self._lock:
            returning = {text for text in self._removed & new.keys() if len(new[text]) == 1}
            joining = {text: item for text, item in new.items() if text not in returning}
            self._restock(self._added | joining, self._removed - new.keys())

    def remove_items(self, items: object) -> None:
        """Take sold-out items out of every list, and cancel what they are owed."""
        ids = id_list(items, "items")
        texts = {id_text(item, "an item id") for item in ids} - {""}
        with self._lock:
            self._desks[""].index.excluded(ids, "items")  # For its errors and warnings.
            self._restock(self._added, self._removed | texts)

    def state(self) -> Json:
        """Return all that the controller has learnt, as plain data that JSON can hold.

        Pass it to ``controller(state=...)`` of the same policy, to go on exactly as this one
        would, or of a later policy, which takes over each debt and price by item id.
        """
        with self._lock:
            return {
                "format": _FORMAT,
                "version": _VERSION,
                "added": deepcopy(list(self._added.values())),
                "removed": sorted(self._removed),
                "short_lists": self._short_lists,
                "accounts": {name: desk.ledger.state() for name, desk in self._desks.items()},
            }

    def report(self) -> LiveReport:
        """Return realised against due exposure, and the floors that the traffic does not allow."""
        with self._lock:
            ledgers = {name: deepcopy(desk.ledger) for name, desk in self._desks.items()}
            short_lists = self._short_lists
        for ledger in ledgers.values():
            ledger.settle()
        return report_on({name: it for name, it in ledgers.items() if it.requests}, short_lists)

    def _read(
        self, user_id: object, segment: object, scores: object, exclude: object, candidates: object
    ) -> tuple[Desk, Request]:
        offer = self._sampler._offer(user_id, segment)
        if offer.account not in self._desks:
            self._desks[offer.account] = self._desk(offer.account, self._added, self._removed)
        desk = self._desks[offer.account]
        return desk, desk.read(offer, scores, exclude, candidates)

    def _serve(self, desk: Desk, request: Request) -> list[Id]:
        items = desk.serve(request)
        self._short_lists += len(items) < desk.ledger.plan.asked.min_size
        return items

    def _desk(self, account: str, added: dict[str, Json], removed: set[str]) -> Desk:
        return Desk(self._sampler._plan(account), list(added.values()), removed)

    def _restock(self, added: dict[str, Json], removed: set[str]) -> None:
        """Change the items of every account, or of none."""
        desks = {name: self._desk(name, added, removed) for name in self._desks}
        for name, desk in desks.items():
            self._desks[name].ledger.settle()
            desk.ledger.restore(self._desks[name].ledger.state(), "")
        self._desks, self._added, self._removed = desks, added, removed

    def _restore(self, state: Json) -> None:
        if not isinstance(state, dict):
            raise PolicyFileError(f"it is a {type(state).__name__}, and state() returns a dict")
        field(state, "", "format", one_of(_FORMAT))
        if field(state, "", "version", COUNT) > _VERSION:
            raise ParameterError("this state comes from a newer release: upgrade fairrec")
        added = read_items(column(state, "", "added", OBJECT))
        self._added = {str(item["item_id"]): item for item in added}
        self._removed = set(column(state, "", "removed", TEXT))
        self._short_lists = field(state, "", "short_lists", COUNT)
        accounts = field(state, "", "accounts", OBJECT)
        for name in filter(self._sampler._has_account, dict.fromkeys(["", *accounts])):
            self._desks[name] = self._desk(name, self._added, self._removed)
            saved = field(accounts, "accounts.", name, OBJECT)
            self._desks[name].ledger.restore(saved, f"accounts[{name!r}].")

    def __reduce__(self) -> tuple[type["Controller"], tuple[Steerable, Json]]:
        return type(self), (self._sampler, self.state())


def _refuse_probability(asked: bool) -> None:
    if asked:
        raise ParameterError(
            "a controller's list follows from its state, not from a random draw, so it has no "
            "propensity to log: for off-policy estimates, serve some traffic from the sampler"
        )
