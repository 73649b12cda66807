"""A row of a matrix times a vector, for the kernels of every package.

A matrix comes as (entries, columns, begins), as in CSR. Dense rows have None for columns, and numba then
compiles the contiguous, vectorised form of the same kernel.
"""

from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.jit import inline_kernel, vector_kernel

_LONG = 16  # entries of a row


@vector_kernel
def dot(entries: Vector, first: Any, v: Vector) -> float:
    """The inner product of v with as many entries, from `first` on."""
    total = 0.0
    for j in range(np.uint64(len(v))):
        total += entries[first + j] * v[j]
    return total


@inline_kernel
def row_dot(entries: Any, columns: Any, begins: Any, k: Any, v: Any) -> float:
    first = begins[np.uint64(k)]
    if columns is None:
        return dot(entries, first, v)
    # Unrolled by hand, since the compiler's own unrolling suits long loops and most rows are short.
    total, j, end = 0.0, np.uint64(first), np.uint64(begins[np.uint64(k) + np.uint64(1)])
    if j + np.uint64(_LONG) <= end:
        while j + np.uint64(4) <= end:
            part = 0.0  # a sum of its own need not wait for the total so far, which is 1.4 times as fast
            for step in range(np.uint64(4)):
                part += entries[j + step] * v[columns[j + step]]
            total, j = total + part, j + np.uint64(4)
    while j + np.uint64(4) <= end:
        for step in range(np.uint64(4)):
            total += entries[j + step] * v[columns[j + step]]
        j += np.uint64(4)
    if j + np.uint64(2) <= end:
        for step in range(np.uint64(2)):
            total += entries[j + step] * v[columns[j + step]]
        j += np.uint64(2)
    if j < end:
        total += entries[j] * v[columns[j]]
    return total
