"""Solving an approximate LP, with the cause and the remedy where it has no solution."""

import numpy as np

from lpmdp._base.arrays import Matrix, Vector
from lpmdp._base.notices import notice
from lpmdp._base.progress import Report
from lpmdp.alp.program._fit import spans
from lpmdp.alp.program._optimum import REPRODUCED, Combination, optimum
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations import Inequalities


def solve_or_explain(
    problem: Inequalities, basis: Matrix, report: Report, reference: bool, reported: Vector, sampled: bool
) -> Combination:
    """As `optimum`. `sampled` says that the constraints of some states were left out."""
    try:
        found = optimum(problem, basis, report, reference, reported)
    except SolverError as cause:
        raise _explained(cause, problem, basis, sampled) from None
    if found.limit is not None:
        notice(
            "the approximate LP is too ill-conditioned for float64, so this is its best solution among "
            f"values up to about {found.limit:.0e}; for the true optimum, drop columns or even the weights"
        )
    if found.drift > REPRODUCED:
        notice(
            f"the columns are so nearly dependent that basis @ coefficients gives the value only to "
            f"{found.drift:.0e} of its size; drop some, or centre the features"
        )
    elif found.cancellation > REPRODUCED:
        notice(
            "some values are differences of far larger terms of the basis, and are right only to "
            f"{found.cancellation:.0e} of their size; give the states with huge values columns of their own"
        )
    return found


def _explained(failure: SolverError, problem: Inequalities, basis: Matrix, sampled: bool) -> SolverError:
    if isinstance(failure, Infeasible) and not problem.has_gain:
        within = " within the slack_budget" if problem.budget else ""
        verdict = (
            "the approximate LP is infeasible: no combination of the basis satisfies the Bellman "
            f"inequalities{within}"
        )
        if problem.discount == 1 and (problem.copies == 1 or spans(basis, np.ones(basis.shape[0]))):
            return Infeasible(
                f"{verdict}. Without a discount a constant column is not enough: add one that falls on "
                "average under every action, such as the greatest expected number of steps to the end"
            )
        if not spans(basis, np.ones(basis.shape[0])):
            return Infeasible(f"{verdict}. Add a constant column, with which it is always feasible")
    if isinstance(failure, Unbounded):
        if problem.slack_weights is not None and not problem.slack_weights[problem.states].all():
            return Unbounded(
                "the smoothed LP is unbounded: violations cost nothing where slack_weights are zero. "
                "Give those states some weight" + ", and add samples" * sampled
            )
        if sampled:
            return Unbounded(
                "the approximate LP is unbounded: the sampled states leave a combination of the basis free "
                "to improve the objective. Add samples, above all where they lead and far out, where the "
                "columns are largest; or drop columns"
            )
    # What is left is known to have an optimum, so a verdict to the contrary comes from rounding.
    detail = "" if isinstance(failure, Infeasible | Unbounded) else f" ({failure})"
    return SolverError(
        f"the approximate LP could not be solved to rounding{detail}; "
        "drop nearly dependent columns of the basis, or make the weights more even"
    )
