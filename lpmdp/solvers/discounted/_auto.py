"""The default method: inexact policy iteration that adapts to what it observes of the model.

Each iteration makes a backup with action elimination, which gives the bounds and a greedy policy. It then
moves most of the way to that policy's value, by the cheapest of these means that works.

1. Plain sweeps, for as long as the chain mixes fast.
2. One sweep with each component after those that it leads to, where components are small. That solves a model
   whose only cycles are self-loops.
3. BiCGStab with Gauss-Seidel sweeps as its preconditioner, where rows are long.
4. Gauss-Seidel sweeps, where the policy flows along paths, and for as long as it keeps changing.
5. BiCGStab with incomplete factors, and Gauss-Seidel backups that carry changes of policy along long paths.

Before the fourth or the fifth, the states are numbered anew if their order is of no use.

It always converges. The iterates are clipped to a box that holds v*, a run that stalls comes to the last
means, which always meets its goal, and that goal tightens for as long as the bounds fail to halve. So the run
would tend to exact policy iteration, which cannot stall. Where rounding may be what stalls it, it hands over
to that method.

It does not run on the engine's `policy_iteration`, since its stages change the policy, and even the order of
the states, while they evaluate. That makes it 5 times as fast as "pi" on a queueing network of 38,000 states.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp.graph import Renumbering
from lpmdp.linalg import SMALL, Chain, ChainSolver, Triangles, midrange, sweeps
from lpmdp.model import Rows
from lpmdp.operators import ActionElimination
from lpmdp.solvers.discounted._bounds import Discounted
from lpmdp.solvers.discounted._gauss_seidel import GaussSeidelSweeps
from lpmdp.solvers.discounted._policy_iteration import PolicyIteration
from lpmdp.solvers.discounted._renumbering import renumbered, restored, search_order, small_components
from lpmdp.solvers.discounted._small import is_small, small_iterates
from lpmdp.solvers.engine import Bounds, Forcing, Iterate, Method, Task

_TIGHTENING = 0.95  # the residual that an evaluation may leave shrinks so, while the bounds fail to halve
_PATIENCE = 8  # after so many such iterations in a row, rounding is suspected

# Gauss-Seidel backups speed up changes of policy. They are skipped when few changes are left to make: if the
# action has just changed in at most _SETTLED of the states, or in at most _FADING times as many as before.
_SETTLED, _FADING = 1e-3, 0.4

_FEW_ACTIONS = 8  # with more, a sweep over all rows is too costly to make before it is known to be needed
_FEW_ENTRIES = 48  # for each state; with more, such a sweep costs more than the rest of an iteration
_MANY_ACTIONS = 32  # with more, copying all rows into a new order costs more than the order saves
_LONG_ROWS = 64  # entries: longer rows are read at full speed in any order
_SCATTERED = 1 / 8  # the states are renumbered if a typical move jumps over this share of them

# `Triangles` evaluate the policies whose rows have _BRANCHING entries or more. But where moves come back with
# over _DIFFUSING of their own chance, incomplete factors are quicker, as they allow for that. Triangles know
# their residuals only roughly, and so aim at _MARGIN of the goal. Their patience is _STUCK iterations.
_BRANCHING, _DIFFUSING, _MARGIN, _STUCK = 6, 0.03, 0.3, 6
# The exact value of a poor policy makes the next one overshoot. So while every state switches, triangles look
# only so many steps ahead. That grows as fewer switch, and doubles in each iteration.
_TRUST = 20.0
_SLUGGISH = 3  # if the gap has not halved in so many iterations, changes of policy are taken to travel slowly

# A policy "flows along paths" if a state's likeliest move has, on average, a chance above _FLOWING. It then
# gets _FLOW_SWEEPS sweeps an iteration, until more than _FLOW_PATIENCE iterations fail to halve the gap.
_FLOWING, _FLOW_SWEEPS, _FLOW_PATIENCE = 0.58, 16, 2


class Auto(Method):
    _name = _kind = "auto"
    _refines = True

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        certifier, forcing = task.certifier, Forcing(task, _TIGHTENING)
        assert isinstance(certifier, Discounted)
        run = None if is_small(task.listed) else _Run(task, forcing)
        for iterate, width in small_iterates(task, certifier) if run is None else run.iterates():
            yield iterate
            forcing.observe(width)
            # With H = 1 / (1 - λ), rounding moves each value by up to H times the noise of one backup. That
            # may pick an action which loses as much at each step. So rounding can explain H² times the noise.
            if forcing.idle > _PATIENCE and width <= certifier.horizon**2 * task.listed.noise(iterate.size):
                yield from PolicyIteration()._iterates(replace(task, start=iterate.value))
                return


class _Position(NamedTuple):
    """Where an iteration stands once it has its greedy policy."""

    v: Vector
    residual: Vector
    bounds: Bounds
    switched: float  # the share of the states whose action has just changed
    span_goal: float  # for half the span of the policy's residual
    goal: float  # for its largest entry


class _Run:
    """A run on a model that is not small. Its `_stage` makes the next iterate, and picks the next stage."""

    def __init__(self, task: Task, forcing: Forcing) -> None:
        self._task, self._forcing = task, forcing
        self._renumbering: Renumbering | None = None
        self._stage: Callable[[_Run, _Position], Vector] = _Run._by_sweeps
        self._triangles: Triangles | None = None
        self._trust = _TRUST
        self._switched, self._gap, self._patience = np.inf, np.inf, 0
        self._work_on(task.listed)
        middle, width = midrange(self._chain, self._rewards)
        reach = width + abs(middle) / 1000  # rounding in the row sums can put v* outside the tightest box
        self._box = (middle - reach) * task.certifier.horizon, (middle + reach) * task.certifier.horizon

    def _work_on(self, rows: Rows) -> None:
        self._rows, self._certifier = rows, Discounted(rows)
        self._elimination, self._gauss_seidel = ActionElimination(rows), GaussSeidelSweeps(rows)
        self._chain = Chain(rows.transitions, rows.discount, rows.comm, self._elimination.choice, rows.starts)
        self._rewards = rows.rewards[self._elimination.choice]
        self._solver: ChainSolver | None = None
        entries = rows.comm.sum(rows.entries)
        self._share = rows.comm.sum(self._chain.size) / entries  # the chain's part of P
        self._few_actions = self._share * _FEW_ACTIONS > 1
        self._cheap_sweeps = self._few_actions and entries < _FEW_ENTRIES * rows.comm.sum(rows.n_states)
        self._may_renumber = self._share * _MANY_ACTIONS > 1 and self._chain.size < _LONG_ROWS * rows.n_states

    def iterates(self) -> Iterator[tuple[Iterate, float]]:
        """Each iterate, with half the span of its residual."""
        task, comm = self._task, self._rows.comm
        n_states = comm.sum(self._rows.n_states)
        v = np.zeros(self._rows.n_states) if task.start is None else task.start
        centre, first = self._rewards.copy() if task.start is None else self._backup(v), True
        while True:
            choice, residual = self._elimination.choice, centre - v
            low, high, *_ = ranges = self._certifier.ranges(residual, centre)
            bounds, width = self._certifier.from_ranges(centre, choice, ranges), (high - low) / 2
            iterate = Iterate(v, max(-low, high), bounds.size[1], bounds=bounds)
            if self._renumbering:
                # Mapping the bounds back takes time, which is spent only once they may be close enough.
                near = bounds.gap <= 1e-4 * bounds.size[1] + task.tolerance.target(bounds.size[1])
                iterate = restored(self._renumbering, iterate, with_bounds=near or bounds.at_floor)
            yield iterate, width

            switched = max(self._follow(choice) / n_states, first)
            enough = self._forcing.enough(width, bounds.size[0])
            # An accurate value is wasted on a policy that is about to change. So more accuracy is asked as
            # fewer states switch, and where evaluating is cheap beside a backup, as it is with many actions.
            accuracy = self._forcing.share * min(1, 4 * self._share, 40 * max(switched, _SETTLED / 10))
            goals = max(enough, accuracy * width), max(enough, accuracy * iterate.residual)
            v = self._stage(self, _Position(v, residual, bounds, switched, *goals))
            np.clip(v, *self._box, out=v)
            centre, first = self._backup(v), False

    def _follow(self, choice: Indices) -> float:
        """Make the chain that of this policy, and return the number of states whose action changes."""
        changed = self._chain.switch(choice)
        self._rewards[changed] = self._rows.rewards[choice[changed]]
        return self._rows.comm.sum(len(changed))

    def _backup(self, v: Vector) -> Vector:
        q = self._chain.product(0.0, self._rows.discount, v)
        q += self._rewards
        return self._elimination.backup(v, q)

    def _by_sweeps(self, at: _Position) -> Vector:
        step, mixes = sweeps(self._chain, at.residual, at.span_goal)
        if mixes:
            return at.v + step
        rows, self._stage = self._rows, _Run._by_krylov
        if rows.flat[1] is None:
            return at.v + step if self._few_actions else self._by_krylov(at)
        if rows.comm.size > 1 or rows.n_states <= SMALL:
            return self._from_below(at) if self._few_actions else self._by_krylov(at)
        n, reached, moves = rows.n_states, at.v + step, self._chain.moves()
        if self._chain.size < _BRANCHING * n or moves.returning > _DIFFUSING:
            return self._by_order(at, reached)
        if (v := self._by_components(at)) is not None:
            return v
        # Chance mostly lowers the value and actions raise it, so in that order each triangle has whole paths.
        order = np.argsort(reached) if moves.length > _SCATTERED * n else np.arange(n)
        self._triangles = Triangles(self._chain, order)
        self._stage, self._patience = _Run._by_triangles, _STUCK
        return reached

    def _by_triangles(self, at: _Position) -> Vector:
        assert self._triangles
        goal, discount = _MARGIN * at.span_goal, self._rows.discount * (1 - at.switched / self._trust)
        self._trust *= 2
        step = self._triangles.solve(at.residual, goal, discount) if self._has_patience(at) else None
        if step is not None:
            return at.v + step
        self._stage, self._triangles = _Run._by_krylov, None
        return self._by_order(at, at.v)

    def _by_order(self, at: _Position, guide: Vector) -> Vector:
        """See whether the order of the states is of use, and else find one from the values `guide`."""
        rows = self._rows
        scattered = self._may_renumber and self._chain.moves().length > _SCATTERED * rows.n_states
        if self._few_actions and not scattered:
            self._stage = _Run._by_structure
            return self._from_below(at)  # which may be all that a well numbered model needs
        if (v := self._by_components(at)) is not None:
            return v
        if not scattered:
            return self._by_krylov(at)
        self._stage = _Run._by_paths
        return self._from_below(at, search_order(rows, guide))

    def _from_below(self, at: _Position, order: Indices | None = None) -> Vector:
        """Gauss-Seidel sweeps from the lower bound, after renumbering the states if there is an `order`.

        From below, each state prefers a successor whose value has already risen, so one sweep carries a high
        value along a whole path. From above it would prefer the successors that are still too high.
        """
        lower = at.bounds.centre + at.bounds.below
        if order is not None:
            lower = self._renumber(order, lower)
        return self._gauss_seidel.to_and_fro(lower, 1)

    def _by_structure(self, at: _Position) -> Vector:
        self._stage = _Run._by_krylov
        return self._by_paths(at) if (v := self._by_components(at)) is None else v

    def _by_components(self, at: _Position) -> Vector | None:
        """A sweep with each component after those that it leads to, or None where that does not pay."""
        if (self._rows.shared and not self._may_renumber) or (found := small_components(self._rows)) is None:
            return None
        if len(found.begins) > len(found.order):  # the only cycles are self-loops, so one sweep solves it
            return self._gauss_seidel.along(found.order, at.bounds.centre)
        return self._sweep_in_new_order(found.order, at) if self._may_renumber else None

    def _by_paths(self, at: _Position) -> Vector:
        """See whether the policy flows along paths, which some order would make nearly triangular."""
        self._stage = _Run._by_krylov
        if self._cheap_sweeps and self._may_renumber and self._chain.moves().likeliest > _FLOWING:
            self._stage, self._gap, self._patience = _Run._by_flow, np.inf, _FLOW_PATIENCE
            if self._renumbering is None:
                return self._flow(self._sweep_in_new_order(search_order(self._rows, at.v), at))
        return self._stage(self, at)

    def _sweep_in_new_order(self, order: Indices, at: _Position) -> Vector:
        v = self._renumber(order, at.bounds.centre)
        return self._gauss_seidel.along(np.arange(len(v)), v)

    def _renumber(self, order: Indices, v: Vector) -> Vector:
        self._renumbering = renumbered(self._rows, order, self._renumbering)
        self._work_on(self._renumbering.rows)
        return v[order]

    def _has_patience(self, at: _Position) -> bool:
        """Whether a stage may go on. It is allowed only so many iterations that fail to halve the gap."""
        self._patience -= at.bounds.gap > self._gap / 2
        self._gap = at.bounds.gap
        return self._patience >= 0

    def _by_flow(self, at: _Position) -> Vector:
        if not self._has_patience(at) or at.switched <= _SETTLED:
            self._stage = _Run._by_krylov
            return self._by_krylov(at)
        return self._flow(at.bounds.centre)

    def _flow(self, v: Vector) -> Vector:
        v = self._gauss_seidel.forward(v, choice := np.empty(len(v), np.int64))
        self._elimination.follow(choice)
        self._follow(choice)
        return self._chain.gauss_seidel(self._rewards, v, _FLOW_SWEEPS)

    def _by_krylov(self, at: _Position) -> Vector:
        # Memory peaks here, so the sweeps drop their factors, one for each row, until they are next needed.
        self._gauss_seidel = GaussSeidelSweeps(self._rows)
        self._solver = self._solver or ChainSolver(self._chain, checks=True)
        self._solver.catch_up()
        v = at.v + self._solver.solve(at.residual, at.goal)
        persistent, self._switched = at.switched > _FADING * self._switched, at.switched
        if at.switched <= _SETTLED or not persistent:
            return v
        # So many backups take about as long as the evaluation did.
        least = self._cheap_sweeps or self._forcing.idle >= _SLUGGISH
        pairs = max(int(self._solver.products * self._share / 2), int(least))
        return self._gauss_seidel.to_and_fro(np.clip(v, *self._box, out=v), pairs)
