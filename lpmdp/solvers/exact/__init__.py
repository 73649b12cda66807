"""Discounted and total reward in rational arithmetic.

`_problem` finds the states of infinite value and a good policy in float64. `_methods` improves that policy in
fractions until it is proved optimal.
"""

from lpmdp.solvers.exact._induction import exact_induction as exact_induction
from lpmdp.solvers.exact._problem import FinitePart as FinitePart
from lpmdp.solvers.exact._solution import ExactSolution
from lpmdp.solvers.exact._solve import solve_exact

__all__ = ["ExactSolution", "solve_exact"]
