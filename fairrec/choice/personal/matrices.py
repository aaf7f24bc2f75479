"""Sparse users × items matrices in which a stored 0 is an entry like any other.

SciPy's arithmetic drops zeros, which would lose a candidate whose score is 0.
"""

import numpy as np
from scipy.sparse import csr_matrix

BLOCK_CELLS = 2_000_000
"""The most cells of users × items that are handled densely at once."""


def from_pairs(
    user: np.ndarray, item: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> csr_matrix:
    """Add up each pair's values. A pair with a negative position is left out."""
    if min(user.min(initial=0), item.min(initial=0)) < 0:
        known = (user >= 0) & (item >= 0)
        user, item, values = user[known], item[known], values[known]
    return csr_matrix((values, (user, item)), shape=shape)


def owners(matrix: csr_matrix) -> np.ndarray:
    """Return the user of each entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def pair_numbers(matrix: csr_matrix) -> np.ndarray:
    return owners(matrix).astype(np.int64) * matrix.shape[1] + matrix.indices


def with_values(matrix: csr_matrix, values: np.ndarray) -> csr_matrix:
    return csr_matrix((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def where(matrix: csr_matrix, kept: np.ndarray) -> csr_matrix:
    if kept.all():
        return matrix
    starts = np.append(0, kept.cumsum())[matrix.indptr]
    return csr_matrix((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def values_at(matrix: csr_matrix, entries: csr_matrix) -> np.ndarray:
    """Return a matrix's value at each entry of another, or 0."""
    if not matrix.nnz or not entries.nnz:
        return np.zeros(entries.nnz)
    return np.asarray(matrix[owners(entries), entries.indices]).ravel()


def without(matrix: csr_matrix, barred: csr_matrix) -> csr_matrix:
    return where(matrix, values_at(barred, matrix) == 0)


def moved(
    matrix: csr_matrix, users: np.ndarray | None, items: np.ndarray, shape: tuple[int, int]
) -> csr_matrix:
    """Give each user and each item a new position, or drop it for -1."""
    user = owners(matrix) if users is None else users[owners(matrix)]
    return from_pairs(user, items.astype(np.int32)[matrix.indices], matrix.data, shape)


def by_user(matrix: csr_matrix, reduce: np.ufunc, otherwise: float) -> np.ndarray:
    """Return each user's least or greatest value."""
    result, filled = np.full(matrix.shape[0], otherwise, float), np.diff(matrix.indptr) > 0
    if matrix.nnz:
        result[filled] = reduce.reduceat(matrix.data, matrix.indptr[:-1][filled])
    return result
