"""The searches that scipy lacks.

Row k leads to ``columns[begins[k]:begins[k + 1]]``, and the rows into state j are
``sources[arrivals[j]:arrivals[j + 1]]``. Callers allocate the arrays, which keeps compilation short.
"""

from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices
from lpmdp._base.jit import inline_kernel, kernel
from lpmdp._base.prefetch import AHEAD, prefetch

_FIRST_LOOK = 32  # entries that a search may read at level 0; each level has four times those of the last
_LEVELS = 16


@inline_kernel
def leaving(
    first: int, last: int, columns: Indices, begins: Indices, owners: Indices, groups: Indices, leaves: Any
) -> None:
    """Mark the rows that may lead out of their state's group."""
    for k in range(np.uint64(first), np.uint64(last)):
        own, found = groups[np.uint64(owners[k])], False
        for place in range(begins[k], begins[k + np.uint64(1)]):
            found |= groups[columns[place]] != own
        leaves[k] = found


@inline_kernel
def successors(
    columns: Indices, begins: Indices, starts: Indices, live: Any, found: Indices, cuts: Indices
) -> None:
    """List where the live rows of state i may lead, in ``found[cuts[i]:cuts[i + 1]]``."""
    size = 0
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            if live[k]:
                for place in range(begins[k], begins[k + 1]):
                    found[size] = columns[place]
                    size += 1
        cuts[i + 1] = size


@inline_kernel
def attract(
    sources: Indices, arrivals: Indices, owners: Indices, live: Any, needed: Indices, queue: Indices
) -> int:
    """Find the least set that has each state of which `needed` live rows may enter the set.

    Afterwards `needed` is 0 or less in exactly those states, and no row that may enter them is live. `queue`
    has them in the order in which they were found. Returns their number.
    """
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


@kernel
def peel(
    columns: Indices,
    begins: Indices,
    starts: Indices,
    sources: Indices,
    arrivals: Indices,
    owners: Indices,
    live: Any,
    touched: Indices,
    effort: int,
) -> None:
    """Find closed sets around the states that have lost a row, and drop the live rows that enter them.

    No such row is in an end component. Short searches go first, so a ladder comes apart rung by rung in one
    call, where recomputing all components would take a pass for each rung. The longer searches together
    read at most `effort` entries.
    """
    n = len(starts) - 1
    # A state waits in one linked stack for each level at most, and is stale there once its level has changed.
    heads, links = np.full(_LEVELS, -1, np.int64), np.empty((_LEVELS, n), np.int32)
    waiting, levels = np.zeros((_LEVELS, n), np.bool_), np.zeros(n, np.int64)
    seen, found = np.zeros(n, np.int64), np.empty(n, np.int64)
    for i in touched:
        links[0, i], heads[0], waiting[0, i] = heads[0], i, True
    level = search = 0
    while level < _LEVELS - 1 and (level == 0 or effort > 0):
        root = heads[level]
        if root < 0:
            level += 1
            continue
        heads[level], waiting[level, root] = links[level, root], False
        if levels[root] != level:
            continue

        search += 1
        seen[root], found[0] = search, root
        size, done, read, allowed = 1, 0, 0, _FIRST_LOOK << 2 * level
        while done < size and read <= allowed:
            i = found[done]
            done += 1
            read += starts[i + 1] - starts[i]
            for k in range(starts[i], starts[i + 1]):
                if live[k]:
                    read += begins[k + 1] - begins[k]
                if read > allowed:
                    break
                if live[k]:
                    for place in range(begins[k], begins[k + 1]):
                        j = columns[place]
                        if seen[j] != search:
                            seen[j], found[size] = search, j
                            size += 1
        if level:
            effort -= min(read, allowed)
        if read > allowed:
            up = levels[root] = level + 1
            if not waiting[up, root]:
                links[up, root], heads[up], waiting[up, root] = heads[up], root, True
            continue

        for j in found[:size]:
            if levels[j] >= level:
                levels[j] = -1
            for place in range(arrivals[j], arrivals[j + 1]):
                k = sources[place]
                i = owners[k]
                if live[k] and seen[i] != search:
                    live[k], levels[i] = False, 0
                    if not waiting[0, i]:
                        links[0, i], heads[0], waiting[0, i] = heads[0], i, True
        level = 0
