"""Inner products and ranges, on plain arrays.

A matrix comes as (entries, columns, begins), as in CSR. Dense rows have None for columns, and numba then
compiles the contiguous, vectorised form of the same kernel.
"""

from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.jit import inline_kernel, kernel, vector_kernel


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


@inline_kernel
def _ordered(bits: Any) -> Any:
    """The bits of a float as an integer that sorts as the float does, and back again."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@kernel
def extremes(a: Vector) -> tuple[float, float]:
    """The least and the greatest entry, or -inf and inf if one is NaN."""
    # Vector instructions may compare integers in any order, but not floats that might be NaN.
    top = np.float64(np.inf).view(np.int64)
    low, high = top, ~top
    for i in range(len(a)):
        key = _ordered(np.float64(a[i]).view(np.int64))
        low, high = min(low, key), max(high, key)
    if low < ~top or high > top:
        return -np.inf, np.inf
    return np.int64(_ordered(low)).view(np.float64), np.int64(_ordered(high)).view(np.float64)
