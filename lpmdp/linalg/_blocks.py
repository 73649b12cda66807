"""The blocks of a nearly decomposable chain: sets of states that it leaves only by rare moves.

Each block gives I - λP an eigenvalue near 0, whose eigenvector is nearly constant on every block. Incomplete
factors miss those. The far smaller chain from block to block has them all.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import inline_kernel, kernel
from lpmdp._base.work import count_entries
from lpmdp.linalg._chain import Chain

_RARE = 0.01  # a move is rare if it has less than this share of the chance of its row's likeliest


class Blocks(NamedTuple):
    labels: Indices  # the block of each state
    sizes: Indices
    chain: Chain  # from a state that is drawn evenly from one block, to the next state's block

    def means(self, vector: Vector) -> Vector:
        return np.bincount(self.labels, vector) / self.sizes


def blocks_of(chain: Chain) -> Blocks | None:
    """The blocks of a chain on one rank, unless there is only one, or most are single states.

    They are found anew for each policy. With scipy for that, a whole solve takes up to 1.6 times as long on
    sparse models, and 6 times on a dense one.
    """
    count_entries(2 * chain.size)
    sizes = np.bincount(labels := _labels(*chain.flat, len(chain.choice)))
    if not 1 < (count := len(sizes)) <= len(labels) // 2:
        return None
    entries, columns, begins = _between(*chain.flat, labels, sizes, min(count**2, chain.size))
    between = sp.csr_array((entries, columns, begins), (count, count))
    between.sort_indices()
    return Blocks(labels, sizes, Chain(between, chain.discount, transposed=chain.transposed))


@inline_kernel
def _row(columns: Any, begins: Indices, i: int, n: int) -> tuple[Any, Any]:
    first = np.uint64(begins[i])
    return first, first + np.uint64(n) if columns is None else np.uint64(begins[i + 1])


@inline_kernel
def _root(parents: Indices, i: Any) -> Any:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _labels(entries: Vector, columns: Any, begins: Indices, n: int) -> Indices:
    """Number the sets of states that common moves connect, by union-find. A set's root is its first state."""
    parents, count = np.arange(n), 0
    for i in range(n):
        (first, end), bits, own = _row(columns, begins, i, n), np.int64(0), _root(parents, i)
        for j in range(first, end):  # chances sort as their bits do, which vector instructions may compare
            bits = max(bits, np.float64(entries[j]).view(np.int64))
        rare = _RARE * np.int64(bits).view(np.float64)
        for j in range(first, end):
            if entries[j] > rare:
                other = _root(parents, parents[j - first if columns is None else np.uint64(columns[j])])
                if other != own:
                    parents[max(own, other)] = min(own, other)
                    own = min(own, other)
    for i in range(n):
        parents[i], count = (count, count + 1) if parents[i] == i else (parents[parents[i]], count)
    return parents


@inline_kernel
def _add(sums: Vector, targets: Indices, size: int, target: int, chance: float) -> int:
    """Add to the chance of a move, which is listed in `targets` if it is new. The result is their number."""
    if chance and not sums[target]:
        targets[size], size = target, size + 1
    sums[target] += chance
    return size


@kernel
def _between(
    entries: Vector, columns: Any, begins: Indices, labels: Indices, sizes: Indices, room: int
) -> Any:
    """The chain from block to block, as in CSR."""
    n, count, size = len(labels), len(sizes), 0
    heads, following = np.full(count, -1), np.empty(n, np.int64)  # a linked list of each block's states
    for i in range(n - 1, -1, -1):
        following[i], heads[labels[i]] = heads[labels[i]], i
    chances, targets, ends = np.empty(room), np.empty(room, np.int32), np.zeros(count + 1, np.int32)
    sums, dense = np.zeros(count), np.zeros(n)
    for block in range(count):
        i = heads[block]
        while i >= 0:
            first, end = _row(columns, begins, i, n)
            for j in range(first, end):
                if columns is None:  # whole rows are added up first, which vector instructions do
                    dense[j - first] += entries[j]
                else:
                    size = _add(sums, targets, size, labels[columns[j]], entries[j])
            i = following[i]
        for i in range(n if columns is None else 0):
            size, dense[i] = _add(sums, targets, size, labels[i], dense[i]), 0.0
        for place in range(ends[block], size):
            chances[place], sums[targets[place]] = sums[targets[place]] / sizes[block], 0.0
        ends[block + 1] = size
    return chances[:size], targets[:size], ends
