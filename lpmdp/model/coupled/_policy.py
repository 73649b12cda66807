"""Policies that give each part's actions a score, and seek the highest total that keeps the budgets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import SolverError
from lpmdp.model._dynamics import name_state
from lpmdp.model.coupled._dynamics import LEEWAY, CoupledDynamics

_INFEASIBLE = 2  # a status of scipy's milp


@dataclass(frozen=True, eq=False, repr=False)
class BudgetPolicy:
    """A function from joint states (n, parts) to actions (n, parts) that keep the budgets.

    The choice is a knapsack problem. A local search is exact where each part chooses between one unit of the
    only resource and none. If it fails to keep the budgets, an integer program takes over.
    """

    stack: CoupledDynamics
    scores: Vector  # of each row
    prices: Vector  # of the resources, in the units of the scores; they only guide the search

    def __call__(self, states: Any) -> NDArray[Any]:
        from lpmdp.model.coupled._knapsack import Knapsack, search  # which loads numba

        stack, states = self.stack, self.stack.states_in(states, "states", empty=True)
        priced = self.scores - stack.usage @ self.prices
        budget, exactly = np.array(stack.budget), np.array(stack.exactly)  # kernels take writable arrays
        sack = Knapsack(self.scores, priced, stack.usage, budget, exactly, stack.units, LEEWAY)
        rows, kept = search(states + stack.offsets, stack.rows.starts, sack)
        by_program = cache(lambda state: self._by_integer_program(np.array(state)))
        for n in np.flatnonzero(~kept):
            rows[n] = by_program(tuple(states[n]))
        return stack.actions_out(rows)

    def _by_integer_program(self, state: Indices) -> Indices:
        from scipy.optimize import LinearConstraint, milp

        stack = self.stack
        rows = np.flatnonzero(np.isin(stack.rows.states, state + stack.offsets))
        part = np.unique(stack.rows.states[rows], return_inverse=True)[1]
        scores, usage = self.scores[rows], stack.usage[rows]
        scores = scores - np.maximum.reduceat(scores, part.searchsorted(np.arange(len(state))))[part]
        # HiGHS accepts an error of 1e-6 in a row, so the budgets are magnified until that is their leeway.
        scale = 1e-6 / LEEWAY / stack.units
        least, most = stack.limits(0)
        constraints = [
            LinearConstraint(sp.csr_array((np.ones(len(rows)), (part, np.arange(len(rows))))), 1, 1),
            LinearConstraint((usage * scale).T, least * scale, most * scale),
        ]
        cost = -scores / (np.abs(scores).max() or 1)
        found = milp(
            cost, constraints=constraints, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0.01}
        )
        if found.status == _INFEASIBLE:
            raise stack.infeasible(state)
        if found.success:
            taken = usage[chosen := found.x > 0.5]
            if stack.kept(taken.sum(axis=0), np.abs(taken).sum(axis=0)).all():
                return rows[chosen]
        raise SolverError(
            f"in {name_state(state)} no action was found that keeps the budgets; "
            "if usages miss them only narrowly, round the usages or loosen the budgets"
        )

    def __repr__(self) -> str:
        return f"<a policy for {len(self.stack.forms):,} parts that keeps the budgets>"
