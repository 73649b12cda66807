"""Gain and bias, and Howard's policy iteration for them, with any classes and periods."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import SolverError
from lpmdp.graph import Graph, Mask
from lpmdp.linalg import Chain, Equations, solve_chain, without_loops
from lpmdp.model import Rows
from lpmdp.solvers.engine import policy_iteration
from lpmdp.solvers.undiscounted._arithmetic import slacks

SINGULAR = "a policy stays so long in part of the model that float64 cannot find its gain and bias"
_SLOW = 1000  # jumps for each state: if an anchor takes longer to reach, a better one is sought
_RARE = 1e-9  # a chain with so small a probability may be slow whatever the policy
_EVEN = 1e6  # rewards within this factor of each other may share one rounding error
_SETTLING = 30  # steps of the chain, to estimate its stationary distribution


class PolicyGain:
    """A policy's gain and bias.

    Each recurrent class has one reference state, its anchor. The chain is stopped there, which makes its
    equations regular, and the gain is the reward of a return to the anchor over its expected time.
    """

    def __init__(self, rows: Rows, choice: Indices) -> None:
        self.choice, self.rows = choice, rows.following(choice)
        graph = Graph.of(self.rows)
        self.classes = graph.classes()
        self.recurrent = graph.in_closed_class(self.classes)
        jumps, self._leave = without_loops(graph.moves, graph.owners)
        # The way back to a rare state can be exponentially long, so each anchor is a frequent state.
        mass = settled(jumps, self.recurrent, _SETTLING)
        frequent = greatest_in_each(self.classes, mass, self.recurrent)
        if (
            not self._anchor_at(frequent) <= _SLOW * rows.n_states  # they may be frequent only at first
            and not self._anchor_at(busiest_states(jumps, self.classes, self.recurrent, 1e10))
            <= 1 / (16 * EPS)
        ):
            if jumps.data.min() > _RARE:  # then starting again from a better policy is far quicker
                raise SolverError(SINGULAR)
            self._until_anchor = self._equations.without_subtraction
            self._time = self._until_anchor(np.ones(rows.n_states))
        self.gain = self._limit(self.rows.rewards)

    def _anchor_at(self, anchors: Indices) -> float:
        """Stop the chain in these states. Returns the longest time to reach one, over the longest stay."""
        self.anchors, self._returns = anchors, self.rows.transitions[anchors]
        self._anchor_of = np.searchsorted(self.classes[anchors], self.classes[self.recurrent])
        away = np.ones(self.rows.n_states, bool)
        away[anchors] = False
        self._equations = Equations(self.rows.transitions, 1.0, away)
        self._until_anchor = self._equations.rough
        with suppress(SolverError):
            self._time = self._until_anchor(np.ones(len(away)))
            if self._time.min() > -1:
                return self._time.max() * self._leave[away].min(initial=1)
        return np.inf

    def _per_step(self, rewards: Vector, totals: Vector) -> Vector:
        return (rewards[self.anchors] + self._returns @ totals) / (1 + self._returns @ self._time)

    def _limit(self, rewards: Vector) -> Vector:
        """P* rewards: their long-run average from each state."""
        # Each class is measured from its anchor's reward, so that a constant comes back exactly.
        base, excess = rewards[self.anchors], np.zeros(len(rewards))
        excess[self.recurrent] = rewards[self.recurrent] - base[self._anchor_of]
        means = base + self._per_step(excess, self._until_anchor(excess))
        if means.min() == means.max():
            return np.full(len(rewards), means[0])
        limit = np.zeros(len(rewards))
        limit[self.recurrent] = means[self._anchor_of]
        # The second step undoes the rounding of the rows' sums, which would pass for a change of gain.
        for _ in range(2):
            limit -= self._until_anchor(slacks(self.rows, limit)[0])
        limit[self.recurrent] = means[self._anchor_of]
        return limit

    @cached_property
    def gain_scale(self) -> Vector:
        """The long-run average of the absolute rewards. The rounding of the gain is in proportion to it."""
        lasting = self.rows.rewards[self.recurrent]
        one_sign = lasting.min() >= 0 or lasting.max() <= 0
        return np.abs(self.gain if one_sign else self._limit(np.abs(self.rows.rewards)))

    @cached_property
    def scale(self) -> Vector:
        """The same for `relative`: its largest entry, or less in a state that meets no reward so large."""
        sizes = np.abs(self.relative)
        return np.minimum(sizes + self._until_anchor(np.abs(self.rows.rewards - self.gain)), sizes.max())

    @cached_property
    def relative(self) -> Vector:
        """A solution of ``gain + h = r + Ph``. With several classes it is the bias, to prevent cycling."""
        excess = self.rows.rewards - self.gain
        h = self._until_anchor(excess)
        # The gain's rounding adds up along the way back to an anchor. Spread it over the class.
        drift = self._per_step(excess, h)[self._anchor_of]
        h[self.recurrent] -= drift * self._time[self.recurrent]
        return h if len(self.anchors) == 1 else h - self._limit(h)

    @property
    def bias(self) -> Vector:
        """The solution whose long-run average is zero."""
        if len(self.anchors) > 1:
            return self.relative
        unit = max(1.0, np.abs(self.relative).max() / 1e30)  # or its total over a rare return could overflow
        return self.relative - unit * self._limit(self.relative / unit)


def busiest_states(moves: Matrix, classes: Indices, recurrent: Mask, horizon: float) -> Indices:
    """The state of each recurrent class that the chain visits most, in about `horizon` steps."""
    back = Chain(sp.csr_array(moves.T), 1 - 1 / horizon, transposed=True)
    return greatest_in_each(classes, solve_chain(back, recurrent.astype(float), statewise=False), recurrent)


def greatest_in_each(groups: Indices, score: Vector, among: Mask) -> Indices:
    """In the order of the groups, the state of each that has the greatest score."""
    members = np.flatnonzero(among)
    members = members[np.lexsort((-score[members], groups[members]))]
    return members[np.diff(groups[members], prepend=-1) != 0]


def settled(moves: Matrix, start: Mask, steps: int) -> Vector:
    """Where the chain is after so many steps from these states. Random pauses undo any period."""
    mass, back = start.astype(float), moves.T
    for _ in range(steps):
        mass = (mass + back @ mass) / 2
    return mass


def improvements(rows: Rows, choice: Indices) -> Iterator[PolicyGain]:
    """Howard's policies in turn. Each improves the gain or, failing that, the bias. `rows` are sparse."""
    leave = without_loops(rows.transitions, rows.states)[1]

    def improve(choice: Indices, chain: PolicyGain) -> Indices:
        fall = slacks(rows, chain.gain)[0] / np.where(leave > 0, leave, 1)
        sizes = np.abs(chain.rows.rewards)
        even = sizes.max() <= _EVEN * sizes.min(where=sizes > 0, initial=np.inf)
        noise = 4 * _rounding(rows, sizes[chain.recurrent].max() if even else chain.gain_scale)
        least, best = least_by_state(fall, rows.starts)
        if not (better := least < np.minimum(fall[choice], 0) - np.maximum(noise[best], noise[choice])).any():
            slack, error = slacks(rows, chain.relative, rows.rewards)
            error += noise + leave * _rounding(rows, np.abs(chain.relative).max() if even else chain.scale)
            least, best = least_by_state(np.where(fall > noise, np.inf, slack + error), rows.starts)
            better = least < (slack - error)[choice]
        return np.where(better, best, choice)

    return (
        chain for _, chain in policy_iteration(choice, lambda choice, _: PolicyGain(rows, choice), improve)
    )


def _rounding(rows: Rows, sizes: float | Vector) -> Vector:
    """The usual rounding error of each row, where the states' numbers have these sizes."""
    if np.ndim(sizes) == 0:
        return np.full(len(rows.rewards), rows.noise(float(sizes)))
    return rows.noise(1.0) * np.maximum(np.asarray(sizes)[rows.states], rows.transitions @ sizes)
