"""One model with its v*, on which any method can be run and measured under the same conditions."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.jit import COMPILER, compiling
from lpmdp.errors import NotConverged
from lpmdp.experiments._approximate import ApproximateMethod
from lpmdp.experiments._conditions import Conditions
from lpmdp.experiments._entry import Entry, described, failed
from lpmdp.experiments._methods import Contender
from lpmdp.experiments._optimum import Distances, Optimum
from lpmdp.experiments._own_algebra import holds_transitions
from lpmdp.model import FactoredMDP, backup_form
from lpmdp.solvers import GAVI, Attempt, AverageSolution, DermanLP, Solution, attempt, solve
from lpmdp.solvers.engine import Method, Options, fresh

_REPEAT_BELOW = 1.0  # seconds
_ROUNDING = 1e-9  # of the largest value


class Benchmark:
    """Making one solves the model for its `optimum`, and finds the common `start`.

    With `losses`, each run's history has the loss of every iterate's policy.
    """

    def __init__(self, mdp: Any, conditions: Conditions, progress: bool = False, losses: bool = True) -> None:
        self._mdp, self._conditions, self._with_losses = mdp, conditions, losses
        self.optimum = Optimum(mdp, conditions, progress)
        self.start, self.start_suffices = _common_start(mdp, conditions)

    @compiling()
    def run(self, name: str, method: Contender) -> Entry:
        """The method's entry. None of its faults is raised.

        A run that was short, or that loaded compiled code, is done again for its time alone. The first run is
        the one that counts unless the second went exactly the same way, so no state can pass between them.
        """
        try:
            uses = COMPILER.uses
            first = self._attempt(method, self._with_losses)
            compiled = uses is None or uses != COMPILER.uses
            if first.cause is None and (first.seconds < _REPEAT_BELOW or compiled):
                second = self._attempt(method, False)
                if second.seconds < first.seconds and _same_result(first.solution, second.solution):
                    first = _with_time_of(second, first)
        except Exception as error:
            return failed(name, f"failed with {described(error)}")
        if isinstance(method, ApproximateMethod):
            return self._approximate_entry(name, *first)
        return self._exact_entry(name, method, *first)

    def _attempt(self, method: Contender, losses: bool) -> Attempt:
        given, optimum = self._conditions, self.optimum
        if isinstance(method, ApproximateMethod):
            return method._attempt(self._mdp, optimum.weights, given)
        options = Options(
            given.epsilon,
            given.max_iterations,
            self.start,
            relative=given.relative,
            stop=given.stop,
            reference=optimum.solution.value,
            losses=losses,
            last_iterate=optimum.weights is not None and not given.average,
        )
        return attempt(self._mdp, fresh(method), options, given.average, **given.ending)

    def _approximate_entry(self, name: str, found: Any, seconds: float, cause: str | None) -> Entry:
        if isinstance(self._mdp, FactoredMDP):  # its result has functions of states in place of arrays
            states = np.indices(self._mdp.sizes).reshape(len(self._mdp.sizes), -1).T
            value, policy = found.value(states), found.policy(states)
        else:
            value, policy = found._estimate, found.policy
        errors, losses = self.optimum.errors(value), self.optimum.policy_losses(policy)
        return Entry(
            *(name, found.rounds, seconds, errors.largest, found),
            status="approximate" if cause is None else found.status,
            cause=cause,
            iterate_error=errors.largest,
            loss=losses.largest,
            weighted_error=errors.weighted,
            weighted_loss=losses.weighted,
        )

    def _exact_entry(self, name: str, method: Method, found: Any, seconds: float, cause: str | None) -> Entry:
        optimum, history = self.optimum, found.history
        errors = losses = Distances()
        # A run that failed before its first iterate has the start's value and policy, and not the method's.
        if found.iterations or not cause:
            errors, losses = optimum.errors(found.value), optimum.losses(found)
        last = errors
        if history.iterates is not None:  # only the last was kept, and only to be weighed
            last = optimum.errors(history.iterates[-1]) if len(history) else errors
            found = replace(found, history=replace(history, iterates=None))
        # A method that yields policies is judged by its last one, and not by a greedy step from that.
        if (yielded := history._yielded_loss) is not None:
            weighed = history.iterates is not None and yielded < math.inf  # the iterate is the policy's value
            losses = Distances(yielded, last.weighted if weighed else math.nan)
        settled = optimum.weights is not None and self._has_settled(found)
        passes, counted_passes = self._passes(method, found)
        return Entry(
            *(name, found.iterations, seconds, errors.largest, found),
            status="approximate" if settled else found.status,
            cause=None if settled or not cause else cause.removeprefix(f"{found.method} "),
            passes=passes,
            counted_passes=counted_passes,
            iterate_error=float(history.error[-1]) if len(history) else math.nan,
            loss=losses.largest,
            weighted_error=last.weighted,
            weighted_loss=losses.weighted,
        )

    def _passes(self, method: Method, found: Any) -> tuple[float, float]:
        """An entry's `passes` and `counted_passes`, of which at most one is a number."""
        # HiGHS, and a method that does its own algebra, read P where no count is kept.
        if isinstance(method, DermanLP):
            return math.nan, math.nan
        form = backup_form(self._mdp, dead_ends=True)
        own_algebra = form.rows.has_actions and holds_transitions(
            method, {form.rows.n_states, form.n_given_states}
        )
        if found.passes_complete and not own_algebra and (found.passes or not found.iterations):
            return float(found.passes), math.nan
        return math.nan, float(found.passes) or math.nan

    def _has_settled(self, found: Any) -> bool:
        """Whether the iterates moved, and then came to rest further from v* than rounding explains."""
        if found.status != "stopped" or not len(found.history):
            return False
        changes, size = found.history.residual, self.optimum.size
        still = found.epsilon * (1 - getattr(found, "discount", 1) or 1)
        return bool(changes[-1] <= still < changes.max() and found.history.error[-1] > _ROUNDING * size)


def _with_time_of(quicker: Attempt, run: Attempt) -> Attempt:
    """The run, with the times of another that went the same way."""
    if (history := getattr(run.solution, "history", None)) is None:
        return quicker
    solution = replace(run.solution, history=replace(history, time=quicker.solution.history.time))
    return Attempt(solution, quicker.seconds, run.cause)


def _same_result(first: Any, second: Any) -> bool:
    same_steps = not isinstance(first, Solution | AverageSolution) or first.iterations == second.iterations
    return same_steps and np.array_equal(first.value, second.value)


def _common_start(mdp: Any, conditions: Conditions) -> tuple[Vector | None, bool]:
    """The caller's start as a checked vector, or else the point of V from which the paper's methods start.

    It is the first iterate of a backup that changes nothing, or None if float64 has no such point.
    The second result says whether the bounds prove the answer from the start alone.
    """
    if conditions.average:
        start = 0.0 if conditions.start is None else conditions.start
        return backup_form(mdp, dead_ends=True).by_state(start, "start"), False
    still = GAVI(lambda mdp, v: v)
    try:
        solution = solve(mdp, still, None, 2, conditions.start, "iterates", **conditions.ending)
    except NotConverged as stopped:
        solution = stopped.solution
    assert solution.history is not None and solution.history.iterates is not None
    return next(iter(solution.history.iterates), None), solution.converged
