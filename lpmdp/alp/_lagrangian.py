"""The Lagrangian relaxation of a coupled model, in which the budgets need hold only on average."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Indices, Vector, read_only
from lpmdp._base.display import Table, best, counted, preview
from lpmdp._base.notices import notice
from lpmdp._base.results import Result
from lpmdp.errors import Infeasible, InvalidArgument
from lpmdp.formulations import require_discounting
from lpmdp.model import MDP, BudgetPolicy, CoupledDynamics, CoupledMDP
from lpmdp.solvers import solve, solve_constrained

_MANY_STATES = 2000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LagrangianBound(Result):
    """A bound on a coupled model's optimum, the prices that give it, and a policy that keeps the budgets.

    Attributes
    ----------
    bound : float
        No policy earns more from the start, or, for costs, pays less.
    prices : (resources,) array
        The charge for using one unit in one period, which lowers a reward and raises a cost. It is at least 0
        unless the budget must be met exactly.
    spent : (resources,) array
        The relaxed optimum's usage in a period, as a discounted mean. Below its budget a resource is free.
    budget : (resources,) array
    discount, sense
        Those of the model.

    Examples
    --------
    >>> import lpmdp
    >>> found = lpmdp.lagrangian_bound(lpmdp.examples.restless_bandit(5), [0] * 5)
    >>> found.policy([[0, 0, 0, 0, 0], [0, 4, 0, 1, 0]]).tolist()
    [[0, 0, 0, 0, 0], [0, 1, 0, 0, 0]]
    """

    bound: float
    prices: Vector
    spent: Vector
    budget: Vector
    discount: float
    sense: str
    _values: Vector  # of the states of the stack at the prices, from above, in the sign of the rows
    _policy: BudgetPolicy

    _derived = ("values",)

    @property
    def values(self) -> list[Vector]:
        """For each part, the optimal values of its states when it pays the prices and has no budget."""
        stack = self._policy.stack
        return np.split(read_only(stack.sign * self._values + 0.0), stack.offsets[1:])

    def value(self, states: ArrayLike) -> Vector:
        """The bound that these prices give from any states: the parts' values, and the budgets' worth.

        Parameters
        ----------
        states : (n, parts) array of positions or names

        Returns
        -------
        (n,) array
        """
        stack = self._policy.stack
        own = self._values[stack.states_in(states, "states", empty=True) + stack.offsets].sum(axis=1)
        return stack.sign * (own + self.prices @ self.budget / (1 - self.discount))

    def policy(self, states: ArrayLike) -> NDArray[Any]:
        """Actions that keep the budgets, and that look one step ahead to `values`.

        They maximise the reward plus the discounted `value` of the next state. That is a knapsack problem.
        It is solved exactly where each part chooses between one unit of the only resource and none, and
        otherwise by a local search. If that fails to keep the budgets, an integer program takes over.

        Parameters
        ----------
        states : (n, parts) array of positions or names

        Returns
        -------
        (n, parts) array
            The id or name of each part's action.

        Raises
        ------
        Infeasible
            If in one of the states no action keeps the budgets.
        """
        return self._policy(states)

    def _table(self) -> Table:
        side = "at most" if self.sense == "max" else "at least"
        parts = counted(len(self._policy.stack.forms), "part")
        return Table(
            f"Lagrangian bound for {parts}: the {best(self.sense)} is {side} {self.bound:.10g}",
            ("resource", "budget", "mean usage", "price"),
            preview(len(self.prices), lambda r: (r, self.budget[r], self.spent[r], self.prices[r])),
            ["What its policy is worth, by analysis.estimate, bounds the optimum from the other side."],
        )


def lagrangian_bound(model: CoupledMDP, start: ArrayLike, *, progress: bool = False) -> LagrangianBound:
    """Bound the optimum of a coupled model by putting prices on its resources.

    At prices μ each part solves its own MDP, with rewards ``r - μ·usage``. The sum of their values, plus
    ``μ·budget / (1 - λ)``, bounds the optimum. The best such bound is one LP, whose size is the sum of the
    parts' sizes. Its dual is the constrained MDP in which the budgets hold in discounted expectation, and
    `solve_constrained` solves that and proves the bound, with rounding allowed for.

    Parameters
    ----------
    model : CoupledMDP
        With a discount below 1.
    start : a state of each part, or an (n, parts) array of equally likely starts
    progress : bool
        Show a status line on standard error, if that is a terminal.

    Returns
    -------
    LagrangianBound

    Raises
    ------
    Infeasible
        If the budgets cannot be met at the start, or not even on average.

    Warns
    -----
    LpmdpWarning
        If some states of the parts together force a budget to be broken. The policy does not avoid them.

    Examples
    --------
    >>> import lpmdp
    >>> model = lpmdp.examples.restless_bandit(4)
    >>> found = lpmdp.lagrangian_bound(model, [0, 0, 0, 0])
    >>> bool(found.bound >= lpmdp.solve(model.flatten()).value[0])
    True
    """
    if not isinstance(model, CoupledMDP):
        raise InvalidArgument(
            f"lagrangian_bound takes a CoupledMDP, not a {type(model).__name__}; "
            "for budgets on one MDP use solve_constrained"
        )
    require_discounting(model.discount, "the Lagrangian bound")
    stack, rows = model._outcomes(), model._outcomes().rows
    starts = stack.states_in(start, "start")
    # This raises Infeasible if a start has no action at all.
    BudgetPolicy(stack, np.zeros(len(rows.rewards)), np.zeros(len(stack.budget)))(starts)
    side_by_side = MDP(rows.transitions, rows.rewards, rows.states, rows.discount, copy=False)
    bound, prices, spent = _relaxed(side_by_side, stack, starts, progress)
    _notice_forced_excess(stack)
    priced = solve(side_by_side.replace(rewards=rows.rewards - stack.usage @ prices))
    return LagrangianBound(
        bound=stack.sign * bound + 0.0,
        prices=prices,
        spent=spent,
        budget=stack.budget,
        discount=stack.discount,
        sense=stack.sense,
        _values=priced.upper,
        _policy=BudgetPolicy(stack, rows.q_values(priced.value), prices),
    )


def _relaxed(
    mdp: MDP, stack: CoupledDynamics, starts: Indices, progress: bool
) -> tuple[float, Vector, Vector]:
    """The bound, the prices and the mean usage.

    To start in one part at random is to scale the sum over the parts, so this is an ordinary constrained MDP.
    """
    count, scale = len(stack.budget), len(stack.forms) * (1 - stack.discount)
    initial = np.bincount((starts + stack.offsets).ravel(), minlength=mdp.n_states) / starts.size
    # An exact budget is two limits, one from each side.
    sides = np.vstack([np.eye(count), -np.eye(count)[stack.exactly]])
    # With many budgets "auto" would give HiGHS the whole program, but independent parts mix well.
    method = "auto" if mdp.n_states < _MANY_STATES else "mixing"
    try:
        found = solve_constrained(
            mdp,
            sides @ stack.usage.T,
            sides @ stack.budget / scale,
            initial,
            method=method,
            progress=progress,
        )
    except Infeasible:
        raise Infeasible(
            f"the budgets cannot be met: from this start no policy uses {stack.demands()} in each period, "
            "not even on average"
        ) from None
    return found.bound * len(stack.forms), found.shadow_prices @ sides + 0.0, found.spent[:count] * scale


def _notice_forced_excess(stack: CoupledDynamics) -> None:
    # Each part in the state where it must use most, and in that where it can use least.
    most = np.maximum.reduceat(stack.usage_range[0], stack.offsets).sum(axis=0)
    least = np.minimum.reduceat(stack.usage_range[1], stack.offsets).sum(axis=0)
    floor, ceiling = stack.limits(np.maximum(np.abs(most), np.abs(least)))
    for resource in np.flatnonzero((most > ceiling) | (least < floor))[:1]:
        notice(
            f"in some states of the parts, no choice of actions uses {stack.demand(resource)}; "
            "the bound holds, but the policy raises Infeasible if it comes to one of them"
        )
