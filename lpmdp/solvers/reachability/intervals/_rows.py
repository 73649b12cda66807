"""Rows of intervals: nature's best distributions, and the sets of states that it can stay in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.graph import Graph, Mask
from lpmdp.model import MDP, Uncertainty
from lpmdp.solvers.reachability.intervals._kernels import force

UNDERFLOW = 1e-305  # more than a row's products can lose by underflow


@dataclass(frozen=True, eq=False)
class Intervals:
    """Row k belongs to the state ``owners[k]``. Ends whose sum is within rounding of 1 count as summing to 1.

    Otherwise nature could turn the rounding of 0.7 + 0.3 into a way out, and by looping take it for certain.
    """

    sets: Uncertainty
    owners: Indices  # in rising order, and every state has a row

    @classmethod
    def of(cls, sets: Uncertainty, owners: Indices) -> Intervals:
        """Without the entries to which the other lower ends leave no probability."""
        given = cls(sets, owners)
        full = given.summed(sets.lower.data) >= 1 - given.rounding
        kept = (sets.lower.data > 0) | ~full[given.entry_rows]
        return cls(given.entries(kept), owners)

    @property
    def n_states(self) -> int:
        return self.sets.lower.shape[1]

    @property
    def rounding(self) -> float:
        """Of a running sum of one row's probabilities."""
        return (2 + self.sets.width) * EPS

    @cached_property
    def graph(self) -> Graph:
        """It has every move that nature may make."""
        return Graph(self.matrix(self.sets.upper), self.owners)

    @cached_property
    def starts(self) -> Indices:
        return np.searchsorted(self.owners, np.arange(self.n_states + 1))

    @property
    def entry_rows(self) -> Indices:
        return self.graph.entry_rows

    def summed(self, by_entry: Vector) -> Vector:
        return np.add.reduceat(by_entry, self.sets.lower.indptr[:-1])

    def matrix(self, by_entry: Vector) -> sp.csr_array:
        lower = self.sets.lower
        return sp.csr_array((by_entry, lower.indices, lower.indptr), lower.shape)

    def entries(self, kept: Mask) -> Uncertainty:
        lower, begins = self.sets.lower, np.r_[0, np.cumsum(kept)][self.sets.lower.indptr]
        arrays = lower.data[kept], lower.indices[kept], begins.astype(lower.indptr.dtype)
        return Uncertainty(sp.csr_array(arrays, lower.shape), self.sets.upper[kept])

    def following(self, choice: Indices) -> Intervals:
        return Intervals(self.sets.taken(choice), self.owners[choice])

    def mdp(self, chances: Vector, sense: str, rewards: Vector | None = None) -> MDP:
        """The ordinary model with these probabilities. An action's id is its row."""
        rows = np.arange(len(self.owners))
        return MDP(
            self.matrix(chances), 0.0 * rows if rewards is None else rewards, self.owners, 1, sense, rows
        )

    def interior(self) -> Vector:
        """Probabilities that leave out no move."""
        lower, room = self.sets.lower.data, self.sets.upper - self.sets.lower.data
        share = (1 - self.summed(lower)) / np.maximum(self.summed(room), UNDERFLOW)
        return lower + room * share.clip(0, 1)[self.entry_rows]

    def best(self, v: Vector, nature: str) -> Vector:
        """The probabilities under which each row's mean of v is greatest, or least."""
        chances = self.sets.worst(v if nature == "min" else -v).data
        chances[(chances < np.minimum(self.rounding, self.sets.upper)) & (self.sets.lower.data == 0)] = 0
        return chances

    def _spare(self, inside: Mask) -> Vector:
        """How far each row's upper ends on these entries exceed 1: negative if it must use another entry."""
        spare = self.summed(self.sets.upper * inside) - 1 + self.rounding
        return np.where(self.summed(self.sets.lower.data * ~inside) > 0, -1.0, spare)

    @cached_property
    def _by_column(self) -> tuple[Indices, Indices, Indices]:
        """The entries in the order of their columns, their rows, and where each column begins."""
        columns = self.sets.lower.indices
        order = np.argsort(columns, kind="stable")
        return (
            order,
            self.entry_rows[order],
            np.r_[0, np.cumsum(np.bincount(columns, minlength=self.n_states))],
        )

    def _keeping_clear(self, states: Mask, inside: Mask, live: Mask) -> Mask:
        """The `live` rows with which one can keep to the entries `inside`, and out of `states`, for ever."""
        order, rows, begins = self._by_column
        losses = np.where(self.sets.lower.data > 0, np.inf, self.sets.upper)[order]
        losses[~inside[order]] = 0
        spare = np.where(live & ~states[self.owners], self._spare(inside), -1.0)
        left = np.bincount(self.owners[spare >= 0], minlength=self.n_states)
        queue, first = np.empty(self.n_states, np.int64), np.flatnonzero(left == 0)
        queue[: len(first)] = first
        force(rows, begins, losses, self.owners, spare, left, queue, len(first))
        return spare >= 0

    def avoiding(self, states: Mask) -> Mask:
        """The states from which the policy and nature together can keep out of these for ever."""
        return self.graph.states_of(
            self._keeping_clear(states, np.ones(len(self.entry_rows), bool), self.graph.everything)
        )

    def end_components(self, excluded: Mask) -> tuple[Indices, Mask]:
        """A group for each state, and the rows that can stay in theirs. The `excluded` states are alone."""
        columns, sources = self.sets.lower.indices, self.owners[self.entry_rows]
        inside, live = np.ones(len(columns), bool), self.graph.everything
        while True:
            live = self._keeping_clear(excluded, inside, live)
            usable = inside & live[self.entry_rows]
            moves = sp.csr_array(
                (np.ones(usable.sum()), (sources[usable], columns[usable])), (self.n_states,) * 2
            )
            groups = Graph.of_chain(moves).classes()
            inside = groups[sources] == groups[columns]
            if not (usable & ~inside).any():
                return groups, live
