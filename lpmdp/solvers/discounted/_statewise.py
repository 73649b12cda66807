"""Bounds that are as tight in each state as its own rewards allow, however large other states' values are.

A vector u with ``u >= Tu`` lies above v*, and one with ``l <= T_π l`` lies below the value of π. Policy
iteration first finds a v whose residual is at rounding level in each state. Then u is v plus the value of
the model whose rewards are v's residuals, rounded up, and l likewise. Every inequality is checked at the end.
"""

from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from lpmdp._base.arrays import EPS, UNDERFLOW, Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import SolverError
from lpmdp.graph import Mask
from lpmdp.model import Rows
from lpmdp.operators import Point, exact_slack, term_sizes
from lpmdp.solvers.discounted._gauss_seidel import GaussSeidelSweeps
from lpmdp.solvers.engine import Bounds, chain_value, earns_nothing, last_of, policy_iteration, policy_key

_MOST_SWEEPS = 32
_ATTEMPTS = 4


def statewise_bounds(rows: Rows, start: Vector, policy: Indices | None, negligible: float) -> Bounds:
    """The bounds, for the rows `policy` or else for an optimal policy. `start` is only a first guess."""
    least = negligible * (1 - rows.discount) / 8  # a residual that adds up to a negligible gap
    first = Point(rows, start).tightest()[1] if policy is None else policy
    v, choice = _optimum(rows, first, least / 1000)

    # The allowance covers the rounding of the model's numbers as they were given, and of the slack.
    slack, underflow = exact_slack(rows, v), 16 * UNDERFLOW * max(rows.comm.sum(rows.n_states), rows.width)
    error = EPS * (term_sizes(rows, v) + 2 * np.abs(slack))
    # A value is exactly 0 where no row that may be optimal leads to a reward. It gets exact bounds.
    zero = earns_nothing(rows, slack <= 64 * (error + underflow) / (1 - rows.discount)) & (v == 0)
    error += underflow * ((rows.rewards != 0) | _may_enter(rows, ~zero))
    margin = np.where(zero, 0.0, error[choice] / 4 + least + underflow)

    def below_for(rows_taken: Indices) -> Vector:
        chain = replace(rows, rewards=slack + error).following(rows_taken)
        return -_upper_bound(chain, np.arange(rows.n_states), margin)

    above, below = _upper_bound(replace(rows, rewards=error - slack), choice, margin), below_for(choice)
    # Adding an offset to the centre rounds once more.
    above += EPS * (np.abs(v) + np.abs(above))
    floor = above - below + EPS * (np.abs(v) + np.abs(below))
    if policy is not None and rows.comm.max(float((policy != choice).any())):
        below, choice = below_for(policy), policy
    below -= EPS * (np.abs(v) + np.abs(below))
    gap, size = (rows.comm.max(float(part.max(initial=0))) for part in (above - below, np.abs(v)))
    return Bounds(v, below, above, choice, gap, (max(size - gap, 0.0), size + gap), True, floor)


def _upper_bound(rows: Rows, choice: Indices, margin: Vector) -> Vector:
    """A vector that is proved to lie in V: the optimal value for rewards that are greater by `margin`."""
    for _ in range(_ATTEMPTS):
        raised = replace(rows, rewards=rows.rewards + margin[rows.states])
        u, choice = _optimum(raised, choice, margin / 4)
        rounding = EPS * rows.discount * (rows.transitions @ rows.comm.with_halo(np.abs(u)))
        rounding += UNDERFLOW * rows.width * _may_enter(rows, u != 0)
        if not rows.comm.max(float(not (exact_slack(rows, u) >= rounding).all())):
            return u
        # The margin did not cover the rounding of u itself.
        margin = 2 * margin + 64 * EPS * (np.abs(u) + term_sizes(rows, u)[choice]) + UNDERFLOW * (u != 0)
    raise SolverError("their equations are too near singular for float64")


def _optimum(rows: Rows, choice: Indices, negligible: float | Vector) -> tuple[Vector, Indices]:
    """A policy's value and rows, once no other row gains more than `negligible` or its own rounding.

    A greedy step carries an improvement only one state further, so Gauss-Seidel sweeps look further ahead.
    """
    gauss_seidel, sweeps = GaussSeidelSweeps(rows), (min(1 << n, _MOST_SWEEPS) for n in count())
    key = partial(policy_key, comm=rows.comm)

    def evaluate(choice: Indices, previous: Vector | None) -> Vector:
        return chain_value(rows.following(choice), previous, negligible=negligible)

    def improve(choice: Indices, v: Vector) -> Indices | None:
        improved = _improved(Point(rows, v, exact_slack(rows, v)), choice, negligible, 4 * EPS)
        if key(improved) == (now := key(choice)):
            return None
        ahead = Point(rows, gauss_seidel.to_and_fro(v, next(sweeps)))
        further = _improved(ahead, improved, negligible, 4 * rows.noise(1.0))
        return improved if key(further) == now else further

    choice, v = last_of(policy_iteration(choice, evaluate, improve, key=key))
    return v, choice


def _improved(point: Point, choice: Indices, negligible: float | Vector, rounding: float) -> Indices:
    """`choice`, changed where another row is clearly better, with each Q-value's `rounding` against it."""
    assert isinstance(point.rows, Rows)
    doubt = rounding * term_sizes(point.rows, point.value)
    least, best = least_by_state(point.slack + doubt, point.rows.starts)
    return np.where(least < (point.slack - doubt)[choice] - negligible, best, choice)


def _may_enter(rows: Rows, states: Mask) -> Mask:
    """The rows whose Q-value depends on one of these states."""
    return (rows.transitions @ rows.comm.with_halo(states.astype(float)) > 0) & (rows.discount > 0)
