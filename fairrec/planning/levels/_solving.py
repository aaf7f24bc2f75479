"""Solve the level relaxation: first roughly, to see which levels matter, and then on those."""

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._bundles import Bundles, can_bundle
from fairrec.planning.levels._interior_point import ROUGH, Iterate, interior_point
from fairrec.planning.levels._relaxation import Levels
from fairrec.planning.levels._system import System
from fairrec.planning.lp.program import Program

GRID = 16
ACCURACY = 1e-9
BUNDLES = 1_500
LEADERS = 200


def rough_point(program: Program, deadline: Deadline, grid: int = GRID) -> Iterate:
    return solved(Levels.grid(program, grid), deadline, None, ROUGH)


def levels_around(near: Iterate, program: Program) -> Levels:
    """Refine a coarse grid where the point has its mass."""
    levels, theirs = Levels.grid(program, GRID), near.system.levels
    lands = levels.nearest(theirs.market, theirs.totals)
    masses = np.bincount(lands, near.system.marginals(near.x).masses, len(levels))
    return levels.refined(masses > 3e-3, 3)


def solved(
    levels: Levels,
    deadline: Deadline,
    near: Iterate | None = None,
    accuracy: float = ACCURACY,
    warm: bool = False,
) -> Iterate:
    """Solve on these levels. ``near`` shows which items matter, and if ``warm`` is the start."""
    program = levels.program
    if can_bundle(program):
        count = BUNDLES // 2 if near is None else BUNDLES
        system = System(levels, Bundles.of(program, _likely_exposure(program, near), count))
        point = interior_point(system, accuracy, deadline)
        if point.error <= ROUGH or deadline.expired:  # Or bundles left the rows too little room.
            return Iterate(*system.unbundled(point.x, point.y), point.error)
    system = System(levels)
    if warm and near is not None and system.resembles(near.system):
        guess = system.carried(near.system, near.x, near.y)
        point = interior_point(system, accuracy, deadline, guess)
        if point.error <= 100 * accuracy or deadline.expired:
            return point
    return interior_point(system, accuracy, deadline)


def _likely_exposure(program: Program, near: Iterate | None) -> np.ndarray:
    even = np.full(program.n_items, program.k / program.n_items)
    if near is None:
        return even
    system = near.system
    exposure = system.marginals(near.x).amounts.sum(axis=0) + even / 30
    # An item that a bundle of weaker ones held back shows only in its price.
    charges = -program.item_prices(program.prices(system.multipliers(near.y)))[0]
    exposure[np.argsort(-charges - system.surplus(near.y).max(axis=0))[:LEADERS]] += 1
    return exposure
