"""The linear extension operator: equation (6) of the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector
from lpmdp.formulations import inside_v, solve_reference
from lpmdp.model import Bellman, HasBackup
from lpmdp.operators.machinery._accelerator import Accelerator, Step, check_damping, checked_points
from lpmdp.operators.machinery._backup import standard
from lpmdp.operators.machinery._kernels import ratio_test
from lpmdp.operators.machinery._line_search import last_inside
from lpmdp.operators.machinery._point import Point

# A row whose rate is only rounding noise may be violated by this share of the step that led to u.
_LEEWAY = 1 / 16


@dataclass(frozen=True)
class LinearExtension(Accelerator):
    """Go on from w through u to the boundary of V: ``w + α (u - w)``, with the largest α that stays in V.

    In closed form, with ``d = u - w``, ``α - 1 = min s_k(u) / -(Ad)_k`` over the rows with ``(Ad)_k < 0``.
    u is the current vector and w the previous one, as in the paper's Figure 2 and Table 1. The result is in V
    and at most u, so it meets the paper's conditions (A) and (B).

    On a soft or robust model, or a `BellmanOperator`, a line search finds α. Where V is not convex, it finds
    a place at which the line leaves V, and the line may come back further on.

    Parameters
    ----------
    beta : float
        The damping, from 0 to 1. The result Z gives way to ``(1 - β) Z + β current``.
    literal : bool
        Take the current vector for w and Tw for u, as the paper's Step 1 reads. That costs a second backup.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.operators import LinearExtension
    >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
    >>> LinearExtension()(mdp, [6, 6], previous=[10, 10])
    array([2., 2.])
    """

    beta: float = 0.0
    literal: bool = False

    def __post_init__(self) -> None:
        check_damping(self.beta)

    def _bind(self, rows: Bellman, mdp: HasBackup) -> Step:
        def step(current: Point, previous: Point) -> tuple[Point, float]:
            w = current if self.literal else previous
            behind = w.slack  # asked for first, so that a backup of w can use it
            u = standard(w) if self.literal else current
            length, size = u.distance_and_size(w)
            noise = rows.noise(size + length)
            if length > noise and not (rows.linear and rows.hard):
                # The damping is towards the current vector, which in the literal reading is w.
                t, point = last_inside(u, w, -1.0, noise, self.beta, rest=-float(self.literal))
                return point, 1 + t
            t = 0.0
            if length > noise:
                t = rows.comm.min(ratio_test(u.slack, behind, 1.0, 2 * noise + w.error, _LEEWAY * length))
                t = t if np.isfinite(t) else 0.0
            t = (1 - self.beta) * t - self.beta * self.literal
            return u.beyond(w, t, noise, rows.linear), 1 + t

        return step

    def reference(self, mdp: HasBackup, current: ArrayLike, previous: ArrayLike | None = None) -> Vector:
        """The same vector as a call gives, from program (6) written in cvxpy and solved by HiGHS.

        For a soft model the program has exponential cones, and Clarabel solves it.

        Parameters
        ----------
        mdp : MDP or SoftMDP
        current : (S,) array in V
        previous : (S,) array, optional

        Returns
        -------
        (S,) array

        Examples
        --------
        >>> import lpmdp
        >>> from lpmdp.operators import LinearExtension
        >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
        >>> LinearExtension().reference(mdp, [6, 6], [10, 10]).round(9)
        array([2., 2.])
        """
        import cvxpy as cp

        form, point, before = checked_points(mdp, current, previous)
        rows, w, u = form.rows, before.value, point.value
        if self.literal:
            w, u = u, rows.greedy(u).backup
        unit = np.abs(u - w).max()
        noise = rows.noise(np.abs(u).max() + unit)
        if unit <= noise:
            return form.values_out(point.value)

        # HiGHS's tolerances are absolute, so measure values in steps, and allow for the rounding in u.
        alpha = cp.Variable()
        v = (w + alpha * (u - w)) / unit
        solve_reference(cp.Problem(cp.Minimize(cp.sum(v)), inside_v(rows, v, unit, 2 * noise)))

        return form.values_out((1 - self.beta) * unit * v.value + self.beta * point.value)
