"""A model's Bellman operator as solvers see it: all that the driver and the accelerators may ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp._base.communicator import SERIAL, Communicator
from lpmdp._base.work import count_entries


class Greedy(NamedTuple):
    backup: Vector  # Tv
    choice: Indices  # each state's best row
    policy: Callable[[], Bellman]  # makes the backup of the policy that attains Tv
    probabilities: Vector | None = None  # of each row, if that policy is randomised


class Progress(NamedTuple):
    """How a run of Newton's method has fared so far."""

    steps: int
    rate: float  # the share of the residual's span that the last step left
    mixes: bool  # whether sweeps have been enough for every policy's chain


class Bellman(ABC):
    """An operator T that is monotone, and has ``T(v + c) = Tv + λc`` for a constant c. It maximises.

    It has a Q-value for each row. Rows ``starts[i]`` to ``starts[i + 1]`` are the actions of state i, and a
    state of a model without actions has one row. `Rows`, with the Q-values ``r + λPv``, is the usual case.
    """

    rewards: Vector  # the Q-values of v = 0
    starts: NDArray[np.int64]
    discount: float
    comm: Communicator = SERIAL
    nominal: Any = None  # the `Rows` of the MDP that it was made from, if there is one

    # What lets a line search have a closed form, or reuse the Q-values of two points for a third.
    linear: ClassVar[bool] = False  # each Q-value is an affine function of v
    homogeneous: ClassVar[bool] = False  # it is so along each ray that starts at a constant vector
    hard: ClassVar[bool] = True  # Tv is each state's greatest Q-value, and not a soft maximum of them
    has_actions: ClassVar[bool] = True

    @abstractmethod
    def q_values(self, v: Vector) -> Vector:
        """A new vector, with an entry for each row."""

    @property
    @abstractmethod
    def entries(self) -> int:
        """The work of `q_values`, in the unit in which work is counted: the probabilities that it reads."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The most terms that a Q-value adds up."""

    @cached_property
    def n_states(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def states(self) -> Indices:
        """The state of each row."""
        return np.repeat(np.arange(self.n_states), np.diff(self.starts))

    @cached_property
    def best_rewards(self) -> Vector:
        """T applied to 0."""
        return self.best_of(self.rewards).backup

    def best_of(self, q: Vector) -> Greedy:
        """The backup from its Q-values. A number added to all of a state's is added to its result."""
        from lpmdp._base.by_state import least_by_state

        least, choice = least_by_state(-q, self.starts)
        return Greedy(-least, choice, partial(self.following, choice))

    def greedy(self, v: Vector) -> Greedy:
        return self.best_of(self.q_values(v))

    def following(self, choice: Indices) -> Bellman:
        """The backup of the policy under which state i has row ``choice[i]`` alone."""
        probabilities = np.zeros(self.starts[-1])
        probabilities[choice] = 1
        return self.mixture(probabilities)

    def mixture(self, probabilities: Vector) -> Bellman:
        """The backup of the policy that takes each row with its probability. Each state's sum to 1."""
        return _Mixture(self, probabilities)

    def tangent(self, v: Vector) -> Any:
        """Ordinary `Rows` with the same Q-values and slopes at v, for Newton's method."""
        raise NotImplementedError

    def rough_chain(self, v: Vector, greedy: Greedy, progress: Progress) -> Matrix | None:
        """The moves for an inexact Newton step from v: the greedy policy's, or cheaper ones near them.

        It is None where a plain backup does better.
        """
        count_entries((policy := greedy.policy()).entries)
        return policy.tangent(v).transitions

    def most_sweeps(self, progress: Progress) -> int | None:
        """How many sweeps that step is worth, or None for as many as its accuracy takes."""
        return None

    def forward(self, choice: Indices, distribution: Vector) -> Vector:
        """The distribution of the state one step later, when state i takes row ``choice[i]``."""
        raise NotImplementedError

    def noise(self, size: float) -> float:
        """The usual rounding error of a backup or a slack, where values are as large as `size`."""
        return (2 + 0.5 * self.width**0.5) * EPS * size

    def rounding(self, size: float) -> float:
        """The most that a backup can err there, counting the rounding of the model's numbers as given."""
        return (3 + self.width / 2) * EPS * size


class _Mixture(Bellman):
    """A randomised policy's backup, from the Q-values of all rows."""

    def __init__(self, whole: Bellman, probabilities: Vector) -> None:
        self._whole, self._probabilities = whole, probabilities
        self.starts, self.discount = np.arange(whole.n_states + 1), whole.discount
        self.rewards = self._mean(whole.rewards)

    def _mean(self, by_row: Vector) -> Vector:
        return np.add.reduceat(self._probabilities * by_row, self._whole.starts[:-1])

    def q_values(self, v: Vector) -> Vector:
        return self._mean(self._whole.q_values(v))

    def tangent(self, v: Vector) -> Any:
        return self._whole.tangent(v).mixture(self._probabilities)

    @property
    def entries(self) -> int:
        return self._whole.entries

    @property
    def width(self) -> int:
        return self._whole.width + int(np.diff(self._whole.starts).max())
