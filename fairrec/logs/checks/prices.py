"""The prices in a log: each item's median, which a few typos cannot move, and the fees."""

import re
import shlex
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fairrec._core.text import some
from fairrec.logs.columns.names import key
from fairrec.logs.notes import Reading
from fairrec.logs.values.numbers import as_text

_DESCRIBES = re.compile("(description|title|itemname|productname|^name|bezeichnung)$")
# The whole text must fit: a carriage clock and a postage stamp album are products.
_FEE = (
    r"(.{0,30}[ _-])?(postage|shipping|delivery|freight|handling|fees?|charges|surcharge|commission"
    r"|versand|versandkosten|porto)([ _-](costs?|charges?|fees?))?"
    r"|(amazon|bank|card|service|shipping|delivery)fees?|(next day )?carriage"
    r"|post|manual|samples|discount|adjust(ment)?( .*)?|tax|vat|frais de .*"
)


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


def fees_in(frame: pd.DataFrame) -> list[str]:
    """Return the dear items of an order table whose id or description calls them a fee."""
    if "price" not in frame or "click" in frame or "rating" in frame:
        return []
    price = frame["price"].to_numpy(float, na_value=np.nan)
    if not (price > 0).any():
        return []
    labels = ["item_id", *(label for label in frame if _DESCRIBES.search(key(label)))]
    dear = frame.loc[price > np.median(price[price > 0]), labels].dropna(subset="item_id")
    dear = dear[~dear["item_id"].duplicated()]
    named = [as_text(dear[label]).str.strip().str.fullmatch(_FEE, case=False) for label in labels]
    return as_text(dear["item_id"])[np.any(named, axis=0)].tolist()


def doubt_fees(fees: Iterable[str], reading: Reading) -> None:
    if fees := sorted(set(fees)):
        cells = ",".join(f'"{fee}"' if "," in fee else fee for fee in fees[:20])
        reading.warn(
            f"The log seems to list postage or fees as items: {some(fees, 20)}. They are dear, so "
            "a plan would recommend them and count their revenue. Leave them out with "
            f"--drop-items {shlex.quote(cells)} (in Python, drop_items={fees[:20]})."
        )
