"""The level relaxation as ``max c·x, E x = b, G x + g ≥ 0``, and its Newton system.

An item's amounts meet other items' only in a few rows, so the Newton system reduces, item by item,
to one small dense matrix. That is why this takes a fraction of a general solver's time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import lapack

from fairrec.planning.levels._blocks import blocks_of, multipliers_of
from fairrec.planning.levels._bundles import Bundles
from fairrec.planning.levels._relaxation import Levels, Marginals

Step = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class System:
    """``x`` holds the amounts z, the shared variables (masses, then floors) and the rows' slacks.

    The rows are, in order: families with a row per item, families with a row per group, rows on
    each level, and each market's total mass.
    """

    def __init__(self, levels: Levels, bundles: Bundles | None = None) -> None:
        """With ``bundles``, those stand in for the items."""
        self.levels, self.bundles, program = levels, bundles, levels.program
        families = program.families
        self._blocks = blocks_of(families)
        self._scales = np.array([families[block.family].scale for block in self._blocks])
        self._n_local = sum(block.per_item for block in self._blocks)
        self._outcomes = [levels.outcomes(families[it.family]) * it.factor for it in self._blocks]
        slots, weights, revenues = (levels.weights > 0) * 1.0, levels.weights, levels.revenues
        if bundles is not None:
            fits = bundles.summed(1 - slots) == 0
            slots, weights, revenues = (
                bundles.summed(it) * fits for it in (slots, weights, revenues)
            )
            self._outcomes = [
                bundles.summed(outcome) * fits / (bundles.sizes if block.per_item else 1)
                for outcome, block in zip(self._outcomes, self._blocks, strict=True)
            ]
            self._blocks = [bundles.block(block) for block in self._blocks]
        self._slots = slots
        self.shape = count, n = slots.shape
        self._members = [
            None if block.per_item else sparse.csr_array((np.ones(n), (block.unit, np.arange(n))))
            for block in self._blocks
        ]
        self._family_ends = np.cumsum([0, *(block.size for block in self._blocks)])
        self._on_levels: list[np.ndarray] = []
        tied = sorted({block.family for block in self._blocks if block.tie.any()})
        n_shared = count + len(tied)
        self._floor_scales = np.array([families[at].scale for at in tied])
        blocks, limits = [], []
        for block in self._blocks:
            blocks.append(np.zeros((block.size, n_shared)))
            if block.family in tied:
                blocks[-1][:, count + tied.index(block.family)] = -block.tie
            limits.append((block.lower, block.width))

        def on_levels(amounts: np.ndarray, mass: ArrayLike, least: float, width: float) -> None:
            self._on_levels.append(amounts)
            blocks.append(np.reshape(mass, (-1, 1)) * np.eye(count, n_shared))
            limits.append((np.full(count, least), np.full(count, width)))

        full = program.min_size == program.k
        on_levels(-slots / program.k, 1, 0, 0 if full else np.inf)
        if program.min_size and not full:
            on_levels(slots / program.min_size, -1, 0, np.inf)
        if levels.totals is None:
            on_levels(weights, 1, 1, 0)
        else:
            on_levels(-weights / levels.totals[:, None], 1, 0, np.inf)
            if program.counts_choices and (len(families) > 1 or program.min_size):
                # Or items would pose as part of heavier lists, to seem less often chosen.
                on_levels(weights / levels.totals[:, None], -levels.lightest, 0, np.inf)
            blocks.append(np.zeros((len(program.shares), n_shared)))
            blocks[-1][levels.market, np.arange(count)] = 1
            limits.append((np.ones(len(program.shares)), np.zeros(len(program.shares))))

        self._shared = np.vstack(blocks)
        self.targets, widths = (np.concatenate(part) for part in zip(*limits, strict=True))
        self._slack_rows = np.flatnonzero(widths > 1e-12)
        self._capped = np.flatnonzero(np.isfinite(widths[self._slack_rows]))
        self._widths = widths[self._slack_rows][self._capped]
        self._z = slice(0, count * n)
        self._s = slice(count * n, count * n + n_shared)
        self._e = slice(self._s.stop, self._s.stop + len(self._slack_rows))
        self._room = slice(self._e.stop, self._e.stop + count * n)
        self._headroom = slice(self._room.stop, None)

        # Start where every item takes an equal part of the slots and no outcome is out of scale.
        masses = 1 / np.bincount(levels.market)[levels.market]
        amounts = np.full(self.shape, min(0.5, program.k / program.n_items)) * masses[:, None]
        if levels.totals is None:
            masses /= 1 + (amounts * weights).sum(axis=1)
            amounts *= masses[:, None]
        for outcome in self._outcomes:
            amounts /= np.maximum((amounts * outcome).sum(axis=0), 1)
        slacks = np.minimum(widths[self._slack_rows] / 2, 0.5)
        self.start = np.r_[amounts.ravel(), masses, np.full(n_shared - count, 0.5), slacks]
        self.unit = float((revenues * amounts).sum()) or 1.0
        self.costs = np.zeros(self._e.stop)
        self.costs[self._z] = np.where(slots, revenues / self.unit, -1).ravel()

    def resembles(self, other: "System") -> bool:
        """Whether it has the same rows and shared variables, so that a point can be `carried`."""
        same_rows = np.array_equal(self._family_ends, other._family_ends)
        same_levels = len(self._on_levels) == len(other._on_levels)
        return same_rows and same_levels and len(self._floor_scales) == len(other._floor_scales)

    def carried(self, old: "System", x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Translate a point of a system that differs from this one in its levels and limits."""
        count, end = self.shape[0], self._family_ends[-1]
        lands = self.levels.nearest(old.levels.market, old.levels.totals) == np.c_[:count]
        amounts, masses = (lands @ part for part in old.marginals(x))
        floors = old.tied(x) * old._floor_scales / self._floor_scales
        x = np.r_[amounts.ravel(), masses, floors, np.zeros(len(self._slack_rows))]
        slacks = np.maximum((self.rows(x) - self.targets)[self._slack_rows], 0)
        slacks[self._capped] = np.minimum(slacks[self._capped], self._widths)
        x[self._e] = slacks

        on_families = y[:end] * np.repeat(self._scales / old._scales, np.diff(self._family_ends))
        on_levels, rest = np.split(y[end:], [len(self._on_levels) * old.shape[0]])
        source = old.levels.nearest(self.levels.market, self.levels.totals)
        y = np.r_[on_families, on_levels.reshape(-1, old.shape[0])[:, source].ravel(), rest]
        return x, y * old.unit / self.unit

    def unbundled(self, x: np.ndarray, y: np.ndarray) -> tuple["System", np.ndarray, np.ndarray]:
        """Return the system on all items, with this point in its terms; slacks are left at 0."""
        if (bundles := self.bundles) is None:
            return self, x, y
        full, of_item = System(self.levels), bundles.of_item
        amounts = self.marginals(x).amounts[:, of_item] * bundles.proportions
        x = np.r_[amounts.ravel(), x[self._s], np.zeros(len(full._slack_rows))]
        with np.errstate(all="ignore"):
            surplus = (self.surplus(y) / self._slots)[:, of_item]
            own, rest = np.split(y, [self._family_ends[self._n_local]])
            own = (own.reshape(self._n_local, -1) / bundles.sizes)[:, of_item]
            y = np.r_[own.ravel(), rest] * self.unit / full.unit
            # Charge each item so that no level gains more from it than from its bundle.
            excess, outcome = full.surplus(y), full._outcomes[0] * full.unit
            tight, alike = (
                np.where(outcome > 0, (excess - np.maximum(surplus, least)) / outcome, -np.inf)
                for least in (0, surplus.max(axis=0))
            )
        y[: len(of_item)] += np.maximum(tight.max(axis=0), np.minimum(alike.max(axis=0), 0))
        return full, x, y

    def surplus(self, y: np.ndarray) -> np.ndarray:
        """Return the revenue that each amount earns beyond its charges; −∞ if it does not fit."""
        earned = self.costs[self._z].reshape(self.shape) - self._to_amounts(y)
        return np.where(self._slots, earned * self.unit, -np.inf)

    def block_duals(self, y: np.ndarray) -> np.ndarray:
        return y[: self._family_ends[-1]] * self.unit

    def tied(self, x: np.ndarray) -> np.ndarray:
        """Return the bands' floors and the shares' means."""
        return x[self._s][self.shape[0] :]

    def duals(self, y: np.ndarray) -> np.ndarray:
        """Return the margins' duals that best balance those of the rows."""
        pull = self.costs - self.rows_transposed(y)
        room = np.maximum(pull[self._z], 0)
        pull[self._s][: self.shape[0]] += room.reshape(self.shape).sum(axis=1)
        return np.maximum(np.r_[-pull, room, pull[self._e][self._capped]], 0)

    def marginals(self, x: np.ndarray) -> Marginals:
        return Marginals(x[self._z].reshape(self.shape), x[self._s][: self.shape[0]])

    def revenue(self, x: np.ndarray) -> float:
        return float(self.costs @ x * self.unit)

    def multipliers(self, y: np.ndarray) -> list[np.ndarray]:
        """Return the families' duals, in the program's order and units."""
        parts = np.split(y * self.unit, self._family_ends[1:])[:-1]
        return multipliers_of(self.levels.program.families, self._blocks, parts)

    def margins(self, x: np.ndarray, with_widths: bool = True) -> np.ndarray:
        """Return ``G x + g``: x itself, each ``m − z``, and what each bounded slack has left."""
        amounts, masses = self.marginals(x)
        headroom = self._widths * with_widths - x[self._e][self._capped]
        return np.concatenate([x, (masses[:, None] - amounts).ravel(), headroom])

    def emphasis(self) -> np.ndarray:
        """Return each margin's part of the barrier.

        The few that concern all items get more, or the many others would crowd them to the edge.
        """
        parts = np.ones(self._room.stop + len(self._capped))
        parts[self._s] = shared = max(self.shape[1] / 10, 1)
        parts[self._e][self._slack_rows >= self._family_ends[-1]] = shared
        return parts / parts.sum()

    def margins_transposed(self, v: np.ndarray) -> np.ndarray:
        x = v[: self._e.stop].copy()
        x[self._z] -= v[self._room]
        x[self._s][: self.shape[0]] += v[self._room].reshape(self.shape).sum(axis=1)
        x[self._e][self._capped] -= v[self._headroom]
        return x

    def rows(self, x: np.ndarray) -> np.ndarray:
        """Return ``E x``."""
        values = self._on_amounts(x[self._z].reshape(self.shape)) + self._shared @ x[self._s]
        values[self._slack_rows] -= x[self._e]
        return values

    def rows_transposed(self, y: np.ndarray) -> np.ndarray:
        return np.concatenate([self._to_amounts(y).ravel(), y @ self._shared, -y[self._slack_rows]])

    def _on_amounts(self, z: np.ndarray) -> np.ndarray:
        parts = [
            _by_unit(members, np.einsum("li,li->i", outcome, z))
            for outcome, members in zip(self._outcomes, self._members, strict=True)
        ]
        parts += [np.einsum("li,li->l", row, z) for row in self._on_levels]
        return np.concatenate([*parts, np.zeros(len(self.targets) - sum(map(len, parts)))])

    def _to_amounts(self, y: np.ndarray) -> np.ndarray:
        z, ends, count = np.zeros(self.shape), self._family_ends, self.shape[0]
        for at, (outcome, members) in enumerate(zip(self._outcomes, self._members, strict=True)):
            part = y[ends[at] : ends[at + 1]]
            z += outcome * (part if members is None else members.T @ part)
        for at, row in enumerate(self._on_levels):
            z += row * y[ends[-1] + at * count :][:count, None]
        return z

    def factor(self, d: np.ndarray) -> Step:
        """Return a solver of ``Gᵀ diag(d) G dx + Eᵀ dy = first, E dx = second``."""
        count = self.shape[0]
        own, room = d[self._z].reshape(self.shape), d[self._room].reshape(self.shape)
        give = 1 / (own + room)
        follow = room * give  # How far an amount moves with its level's mass.
        stiffness = d[self._s].copy()
        stiffness[:count] += np.einsum("li,li->l", own, follow)
        slack_give = d[self._e].copy()
        slack_give[self._capped] += d[self._headroom]
        slack_give = 1 / slack_give
        diagonal = np.full(len(self.targets), 1e-30)
        diagonal[self._slack_rows] = slack_give
        solve_reduced = self._reduce(give, follow, stiffness, diagonal)

        def step(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            on_z, on_shared = first[self._z].reshape(self.shape), first[self._s].copy()
            on_shared[:count] += np.einsum("li,li->l", follow, on_z)
            on_rows = self._on_amounts(give * on_z) - second
            on_rows[self._slack_rows] -= slack_give * first[self._e]
            dy, shared = np.split(solve_reduced(np.r_[on_rows, -on_shared]), [len(second)])
            dz = give * (on_z - self._to_amounts(dy)) + follow * shared[:count, None]
            slacks = slack_give * (first[self._e] + dy[self._slack_rows])
            return np.concatenate([dz.ravel(), shared, slacks]), dy

        return step

    def _reduce(
        self, give: np.ndarray, follow: np.ndarray, stiffness: np.ndarray, diagonal: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Factor the symmetric system in the rows' duals and the shared variables."""
        (count, n), n_local, ends = self.shape, self._n_local, self._family_ends
        start = ends[n_local]  # Rows from here on, and the shared variables, form the border.
        n_rows = len(diagonal) - start
        size = n_rows + len(stiffness)
        dense = np.zeros((size, size))
        dense[:n_rows, n_rows:] = -self._shared[start:]
        dense[np.diag_indices(size)] = np.r_[diagonal[start:], -stiffness]
        at_level, at_mass = ends[-1] - start + np.arange(count), n_rows + np.arange(count)
        for at, row in enumerate(self._on_levels):
            dense[at_level + at * count, at_mass] -= np.einsum("li,li->l", row, follow)
            for later in range(at, len(self._on_levels)):
                product = np.einsum("li,li,li->l", row, self._on_levels[later], give)
                dense[at_level + at * count, at_level + later * count] += product

        borders, local = [], np.zeros((n_local, n_local, n))
        for at, outcome in enumerate(self._outcomes):
            scaled, border = outcome * give, np.zeros((size, n))
            for other, members in enumerate(self._members):
                product = np.einsum("li,li->i", scaled, self._outcomes[other])
                if members is not None:
                    border[ends[other] - start : ends[other + 1] - start] = members.multiply(
                        product
                    ).toarray()
                elif at < n_local:
                    local[at, other] = product
            for index, row in enumerate(self._on_levels):
                border[at_level + index * count] = scaled * row
            border[at_mass] = -outcome * follow
            own = slice(ends[at], ends[at + 1])
            if at < n_local:
                local[at, at] += diagonal[own]
                border[n_rows + count :] = -self._shared[own, count:].T
                borders.append(border)
            else:
                dense[own.start - start : own.stop - start] += _by_unit(self._members[at], border.T)
        dense = np.triu(dense) + np.triu(dense, 1).T

        for at in range(n_local):
            for later in range(at + 1, n_local):
                ratio = local[at, later] / local[at, at]
                local[later, later:] -= ratio * local[at, later:]
                local[later, later] = np.maximum(local[later, later], 1e-30)
                borders[later] -= ratio * borders[at]
            scaled = borders[at] / np.sqrt(local[at, at])
            dense -= scaled @ scaled.T
        norms = 1 / np.sqrt(abs(dense).max(axis=1) + 1e-300)
        factors, pivots, _ = lapack.dgetrf(dense * norms * norms[:, None])

        def solve(right: np.ndarray) -> np.ndarray:
            parts, rest = right[:start].reshape(n_local, n), right[start:]
            for at in range(n_local):
                parts[at + 1 :] -= local[at, at + 1 :] / local[at, at] * parts[at]
                rest -= borders[at] @ (parts[at] / local[at, at])
            rest[:] = norms * lapack.dgetrs(factors, pivots, norms * rest)[0]
            for at in reversed(range(n_local)):
                known = rest @ borders[at] + (local[at, at + 1 :] * parts[at + 1 :]).sum(axis=0)
                parts[at] = (parts[at] - known) / local[at, at]
            return right

        return solve


def _by_unit(members: sparse.csr_array | None, per_item: np.ndarray) -> np.ndarray:
    return per_item if members is None else members @ per_item
