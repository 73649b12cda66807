"""The hot loops of the backups and line searches, on plain arrays.

A matrix comes as (entries, columns, begins), as in CSR. Dense rows have None for columns, and numba then
compiles the contiguous, vectorised form of the same kernel.
"""

from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import kernel
from lpmdp.linalg import row_dot


@kernel
def jacobi_factors(
    first: int,
    last: int,
    entries: Vector,
    columns: Any,
    begins: Indices,
    starts: Indices,
    discount: float,
    factors: Vector,
) -> None:
    """Each row's 1 / (1 - λ p_ii), or 0 where there is none: at discount 1, for a row that surely stays."""
    for i in range(np.uint64(first), np.uint64(last)):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
            stay, j = 0.0, np.uint64(begins[k])
            if columns is None:
                stay = entries[j + i]
            else:
                while j < begins[k + np.uint64(1)]:
                    if columns[j] == i:
                        stay += entries[j]
                    j += np.uint64(1)
            factors[k] = 1 / (1 - discount * stay) if discount * stay < 1 else 0.0


@kernel
def sweep(
    entries: Vector,
    columns: Any,
    begins: Indices,
    rewards: Vector,
    starts: Indices,
    discount: float,
    factors: Vector,
    order: Indices,
    source: Vector,
    target: Vector,
    choice: Indices,
) -> None:
    """All four backups. It is Gauss-Seidel if `target` is `source`, and Jacobi unless `factors` is empty.

    `order` may leave states out or repeat them, and an empty one is the natural one.
    `choice`, unless empty, receives each state's best row.
    """
    for place in range(len(order) or len(starts) - 1):
        i = order[place] if len(order) else place
        own = source[i]
        if len(factors):
            source[i] = 0.0  # leaves the state's own term out of the sum, with no cancellation
        best, chosen = -np.inf, starts[i]
        for k in range(starts[i], starts[i + 1]):
            q = rewards[np.uint64(k)] + discount * row_dot(entries, columns, begins, k, source)
            if len(factors):
                factor = factors[np.uint64(k)]
                q = q * factor if factor else q + own
            if q > best:
                best, chosen = q, k
        if len(factors):
            source[i] = own
        target[i] = best
        if len(choice):
            choice[i] = chosen


@kernel
def slacks(
    entries: Vector,
    columns: Any,
    begins: Indices,
    rewards: Vector,
    starts: Indices,
    discount: float,
    v: Vector,
) -> Vector:
    slack = np.empty(len(rewards))
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            row = np.uint64(k)
            slack[row] = v[i] - (rewards[row] + discount * row_dot(entries, columns, begins, k, v))
    return slack


@kernel
def distance_and_size(a: Vector, b: Vector) -> tuple[float, float]:
    """The maximum norms of a - b and of a. With numpy, "pavi" takes up to 1.4 times as long."""
    distance = size = 0.0
    for i in range(len(a)):
        distance = max(distance, abs(a[i] - b[i]))
        size = max(size, abs(a[i]))
    return distance, size


@kernel
def ratio_test(slack: Vector, other: Vector, sign: float, noise: float, leeway: float) -> float:
    """The largest t at which no ``slack - t * rate`` is negative, where ``rate = sign * (other - slack)``.

    A rate within `noise` of zero may be only rounding. Its row is then allowed a violation of `leeway`.
    """
    step = np.inf
    for k in range(len(slack)):
        rate, room = sign * (other[k] - slack[k]), max(slack[k], 0.0)
        if abs(rate) <= noise:
            rate, room = noise, room + leeway
        if room < step * rate:
            step = room / rate
    return step


@kernel
def extrapolate(a: Vector, b: Vector, t: float) -> Vector:
    """a + t (a - b). With numpy, "pavi" takes up to a tenth longer."""
    out = np.empty(len(a))
    for i in range(len(a)):
        out[i] = a[i] + t * (a[i] - b[i])
    return out
