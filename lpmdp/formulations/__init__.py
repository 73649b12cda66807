"""Linear programs as data: inspect them, solve them with HiGHS, or hand them to cvxpy or an MPS file."""

from lpmdp.formulations._approximate import (
    Emphasis as Emphasis,
    Variant as Variant,
    approximate,
    checked_basis as checked_basis,
    listed_emphasis as listed_emphasis,
    takes_variant as takes_variant,
    varied as varied,
)
from lpmdp.formulations._average import average as average
from lpmdp.formulations._convex import convex, inside_v as inside_v
from lpmdp.formulations._cvxpy import solve_reference as solve_reference
from lpmdp.formulations._dual import dual
from lpmdp.formulations._exact import ExactProgram as ExactProgram
from lpmdp.formulations._finite_horizon import finite_horizon as finite_horizon
from lpmdp.formulations._highs import Highs as Highs, TimeLimit as TimeLimit
from lpmdp.formulations._inequalities import (
    Inequalities as Inequalities,
    require_discounting as require_discounting,
)
from lpmdp.formulations._primal import primal, selector as selector
from lpmdp.formulations._program import LinearProgram, Optimum, estimate as estimate
from lpmdp.formulations._rational import (
    Constraint as Constraint,
    Deadline as Deadline,
    OutOfTime as OutOfTime,
    slacks_at as slacks_at,
)
from lpmdp.formulations._refinement import Refinement as Refinement
from lpmdp.formulations._regions import (
    REGIONS as REGIONS,
    Region,
    backup_rows as backup_rows,
    kind_of as kind_of,
    region,
)
from lpmdp.formulations._solving import Minimisation as Minimisation
from lpmdp.formulations._weights import (
    checked_weights as checked_weights,
    distribution as distribution,
    initial_distribution as initial_distribution,
    initial_weights as initial_weights,
    nonnegative_weights as nonnegative_weights,
)

__all__ = ["LinearProgram", "Optimum", "Region", "approximate", "convex", "dual", "primal", "region"]
