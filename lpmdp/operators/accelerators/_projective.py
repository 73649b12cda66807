"""The projective operator: equation (5) of the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector
from lpmdp.formulations import inside_v, solve_reference
from lpmdp.model import Bellman, HasBackup, RobustRows
from lpmdp.operators.machinery._accelerator import Accelerator, Step, check_damping, checked_points
from lpmdp.operators.machinery._kernels import ratio_test
from lpmdp.operators.machinery._line_search import last_inside
from lpmdp.operators.machinery._point import Point


@dataclass(frozen=True)
class Projective(Accelerator):
    """Scale u down to the boundary of V: ``α u``, where α solves ``min α Σ u_i`` over ``T(α u) <= α u``.

    In closed form, ``α = max r_k / (Au)_k`` over the rows with ``(Au)_k > 0``. Negative rewards are first
    shifted to zero, which moves the origin to ``min r / (1 - λ)``; the result is in the model's own units.
    The result is in V and at most u, so it meets the paper's conditions (A) and (B).

    On a robust model the same closed form holds, with nature's rows for u in the place of P. On a soft model
    or a `BellmanOperator`, a line search finds α.

    At discount 1 a shift would change the problem. There the origin is ``2 min(u, 0)`` if any reward is
    negative: positive values are scaled by α and negative ones by 2 - α, so that all of them fall.

    Parameters
    ----------
    beta : float
        The damping, from 0 to 1. The result is ``(1 - β) α u + β u``.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.operators import Projective
    >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
    >>> Projective()(mdp, [10, 10])
    array([2., 2.])
    """

    beta: float = 0.0

    def __post_init__(self) -> None:
        check_damping(self.beta)

    def _bind(self, rows: Bellman, mdp: HasBackup) -> Step:
        shift, level = _origin(rows)
        # Every Q-value of a constant is its Q-value at 0 plus λ times that constant.
        fixed, moving = (
            Point(rows, np.full(rows.n_states, level), -(rows.rewards + shift)),
            _origin_moves(rows),
        )
        linear = rows.linear or (rows.homogeneous and not moving)

        def step(current: Point, previous: Point) -> tuple[Point, float]:
            origin = Point(rows, 2 * np.minimum(current.value, 0)) if moving else fixed
            noise = rows.noise(current.distance_and_size(origin)[1])
            if not (linear and rows.hard):
                t, point = last_inside(current, origin, 1.0, noise, self.beta)
                return point, 1 - t
            # 1 - α is the least slack / (slack + reward), which stays accurate as α nears 1.
            t = rows.comm.min(ratio_test(current.slack, origin.slack, -1.0, noise, noise))
            t = (1 - self.beta) * min(t, 1.0)
            return current.beyond(origin, -t, noise), 1 - t

        return step

    def reference(self, mdp: HasBackup, current: ArrayLike, previous: ArrayLike | None = None) -> Vector:
        """The same vector as a call gives, from program (5) written in cvxpy and solved by HiGHS.

        For a soft model the program has exponential cones, and Clarabel solves it.

        Parameters
        ----------
        mdp : MDP, SoftMDP or RobustMDP
        current : (S,) array in V
        previous : (S,) array, optional

        Returns
        -------
        (S,) array

        Examples
        --------
        >>> import lpmdp
        >>> from lpmdp.operators import Projective
        >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
        >>> Projective().reference(mdp, [10, 10]).round(9)
        array([2., 2.])
        """
        import cvxpy as cp

        form, point, _ = checked_points(mdp, current, previous)
        rows, u = form.rows, point.value
        level = _origin(rows)[1]
        ray = np.abs(u) if _origin_moves(rows) else u - level  # from the origin to u
        if (length := np.abs(ray).max()) <= rows.noise(abs(level)):
            return form.values_out(u)

        # HiGHS's tolerances are absolute, so measure values in steps of T, and allow for the rounding in u.
        noise = rows.noise(np.abs(u).max())
        unit = max(np.abs(point.tightest()[0]).max(), 1e6 * noise) or length
        fall = cp.Variable(bounds=[None, length / unit]) * (unit / length)  # 1 - α
        v = (u - fall * ray) / unit
        # Nature's rows for u stay the worst all along a ray from a constant.
        convex = rows.tangent(u) if isinstance(rows, RobustRows) and not _origin_moves(rows) else rows
        solve_reference(cp.Problem(cp.Minimize(cp.sum(v)), inside_v(convex, v, unit, 2 * noise)))

        return form.values_out((1 - self.beta) * unit * v.value + self.beta * u)


def _origin(rows: Bellman) -> tuple[float, float]:
    """What must be added to make every reward non-negative, and the value that then counts as zero."""
    if rows.discount == 1:
        return 0.0, 0.0
    shift = max(0.0, -rows.comm.min(float(rows.rewards.min(initial=0))))
    return shift, -shift / (1 - rows.discount) if shift else 0.0


def _origin_moves(rows: Bellman) -> bool:
    """Whether the origin must follow u, because no one vector is known to lie below v*."""
    return rows.discount == 1 and bool(rows.rewards.min(initial=0) < 0)
