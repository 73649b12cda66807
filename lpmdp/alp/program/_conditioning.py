"""Columns with the span of a user's basis, on which absolute tolerances mean something.

A change of basis is a matrix `back`. The new columns are ``basis @ back``, so coefficients x for them are
``back @ x`` for the user's. A basis may fill much of the memory, so it is read in blocks and never copied.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp.formulations import Inequalities

_SPARSE_SHARE = 0.25
_MOST_COLUMNS, _MOST_ENTRIES = 1000, 30_000_000  # beyond these a sparse basis is only scaled
_MOST_CONDITION = 1e6  # of the Gram matrix of columns that are left as they are
_SPREADING_STEPS = 32
_LEAST_MEASURE = 1e-30
_BLOCK = 2**16  # entries, which stay in the processor's cache


def dense(matrix: Matrix) -> Matrix:
    return matrix.toarray() if sp.issparse(matrix) else matrix


def compact(basis: Matrix) -> Matrix:
    """Sparse if most of its entries are zero, and otherwise dense."""
    entries = basis.nnz if sp.issparse(basis) else np.count_nonzero(basis)
    return sp.csr_array(basis) if entries < _SPARSE_SHARE * np.prod(basis.shape) else dense(basis)


def largest(matrix: Matrix, axis: int) -> Vector:
    """The largest absolute entry along an axis, or 1 where all are zero. A sparse matrix is CSR."""
    if sp.issparse(matrix):
        matrix.sum_duplicates()
        sizes, rows = np.zeros(matrix.shape[1 - axis]), np.arange(matrix.shape[0])
        np.maximum.at(
            sizes, rows.repeat(np.diff(matrix.indptr)) if axis else matrix.indices, abs(matrix.data)
        )
    else:
        parts = [np.abs(matrix[block], order="F").max(axis=axis) for block in _blocks(matrix)]
        sizes = np.concatenate(parts) if axis else np.max(parts, axis=0)
    return np.where(sizes > 1e-300, sizes, 1.0)


def absolute_product(matrix: Matrix, vector: Vector) -> Vector:
    """``|matrix| @ |vector|``, to which the rounding of ``matrix @ vector`` is proportional."""
    sizes = np.abs(vector)
    if sp.issparse(matrix):
        return abs(matrix) @ sizes
    return np.concatenate([np.abs(matrix[block]) @ sizes for block in _blocks(matrix)])


def changed(basis: Matrix, back: Matrix) -> Matrix:
    """The new columns. A change that is sparse only scales them, and so keeps a sparse basis sparse."""
    if not sp.issparse(back):
        return basis @ back
    return basis @ back if sp.issparse(basis) else basis * back.diagonal()


def scaling(basis: Matrix) -> Matrix:
    """The change that divides each column by its largest entry, and mixes it with no other."""
    places = np.arange(basis.shape[1] + 1)
    return sp.csr_array((1 / largest(basis, 0), places[:-1], places))


def changes_of_basis(
    basis: Matrix, weights: Vector | None = None, measure: Callable[[], Vector] | None = None
) -> list[Matrix]:
    """The changes to try on a `compact` basis, best first. Dependent columns get the coefficient 0.

    Orthogonality over all states is not enough where the weights dwell on a few: on the first hundred of
    50,000 states, orthogonal cubics agree to eight digits. Then the inner product of the weights comes first,
    or that of a `measure` near them.
    """
    (n, count), scaled = basis.shape, scaling(basis)
    large = sp.issparse(basis) and (count > _MOST_COLUMNS or n * count > _MOST_ENTRIES)
    if large or (basis != 0).sum(axis=1).max() <= 1:  # columns that share no state are orthogonal
        return [scaled]
    even, kept, uniform = np.full(n, 1 / n), np.arange(count), scaled
    if not _well_conditioned(basis, scaled, even):
        triangle = _triangle(basis, scaled, even)
        kept = _independent(triangle, n)
        uniform = _orthonormalising(triangle[:, kept], scaled[:, kept])
    if weights is None or _well_conditioned(basis, uniform, weights):
        return [uniform]
    near = weights if measure is None else measure()
    triangle = _triangle(basis, scaled, near + _LEAST_MEASURE * even)[:, kept]
    # A combination that is 0 wherever the measure is not would be magnified until its rounding counted.
    if not near.all() and len(_independent(triangle, n)) < len(kept):
        return [uniform]
    return [_orthonormalising(triangle, scaled[:, kept]), uniform]


def spread(problem: Inequalities) -> Vector:
    """The weights, and where random actions take them: the constraints that matter are there."""
    actions = np.bincount(problem.states)[problem.states]
    total = current = problem.weights
    arrivals = problem.transitions.T
    for _ in range(_SPREADING_STEPS):
        current = arrivals @ (current[problem.states] / actions)
        total = total + current / _SPREADING_STEPS
    return total[: problem.copies * problem.n_states].reshape(problem.copies, -1).sum(axis=0)


def _blocks(matrix: Matrix) -> Iterator[slice]:
    n, count = matrix.shape
    size = max(_BLOCK // count, 8 * count)
    return (slice(first, first + size) for first in range(0, n, size))


def _weighted(basis: Matrix, back: Matrix, measure: Vector) -> Iterator[Matrix]:
    """Blocks of the new columns, whose plain inner product is that of the measure."""
    for block in _blocks(basis):
        if measure[block].any():
            yield changed(basis[block], back) * np.sqrt(measure[block])[:, None]


def _well_conditioned(basis: Matrix, back: Matrix, measure: Vector) -> bool:
    spectrum = np.linalg.eigvalsh(dense(sum(part.T @ part for part in _weighted(basis, back, measure))))
    return bool(spectrum[0] * _MOST_CONDITION > spectrum[-1])


def _triangle(basis: Matrix, back: Matrix, measure: Vector) -> Matrix:
    """R of the weighted columns' QR factorisation, which is also R of their blocks' Rs."""
    parts = [np.linalg.qr(dense(part), mode="r") for part in _weighted(basis, back, measure)]
    return np.linalg.qr(np.vstack(parts), mode="r")


def _independent(triangle: Matrix, n_states: int) -> Indices:
    factor, order = la.qr(triangle / largest(triangle, 0), mode="r", pivoting=True)
    pivots = np.abs(factor.diagonal())
    noise = 2 * EPS * (triangle.shape[1] + n_states**0.5) * pivots[0]
    return np.sort(order[: np.count_nonzero(pivots > noise)])


def _orthonormalising(factor: Matrix, back: Matrix) -> Matrix:
    triangle: Matrix = np.linalg.qr(factor, mode="r")
    # A column that the measure cannot tell from the others must not be magnified until only noise is left.
    least = EPS * largest(triangle, 0)
    np.fill_diagonal(triangle, np.where(np.abs(triangle.diagonal()) < least, least, triangle.diagonal()))
    return np.ascontiguousarray(la.solve_triangular(triangle, dense(back).T, trans="T").T)
