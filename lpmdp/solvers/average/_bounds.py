"""True bounds on the optimal gain.

For any h, the shaped rewards ``r + Ph - h`` have the same long-run average as r. So no policy gains more in
an end component than their greatest there, and none gains less in one of its recurrent classes than their
least. From a transient state, the bounds are the best expected values of those numbers.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.errors import NotConverged, SolverError
from lpmdp.graph import Graph, Mask
from lpmdp.model import Rows, adopt
from lpmdp.solvers.discounted import Auto
from lpmdp.solvers.engine import Bounds, Options, Tolerance, last_of
from lpmdp.solvers.total import TotalReward
from lpmdp.solvers.undiscounted import SINGULAR, PolicyGain, improvements, slacks

_ROUNDS = 40  # each gains up to 15 digits, and a relative epsilon may need 300
_LOOSEST = 1e-6  # the share of the rewards beyond which the default epsilon is never loosened
_ROUNDING = 16 * EPS  # no round is spent on bounds within this share of the rewards
_TRANSIENT = 1e-12  # the relative accuracy that the expected values aim for


class GainBounds(NamedTuple):
    """`lower` holds for the gain of `choice`, and `upper` for that of any policy."""

    gain: Vector
    lower: Vector
    upper: Vector
    choice: Indices
    scale: Vector  # the long-run average of the absolute rewards

    @property
    def gaps(self) -> Vector:
        """Twice the furthest that the optimal gain can be from `gain`."""
        return 2 * np.maximum(self.upper - self.gain, self.gain - self.lower)

    def allowed(self, tolerance: Tolerance, loosened: bool = False) -> Vector:
        """The gap asked for in each state. If `loosened`, the default allows for rounding."""
        size = float(np.abs(self.gain).max())
        ends = Bounds(np.zeros(len(self.gain)), self.lower, self.upper, self.choice, 0.0, (size, size), False)
        allowed = tolerance.allowed(ends) + np.zeros(len(self.gain))
        if loosened and tolerance.epsilon is None:
            return np.where(self.is_rounding, np.maximum(allowed, self.gaps), allowed)
        return allowed

    @property
    def is_rounding(self) -> Mask:
        """The states whose gap may be put down to rounding."""
        return self.gaps <= _LOOSEST * self.scale

    def excess(self, tolerance: Tolerance) -> Vector:
        """The logarithm of each gap over the one allowed, or 0 where that is met."""
        allowed = self.allowed(tolerance)
        return np.log2(np.maximum(self.gaps, allowed)) - np.log2(allowed)


def gain_bounds(
    rows: Rows, chain: PolicyGain, tolerance: Tolerance, refine: bool, values: Vector | None = None
) -> GainBounds:
    """With `refine`, solve again for the shaped rewards, since a large bias has lost its last digits.

    A method's own `values` take the place of the policy's, so that the bounds are as good as those are.
    """
    graph = Graph.of(rows)
    groups, inner = graph.end_components(graph.everything)
    best, low, high, low_chain, high_chain = None, rows, rows, chain, chain
    goal = 0.0 if tolerance.relative else tolerance.target(np.abs(chain.gain).max())
    gaps, idle = np.full(rows.n_states, np.inf), 0
    with suppress(SolverError):
        for _ in range(_ROUNDS):
            low, high = _shaped(low, low_chain, -1, values), _shaped(high, high_chain, 1, values)
            most, least = np.full(rows.n_states, -np.inf), np.full(rows.n_states, np.inf)
            np.maximum.at(most, groups[graph.owners[inner]], high.rewards[inner])
            np.minimum.at(least, low_chain.classes, low.rewards[low_chain.choice])
            floors = np.where(low_chain.recurrent, least[low_chain.classes], -np.inf)
            lower, upper = _expected(low_chain.rows, floors, goal)[0], _expected(rows, most[groups], goal)[1]
            inside = (lower <= chain.gain) & (chain.gain <= upper) & (values is None)
            gain = np.where(inside, chain.gain, (lower + upper) / 2)
            same = np.array_equal(low_chain.choice, chain.choice)
            scale = (chain if same else PolicyGain(rows, low_chain.choice)).gain_scale
            found = GainBounds(gain, lower, upper, low_chain.choice, scale)
            if best is None or found.excess(tolerance).sum() < best.excess(tolerance).sum():
                best = found
            wide = (found.excess(tolerance) > 0) & (found.gaps > _ROUNDING * scale)
            # A round may lose ground, by bringing to light a cycle that the next one then rules out.
            idle, gaps = 0 if (found.gaps < gaps / 2)[wide].any() else idle + 1, found.gaps
            if not (refine and wide.any()) or idle == 2:
                break
            low_chain, high_chain = (last_of(improvements(side, found.choice)) for side in (low, high))
    if best is None:
        raise SolverError(SINGULAR)
    return best


def _shaped(rows: Rows, chain: PolicyGain, direction: int, values: Vector | None) -> Rows:
    """The rows with the rewards ``r + Ph - h``, rounded up or down."""
    slack, error = slacks(rows, chain.relative if values is None else values, rows.rewards)
    return replace(rows, rewards=direction * error - slack)


def _expected(rows: Rows, gains: Vector, goal: float) -> tuple[Vector, Vector]:
    """Bounds on the best expected gain, if the process must stop in some state where `gains` is finite."""
    n, stops = rows.n_states, np.flatnonzero(np.isfinite(gains))
    least, most = gains[stops].min(), gains[stops].max()
    if most - least <= goal / 8:
        return np.full(n, least), np.full(n, most)
    owners = np.concatenate([rows.states, stops, [n]])
    moves = sp.block_diag([rows.transitions, np.ones((len(stops) + 1, 1))], format="csr")
    costs = np.concatenate([np.zeros(len(rows.rewards)), -gains[stops], [0.0]])
    options = Options(_TRANSIENT, targets=np.arange(n + 1) == n, relative=True)
    try:
        solution = TotalReward(adopt(moves, costs, owners, 1.0, "min"), options).solve(Auto())
    except NotConverged as stopped:  # its bounds are true, and the caller judges their width
        solution = stopped.solution
    return np.maximum(-solution.upper[:n], least), np.minimum(-solution.lower[:n], most)
