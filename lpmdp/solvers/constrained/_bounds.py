"""The certificate: the policy is evaluated, and the model at the shadow prices bounds every other."""

from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import SolverError
from lpmdp.model import Rows
from lpmdp.solvers.constrained._problem import ROUNDING, Candidate, Problem
from lpmdp.solvers.engine import chain_value

_GAP = 1e-8  # as a share of the rewards that the policy meets
_NUDGE = 1e-12  # the share by which `_dual_bound` moves the prices


class Certified(NamedTuple):
    probabilities: Vector
    occupation: Vector
    prices: Vector
    value: Vector
    spent: Vector
    objective: float
    bound: float


def certify(problem: Problem, candidate: Candidate) -> Certified:
    """Raises `SolverError` unless the policy keeps the budgets and reaches the bound.

    Both are judged by the rewards and costs that the policy itself meets, and by no other.
    """
    rows, (occupation, prices) = problem.rows, candidate
    at_stake = prices @ (np.abs(problem.costs) @ occupation + np.abs(problem.budgets))
    allowed = _GAP * (np.abs(rows.rewards) @ occupation) + 10 * (_NUDGE + problem.rounding) * at_stake
    bound, choice = _dual_bound(problem, prices, rows.rewards @ occupation + allowed)
    chances = probabilities_of(rows, occupation, choice)
    chain, mixing = rows.mixture(chances), rows.mixing(chances)
    value, spending = chain_value(chain), [chain_value(chain.with_rewards(mixing @ x)) for x in problem.costs]
    objective, spent = float(problem.initial @ value), np.array(spending) @ problem.initial
    check_totals(problem, objective, spent, occupation, allowed)
    return Certified(chances, occupation, prices, value, spent, objective, max(bound, objective))


def probabilities_of(rows: Rows, occupation: Vector, choice: Indices) -> Vector:
    """The policy that has this occupation measure. It follows `choice` in the states that it never visits."""
    visits = np.add.reduceat(occupation, rows.starts[:-1])
    chances = occupation / np.where(visits > 0, visits, 1)[rows.states]
    chances[choice[visits == 0]] = 1
    return chances


def check_totals(problem: Problem, earned: float, spent: Vector, promised: Vector, allowed: float) -> None:
    """A policy must keep the budgets, and earn at most `allowed` less than the `promised` occupation."""
    excess = spent - problem.budgets - problem.leeway(np.abs(problem.costs) @ promised)
    if excess.max() > 0:
        raise SolverError(f"the policy found exceeds budget {excess.argmax()} by {excess.max():.1e}")
    if (short := problem.rows.rewards @ promised - earned) > allowed:
        raise SolverError(f"the policy found earns {short:.1e} less than its occupation measure")


def _dual_bound(problem: Problem, prices: Vector, enough: float) -> tuple[float, Indices]:
    """A bound by weak duality, which is at most `enough` but for rounding, and the best policy at the prices.

    A pair's payoff is its reward less its costs at these prices. If both are huge they may cancel, and leave
    a rounding error larger than the objective. Any prices give a bound, so we move them a little up, and then
    down, to make such a pair clearly bad. If neither helps, the comparison with `enough` takes each payoff at
    the low end of its rounding error. The bound that is returned takes the high end, and so is still true.
    """
    rewards, costs, initial = problem.rows.rewards, problem.costs, problem.initial
    for factor, side in ((1 + _NUDGE, 1), (1 - _NUDGE, 1), (1, -1)):
        moved = factor * prices
        payoff, charges = rewards - moved @ costs, moved @ np.abs(costs)
        error = ROUNDING * np.where(charges > 0, np.abs(rewards) + charges, 0)
        choice, value = problem.best_for(payoff + side * error)
        if (reached := initial @ value + moved @ problem.budgets) <= enough:
            # v* - value is the optimal value when each row earns its advantage over `value`. It is
            # tiny, and doubling covers its own rounding.
            gain, rounding = problem.advantages(payoff + error, value)
            rest = 2 * np.maximum(problem.best_for(gain + rounding)[1], 0)
            sums = ROUNDING * (initial @ np.abs(value) + moved @ np.abs(problem.budgets))
            return float(reached + initial @ rest + sums), choice
    raise SolverError(f"the policy found may be {reached - enough:.1e} short of the best")
