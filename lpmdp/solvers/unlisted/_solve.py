"""The discounted criterion, on a model without rows."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from lpmdp._base.arrays import Vector, read_only
from lpmdp.errors import InvalidArgument
from lpmdp.model import Bellman, HasRows, RobustRows, SoftRows, backup_form, require
from lpmdp.solvers.discounted import (
    Auto,
    ConvexProgram,
    DermanLP,
    DiscountedReward,
    ModifiedPolicyIteration,
    PolicyIteration,
)
from lpmdp.solvers.engine import GAVI, Certifier, Generator, Method, Outcome, Solution, Task, conclude
from lpmdp.solvers.unlisted._bounds import BackupBounds
from lpmdp.solvers.unlisted._evaluate import policy_value
from lpmdp.solvers.unlisted._methods import ConvexSolve, InexactNewton, ModifiedNewton, Newton
from lpmdp.solvers.unlisted._solution import RobustSolution, SoftSolution


class DiscountedBackup(DiscountedReward):
    title = "a model without rows"
    methods: ClassVar[Mapping[type[Method], Any]] = {
        Auto: InexactNewton(),
        PolicyIteration: Newton(),
        ModifiedPolicyIteration: ModifiedNewton(),
        ConvexProgram: ConvexSolve(),
        GAVI: None,
        Generator: None,
    }

    def certifier(self, rows: Bellman) -> Certifier:
        return BackupBounds(rows)

    def pose(self, method: Method) -> tuple[Method, Task]:
        rows, kind = backup_form(self.model).rows, type(self.model).__name__
        if rows.discount == 1:
            require(self.model, HasRows, "solve at discount 1")
        if isinstance(method, DermanLP):
            require(
                self.model,
                HasRows,
                "the method 'lp', unlike 'convex'," if not rows.hard else "the method 'lp'",
            )
        if isinstance(method, ConvexProgram) and not isinstance(rows, SoftRows):
            raise InvalidArgument(f"the method 'convex' is for a SoftMDP, not a {kind}; use 'auto'")
        if isinstance(method, PolicyIteration | ModifiedPolicyIteration) and not rows.has_actions:
            raise InvalidArgument(
                f"the method {method._name!r} needs policies, and a {kind} has none; use 'auto'"
            )
        return super().pose(method)

    def evaluate(self, policy: Any) -> Vector:
        return policy_value(policy)

    def report(self, method: Method, task: Task, outcome: Outcome) -> Solution:
        # The policy that attains T at the centre, which is itself a backup, keeps to the same bounds.
        form, centre = backup_form(self.model), outcome.verdict.bounds.centre
        concluded = partial(conclude, self.model, method._name, outcome)
        if isinstance(rows := form.rows, SoftRows):
            chances = read_only(form.pairs_out(rows.greedy(centre).probabilities))
            return concluded(SoftSolution, probabilities=chances)
        return (
            concluded(RobustSolution, _form=form, _values=read_only(centre))
            if isinstance(rows, RobustRows)
            else concluded()
        )
