"""A dense or sparse matrix as the three plain arrays that kernels take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Matrix

# Entries, their columns, and where each row begins. Dense rows have None for columns.
Flat: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None, NDArray[Any]]


def flatten(matrix: Matrix) -> Flat:
    """Views for the kernels. Unsigned indices spare numba a test for negatives at every entry."""
    if not isinstance(matrix, np.ndarray):
        unsigned = np.uint32 if matrix.indptr.dtype == np.int32 else np.uint64
        return matrix.data, matrix.indices.view(unsigned), matrix.indptr.view(unsigned)
    return matrix.reshape(-1), None, np.arange(len(matrix) + 1, dtype=np.uint64) * np.uint64(matrix.shape[1])
