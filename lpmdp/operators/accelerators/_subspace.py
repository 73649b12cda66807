"""The subspace operator: an approximate LP over the directions in which the iterates have lately moved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Vector, as_count
from lpmdp.formulations import solve_reference
from lpmdp.model import MDP, Bellman, HasBackup, HasRows, Rows, require, standard_form
from lpmdp.operators.accelerators._safeguarded import require_fixed_terminals, safeguard
from lpmdp.operators.machinery._accelerator import Accelerator, Step, checked_points
from lpmdp.operators.machinery._memory import RecentVectors, require_one_process
from lpmdp.operators.machinery._point import Point
from lpmdp.operators.machinery._simplex import minimize

# No state moves by more than this many times its largest slack, which keeps the first vertices finite.
_REACH = 1e8


@dataclass(frozen=True)
class Subspace(Accelerator):
    """Minimise ``Σ v_i`` over the points v of V in ``u + span(1, d_1, ..., d_m)``, and return ``min(u, v)``.

    u is the current vector, and the d are the latest differences between successive current vectors. A call
    outside a run has only ``current - previous``. The paper's two operators are this program in one variable.
    The result goes through the safeguard of `Safeguarded`, so it meets the conditions (A) and (B).

    Parameters
    ----------
    memory : int
        How many differences to keep.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.operators import Subspace
    >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
    >>> Subspace()(mdp, [3, 3], previous=[5, 3]).round(9)
    array([2., 2.])
    """

    memory: int = 6

    def __post_init__(self) -> None:
        object.__setattr__(self, "memory", as_count(self.memory, "memory"))

    def _bind(self, rows: Bellman, mdp: HasBackup) -> Step:
        require(mdp, HasRows, "Subspace")
        assert isinstance(rows, Rows)
        require_one_process(rows, "Subspace")
        require_fixed_terminals(rows, mdp, "Subspace")
        return _Run(rows, self.memory).step

    def reference(
        self,
        mdp: MDP,
        current: ArrayLike,
        previous: ArrayLike | None = None,
        *,
        earlier: Iterable[ArrayLike] = (),
    ) -> Vector:
        """The same vector as a call gives, from the program written in cvxpy and solved by HiGHS.

        Where the program has several optima, the two may differ.

        Parameters
        ----------
        mdp : MDP
        current : (S,) array in V
        previous : (S,) array, optional
        earlier : (S,) arrays, optional
            The differences before ``current - previous``, oldest first.

        Returns
        -------
        (S,) array

        Examples
        --------
        >>> import lpmdp
        >>> from lpmdp.operators import Subspace
        >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
        >>> Subspace().reference(mdp, [3, 3], [5, 3]).round(9)
        array([2., 2.])
        """
        import cvxpy as cp
        from scipy.linalg import orth

        rows = standard_form(mdp, "Subspace").rows
        form, point, before = checked_points(mdp, current, previous)
        require_fixed_terminals(rows, mdp, "Subspace")
        u, unit = point.value, point.tightest()[0].max()
        noise = rows.noise(np.abs(u).max())
        if unit <= noise:
            return form.values_out(u)
        differences = [*(form.by_state(d, "an earlier difference") for d in earlier), u - before.value]
        moved = [d - d.mean() for d in differences if np.abs(d - d.mean()).max() > noise][-self.memory :]
        span = orth(np.column_stack([np.ones(len(u)), *(d / np.abs(d).max() for d in moved)]), rcond=1e-7)

        # HiGHS's tolerances are absolute, so the variable is the move from u, in units of the residual.
        move = span @ cp.Variable(span.shape[1])
        slack = np.maximum(point.slack, 0) / unit
        inside = [rows.discount * (rows.transitions @ move) <= move[rows.states] + slack]
        solve_reference(cp.Problem(cp.Minimize(cp.sum(move)), inside))

        return form.values_out(np.minimum(u, u + unit * move.value))


class _Run:
    def __init__(self, rows: Rows, memory: int) -> None:
        self._rows, self._without_rewards = rows, replace(rows, rewards=np.zeros(len(rows.rewards)))
        # The slacks of u, A times the constant, and A times each direction.
        self._table = np.zeros((memory + 2, len(rows.rewards)))
        self._table[1] = Point(self._without_rewards, np.ones(rows.n_states)).slack
        self._span = RecentVectors(rows.n_states, self._table[2:])
        self._likely: Indices = np.empty(0, np.int64)
        self._last: Point | None = None

    def step(self, current: Point, previous: Point) -> tuple[Point, float]:
        rows, table = self._rows, self._table
        noise = rows.noise(np.abs(current.value).max())
        known = self._last = self._remember(current, self._last or previous, noise)
        unit = known.tightest()[0].max()
        if unit <= noise:
            return current, np.nan
        np.maximum(known.slack, 0, out=table[0])
        inner = self._span.orthonormalizer()
        mixing = np.zeros((len(inner) + 1, len(table) - 1))
        mixing[0, 0], mixing[1:, 1:] = 1, inner * rows.n_states**0.5
        # The directions have mean zero, so the objective is the constant's coefficient.
        cost = np.eye(1, len(mixing))[0]
        x, slack, self._likely = minimize(
            cost, mixing, table, self._likely, _REACH * unit, max(noise, 1e-9 * unit)
        )
        return safeguard(
            current, Point(rows, current.value + (x[0] + x[1:] @ self._span.vectors), slack)
        ), np.nan

    def _remember(self, current: Point, last: Point, noise: float) -> Point:
        """Add the difference to the span, and return `current` with its slacks."""
        d = current.value - last.value
        mean = d.mean()
        d -= mean  # the span is the same, and better conditioned
        if (spread := np.abs(d).max()) <= noise:
            return current
        # A d is computed from d itself: as a difference of slacks it would be mostly rounding.
        direction = Point(self._without_rewards, d / spread)
        self._span.add(direction.value, direction.slack)
        error = last.error + self._rows.noise(spread + abs(mean))
        if current.knows_slack or not last.knows_slack or error > noise:
            return current
        slack = last.slack + spread * direction.slack + mean * self._table[1]
        return Point(self._rows, current.value, slack, error)
