"""What every criterion shares: the driver, stopping, tolerances, checkpoints and results."""

from lpmdp.solvers.engine._certifier import Bounds, Certifier
from lpmdp.solvers.engine._checkpoint import EVERY, Checkpoint
from lpmdp.solvers.engine._conclusion import conclude
from lpmdp.solvers.engine._criterion import Criterion, IterativeCriterion
from lpmdp.solvers.engine._driver import Outcome, drive
from lpmdp.solvers.engine._forcing import Forcing
from lpmdp.solvers.engine._gavi import GAVI, PAPER_METHODS
from lpmdp.solvers.engine._generator import Generator, MethodFunction, fresh
from lpmdp.solvers.engine._method import Basis, Iterate, Method, Stopped, Task
from lpmdp.solvers.engine._options import STOPS, Options
from lpmdp.solvers.engine._policy import (
    chain_value,
    chain_visits,
    earns_nothing,
    exact_value,
    policy_occupation,
)
from lpmdp.solvers.engine._policy_iteration import last_of, policy_iteration, policy_key
from lpmdp.solvers.engine._solution import History, Solution
from lpmdp.solvers.engine._tolerance import Tolerance
from lpmdp.solvers.engine._verdict import Verdict, stalled

__all__ = [
    "EVERY",
    "GAVI",
    "PAPER_METHODS",
    "STOPS",
    "Basis",
    "Bounds",
    "Certifier",
    "Checkpoint",
    "Criterion",
    "Forcing",
    "Generator",
    "History",
    "Iterate",
    "IterativeCriterion",
    "Method",
    "MethodFunction",
    "Options",
    "Outcome",
    "Solution",
    "Stopped",
    "Task",
    "Tolerance",
    "Verdict",
    "chain_value",
    "chain_visits",
    "conclude",
    "drive",
    "earns_nothing",
    "exact_value",
    "fresh",
    "last_of",
    "policy_iteration",
    "policy_key",
    "policy_occupation",
    "stalled",
]
