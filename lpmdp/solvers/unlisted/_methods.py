"""Policy iteration on any backup. It is Newton's method for the equation ``Tv = v``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import Matrix, Vector
from lpmdp._base.work import count_entries
from lpmdp.formulations import inside_v, solve_reference
from lpmdp.linalg import extremes, sweeps
from lpmdp.model import Greedy, Rows, SoftRows
from lpmdp.operators import Anderson, Point, Standard, sweep
from lpmdp.solvers.discounted import Auto, Discounted
from lpmdp.solvers.engine import GAVI, Bounds, Iterate, Method, Task, Tolerance, drive, policy_iteration
from lpmdp.solvers.unlisted._bounds import BackupBounds
from lpmdp.solvers.unlisted._evaluate import Evaluation, matrix_free

_FORCING = 0.1  # the share of the residual that a partial evaluation may leave
_SWEEPS = 20
_RARE = 0.02  # where a chain mixes fast, Newton's step may leave out the actions with a smaller chance
_MOST_ROWS = 0.4  # a chain with a greater share of all rows takes longer to build than its sweeps save
_MIXING = 0.6  # backups that each leave less of the span need no help
# A factored policy costs nothing to set up, so it gets only a few sweeps: in the early steps, whose policies
# are poor, and while a step leaves less than this share of the span. Machines that wear need a tenth to two
# fifths fewer products that way, though the ring of machines needs a sixth more.
_FEW_SWEEPS, _EARLY, _QUICK = 8, 4, 0.35


class _Position(NamedTuple):
    v: Vector
    greedy: Greedy
    bounds: Bounds
    residual: Vector
    width: float  # half its span
    size: float  # its largest entry


def _policy_iteration(task: Task, evaluate: Callable[[_Position], Vector]) -> Iterator[Iterate]:
    """`evaluate` takes v some or all of the way to the value of its greedy policy."""
    certifier = task.certifier
    assert isinstance(certifier, BackupBounds)

    def position(v: Vector) -> _Position:
        greedy = Point(task.rows, v).greedy()
        low, high = extremes(residual := greedy.backup - v)
        bounds = certifier.from_backup(v, greedy.backup, greedy.choice)
        return _Position(v, greedy, bounds, residual, (high - low) / 2, max(-low, high))

    first = position(np.zeros(task.rows.n_states) if task.start is None else task.start)
    # A position holds its own greedy policy, so improving has nothing left to do.
    for _, at in policy_iteration(first, lambda at, _: position(evaluate(at)), lambda _, at: at, key=None):
        yield Iterate(at.v, at.size, at.bounds.size[1], bounds=at.bounds)


class Newton(Method):
    _name = "pi"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        evaluation = Evaluation(task.rows.discount)

        def exactly(at: _Position) -> Vector:
            near = evaluation(policy := at.greedy.policy(), at.v, 1e-7 * at.size)
            return evaluation(policy, near, 0.0)

        return _policy_iteration(task, exactly)


class ModifiedNewton(Method):
    """Sweeps under the policy. From the lower bound they can only rise, which makes them converge."""

    _name = "mpi"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        def by_sweeps(at: _Position) -> Vector:
            v, policy = (
                at.bounds.centre + (0.0 if at.bounds.at_floor else at.bounds.below),
                at.greedy.policy(),
            )
            count_entries(_SWEEPS * policy.entries)
            for _ in range(_SWEEPS - 1):
                v = policy.q_values(v)
            return (v + policy.q_values(v)) / 2  # or rounding keeps a periodic chain oscillating

        return _policy_iteration(task, by_sweeps)


class InexactNewton(Method):
    _name = "auto"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        return _policy_iteration(task, _Steps(task)) if task.rows.has_actions else _without_policies(task)


class _Steps:
    """`auto` solves each of Newton's equations only as well as the residual that is left deserves.

    Newton's method alone may cycle on a robust model. So while the bounds fail to halve, the steps become
    those of exact policy iteration, which cannot.

    Where the chain mixes slowly, a greedy step carries an improvement only one state further. A model that
    was made from an MDP then starts again from that MDP's solution, in which it has been carried all the way.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._evaluation = task, Evaluation(task.rows.discount)
        self._nominal = getattr(task.rows, "nominal", None) if task.start is None else None
        self._first, self._best, self._last = 0.0, np.inf, np.inf  # widths of the residual
        self._idle = self._steps = 0

    def __call__(self, at: _Position) -> Vector:
        task, evaluation = self._task, self._evaluation
        shrinking, self._last, self._first = at.width / (self._last or 1), at.width, self._first or at.width
        self._best, self._idle = (at.width, 0) if at.width < self._best / 2 else (self._best, self._idle + 1)
        enough = min(task.certifier.threshold(task.tolerance.target(at.bounds.size[0])) / 2, at.width / 4)
        # Near the solution each step squares the residual, and the accuracy must keep up with that.
        share = _FORCING * 0.5**self._idle * min(1, (at.width / (self._first or 1)) ** 0.5)
        goal = max(enough, share * at.width, task.rows.noise(at.bounds.size[0]) / 16)
        if self._idle > 2:
            return evaluation(at.greedy.policy(), at.v, goal)
        if (moves := self._slopes(at, shrinking)) is None:
            return at.bounds.centre + (at.bounds.below + at.bounds.above) / 2
        self._steps += 1
        if (free := matrix_free(moves)) and (self._steps <= _EARLY or shrinking < _QUICK):
            return at.v + sweeps(free, at.residual, goal, _FEW_SWEEPS)[0]
        nominal = self._nominal if evaluation.mixes else None
        v = at.v + evaluation.correction(moves, at.residual, goal, sweeps_only=nominal is not None)
        if evaluation.mixes or nominal is None:
            return v
        self._first, self._best = 0.0, np.inf
        return _nominal_solution(task, nominal, v, at.width)

    def _slopes(self, at: _Position, shrinking: float) -> Matrix | None:
        """The chain of the greedy policy, or one that is near it. It is None where a backup does better."""
        rows, chances = self._task.rows, at.greedy.probabilities
        if not isinstance(rows, SoftRows) or chances is None:
            count_entries((policy := at.greedy.policy()).entries)
            return policy.tangent(at.v).transitions
        mixes, share = self._evaluation.mixes, np.count_nonzero(chances >= _RARE) / len(chances)
        if mixes and shrinking < _MIXING and share > _MOST_ROWS:
            return None
        count_entries(share * rows.entries)
        # What is left out errs in every step until the chain has mixed.
        return rows.common_moves(at.greedy, _RARE * (1 if mixes else 1 - rows.discount))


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
