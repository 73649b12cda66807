"""An optimal policy, with slacks that are accurate enough to tell a tie from a small gap."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import EPS, Indices, Vector, as_nonnegative
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import SolverError
from lpmdp.graph import Mask
from lpmdp.linalg import Equations, Slacks, without_rows
from lpmdp.model import MDP
from lpmdp.solvers.engine import last_of, policy_iteration
from lpmdp.solvers.exact import FinitePart

_ROUNDINGS = 2  # how often each of the model's numbers may have been rounded
_PROBES = 6  # random perturbations of those numbers
_MARGIN = 12  # the true effect of rounding is very rarely more than so many times the largest probe
_LONG = 1e8  # the horizon that is assumed at discount 1, only to pick out the rows that might be tied


class Optimum:
    """Policy iteration in twice float64's precision, from the policy of `solve`. All is in the rows' terms.

    Attributes
    ----------
    part : the states of finite value, and the rows among them.
    choice : an optimal row for each state.
    value : v* where it is finite, and 0 elsewhere. It is solved for in the states that are `moving`.
    final : the targets with a value on arrival other than 0, which is the reward of their rows.
    slack : ``v* - Q*`` for each usable row, and inf for the others.
    """

    def __init__(self, mdp: MDP, until: Any, terminal: Any, caller: str) -> None:
        self.part = part = FinitePart(mdp, until, terminal, caller)
        self.rows = rows = part.form.rows
        self.rewards, self.final = (
            np.where(part.usable, rows.rewards, part.worth[rows.states]),
            part.worth != 0,
        )
        self._slacks, self._optimal = Slacks(part.graph.moves, rows.starts), False
        last_of(policy_iteration(part.choice, self._evaluate, self._improve))
        if not self._optimal:
            raise SolverError("rounding hides which policy is best; use solve_exact, or a lower discount")

    def _evaluate(self, choice: Indices, _: object) -> Vector:
        """Take on this policy, with its value and slacks. Returns the error of the value."""
        part, rows = self.part, self.rows
        self.choice, self.moving = choice, part.moving(choice)
        self.value, low, error = self.equations().precise(self.rewards[choice])
        self.slack = np.where(
            part.usable, self._slacks.at(self.value, low, self.rewards, rows.discount), np.inf
        )
        self.slack[choice[part.deciding]] = 0
        self._noise = 16 * (error[rows.states] + rows.discount * (part.graph.moves @ error))
        return error

    def _improve(self, choice: Indices, error: Vector) -> Indices:
        # A smaller gain adds up, over the whole horizon, to less than the rounding of one reward.
        worthwhile = self._noise + EPS * (1 - self.rows.discount) * np.abs(self.rewards) / 16
        least, best = least_by_state(self.slack + worthwhile, self.rows.starts)
        if (least < 0).any():
            return np.where(least < 0, best, choice)
        better = self.part.staying_put(choice, self.value < -16 * error)
        self._optimal = np.array_equal(better, choice)
        return better

    def equations(self, factorise: bool = False) -> Equations:
        chain = self.part.graph.moves[self.choice]
        return Equations(chain, self.rows.discount, self.moving, factorise=factorise, final=self.final)

    @cached_property
    def ties(self) -> Mask:
        """The optimal rows: those whose slack the rounding of the model's own numbers can account for."""
        moves, size = self.part.graph.moves, np.abs(self.value)
        size = size[self.rows.states] + moves @ size + np.abs(self.rewards)
        horizon = 1 / (1 - self.rows.discount) if self.rows.discount < 1 else _LONG
        tight = self.slack <= self._noise
        # A value may be small because large rewards cancel. `_noise` grows with those, so it counts too.
        near = np.flatnonzero(~tight & (self.slack <= 1e5 * horizon * (EPS * size + 1e8 * self._noise)))
        left = self.slack[near] - self._own_rounding(near)
        tight[near] = left <= 0
        if (left > 0).any():
            tight[near[left > 0]] = self._within_later_rounding(near[left > 0], left[left > 0])
        return self.part.ties(tight)

    @property
    def regret(self) -> Vector:
        """The slack, with exact zeros for the ties. It is inf for a row that gives up an infinite value."""
        return np.where(self.ties, 0.0, self.slack)

    def _own_rounding(self, rows: Indices) -> Vector:
        """What rounding can do to a slack, in the numbers that a row does not share with the best."""
        best, moves = self.choice[self.rows.states[rows]], self.part.graph.moves
        rewards_differ, moves_differ = self.rewards[rows] != self.rewards[best], moves[rows] != moves[best]
        total = np.zeros(len(rows))
        for side in (rows, best):
            own = sp.csr_array(moves[side].multiply(moves_differ))
            total += _rounding(self.rewards[side]) * rewards_differ + _row_sums(
                own, np.abs(self._effects(own, side))
            )
        return _ROUNDINGS * total

    def _within_later_rounding(self, rows: Indices, slacks: Vector) -> Mask:
        """Whether rounding in the rest of the model accounts for these slacks, through the values.

        The worst case grows with the horizon, and may hide true gaps. But equal numbers were rounded alike,
        and most of their effects cancel. So each probe moves every distinct number by a rounding of its own,
        and measures the effect. The effect of the discount's rounding is found directly.
        """
        taken = np.concatenate([self.choice, rows])
        moves = without_rows(self.part.graph.moves[taken], self.final[self.rows.states[taken]])
        rewards, n = self.rewards[taken], len(self.choice)
        equations, owners, discount = self.equations(), self.rows.states[rows], self.rows.discount
        differences = moves[owners] - moves[n:]

        def response(gains: Vector) -> Vector:
            return np.abs(gains[owners] - gains[n:] + discount * (differences @ equations.rough(gains[:n])))

        by_reward, by_entry = _rounding(rewards), self._effects(moves, taken)
        worst = abs(differences) @ equations.rough((by_reward + _row_sums(moves, np.abs(by_entry)))[:n])
        slacks = slacks - response(_rounding(np.array([discount])) * (moves @ self.value))
        if not ((slacks > 0) & (slacks <= _ROUNDINGS * worst)).any():
            return slacks <= 0
        probes = [
            response(
                by_reward * _draws(rewards, seed) + _row_sums(moves, by_entry * _draws(moves.data, seed))
            )
            for seed in range(_PROBES)
        ]
        return slacks <= np.minimum(_ROUNDINGS * worst, _MARGIN * np.max(probes, axis=0))

    def _effects(self, moves: sp.csr_array, rows: Indices) -> Vector:
        """For each entry of these rows, the change of its Q-value if it rises by a rounding."""
        # A multiple of 2^-53 may be the remainder of a subtraction from 1, with the rounding of that.
        chances = moves.data
        magnified = np.where(chances % (EPS / 2) == 0, 0.5 / np.clip(chances, 1e-4, 0.5), 1.0)
        own = np.repeat(self.value[self.rows.states[rows]], np.diff(moves.indptr))
        return self.rows.discount * magnified * _rounding(chances) * (self.value[moves.indices] - own)


def _rounding(numbers: Vector) -> Vector:
    """The size of one rounding of each number. One whose last 24 bits are 0, such as 3 or 1/4, had none."""
    return EPS * np.abs(numbers) * (numbers.view(np.uint64) % 2**24 != 0)


def _row_sums(pattern: sp.csr_array, entries: Vector) -> Vector:
    return sp.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape).sum(axis=1)


def _draws(numbers: Vector, seed: int) -> Vector:
    """A number from -1 to 1 for each of these. It looks random, and is the same for those of equal size."""
    bits = np.abs(numbers).view(np.uint64)
    for multiplier in np.random.default_rng(seed).integers(2**63, size=3, dtype=np.uint64) * 2 + 1:
        bits = (bits ^ (bits >> 32)) * multiplier
    return bits.view(np.int64) / 2.0**63


def optimal_actions(
    mdp: MDP, *, until: Any = None, terminal: Any = None, tolerance: float = 0.0
) -> NDArray[np.bool_]:
    """Every optimal action, ties included: the pairs with ``Q*(i, a) = v*(i)``.

    The Q-values are found to about 25 digits. Two of them are tied if rounding in the model's own numbers
    can account for their difference, as it does between 0.1 + 0.2 and 0.3. That is judged pair by pair, so
    a gap of 1e-9 shows at a discount of 0.999999, or beside a penalty of 1e18.

    Below discount 1, a policy is optimal exactly when it takes only these actions. At discount 1 it must
    also end: waiting at no cost is tied with moving on, but waiting for ever is not.

    Parameters
    ----------
    mdp : MDP
    until : a label, a list of labels or positions, or a mask, optional
        Count rewards only until one of these states is reached, as for `solve`. All their actions are tied.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        The value of arriving in each state of `until`, as for `solve`.
    tolerance : float
        Also accept actions whose Q-value is this close to the best, as for data with fewer digits.

    Returns
    -------
    (pairs,) array of bool

    Raises
    ------
    InvalidModel
        If the discount is 1 and the total is undefined.
    SolverError
        If the best policy takes about 1e15 steps or more to end.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.MDP([[1], [1], [1]], [0.3, 0.1 + 0.2, 0.3 - 1e-9], [0, 0, 0], 0.999999)
    >>> lpmdp.analysis.optimal_actions(mdp).tolist()
    [True, True, False]
    """
    tolerance = as_nonnegative(tolerance, "tolerance")
    optimum = Optimum(mdp, until, terminal, "optimal_actions")
    return optimum.part.form.pairs_out(optimum.regret <= tolerance)
