"""The total reward: reduce the model to a stochastic shortest path problem, and map the answer back."""

from dataclasses import replace
from functools import partial

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.errors import InvalidArgument, SolverError
from lpmdp.formulations import checked_weights
from lpmdp.graph import Graph, Mask
from lpmdp.model import MDP, Rows, standard_form
from lpmdp.solvers.discounted import DermanLP
from lpmdp.solvers.engine import (
    IterativeCriterion,
    Method,
    Options,
    Outcome,
    Solution,
    Task,
    Tolerance,
    Verdict,
    conclude,
)
from lpmdp.solvers.total._bounds import Total, TotalBounds
from lpmdp.solvers.total._methods import FORMS, TOO_LONG
from lpmdp.solvers.total._problem import Reduction
from lpmdp.solvers.total._qualitative import qualitative_analysis

_MOST_ITERATIONS = 1_000_000  # no horizon is known beforehand to set a better limit by
_EVALUATION = 1e-12  # the relative width that the bounds on a policy's value aim for


def chain_total(mdp: MDP, chain: Rows, targets: Mask | None) -> Vector:
    """The total reward of one of the model's policies, in the sign of its rows."""
    reduction = _reduced(mdp, chain, targets)
    problem = reduction.problem
    certifier = Total(problem.rows, problem, Tolerance(_EVALUATION, problem.rows, relative=True))
    certifier.finished = True
    bounds = certifier.bounds(np.zeros(problem.rows.n_states))
    if certifier.too_long:
        raise SolverError("cannot find the total in float64: the policy takes too many steps to end")
    return reduction.spread(bounds.centre, reduction.analysis.infinite)


def _reduced(mdp: MDP, rows: Rows, targets: Mask | None) -> Reduction:
    graph = Graph.of(rows)
    return Reduction(mdp, rows, graph, qualitative_analysis(mdp, rows, graph, targets))


class TotalReward(IterativeCriterion[Solution]):
    """A caller that has reduced the model in a way of its own passes the `reduction`."""

    title = "discount 1"
    methods = FORMS

    def __init__(self, mdp: MDP, options: Options, reduction: Reduction | None = None) -> None:
        if reduction is None:
            options.report("finding end components")
            reduction = _reduced(mdp, standard_form(mdp).rows, options.targets)
        self._mdp, self._reduction = mdp, reduction
        self.options = replace(options, max_iterations=options.max_iterations or _MOST_ITERATIONS)

    def pose(self, method: Method) -> tuple[Method, Task]:
        reduction, options = self._reduction, self.options
        form, rows, shown = self.form_of(method)(method, reduction)
        tolerance = Tolerance(options.epsilon, reduction.own_steps, options.relative)
        vectors = options.vectors(partial(_by_node, reduction))
        return form, Task(shown, Total(rows, reduction.problem, tolerance), tolerance, options, *vectors)

    def evaluate(self, policy: Rows) -> Vector:
        return chain_total(self._reduction.model(named=False), policy, None)

    def report(self, method: Method, task: Task, outcome: Outcome) -> Solution:
        reduction, certifier = self._reduction, task.certifier
        assert isinstance(certifier, Total)
        (bounds, allowed, failure), basis, history = outcome.verdict, outcome.basis, outcome.history
        infinite, choice = reduction.analysis.infinite, reduction.policy(bounds.choice)
        below, above = (reduction.spread(np.asarray(side), 0.0) for side in (bounds.below, bounds.above))
        centre = reduction.spread(bounds.centre, infinite)
        whole = TotalBounds(centre, below, above, choice, bounds.gap, bounds.size, bounds.at_floor)
        if isinstance(allowed, np.ndarray):
            allowed = reduction.spread(allowed, allowed.min())
        if basis is not None and isinstance(method, DermanLP):
            own, weights = reduction.policy(basis.choice), checked_weights(reduction.form, method.weights)
            basis = basis._replace(
                occupation=reduction.occupation(basis.occupation, basis.choice, own, weights)
            )
        if history is not None and history.iterates is not None:
            history = replace(history, iterates=reduction.spread(history.iterates, infinite))
        verdict = Verdict(whole, allowed, failure and _cause(failure, certifier))
        return conclude(
            self._mdp, method._name, replace(outcome, verdict=verdict, history=history, basis=basis)
        )


def _by_node(reduction: Reduction, given: object, name: str) -> Vector:
    """A caller's values. An earlier solution may serve, with its infinities."""
    form = reduction.form
    values = form.values_in(given, name, infinite=True)
    if (wrong := np.isinf(values) & reduction.finite).any():
        raise InvalidArgument(
            f"{name} must be finite in {form.name_state(np.argmax(wrong))}, as its value is"
        )
    return reduction.gather(values)


def _cause(failure: str, certifier: Total) -> str:
    """The driver's reason for a failure, with what only this criterion knows."""
    if certifier.too_long:
        return TOO_LONG if certifier.finished or failure == TOO_LONG else f"{failure}. It also {TOO_LONG}"
    if certifier.horizon > _MOST_ITERATIONS / 20:
        return (
            f"{failure}. Errors here fade over some {certifier.horizon:.0e} steps, which 'auto' does not mind"
        )
    return failure
