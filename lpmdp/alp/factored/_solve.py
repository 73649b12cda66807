"""`approximate` on a factored model: check the arguments, generate rows, and prove the bound."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Vector
from lpmdp._base.progress import Report
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp._ties import tie_margin
from lpmdp.alp.factored._cuts import FactoredCuts, optimum
from lpmdp.alp.factored._inequalities import FactoredInequalities
from lpmdp.alp.factored._loss import loss_bound
from lpmdp.alp.factored._result import FactoredApproximation, FactoredLookahead
from lpmdp.alp.sampled._factors import FactorBasis, checked_marginals
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Variant
from lpmdp.model import Factor, FactoredMDP


def require_plain(variant: Variant, criterion: CriterionSpec, resample: Any, reference: bool) -> None:
    """Refuse, by its name, an argument of `approximate` that the elimination does not take."""
    given = {
        "resample": resample != 0,
        "slack_budget": variant.slack_budget != 0,
        "slack_weights": variant.slack_weights is not None,
        "depth": variant.depth != 1,
        "until": criterion.until is not None,
        "horizon": criterion.horizon is not None,
        "terminal": criterion.terminal is not None,
        "reference": reference,
    }
    remedy = "give samples, or list a small model with model.flatten()"
    if name := next((name for name, used in given.items() if used), None):
        raise InvalidArgument(
            f"on a FactoredMDP without samples, approximate imposes every constraint of the plain program "
            f"and takes no {name}; {remedy}"
        )
    if criterion.name == "total":
        raise InvalidArgument(
            f"at discount 1 a FactoredMDP needs criterion='average'; for the total, {remedy}"
        )


def approximate_factored(
    factored: FactoredMDP, basis: Any, weights: Any, criterion: CriterionSpec, report: Report
) -> FactoredApproximation:
    model = factored._outcomes()
    columns = FactorBasis(model, basis, expectations=False)
    functions, marginals = columns.factors, checked_marginals(weights, model)
    problem = FactoredInequalities(model, functions, criterion)
    means = np.array([1.0, *(0.0 if problem.average else _mean(each, marginals) for each in functions[1:])])
    x, master = optimum(cuts := FactoredCuts(problem, means), report)
    coefficients = _raised(problem, cuts.back @ x)

    # The policy takes the first of the actions that tie, which may fall short of the best by rounding.
    sizes = abs(cuts.back) @ abs(x)
    size = np.asarray(problem.value_size(sizes))
    loss = loss_bound(problem, coefficients, 8 * float(tie_margin(size, problem.rounding * size)))
    objective = float(means @ coefficients)
    multiples = sp.csc_array((problem.rewards + problem.later(coefficients)).T)
    errors = sp.csc_array(16 * EPS * (np.abs(problem.rewards) + problem.later(sizes)).T)
    coefficients[0] *= not problem.average  # the gain is no part of the relative value
    return FactoredApproximation(
        coefficients=model.sign * coefficients + 0.0,
        objective=model.sign * objective + 0.0,
        is_bound=True,
        violation=0.0,
        loss_bound=loss,
        width=problem.width,
        samples=None,  # type: ignore[arg-type]
        ties=None,  # type: ignore[arg-type]
        criterion=criterion.name,
        variant="plain",
        rounds=master.refinement.rounds,
        rows=master.rows,
        discount=criterion.discount,
        sense=model.sense,
        _criterion=criterion,
        _model=factored,
        _marginals=marginals,
        _lookahead=FactoredLookahead(
            model, columns, criterion, coefficients[None], sizes[None], problem.terms, multiples, errors
        ),
    )


def _raised(problem: FactoredInequalities, coefficients: Vector) -> Vector:
    """With the constant raised until every inequality holds, whatever the rounding of this check was."""
    size, excess = problem.value_size(coefficients), problem.excess(coefficients)
    violation = problem.maxima(excess, problem.rounding)[0].max() + 4 * problem.rounding * size
    return coefficients + np.eye(len(coefficients))[0] * max(violation, 0) / (1 - problem.discounts[0])


def _mean(function: Factor, marginals: list[Vector]) -> float:
    return float(reduce(np.matmul, (marginals[i] for i in reversed(function.scope)), function.table))
