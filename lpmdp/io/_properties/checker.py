"""Answering a whole property: which states it is about, and how much accuracy its thresholds need."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import read_only
from lpmdp._base.display import counted
from lpmdp.errors import InvalidArgument, NotConverged
from lpmdp.io._entries import nominal
from lpmdp.io._programs.expressions import Mistake, Node
from lpmdp.io._programs.reader import StateSpace, deep_recursion
from lpmdp.io._programs.rewriting import text
from lpmdp.io._programs.scope import INITIAL, reported
from lpmdp.io._programs.validation import naming_the_state
from lpmdp.io._properties.bounds import TooClose, bounded
from lpmdp.io._properties.evaluation import Evaluation
from lpmdp.io._properties.operators import filtered, inside
from lpmdp.io._properties.tasks import StateValues, Task
from lpmdp.io._request import shown

_SAME_FOR_ONE_STATE = ("min", "max", "sum", "avg", "first", "state", "values", "forall", "exists")


class Found(NamedTuple):
    """The answer to a property. `where` says in words which states it is about."""

    value: Any
    lower: Any
    upper: Any
    where: str


class Checker:
    """A property, and the model on which it is asked. The model has no rewards and no discount."""

    def __init__(self, model: Any, space: StateSpace, formula: Node) -> None:
        self.model, self.mdp, self.space, self.formula = model, nominal(model), space, formula
        if formula.op == "filter" and formula.args[1] is INITIAL:
            one = len(self.mdp.labels["init"]) == 1 and formula.data in _SAME_FOR_ONE_STATE
            if one or (formula.data == "values" and formula.type != "bool"):
                self.formula = formula.args[0]
        with deep_recursion():
            self.text = text(self.formula)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        subject = f"cannot answer {shown(self.text)}"
        with reported(InvalidArgument, subject), deep_recursion(), naming_the_state(self.space.variables):
            yield

    def single_task(self) -> Task | None:
        """The task, if the property is one call of a solver."""
        formula = self.formula
        if formula.op != "operator" or formula.type == "bool" or any(x.has("operator") for x in formula.args):
            return None
        with self._reporting():
            task = Evaluation(self.model, self.space, {}).task(formula.data)
        return task if task.is_question and self.model is self.mdp else None

    def check(self, options: dict[str, Any]) -> tuple[Any, Found | None]:
        """The solution in all states, and the answer unless it is that solution at the initial states."""
        evaluation = Evaluation(self.model, self.space, options)
        with self._reporting():
            while True:
                try:
                    found, solution = self._found(evaluation), self._solution(evaluation)
                    return solution, None if solution is evaluation.solutions.get(self.formula) else found
                except TooClose as cause:
                    if not evaluation.refine():
                        raise self._undecided(cause, evaluation) from None

    def _found(self, evaluation: Evaluation) -> Found:
        formula, n_initial, where = self.formula, len(self.mdp.labels["init"]), ""
        if formula.op != "filter" or formula.data in ("argmin", "argmax"):
            where = " at the initial state" if n_initial == 1 else f" at the {n_initial:,} initial states"
            where += " together" * (formula.type == "bool" and n_initial > 1)
            formula = filtered("forall" if formula.type == "bool" else "values", formula, INITIAL)
        elif formula.data == "values":
            where = f" in the filter's {counted(int(evaluation.mask(formula.args[1]).sum()), 'state')}"
        inner = (part for arg in formula.args for part in arg.parts() if part.op == "filter")
        if any(part.data in ("range", "values") for part in inner):
            raise Mistake("a filter that gives several values cannot be part of a formula")
        kind = {"bool": bool, "int": np.int64, "real": float}[formula.type]
        value, lower, upper = (
            read_only(np.atleast_1d(x).astype(kind)) for x in bounded(evaluation.value(formula))
        )
        return Found(value, lower, upper, where)

    def _solution(self, evaluation: Evaluation) -> Any:
        quantity, states = inside(self.formula)
        if quantity in evaluation.solutions and quantity.type == "real":
            return evaluation.solutions[quantity]
        wanted = evaluation.mask(states)
        parts = bounded(evaluation.value(quantity, wanted))._asdict()
        return StateValues(
            formula=text(quantity),
            policy=np.full(len(wanted), None),
            states=self.mdp.state_names,
            **{name: np.where(wanted, part, np.nan).astype(float) for name, part in parts.items()},
        )

    def _undecided(self, cause: TooClose, evaluation: Evaluation) -> NotConverged:
        n_states = self.mdp.n_states
        state = int(np.argmax(np.broadcast_to(cause.states, n_states)))
        _, lower, upper = (np.broadcast_to(part, n_states)[state] for part in cause.operand)
        return NotConverged(
            f"cannot decide {shown(text(cause.node))} in the state {self.mdp.state_names.item(state)}, "
            f"where the value lies between {lower:.15g} and {upper:.15g}; ask for the value instead",
            evaluation.solutions.get(inside(cause.node)[0]),
        )
