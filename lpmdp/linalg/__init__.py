"""A chain's linear systems, forward and transposed. Nothing here knows of actions or rewards.

- `solve_chain` is the general solver: preconditioned BiCGStab, refined to rounding. It also runs under MPI.
- `Equations` builds on it where rows must sum to exactly 1, where 25 digits are needed, or for many solves.
- `Triangles` gains a few digits quickly where rows are long, as inexact policy iteration needs.
- `MatrixFreeChain` solves where P is known only by its products with vectors.
- `reduce_states` is the elimination that never subtracts, for chains that take very long to end.
- `solve_small` is for kernels, on up to `SMALL` states.
- `solve_moves` is for kernels too: a rough solve of a large sparse chain.
- `solve_equations` is the elimination in exact arithmetic.
"""

from lpmdp._base.products import row_dot
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._compensated import compensated_residual
from lpmdp.linalg._compiled_krylov import Moves, solve_moves
from lpmdp.linalg._dense import solve_small
from lpmdp.linalg._elimination import Budget, solve_equations
from lpmdp.linalg._equations import Equations, Slacks, without_rows
from lpmdp.linalg._jumps import without_loops
from lpmdp.linalg._kernels import extremes
from lpmdp.linalg._krylov import largest, midrange, sweeps
from lpmdp.linalg._matrix_free import MatrixFreeChain
from lpmdp.linalg._preconditioner import SMALL
from lpmdp.linalg._refinement import solve_chain, solve_transposed
from lpmdp.linalg._solve import ChainSolver
from lpmdp.linalg._state_reduction import NOT_TRANSIENT, SOLVED, TOO_DENSE, Workspace, reduce_states
from lpmdp.linalg._triangles import Triangles

__all__ = [
    "NOT_TRANSIENT",
    "SMALL",
    "SOLVED",
    "TOO_DENSE",
    "Budget",
    "Chain",
    "ChainSolver",
    "Equations",
    "MatrixFreeChain",
    "Moves",
    "Slacks",
    "Triangles",
    "Workspace",
    "compensated_residual",
    "extremes",
    "largest",
    "midrange",
    "reduce_states",
    "row_dot",
    "solve_chain",
    "solve_equations",
    "solve_moves",
    "solve_small",
    "solve_transposed",
    "sweeps",
    "without_loops",
    "without_rows",
]
