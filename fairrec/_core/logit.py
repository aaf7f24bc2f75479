"""The multinomial logit's shares: from a list, item i is chosen with chance w_i / (1 + Σ w)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

LEAST_SHOWN = 1e-9
"""Below this exposure, one impression in a billion, an item does not count as shown."""


def choice_chances(weights: np.ndarray, lists: np.ndarray | None = None) -> np.ndarray:
    """Return the chance that each slot's item is chosen, from the weight that it has in that slot.

    Each row of ``weights`` is a list, with 0 for an empty slot. Or the slots of all lists stand in
    one flat array, and ``lists`` numbers the list of each.
    """
    if lists is None:
        return weights / (1 + weights.sum(axis=-1, keepdims=True))
    return weights / (1 + np.bincount(lists, weights)[lists])


def item_shares(
    weights: np.ndarray,
    assortments: Sequence[Sequence[int]],
    probabilities: ArrayLike,
    position_weights: Sequence[float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each item's exposure and market share under a distribution over lists."""
    sizes = np.fromiter(map(len, assortments), np.intp, len(assortments))
    members = np.fromiter((i for items in assortments for i in items), np.intp)
    lists = np.repeat(np.arange(len(sizes)), sizes)
    attention = np.ones(len(members))
    if position_weights is not None:
        slots = np.arange(len(members)) - (np.cumsum(sizes) - sizes)[lists]
        attention = np.asarray(position_weights)[slots]
    served = np.asarray(probabilities, float)[lists]
    chosen = served * choice_chances(attention * weights[members], lists)
    exposure = np.bincount(members, served * attention, len(weights))
    return exposure.astype(float), np.bincount(members, chosen, len(weights)).astype(float)


def is_shown(exposure: ArrayLike) -> np.ndarray:
    """Return which items count as shown. Every summary, plot and run uses this one definition."""
    return np.asarray(exposure, float) >= LEAST_SHOWN
