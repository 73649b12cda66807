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
from lpmdp._base.threads import in_parts
from lpmdp.graph import _distances, _kernels
from lpmdp.graph._components import Components, strong_components
from lpmdp.model import Rows

Mask: TypeAlias = NDArray[np.bool_]

_PLAIN_ROUNDS = 4  # of the textbook search for sure reachability, which is quick but may need one a state


@dataclass(frozen=True, eq=False)
class Graph:
    """Row k of `moves` belongs to state ``owners[k]``. A `live` mask says which rows may be used."""

    moves: sp.csr_array
    owners: Indices

    @classmethod
    def of(cls, rows: Rows) -> "Graph":
        graph = cls(sp.csr_array(rows.transitions), rows.states)
        vars(graph)["_starts"] = rows.starts
        return graph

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
    def _forward(self) -> tuple[Any, ...]:
        """The entries, their columns, where each row begins, and where each state's rows start."""
        return *flatten(self.moves), self._starts

    @cached_property
    def _backward(self) -> tuple[Any, ...]:
        """The entries by column, their rows, where each column begins, and the state of each row."""
        return *flatten(self.moves.tocsc()), self.owners.astype(np.int64, copy=False)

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
        leaves, (_, columns, begins) = np.empty(len(self.owners), bool), flatten(self.moves)
        in_parts(_kernels.leaving, len(leaves), self.moves.nnz, columns, begins, self.owners, groups, leaves)
        return leaves

    def adjacency(self, live: Mask) -> sp.csr_array:
        """(S, S), with an entry wherever a live row may move."""
        used = np.flatnonzero(live)
        pick = sp.csr_array(
            (np.ones(len(used)), (self.owners[used].astype(np.int32), used.astype(self.moves.indptr.dtype))),
            shape=self.moves.shape[::-1],
        )
        return pick @ self.moves

    def components(self, live: Mask) -> Components:
        """The strongly connected components, each after all those that it leads to."""
        _, columns, begins, starts = self._forward
        if live.all():
            return strong_components(begins[starts], columns)
        found, cuts = np.empty_like(columns), np.zeros(len(starts), begins.dtype)
        _kernels.successors(columns, begins, starts, live, found, cuts)
        return strong_components(cuts, found)

    def classes(self, live: Mask) -> Indices:
        """A number for each state's strongly connected component. Moves never lead to a higher number."""
        return self.components(live).labels

    def _attracted(self, live: Mask, needed: Indices) -> Mask:
        """The least set that has each state of which `needed` live rows may enter it. Changes both arrays."""
        self._attract(live, needed)
        return needed <= 0

    def _attract(self, live: Mask, needed: Indices) -> Indices:
        """The same set as a list, in the order of a breadth-first search backwards."""
        queue = np.empty(self.n_states, np.int64)
        return queue[: _kernels.attract(*self._backward[1:], live, needed, queue)]  # type: ignore[call-arg]

    def reaching(self, targets: Mask, live: Mask) -> Mask:
        """The states from which some policy may reach a target."""
        return self._attracted(live.copy(), (~targets).astype(np.int64)) if targets.any() else targets.copy()

    def always_reaching(self, targets: Mask, avoid: Mask) -> Mask:
        """The states from which every policy may reach a target before a state to `avoid`."""
        return self._attracted(~avoid[self.owners], np.diff(self._starts) * ~targets)

    def reachable(self, sources: Mask, live: Mask) -> Mask:
        """The states that some policy may visit from a source."""
        reverse = Graph(self.adjacency(live).T.tocsr(), np.arange(self.n_states))
        return reverse.reaching(sources, reverse.everything)

    def end_components(self, live: Mask) -> tuple[Indices, Mask]:
        """A group for each state, and the rows that stay in theirs.

        The groups that have such rows are the maximal end components, and the other groups are single states.
        """
        loops, live = live & ~self.moving, live & self.moving
        for rounds in count():
            # A row that may enter a state with no rows left is in no end component. Often that is every row.
            if live.any():
                self._attract(live, np.bincount(self.owners[live], minlength=self.n_states))
            if not live.any():
                break
            groups = self.classes(live)
            if not (lost := live & self.leaving(groups)).any():
                return groups, live | loops
            live &= ~lost
            if rounds:
                touched, effort = np.flatnonzero(self.states_of(lost)), min(rounds, 8) * self.moves.nnz
                _kernels.peel(*self._forward[1:], *self._backward[1:], live, touched, effort)  # type: ignore[call-arg]
        return np.arange(self.n_states), loops

    def surely_reaching(self, targets: Mask, live: Mask) -> Mask:
        """The states from which some policy reaches a target with probability 1."""
        return self.reaching_sets(targets, live)[1]

    def reaching_sets(self, targets: Mask, live: Mask, choice: Indices | None = None) -> tuple[Mask, Mask]:
        """`reaching` and `surely_reaching`. In the second set, `choice` becomes a policy that arrives."""
        live, hopeful, possible = live & ~targets[self.owners], np.ones(self.n_states, bool), targets
        for rounds in count():
            needed = (~targets).astype(np.int64)
            found, reaching = self._attract(live.copy(), needed), needed <= 0
            possible = possible | reaching
            if np.array_equal(reaching, hopeful):
                break
            if rounds == _PLAIN_ROUNDS:
                hopeful = self._avoiding_dead_ends(targets, live)
                live &= hopeful[self.owners] & ~self.entering(~hopeful)
            else:  # drop the states that cannot arrive, and then those whose every row risks such a state
                live &= self.moving
                needed = np.bincount(self.owners[live], minlength=self.n_states) * reaching + targets
                hopeful = ~self._attracted(live, needed)
        if choice is not None:
            rank = np.full(self.n_states, np.inf)
            rank[found] = np.arange(len(found))
            rank[targets] = 0
            _distances.approach(*self._forward, live, rank, np.inf, choice)  # type: ignore[call-arg]
        return possible, hopeful

    def _avoiding_dead_ends(self, targets: Mask, live: Mask) -> Mask:
        """`surely_reaching` in a fixed number of passes, where no row of a target is live.

        With each end component as one state no policy can stay for ever, so it need only avoid dead ends.
        """
        groups, inner = self.end_components(live)
        arrays = (
            self.moves.data,
            groups[self.moves.indices].astype(self.moves.indices.dtype),
            self.moves.indptr,
        )
        merged, exits = Graph(sp.csr_array(arrays, self.moves.shape), groups[self.owners]), live & ~inner
        needed = np.bincount(merged.owners[exits], minlength=self.n_states)
        needed[groups[targets]] = 1
        return ~merged._attracted(exits, needed)[groups]

    def distances(self, targets: Mask, live: Mask) -> Vector:
        """The shortest way to a target, where a move of probability p is about 1/p long; inf if none."""
        distance, first = np.where(targets, 0.0, np.inf), np.flatnonzero(targets)
        heap, places = np.empty(self.n_states, np.int64), np.full(self.n_states, -1)
        heap[: len(first)] = first
        _distances.dijkstra(*self._backward, live, distance, heap, len(first), places)  # type: ignore[call-arg]
        return distance

    def steer(self, targets: Mask, live: Mask, choice: Indices) -> Vector:
        """Set `choice` to head for the targets, in the other states that can. Returns the `distances`.

        Any row that may come nearer would do in theory, but could take exponentially long. So of those, each
        state gets the one with the least expected distance.
        """
        if targets.all() or not targets.any():
            return np.where(targets, 0.0, np.inf)
        distance = self.distances(targets, live)
        far = 2 * distance.max(where=np.isfinite(distance), initial=0) + 1
        _distances.approach(*self._forward, live, distance, far, choice)  # type: ignore[call-arg]
        return distance

    def pick(self, rows: Indices, choice: Indices) -> None:
        """Set `choice` to the first of these rows, in each state that has one. They are in rising order."""
        first = rows[np.diff(self.owners[rows], prepend=-1) != 0]
        choice[self.owners[first]] = first
