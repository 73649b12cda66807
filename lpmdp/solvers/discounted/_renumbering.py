"""Numbering the states anew, so that `auto` is as quick however the caller numbered them.

After a breadth-first search backwards from the best state, neighbours have near numbers, which caches and
incomplete factors need, and a policy that heads for good states mostly moves to lower numbers.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import kernel
from lpmdp.graph import Components, renumbered_rows, strong_components
from lpmdp.model import Rows
from lpmdp.solvers.engine import Iterate

_PROBE = 16  # one state in so many is searched before all are


@dataclass(frozen=True, eq=False)
class Renumbering:
    """The model's state i is state ``places[i]`` of `rows`, whose row k is the model's row ``picks[k]``."""

    rows: Rows
    places: Indices
    picks: Indices

    def restored(self, iterate: Iterate, with_bounds: bool) -> Iterate:
        """An iterate of `rows` in the model's own numbering. Without its bounds it is only provisional."""
        bounds, value = iterate.bounds, iterate.value[self.places]
        if bounds is None or not with_bounds:
            return iterate._replace(value=value, bounds=None, provisional=True)
        centre, choice = bounds.centre[self.places], self.picks[bounds.choice[self.places]]
        return iterate._replace(value=value, bounds=replace(bounds, centre=centre, choice=choice))


def search_order(rows: Rows, v: Vector) -> Indices:
    """The states of sparse rows, in the order of a breadth-first search backwards from the greatest value."""
    _, columns, begins = rows.flat
    return _backward_search(begins[rows.starts], columns, int(v.argmax()))


def small_components(rows: Rows) -> Components | None:
    """The strongly connected components of sparse rows, or None if many states lie in one.

    A search of a few states rules most models out.
    """
    _, columns, begins = rows.flat
    assert columns is not None
    state_begins = begins[rows.starts]
    for most in (max(rows.n_states // _PROBE, 8 * _PROBE), None):
        found = strong_components(state_begins, columns, most)
        if 2 * np.diff(found.begins).max() > len(found.order):
            return None
    return found


def renumbered(rows: Rows, order: Indices, earlier: Renumbering | None) -> Renumbering:
    """Sparse rows with their states in this order. They may be those of an `earlier` renumbering."""
    moved, places, picks = renumbered_rows(rows, order)
    if earlier is None:
        return Renumbering(moved, places, picks)
    return Renumbering(moved, places[earlier.places], earlier.picks[picks])


@kernel
def _backward_search(begins: Indices, successors: Any, root: int) -> Indices:
    """All states, breadth first against the moves: from `root`, and then from each one not yet seen."""
    n = len(begins) - 1
    ends, predecessors = np.zeros(n + 2, begins.dtype), np.empty(len(successors), successors.dtype)
    for j in successors:
        ends[j + np.uint64(2)] += 1
    for j in range(n):
        ends[j + 2] += ends[j + 1]
    for i in range(n):
        for place in range(begins[i], begins[i + 1]):
            j = successors[place] + np.uint64(1)
            predecessors[ends[j]] = i
            ends[j] += 1

    order, seen, found, unseen = np.empty(n, np.int64), np.zeros(n, np.bool_), 0, 0
    for done in range(n):
        if done == found:
            while seen[unseen]:
                unseen += 1
            order[found] = unseen if found else root
            seen[order[found]] = True
            found += 1
        for place in range(ends[order[done]], ends[order[done] + 1]):
            source = predecessors[place]
            if not seen[source]:
                seen[source], order[found] = True, source
                found += 1
    return order
