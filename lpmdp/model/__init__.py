"""The immutable, validated model."""

from lpmdp.model._abilities import (
    HasBackup as HasBackup,
    HasOutcomes as HasOutcomes,
    HasRows as HasRows,
    require as require,
)
from lpmdp.model._dynamics import (
    Dynamics as Dynamics,
    Move as Move,
    Pairs as Pairs,
    Rule as Rule,
    UnlistedDynamics as UnlistedDynamics,
    as_states as as_states,
    batches as batches,
    distinct_states as distinct_states,
    name_state as name_state,
)
from lpmdp.model.builders._arrays import LAYOUTS as LAYOUTS, spelled_layout as spelled_layout
from lpmdp.model.builders._function import (
    Step as Step,
    checked_outcomes as checked_outcomes,
    choices as choices,
    numeric_features as numeric_features,
)
from lpmdp.model.checks._validation import (
    SUM_ROUNDING as SUM_ROUNDING,
    SUM_TOLERANCE as SUM_TOLERANCE,
    checked_discount as checked_discount,
    checked_indices as checked_indices,
    codes as codes,
    sign_of as sign_of,
)
from lpmdp.model.coupled._dynamics import CoupledDynamics as CoupledDynamics
from lpmdp.model.coupled._model import CoupledMDP
from lpmdp.model.coupled._policy import BudgetPolicy as BudgetPolicy
from lpmdp.model.custom._operator import BellmanOperator
from lpmdp.model.factored._dynamics import FactoredDynamics as FactoredDynamics
from lpmdp.model.factored._factor import (
    Factor,
    Scope as Scope,
    Tables as Tables,
    checked_factor as checked_factor,
    total as total,
    union as union,
    widened as widened,
)
from lpmdp.model.factored._model import FactoredMDP
from lpmdp.model.form._form import Form as Form, StandardForm as StandardForm
from lpmdp.model.form._fractions import ExactRow as ExactRow, ExactRows as ExactRows
from lpmdp.model.implicit._model import ImplicitMDP
from lpmdp.model.labels._captions import Captions as Captions
from lpmdp.model.labels._labels import is_labelled as is_labelled
from lpmdp.model.listed._mdp import (
    MDP,
    adopt as adopt,
    backup_form as backup_form,
    require_model as require_model,
    standard_form as standard_form,
    with_rows as with_rows,
)
from lpmdp.model.listed._periods import forms_of_periods as forms_of_periods
from lpmdp.model.listed._posed import (
    Posed as Posed,
    arrival as arrival,
    chain_model as chain_model,
    plain_model as plain_model,
    pose as pose,
)
from lpmdp.model.listed._tables import in_column_order as in_column_order, in_state_order as in_state_order
from lpmdp.model.listed._targets import state_set as state_set
from lpmdp.model.product._dynamics import ProductDynamics as ProductDynamics
from lpmdp.model.robust._robust import RobustMDP
from lpmdp.model.robust._rows import RobustRows as RobustRows, Uncertainty as Uncertainty
from lpmdp.model.rows._bellman import Bellman as Bellman, Greedy as Greedy, Progress as Progress
from lpmdp.model.rows._matrix import checked_matrix as checked_matrix
from lpmdp.model.rows._rows import Rows as Rows
from lpmdp.model.soft._soft import SoftMDP, SoftRows as SoftRows, soft_policy as soft_policy

__all__ = [
    "MDP",
    "BellmanOperator",
    "CoupledMDP",
    "Factor",
    "FactoredMDP",
    "ImplicitMDP",
    "RobustMDP",
    "SoftMDP",
]
