"""What is compared between items, and how far apart it may be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import check_magnitude, floats, number, vector
from fairrec.exceptions import ParameterError

OUTCOMES = ("visibility", "revenue", "marketshare")


@dataclass(frozen=True, eq=False)
class Outcome:
    """The paper's general outcome: ``a_i × P(i is chosen) + b_i × P(i is shown)``.

    Parameters
    ----------
    a, b : float or array of shape (n,)
        Non-negative.
    """

    a: ArrayLike = 0.0
    b: ArrayLike = 0.0


OutcomeLike = str | Mapping[str, float] | Outcome


@dataclass(frozen=True, eq=False)
class Fairness:
    """One more fairness constraint, for a `Problem`'s ``constraints``.

    Parameters
    ----------
    delta, outcome, quality
        As in `Problem`.
    groups : array of shape (n,), optional
        A label per item. Groups are then compared, not items: a group's scaled outcome is its
        items' total outcome over their total quality. A matrix ``delta`` lists the groups in
        order of first appearance.
    """

    delta: ArrayLike
    outcome: OutcomeLike = "visibility"
    quality: ArrayLike | None = None
    groups: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """A checked `Fairness`. A unit is an item or a group; its scaled outcome sums its items'."""

    per_choice: np.ndarray
    """a_i over the unit's quality."""
    per_showing: np.ndarray
    """b_i over the unit's quality."""
    unit: np.ndarray
    delta: float | np.ndarray

    @classmethod
    def of(cls, fairness: Fairness, revenues: np.ndarray) -> "Comparison":
        n = len(revenues)
        a, b = coefficients(fairness.outcome, revenues)
        quality = vector(
            "quality", 1 if fairness.quality is None else fairness.quality, n, "positive"
        )
        check_magnitude("quality", quality)
        unit = np.arange(n) if fairness.groups is None else _codes(fairness.groups, n)
        totals = np.bincount(unit, quality)
        delta = _checked_delta(fairness.delta, len(totals))
        return cls(a / totals[unit], b / totals[unit], unit, delta)

    def scaled_outcomes(self, exposure: np.ndarray, market_share: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit, self.per_choice * market_share + self.per_showing * exposure)


def coefficients(outcome: OutcomeLike, revenues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the paper's a and b."""
    n = len(revenues)
    if isinstance(outcome, Outcome):
        a, b = (
            check_magnitude(name, vector(name, part, n, "non-negative"))
            for name, part in (("the outcome's a", outcome.a), ("the outcome's b", outcome.b))
        )
        if not (a.any() or b.any()):
            raise ParameterError("an Outcome needs a positive a or b for some item")
        return a, b
    mix = {outcome: 1.0} if isinstance(outcome, str) else outcome
    if not isinstance(mix, Mapping) or not set(mix) <= set(OUTCOMES):
        raise ParameterError(
            f"outcome must be one of {', '.join(map(repr, OUTCOMES))}, or a mix such as "
            f"{{'visibility': 0.5, 'revenue': 0.5}}, not {outcome!r}"
        )
    parts = [number(f"the outcome's {name} part", mix.get(name, 0)) for name in OUTCOMES]
    if not 0 < sum(parts) < np.inf:
        raise ParameterError(f"an outcome mix needs a finite, positive part, not {outcome!r}")
    visibility, revenue, marketshare = parts
    return revenue * revenues + marketshare, np.full(n, visibility)


def _checked_delta(delta: Any, n_units: int) -> float | np.ndarray:
    if delta is None:
        return np.inf
    matrix = floats("delta", delta)
    if matrix.ndim == 0:
        return number("delta", delta.item() if isinstance(delta, np.ndarray) else delta)
    if matrix.shape != (n_units, n_units):
        raise ParameterError(
            f"delta must be a number or a {n_units} × {n_units} matrix, not shape {matrix.shape}"
        )
    np.fill_diagonal(matrix, 0)
    if not (matrix >= 0).all():
        i, j = np.argwhere(~(matrix >= 0))[0]
        raise ParameterError(f"delta must be at least 0, but delta[{i}, {j}] is {matrix[i, j]}")
    return matrix


def _codes(groups: ArrayLike, n: int) -> np.ndarray:
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ParameterError(f"groups must hold one label per item ({n}), not shape {labels.shape}")
    codes: dict[object, int] = {}
    for position, label in enumerate(labels):
        try:
            usable = label is not None and bool(label == label)
            codes.setdefault(label, len(codes))
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise ParameterError(f"groups has no usable label at position {position}: {label!r}")
    return np.array([codes[label] for label in labels])
