"""`solve_constrained`: check, choose, run, certify, and map back."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.progress import status
from lpmdp.errors import Infeasible, InvalidArgument, SolverError
from lpmdp.model import MDP, Posed, pose, standard_form
from lpmdp.solvers.constrained._arguments import checked_budgets, checked_initial
from lpmdp.solvers.constrained._bounds import certify
from lpmdp.solvers.constrained._methods import ROUTES, Route
from lpmdp.solvers.constrained._problem import Problem
from lpmdp.solvers.constrained._solution import ConstrainedSolution
from lpmdp.solvers.constrained._total import Totals
from lpmdp.solvers.discounted import method_of
from lpmdp.solvers.engine import Criterion, Method


def solve_constrained(
    mdp: MDP, costs: Any, budgets: ArrayLike, initial: Any, *, method: str = "auto", progress: bool = False
) -> ConstrainedSolution:
    """The best policy from `initial` whose expected discounted `costs` are at most `budgets`.

    This is the dual LP with a row for each budget. Its answer is proved apart from the LP: the policy is
    evaluated exactly, and solving the model at the shadow prices bounds what any other could earn. The
    policy passes no budget by more than 1e-9 of it and the rounding of its own costs, and is optimal to 1e-8
    of the rewards that it meets, however large the numbers that it avoids.

    At discount 1 rewards and costs are totals, and a policy must end among pairs that earn and cost nothing.
    The policy is evaluated there too, but the bound is the optimum of the LP.

    Parameters
    ----------
    mdp : MDP
    costs : (C, pairs) or (pairs,) array
        Or one cost or a list of them labelled by pair, a DataFrame, or a mapping with the budgets' keys. A
        DataFrame has a row or a column for each cost, or holds one cost by state and action.
    budgets : (C,) array, number, Series or mapping
        Limits on the discounted sums, not on the cost a step. For a lower limit, negate both.
    initial : (S,) probabilities, a Series or mapping of them by state, or the name of one state
        It may not include a state that is worth -inf.
    method : "auto", "lp" or "mixing"
        "lp" gives HiGHS the whole program. "mixing" combines deterministic policies, and suits large models.
        At discount 1 it hands over to "lp" if, at some prices, repeating a loop would pay.
    progress : bool
        Show a status line on standard error, if that is a terminal.

    Returns
    -------
    ConstrainedSolution

    Raises
    ------
    Infeasible
        If no policy keeps the budgets. It names the budget, and the least that can be spent.
    Unbounded
        If the discount is 1, and the budgets allow an infinite total.
    InvalidArgument
        If the discount is 1, and no stationary policy attains the best total. It gives that total.
    SolverError
        If the answer cannot be proved.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.MDP([[1], [1]], [1, 0], [0, 0], 0.9, actions=["work", "rest"])
    >>> found = lpmdp.solve_constrained(mdp, costs=[1, 0], budgets=4, initial=0)
    >>> round(found.objective, 9), found.probabilities.round(9)
    (4.0, array([0.4, 0.6]))
    """
    given = standard_form(mdp, "solve_constrained", dead_ends=True)
    chosen = method_of(method, ConstrainedReward)
    (table, limits), start = checked_budgets(costs, budgets, given), checked_initial(initial, mdp, given)
    if mdp.discount == 1 and given.has_end:  # a process that has ended spends nothing
        table[:, -1] = 0
    posed = pose(mdp)
    if len(lost := np.flatnonzero(posed.lost & (start > 0))):
        raise InvalidArgument(
            f"initial includes {given.name_state(lost[0])}, from which every policy is worth "
            f"{given.values_out(-np.inf):+}; start elsewhere"
        )
    by_row = posed.form.pairs_in(posed.pairs_in(table.T))
    with status("constrained", progress) as report:
        problem = Problem(posed.form.rows, np.ascontiguousarray(by_row.T), limits, start, report)
        return ConstrainedReward(problem, posed, mdp).solve(chosen)


@dataclass
class ConstrainedReward(Criterion[ConstrainedSolution]):
    """Its methods solve linear programs, so there is nothing for the driver to stop."""

    problem: Problem
    posed: Posed
    mdp: MDP

    title, methods = "a constrained model", ROUTES

    def solve(self, method: Method) -> ConstrainedSolution:
        *earlier, last = self.form_of(method)(self.problem)
        for route in earlier:
            with suppress(SolverError):
                return self._by(route)
        try:
            return self._by(last)
        except Infeasible:
            raise Infeasible(_why_infeasible(self.problem, self.posed, last)) from None

    def _by(self, route: Route) -> ConstrainedSolution:
        problem, posed, form, mdp = self.problem, self.posed, self.posed.form, self.mdp
        total = mdp.discount == 1
        found = Totals(problem, route, posed).solve() if total else certify(problem, route(problem))
        probabilities = posed.pairs_out(form.pairs_out(found.probabilities))
        if posed.lost.any():  # any action is as bad as any other there
            probabilities[np.unique(mdp.states, return_index=True)[1][posed.lost]] = 1
        return ConstrainedSolution(
            objective=form.values_out(found.objective),
            bound=form.values_out(found.bound),
            probabilities=probabilities,
            occupation=posed.pairs_out(form.pairs_out(found.occupation)),
            value=posed.values_out(form.values_out(found.value)),
            spent=found.spent,
            budgets=problem.budgets,
            shadow_prices=form.values_out(found.prices),
            discount=mdp.discount,
            sense=mdp.sense,
            _mdp=mdp,
        )


def _why_infeasible(problem: Problem, posed: Posed, route: Route) -> str:
    policies = "every policy of finite value" if posed.lost.any() else "every policy"
    totals = Totals(problem, route, posed) if problem.rows.discount == 1 else None
    if totals and (state := totals.cannot_stop()):
        return (
            f"at discount 1 every policy from {state} may go on for ever, and then loses or spends without "
            "limit. Give it a way to an end that earns and costs nothing, or use a discount below 1"
        )
    if totals:
        policies, advice = "every policy with finite totals", ""
    else:
        advice = "; a budget limits the discounted sum, not the cost a step"
    for j, (cost, budget) in enumerate(zip(problem.costs, problem.budgets, strict=True)):
        least = totals.least_spending(cost) if totals else 0.0 - problem.initial @ problem.best_for(-cost)[1]
        if least > budget:
            digits = 12 if f"{least:.12g}" != f"{budget:.12g}" else 17
            return (
                f"budget {j} cannot be met: it is {budget:.{digits}g}, and {policies} spends at least "
                f"{least:.{digits}g}. Raise it{advice}"
            )
    return "the budgets cannot be met together, though each can alone; raise some of them"
