"""Strongly connected components, in the order in which values can be computed.

With scipy's `connected_components`, whole solves of six QVBS questions took 0.85 to 2.2 times as long, and
1.2 times in the geometric mean. It also promises no order of the components, and cannot stop early.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices
from lpmdp._base.jit import inline_kernel

_SAMPLE = 200  # moves that are looked at, to see whether most lead to higher or to lower numbers
_SIZEABLE = 32  # states in a component whose inner order is worth choosing, from a sample of about so many


@dataclass(frozen=True, eq=False)
class Components:
    """Component c has the states ``order[begins[c]:begins[c + 1]]``. No move leads to a later component.

    Within a component the states are in depth-first post-order, so that only the moves which close a cycle
    lead to a later state. `labels` has the component of each state.
    """

    labels: Indices
    order: Indices
    begins: Indices


def strong_components(
    begins: Any, successors: Any, most: int | None = None, skipped: Any = False
) -> Components:
    """The components of the graph in which state i leads to ``successors[begins[i]:begins[i + 1]]``.

    With `most`, the graph is cut down to the first so many states that the search meets. The others have
    negative labels. So have the states of the mask `skipped`, which are left out too.
    """
    n = len(begins) - 1
    labels, order, cuts = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n + 1, np.int64)
    np.multiply(skipped, n, out=labels)  # no visit is later than this, so a skipped state lowers nothing
    # A search that starts where most moves lead stays shallow, and reads memory in order.
    sample = np.arange(0, int(begins[-1]), int(begins[-1]) // _SAMPLE + 1).astype(begins.dtype)
    upward = successors[sample] >= np.searchsorted(begins, sample, "right")
    stacks = np.empty((n, 3), np.int64), np.empty_like(order)
    from_last = bool(2 * upward.sum() > len(sample))
    count = search_components(begins, successors, from_last, most or n, labels, order, cuts, *stacks)
    labels -= n + 1
    return Components(labels, order[: cuts[count]], cuts[: count + 1])


def solving_order(begins: Any, successors: Any, skipped: Any = False) -> tuple[Indices, Indices]:
    """The `order` and `begins` of `strong_components`, with the order within each chosen to suit sweeps."""
    found = strong_components(begins, successors, None, skipped)
    ranks, cursors = np.empty_like(found.labels), np.empty_like(found.begins)
    _prefer_given_order(begins, successors, found.labels, found.order, found.begins, ranks, cursors)
    return found.order, found.begins


@inline_kernel
def _prefer_given_order(
    begins: Indices,
    successors: Indices,
    labels: Indices,
    order: Indices,
    cuts: Indices,
    ranks: Indices,
    cursors: Indices,
) -> None:
    """Sort each component by rising or falling number, unless clearly more moves would lead to later states.

    Depth-first order suits a component with few cycles. In a grid it wanders, and BiCGStab then took up to
    three times as many steps.
    """
    sorting = False
    for component in range(len(cuts) - 1):
        first, last = cuts[component], cuts[component + 1]
        cursors[component] = 0
        if last - first < _SIZEABLE:
            continue
        for rank in range(first, last):
            ranks[order[rank]] = rank
        ahead = higher = lower = 0
        for rank in range(first, last, (last - first) // _SIZEABLE):
            i = order[rank]
            for j in successors[begins[i] : begins[i + 1]]:
                if labels[j] == component:
                    ahead, higher, lower = ahead + (ranks[j] > rank), higher + (j > i), lower + (j < i)
        if min(higher, lower) < 1.5 * ahead:
            # A cursor's magnitude is its place, counted from 1. So a negative one fills from the back.
            sorting, cursors[component] = True, 1 + first if higher < lower else -last
    for i in range(len(labels) if sorting else 0):
        if labels[i] >= 0 and cursors[labels[i]]:
            order[abs(cursors[labels[i]]) - 1] = i
            cursors[labels[i]] += 1


@inline_kernel
def search_components(
    begins: Indices,
    successors: Indices,
    from_last: bool,
    most: int,
    low: Indices,
    order: Indices,
    cuts: Indices,
    path: Indices,
    waiting: Indices,
) -> int:
    """Tarjan's algorithm in Pearce's form, without recursion. Returns the number of components.

    ``low[i]`` is 0 until state i is visited, then the earliest visit that it is known to lead back to, and
    in the end its component plus n + 1. A row of `path` has a state, its next move and its time of visit.
    """
    n = len(low)
    time = count = placed = n_waiting = cuts[0] = 0
    for turn in range(n):
        root = n - 1 - turn if from_last else turn
        if low[root]:
            continue
        if time == most:
            break
        time += 1
        depth, low[root] = 0, time
        path[0, 0], path[0, 1], path[0, 2] = root, begins[root], time
        while depth >= 0:
            i, place, visit = path[depth, 0], path[depth, 1], path[depth, 2]
            last, least = np.int64(begins[i + 1]), low[i]
            while place < last and low[successors[place]]:
                least = min(least, low[successors[place]])
                place += 1
            low[i] = least
            if place < last and time == most:
                path[depth, 1] = place + 1
                continue
            if place < last:
                j, path[depth, 1] = successors[place], place
                time, depth = time + 1, depth + 1
                low[j] = time
                path[depth, 0], path[depth, 1], path[depth, 2] = j, begins[j], time
                continue
            depth -= 1
            waiting[n_waiting] = i
            n_waiting += 1
            if least == visit:
                first = n_waiting - 1
                while first and low[waiting[first - 1]] >= visit:
                    first -= 1
                for place in range(first, n_waiting):
                    order[placed], low[waiting[place]] = waiting[place], n + 1 + count
                    placed += 1
                n_waiting, count = first, count + 1
                cuts[count] = placed
    return count
