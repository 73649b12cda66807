"""A model's graph, and the searches on it. Every probability above zero counts, however small."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.flat import flatten
from lpmdp._base.search import attractor, predecessors
from lpmdp._base.threads import in_parts
from lpmdp.graph import _kernels
from lpmdp.graph._components import strong_components
from lpmdp.model import Rows

Mask: TypeAlias = NDArray[np.bool_]

# The textbook search for sure reachability mostly ends within so many rounds, but may need one a state.
_PLAIN_ROUNDS = 4
_UNLIKELY = 1e-6  # no move counts as longer than the inverse of this, so that distances stay exact enough


@dataclass(frozen=True, eq=False)
class Graph:
    """Row k of `moves` belongs to state ``owners[k]``. A `live` mask says which rows may be used."""

    moves: sp.csr_array
    owners: Indices

    @classmethod
    def of(cls, rows: Rows) -> "Graph":
        moves = rows.transitions
        graph = cls(moves if isinstance(moves, sp.csr_array) else sp.csr_array(moves), rows.states)
        vars(graph)["_starts"] = rows.starts
        return graph

    @classmethod
    def of_chain(cls, moves: sp.csr_array) -> "Graph":
        """The graph in which row i is that of state i."""
        return cls(moves, np.arange(moves.shape[0]))

    @property
    def n_states(self) -> int:
        return self.moves.shape[1]

    @cached_property
    def everything(self) -> Mask:
        return np.ones(len(self.owners), bool)

    @cached_property
    def entry_rows(self) -> Indices:
        """The row of each stored entry."""
        return np.repeat(np.arange(len(self.owners)), np.diff(self.moves.indptr))

    @cached_property
    def moving(self) -> Mask:
        """The rows that may lead to another state."""
        return self.leaving(np.arange(self.n_states))

    @cached_property
    def _starts(self) -> Indices:
        return np.append(0, np.cumsum(np.bincount(self.owners, minlength=self.n_states)))

    @cached_property
    def _flat(self) -> tuple[Any, Any, Any]:
        return flatten(self.moves)

    @property
    def by_state(self) -> tuple[Any, Any]:
        """`begins` and `successors`: state i may lead to ``successors[begins[i]:begins[i + 1]]``."""
        return self._flat[2][self._starts], self._flat[1]

    @cached_property
    def _backward(self) -> tuple[Any, Any, Any]:
        return *predecessors(self.moves), self.owners.astype(np.int64, copy=False)

    def states_of(self, rows: Mask) -> Mask:
        """The states that own one of these rows."""
        states = np.zeros(self.n_states, bool)
        states[self.owners[rows]] = True
        return states

    def entering(self, states: Mask) -> Mask:
        """The rows that may lead to one of these states."""
        return self.moves @ states.astype(float) > 0 if states.any() else ~self.everything

    def leaving(self, groups: Indices) -> Mask:
        """The rows that may lead out of their state's group."""
        leaves, (_, columns, begins) = np.empty(len(self.owners), bool), self._flat
        in_parts(_kernels.leaving, len(leaves), self.moves.nnz, columns, begins, self.owners, groups, leaves)
        return leaves

    @property
    def adjacency(self) -> sp.csr_array:
        """(S, S), with an entry wherever a row may move."""
        rows = np.arange(len(self.owners))
        return sp.csr_array((np.ones(len(rows)), rows, self._starts)) @ self.moves

    def classes(self, live: Mask | None = None) -> Indices:
        """A number for each state's strongly connected component. Moves never lead to a higher number."""
        _, columns, begins = self._flat
        if live is None or live.all():
            return strong_components(*self.by_state).labels
        found, cuts = np.empty_like(columns), np.zeros(self.n_states + 1, begins.dtype)
        _kernels.successors(self._flat, self._starts, live, found, cuts)
        return strong_components(cuts, found).labels

    def in_closed_class(self, classes: Indices) -> Mask:
        """The states whose class no row leaves."""
        return ~np.isin(classes, classes[self.owners[self.leaving(classes)]], kind="table")

    def _attracted(self, live: Mask, needed: Indices) -> Mask:
        """The least set that has each state of which `needed` live rows may enter it. Changes both arrays."""
        attractor(*self._backward, live, needed)
        return needed <= 0

    def reaching(self, targets: Mask, live: Mask | None = None) -> Mask:
        """The states from which some policy may reach a target."""
        live = self.everything if live is None else live
        return self._attracted(live.copy(), (~targets).astype(np.int64)) if targets.any() else targets.copy()

    def always_reaching(self, targets: Mask, avoid: Mask, choice: Indices) -> Mask:
        """The states from which every policy may reach a target before a state to `avoid`.

        In the others, `choice` becomes a policy that never does.
        """
        live = ~(avoid | targets)[self.owners]
        reaching = self._attracted(live, np.diff(self._starts) * ~targets)
        self.pick(np.flatnonzero(live), choice)
        return reaching

    def reachable(self, sources: Mask) -> Mask:
        """The states that some policy may visit from a source: a backward search of the reversed graph."""
        (begins, successors), needed = self.by_state, (~sources).astype(np.int64)
        attractor(successors, begins, np.arange(len(needed)), np.ones(len(needed), bool), needed)
        return needed <= 0

    def end_components(self, live: Mask) -> tuple[Indices, Mask]:
        """A group for each state, and the rows that stay in theirs.

        The groups that have such rows are the maximal end components, and the other groups are single states.
        """
        if not live.any():
            return np.arange(self.n_states), live.copy()
        loops, live = live & ~self.moving, live & self.moving
        for rounds in count():
            # A row that may enter a state with no rows left is in no end component. Often that is every row.
            if live.any():
                self._attracted(live, np.bincount(self.owners[live], minlength=self.n_states))
            if not live.any():
                break
            groups = self.classes(live)
            if not (lost := live & self.leaving(groups)).any():
                return groups, live | loops
            live &= ~lost
            if rounds:
                touched, effort = np.flatnonzero(self.states_of(lost)), min(rounds, 8) * self.moves.nnz
                _kernels.peel(self._flat, self._starts, self._backward, live, touched, effort)
        return np.arange(self.n_states), loops

    def surely_reaching(self, targets: Mask, live: Mask) -> Mask:
        """The states from which some policy reaches a target with probability 1."""
        return self.reaching_sets(targets, live)[1]

    def reaching_sets(self, targets: Mask, live: Mask, choice: Indices | None = None) -> tuple[Mask, Mask]:
        """`reaching` and `surely_reaching`. In the second set, `choice` becomes a policy that arrives."""
        live, candidates, possible = live & ~targets[self.owners], np.ones(self.n_states, bool), targets
        for rounds in count():
            needed = (~targets).astype(np.int64)
            found, reaching = attractor(*self._backward, live.copy(), needed), needed <= 0
            possible = possible | reaching
            if np.array_equal(reaching, candidates):
                break
            if rounds == _PLAIN_ROUNDS:
                candidates = self._avoiding_dead_ends(targets, live)
                live &= candidates[self.owners] & ~self.entering(~candidates)
            else:  # drop the states that cannot arrive, and then those whose every row risks such a state
                live &= self.moving
                needed = np.bincount(self.owners[live], minlength=self.n_states) * reaching + targets
                candidates = ~self._attracted(live, needed)
        if choice is not None:
            rank = np.full(self.n_states, np.inf)
            rank[found] = np.arange(len(found))
            rank[targets] = 0
            _kernels.approach(self._flat, self._starts, live, rank, np.inf, choice)
        return possible, candidates

    def _avoiding_dead_ends(self, targets: Mask, live: Mask) -> Mask:
        """`surely_reaching` in a fixed number of passes, where no row of a target is live.

        With each end component as one state no policy can stay for ever, so it need only avoid dead ends.
        """
        groups, inner = self.end_components(live)
        columns = groups[self.moves.indices].astype(self.moves.indices.dtype)
        moves = sp.csr_array((self.moves.data, columns, self.moves.indptr), self.moves.shape)
        merged, exits = Graph(moves, groups[self.owners]), live & ~inner
        needed = np.bincount(merged.owners[exits], minlength=self.n_states)
        needed[groups[targets]] = 1
        return ~merged._attracted(exits, needed)[groups]

    def distances(self, targets: Mask, live: Mask) -> Vector:
        """The shortest way to a target, where a move of probability p is 1 + 1/p long; inf if none."""
        from scipy.sparse.csgraph import dijkstra

        moves, lengths = self.moves, 1 + 1 / np.maximum(self.moves.data, _UNLIKELY)
        if not live.all():
            lengths[~live[self.entry_rows]] = np.inf
        # Each state's rows are read as one. Two moves to the same state stay apart, and the shorter counts.
        forward = sp.csr_array((lengths, moves.indices, moves.indptr[self._starts]), (self.n_states,) * 2)
        return dijkstra(forward.T.tocsr(), indices=np.flatnonzero(targets), min_only=True)

    def steer(self, targets: Mask, live: Mask, choice: Indices) -> Vector:
        """Set `choice` to head for the targets, in the other states that can. Returns the `distances`.

        Any row that may come nearer would do in theory, but could take exponentially long. So of those, each
        state gets the one with the least expected distance.
        """
        if targets.all() or not targets.any():
            return np.where(targets, 0.0, np.inf)
        distance = self.distances(targets, live)
        far = 2 * distance.max(where=np.isfinite(distance), initial=0) + 1
        _kernels.approach(self._flat, self._starts, live, distance, far, choice)
        return distance

    def pick(self, rows: Indices, choice: Indices) -> None:
        """Set `choice` to the first of these rows, in each state that has one. They are in rising order."""
        choice[self.owners[rows[::-1]]] = rows[::-1]  # the last assignment to an entry is the one that stays
