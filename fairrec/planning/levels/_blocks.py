"""Families of rows, written out as the linear rows that an interior-point method takes."""

from typing import NamedTuple

import numpy as np

from fairrec.constraints.rows import Rows


class Block(NamedTuple):
    """``lower ≤ Σ factor × outcome − tie × v ≤ lower + width`` for each of some units.

    The sum runs over a unit's items. v is one variable for the whole family: a band's floor, or
    the mean outcome that shares are multiples of.
    """

    family: int
    unit: np.ndarray
    factor: np.ndarray
    """These two have an entry for each item; the rest, for each unit."""
    tie: np.ndarray
    lower: np.ndarray
    width: np.ndarray

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def per_item(self) -> bool:
        return self.size == len(self.unit)


def blocks_of(families: list[Rows]) -> list[Block]:
    """Return the families' blocks, with those that have a row for each item first."""
    blocks = [block for at, rows in enumerate(families) for block in _written_out(at, rows)]
    return sorted(blocks, key=lambda block: not block.per_item)


def multipliers_of(
    families: list[Rows], blocks: list[Block], duals: list[np.ndarray]
) -> list[np.ndarray]:
    """Add up the blocks' duals to one multiplier for each unit of each family."""
    multipliers = [np.zeros(len(rows)) for rows in families]
    for block, own in zip(blocks, duals, strict=True):
        on_units = np.zeros(len(families[block.family]))
        on_units[families[block.family].unit] = block.factor * own[block.unit]
        multipliers[block.family] += on_units
    return multipliers


def _written_out(family: int, rows: Rows) -> list[Block]:
    ones, zeros, shares = np.ones(len(rows.unit)), np.zeros(len(rows)), rows.shares
    if shares is None:
        tie = zeros + (rows.is_band and rows.highest_floor > 0)
        return [Block(family, rows.unit, ones, tie, rows.lower, rows.upper - rows.lower)]
    # Limits that leave no room have no interior, so they are written as the equations they imply.
    if shares.quality @ shares.floors > 1 - 1e-9:
        return [Block(family, rows.unit, ones, shares.floors, zeros, zeros)]
    if shares.cap < 1 + 1e-9:
        return [Block(family, rows.unit, ones, zeros + 1, zeros, zeros)]
    everyone, zero = np.zeros_like(rows.unit), np.zeros(1)
    blocks = [
        Block(family, rows.unit, ones, shares.floors, zeros, zeros + np.inf),
        Block(family, everyone, shares.quality[rows.unit], zero + 1, zero, zero),
    ]
    if shares.cap < np.inf:
        blocks.append(Block(family, rows.unit, -ones, zeros - shares.cap, zeros, zeros + np.inf))
    return blocks
