"""What `solve_constrained` returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.display import Table, best, preview
from lpmdp._base.results import Result
from lpmdp.model import MDP, backup_form


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConstrainedSolution(Result):
    """The best randomised policy that keeps the budgets, in the model's own units, signs and order.

    Attributes
    ----------
    objective : float
        The policy's expected discounted reward, or cost, from the initial distribution.
    bound : float
        No policy that keeps the budgets does better than this.
    probabilities : (pairs,) array
        The probability of each pair's action in its state. A state that is never reached has one action,
        the best when costs are charged at the shadow prices, or at discount 1 one that heads for an end.
    occupation : (pairs,) array
        The expected discounted number of uses of each pair. At discount 1 it is 0 for the pairs among which
        the policy stays for ever.
    value : (S,) array
        The policy's value from each state. At discount 1 it can be infinite or NaN where no policy ends.
    spent, budgets : (C,) arrays
        The policy's expected discounted costs, and their limits.
    shadow_prices : (C,) array
        The rate at which the objective changes with each budget. It is zero or more for rewards, and zero
        or less for a model of costs.
    discount, sense
        Those of the model.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.MDP([[1], [1]], [1, 0], [0, 0], 0.9, actions=["work", "rest"])
    >>> found = lpmdp.solve_constrained(mdp, costs=[2, 0], budgets=8, initial=0)
    >>> found.spent.round(9), found.shadow_prices.round(9)
    (array([8.]), array([0.5]))
    """

    objective: float
    bound: float
    probabilities: Vector
    occupation: Vector
    value: Vector
    spent: Vector
    budgets: Vector
    shadow_prices: Vector
    discount: float
    sense: str
    _mdp: MDP

    def _table(self) -> Table:
        mdp, used = self._mdp, np.flatnonzero(self.probabilities)
        mixed = np.bincount(mdp.states[used]) > 1
        used = used[np.lexsort((mdp.states[used], ~mixed[mdp.states[used]]))]  # the random choices first
        captions, names = backup_form(mdp, dead_ends=True).captions, mdp.state_names[mdp.states]

        def row(k: int) -> list[object]:
            pair = captions.state(names[k]), captions.action(mdp.actions[k])
            return [*pair, self.probabilities[k], self.occupation[k]]

        notes = [
            f"Budget {j}: {spent:.10g} of {budget:.10g} spent, shadow price {price:.10g}."
            for j, (spent, budget, price) in enumerate(
                zip(self.spent, self.budgets, self.shadow_prices, strict=True)
            )
        ]
        return Table(
            f"The {best(self.sense)} within the budgets at "
            f"discount {self.discount:.15g} is {self.objective:.10g}",
            ("state", "action", "probability", "occupation"),
            preview(len(used), lambda n: row(used[n])),
            notes,
        )
