"""The price of one unit, in a log whose amounts may be for a whole line of an order."""

import numpy as np
import pandas as pd

from fairrec._core.text import quoted
from fairrec.logs.columns.names import LOG, words
from fairrec.logs.notes import Reading
from fairrec.logs.values.ids import codes_of
from fairrec.logs.values.numbers import SAMPLE_ROWS

_TOTALS = {"total", "subtotal", "amount", "value", "revenue", "sales", "sum", "spend", "paid"}


def with_unit_prices(frame: pd.DataFrame, reading: Reading, *, asked: bool) -> pd.DataFrame:
    """Work out ``price`` from a line's total, which is a column of its own or passes for a price.

    `asked` says that the user named the column of totals, which then outranks any price.
    """
    if "line_total" in frame and (asked or "price" not in frame):
        reading.columns["price"] = reading.name("line_total")
        totals = frame["line_total"]
    elif {"price", "quantity"} <= set(frame) and _are_totals(frame.iloc[:SAMPLE_ROWS], reading):
        totals = frame["price"]
    else:
        return frame
    if "quantity" not in frame:
        return frame.assign(price=totals)
    reading.note(
        f"Column {quoted(reading.name('price'))} was read as each line's total, and divided by its "
        "quantity."
    )
    quantity = _floats(frame["quantity"])
    with np.errstate(over="ignore", invalid="ignore"):  # The rules refuse what is not finite.
        prices = _floats(totals) / np.where(quantity == 0, np.nan, quantity)
        # Tills differ on the sign of a return's total. Rounding keeps equal prices equal.
        return frame.assign(price=np.where(quantity < 0, np.abs(prices), prices).round(9))


def _are_totals(sample: pd.DataFrame, reading: Reading) -> bool:
    """Say whether an item's price plainly grows with its quantity, and warn if it only may."""
    price, quantity = _floats(sample["price"]), _floats(sample["quantity"])
    sold = (price > 0) & (quantity > 0) & np.isfinite(price + quantity)
    if "line_total" in reading.columns or not (quantity[sold] > 1).any():
        return False
    item, price, quantity = codes_of(sample["item_id"])[sold], price[sold], quantity[sold]
    order = np.argsort(item, kind="stable")
    rise, more = np.diff(np.log(price[order])), np.diff(np.log(quantity[order]))
    # Each pair of an item's rows with different quantities is a vote.
    votes = (np.diff(item[order]) == 0) & (more != 0)
    slopes = rise[votes] / more[votes]
    if len(slopes) >= 5 and (np.abs(slopes - 1) < 0.1).mean() > 0.7:
        return True
    name = reading.name("price")
    if len(slopes):
        likely = np.median(slopes) > 0.5
    else:
        cents = 100 * (price / quantity)[quantity > 1]
        divides = np.allclose(cents, cents.round(), rtol=0) and quantity.max() > 10
        likely = bool(words(name) & _TOTALS) or (divides and "unit" not in str(name).lower())
    if likely:
        reading.warn(
            f"Column {quoted(name)} was read as the price of one unit. If it is the total for the "
            f"row's quantity, use {LOG.option('line_total', name)} in its place; if not, "
            f"{LOG.option('line_total', None)}."
        )
    return False


def _floats(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)
