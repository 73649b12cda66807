"""Backups, and the operators that accelerate them."""

from lpmdp.operators._lookahead import forward, greedy, q_values, softmax, state_values
from lpmdp.operators.accelerators._anderson import Anderson
from lpmdp.operators.accelerators._linear_extension import LinearExtension
from lpmdp.operators.accelerators._projective import Projective
from lpmdp.operators.accelerators._safeguarded import Safeguarded
from lpmdp.operators.accelerators._subspace import Subspace
from lpmdp.operators.backups._gauss_seidel import GaussSeidel
from lpmdp.operators.backups._gauss_seidel_jacobi import GaussSeidelJacobi
from lpmdp.operators.backups._jacobi import Jacobi
from lpmdp.operators.backups._standard import Standard
from lpmdp.operators.machinery._accelerator import (
    Accelerator as Accelerator,
    AcceleratorFunction as AcceleratorFunction,
    Step as Step,
    bind as bind,
    name_of as name_of,
)
from lpmdp.operators.machinery._backup import (
    Backup as Backup,
    jacobi_factors as jacobi_factors,
    standard as standard,
    sweep as sweep,
)
from lpmdp.operators.machinery._elimination import ActionElimination as ActionElimination
from lpmdp.operators.machinery._point import (
    INSIDE_TOLERANCE as INSIDE_TOLERANCE,
    Point as Point,
    exact_slack as exact_slack,
    term_sizes as term_sizes,
)

__all__ = [
    "Anderson",
    "GaussSeidel",
    "GaussSeidelJacobi",
    "Jacobi",
    "LinearExtension",
    "Projective",
    "Safeguarded",
    "Standard",
    "Subspace",
    "forward",
    "greedy",
    "q_values",
    "softmax",
    "state_values",
]
