"""Incomplete LU factors of I - λP, in halves for two threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.flat import Flat
from lpmdp._base.jit import inline_kernel, kernel
from lpmdp._base.threads import halves, side_by_side

_OVERLAP = 32  # each half's block takes in one state in so many from the other half
_LONG_ROW = 64  # eliminating with longer rows could take quadratic time
# The share of the dropped fill that goes to the diagonal. At 1 the factors would be exact on constants, which
# are the slowest part of the error, but pivots could fall to 1 - λ.
_LUMPED = 0.8


@inline_kernel
def _room(columns: Any, begins: Indices, first: int) -> tuple[int, int]:
    """The most entries that each triangle can need. Generous arrays would leave large holes in the heap."""
    below = above = 0
    for i in range(np.uint64(len(begins) - 1)):
        own, far_left, far_right = np.int64(i) + first, 0, 0
        for j in range(np.uint64(begins[i]), np.uint64(begins[i + np.uint64(1)])):
            far_left += int(np.int64(columns[j]) < own - 1)
            far_right += int(np.int64(columns[j]) > own + 1)
        below, above = below + max(far_left, 1), above + max(far_right, 1)
    return below, above


@kernel
def _factorise(
    entries: Vector, columns: Any, begins: Indices, first: int, discount: float, lumped: float
) -> Any:
    """Incomplete LU with no fill, of the block that starts at state `first` and whose rows have `begins`.

    Both triangles are stored negated, and divided by their row's pivot.

    The entries beside the diagonal are kept apart, so that a substitution carries them in a register.
    A row with no other entry gets a zero, which costs less than the mispredicted branch would.
    """
    n, one = len(begins) - 1, np.uint64(1)
    below, above = _room(columns, begins, first)
    lower, left, lower_ends = np.empty(below), np.empty(below, np.uint32), np.zeros(n + 1, begins.dtype)
    upper, right, upper_ends = np.empty(above), np.empty(above, np.uint32), np.zeros(n + 1, begins.dtype)
    inverse, before, after, upper_sums = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    work, a, b = np.zeros(n + 2), np.uint64(0), np.uint64(0)  # column j is at work[j + 1]
    for i in range(np.uint64(n)):
        first_a, first_b, own = a, b, i + one
        work[i] = work[own] = work[own + one] = added = 0.0
        for j in range(np.uint64(begins[i]), np.uint64(begins[own])):
            column = np.uint64(columns[j]) - np.uint64(first)
            if column >= np.uint64(n) or not entries[j]:  # a chain pads its rows with zeros on the diagonal
                continue
            work[column + one] = discount * entries[j]
            added += discount * entries[j]
            if column + one < i:
                left[a] = column
                a += one
            elif column > own:
                right[b] = column
                b += one
        # Fill lands in `work` too, where nothing reads it. It is what was added, less what is kept.
        for j in range(first_a, a + np.uint64(i > 0)):
            k = np.uint64(left[j]) if j < a else i - one
            weight = work[k + one]
            work[k + one + one] += weight * after[k]
            m, end = np.uint64(upper_ends[k]), np.uint64(upper_ends[k + one])
            if end - m <= _LONG_ROW:
                while m < end:
                    work[right[m] + one] += weight * upper[m]
                    m += one
            added += weight * (upper_sums[k] - 1)
        kept = work[own + one]
        for j in range(first_b, b):
            kept += work[right[j] + one]
        scale = inverse[i] = 1 / max(1 - work[own] - lumped * (added - kept - work[own]), EPS)
        before[i], after[i], upper_sums[i] = scale * work[i], scale * work[own + one], scale * kept
        for j in range(first_a, a):
            lower[j] = scale * work[left[j] + one]
        for j in range(first_b, b):
            upper[j] = scale * work[right[j] + one]
        if a == first_a:
            lower[a], left[a], a = 0.0, 0, a + one
        if b == first_b:
            upper[b], right[b], b = 0.0, 0, b + one
        lower_ends[own], upper_ends[own] = a, b
    return inverse, (lower, left, lower_ends, before), (upper, right, upper_ends, after)


@inline_kernel
def _far(entries: Vector, columns: Indices, begins: Indices, i: Any, x: Vector) -> float:
    first, one = begins[i], np.uint64(1)
    total = entries[first] * x[columns[first]]
    if first + one != begins[i + one]:
        for j in range(first + one, begins[i + one]):
            total += entries[j] * x[columns[j]]
    return total


@kernel
def _substitute(factors: Any, rhs: Vector) -> Vector:
    inverse, lower, upper = factors
    n, x = len(rhs), np.empty(len(rhs))
    x[0] = last = 0.0
    entries, columns, begins, beside = lower
    for i in range(np.uint64(n)):
        x[i] = last = (inverse[i] * rhs[i] + _far(entries, columns, begins, i, x)) + beside[i] * last
    entries, columns, begins, beside = upper
    for place in range(n):
        k = np.uint64(n - 1 - place)
        x[k] = last = (x[k] + _far(entries, columns, begins, k, x)) + beside[k] * last
    return x


def incomplete(flat: Flat, discount: float, work: int, lump: bool) -> Callable[[Vector], Vector]:
    """The inverse of the factors. `work` is as for `halves`.

    `lump` moves dropped fill to the diagonal, which is safe only where the rows of P sum to 1 at most.
    """
    (entries, columns, begins), n = flat, len(flat[2]) - 1
    # Restricted Schwarz: each half is solved within a larger block, and keeps its own entries of the result.
    parts = halves(n, work)
    blocks = [(max(first - n // _OVERLAP, 0), min(last + n // _OVERLAP, n)) for first, last in parts]
    rows = [(entries, columns, begins[low : high + 1], low, discount, _LUMPED * lump) for low, high in blocks]
    factors = side_by_side(_factorise, rows)
    if len(parts) == 1:
        return lambda rhs: _substitute(factors[0], rhs)

    def substitute(half: int, rhs: Vector, out: Vector) -> None:
        (first, last), (low, high) = parts[half], blocks[half]
        out[first:last] = _substitute(factors[half], rhs[low:high])[first - low : last - low]

    def both(rhs: Vector) -> Vector:
        out = np.empty(n)
        side_by_side(substitute, [(0, rhs, out), (1, rhs, out)])
        return out

    return both
