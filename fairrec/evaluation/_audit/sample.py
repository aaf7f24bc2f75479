"""How many lists some traffic holds, and how far chance alone can move its rates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from fairrec.evaluation._intervals import (
    bernstein_interval,
    binomial_interval,
    bounded_interval,
    users_repeat,
)
from fairrec.evaluation._lists import ListMix
from fairrec.evaluation._served import ServingLog
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.names import LOG

_MOST_SIZES = 100


class Volume(NamedTuple):
    """The number of lists served, and its variance if the log does not settle it."""

    lists: float
    variance: float = 0.0
    note: str = ""


def volume_of(
    served: ServingLog, planned: tuple[ListMix, np.ndarray] | None, n_lists: float | None
) -> Volume:
    """Count the lists. A row per item shown leaves no trace of an empty list.

    `planned` is what `planned_lists` gives for them.
    """
    logged = float(served.times.sum())
    most = served.matrix().T @ served.times
    if n_lists is not None:
        least = logged if served.whole else most.max()
        if n_lists < least:
            raise ParameterError(f"n_lists is {n_lists:,}, but the log needs at least {least:,.0f}")
        return Volume(n_lists)
    exact = "To settle the number of lists, pass n_lists (--lists)."
    if planned is None:
        alone = "The log has no impression id, so each row was counted as a list of one. "
        remedy = f"Name the id with {LOG.option('impression_id')}, or pass n_lists (--lists)."
        return Volume(logged, note="" if served.whole else alone + remedy)
    mix, which = planned
    chances = mix.probabilities * np.bincount(which, served.times / logged)[mix.distribution]
    traces = np.minimum(mix.sizes, 1) if served.whole else mix.sizes
    mean = chances @ traces
    if (served.whole and (mean > 1 - 1e-9 or not served.sizes.all())) or mean == 0:
        return Volume(logged)
    lists = max(logged / mean, most.max())
    variance = lists * (chances @ (traces / mean - 1) ** 2)
    if served.whole:
        cause = "The policy sometimes serves an empty list and the log has none, so they were"
        return Volume(lists, variance, f"{cause} taken to be unlogged, and added. {exact}")
    cause = "The log has no impression id, so the number of lists was worked out from"
    return Volume(lists, variance, f"{cause} the policy's mean list length. {exact}")


@dataclass(frozen=True, eq=False)
class Sample:
    """Lists in independent clusters: ``repeats[k]`` of them have ``sizes[k]`` lists."""

    served: ServingLog
    volume: Volume
    sizes: np.ndarray
    repeats: np.ndarray
    by_user: bool

    @classmethod
    def of(cls, served: ServingLog, volume: Volume, with_clicks: bool) -> "Sample":
        users, times = served.users, served.times
        by_user = users is not None and any(
            users_repeat(served.matrix(values), times, np.unique(users, return_inverse=True)[1])
            for values in (None, served.clicks)[: 1 + with_clicks]
        )
        sizes, repeats = served.weight, served.shown
        if by_user and users is not None:
            sizes = np.bincount(users, times)
            sizes = sizes[sizes > 0]
            if not served.whole:
                sizes = np.maximum(sizes * volume.lists / times.sum(), served.weight.min())
            repeats = np.ones(len(sizes))
        # Counting a cluster as a larger one is safe, and keeps the sizes few.
        coarse = len(np.unique(sizes)) > _MOST_SIZES
        rounded = 1.1 ** np.ceil(np.log(sizes) / np.log(1.1)) if coarse else sizes
        distinct, kind = np.unique(rounded, return_inverse=True)
        mass = np.bincount(kind, sizes * repeats)
        return cls(served, volume, distinct, mass / mass.sum() * volume.lists / distinct, by_user)

    def rates(
        self, values: sparse.csr_array, error_rate: float, caps: np.ndarray | None = None
    ) -> np.ndarray:
        """Return each column's mean per list, then its lower and its upper bound.

        `values` is lists × columns: counts of events that happen at most once in a list, or with
        `caps` any values up to those.
        """
        lists, served = self.volume.lists, self.served
        scale = np.ones(values.shape[1]) if caps is None else np.where(caps > 0, caps, 1.0)
        totals = served.times @ values / scale
        hits = np.minimum(totals, lists)
        independent = self.sizes.tolist() == [1]
        if independent and caps is None:
            low, high = binomial_interval(hits, lists, error_rate)
        elif independent and served.whole and (served.shown == 1).all():
            squares = served.times @ values.multiply(values) / scale**2
            wide = bounded_interval(hits, self.sizes, self.repeats, error_rate / 2)
            narrow = bernstein_interval(hits, squares, lists, error_rate / 2)
            low, high = np.maximum(wide[0], narrow[0]), np.minimum(wide[1], narrow[1])
        else:
            low, high = bounded_interval(hits, self.sizes, self.repeats, error_rate)
        cluster = self.sizes**2 @ self.repeats / lists
        doubt = -ndtri(error_rate / 2) * np.sqrt(self.volume.variance * cluster) / lists
        mean = totals / lists
        low = np.minimum(low * max(1 - doubt, 0), mean)
        high = np.maximum(np.minimum(high * (1 + doubt), 1), mean)
        return np.array([mean, low, high]) * (scale if caps is None else caps)

    def note(self) -> str:
        if self.by_user:
            return (
                "Users tend to get the same lists or choices again, so each user counts as one "
                "draw, and the intervals are wider."
            )
        if (self.served.weight != 1).any():
            return (
                "A weighted impression counts as one draw. If the weight is how many times the "
                f"list was served, {LOG.option('impressions')} gives narrower intervals."
            )
        if self.served.users is None:
            return (
                "The log has no user id, so lists were taken to be independent draws. If users "
                "keep their lists, log their ids: noise could otherwise pass for a breach."
            )
        return ""
