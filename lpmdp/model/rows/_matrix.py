"""The matrix of transitions, dense or CSR: taking it from a caller, and the edits that models make to it."""

from __future__ import annotations

from copy import copy as shallow_copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, as_floats
from lpmdp.errors import InvalidModel


def as_matrix(transitions: Any) -> tuple[Matrix, bool]:
    """A float64 matrix, dense and contiguous or CSR, and whether it is new and shares nothing with the input.

    The entries are not read where the input has that form already, so they are still to be checked.
    """
    if sp.issparse(transitions):
        _check_shape(transitions)
        return _as_csr(transitions)
    ready = isinstance(transitions, np.ndarray) and is_flat(transitions, np.float64)
    matrix = np.asarray(transitions) if ready else as_floats(transitions, "transitions", InvalidModel)
    _check_shape(matrix)
    return (borrowed(matrix), False) if ready else (matrix, True)


def checked_matrix(transitions: Any, copy: bool) -> Matrix:
    """As `as_matrix`, with the indices of a sparse one checked."""
    matrix, new = as_matrix(transitions)
    check_structure(matrix)
    return matrix.copy() if copy and not new else matrix


def _check_shape(matrix: Any) -> None:
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        hint = "; MDP.from_arrays takes three-dimensional arrays" if matrix.ndim == 3 else ""
        raise InvalidModel(f"transitions must have shape (pairs, states), not {matrix.shape}{hint}")


def is_flat(array: NDArray[Any], dtype: Any) -> bool:
    return array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned


def _as_csr(given: Any) -> tuple[Matrix, bool]:
    if given.dtype.kind not in "biuf":
        raise InvalidModel(f"transitions must be real numbers, not {given.dtype}")
    try:
        matrix = given.tocsr()
        new, data, indices, indptr = matrix is not given, matrix.data, matrix.indices, matrix.indptr
        index = _index_type(*matrix.shape, len(data))
        narrow = is_flat(indices, index) and is_flat(indptr, index)
        fits = (
            len(indptr) == matrix.shape[0] + 1 and indptr[0] == 0 and indptr[-1] == len(data) == len(indices)
        )
        if not (narrow and fits and type(matrix) is sp.csr_array):
            matrix = sp.csr_array((data, indices, indptr), shape=matrix.shape)
            matrix.check_format(full_check=not narrow)  # before narrowing can make a bad index look valid
    except ValueError as cause:
        raise _unsound(cause) from None
    parts = zip((matrix.data, matrix.indices, matrix.indptr), (np.float64, index, index), strict=True)
    arrays = [borrowed(a) if is_flat(a, dtype) else np.array(a, dtype, order="C") for a, dtype in parts]
    return with_arrays(matrix, *arrays), new


def _index_type(*sizes: int) -> Any:
    return np.int32 if max(sizes) < 2**31 else np.int64


def with_arrays(matrix: Matrix, data: Vector, indices: Indices, indptr: Indices) -> Matrix:
    """Another CSR array of the same shape. scipy's constructor would take longer than a small solve."""
    other = shallow_copy(matrix)
    other.data, other.indices, other.indptr = data, indices, indptr
    return other


class _Loan:
    """Holds a read-only array, and describes its memory to numpy without that mark."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self.__array_interface__ = array.__array_interface__ | {"data": (array.ctypes.data, False)}


def borrowed(array: NDArray[Any]) -> NDArray[Any]:
    """The same memory, never written to. numba would compile every kernel again for a read-only array."""
    return array if array.flags.writeable else np.asarray(_Loan(array))


def check_structure(matrix: Matrix) -> None:
    """Refuse a sparse matrix whose indices point outside it."""
    if sp.issparse(matrix):
        try:
            with_arrays(matrix, matrix.data, matrix.indices, matrix.indptr).check_format(full_check=True)
        except ValueError as cause:
            raise _unsound(cause) from None


def _unsound(cause: Exception) -> InvalidModel:
    return InvalidModel(f"transitions is not a sound sparse matrix: {cause}")


def _csr(data: Vector, indices: Indices, indptr: Indices, n_columns: int) -> Matrix:
    matrix = sp.csr_array((data, indices, indptr), shape=(len(indptr) - 1, n_columns))
    index = _index_type(*matrix.shape, len(data))
    matrix.indices, matrix.indptr = (
        part.astype(index, copy=False) for part in (matrix.indices, matrix.indptr)
    )
    return matrix


def redirected(matrix: Matrix, moved: NDArray[np.bool_], targets: Indices | int) -> Matrix:
    """A new matrix in which each row of the mask `moved` leads surely to its target, whatever it held."""
    if not sp.issparse(matrix):
        result = np.where(moved[:, None], 0.0, matrix)
        result[moved, targets] = 1
        return result
    rows, lengths = np.flatnonzero(moved), np.diff(matrix.indptr, prepend=0)  # row k's is lengths[k + 1]
    lost, lengths[rows + 1] = lengths[rows + 1], 1
    dropped = np.repeat(matrix.indptr[rows + 1] - np.cumsum(lost), lost) + np.arange(lost.sum())
    indptr = np.cumsum(lengths, out=lengths)
    places = indptr[rows] - np.arange(len(rows))
    data = np.insert(np.delete(matrix.data, dropped), places, 1.0)
    return _csr(data, np.insert(np.delete(matrix.indices, dropped), places, targets), indptr, matrix.shape[1])


def with_absorbing_state(matrix: Matrix) -> Matrix:
    """One more column, and one more row, which leads to it."""
    n = matrix.shape[1]
    if sp.issparse(matrix):
        indptr = np.append(matrix.indptr, matrix.nnz + 1)
        return _csr(np.append(matrix.data, 1.0), np.append(matrix.indices, n), indptr, n + 1)
    result = np.pad(matrix, (0, 1))
    result[-1, -1] = 1
    return result


def leaking(matrix: Matrix, kept: Vector, leaks: Vector) -> Matrix:
    """A new matrix with row k multiplied by ``kept[k]``, and ``leaks[k]`` added to its last column."""
    m, n = matrix.shape
    if not sp.issparse(matrix):
        result = matrix * kept[:, None]
        result[:, -1] += leaks
        return result
    scaled = _csr(matrix.data * np.repeat(kept, np.diff(matrix.indptr)), matrix.indices, matrix.indptr, n)
    result = scaled + _csr(leaks, np.full(m, n - 1), np.arange(m + 1), n)  # the sum stores no zeros
    return _csr(result.data, result.indices, result.indptr, n)
