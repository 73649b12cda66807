"""The robust Bellman operator as solvers see it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.flat import flatten
from lpmdp.model.rows._bellman import Bellman, Greedy
from lpmdp.model.rows._matrix import leaking, with_arrays
from lpmdp.model.rows._rows import Rows

_NONE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A set of distributions for each row: an L1 ball around `lower`, or those from `lower` to `upper`."""

    lower: sp.csr_array  # it has an entry, perhaps 0, wherever a distribution of the set may have one
    upper: Vector = field(default_factory=lambda: _NONE)  # one for each of those entries
    radius: Vector = field(default_factory=lambda: _NONE)  # one for each row

    @cached_property
    def width(self) -> int:
        return int(np.diff(self.lower.indptr).max())

    def least_means(self, v: Vector, worst: Vector = _NONE) -> Vector:
        """Each row's least ``p · v``. `worst`, unless empty, receives the entries of the p that attain it."""
        from lpmdp._base.threads import in_parts
        from lpmdp.model.robust._kernels import worst_rows

        means = np.empty(self.lower.shape[0])
        in_parts(worst_rows, len(means), 4 * self.lower.nnz, self.flat, self.width, v, means, worst)
        return means

    @property
    def flat(self) -> tuple[Any, ...]:
        """The sets as the kernels take them."""
        lower, columns, begins = flatten(self.lower)
        return lower, self.upper, self.radius, columns, begins

    @cached_property
    def member(self) -> Vector:
        """The entries of one distribution of each set: its centre, or the same share of every interval."""
        if len(self.radius):
            return self.lower.data
        room, firsts = self.upper - self.lower.data, self.lower.indptr[:-1]
        left, total = 1 - np.add.reduceat(self.lower.data, firsts), np.add.reduceat(room, firsts)
        share = np.clip(left / np.where(total > 0, total, 1), 0, 1)
        return self.lower.data + room * np.repeat(share, np.diff(self.lower.indptr))

    def worst(self, v: Vector) -> sp.csr_array:
        """The matrix whose rows attain `least_means`. It shares its indices with `lower`, and may store 0."""
        self.least_means(v, entries := np.empty(self.lower.nnz))
        return with_arrays(self.lower, entries, self.lower.indices, self.lower.indptr)

    def taken(self, rows: Indices) -> Uncertainty:
        """The sets of these rows."""
        if len(self.radius):
            return Uncertainty(self.lower[rows], radius=self.radius[rows])
        upper = with_arrays(self.lower, self.upper, self.lower.indices, self.lower.indptr)
        return Uncertainty(self.lower[rows], upper[rows].data)


@dataclass(frozen=True, eq=False)
class RobustRows(Bellman):
    """``q = r + λ min p·v``, where p runs over the row's set. `nominal` has r, λ and the model's own P."""

    nominal: Rows = field()  # with no default, unlike that of the base class
    sets: Uncertainty
    # Where discounts vary, each row's over the greatest. The rest of the row goes to the end state, the last.
    going_on: Vector | None = None

    homogeneous = True

    def __post_init__(self) -> None:
        nominal = self.nominal
        vars(self).update(rewards=nominal.rewards, starts=nominal.starts, discount=nominal.discount)

    def q_values(self, v: Vector) -> Vector:
        means = self.sets.least_means(v)
        if self.going_on is not None:
            means = self.going_on * means + (1 - self.going_on) * v[-1]
        return self.rewards + self.discount * means

    def greedy(self, v: Vector) -> Greedy:
        """Passing over the rows that cannot win halves the time of a solve with ten actions a state."""
        from lpmdp._base.threads import in_parts
        from lpmdp.model.robust._kernels import best_rows

        if self.going_on is not None:
            return super().greedy(v)
        sets, backup, choice = self.sets, np.empty(self.n_states), np.empty(self.n_states, np.int64)
        model = sets.flat, sets.width, sets.member, self.rewards, self.starts, self.discount
        in_parts(best_rows, self.n_states, 2 * self.entries, *model, v, backup, choice)
        return Greedy(backup, choice, partial(self.following, choice))

    def tangent(self, v: Vector) -> Rows:
        moves = self.sets.worst(v)
        if self.going_on is not None:
            moves = leaking(moves, self.going_on, 1 - self.going_on)
        return replace(self.nominal, transitions=moves)

    def following(self, choice: Indices) -> RobustRows:
        sets = self.sets.taken(choice)
        # A policy's backup never reads the model's own rows, so the lower ends stand in for a copy of them.
        chain = Rows(sets.lower, self.rewards[choice], np.arange(len(choice) + 1), self.discount)
        return RobustRows(chain, sets, None if self.going_on is None else self.going_on[choice])

    def forward(self, choice: Indices, distribution: Vector) -> Vector:
        return self.nominal.forward(choice, distribution)

    @property
    def entries(self) -> int:
        return self.sets.lower.nnz

    @property
    def width(self) -> int:
        return self.sets.width

    def rounding(self, size: float) -> float:
        # Nature's probabilities come from a running sum, which errs once more for each entry.
        return super().rounding(size) + (2 + 2 * self.width) * EPS * size
