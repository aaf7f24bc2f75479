"""Central cuts through an ellipsoid, in factored form.

The paper updates the shape matrix D, which rounding soon makes indefinite. Here D is kept as
``axes @ axes.T``, which cannot be.
"""

import math
from typing import NamedTuple

import numpy as np

from fairrec._core.jit import kernel

GO_ON, ASK, DONE = range(3)


class Ellipsoid(NamedTuple):
    """The points ``centre + axes @ x`` with x in the unit ball."""

    centre: np.ndarray
    axes: np.ndarray

    @classmethod
    def around(cls, ceilings: np.ndarray) -> "Ellipsoid":
        """Return the smallest one that holds the box from zero to ``ceilings``."""
        return cls(ceilings / 2, np.diag(math.sqrt(len(ceilings)) * ceilings / 2))


class Dual(NamedTuple):
    """Minimise ``costs @ s`` with ``0 ≤ s ≤ ceilings`` and ``normals @ s ≥ revenues``."""

    costs: np.ndarray
    ceilings: np.ndarray
    normals: np.ndarray
    revenues: np.ndarray


@kernel
def cut(
    ellipsoid: Ellipsoid, dual: Dual, objective: float, tol: float, most: int
) -> tuple[int, int]:
    """Cut while the centre violates a known constraint; return why it stopped, and the cuts made.

    ASK: the centre beats ``objective`` and only the oracle can fault it. DONE: no point of the
    ellipsoid is feasible and beats ``objective`` by more than the part ``tol``.
    """
    centre, axes = ellipsoid
    for cuts in range(most):
        # The violated constraint is sign * normal @ s ≥ bound, and the centre is `short` of it.
        value, worst = np.dot(dual.costs, centre), -1
        if value >= objective:
            sign, short = -1.0, value - objective * (1 - tol) + 1e-15
            direction = np.dot(dual.costs, axes)
        else:
            sign, short = 1.0, 0.0
            for at in range(len(centre)):
                if centre[at] < 0 or centre[at] > dual.ceilings[at]:
                    worst, short = at, max(-centre[at], centre[at] - dual.ceilings[at])
                    sign = 1.0 if centre[at] < 0 else -1.0
                    break
            if worst >= 0:
                direction = axes[worst].copy()
            else:
                for at, covered in enumerate(np.dot(dual.normals, centre)):
                    if dual.revenues[at] - covered > short:
                        worst, short = at, dual.revenues[at] - covered
                if worst < 0:
                    return ASK, cuts
                direction = np.dot(dual.normals[worst], axes)
        reach = math.sqrt(np.dot(direction, direction))
        if not reach > short:
            return DONE, cuts
        for at in range(len(direction)):
            direction[at] *= sign / reach
        _halve(centre, axes, direction)
    return GO_ON, most


@kernel
def _halve(centre: np.ndarray, axes: np.ndarray, direction: np.ndarray) -> None:
    """Become the smallest ellipsoid around the half on the side of the unit vector x."""
    d = len(centre)
    along = d / (d + 1)
    across = d / math.sqrt(d * d - 1) if d > 1 else along
    for row, move in enumerate(np.dot(axes, direction)):
        centre[row] += move / (d + 1)
        shrink = (across - along) * move
        for column in range(d):
            axes[row, column] = across * axes[row, column] - shrink * direction[column]
