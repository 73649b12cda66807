"""The discounted criterion, on a listed model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from lpmdp._base.arrays import Vector
from lpmdp.model import Bellman, HasBackup, Rows, backup_form
from lpmdp.solvers.discounted._auto import Auto
from lpmdp.solvers.discounted._bounds import Discounted
from lpmdp.solvers.discounted._lp import DermanLP
from lpmdp.solvers.discounted._policy_iteration import ModifiedPolicyIteration, PolicyIteration
from lpmdp.solvers.engine import (
    GAVI,
    Certifier,
    Generator,
    IterativeCriterion,
    Method,
    Options,
    Outcome,
    Solution,
    Task,
    Tolerance,
    chain_value,
    conclude,
)


@dataclass
class DiscountedReward(IterativeCriterion[Solution]):
    """Each method is defined by its form here, so the table only lists them."""

    model: HasBackup
    options: Options

    title = "a discounted MDP"
    methods: ClassVar[Mapping[type[Method], Any]] = dict.fromkeys(
        (Auto, DermanLP, PolicyIteration, ModifiedPolicyIteration, GAVI, Generator)
    )

    def certifier(self, rows: Bellman) -> Certifier:
        assert isinstance(rows, Rows)
        return Discounted(rows)

    def pose(self, method: Method) -> tuple[Method, Task]:
        form, options = backup_form(self.model), self.options
        tolerance = Tolerance(options.epsilon, form.rows, options.relative)
        start, reference = options.vectors(form.values_in)
        task = Task(self.model, self.certifier(form.rows), tolerance, options, start, reference)
        return self.form_of(method) or method, task

    def evaluate(self, policy: Any) -> Vector:
        return chain_value(policy)

    def report(self, method: Method, task: Task, outcome: Outcome) -> Solution:
        return conclude(self.model, method._name, outcome)
