"""The approximate LP's rivals, which fit the same basis to the same states by least squares."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector, as_count, as_positive
from lpmdp._base.display import counted
from lpmdp._base.progress import Report, status
from lpmdp.alp._posing import criterion_of, solved
from lpmdp.alp._ties import first_of_each, greedy_rows
from lpmdp.alp.problems._problem import Answer, Problem
from lpmdp.alp.program._bounds import checked
from lpmdp.alp.program._conditioning import absolute_product, changed, changes_of_basis, compact, dense
from lpmdp.errors import InvalidArgument, NotConverged
from lpmdp.formulations import Variant
from lpmdp.solvers.engine import policy_iteration

_DIVERGED = 1e6  # times the largest value that a policy can have
_MOST_COLUMNS = 5000
_ROUNDING = 32 * EPS


class _Outcome(NamedTuple):
    x: Vector
    iterations: int
    status: str = "settled"
    cause: str | None = None


class _LeastSquares:
    """The states that have weight, their rows, and the basis in a form that is well conditioned on them."""

    def __init__(self, problem: Problem) -> None:
        weights, frequencies, _ = problem.emphasis
        weights = weights if frequencies is None else frequencies  # a drawn sample is weighted already
        basis, whole = compact(problem.basis), problem.inequalities
        if basis.shape[1] > _MOST_COLUMNS:
            raise InvalidArgument(
                f"least squares takes at most {_MOST_COLUMNS:,} columns, not {basis.shape[1]:,}"
            )
        self.rows = whole.of_rows(np.flatnonzero(weights[whole.states]))
        self.firsts = first_of_each(np.arange(len(self.rows.states)), self.rows.states)
        states = self.rows.states[self.firsts]
        self.weights = weights[states] / weights[states].sum()
        self.back = changes_of_basis(basis[states], self.weights)[0]
        self.columns = changed(basis, self.back)
        self.own = self.columns[states]
        self.weighted = (self.own * self.weights[:, None]).T

    def inverse(self, columns: Matrix) -> Matrix:
        """Of ``own.T @ diag(weights) @ columns``, or its pseudo-inverse where that is singular."""
        sizes = np.sqrt(self.weights @ self.own**2)  # a group of tiny weight is no less determined for that
        sizes[sizes == 0] = 1
        product = dense(self.weighted @ columns) / sizes / sizes[:, None]
        return la.pinv(product, atol=_ROUNDING * len(sizes)) / sizes / sizes[:, None]

    def rounding(self, x: Vector) -> Vector:
        return _ROUNDING * absolute_product(self.columns, x)

    def norm(self, x: Vector) -> float:
        return float(np.sqrt(self.weights @ (self.own @ x) ** 2))


def fitted_value_iteration(
    mdp: Any,
    basis: Any,
    weights: ArrayLike | None = None,
    *,
    samples: Any = None,
    seed: Any = 0,
    resample: int = 0,
    until: Any = None,
    terminal: Any = None,
    epsilon: float = 1e-8,
    max_iterations: int = 100_000,
    progress: bool = False,
) -> Any:
    """Value iteration from 0, with each backup replaced by its weighted least-squares fit in the basis.

    The fit is no contraction in the maximum norm, so this may diverge, and what it settles on is no bound.
    With an `aggregation` basis it always settles.

    Parameters
    ----------
    mdp : MDP, ImplicitMDP, FactoredMDP or CoupledMDP
        With a discount below 1.
    basis, weights, samples, seed, resample, until, terminal, progress
        As for `approximate`. With `samples` on a listed model, the fit is to those, by their frequencies.
    epsilon : float
        It has settled when a step changes the value by at most ``epsilon * (1 - discount)`` of its size, in
        the weighted 2-norm.
    max_iterations : int

    Returns
    -------
    Approximation or ImplicitApproximation

    Raises
    ------
    NotConverged
        If it diverges or the iterations run out. Its `solution` has the last iterate.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.fitted_value_iteration(lpmdp.examples.forest(), [1, 1, 1]).value.round(4)
    array([16.6667, 16.6667, 16.6667])
    """
    epsilon, max_iterations = as_positive(epsilon, "epsilon"), as_count(max_iterations, "max_iterations")

    def iterate(fit: _LeastSquares, report: Report) -> _Outcome:
        inverse, x, rows = fit.inverse(fit.own), np.zeros(fit.own.shape[1]), fit.rows
        small, vast = max(epsilon * (1 - rows.discount), _ROUNDING), _DIVERGED * rows.scale
        for count in range(1, max_iterations + 1):
            backup = np.maximum.reduceat(rows.action_values(fit.columns @ x), fit.firsts)
            # Fitting only the change keeps the rounding of the inverse out of the fixed point.
            step = inverse @ (fit.weighted @ (backup - fit.own @ x))
            x = x + step
            change, size = fit.norm(step), fit.norm(x)
            if change <= small * size:
                return _Outcome(x, count)
            if size > vast:
                return _Outcome(
                    x, count, "diverged", "diverged; give more weight to the states that its policy visits"
                )
            report(f"iteration {count:,}, change {change:.2g}")
        return _Outcome(x, count, "stopped", f"did not settle in {counted(count, 'iteration')}")

    arguments = mdp, basis, weights, Variant(samples=samples, seed=seed), resample, until, terminal, progress
    return _fitted("fitted value iteration", iterate, *arguments)


def least_squares_policy_iteration(
    mdp: Any,
    basis: Any,
    weights: ArrayLike | None = None,
    *,
    samples: Any = None,
    seed: Any = 0,
    resample: int = 0,
    until: Any = None,
    terminal: Any = None,
    max_iterations: int = 100,
    progress: bool = False,
) -> Any:
    """Policy iteration in which a policy's value is the fixed point of its backup's least-squares fit.

    It solves ``Φ'W(Φ - λPΦ) r = Φ'W rewards`` for each policy, starting from the best immediate rewards. The
    basis is one of states, and the expectations come from the model, not from a trajectory. A policy that
    repeats at once has settled, on a fixed point of `fitted_value_iteration`, which is no bound.

    Parameters
    ----------
    mdp : MDP, ImplicitMDP, FactoredMDP or CoupledMDP
        With a discount below 1.
    basis, weights, samples, seed, resample, until, terminal, progress
        As for `fitted_value_iteration`.
    max_iterations : int
        The most policies to evaluate.

    Returns
    -------
    Approximation or ImplicitApproximation

    Raises
    ------
    NotConverged
        If it goes round a cycle of policies, or the iterations run out. Its `solution` has the last value.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.least_squares_policy_iteration(lpmdp.examples.forest(), [1, 1, 1]).value.round(4)
    array([16.6667, 16.6667, 16.6667])
    """
    max_iterations = as_count(max_iterations, "max_iterations")

    def iterate(fit: _LeastSquares, report: Report) -> _Outcome:
        rows = fit.rows

        def evaluate(policy: Indices, _: Any) -> Vector:
            chain = rows.of_rows(policy)
            return fit.inverse(chain.matrix(fit.columns)) @ (fit.weighted @ chain.rewards)

        def greedy(x: Vector) -> Indices:
            return np.flatnonzero(greedy_rows(rows, fit.columns @ x, fit.rounding(x)))

        def improve(policy: Indices, x: Vector) -> Indices | None:
            best = greedy(x)
            return None if np.isin(policy, best).all() else first_of_each(best, rows.states)

        myopic = first_of_each(greedy(np.zeros(fit.own.shape[1])), rows.states)
        steps = policy_iteration(myopic, evaluate, improve)
        for count, (policy, x) in enumerate(islice(steps, max_iterations), 1):  # noqa: B007
            report(f"policy {count:,}")
        chain = rows.of_rows(policy)
        residual = fit.inverse(fit.own) @ (fit.weighted @ chain.slack(fit.columns @ x))
        if fit.norm(residual) > np.sqrt(EPS) * (fit.norm(x) + fit.weights @ np.abs(chain.rewards)):
            return _Outcome(x, count, "stopped", "met a policy whose fitted backup has no fixed point")
        if improve(policy, x) is None:
            return _Outcome(x, count)
        if count == max_iterations:
            return _Outcome(x, count, "stopped", f"did not settle in {counted(count, 'iteration')}")
        return _Outcome(x, count, "stopped", "goes round a cycle of policies")

    arguments = mdp, basis, weights, Variant(samples=samples, seed=seed), resample, until, terminal, progress
    return _fitted("least-squares policy iteration", iterate, *arguments)


def _fitted(
    name: str,
    iterate: Callable[[_LeastSquares, Report], _Outcome],
    model: Any,
    basis: Any,
    weights: Any,
    variant: Variant,
    resample: int,
    until: Any,
    terminal: Any,
    progress: bool,
) -> Any:
    criterion = criterion_of(model, name, "discounted", until, terminal)
    if criterion.discount == 1:
        raise InvalidArgument(f"{name} needs a discount below 1; approximate takes the other criteria")

    def method(problem: Problem) -> Answer:
        fit = _LeastSquares(problem)
        x, count, ending, cause = iterate(fit, report)
        value, rounding = fit.columns @ x, fit.rounding(x)
        answer = Answer(
            method=name,
            variant="plain" if variant.samples is None else "sampled",
            value=value,
            rounding=rounding,
            checked=checked(problem.inequalities, value, rounding, problem.most_raise),
            coefficients=(fit.back @ x)[None],
            coefficient_terms=absolute_product(fit.back, x)[None],
            rounds=count,
            status=ending,
        )
        if cause is not None:
            raise NotConverged(f"{name} {cause}", problem.result(answer))
        return answer

    with status(name, progress) as report:
        return solved(method, model, basis, weights, variant, criterion, resample, report)
