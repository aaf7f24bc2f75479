"""How evenly exposure is spread over items."""

import numpy as np
from numpy.typing import ArrayLike

from fairrec.exceptions import ParameterError

# A solver leaves crumbs of probability that no amount of traffic would ever show.
_CRUMB = 1e-12


def gini(exposure: ArrayLike) -> float:
    """Return the Gini coefficient of exposure.

    Parameters
    ----------
    exposure : array-like
        A chance or a count for every item, including those never shown.

    Returns
    -------
    float
        0 when all n items get the same (even if that is nothing), and 1 − 1/n when one
        item gets everything.
    """
    values = np.sort(_shares(exposure))
    total, n = values.sum(), len(values)
    if total == 0:
        return 0.0
    return max(0.0, float(np.arange(1 - n, n, 2) @ values / (n * total)))


def coverage(exposure: ArrayLike) -> float:
    """Return the share of items that are shown at all.

    Parameters
    ----------
    exposure : array-like
        A chance or a count for every item, including those never shown. A value under
        1e-12 of the largest is rounding error, and counts as 0.

    Returns
    -------
    float
        Between 0 and 1.
    """
    return float(np.mean(_shares(exposure) > _CRUMB))


def _shares(exposure: ArrayLike) -> np.ndarray:
    """Return checked values as fractions of the largest."""
    try:
        values = np.asarray(exposure, dtype=float)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"exposure must hold numbers: {error}") from None
    if values.ndim != 1 or not values.size:
        raise ParameterError(f"exposure must hold one number per item, not shape {values.shape}")
    if not np.isfinite(values).all():
        raise ParameterError("exposure has a missing or infinite value")
    largest = values.max()
    if values.min() < -_CRUMB * largest:
        raise ParameterError(f"exposure cannot be negative, but has {values.min():g}")
    return np.maximum(values / largest, 0) if largest else values
