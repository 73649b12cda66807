"""The methods for constrained models."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from lpmdp.formulations import LinearProgram, dual
from lpmdp.model import plain_model
from lpmdp.solvers.constrained._mixing import by_mixing
from lpmdp.solvers.constrained._problem import Candidate, Problem
from lpmdp.solvers.discounted import Auto, DermanLP, Mixing
from lpmdp.solvers.engine import Method

Route = Callable[[Problem], Candidate]

# The simplex method is slow on the whole LP of a larger model, and mixing is slow with more budgets.
_FEW_STATES, _FEW_BUDGETS = 300, 12


def budgeted_dual(problem: Problem) -> LinearProgram:
    """The program of `lpmdp.formulations.dual`, with one more row for each budget."""
    flow = dual(plain_model(problem.rows), problem.initial)
    matrix = sp.vstack([sp.csr_array(flow.matrix), sp.csr_array(problem.costs)])
    relations, sides = [*flow.relations, *["<="] * len(problem.budgets)], np.append(flow.rhs, problem.budgets)
    return LinearProgram(flow.weights, matrix, relations, sides, flow.sense, flow.lower)


def by_dual_lp(problem: Problem) -> Candidate:
    problem.report("the dual LP")
    optimum = budgeted_dual(problem).solve()
    return Candidate(optimum.point, np.maximum(optimum.duals[problem.rows.n_states :], 0))


def _automatic(problem: Problem) -> list[Route]:
    small = problem.rows.n_states <= _FEW_STATES or len(problem.budgets) > _FEW_BUDGETS
    return [by_dual_lp, by_mixing] if small else [by_mixing]


# Each gives the routes to try in turn, until one's answer is proved.
ROUTES: dict[type[Method], Callable[[Problem], list[Route]]] = {
    Auto: _automatic,
    DermanLP: lambda problem: [by_dual_lp],
    Mixing: lambda problem: [by_mixing],
}
