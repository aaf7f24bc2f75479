"""One price per item from a log: the median, which a few mistyped prices cannot move."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def count_prices(items: pd.Index, item: np.ndarray, price: np.ndarray) -> pd.DataFrame:
    """Return how many rows each item has at each positive price."""
    level, prices = pd.factorize(price)
    pairs = pd.Series(level * len(items) + item, copy=False).value_counts(sort=False)
    levels, places = np.divmod(pairs.index.to_numpy(), max(len(items), 1))
    table = pd.DataFrame(
        {"item_id": items[places], "price": np.append(prices, 0)[levels], "rows": pairs.to_numpy()}
    )
    return table[table["price"] > 0]


def median_prices(counts: Iterable[pd.DataFrame]) -> pd.Series:
    """Return the median price by item id, given `count_prices` of each part of a log."""
    table = pd.concat(counts).sort_values("price", ignore_index=True)
    rows = table.groupby("item_id", sort=False)["rows"]
    reached, half = rows.cumsum(), rows.transform("sum") / 2
    lower = table[reached >= half].groupby("item_id", sort=False)["price"].first()
    upper = table[reached > half].groupby("item_id", sort=False)["price"].first()
    return (lower + upper) / 2
