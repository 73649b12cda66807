"""The total reward: reduce the model to a stochastic shortest path problem, and map the answer back."""

from dataclasses import replace
from functools import partial

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.errors import InvalidArgument, SolverError
from lpmdp.formulations import checked_weights
from lpmdp.graph import Mask
from lpmdp.model import MDP, Rows, standard_form
from lpmdp.solvers.discounted import Auto, DermanLP
from lpmdp.solvers.engine import (
    Bounds,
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
from lpmdp.solvers.total._problem import Reduction, spread
from lpmdp.solvers.total._qualitative import QualitativeAnalysis, qualitative_analysis

_MOST_ITERATIONS = 1_000_000  # no horizon is known beforehand to set a better limit by
_EVALUATION = 1e-12  # the relative width that the bounds on a policy's value aim for


def chain_total(mdp: MDP, chain: Rows, targets: Mask | None) -> Vector:
    """The total reward of one of the model's policies, in the sign of its rows."""
    reduction = Reduction(mdp, chain, qualitative_analysis(standard_form(mdp), chain, targets), True)
    problem = reduction.problem
    certifier = Total(problem.rows, problem, Tolerance(_EVALUATION, problem.rows, relative=True))
    certifier.finished = True
    bounds = certifier.bounds(np.zeros(problem.rows.n_states))
    if certifier.too_long:
        raise SolverError("cannot find the total in float64: the policy takes too many steps to end")
    return spread(bounds.centre, reduction.nodes, reduction.analysis.limits)


class TotalReward(IterativeCriterion[Solution]):
    """A caller whose values are probabilities passes its own `analysis`, and names the `quantity`."""

    title = "discount 1"
    methods = FORMS

    def __init__(
        self, mdp: MDP, options: Options, analysis: QualitativeAnalysis | None = None, quantity: str = ""
    ) -> None:
        self._mdp, self._form, self._quantity = mdp, standard_form(mdp), quantity
        if analysis is None:
            options.report("finding end components")
            analysis = qualitative_analysis(self._form, self._form.rows, options.targets)
        self._analysis = analysis
        self.options = replace(options, max_iterations=options.max_iterations or _MOST_ITERATIONS)

    def pose(self, method: Method) -> tuple[Method, Task]:
        options = self.options
        # Other methods' iterates depend on the order of the nodes, and a checkpoint holds values in it.
        any_order = isinstance(method, Auto) and not options.checkpoint
        reduction = self._reduction = Reduction(self._mdp, self._form.rows, self._analysis, any_order)
        form, rows, shown = self.form_of(method)(method, reduction)
        tolerance = Tolerance(options.epsilon, reduction.own_steps, options.relative)
        vectors = options.vectors(partial(_by_node, reduction))
        certifier = Total(rows, reduction.problem, tolerance)
        return form, Task(shown, certifier, tolerance, options, *vectors, name_state=reduction.name_node)

    def evaluate(self, policy: Rows) -> Vector:
        return chain_total(self._reduction.model(named=False), policy, None)

    def report(self, method: Method, task: Task, outcome: Outcome) -> Solution:
        reduction, certifier = self._reduction, task.certifier
        assert isinstance(certifier, Total)
        (bounds, allowed, failure), basis, history = outcome.verdict, outcome.basis, outcome.history
        nodes, limits = reduction.nodes, self._analysis.limits
        whole = _ByState(bounds, allowed, reduction)
        if isinstance(allowed, np.ndarray):
            settled = task.tolerance.allowed_for_sizes(np.abs(limits))
            allowed = spread(allowed, nodes, np.where(np.isinf(limits), allowed.min(), settled))
        if basis is not None and isinstance(method, DermanLP):
            own, weights = reduction.policy(basis.choice), checked_weights(reduction.form, method.weights)
            basis = basis._replace(
                occupation=reduction.occupation(basis.occupation, basis.choice, own, weights)
            )
        if history is not None and history.iterates is not None:
            history = replace(history, iterates=spread(history.iterates, nodes, limits))
        verdict = Verdict(whole, allowed, failure and _cause(failure, certifier))
        outcome = replace(outcome, verdict=verdict, history=history, basis=basis)
        return conclude(self._mdp, method._name, outcome, _quantity=self._quantity)


class _ByState(TotalBounds):
    """Bounds on the nodes that give their results for the states, so that nothing else need be spread."""

    def __init__(self, by_node: Bounds, allowed: float | Vector, reduction: Reduction) -> None:
        vars(self).update(vars(by_node), choice=reduction.policy(by_node.choice))
        self._allowed, self._nodes, self._limits = allowed, reduction.nodes, reduction.analysis.limits

    def ends(self) -> tuple[Vector, Vector]:
        lower, upper = map(self._spread, super().ends())
        return lower, upper

    def estimate(self, epsilon: float | Vector) -> Vector:
        return self._spread(super().estimate(self._allowed))

    def _spread(self, by_node: Vector) -> Vector:
        return spread(by_node.clip(*self._limits), self._nodes, self._limits)


def _by_node(reduction: Reduction, given: object, name: str) -> Vector:
    """A caller's values. An earlier solution may serve, with its infinities."""
    form = reduction.form
    values = form.values_in(given, name, infinite=True)
    if (wrong := np.isinf(values) & reduction.unsettled).any():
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
