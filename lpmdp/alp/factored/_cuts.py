"""Row generation for a factored model's approximate LP. Elimination finds the violated rows.

With few rows the optimum moves far from round to round, and most rows that it violates are slack in the
end. Two known remedies are used. With the first, a box about 0 that grows until it binds no more, a ring of
100 machines takes 6 rounds, and without it over 60. The second, the in-out method, seeks rows nearer the best
feasible point so far. On a ring of 40 with two actions it takes 90 rounds, where 250 were not enough.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp._base.progress import Report
from lpmdp.alp.factored._inequalities import FactoredInequalities
from lpmdp.alp.program._conditioning import changes_of_basis, dense
from lpmdp.alp.program._cuts import Block
from lpmdp.alp.program._generation import Master
from lpmdp.errors import SolverError
from lpmdp.model import Factor

_ROUNDING = 8 * EPS
_SHARES = 3.0 ** np.arange(-4, 1)  # of the way from the feasible point to the program's own
_GROWTH, _MOST_BOXES = 10.0, 30
# The gap between the two points' objectives, as a share of their terms.
_WANTED_GAP, _ACCEPTED_GAP = 1e-13, 1e-9


def optimum(cuts: FactoredCuts, report: Report) -> tuple[Vector, Master]:
    """An optimal point that is feasible but for rounding, and the program that proves it optimal."""
    master, others = Master(cuts, None), sp.eye_array(len(cuts.cost), format="csr")[1:]
    refinement, radius = master.refinement, _GROWTH * cuts.usual_reward
    box = len(refinement.duals) + np.arange(2 * others.shape[0])
    refinement.add_rows(sp.vstack([others, -others]), -radius, np.inf)
    for _ in range(_MOST_BOXES):
        master.solve(report)
        if not refinement.duals[box].any():
            return cuts.feasible_optimum(refinement.x), master
        refinement.set_lower(box, -(radius := _GROWTH * radius))
    raise SolverError("the optimum is beyond the range of float64")


class FactoredCuts:
    """As `Cuts`. The program's variables x stand for the coefficients ``back @ x``."""

    def __init__(self, problem: FactoredInequalities, objective: Vector) -> None:
        self._problem, self.back = problem, _conditioned(problem.basis)
        self.cost = objective @ self.back
        self.lower = np.full(len(self.cost), -np.inf)
        self._horizon = 1 / (1 - problem.discounts[0])
        # Always to take one action is worth no less than minus this, and so the optimum is no less either.
        self.scale = (np.abs(problem.rewards) @ problem.sizes).min() * self._horizon or 1.0
        ranges = [size for each in problem.model.rewards.factors if (size := np.ptp(each.table))]
        self.usual_reward = np.quantile(ranges, 0.5, method="lower") if ranges else self.scale
        self._given: set[tuple[int, bytes]] = set()
        self._inside = self._raised(np.zeros(len(self.cost)))[0]  # the best feasible point so far

    def first(self) -> Block:
        """The rows of some random pairs."""
        model, count, rng = self._problem.model, len(self.cost), np.random.default_rng(0)
        states = rng.integers(model.sizes, size=(count, len(model.sizes)))
        return _block([self._new_rows(states, rng.integers(model.n_actions, size=count), None)])

    def violated(self, x: Vector) -> Block:
        """New rows that x violates. There are none if it is feasible, or a feasible point is as good."""
        found = []
        for share in _SHARES:
            raised, states = self._raised(x + (1 - share) * (self._inside - x))
            self._inside = min(self._inside, raised, key=self.cost.dot)
            found.append(self._new_rows(states, np.arange(len(states)), x))
            if self._near(self._inside, x, _WANTED_GAP) or sum(len(rhs) for _, rhs in found) >= len(x) / 2:
                break
        return _block(found)

    def feasible_optimum(self, x: Vector) -> Vector:
        """The vertex x is preferred, since actions that tie at the optimum tie there to the last digits."""
        for point, gap in ((self._raised(x)[0], 10 * _WANTED_GAP), (self._inside, _ACCEPTED_GAP)):
            if self._near(point, x, gap):
                return point
        raise SolverError("HiGHS's answer violates a constraint by more than rounding explains")

    def _near(self, point: Vector, x: Vector, share: float) -> bool:
        terms = self._problem.value_size(self.back @ x) + self.usual_reward
        return bool(self.cost @ (point - x) <= max(share, _ROUNDING * self._horizon) * terms)

    def _raised(self, x: Vector) -> tuple[Vector, Indices]:
        """x with the least constant that makes it feasible, and the worst state of each action."""
        excess, states = self._problem.maxima(self._problem.excess(self.back @ x))
        return np.append(x[0] + excess.max() * self._horizon, x[1:]), states

    def _new_rows(self, states: Indices, actions: Indices, x: Vector | None) -> tuple[Matrix, Vector]:
        """Of these pairs, those that have not been given before, and that x violates if it is given."""
        matrix, rewards = self._problem.rows(states, actions)
        matrix, kept = matrix @ self.back, []
        for n in range(len(rewards)):
            violated = x is None or rewards[n] - matrix[n] @ x > _ROUNDING * (abs(matrix[n]) @ abs(x))
            if violated and (key := (actions[n], states[n].tobytes())) not in self._given:
                self._given.add(key)
                kept.append(n)
        return matrix[kept], rewards[kept]


def _block(parts: list[tuple[Matrix, Vector]]) -> Block:
    matrix, rhs = map(np.concatenate, zip(*parts, strict=True))
    return Block(sp.csr_array(matrix), rhs)


def _conditioned(basis: list[Factor]) -> Matrix:
    """A change to independent columns of like size. The first is still the constant.

    Any function is, in just one way, a sum of tables that are 0 wherever one of their variables is 0. The
    entries of those tables are few, and as columns they are dependent exactly if the functions are.
    """
    rows: dict[Any, int] = defaultdict(lambda: len(rows))
    places, columns, entries = [], [], []
    for k, function in enumerate(basis[1:]):
        table = function.table.copy()
        for axis in range(table.ndim):
            along = np.moveaxis(table, axis, 0)
            along[1:] -= along[0]
        for index in np.argwhere(table).tolist():
            if key := tuple((i, value) for i, value in zip(function.scope, index, strict=True) if value):
                places.append(rows[key])
                columns.append(k)
                entries.append(table[tuple(index)])
    if not rows:
        return np.eye(len(basis), 1)
    parts = sp.csr_array((entries, (places, columns)), shape=(len(rows), len(basis) - 1))
    # Independent columns are chosen first. They seldom need mixing, which would make the rows dense.
    varying = np.unique(columns)
    kept = varying[dense(changes_of_basis(parts[:, varying])[0]).any(axis=1)]
    change = dense(changes_of_basis(parts[:, kept])[0])
    back = np.zeros((len(basis), 1 + change.shape[1]))
    back[0, 0], back[1 + kept, 1:] = 1, change
    levels = np.array([each.table.flat[np.abs(each.table).argmin()] for each in basis[1:]])
    back[0, 1:] = -levels @ back[1:, 1:]  # or a function such as 10^6 + x would be nearly the constant
    return back
