"""Solving with a Hessian that has a large block for items and a thin border for the rest."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

# Added to diagonals in proportion, so that rounding cannot make a flat direction negative.
_JITTER = 1 + 1e-11
_MOST_CG_STEPS = 200

LinearMap = Callable[[np.ndarray], np.ndarray]


class ItemBlock(Protocol):
    """The Hessian among item utilities."""

    def solve(self, columns: np.ndarray) -> np.ndarray: ...

    def inverse_diagonal(self) -> np.ndarray: ...


class DenseBlock:
    """The exact block: ``diag(diagonal) + pairs + anchor anchorᵀ``."""

    def __init__(self, diagonal: np.ndarray, pairs: np.ndarray, anchor: np.ndarray) -> None:
        matrix = pairs + np.outer(anchor, anchor)
        matrix[np.diag_indices_from(matrix)] += diagonal * _JITTER
        self._inverse = cho_solve(cho_factor(matrix, overwrite_a=True), np.eye(len(diagonal)))

    def solve(self, columns: np.ndarray) -> np.ndarray:
        return self._inverse @ columns

    def inverse_diagonal(self) -> np.ndarray:
        return self._inverse.diagonal()


class LowRankBlock:
    """The block with each pair's entry replaced by ``-rivalry[i] * rivalry[j]``.

    ``row_sums`` are those of the exact block without its anchor, and are kept. Time and memory
    are linear in the number of items.
    """

    def __init__(self, row_sums: np.ndarray, rivalry: np.ndarray, anchor: np.ndarray) -> None:
        self._diagonal = (row_sums + rivalry * rivalry.sum()) * _JITTER
        factors = np.column_stack([rivalry, anchor])
        self._scaled = factors / self._diagonal[:, None]
        self._core = np.linalg.inv(np.diag([-1.0, 1.0]) + factors.T @ self._scaled)

    def solve(self, columns: np.ndarray) -> np.ndarray:
        correction = self._scaled @ (self._core @ (self._scaled.T @ columns))
        return (columns.T / self._diagonal).T - correction

    def inverse_diagonal(self) -> np.ndarray:
        return 1 / self._diagonal - np.einsum("ij,ij->i", self._scaled @ self._core, self._scaled)


def conjugate_gradients(
    product: LinearMap, precondition: LinearMap, right: np.ndarray, target: LinearMap
) -> np.ndarray:
    """Solve for a vector, or for each column. `target` maps the first error to a tolerable one."""
    solution, residual, direction = np.zeros_like(right), right, precondition(right)
    error = (residual * direction).sum(axis=0)
    tolerable = target(error)
    for _ in range(_MOST_CG_STEPS):
        if (error <= tolerable).all():
            break
        bent = product(direction)
        bend = (direction * bent).sum(axis=0)
        if not (moving := (error > tolerable) & (bend > 0)).any():
            break
        length = error / np.where(moving, bend, np.inf)
        solution += length * direction
        residual = residual - length * bent
        preconditioned = precondition(residual)
        error, previous = (residual * preconditioned).sum(axis=0), error
        direction = preconditioned + error / np.where(moving, previous, np.inf) * direction
    return solution


def rivalry(pair_sums: np.ndarray) -> np.ndarray:
    """Return v such that the sum of ``v[i] * v[j]`` over j ≠ i is close to ``pair_sums[i]``."""
    total = pair_sums.sum()
    if total <= 0:
        return np.zeros_like(pair_sums)
    v = pair_sums / np.sqrt(total)
    for _ in range(30):
        v = np.sqrt(v * pair_sums / np.maximum(v.sum() - v, 1e-300))
    return v


class Curvature:
    """The matrix ``[[block, border], [borderᵀ, corner]]``, factored by its Schur complement."""

    def __init__(self, block: ItemBlock, border: np.ndarray, corner: np.ndarray) -> None:
        self._block, self._n = block, len(border)
        self._carried = block.solve(border)
        scale = np.sqrt(np.maximum(corner.diagonal(), 1e-300))
        scales = np.outer(scale, scale)
        values, vectors = np.linalg.eigh((corner - border.T @ self._carried) / scales)
        self.covariance = (vectors / np.maximum(values, 1e-13)) @ vectors.T / scales

    def solve(self, vector: np.ndarray) -> np.ndarray:
        head, tail = vector[: self._n], vector[self._n :]
        shared = self.covariance @ (tail - self._carried.T @ head)
        return np.concatenate([self._block.solve(head) - self._carried @ shared, shared])

    def variances(self, loadings: np.ndarray) -> np.ndarray:
        """Return, for each item i, the variance of ``utility[i] + loadings[i] @ shared``."""
        net = loadings - self._carried
        return self._block.inverse_diagonal() + np.einsum("ij,ij->i", net @ self.covariance, net)
