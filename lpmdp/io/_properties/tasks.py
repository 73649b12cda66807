"""One operator of a property, in the terms of the solvers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Vector
from lpmdp._base.display import Table, preview
from lpmdp._base.results import Result
from lpmdp.errors import NotConverged
from lpmdp.model import MDP, RobustMDP


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateValues(Result):
    """The value of a formula in each state, with bounds. It is NaN where it was not asked for.

    `policy` has the first action to take from each state, or None where the formula calls for no policy.
    """

    formula: str
    value: Vector
    lower: Vector
    upper: Vector
    policy: NDArray[Any]
    states: NDArray[Any]

    def _table(self) -> Table:
        known = np.flatnonzero(~np.isnan(self.value))
        columns = self.states, self.value, self.policy, self.lower, self.upper
        rows = preview(len(known), lambda k: [column[known[k]] for column in columns])
        return Table(self.formula, ("state", "value", "action", "lower", "upper"), rows)


@dataclass(frozen=True, eq=False)
class Task:
    """The first five fields are those of a `Question`."""

    mdp: MDP
    criterion: str
    targets: Any = None
    avoid: Any = None
    steps: int | None = None
    first: int = 0  # the first step at which a target counts
    negated: bool = False  # whether to find the chance that "reach" fails
    terminal: Vector | None = None  # the value of each state on arrival, or after the last step
    intervals: RobustMDP | None = None  # of which `mdp` is the nominal model
    nature: str | None = None

    @property
    def is_question(self) -> bool:
        """Whether a `Question` can state it, leaving any intervals aside."""
        return not self.first and not self.negated and self.terminal is None

    def solve(self, options: dict[str, Any], formula: str = "") -> Any:
        from lpmdp import solvers

        mdp = self.mdp
        if self.criterion == "reach" and self.is_question:
            options = options | {"sense": mdp.sense, "nature": self.nature}
            return solvers.solve_reachability(
                self.intervals or mdp, self.targets, self.avoid, steps=self.steps, **options
            )
        if self.criterion == "reach":
            return self._paths(options, formula)
        if self.criterion == "total":
            options = {"relative": True} | options
            return solvers.solve(mdp, until=self.targets, terminal=self.terminal, **options)
        if self.criterion == "horizon":
            return solvers.solve_finite_horizon(mdp, self.steps or 0, self.terminal, **options)
        return solvers.solve_average(mdp, **options)

    def _paths(self, options: dict[str, Any], formula: str) -> StateValues:
        from lpmdp.solvers import path_probabilities

        avoid = np.zeros_like(self.targets) if self.avoid is None else self.avoid
        model, senses = self.intervals or self.mdp, (self.mdp.sense, self.nature or "")
        try:
            found = path_probabilities(
                model, senses, self.targets, avoid, self.first, self.steps, self.negated, options
            )
        except NotConverged as stopped:
            stopped.solution = None  # it belongs to a problem on the way, and not to this one
            raise
        found = found._replace(policy=np.full(len(avoid), None)) if found.policy is None else found
        return StateValues(formula=formula, states=self.mdp.state_names, **found._asdict())
