"""Approximate linear programming: the Derman LP, with values confined to the span of a basis."""

from lpmdp.alp._fitted import fitted_value_iteration, least_squares_policy_iteration
from lpmdp.alp._function import FunctionApproximation, approximate_from_function
from lpmdp.alp._lagrangian import LagrangianBound, lagrangian_bound
from lpmdp.alp._solve import approximate
from lpmdp.alp.factored._result import FactoredApproximation
from lpmdp.alp.program._fit import best_fit
from lpmdp.alp.results._approximation import Accuracy, Approximation
from lpmdp.alp.sampled._result import ImplicitApproximation, Violations

__all__ = [
    "Accuracy",
    "Approximation",
    "FactoredApproximation",
    "FunctionApproximation",
    "ImplicitApproximation",
    "LagrangianBound",
    "Violations",
    "approximate",
    "approximate_from_function",
    "best_fit",
    "fitted_value_iteration",
    "lagrangian_bound",
    "least_squares_policy_iteration",
]
