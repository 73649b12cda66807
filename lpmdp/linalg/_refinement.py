"""A chain's linear systems, solved to rounding by iterative refinement."""

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, UNDERFLOW, Matrix, Vector
from lpmdp._base.flat import flatten
from lpmdp._base.work import count_entries
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._compensated import compensated_residual
from lpmdp.linalg._krylov import largest
from lpmdp.linalg._solve import ChainSolver

_REDUCTION = 1e-7  # of the residual, in one round
_IDLE_ROUNDS = 3


def solve_chain(
    chain: Chain,
    rhs: Vector,
    start: Vector | None = None,
    *,
    statewise: bool = True,
    negligible: float | Vector = 0.0,
) -> Vector:
    """Solve ``x = rhs + λ P x`` to rounding. At discount 1, P must be transient.

    If `statewise`, each equation holds to the rounding of its own terms, or to within `negligible` if that
    is more. So a huge entry costs only the states that can reach it their digits. Otherwise x is accurate to
    the rounding of its largest entry, which takes less work.
    """
    if not chain.comm.max(float(rhs.any())):
        return np.zeros(len(rhs))
    return refined_solution(ChainSolver(chain), rhs, start, statewise, negligible)


def refined_solution(
    solver: ChainSolver,
    rhs: Vector,
    start: Vector | None = None,
    statewise: bool = True,
    negligible: float | Vector = 0.0,
) -> Vector:
    """`solve_chain` with a solver, and so a preconditioner, that several right-hand sides share."""
    chain, last = solver.chain, np.inf
    x = np.zeros(len(rhs)) if start is None else start
    while True:
        step = _correction(solver, _residual(chain, rhs, x))
        x, moved = x + step, largest(step, chain.comm)
        # The next step would shrink as this one did. If that is below rounding, it need not be taken.
        if moved >= last or moved * (moved / last or 1.0) <= EPS * largest(x, chain.comm):
            return _refined_by_scale(solver, rhs, x, negligible) if statewise else x
        last = moved


def solve_transposed(matrix: Matrix, discount: float, rhs: Vector) -> Vector:
    """Solve ``y = rhs + λ Pᵀ y`` as `solve_chain` does: the discounted visits to each state from `rhs`."""
    back = sp.csr_array(matrix.T) if sp.issparse(matrix) else np.ascontiguousarray(matrix.T)
    return solve_chain(Chain(back, discount, transposed=True), rhs)


def _residual(chain: Chain, rhs: Vector, x: Vector) -> Vector:
    count_entries(chain.size)
    one_each, wide = np.arange(len(rhs) + 1), chain.comm.with_halo(x)
    return -compensated_residual(*flatten(chain.matrix), rhs, one_each, chain.discount, wide)


def _correction(solver: ChainSolver, residual: Vector) -> Vector:
    """The step that removes most of the residual. Scaling by a power of two keeps a tiny one normal."""
    size = largest(residual, solver.chain.comm)
    fraction, exponent = np.frexp(size)
    return np.ldexp(solver.solve(np.ldexp(residual, -exponent), _REDUCTION * fraction), exponent)


def _refined_by_scale(solver: ChainSolver, rhs: Vector, x: Vector, negligible: float | Vector) -> Vector:
    """Leave out the equations that hold to rounding, so that each round works on the next smaller ones."""
    chain, best, idle = solver.chain, np.inf, 0
    least = np.maximum(negligible, UNDERFLOW * len(rhs))
    while idle < _IDLE_ROUNDS:
        residual = _residual(chain, rhs, x)
        terms = chain.product(1.0, chain.discount, np.abs(x))
        residual[np.abs(residual) <= np.maximum(EPS * terms, least)] = 0
        if not (size := largest(residual, chain.comm)):
            break
        best, idle = (size, 0) if size < best / 2 else (best, idle + 1)
        x = x + _correction(solver, residual)
    return x
