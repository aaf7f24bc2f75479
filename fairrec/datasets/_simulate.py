"""A simulated shop whose true weights are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fairrec._core.checks import number, whole_number
from fairrec._core.logit import choice_chances
from fairrec.exceptions import ParameterError

_PRODUCTS = ("Lamp", "Kettle", "Chair", "Backpack", "Blanket", "Speaker", "Vase", "Clock")
_COLOURS = ("Red", "Blue", "Green", "Black", "White", "Amber", "Grey")


class Shop(NamedTuple):
    """What `simulate_shop` returns; `simulate_tastes` has a log of its own kind.

    Attributes
    ----------
    log : DataFrame
        A row per item shown: ``impression_id``, ``user_id``, ``item_id``, ``position``,
        ``click`` and ``propensity``, the chance that the item was in the slate.
    catalogue : DataFrame
        ``item_id``, ``title``, ``group`` and ``revenue``.
    weights : Series
        The true weights by item id, at the catalogue's price and a neutral position.
    """

    log: pd.DataFrame
    catalogue: pd.DataFrame
    weights: pd.Series


def simulate_shop(
    n_items: int = 30,
    n_impressions: int = 20_000,
    slate_size: int = 5,
    *,
    position_bias: float = 0.0,
    popularity: float = 0.0,
    price_effect: float = 0.0,
    random_state: int | np.random.Generator | None = 0,
) -> Shop:
    """Simulate visitors who click at most one item of each slate, by a multinomial logit.

    Parameters
    ----------
    n_items, n_impressions, slate_size : int
        The size of the catalogue, the number of slates, and the items in each.
    position_bias : float
        Slot ``p`` multiplies an item's weight in proportion to ``p ** -position_bias``.
    popularity : float
        At 0 slates are uniformly random. Above 0 the shop shows items in proportion to
        ``weight ** popularity`` and tends to put the popular ones first.
    price_effect : float
        The change in log weight for one unit of price. Unless it is 0, prices vary from row to
        row, and the log and the catalogue both get a ``price`` column.
    random_state : int, Generator or None
        The seed. With the same seed and ``n_items``, the catalogue and weights are the same.

    Returns
    -------
    Shop
        The log, the catalogue and the true weights.
    """
    n = whole_number("n_items", n_items, 1)
    impressions = whole_number("n_impressions", n_impressions, 1)
    size = whole_number("slate_size", slate_size, 1)
    if size > n:
        raise ParameterError(f"slate_size ({size}) is larger than n_items ({n})")
    number("position_bias", position_bias)
    number("popularity", popularity, 0, 10)
    number("price_effect", price_effect, -10, 10)

    random = np.random.default_rng(random_state)
    catalogue, weights = simulated_catalogue(n, random)
    propensities = _inclusion_chances(weights**popularity, size)
    slates = _draw_slates(propensities, size, impressions, random)
    rank = popularity * np.log(weights)[slates] + random.gumbel(size=slates.shape)
    slates = np.take_along_axis(slates, np.argsort(-rank, axis=1), axis=1)

    slot_effects = -position_bias * np.log(np.arange(1, size + 1))
    utility = np.log(weights)[slates] + slot_effects - slot_effects.mean()
    extra = {}
    if price_effect:
        catalogue["price"] = catalogue["revenue"]
        listed = catalogue["price"].to_numpy()[slates]
        prices = (listed * random.uniform(0.7, 1.1, slates.shape)).round(2)
        utility += price_effect * (prices - listed)
        extra["price"] = prices.ravel()
    reach = choice_chances(np.exp(utility)).cumsum(axis=1)
    # The slot chosen; one past the last stands for no click.
    chosen = (reach < random.random((impressions, 1))).sum(axis=1)

    ids = pd.Index(catalogue["item_id"])
    log = pd.DataFrame(
        {
            "impression_id": np.repeat(np.arange(impressions), size),
            "user_id": np.repeat(random.integers(impressions // 4 + 1, size=impressions), size),
            "item_id": ids.take(slates.ravel()),
            "position": np.tile(np.arange(1, size + 1), impressions),
            "click": (np.arange(size) == chosen[:, None]).ravel().astype(np.int8),
            "propensity": propensities[slates.ravel()],
            **extra,
        }
    )
    return Shop(log, catalogue, pd.Series(weights, index=ids, name="weight"))


def simulated_catalogue(n: int, random: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the items and their weights; dearer items tend to be clicked less."""
    revenues = random.lognormal(3, 0.5, n).round(2)
    weights = 0.1 * random.lognormal(0, 0.6, n) * (revenues / 20) ** -0.5
    catalogue = pd.DataFrame(
        {
            "item_id": [f"sku-{i + 1:0{len(str(n))}d}" for i in range(n)],
            "title": [
                f"{_COLOURS[i % len(_COLOURS)]} {_PRODUCTS[i % len(_PRODUCTS)].lower()} {i + 1}"
                for i in range(n)
            ],
            "group": [f"seller-{'abcd'[i % 4]}" for i in range(n)],
            "revenue": revenues,
        }
    )
    return catalogue, weights


def _inclusion_chances(scores: np.ndarray, size: int) -> np.ndarray:
    """Return chances in proportion to the scores, capped at 1, that sum to ``size``."""
    chances = np.ones(len(scores))
    free = np.ones(len(scores), dtype=bool)
    while free.any():
        chances[free] = scores[free] * (size - np.count_nonzero(~free)) / scores[free].sum()
        over = chances > 1
        if not over.any():
            break
        chances[over], free[over] = 1, False
    return chances


def _draw_slates(
    chances: np.ndarray, size: int, count: int, random: np.random.Generator
) -> np.ndarray:
    """Draw by systematic sampling, which meets the chances exactly.

    Each small batch gets a fresh order of the items, so that all pairs come to meet.
    """
    n = len(chances)
    batch = max(1, n // 10, count // 5_000)
    slates = np.empty((count, size), dtype=np.int32)
    for start in range(0, count, batch):
        order = random.permutation(n)
        points = random.random((min(batch, count - start), 1)) + np.arange(size)
        found = np.searchsorted(chances[order].cumsum(), points, side="right")
        slates[start : start + batch] = order[np.minimum(found, n - 1)]
    return slates
