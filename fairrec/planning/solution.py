"""The answer to a planning problem."""

from dataclasses import dataclass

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
    route : str
        How the answer was found; for reading, not for parsing.
    rounds : int
        Linear programs solved on the way.
    seconds : float
        Wall time.
    """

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

    def __repr__(self) -> str:
        return (
            f"Solution({len(self.assortments)} assortments, revenue={self.revenue:.6g}, "
            f"upper_bound={self.upper_bound:.6g}, gap={self.gap:.2g}, "
            f"disparity={self.disparity:.6g})"
        )
