"""The multinomial logit's likelihood and its derivatives, as sums over shards of slates."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairrec.choice import _kernels
from fairrec.choice._shards import LogShards, add

# Up to here, the product of two exponentials neither overflows nor vanishes.
_SAFE_UTILITY = 200.0
NOISE_COLUMNS = 16


@dataclass(frozen=True)
class Slates:
    """One shard's rows in the form that the kernels read; `_kernels` describes the arrays.

    Row ``chosen[j]`` won ``credit[j]`` of its slate's trials.
    """

    starts: np.ndarray
    item: np.ndarray
    slot: np.ndarray
    features: np.ndarray
    trials: np.ndarray
    chosen: np.ndarray
    credit: np.ndarray


class Utilities(NamedTuple):
    """A value for every parameter that the kernels read."""

    items: np.ndarray
    shared: np.ndarray
    outside: bool


class Derivatives(NamedTuple):
    """The negative log-likelihood and its derivatives; `Likelihood` supplies the item pairs."""

    loss: float
    gradient: np.ndarray
    diagonal: np.ndarray
    pair_sums: np.ndarray
    border: np.ndarray
    corner: np.ndarray
    utilities: Utilities


class Likelihood:
    """A function of ``n_items`` item utilities followed by the global parameters.

    ``to_shared`` maps the global parameters to the kernels' coefficients and slot effects.
    Each method makes one pass over the shards.
    """

    def __init__(
        self, shards: LogShards, n_items: int, to_shared: np.ndarray, outside: bool
    ) -> None:
        self._shards, self._n, self._to_shared, self._outside = shards, n_items, to_shared, outside
        self.item_clicks, self._shared_clicks = shards.reduce(
            _observed, add, n_items, len(to_shared)
        )

    def at(self, parameters: np.ndarray) -> Derivatives:
        items, shared = parameters[: self._n], self._to_shared @ parameters[self._n :]
        utilities = Utilities(items, shared, self._outside)
        total, by_item, by_shared = self._shards.reduce(_moments, add, utilities)
        excess = by_item[:, 0] - self.item_clicks
        return Derivatives(
            loss=float(total - self.item_clicks @ items - self._shared_clicks @ shared),
            gradient=np.concatenate(
                [excess, (by_shared[:, 0] - self._shared_clicks) @ self._to_shared]
            ),
            diagonal=by_item[:, 1],
            pair_sums=np.clip(by_item[:, 2], 0, by_item[:, 1]),
            border=by_item[:, 3:] @ self._to_shared,
            corner=self._to_shared.T @ by_shared[:, 1:] @ self._to_shared,
            utilities=utilities,
        )

    def pair_product(self, point: Derivatives, vector: np.ndarray) -> np.ndarray:
        """Return `pairs` times a vector or columns, without forming the matrix."""
        return self._shards.reduce(_pair_product, add, point.utilities, vector)[0]

    def noise(self, point: Derivatives, seed: int) -> np.ndarray:
        """Return `NOISE_COLUMNS` random columns whose covariance is the Hessian among items."""
        return self._shards.reduce(_noise, add, point.utilities, seed)[0]

    def pairs(self, point: Derivatives) -> np.ndarray:
        """Return the Hessian among items, with zeros on the diagonal: items × items floats."""
        (half,) = self._shards.reduce(_pairs, add, point.utilities)
        return half + half.T


def log_likelihood(shards: LogShards, utilities: Utilities) -> float:
    return float(shards.reduce(_log_likelihood, add, utilities)[0])


def _chances(slates: Slates, utilities: Utilities) -> tuple[float, np.ndarray]:
    chances = np.empty(len(slates.item))
    rows, (items, shared, outside) = (slates.starts, slates.item, slates.slot), utilities
    if slates.features.shape[1] or np.abs(np.append(items, shared)).max() > _SAFE_UTILITY:
        total = _kernels.fill_chances(*rows, slates.features, slates.trials, *utilities, chances)
    else:
        total = _kernels.fill_chances_from_weights(
            *rows, slates.trials, np.exp(items), np.exp(shared), outside, chances
        )
    return total, chances


def _observed(slates: Slates, n_items: int, n_shared: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the clicks of each item, and their total on each shared parameter."""
    chosen, credit = slates.chosen, slates.credit
    shared = credit @ slates.features[chosen]
    n_slots = n_shared - len(shared)
    slots = np.zeros(n_slots)
    if len(slates.slot):
        slots += np.bincount(slates.slot[chosen], credit, n_slots)
    clicks = np.bincount(slates.item[chosen], credit, n_items).astype(float)
    return clicks, np.concatenate([shared, slots])


def _log_likelihood(slates: Slates, utilities: Utilities) -> tuple[float]:
    clicks, shared = _observed(slates, len(utilities.items), len(utilities.shared))
    earned = clicks @ utilities.items + shared @ utilities.shared
    return (earned - _chances(slates, utilities)[0],)


def _moments(slates: Slates, utilities: Utilities) -> tuple[float, np.ndarray, np.ndarray]:
    total, chances = _chances(slates, utilities)
    n_shared = len(utilities.shared)
    by_item = np.zeros((len(utilities.items), 3 + n_shared))
    by_shared = np.zeros((n_shared, 1 + n_shared))
    rows = (slates.starts, slates.item, slates.slot, slates.features, slates.trials)
    _kernels.add_moments(*rows, chances, by_item, by_shared)
    return total, by_item, by_shared


def _pair_product(slates: Slates, utilities: Utilities, vector: np.ndarray) -> tuple[np.ndarray]:
    product = np.zeros(vector.shape)
    chances = _chances(slates, utilities)[1]
    kernel = _kernels.add_pair_product if vector.ndim == 1 else _kernels.add_pair_products
    kernel(
        slates.starts, slates.item, slates.trials, chances, np.ascontiguousarray(vector), product
    )
    return (product,)


def _noise(slates: Slates, utilities: Utilities, seed: int) -> tuple[np.ndarray]:
    noise = np.zeros((len(utilities.items), NOISE_COLUMNS))
    # Shards must not share a stream, and only their content tells them apart.
    random = np.random.default_rng([seed, zlib.crc32(np.ascontiguousarray(slates.item).data)])
    bits = random.integers(2**NOISE_COLUMNS, size=len(slates.item), dtype=np.uint16)
    chances = _chances(slates, utilities)[1]
    _kernels.add_noise(slates.starts, slates.item, slates.trials, chances, bits, noise)
    return (noise,)


def _pairs(slates: Slates, utilities: Utilities) -> tuple[np.ndarray]:
    pairs = np.zeros((len(utilities.items),) * 2)
    chances = _chances(slates, utilities)[1]
    _kernels.add_pairs(slates.starts, slates.item, slates.trials, chances, pairs)
    return (pairs,)
