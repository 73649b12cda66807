"""From a model of any kind to a `Problem`, and round again while the sample is being drawn anew."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector, as_count
from lpmdp._base.progress import Report
from lpmdp.alp._basis import Basis
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp.problems._listed import ListedProblem
from lpmdp.alp.problems._problem import Answer, Problem
from lpmdp.alp.sampled._factors import FactorBasis, checked_marginals, drawn_states
from lpmdp.alp.sampled._problem import SampledProblem
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Variant, distribution
from lpmdp.model import MDP, HasOutcomes, ProductDynamics, as_states, require


def criterion_of(model: Any, caller: str, *arguments: Any) -> CriterionSpec:
    """The model must at least have outcomes. The other arguments are those of `CriterionSpec.of`."""
    if callable(model):
        raise InvalidArgument(
            f"{caller} takes a model, not a function; make an ImplicitMDP of it, or use "
            "approximate_from_function"
        )
    require(model, HasOutcomes, caller)
    return CriterionSpec.of(model.discount, *arguments)


def solved(
    method: Callable[[Problem], Answer],
    model: Any,
    basis: Any,
    weights: Any,
    variant: Variant,
    criterion: CriterionSpec,
    resample: int,
    report: Report,
) -> Any:
    """The result of a method on the problem that this kind of model poses."""
    resample = as_count(resample, "resample", least=0)
    if isinstance(model, MDP):
        if resample:
            raise InvalidArgument(
                "resample is for a model that is not listed; a listed one can have every constraint"
            )
        listed = ListedProblem(model, basis, weights, variant, criterion)
        return listed.result(method(listed))

    criterion.check_for_unlisted()
    samples: Any
    dynamics, samples, generator = model._outcomes(), variant.samples, variant.generator()
    is_product = isinstance(dynamics, ProductDynamics)
    if samples is None or (np.isscalar(samples) and not is_product):
        raise InvalidArgument(
            "a model that is not listed needs samples=, an (n, d) array of the states whose constraints to "
            "keep; draw them as they matter to you, such as by simulating a fair policy"
            + ", or say how many to draw by the weights"
            * is_product
        )
    if not is_product:
        samples = as_states(samples, "samples", scalars=True)
        dynamics = replace(dynamics, width=samples.shape[1])
    elif np.isscalar(samples):
        samples = drawn_states(checked_marginals(weights, dynamics), as_count(samples, "samples"), generator)
        weights = None  # the draw has used them
    else:
        samples = dynamics.states_in(samples, "samples")
    columns: Basis
    if is_product and not callable(basis):
        # A function for until or terminal has to see the successors themselves.
        columns = FactorBasis(dynamics, basis, criterion.until is None and not callable(criterion.terminal))
        dynamics = columns.dynamics
    else:
        columns = Basis(basis, samples)
    count = len(samples)
    shares = distribution(weights, count, "weights")
    slack = (
        None if variant.slack_weights is None else distribution(variant.slack_weights, count, "slack_weights")
    )

    def on_samples() -> Any:
        report(f"expanding {len(samples):,} samples")
        problem = SampledProblem(model, dynamics, columns, samples, shares, slack, criterion)
        return problem.result(method(problem))

    def pooled(earlier: Vector) -> Vector:  # each round of samples has the same total weight
        return np.append(earlier * len(earlier), np.ones(count)) / (len(earlier) + count)

    found = on_samples()
    for done in range(resample):
        report(f"simulating the policy, {done + 1} of {resample}")
        # The old samples stay, or the next policy could undo what their constraints had put right.
        samples = np.vstack([samples, found.visited(count, seed=generator)])
        shares, slack = pooled(shares), None if slack is None else pooled(slack)
        found = on_samples()
    return found
