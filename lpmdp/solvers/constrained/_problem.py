"""A constrained model in the solvers' form."""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp._base.progress import Report
from lpmdp.errors import NotConverged, SolverError
from lpmdp.model import Rows, plain_model
from lpmdp.solvers.discounted import Auto, DiscountedReward
from lpmdp.solvers.engine import Options, chain_value, last_of, policy_iteration, policy_occupation

ROUNDING = 16 * EPS
_MOST_IMPROVEMENTS = 1000


class Candidate(NamedTuple):
    """An occupation measure by row, and what a unit more of each budget would earn."""

    occupation: Vector
    prices: Vector


@dataclass(frozen=True, eq=False)
class Problem:
    """`costs` is (C, rows), in the order of `rows`, whose rewards are maximised."""

    rows: Rows
    costs: Matrix
    budgets: Vector
    initial: Vector
    report: Report

    @property
    def rounding(self) -> float:
        """Of a policy's total, as a share of its terms."""
        return ROUNDING / (1 - self.rows.discount)

    def leeway(self, gross: Vector) -> Vector:
        """The excess over each budget that is accepted of a policy whose absolute costs add up to `gross`."""
        return 1e-9 * np.abs(self.budgets) + 4 * self.rounding * gross

    def value_of(self, choice: Indices, payoff: Vector) -> Vector:
        """The value of a deterministic policy, for other rewards by row."""
        return chain_value(self.rows.following(choice).with_rewards(payoff[choice]))

    def occupation_of(self, choice: Indices, initial: Vector) -> Vector:
        return policy_occupation(self.rows, choice, initial)

    def _nearly_best(self, payoff: Vector) -> Indices:
        model = plain_model(self.rows).replace(rewards=payoff)
        try:
            solution = DiscountedReward(model, Options()).solve(Auto())
        except NotConverged as stopped:
            solution = stopped.solution
        return self.rows.starts[:-1] + solution.policy

    def advantages(self, payoff: Vector, value: Vector) -> tuple[Vector, Vector]:
        """By how much each row's Q-value exceeds its state's value, and the rounding in that."""
        rows, sizes = self.rows, np.abs(value)
        gain = payoff + rows.discount * (rows.transitions @ value) - value[rows.states]
        terms = np.abs(payoff) + rows.discount * (rows.transitions @ sizes) + sizes[rows.states]
        return gain, (ROUNDING + rows.noise(1.0)) * terms

    def _improved(self, payoff: Vector, choice: Indices, value: Vector) -> Indices:
        gain, rounding = self.advantages(payoff, value)
        loss, better = least_by_state(rounding - gain, self.rows.starts)
        return np.where(loss < 0, better, choice).astype(choice.dtype)

    def best_for(self, payoff: Vector) -> tuple[Indices, Vector]:
        """The best policy with no budgets, and its value, to the rounding of each state's own terms.

        Policy iteration finishes the solver's work, whose tolerance may exceed the whole objective.
        """
        first, improve = self._nearly_best(payoff), partial(self._improved, payoff)
        steps = policy_iteration(first, lambda choice, _: self.value_of(choice, payoff), improve)
        best = last_of(islice(steps, _MOST_IMPROVEMENTS))
        if next(steps, None) is not None:
            raise SolverError(f"the best policy at some prices was not found in {_MOST_IMPROVEMENTS:,} steps")
        return best
