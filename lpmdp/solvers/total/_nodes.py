"""Merging groups of states into nodes, and writing each node's rows in one pass."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.flat import flatten
from lpmdp._base.jit import inline_kernel
from lpmdp._base.prefetch import AHEAD, prefetch, prefetch_row
from lpmdp.graph import Mask
from lpmdp.model import Rows
from lpmdp.solvers.total._qualitative import QualitativeAnalysis

ADDED = -1  # in place of a state or a row of the model, for one that the model does not have


class NodeRows(NamedTuple):
    """Each row is given that it leaves its node, which it does with the chance `leave`."""

    jumps: sp.csr_array
    starts: NDArray[np.int64]
    terminal: Mask  # the nodes that have no row of the model, and so one empty row
    origins: Indices  # the model's row, or ADDED
    rewards: Vector  # of one step
    leave: Vector


def grouped(order: Indices, groups: Indices) -> tuple[Indices, Indices]:
    """The states of `order`, with the rest of each group right after its first; and their nodes, from 0."""
    places = np.arange(len(order))
    if groups.max() == len(groups) - 1:  # no number is left out, so each state is alone
        return order, places
    firsts = np.empty(len(groups), np.int64)
    firsts[groups[order[::-1]]] = places[::-1]  # the last assignment to an entry is the one that stays
    firsts = firsts[groups[order]]
    moved = np.argsort(firsts, kind="stable")
    return order[moved], (np.cumsum(firsts == places) - 1)[firsts[moved]]


def node_rows(
    rows: Rows, analysis: QualitativeAnalysis, order: Indices, nodes: Indices, end: int
) -> NodeRows:
    """The usable rows that may leave each node, whose states are together in `order`.

    ADDED stands there for the terminal node `end`. A node that may stop gets a row that leads to it, and so
    does a move to a settled state, which earns that state's value. If it is last and unused, it is left out.
    """
    moves = analysis.graph.moves
    n, room, kind = len(order), len(rows.rewards) + len(order), moves.indptr.dtype
    data, columns, begins = np.empty(moves.nnz + n), np.empty(moves.nnz + n, kind), np.empty(room + 1, kind)
    starts, terminal = np.empty(n + 1, np.int64), np.empty(n, bool)
    by_row: list[Any] = [np.empty(room, np.int64), np.empty(room), np.empty(room)]
    given = flatten(moves), rows.rewards, rows.starts, analysis.usable, analysis.may_stop, analysis.limits
    count = _write(*given, order, nodes, end, (data, columns, begins, starts, terminal, *by_row))
    size = starts[count]
    jumps = sp.csr_array((data[: begins[size]], columns[: begins[size]], begins[: size + 1]), (size, count))
    return NodeRows(jumps, starts[: count + 1], terminal[:count], *(part[:size] for part in by_row))


@inline_kernel
def _write(
    flat: Any,
    rewards: Vector,
    starts: Indices,
    usable: Any,
    may_stop: Any,
    limits: tuple[float, float],
    order: Indices,
    nodes: Indices,
    end: int,
    target: Any,
) -> int:
    """Returns the number of nodes. Moves to one node stay apart, so that error bounds count each of them."""
    (entries, columns, begins), one = flat, np.uint64(1)
    new_entries, new_columns, new_begins, new_starts, terminal, origins, earned, leave = target
    size = row = np.uint64(0)
    node, last, ends = 0, len(order) - 1, end == 0
    new_begins[0] = new_starts[0] = 0
    for turn in range(len(order)):
        if turn + 3 * AHEAD < last:  # each look-up needs the one before it
            prefetch(starts, order[turn + 3 * AHEAD])
            prefetch_row(
                entries, columns, begins, starts[order[turn + AHEAD]], starts[order[turn + 2 * AHEAD]]
            )
        i = order[turn]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):  # none if i is ADDED
            first, total, reward = size, 0.0, rewards[k]
            for place in range(begins[k], begins[k + one] if usable[k] else begins[k]):
                j = nodes[columns[place]]
                if j < 0:
                    j, ends, reward = (
                        end,
                        True,
                        reward + entries[place] * (limits[0] if j == -1 else limits[1]),
                    )
                if j != node:
                    new_entries[size], new_columns[size] = entries[place], j
                    total, size = total + entries[place], size + one
            if total:
                for place in range(first, size if total != 1 else first):
                    new_entries[place] /= total
                origins[row], earned[row], leave[row], new_begins[row + one] = k, reward, total, size
                row += one
        if i != ADDED and turn < last and nodes[order[turn + 1]] == node and order[turn + 1] != ADDED:
            continue
        terminal[node] = np.int64(row) == new_starts[node]
        if terminal[node] or may_stop[i]:
            if not terminal[node]:
                new_entries[size], new_columns[size], size, ends = 1.0, end, size + one, True
            origins[row], earned[row], leave[row], new_begins[row + one] = ADDED, 0.0, 1.0, size
            row += one
        node += 1
        new_starts[node] = row
    return node if ends else node - 1
