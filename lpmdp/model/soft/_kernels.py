"""The soft backup, in passes that threads can share."""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import inline_kernel, kernel
from lpmdp._base.prefetch import prefetch_stream
from lpmdp._base.products import row_dot
from lpmdp._base.threads import in_parts
from lpmdp.model.rows._rows import Rows


def q_values(rows: Rows, v: Vector) -> Vector:
    """As `Rows.q_values`, but threads can share it, and on one it is 1.7 times as fast for a Garnet model."""
    q = np.empty(len(rows.rewards))
    in_parts(_q_values, len(q), rows.entries, *rows.flat, rows.rewards, rows.discount, v, q)
    return q


@kernel
def _q_values(
    first: int,
    last: int,
    entries: Vector,
    columns: Any,
    begins: Indices,
    rewards: Vector,
    discount: float,
    v: Vector,
    q: Vector,
) -> None:
    for k in range(np.uint64(first), np.uint64(last)):
        prefetch_stream(entries, columns, begins[k])
        q[k] = rewards[k] + discount * row_dot(entries, columns, begins, k, v)


def soft_maximum(q: Vector, starts: Indices, temperature: float) -> tuple[Vector, Indices, Vector]:
    """Each state's ``τ log Σ exp(q / τ)``, its greatest row, and each row's share of that sum.

    The greatest is taken out first, so nothing overflows.
    """
    best, choice, shares = np.empty(len(starts) - 1), np.empty(len(starts) - 1, np.int64), np.empty(len(q))

    def part(first: int, last: int) -> None:
        _below_greatest(first, last, q, starts, temperature, best, choice, shares)
        own = shares[starts[first] : starts[last]]
        np.exp(own, out=own)  # numpy's vector instructions are several times as fast as a compiled loop
        best[first:last] += temperature * np.log1p(_normalise(first, last, shares, starts, choice))

    in_parts(part, len(best), 4 * len(q))
    return best, choice, shares


_LEAST = -700.0  # the exponential of less is subnormal and slow, so such a share is taken for 0


@kernel
def _below_greatest(
    first: int,
    last: int,
    q: Vector,
    starts: Indices,
    temperature: float,
    best: Vector,
    choice: Indices,
    below: Vector,
) -> None:
    for i in range(first, last):
        high, chosen = q[starts[i]], starts[i]
        for k in range(starts[i] + 1, starts[i + 1]):
            if q[np.uint64(k)] > high:
                high, chosen = q[np.uint64(k)], k
        best[i], choice[i] = high, chosen
        for k in range(starts[i], starts[i + 1]):
            below[np.uint64(k)] = max((q[np.uint64(k)] - high) / temperature, _LEAST)


@kernel
def _normalise(first: int, last: int, shares: Vector, starts: Indices, choice: Indices) -> Vector:
    """Make each state's shares sum to 1. The chosen one is 1 now, and the result is the sum of the others."""
    others, least = np.empty(last - first), 2 * np.exp(_LEAST)
    for i in range(first, last):
        shares[choice[i]] = total = 0.0
        for k in range(starts[i], starts[i + 1]):
            shares[np.uint64(k)] *= shares[np.uint64(k)] > least
            total += shares[np.uint64(k)]
        shares[choice[i]], others[i - first], scale = 1.0, total, 1 / (1 + total)
        for k in range(starts[i], starts[i + 1]):
            shares[np.uint64(k)] *= scale
    return others


def common_moves(rows: Rows, chances: Vector, choice: Indices, rare: float) -> sp.csr_array:
    """The chain of the policy without its `rare` actions. The rows must be sparse.

    Successive actions with the same successors are merged, but otherwise a successor may come twice.
    That makes a solve of a Garnet or a banded model twice as fast as scipy's product, which merges them all.
    """
    (_, columns, begins), n = rows.flat, rows.n_states
    slots = np.zeros(n + 1, begins.dtype)
    in_parts(_count_common, n, len(chances), rows.flat, rows.starts, chances, choice, rare, slots)
    np.cumsum(slots, out=slots)
    moves = np.empty(slots[-1]), np.empty(slots[-1], cast(Indices, columns).dtype), slots
    in_parts(_copy_common, n, 2 * int(slots[-1]), rows.flat, rows.starts, chances, choice, rare, moves)
    signed = rows.transitions.indices.dtype
    return sp.csr_array((moves[0], moves[1].view(signed), slots.view(signed)), shape=(n, n))


@inline_kernel
def _repeats(columns: Any, begins: Indices, k: Any, earlier: Any) -> bool:
    """Whether two different rows have the same successors."""
    one = np.uint64(1)
    own, other, count = np.uint64(begins[k]), np.uint64(begins[earlier]), begins[k + one] - begins[k]
    if k == earlier or count != begins[earlier + one] - begins[earlier]:
        return False
    for j in range(np.uint64(count)):  # noqa: SIM110, since numba compiles no generator
        if columns[own + j] != columns[other + j]:
            return False
    return True


@kernel
def _count_common(
    first: int,
    last: int,
    source: Any,
    starts: Indices,
    chances: Vector,
    choice: Indices,
    rare: float,
    slots: Indices,
) -> None:
    _, columns, begins = source
    for i in range(first, last):
        least, count, earlier = min(rare, chances[choice[i]]), np.int64(0), np.uint64(0)
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if chances[k] >= least:
                if not (count and _repeats(columns, begins, k, earlier)):
                    count += np.int64(begins[k + np.uint64(1)] - begins[k])
                earlier = np.uint64(k)
        slots[i + 1] = count


@kernel
def _copy_common(
    first: int,
    last: int,
    source: Any,
    starts: Indices,
    chances: Vector,
    choice: Indices,
    rare: float,
    target: Any,
) -> None:
    (entries, columns, begins), (new_entries, new_columns, slots) = source, target
    for i in range(first, last):
        least, total, end, earlier = min(rare, chances[choice[i]]), 0.0, np.uint64(slots[i]), np.uint64(0)
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += (chances[k] >= least) * chances[k]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if chances[k] >= least:
                weight, begin = chances[k] / total, np.uint64(begins[k])
                count = np.uint64(begins[k + np.uint64(1)]) - begin
                if end > slots[i] and _repeats(columns, begins, k, earlier):
                    for j in range(count):
                        new_entries[end - count + j] += weight * entries[begin + j]
                else:
                    for j in range(count):
                        new_entries[end + j], new_columns[end + j] = (
                            weight * entries[begin + j],
                            columns[begin + j],
                        )
                    end += count
                earlier = np.uint64(k)
