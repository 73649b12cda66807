"""The true values of a listed model's greedy policies: the one reported, the best and the worst."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.model import MDP, Posed


@dataclass(frozen=True, eq=False)
class GreedyPolicies:
    """Together they are a model that has only the tied actions, and so can be solved in either sense."""

    posed: Posed
    criterion: CriterionSpec
    terminal: Vector | None  # at a horizon, in the sign of rewards
    choice: Indices  # (periods, states): the rows of the policy that is reported
    tied: NDArray[np.bool_]  # (periods, rows), in the states whose value is unknown

    def value(self) -> Vector:
        return self._optimum(np.zeros_like(self.tied), self.posed.mdp.sense)

    def extremes(self) -> list[Vector]:
        """The least and the greatest value of a greedy policy. One policy attains each in all states."""
        return [self._optimum(self.tied, sense) for sense in ("min", "max")]

    def _optimum(self, others: NDArray[np.bool_], sense: str) -> Vector:
        form = self.posed.form

        def finite(numbers: Vector) -> Vector:  # no greedy policy meets -inf from a state of finite value
            return form.values_out(np.nan_to_num(numbers, neginf=0))

        rows, models = form.rows, []
        for chosen, marks in zip(self.choice, others, strict=True):
            kept = np.union1d(chosen, np.flatnonzero(marks))
            moves, rewards = rows.transitions[kept], finite(rows.rewards[kept])
            models.append(MDP(moves, rewards, rows.states[kept], rows.discount, sense))
        terminal = None if self.terminal is None else finite(self.terminal)
        criterion = replace(self.criterion, until=self.posed.targets, terminal=terminal)
        return self.posed.values_out(criterion.optimum(models if criterion.horizon else models[0]))
