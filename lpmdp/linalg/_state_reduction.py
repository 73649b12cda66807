"""A transient chain's equations by the state reduction of Grassmann, Taksar and Heyman.

It is Gaussian elimination in which each pivot is the sum of a state's chances of moving on, and is never
found by subtraction. So every value keeps its relative accuracy, however long the chain takes to leave. No
library has it for sparse matrices, and none of their solvers gets a digit right beyond 1e16 steps.
"""

from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import expect_work, inline_kernel

SOLVED, NOT_TRANSIENT, TOO_DENSE = 0, 1, 2

_MOST_ENTRIES = 30_000_000  # of the factors

# The columns of the table of states.
_FIRST, _LAST, _LIMIT = 0, 1, 2  # its row is stored from first to last, and may grow up to limit
_ARRIVALS, _LINK = 3, 4  # the number of remaining rows that lead to it, and the head of their linked list
_PLACE = 5  # where the row being updated has this state, if it does
_QUEUE = 6  # not a fact about the state: the order of elimination, and then the states that remain


class Workspace(NamedTuple):
    """What a reduction works in. It ends up holding the two triangular factors."""

    table: Any
    b: Vector  # the right-hand side, which the caller fills in
    exits: Vector  # each state's chance of leaving; once the state is eliminated, its pivot
    columns: Any  # the rows, which become the upper factor
    chances: Vector
    links: Any  # for each move into a state, the row that has it and the next such move
    weights: Vector  # the chance of that move when the state was eliminated: the lower factor

    @staticmethod
    def of(n_states: int, n_entries: int) -> "Workspace":
        """For a block of at most so many states, whose factors have at most so many entries."""
        expect_work(n_states**2 / 10)  # the factors may fill in
        n, size = n_states, min(n_entries, _MOST_ENTRIES + 8 * n_states)
        entries = np.empty(size, np.uint32), np.empty(size), np.empty((size, 2), np.int32), np.empty(size)
        return Workspace(np.empty((n, 7), np.int32), np.empty(n), np.empty(n), *entries)


@inline_kernel
def reduce_states(
    flat: Any, picks: Indices, states: Indices, ranks: Indices, x: Vector, work: Workspace, budget: int
) -> tuple[int, Any]:
    """Solve ``x = b + P x`` in these `states`, given x in the others. `ranks` is working space as long as x.

    Row i of P is row ``picks[i]`` of the matrix. It gives up, with x as it was, when the workspace is full or
    it has read `budget` entries. Returns how it went, and the entries read.
    """
    table, n = work.table, len(states)
    used, linked = _load(flat, picks, states, ranks, x, work)
    if used < 0:
        return TOO_DENSE, np.int64(0)

    # Each pass takes the states whose elimination makes few new entries, as in Markowitz's rule.
    done, allowed, total, budget = np.int64(0), np.int64(1), used, budget + used
    while done < n:
        before, cheapest = done, n * n
        for turn in range(before, n):
            s = table[turn, _QUEUE]
            arrivals, width = np.int64(table[s, _ARRIVALS]), table[s, _LAST] - table[s, _FIRST]
            cost = max(arrivals - 1, 0) * (width - 1)
            if cost > allowed:
                cheapest = min(cheapest, cost)
                continue
            table[turn, _QUEUE], table[done, _QUEUE] = table[done, _QUEUE], s
            done += 1
            pivot = _normalise(work, s)
            if not abs(work.b[s]) < np.inf:
                return NOT_TRANSIENT, total
            used, linked, read = _bypass(work, s, used, linked)
            work.exits[s], total = pivot, total + read
            if used < 0 or total > budget:
                return TOO_DENSE, total
        if 4 * (done - before) < n - before:
            allowed = np.maximum(cheapest, allowed + allowed // 2 + 1)
            if total + (n - done) * allowed // 2 > budget:  # it is already clear that the rest costs too much
                return TOO_DENSE, total

    for turn in range(n - 1, -1, -1):
        s = table[turn, _QUEUE]
        value = work.b[s]
        for place in range(table[s, _FIRST], table[s, _LAST]):
            value += work.chances[place] * work.b[work.columns[place]]
        x[states[s]] = work.b[s] = value
    return SOLVED, total


@inline_kernel
def substitute_transposed(work: Workspace, y: Vector) -> None:
    """Replace y by the solution z of ``z = y + Pᵀ z``, for the block that was last reduced."""
    table = work.table
    for turn in range(len(y)):
        s = table[turn, _QUEUE]
        for place in range(table[s, _FIRST], table[s, _LAST]):
            y[work.columns[place]] += work.chances[place] * y[s]
    for turn in range(len(y) - 1, -1, -1):
        s = table[turn, _QUEUE]
        link = table[s, _LINK]
        while link >= 0:
            y[s] += work.weights[link] * y[work.links[link, 0]]
            link = work.links[link, 1]
        y[s] /= work.exits[s]


@inline_kernel
def _load(
    flat: Any, picks: Indices, states: Indices, ranks: Indices, x: Vector, work: Workspace
) -> tuple[Any, Any]:
    """Copy the rows, without self-loops. Returns the entries and links in use, or -1 if they do not fit."""
    (entries, columns, begins), table, n = flat, work.table, len(states)
    used, linked = np.int64(0), np.int64(0)
    for i in range(n):
        table[i, _ARRIVALS], table[i, _LINK], table[i, _PLACE], table[i, _QUEUE] = 0, -1, -1, i
        ranks[states[i]] = i
    for i in range(n):
        k, first, b, leave = picks[states[i]], used, work.b[i], 0.0
        if used + np.int64(begins[k + 1] - begins[k]) >= len(work.columns):
            return -1, linked
        for place in range(begins[k], begins[k + 1]):
            j = ranks[columns[place]]
            if not (0 <= j < n and states[j] == columns[place]):  # the ranks of other states are left-overs
                b, leave = b + entries[place] * x[columns[place]], leave + entries[place]
            elif j != i:
                used, linked = _add(work, i, j, entries[place], first, used, linked)
        table[i, _FIRST], table[i, _LAST], table[i, _LIMIT] = first, used, used
        work.b[i], work.exits[i] = b, leave
    return used, linked


@inline_kernel
def _normalise(work: Workspace, s: int) -> float:
    """Take state s out, and make its row that of its next move elsewhere. Returns the pivot."""
    table, chances = work.table, work.chances
    pivot, table[s, _LIMIT] = work.exits[s], -1
    for place in range(table[s, _FIRST], table[s, _LAST]):
        pivot += chances[place]
        table[work.columns[place], _ARRIVALS] -= 1
    for place in range(table[s, _FIRST], table[s, _LAST]):
        chances[place] /= pivot
    work.b[s] /= pivot
    work.exits[s] /= pivot
    return pivot


@inline_kernel
def _bypass(work: Workspace, s: int, used: Any, linked: Any) -> tuple[Any, Any, Any]:
    """Put the row of s in place of each move to s. Returns the entries and links in use, and those read."""
    table, b, exits, columns, chances, links, weights = work
    begin, end, link, read = table[s, _FIRST], table[s, _LAST], np.int64(table[s, _LINK]), np.int64(0)
    while link >= 0:
        i, move, link = np.int64(links[link, 0]), link, np.int64(links[link, 1])
        weights[move] = 0.0
        if table[i, _LIMIT] < 0:
            continue
        first, last = table[i, _FIRST], table[i, _LAST]
        room = last - first + end - begin - 1
        read += room
        if max(used, linked) + 2 * room >= len(columns):
            return -1, linked, read
        if first + room > table[i, _LIMIT]:
            table[i, _FIRST], table[i, _LIMIT] = used, used + 2 * room
            used += 2 * room
        target, weight = table[i, _FIRST], 0.0
        for place in range(np.uint64(first), np.uint64(last)):
            j = columns[place]
            if j == s:
                weight = chances[place]
            else:
                columns[np.uint64(target)], chances[np.uint64(target)] = j, chances[place]
                table[j, _PLACE] = target
                target += 1
        for place in range(np.uint64(begin), np.uint64(end)):
            j = columns[place]
            if j != i:
                target, linked = _add(work, i, j, weight * chances[place], table[i, _FIRST], target, linked)
        table[i, _LAST], weights[move] = target, weight
        b[i] += weight * b[s]
        exits[i] += weight * exits[s]
    return used, linked, read


@inline_kernel
def _add(work: Workspace, i: Any, j: Any, chance: float, first: Any, last: Any, linked: Any) -> Any:
    """Add to the chance of j in row i, stored from `first` to `last`. Returns the new `last` and `linked`."""
    table, _, _, columns, chances, links, _ = work
    place = table[j, _PLACE]
    if first <= place < last and columns[np.uint64(place)] == j:
        chances[np.uint64(place)] += chance
        return last, linked
    columns[last], chances[last], table[j, _PLACE] = j, chance, last
    links[linked, 0], links[linked, 1], table[j, _LINK] = i, table[j, _LINK], linked
    table[j, _ARRIVALS] += 1
    return last + 1, linked + 1
