"""The one backward search of a model's graph. scipy has none that can wait for several of a state's rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Matrix
from lpmdp._base.flat import flatten
from lpmdp._base.jit import inline_kernel
from lpmdp._base.prefetch import AHEAD, prefetch


def predecessors(moves: Matrix) -> tuple[Any, Any]:
    """`sources` and `arrivals`: the rows into state j are ``sources[arrivals[j]:arrivals[j + 1]]``."""
    _, columns, begins = flatten(moves := moves if sp.issparse(moves) else sp.csr_array(moves))
    sources, arrivals = np.empty(moves.nnz, begins.dtype), np.zeros(moves.shape[1] + 2, begins.dtype)
    _transpose(columns, begins, sources, arrivals)
    return sources, arrivals[:-1]


@inline_kernel
def _transpose(columns: Any, begins: Indices, sources: Indices, arrivals: Indices) -> None:
    """A counting sort. scipy's `tocsc` also moves the entries, and takes twice as long."""
    one = np.uint64(1)
    for place in range(len(sources)):
        arrivals[columns[place] + one + one] += 1
    for j in range(1, len(arrivals)):
        arrivals[j] += arrivals[j - 1]
    for k in range(len(begins) - 1):
        for place in range(begins[k], begins[k + 1]):
            sources[arrivals[columns[place] + one]] = k
            arrivals[columns[place] + one] += 1


def attractor(sources: Indices, arrivals: Indices, owners: Indices, live: Any, needed: Indices) -> Indices:
    """The least set that has each state of which `needed` live rows may enter the set, breadth first.

    Afterwards `needed` is 0 or less in exactly those states, and no row that may enter them is `live`.
    """
    queue = np.empty(len(needed), np.int64)
    return queue[: _search(sources, arrivals, owners.astype(np.int64, copy=False), live, needed, queue)]


@inline_kernel
def _search(
    sources: Indices, arrivals: Indices, owners: Indices, live: Any, needed: Indices, queue: Indices
) -> int:
    size = done = 0
    for i in range(len(needed)):
        if needed[i] == 0:
            queue[size] = i
            size += 1
    while done < size:
        j = np.uint64(queue[done])
        if done + 3 * AHEAD < size:  # each look-up needs the one before it
            prefetch(arrivals, queue[done + 3 * AHEAD])
            prefetch(sources, arrivals[np.uint64(queue[done + 2 * AHEAD])])
            if arrivals[np.uint64(queue[done + AHEAD])] < len(sources):
                prefetch(owners, sources[arrivals[np.uint64(queue[done + AHEAD])]])
        done += 1
        for place in range(arrivals[j], arrivals[j + np.uint64(1)]):
            k = sources[place]
            if live[k]:
                live[k], owner = False, np.uint64(owners[k])
                needed[owner] -= 1
                if needed[owner] == 0:
                    queue[size] = owner
                    size += 1
    return size
