"""A guess at the best assortments and prices of a small problem, for GLOP to start from.

With a few dozen rows, a round of column generation is nearly all overhead. So the first rounds
run here, in one compiled loop, on a slightly perturbed program and with no care for rounding.
Nothing relies on the guess: distributions are verified, and any prices give a valid bound.
"""

import numpy as np

from fairrec._core.jit import kernel
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.program import Prices, Program
from fairrec.planning.pricing._enumeration import best_by_enumeration, is_enumerable
from fairrec.planning.pricing._swaps import improve_by_swaps

MAX_ROUNDS = 200
FEW = 48


def is_plain(program: Program) -> bool:
    """Whether the program is one market with one δ and nothing else."""
    one_band = program.has_item_band and len(program.families) == 1 and program.min_size == 0
    return one_band and len(program.shares) == 1 and bool(program.weights.all())


def head_start(program: Program, items: np.ndarray | None = None) -> tuple[Mixture, Prices]:
    """Guess with all items, or with some of them and the floor at zero."""
    band, unit = program.families[0], program.revenue(program.unconstrained)
    among = np.arange(program.n_items) if items is None else items
    rows, masses, own = _generate(
        program.weights[0, among],
        program.revenues[0, among] / unit,
        band.per_choice[among],
        band.per_showing[among],
        float(band.upper[0]),
        program.k,
        items is None,
        items is None and is_enumerable(program.n_items, program.k),
    )
    masses = np.nan_to_num(masses).clip(0, 1) * (rows >= 0).any(axis=1) * (masses > 1e-8)
    columns = Columns.joined(
        [Columns.of_rows(np.where(rows >= 0, among[rows], -1)), program.nothing()]
    )
    spare = 1 - masses.sum()
    multipliers = np.bincount(among, np.nan_to_num(own) * unit, program.n_items)
    mixture = Mixture.merged(columns, np.r_[masses, spare * (spare > 1e-8)])
    if items is not None:
        multipliers -= _rewards(program, mixture, multipliers, items)
    return mixture, program.prices([multipliers])


def _rewards(
    program: Program, mixture: Mixture, charges: np.ndarray, items: np.ndarray
) -> np.ndarray:
    """Pay the charges out to the other items, each as far as it is from deserving a slot.

    Charges that are not paid out would count toward the bound, for lifting the floor.
    """
    band, weights = program.families[0], program.weights[0]
    share = weights / (
        1 + mixture.probabilities @ program.slot_weights(mixture.columns).sum(axis=1)
    )
    outcome = band.per_showing + band.per_choice * share
    worth = share * (program.revenues[0] - program.revenue(mixture)) - charges * outcome
    room = np.maximum(max(np.sort(worth[items])[-min(program.k, len(items))], 0) - worth, 0)
    room = np.divide(room, outcome, out=np.zeros_like(room), where=(outcome > 0) & (charges <= 0))
    return room * min(charges.sum() / room.sum(), 1) if room.any() else room


def few_items(program: Program, columns: Columns, masses: np.ndarray) -> np.ndarray | None:
    """Return the most shown items, if a few fill nearly all the slots of these assortments."""
    column, slot = np.nonzero(columns.items >= 0)
    shown = np.bincount(columns.items[column, slot], masses[column], program.n_items)
    items = np.argsort(-shown, kind="stable")[: min(FEW, np.count_nonzero(shown))]
    return items if shown[items].sum() > 0.97 * shown.sum() else None


@kernel
def _generate(
    weights: np.ndarray,
    revenues: np.ndarray,
    per_choice: np.ndarray,
    per_showing: np.ndarray,
    width: float,
    k: int,
    floored: bool,
    enumerable: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run the simplex method on ``y − L ≤ width``, ``L − y ≤ 0`` (if floored) and ``mass ≤ 1``.

    Each round's tableau holds the slacks, the floor L and the round's candidates. The slacks'
    columns are the inverse of the basis, and their last row is the duals.
    """
    n = len(weights)
    m = (2 * n if floored else n) + 1
    tableau, amounts = np.zeros((m + 1 + m + n, m + 1)), np.ones(m + 1)
    for row in range(m):
        tableau[row, row] = 1
    for row in range(m - 1):
        tableau[m, row] = (-1 if row < n else 1) * floored
        amounts[row] = width * (row < n) + 1e-10 * (1 + row * 0.6180339887498949 % 1)
    basis, candidates = np.full((m, k), -1), np.full((m + n, k), -1)
    gains, costs, multipliers = np.empty(n), np.empty(n), np.zeros(n)
    thorough = enumerable
    for _ in range(MAX_ROUNDS):
        for item in range(n):
            multipliers[item] = tableau[item, m] - (tableau[n + item, m] if floored else 0.0)
            gains[item] = weights[item] * (revenues[item] - per_choice[item] * multipliers[item])
            costs[item] = per_showing[item] * multipliers[item]
        count = 1
        candidates[0] = -1
        for row in range(m):
            if basis[row].max() >= 0:
                for slot in range(k):
                    candidates[count, slot] = basis[row, slot]
                count += 1
        improve_by_swaps(candidates[:count], weights, gains, costs, 0)
        if thorough:
            for best in best_by_enumeration(weights, gains, costs, k, 0)[0]:
                for slot in range(k):
                    candidates[count, slot] = best[slot]
                count += 1

        for at in range(count):
            column, total = tableau[m + 1 + at], 1.0
            for item in candidates[at]:
                total += weights[item] if item >= 0 else 0.0
            for row in range(m + 1):
                column[row] = tableau[m - 1, row]
            for item in candidates[at]:
                if item >= 0:
                    chosen = weights[item] / total
                    outcome = per_choice[item] * chosen + per_showing[item]
                    for row in range(m + 1):
                        column[row] += outcome * tableau[item, row]
                    for row in range(m + 1 if floored else 0):
                        column[row] -= outcome * tableau[n + item, row]
                    column[m] -= revenues[item] * chosen
        improved = _pivot(tableau[: m + 1 + count], amounts, basis, candidates)
        if not improved and (thorough or not enumerable):
            break
        thorough = enumerable and not improved
    return basis, amounts[:m], multipliers


@kernel
def _pivot(
    tableau: np.ndarray, amounts: np.ndarray, basis: np.ndarray, candidates: np.ndarray
) -> bool:
    """Pivot on the steepest edge until no column improves; return whether any did."""
    m = len(basis)
    entering = np.empty(m + 1)
    for pivots in range(10 * m):
        best, steepest = -1, 0.0
        for at in range(len(tableau)):
            if tableau[at, m] < -1e-10:
                length = 1.0
                for row in range(m):
                    length += tableau[at, row] ** 2
                if tableau[at, m] ** 2 > steepest * length:
                    best, steepest = at, tableau[at, m] ** 2 / length
        leaving, step = -1, np.inf
        for row in range(m + 1 if best >= 0 else 0):
            entering[row] = tableau[best, row]
            if row < m and entering[row] > 1e-9 and amounts[row] < step * entering[row]:
                leaving, step = row, amounts[row] / entering[row]
        if leaving < 0:
            return pivots > 0
        for at in range(len(tableau) + 1):
            column = tableau[at] if at < len(tableau) else amounts
            if column[leaving] != 0:
                ratio = column[leaving] / entering[leaving]
                for row in range(m + 1):
                    column[row] -= ratio * entering[row]
                column[leaving] = ratio
        for slot in range(basis.shape[1]):
            basis[leaving, slot] = candidates[best - m - 1, slot] if best > m else -1
    return True
