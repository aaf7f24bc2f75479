"""From the relaxation's amounts to a distribution over real assortments."""

from itertools import combinations

import numpy as np

from fairrec.constraints.rows import Rows
from fairrec.planning.levels._kernels import concentrate, peel
from fairrec.planning.levels._relaxation import Levels, Marginals
from fairrec.planning.lp.columns import Columns, Mixture

NOISE = 1e-9


def without_noise(levels: Levels, marginals: Marginals, error: float) -> Marginals:
    """Zero what an interior point only approaches zero in, keeping outcomes within limits."""
    amounts, masses = marginals.amounts * (levels.weights > 0), marginals.masses
    outcomes = [levels.outcomes(rows) for rows in levels.program.families]
    worth = np.zeros_like(amounts)  # The largest part that an amount has in any total.
    for per_amount, rows in zip(outcomes, levels.program.families, strict=True):
        parts = per_amount * amounts
        worth = np.maximum(worth, parts / (np.bincount(rows.unit, parts.sum(axis=0)).max() or 1))
    earned = levels.revenues * amounts
    worth = np.maximum(worth, earned / (earned.max() or 1))
    if levels.program.min_size:
        worth = np.maximum(worth, amounts / amounts.max())
    cut = np.clip(100 * error, 1e-6, 1e-3)
    kept = amounts * (worth >= np.minimum(cut, worth.max(axis=0)))
    rows, wanted = levels.program.families[0], _first_outcomes(levels, amounts)
    totals = np.bincount(rows.unit, wanted)
    if len(outcomes) == 1 and not levels.program.min_size:
        floors = _limits(rows, totals)[0]
        if not rows.is_band or totals.min() <= cut * wanted.max():
            kept *= (floors[rows.unit] > 0) | (worth.max(axis=0) > cut)
    totals = np.bincount(rows.unit, wanted * kept.any(axis=0))
    allowed = np.clip(totals, *_limits(rows, totals))
    wanted *= np.divide(allowed, totals, out=np.ones(len(rows)), where=totals > 0)[rows.unit]
    return Marginals(_rescaled(levels, kept, wanted), masses * kept.any(axis=1))


def _limits(rows: Rows, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's least and most, given the floor or the mean that these outcomes have."""
    if (shares := rows.shares) is None:
        return rows.lower, rows.upper + (outcomes.min() if rows.is_band else 0)
    mean = shares.quality @ outcomes
    return (
        shares.floors * mean,
        rows.upper if shares.cap == np.inf else rows.lower + shares.cap * mean,
    )


def _first_outcomes(levels: Levels, amounts: np.ndarray) -> np.ndarray:
    return (levels.outcomes(levels.program.families[0]) * amounts).sum(axis=0)


def _rescaled(levels: Levels, amounts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Scale each item's amounts to give the wanted outcome in the first family."""
    got = _first_outcomes(levels, amounts)
    return amounts * np.divide(wanted, got, out=np.ones_like(got), where=got > 0)


def to_assortments(levels: Levels, marginals: Marginals) -> Mixture:
    program, masses = levels.program, marginals.masses
    amounts = marginals.amounts.copy()
    used = np.flatnonzero(amounts.any(axis=1)).tolist()
    for first, second in sorted(combinations(used, 2), key=lambda pair: pair[1] - pair[0]):
        if levels.market[first] == levels.market[second]:
            weights = program.weights[levels.market[first]]
            concentrate(amounts[first], amounts[second], masses[[first, second]], weights)
    amounts = _rescaled(levels, amounts, _first_outcomes(levels, marginals.amounts))

    parts = [_peeled(levels, level, amounts[level], masses[level]) for level in used]
    columns = Columns.joined([program.nothing(), *(part for part, _ in parts)])
    shown = np.concatenate([np.zeros(len(program.shares)), *(part for _, part in parts)])
    if levels.totals is None:
        shown /= 1 - program.choice_chances(columns).sum(axis=1)
    unused = 1 - np.bincount(columns.market, shown)
    if program.min_size == 0:
        shown[: len(unused)] = unused * (unused > 10 * NOISE)
    return Mixture.merged(columns, shown)


def _peeled(
    levels: Levels, level: int, amounts: np.ndarray, mass: float
) -> tuple[Columns, np.ndarray]:
    program, market = levels.program, int(levels.market[level])
    items = np.flatnonzero(amounts)
    items = items[np.argsort(program.weights[market, items], kind="stable")]
    amounts, weights = amounts[items], program.weights[market, items]
    filled = amounts.sum() / max(mass, amounts.max())
    size = int(np.clip(np.ceil(filled - 1e-4), max(program.min_size, 1), program.k))
    by_choice, total = np.zeros(len(items)), 0.0
    if levels.totals is not None:
        rows, total = program.families[0], float(levels.totals[level])
        chosen = rows.per_choice[items] * levels.choices[level, items]
        np.divide(chosen, chosen + rows.per_showing[items], out=by_choice, where=chosen > 0)
    if size - filled > 1e-4 and size > program.min_size:  # A weightless stand-in fills the rest.
        spare = size * max(mass, amounts.max()) - amounts.sum()
        amounts, items = np.r_[spare, amounts], np.r_[-1, items]
        weights, by_choice = np.r_[0, weights], np.r_[0, by_choice]

    rows, masses = peel(amounts, weights, by_choice, total, size)
    smallest = np.where(rows >= 0, amounts[rows], np.inf).min(axis=1)
    slots = np.full((len(rows), program.k), -1)
    slots[:, :size] = np.where(rows >= 0, items[rows], -1)
    columns = Columns.of_rows(slots, market)
    real = (masses > NOISE / 50 * smallest) & (columns.sizes >= max(program.min_size, 1))
    return columns[real], masses[real]
