"""Arithmetic for rows without a discount, in which a probability near 1 is never subtracted from 1.

A row is taken to sum to exactly 1, whatever rounding says. So a chance of leaving of 1e-13 keeps its digits.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.flat import flatten
from lpmdp._base.jit import inline_kernel
from lpmdp.model import Rows

EMPTY, STOP = -1, -2  # in place of a row: one with no moves, and one that moves to the last state

_SUBNORMAL = 5e-324  # what a product may lose to underflow
_NEAR_UNDERFLOW = 1e-290


def without_loops(moves: sp.csr_array, owners: Indices) -> tuple[sp.csr_array, Vector]:
    """Each row given that it leaves its state, and the chance that it does. One that never does is empty."""
    return jumps_between(moves, np.arange(len(owners)), owners, np.arange(moves.shape[1]), moves.shape[1])


def jumps_between(
    moves: sp.csr_array, picks: Indices, owners: Indices, numbers: Indices, count: int
) -> tuple[sp.csr_array, Vector]:
    """`without_loops` for the rows `picks`, once state j has become ``numbers[j]`` of `count`.

    Moves that come to share a state stay separate entries, so that error bounds still count each of them.
    """
    room, kind = moves.nnz + int((picks == STOP).sum()), moves.indptr.dtype
    data, columns, begins = np.empty(room), np.empty(room, kind), np.zeros(len(picks) + 1, kind)
    leave = np.zeros(len(picks))
    _jumps(flatten(moves), picks, owners, numbers, count - 1, (data, columns, begins), leave)
    return sp.csr_array((data[: begins[-1]], columns[: begins[-1]], begins), (len(picks), count)), leave


@inline_kernel
def _jumps(
    source: Any, picks: Indices, owners: Indices, numbers: Indices, last: int, target: Any, leave: Vector
) -> None:
    (entries, columns, begins), (new_entries, new_columns, new_begins) = source, target
    size, one = np.uint64(0), np.uint64(1)
    for row in range(len(picks)):
        k, first, total = picks[row], size, 0.0
        if k == STOP:
            new_entries[size], new_columns[size], total = 1.0, last, 1.0
            size += one
        elif k != EMPTY:
            for place in range(begins[np.uint64(k)], begins[np.uint64(k + 1)]):
                j = numbers[columns[place]]
                if j != owners[row]:
                    new_entries[size], new_columns[size] = entries[place], j
                    total += entries[place]
                    size += one
        if total != 1:
            for place in range(first, size):
                new_entries[place] /= total
        new_begins[row + 1], leave[row] = size, total


@inline_kernel
def row_slack(
    entries: Vector, columns: Indices, begins: Indices, k: int, reward: float, own: float, v: Vector
) -> tuple[float, float]:
    """``Σ p_j (own - v_j) - reward``, and a bound on its error that covers the rounding of p and reward."""
    total, size, exact = -reward, abs(reward), reward == 0
    for j in range(begins[k], begins[k + 1]):
        difference = own - v[columns[j]]
        total += entries[j] * difference
        size += entries[j] * abs(difference)
        exact &= difference == 0
    roundings = 3.0 + (begins[k + 1] - begins[k])
    if size < _NEAR_UNDERFLOW and not exact:
        return total, roundings * (EPS * size + _SUBNORMAL)
    return total, roundings * EPS * size


@inline_kernel
def _slacks(flat: Any, rewards: Vector, starts: Indices, v: Vector, slack: Vector, error: Vector) -> None:
    entries, columns, begins = flat
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            slack[k], error[k] = row_slack(entries, columns, begins, k, rewards[k], v[i], v)


def slacks(rows: Rows, v: Vector, rewards: Vector | None = None) -> tuple[Vector, Vector]:
    """``v - Pv - rewards`` for sparse rows, and error bounds that follow v's differences, not its size."""
    slack, error = np.empty(len(rows.rewards)), np.empty(len(rows.rewards))
    _slacks(rows.flat, np.zeros(len(slack)) if rewards is None else rewards, rows.starts, v, slack, error)
    return slack, error


def rows_among(moves: sp.csr_array, rewards: Vector, owners: Indices) -> Rows:
    """Undiscounted rows, whose `owners` are in rising order and leave out no state."""
    moves.sum_duplicates()
    if max(*moves.shape, moves.nnz) < 2**31:  # or the kernels would be compiled a second time
        moves.indices, moves.indptr = (a.astype(np.int32, copy=False) for a in (moves.indices, moves.indptr))
    return Rows(moves, rewards, np.searchsorted(owners, np.arange(moves.shape[1] + 1)), 1.0)


def renumbered(moves: sp.csr_array, numbers: Indices, count: int) -> sp.csr_array:
    """The same rows, with column j added into column ``numbers[j]`` of `count`."""
    columns = numbers.astype(moves.indices.dtype)[moves.indices]
    merged = sp.csr_array((moves.data.copy(), columns, moves.indptr.copy()), (moves.shape[0], count))
    merged.sum_duplicates()
    return merged
