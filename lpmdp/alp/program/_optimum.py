"""The best combination of a basis, checked against every row, whichever way it was found."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import EPS, Matrix, Vector
from lpmdp._base.progress import Report, silent
from lpmdp.alp.program._bounds import own_scales
from lpmdp.alp.program._conditioning import changed, changes_of_basis, compact, scaling, spread
from lpmdp.alp.program._cuts import Cuts, SmoothedCuts
from lpmdp.alp.program._generation import Solved, generate
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations import Inequalities, solve_reference

REPRODUCED = 1e-6  # a value that has lost more than this share to rounding deserves a warning
_FEASIBLE = 2e-10  # the violation accepted, as a share of the terms of a row
_REFERENCE_FEASIBLE = 1e-8  # cvxpy's answer is not refined
_REFERENCE_RANGE = 1e6  # and so is trusted only while the rewards, and the weights, differ by less than this
_REFERENCE_TOLERANCE = 1e-13  # what HiGHS's own solve leaves in the rows of its basis
_FEW_ROWS = 5000
_LIMITS = (1e3, 10.0)  # times the largest possible value


class Combination(NamedTuple):
    """A vector of the span. `value` has every copy of the states, and then any gain."""

    value: Vector
    terms: Vector  # for each entry of `value`, the size of the terms that it is the sum of
    coefficients: Matrix  # (copies, K), for the basis as it was given
    coefficient_terms: Matrix  # the same for each coefficient
    solved: Solved
    noise: float  # the violation that the solve may have left, as a share of the terms
    limit: float | None = None  # the limit that had to be put on the values, if any
    drift: float = 0.0  # the weighted distance of ``basis @ coefficients`` from `value`, as a share of it
    cancellation: float = 0.0  # the most rounding in a state's value, as a share of that state's own scale


def optimum(
    problem: Inequalities,
    basis: Matrix,
    report: Report = silent,
    reference: bool = False,
    reported: Vector | None = None,
) -> Combination:
    """The `reference` solves the whole program at once. See `generate` for `reported`.

    Where weights all but vanish, the true optimum may have values far beyond what float64 can set beside
    the others. Then the last resort is the optimum among values of a limited size.
    """
    basis, weights = compact(basis), problem.weights[: basis.shape[0]]

    def attempt(back: Matrix, limit: float | None, at_once: bool) -> Combination:
        cuts = (SmoothedCuts if problem.budget else Cuts)(problem, problem.columns(changed(basis, back)))
        solved = _whole(cuts, reported) if at_once else generate(cuts, report, limit, reported)
        if not cuts.satisfied(solved.x, noise := _REFERENCE_FEASIBLE if at_once else _FEASIBLE):
            raise SolverError("HiGHS's answer violates a constraint by more than rounding explains")
        value, terms = cuts.value(solved.x), cuts.value_terms(solved.x)
        x = solved.x[: problem.copies * back.shape[1]].reshape(problem.copies, -1)
        coefficients, own = x @ back.T, value[: len(weights)]
        distance = weights @ np.abs(basis @ coefficients[0] - own)
        drift = distance and distance / (weights @ np.abs(own) + distance)
        cancellation = float((EPS * terms / own_scales(problem, value))[problem.weights > 0].max())
        sizes = abs(x) @ abs(back.T)
        return Combination(value, terms, coefficients, sizes, solved, noise, limit, drift, cancellation)

    changes, failures = changes_of_basis(basis, weights, lambda: spread(problem)), []
    attempts: list[tuple[Matrix, float | None, bool]] = [(changes[0], None, reference)]
    if not reference:
        # A cut of the smoothed program sums rows with very unequal weights, and the whole program does not.
        if problem.budget and len(problem.rewards) <= _FEW_ROWS:
            attempts.append((changes[0], None, True))
        attempts += [(changes[-1], limit * problem.scale, False) for limit in _LIMITS]
    for back, limit, at_once in attempts:
        try:
            found = attempt(back, limit, at_once)
        except (Infeasible, Unbounded):
            raise
        except SolverError as failure:
            failures.append(failure.with_traceback(None))  # or it would keep its columns in memory
            continue
        if found.drift > REPRODUCED and back is not changes[-1]:
            failures.append(SolverError("under these weights the columns are too nearly dependent"))
            continue
        if found.cancellation > _FEASIBLE and limit is None:
            # Conditioning mixes the columns, which spreads one state's huge value over all the coefficients.
            with suppress(SolverError):
                unmixed = attempt(scaling(basis), None, at_once)
                if unmixed.cancellation < found.cancellation / 1000:
                    return unmixed
        return found
    raise failures[0]


def _differ_too_much(numbers: Vector) -> bool:
    sizes = np.abs(numbers[numbers != 0])
    return bool(len(sizes) and sizes.max() > _REFERENCE_RANGE * sizes.min())


def _whole(cuts: Cuts, reported: Vector | None) -> Solved:
    """The whole program at once. Only row generation can choose among several optima, so it does that."""
    x, duals = _point_and_duals(cuts.problem, cuts.columns)
    whole = Solved(x, duals, _REFERENCE_TOLERANCE, 1, len(duals))
    if reported is not None:
        with suppress(SolverError):
            other, cost = generate(cuts, silent, None, reported), cuts.cost[: len(x)]
            chosen = other.x[: len(x)]
            if abs(cost @ (chosen - x)) <= _REFERENCE_FEASIBLE * (np.abs(cost) @ np.abs(x)):
                return whole._replace(x=chosen if other.is_unique is False else x, is_unique=other.is_unique)
    return whole


def _point_and_duals(problem: Inequalities, columns: Matrix) -> tuple[Vector, Vector]:
    """By cvxpy where it can be trusted. Otherwise, and for the cause of a failure, by `LinearProgram`."""
    shares = problem.weights if problem.slack_weights is None else problem.slack_weights
    if not any(map(_differ_too_much, (problem.rewards, problem.weights, shares))):
        with suppress(SolverError):
            return _by_cvxpy(problem, columns)
    found = problem.program(columns).solve()
    return found.point[: columns.shape[1]], found.duals[: len(problem.rewards)]


def _by_cvxpy(problem: Inequalities, columns: Matrix) -> tuple[Vector, Vector]:
    import cvxpy as cp

    unit = np.abs(problem.rewards).max() or problem.budget or 1.0
    r = cp.Variable(columns.shape[1])
    margin, inside = problem.matrix(columns) @ r, []
    if problem.budget:
        s = cp.Variable(len(problem.weights), nonneg=True)
        margin, inside = margin + s[problem.states], [problem.slack_weights @ s <= problem.budget / unit]
    inside.append(margin >= problem.rewards / unit)
    solve_reference(cp.Problem(cp.Minimize((columns.T @ problem.objective) @ r), inside))
    return unit * r.value, inside[-1].dual_value
