"""Which constraints of an approximate LP to hand to HiGHS next."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.alp.program._conditioning import absolute_product, dense, largest
from lpmdp.formulations import Inequalities

_ROUNDING = 8 * EPS
_LEAST_GROUPS, _GROUPS_A_COLUMN = 100, 4
_LEAST_SHARE = 1e-16


class Block(NamedTuple):
    """Rows for HiGHS: ``matrix @ x >= rhs``."""

    matrix: sp.csr_array
    rhs: Vector
    # Each is a weighted sum of the problem's rows. A term is a row of the block, a row of the problem, and
    # the weight of the second in the first.
    sources: tuple[Indices, Indices, Vector] = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)


_NO_ROWS = Block(sp.csr_array((0, 0)), np.empty(0))


class Cuts:
    """The program's variables are the coefficients of `columns`. Its matrix is never built whole.

    The worst violations tend to be neighbours that say the same thing, so the rows are cut into groups, and
    the worst row of each group is added.
    """

    def __init__(self, problem: Inequalities, columns: Matrix) -> None:
        self.problem, self.columns, self.scale = problem, columns, problem.scale
        self.cost = columns.T @ problem.objective
        self.lower = np.full(len(self.cost), -np.inf)
        self._norms = largest(columns, 1)[problem.states]
        self._given = np.empty(0, np.intp)

    def _groups(self, count: int) -> Indices:
        groups = min(count, max(_LEAST_GROUPS, _GROUPS_A_COLUMN * self.columns.shape[1]))
        return np.arange(groups + 1) * count // groups

    def value(self, x: Vector) -> Vector:
        return self.columns @ x[: self.columns.shape[1]]

    def value_terms(self, x: Vector) -> Vector:
        """For each state, the size of the terms that its value is the sum of."""
        return absolute_product(self.columns, x[: self.columns.shape[1]])

    def _sizes(self, x: Vector) -> Vector:
        """For each row, the size of the terms in its slack, to which rounding is proportional."""
        return self.problem.terms(self.value_terms(x)) + np.abs(self.problem.rewards)

    def satisfied(self, x: Vector, tolerance: float) -> bool:
        return bool((self.problem.slack(self.value(x)) >= -tolerance * self._sizes(x)).all())

    def _block(self, rows: Indices) -> Block:
        part = self.problem.of_rows(rows)
        matrix = _without_rounding(part.matrix(self.columns), self.columns[part.states])
        return Block(matrix, part.rewards, (np.arange(len(rows)), rows, np.ones(len(rows))))

    def first(self) -> Block:
        """A row from each group, violated or not."""
        return self._give(self._worst(-self.problem.rewards))

    def violated(self, x: Vector) -> Block:
        """Rows that x violates, and that have not been given before."""
        # The next states' terms are left out to save a product. That can only add rows.
        margin = self.problem.slack(self.value(x)) + _ROUNDING * self.value_terms(x)[self.problem.states]
        margin[self._given] = np.inf
        rows = self._worst(margin)
        return self._give(rows[margin[rows] < 0])

    def nearly_violated(self, x: Vector) -> Block:
        """From each group, the row that has least slack at x among those not given before."""
        slack = self.problem.slack(self.value(x))
        slack[self._given] = np.inf
        rows = self._worst(slack)
        return self._give(rows[slack[rows] < np.inf])

    def _worst(self, margin: Vector) -> Indices:
        return least_by_state(margin / self._norms, self._groups(len(margin)))[1]

    def _give(self, rows: Indices) -> Block:
        self._given = np.append(self._given, rows)
        return self._block(rows) if len(rows) else _NO_ROWS


class SmoothedCuts(Cuts):
    """A slack for each state would make the program as large as the model. So each group of states has one
    variable, its share of the budget, and a cut says that the share covers the group's weighted violations
    under one choice of rows. With every such cut, this is the smoothed program exactly.
    """

    def __init__(self, problem: Inequalities, columns: Matrix) -> None:
        super().__init__(problem, columns)
        assert problem.slack_weights is not None
        self._starts = np.append(np.flatnonzero(np.diff(problem.states, prepend=-1)), len(problem.states))
        self._shares = problem.slack_weights[problem.states[self._starts[:-1]]]
        self._edges = self._groups(len(self._shares))
        self._choices: set[int] = set()  # the hashes of the rows in each cut given
        self._count = len(self._edges) - 1
        # A tiny weight is split between its cuts and the budget's row, so that HiGHS sees it in both.
        totals = np.add.reduceat(self._shares, self._edges[:-1])
        self._units = np.sqrt(np.maximum(totals / (totals.max() or 1.0), _LEAST_SHARE))
        self.cost = np.append(self.cost, np.zeros(self._count))
        self.lower = np.append(self.lower, np.zeros(self._count))

    def _spent(self, x: Vector, tolerance: float) -> tuple[Vector, Vector, Indices]:
        """Each state's weighted violation, what `tolerance` allows of that, and its worst row."""
        least, rows = least_by_state(self.problem.slack(self.value(x)), self._starts)
        spent = self._shares * np.maximum(-least, 0)
        return spent, np.minimum(tolerance * self._shares * self._sizes(x)[rows], spent), rows

    def satisfied(self, x: Vector, tolerance: float) -> bool:
        spent, allowed, _ = self._spent(x, tolerance)
        return bool((spent - allowed).sum() <= self.problem.budget * (1 + tolerance))

    def first(self) -> Block:
        """The budget."""
        row = np.append(np.zeros(self.columns.shape[1]), -self._units)
        return Block(sp.csr_array(row[None]), np.array([-self.problem.budget]))

    def nearly_violated(self, x: Vector) -> Block:
        return _NO_ROWS  # a single row is no constraint of the smoothed program

    def violated(self, x: Vector) -> Block:
        spent, allowed, rows = self._spent(x, _ROUNDING)
        over = np.add.reduceat(spent - allowed, self._edges[:-1]) - self._units * x[-self._count :]
        groups, members = [], []
        for group in np.flatnonzero(over > 0):
            first, last = self._edges[group : group + 2]
            states = first + np.flatnonzero(spent[first:last] > allowed[first:last])
            if (key := hash(rows[states].tobytes())) not in self._choices and len(states):
                self._choices.add(key)
                groups.append(group)
                members.append(states)
        if not groups:
            return _NO_ROWS
        states, ends = np.concatenate(members), np.cumsum([0, *map(len, members)])
        mixing = sp.csr_array((self._shares[states], np.arange(len(states)), ends))
        matrix, rhs, _ = self._block(rows[states])
        sources = np.arange(len(members)).repeat(np.diff(ends)), rows[states], self._shares[states]
        shares = sp.diags_array(self._units, format="csr")[groups]
        return Block(sp.hstack([mixing @ matrix, shares], format="csr"), mixing @ rhs, sources)


def _without_rounding(matrix: Matrix, own: Matrix) -> sp.csr_array:
    """In CSR, without what is left where a term of `own` cancels. Scaling would make a constraint of that."""
    if sp.issparse(matrix):
        doubtful = np.abs(matrix.data).min(initial=np.inf) <= 4 * EPS * np.abs(own.data).max(initial=0)
        return matrix * (abs(matrix) > 4 * EPS * abs(own)) if doubtful else matrix
    kept = np.abs(matrix) > 4 * EPS * np.abs(dense(own))
    begins = np.append(0, kept.sum(axis=1).cumsum())  # scipy's own conversion takes three times as long
    return sp.csr_array((matrix[kept], kept.nonzero()[1], begins), shape=matrix.shape)
