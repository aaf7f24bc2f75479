"""How evenly exposure is spread over items."""

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.logit import is_shown
from fairrec.constraints.items import ItemTerms
from fairrec.exceptions import ParameterError

# A solver can leave a chance this far below 0.
_ROUNDING = 1e-12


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
    values = np.sort(_checked(exposure))
    values /= values[-1] or 1.0  # So that huge counts cannot overflow.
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
        1e-9, one list in a billion, counts as 0.

    Returns
    -------
    float
        Between 0 and 1.
    """
    return float(np.mean(is_shown(_checked(exposure))))


def share_multiples(exposure: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """Return the multiple of its fair share of exposure that each item gets."""
    items = ItemTerms.of(np.ones(len(quality)), quality=quality)
    return items.measure().share_multiples(exposure, np.zeros(len(quality)))


def _checked(exposure: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(exposure, dtype=float)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"exposure must hold numbers: {error}") from None
    if values.ndim != 1 or not values.size:
        raise ParameterError(f"exposure must hold one number per item, not shape {values.shape}")
    if not np.isfinite(values).all():
        raise ParameterError("exposure has a missing or infinite value")
    if values.min() < -_ROUNDING * values.max():
        raise ParameterError(f"exposure cannot be negative, but has {values.min():g}")
    return np.maximum(values, 0)
