"""Whittle indices by following the optimal policy as the subsidy for resting grows.

Under a policy with matrix P, let ``X = λ (P_1 - P_0) (I - λ P)^-1``. At subsidy w, acting in state i is
better than resting by ``gain[i] - w * work[i]``: the extra reward, less the subsidy on the extra discounted
steps of acting. Acting everywhere is optimal for a low enough subsidy. The next state whose advantage falls
to 0 has that subsidy as its index, and rests from there on. That changes one row of P, which is one step of
Gaussian elimination on X. The arm is indexable unless the advantage of a resting state comes back above 0.
The package markovianbandit, with which the tests compare, follows the same path.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.linalg.blas import dgemm

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.jit import kernel

# The steps of elimination that one product of matrices applies to X together. At 1,000 states that gains 1.5.
_PANEL = 48
_ROUNDING = 1e-11  # of the terms that an advantage is made of; a smaller one may be rounding


class Path(NamedTuple):
    indices: Vector  # NaN for the states that were not reached
    offender: int  # a state that goes back to acting, or -1
    returns_at: float  # the subsidy at which it does


def follow_subsidy(
    rest: Matrix, act: Matrix, rest_rewards: Vector, act_rewards: Vector, discount: float
) -> Path:
    """The matrices are dense, and are overwritten."""
    n = len(rest)
    change = np.multiply(np.subtract(act, rest, out=rest), discount, out=rest)
    system = np.multiply(act, -discount, out=act)
    system.flat[:: n + 1] += 1
    # The rows of the change sum to 0, so this leaves X as it is. It keeps the system regular as λ nears 1.
    system += discount / n
    x = solve(system.T, change.T, overwrite_a=True, overwrite_b=True, check_finite=False, assume_a="gen")
    columns = np.ascontiguousarray(x)  # row j is column j of X
    # A level that all rewards share changes nothing, and would only add rounding.
    spread = act_rewards - np.median(act_rewards)
    gain = act_rewards - rest_rewards + spread @ columns
    sizes = np.abs(act_rewards - rest_rewards) + np.abs(spread) @ np.abs(columns)
    terms, indices, acting = np.array([gain, np.ones(n), sizes]), np.full(n, np.nan), np.arange(n)
    for left in range(n, 0, -_PANEL):
        count = min(_PANEL, left)
        pivots, factors = np.empty((count, n)), np.empty((count, left))
        offender, subsidy = _panel(columns, acting[:left], terms, indices, pivots, factors)
        if offender >= 0:
            return Path(indices, offender, subsidy)
        if remaining := left - count:
            dgemm(-1.0, pivots.T, factors[:, :remaining], 1.0, columns[:remaining].T, overwrite_c=True)
    return Path(indices, -1, np.nan)


@kernel
def _panel(
    columns: Matrix, acting: Indices, terms: Matrix, indices: Vector, pivots: Matrix, factors: Matrix
) -> tuple[int, float]:
    """Find the next indices. Returns a state that goes back to acting, and the subsidy there, or else -1.

    Place j of `acting`, `columns` and `factors` belongs to one state, and those that still act come first.
    The column of X for place j is ``columns[j] - factors[:, j] @ pivots``, over the steps so far.
    """
    gain, work, sizes = terms[0], terms[1], terms[2]
    for step in range(len(pivots)):
        last, place, subsidy = len(acting) - 1 - step, 0, np.inf
        for j in range(last + 1):
            if work[acting[j]] > _ROUNDING and gain[acting[j]] / work[acting[j]] < subsidy:
                place, subsidy = j, gain[acting[j]] / work[acting[j]]
        offender, returns_at = -1, subsidy
        for i in range(len(gain)):
            if work[i] < 0 and not np.isnan(indices[i]) and gain[i] / work[i] < returns_at:
                advantage = gain[i] - subsidy * work[i]
                if subsidy == np.inf or advantage > _ROUNDING * (sizes[i] + abs(subsidy)):
                    offender, returns_at = i, gain[i] / work[i]
        if offender >= 0:
            return offender, returns_at

        state, pivot = acting[place], pivots[step]
        indices[state] = subsidy
        pivot[:] = columns[place]
        for earlier in range(step):
            _subtract(pivot, factors[earlier, place], pivots[earlier])
        pivot /= 1 + pivot[state]
        acting[place], columns[place], factors[:step, place] = (
            acting[last],
            columns[last],
            factors[:step, last],
        )
        row = factors[step, :last]
        row[:] = columns[:last, state]
        for earlier in range(step):
            _subtract(row, pivots[earlier, state], factors[earlier])
        _subtract(sizes, -abs(gain[state]), np.abs(pivot))
        _subtract(gain, gain[state], pivot)
        _subtract(work, work[state], pivot)
    return -1, np.nan


@kernel
def _subtract(target: Vector, factor: float, other: Vector) -> None:
    for i in range(len(target)):
        target[i] -= factor * other[i]
