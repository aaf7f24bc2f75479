"""Confidence intervals for rates, valid however rare the event is.

An audit looks at the extremes of many items, and so at the far tails of small counts, where
normal intervals are much too narrow. Nothing here relies on that approximation.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import betaincinv, expit, gammaincinv, stdtrit

_RATES = np.r_[expit(np.linspace(-22, 22, 881)), 1.0]
# A user's impressions pass as independent only if both measures of likeness are negligible.
_MAX_DESIGN_EFFECT = 1.1
_MAX_CORRELATION = 0.02


def binomial_interval(
    counts: np.ndarray, trials: np.ndarray | float, error_rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Clopper-Pearson interval for the rate behind each count."""

    def lower(hits: np.ndarray, misses: np.ndarray) -> np.ndarray:
        bound = betaincinv(np.maximum(hits, 1e-9), np.maximum(misses, 0) + 1, error_rate / 2)
        return np.where(hits > 0, bound, 0.0)

    return lower(counts, trials - counts), 1 - lower(trials - counts, counts)


def bounded_interval(
    totals: np.ndarray, sizes: np.ndarray, repeats: np.ndarray, error_rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return Chernoff intervals for the mean of values in [0, 1] that come in clusters.

    There are ``repeats[k]`` clusters of ``sizes[k]`` values. Clusters are independent; the values
    within one may depend on each other in any way. The worst case is a cluster that is all ones
    or all zeros, and its moment generating function bounds every other.
    """
    count = float(sizes @ repeats)
    weakest = 0.5 / np.sqrt(sizes**2.0 @ repeats)
    strongest = 40 / sizes.min()
    tilts = np.geomspace(weakest, strongest, 2 + int(5 * np.log(strongest / weakest)))
    rates = _RATES[:, None]
    cumulant = np.zeros((len(_RATES), len(tilts)))
    for size, repeat in zip(sizes, repeats, strict=True):
        cumulant += repeat * np.log(rates + (1 - rates) * np.exp(-tilts * size))
    excess = (cumulant + np.log(2 / error_rate)) / tilts
    # At each rate, a total this high has a chance of at most error_rate / 2.
    surprising, tilt = count + excess.min(axis=1), tilts[excess.argmin(axis=1)]
    decay = np.exp(-np.outer(tilt, sizes))
    slope = (1 - decay) / (rates + (1 - rates) * decay) @ repeats / tilt

    def lower(total: np.ndarray) -> np.ndarray:
        # That curve is concave, so its tangents at the nearest rates err on the safe side.
        near = np.clip(np.searchsorted(surprising, total) - np.c_[[1, 0]], 0, len(_RATES) - 1)
        return np.clip((_RATES[near] + (total - surprising[near]) / slope[near]).max(axis=0), 0, 1)

    return lower(totals), 1 - lower(count - totals)


def bernstein_interval(
    totals: np.ndarray, squares: np.ndarray, trials: float, error_rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return Maurer and Pontil's empirical Bernstein intervals for independent values in [0, 1].

    They beat `bounded_interval` where the values seldom come near 0 and 1.
    """
    if trials < 2:
        return np.zeros(len(totals)), np.ones(len(totals))
    mean, level = totals / trials, np.log(4 / error_rate)
    variance = np.maximum(squares - trials * mean**2, 0) / (trials - 1)
    margin = np.sqrt(2 * variance * level / trials) + 7 * level / (3 * (trials - 1))
    return np.maximum(mean - margin, 0), np.minimum(mean + margin, 1)


def ratio_interval(log_errors: np.ndarray, error_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors between which a true weight lies, relative to a fitted one.

    A log weight's standard error is read as that of a Poisson count, whose exact interval holds
    with few clicks where a symmetric one does not.
    """
    events = 1 / np.clip(log_errors, 1e-6, 1e3) ** 2
    lower, upper = gammaincinv(events, error_rate / 2), gammaincinv(events + 1, 1 - error_rate / 2)
    return np.maximum(lower / events, 1e-100), upper / events


def users_repeat(values: sparse.csr_array, times: np.ndarray, users: np.ndarray) -> bool:
    """Tell whether one user's impressions may be more alike than those of strangers.

    `values` is impressions × items, and each impression stands for `times` identical ones.
    """
    visits = np.bincount(users, times)
    count = visits.sum()
    others = visits @ visits / count - 1  # Other impressions by the same user, on average.
    mean = times @ values / count
    alone = times @ values.multiply(values).sum(axis=1) - count * (mean @ mean)
    if others <= 1e-12:
        return False
    if len(visits) < 2 or alone <= 1e-12 * count * (mean @ mean):
        return True  # Nothing varies, so the log cannot show independence.
    by_user = sparse.csr_array((times, (users, np.arange(len(users))))) @ values
    together = (
        by_user.multiply(by_user).sum()
        - 2 * visits @ (by_user @ mean)
        + (visits @ visits) * (mean @ mean)
    )
    design_effect = together / alone
    return bool(
        design_effect > _MAX_DESIGN_EFFECT or (design_effect - 1) / others > _MAX_CORRELATION
    )


def gamma_interval(
    estimate: float, variance: float, jump: float, error_rate: float
) -> tuple[float, float]:
    """Return Fay and Feuer's interval for a weighted count of rare events.

    It tends to the normal interval as events become many. With few it leans upward, leaving room
    for one more event of size `jump`, so it does not collapse when none was seen.
    """

    def quantile(level: float, mean: float, spread: float) -> float:
        if mean <= 0 or spread <= 0:
            return max(mean, 0.0)
        return float(gammaincinv(mean**2 / spread, level)) * spread / mean

    return (
        quantile(error_rate / 2, estimate, variance),
        quantile(1 - error_rate / 2, max(estimate, 0.0) + jump, variance + jump**2),
    )


def mean_interval(
    totals: ArrayLike,
    squares: ArrayLike,
    count: ArrayLike,
    least: ArrayLike,
    most: ArrayLike,
    error_rate: float,
) -> np.ndarray:
    """Return the mean of independent values from `least` to `most`, then its two bounds.

    The normal interval collapses when every value seen is the same, as with an item that was never
    a hit. So each bound is that of the sample with one more value at its own end of the range,
    which for counts is close to the exact binomial interval. The mean of no values is NaN.
    """
    totals, squares, count, least, most = np.broadcast_arrays(totals, squares, count, least, most)
    n = np.where(count > 0, count, np.nan)

    def bound(end: np.ndarray, side: int) -> np.ndarray:
        mean = (totals + end) / (n + 1)
        variance = np.maximum(squares + end**2 - (n + 1) * mean**2, 0) / n
        return mean + side * stdtrit(n, 1 - error_rate / 2) * np.sqrt(variance / (n + 1))

    return np.clip([totals / n, bound(least, -1), bound(most, 1)], least, most)
