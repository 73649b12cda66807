"""Policy iteration on any backup. It is Newton's method for the equation ``Tv = v``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.work import count_entries
from lpmdp.formulations import inside_v, solve_reference
from lpmdp.linalg import extremes, sweeps
from lpmdp.model import Greedy, Progress, Rows
from lpmdp.operators import Anderson, Point, Standard, sweep
from lpmdp.solvers.discounted import Auto, Discounted
from lpmdp.solvers.engine import GAVI, Bounds, Forcing, Iterate, Method, Task, Tolerance, drive
from lpmdp.solvers.unlisted._bounds import BackupBounds
from lpmdp.solvers.unlisted._evaluate import Evaluation, chain_of

_SWEEPS = 20
_TIGHTENING = 0.5  # the residual that an evaluation may leave shrinks so, while the bounds fail to halve
_PATIENCE = 2  # after more such steps in a row, each policy's own equations are solved


class _Position(NamedTuple):
    v: Vector
    greedy: Greedy
    bounds: Bounds
    residual: Vector
    width: float  # half its span
    size: float  # its largest entry


def _newton_steps(task: Task, evaluate: Callable[[_Position], Vector]) -> Iterator[Iterate]:
    """`evaluate` takes v some or all of the way to the value of its greedy policy. The driver ends it."""
    certifier = task.certifier
    assert isinstance(certifier, BackupBounds)

    def position(v: Vector) -> _Position:
        greedy = Point(task.rows, v).greedy()
        low, high = extremes(residual := greedy.backup - v)
        bounds = certifier.from_backup(v, greedy.backup, greedy.choice)
        return _Position(v, greedy, bounds, residual, (high - low) / 2, max(-low, high))

    at = position(np.zeros(task.rows.n_states) if task.start is None else task.start)
    while True:
        at = position(evaluate(at))
        yield Iterate(at.v, at.size, at.bounds.size[1], bounds=at.bounds)


class Newton(Method):
    _name = "pi"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        evaluation = Evaluation(task.rows.discount)

        def exactly(at: _Position) -> Vector:
            near = evaluation(policy := at.greedy.policy(), at.v, 1e-7 * at.size)
            return evaluation(policy, near, 0.0)

        return _newton_steps(task, exactly)


class ModifiedNewton(Method):
    """Sweeps under the policy. From the lower bound they can only rise, which makes them converge."""

    _name = "mpi"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        def by_sweeps(at: _Position) -> Vector:
            v, policy = at.bounds.centre + (0 if at.bounds.at_floor else at.bounds.below), at.greedy.policy()
            count_entries(_SWEEPS * policy.entries)
            for _ in range(_SWEEPS - 1):
                v = policy.q_values(v)
            return (v + policy.q_values(v)) / 2  # or rounding keeps a periodic chain oscillating

        return _newton_steps(task, by_sweeps)


class InexactNewton(Method):
    _name = "auto"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        return _newton_steps(task, _InexactSteps(task)) if task.rows.has_actions else _without_policies(task)


class _InexactSteps:
    """`auto` solves each of Newton's equations only as well as the residual that is left deserves.

    Newton's method alone may cycle on a robust model. So while the bounds fail to halve, the steps become
    those of exact policy iteration, which cannot.

    Where the chain mixes slowly, a greedy step carries an improvement only one state further. A model that
    was made from an MDP then starts again from that MDP's solution, in which it has been carried all the way.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._evaluation = task, Evaluation(task.rows.discount)
        self._forcing, self._steps = Forcing(task, _TIGHTENING), 0
        self._first, self._last = 0.0, np.inf  # widths of the residual

    def __call__(self, at: _Position) -> Vector:
        task, rows, evaluation, forcing = self._task, self._task.rows, self._evaluation, self._forcing
        progress = Progress(self._steps, at.width / (self._last or 1), evaluation.mixes)
        self._first, self._last = self._first or at.width, at.width
        forcing.observe(at.width)
        # Near the solution each step squares the residual, and the accuracy must keep up with that.
        share = forcing.share * min(1, (at.width / (self._first or 1)) ** 0.5)
        goal = max(forcing.enough(at.width, at.bounds.size[0]), share * at.width)
        if forcing.idle > _PATIENCE:
            return evaluation(at.greedy.policy(), at.v, goal)
        if (moves := rows.rough_chain(at.v, at.greedy, progress)) is None:
            return at.bounds.centre + (at.bounds.below + at.bounds.above) / 2
        self._steps += 1
        if most := rows.most_sweeps(progress):
            return at.v + sweeps(chain_of(moves, rows.discount), at.residual, goal, most)[0]
        may_restart = progress.mixes and task.start is None and rows.nominal is not None
        v = at.v + evaluation.correction(moves, at.residual, goal, sweeps_only=may_restart)
        if evaluation.mixes or not may_restart:
            return v
        self._first, self._forcing = 0.0, Forcing(task, _TIGHTENING)
        return _nominal_solution(task, rows.nominal, v, at.width)


def _nominal_solution(task: Task, nominal: Rows, v: Vector, width: float) -> Vector:
    """Rough values of the MDP underneath, with its rewards shifted so that its backup of v is Tv."""
    nominal = nominal.with_rewards(
        nominal.rewards + (Point(task.rows, v).greedy().backup - sweep(nominal, v))[nominal.states]
    )
    tolerance = Tolerance(1e-3 * width * task.certifier.horizon or None, nominal, statewise=False)
    return drive(Auto(), Task(task.mdp, Discounted(nominal), tolerance)).verdict.bounds.centre


def _without_policies(task: Task) -> Iterator[Iterate]:
    """A user's backup shows no slopes. Anderson's extrapolation learns them, and its safeguard converges."""
    start = task.start
    if start is not None:  # the constant that takes it to the boundary of V
        start = start - Point(task.rows, start).least_slack() * task.certifier.horizon
    options = replace(task.options, stop=task.options.stop or "span")
    return GAVI(Standard(), Anderson())._iterates(replace(task, options=options, start=start, resumed=True))


@dataclass(frozen=True)
class ConvexSolve(Method):
    """The soft model's convex program. Its solver gives about eight digits, and Newton's method the rest."""

    _name = "convex"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        import cvxpy as cp

        # The solver's tolerances are absolute, so values are measured from their middle, in their range.
        low, high = extremes(task.rows.best_rewards * task.certifier.horizon)
        middle, unit = (low + high) / 2, (high - low) / 2 or abs(high) or 1.0
        v = cp.Variable(task.rows.n_states)
        inside = inside_v(task.rows, v + middle / unit, unit)
        solve_reference(cp.Problem(cp.Minimize(cp.mean(v)), inside), rough=True)
        found = middle + unit * v.value
        yield Iterate(found, np.inf, float(np.abs(found).max()), provisional=True)
        yield from Newton()._iterates(replace(task, start=found))
