"""A simulated shop whose customers differ in taste."""

import numpy as np
import pandas as pd

from fairrec._core.checks import whole_number
from fairrec.datasets._simulate import Shop, simulated_catalogue

_ITEMS_PER_STYLE = 25
# What an item of a customer's first and second style gains in log weight.
_LIKING = (3.0, 2.0)
_DAYS = 90


def simulate_tastes(
    n_users: int = 1_000,
    n_items: int = 200,
    purchases: int = 15,
    *,
    random_state: int | np.random.Generator | None = 0,
) -> Shop:
    """Simulate customers who each favour two styles, and buy by a logit with their own weights.

    Parameters
    ----------
    n_users, n_items : int
        The numbers of customers and of items. There is a style for about every 25 items.
    purchases : int
        The mean number of items that a customer buys. Nobody buys an item twice, or more than
        half of the catalogue.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    Shop
        A log of events (``user_id``, ``item_id``, ``timestamp``), the catalogue with a column
        ``style``, and each item's true weight as a mean over the customers.

    Examples
    --------
    >>> shop = simulate_tastes(n_users=50, n_items=30)
    >>> shop.log["user_id"].nunique(), len(shop.catalogue)
    (50, 30)
    """
    n_users, n_items = whole_number("n_users", n_users, 1), whole_number("n_items", n_items, 2)
    purchases = whole_number("purchases", purchases, 1)
    random = np.random.default_rng(random_state)
    catalogue, appeal = simulated_catalogue(n_items, random)
    n_styles = max(3, n_items // _ITEMS_PER_STYLE)
    style = random.integers(n_styles, size=n_items)
    counts = np.minimum(1 + random.poisson(purchases - 1, n_users), n_items // 2)
    bought, totals = [], np.zeros(n_items)
    for count in counts:
        liking = np.zeros(n_styles)
        liking[random.choice(n_styles, len(_LIKING), replace=False)] = _LIKING
        weights = appeal**1.5 * np.exp(liking[style])
        totals += weights / weights.sum()
        # Sorting with Gumbel noise draws from the logit again and again, without repeats.
        bought.append(np.argsort(-np.log(weights) - random.gumbel(size=n_items))[:count])

    users = pd.Index([f"user-{user + 1:0{len(str(n_users))}d}" for user in range(n_users)])
    ids, seconds = (
        pd.Index(catalogue["item_id"]),
        random.integers(_DAYS * 86_400, size=counts.sum()),
    )
    log = pd.DataFrame(
        {
            "user_id": users.repeat(counts),
            "item_id": ids.take(np.concatenate(bought)),
            "timestamp": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s"),
        }
    )
    log = log.sort_values("timestamp", kind="stable", ignore_index=True)
    catalogue["style"] = [f"style-{number + 1}" for number in style]
    return Shop(log, catalogue, pd.Series(totals / n_users, ids, name="weight"))
