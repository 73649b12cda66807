"""A model's optimum, and how far the values and policies that methods find are from it."""

import math
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.errors import InvalidArgument, LpmdpError
from lpmdp.experiments._conditions import Conditions
from lpmdp.formulations import distribution, nonnegative_weights
from lpmdp.model import SoftMDP, backup_form, chain_model
from lpmdp.solvers import evaluate, reference_solution, solve, solve_average


class Distances(NamedTuple):
    """Of a vector from v*, over the states of finite value."""

    largest: float = math.nan
    weighted: float = math.nan


class Optimum:
    """Making one solves the model. The `weights`, if there are any, sum to 1."""

    def __init__(self, mdp: Any, conditions: Conditions, progress: bool) -> None:
        self._mdp, self._conditions = mdp, conditions
        self.solution = solution = _solved(mdp, conditions, progress)
        self._finite = np.isfinite(solution.value)
        if not self._finite.all() and (solution.lower == solution.upper).all():
            raise InvalidArgument(
                "there is nothing for a method to compute: the model's graph alone shows each value to be "
                "infinite or fixed; use a discount below 1, or criterion='average'"
            )
        self.size = np.abs(solution.value[self._finite]).max(initial=0)
        weights = conditions.weights(mdp) if callable(conditions.weights) else conditions.weights
        self.weights = None if weights is None else _checked_weights(mdp, weights, self._finite)
        policy, no_loss = solution.policy, self.errors(solution.value)
        self._losses = {} if policy is None else {tuple(policy.tolist()): no_loss}

    def errors(self, value: Vector) -> Distances:
        errors = np.abs(value[self._finite] - self.solution.value[self._finite])
        if self.weights is None:
            return Distances(float(errors.max(initial=0)))
        weights = self.weights[self._finite]
        return Distances(float(errors.max()), float(weights[weights > 0] @ errors[weights > 0]))

    def losses(self, found: Any) -> Distances:
        """Of a result's policy, which on a soft model is randomised."""
        if isinstance(self._mdp, SoftMDP):
            return self.errors(evaluate(self._mdp, probabilities=found.probabilities))
        return Distances() if found.policy is None else self.policy_losses(found.policy)

    def policy_losses(self, policy: Any) -> Distances:
        """Most methods end at one of a few policies, so each is evaluated only once."""
        if (key := tuple(policy.tolist())) not in self._losses:
            try:
                self._losses[key] = self.errors(self._policy_value(policy))
            except LpmdpError:  # at discount 1 a policy's total may be undefined, or beyond float64
                self._losses[key] = Distances()
        return self._losses[key]

    def _policy_value(self, policy: Any) -> Vector:
        if not self._conditions.average:
            return evaluate(self._mdp, policy, **self._conditions.ending)
        mdp = self._mdp.replace(discount=1)
        chain: Any = backup_form(mdp, dead_ends=True).backup_of(policy)
        return solve_average(chain_model(mdp, chain)).gain


def _solved(mdp: Any, conditions: Conditions, progress: bool) -> Any:
    if conditions.average:
        return solve_average(mdp, conditions.reference or "auto", progress=progress)
    if conditions.reference is not None:
        return solve(mdp, conditions.reference, progress=progress, **conditions.ending)
    return reference_solution(mdp, progress=progress, **conditions.ending)


def _checked_weights(mdp: Any, weights: Any, finite: Any) -> Vector:
    """They sum to 1 over the states of finite value. An added end state has none."""
    form = backup_form(mdp, dead_ends=True)
    given = nonnegative_weights(form.by_state(weights, "weights"), len(finite), "weights")
    given[-1] *= not form.has_end
    return distribution(given * finite, len(finite), "the weights of the states of finite value")
