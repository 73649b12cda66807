"""The loss of each iterate's policy. Most are never looked at, so policies are evaluated only on demand."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lpmdp._base.arrays import EPS, Vector
from lpmdp.errors import LpmdpError
from lpmdp.model import Bellman
from lpmdp.operators import Point
from lpmdp.solvers.engine._method import Iterate, Task

_MOST_KEPT = 1 << 23  # numbers: beyond so many, the policies that wait are evaluated to free the memory


def yielded_loss(iterate: Iterate, optimum: Vector) -> float | None:
    """The loss of the policy that the method yielded, whose value the iterate is; or None if it is none."""
    if iterate.policy is None:
        return None
    return _loss(iterate.value, optimum) if iterate.evaluated else math.inf


def _loss(value: Vector, optimum: Vector) -> float:
    return float(np.max(optimum - value, initial=0))


class Losses:
    """Calling it gives, for each iterate, the most that its policy earns less than the optimum in a state.

    That policy is the one yielded, or else the one that is greedy for the iterate. It is kept as its changes
    from the one before. A soft model's greedy policy is known by the values from which it comes.
    """

    def __init__(self, task: Task) -> None:
        assert task.reference is not None
        self._rows, self._evaluate, self._optimum = task.rows, task.evaluate, task.reference
        self._latest = np.full(task.rows.n_states, -1 if task.rows.hard else np.inf)
        self._replayed, self._waiting, self._kept = self._latest.copy(), list[Any](), 0
        self._losses: list[float] = []
        self._greedy_loss = math.nan

    def add(self, iterate: Iterate, known: float | None) -> None:
        """`known` is the iterate's `yielded_loss`."""
        if known is not None:
            self._waiting.append(known)
            return
        if not self._rows.hard:
            now = iterate.value - iterate.value[0]
            changed = np.flatnonzero(np.abs(now - self._latest) > 16 * EPS * iterate.size)
        else:
            now = iterate.choice if iterate.choice is not None else self._greedy(iterate)
            changed = np.flatnonzero(now != self._latest)
        self._latest[changed] = now[changed]
        self._waiting.append((changed, now[changed]))
        self._kept += 2 * len(changed)
        if self._kept > _MOST_KEPT:
            self()

    def _greedy(self, iterate: Iterate) -> Any:
        if iterate.bounds is not None:
            return iterate.bounds.choice
        return (iterate.point or Point(self._rows, iterate.value)).tightest()[1]

    def __call__(self) -> Vector:
        rows = self._rows
        policy_of: Callable[[Any], Bellman] = (
            rows.following if rows.hard else lambda v: rows.greedy(v).policy()
        )
        for record in self._waiting:
            if isinstance(record, tuple) and len(record[0]):
                self._replayed[record[0]] = record[1]
                try:
                    self._greedy_loss = _loss(self._evaluate(policy_of(self._replayed)), self._optimum)
                except LpmdpError:  # at discount 1 a policy's total may be undefined, or beyond float64
                    self._greedy_loss = math.nan
            self._losses.append(self._greedy_loss if isinstance(record, tuple) else record)
        self._waiting, self._kept = [], 0
        return np.array(self._losses)

    def __reduce__(self) -> tuple[Any, ...]:
        """The model is not pickled with a result, so the losses are worked out first."""
        return getattr, (self(), "copy")
