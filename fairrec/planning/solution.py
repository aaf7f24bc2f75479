"""The answer to a planning problem."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A verified distribution over assortments, with a proven bound on the optimum.

    Attributes
    ----------
    assortments : list of tuple of int
        Positions of the items in each assortment, the likeliest assortment first.
    probabilities : ndarray
        One per assortment; they sum to 1.
    revenue : float
        Expected revenue per impression.
    upper_bound : float
        No distribution that meets the constraints earns more.
    gap : float
        ``(upper_bound − revenue) / upper_bound``.
    exposure, market_share : ndarray of shape (n,)
        The chance that each item is shown, and that it is chosen.
    delta : float, ndarray or None
        The δ between items that was in force.
    disparity : float
        The largest difference between two items' scaled outcomes.
    fair_share : float
        The smallest multiple of its fair share that an item gets. An item's fair share is its part
        of the total quality, times the total outcome.
    prices : ndarray of shape (n,)
        What one more showing of each item, with the choice that it may bring, is worth to the
        constraints, in units of revenue. An item that they hold back has a negative price.
    route : str
        How the answer was found; for reading, not for parsing.
    rounds : int
        Linear programs solved on the way.
    seconds : float
        Wall time.
    """

    __module__ = "fairrec.planning"  # Its public home, which pickles name.

    assortments: list[tuple[int, ...]]
    probabilities: np.ndarray
    revenue: float
    upper_bound: float
    gap: float
    exposure: np.ndarray
    market_share: np.ndarray
    delta: float | np.ndarray | None
    disparity: float
    route: str
    rounds: int
    seconds: float
    fair_share: float = np.nan
    prices: np.ndarray = field(default_factory=lambda: np.zeros(0))
    _unit_prices: dict[str, np.ndarray] = field(default_factory=dict)
    """For each constraint, by its setting: what one more of each unit's scaled outcome is worth."""

    def __setstate__(self, state: dict[str, object]) -> None:
        """Give a solution from before there were prices the defaults."""
        vars(self).update({"prices": np.zeros(0), "_unit_prices": {}, **state})

    def __repr__(self) -> str:
        return (
            f"Solution({len(self.assortments)} assortments, revenue={self.revenue:.6g}, "
            f"upper_bound={self.upper_bound:.6g}, gap={self.gap:.2g}, "
            f"disparity={self.disparity:.6g})"
        )
