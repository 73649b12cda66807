"""`solve_reachability`: check, find the exact 0s and 1s, and run a method of the total reward on the rest."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lpmdp._base.arrays import as_count
from lpmdp._base.progress import status
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP, RobustMDP, require_model, standard_form, state_set
from lpmdp.solvers.discounted import method_of
from lpmdp.solvers.engine import Method, MethodFunction, Options
from lpmdp.solvers.reachability._bounded import within
from lpmdp.solvers.reachability._problem import settled_by_graph
from lpmdp.solvers.reachability.intervals import solve_intervals, within_intervals
from lpmdp.solvers.total import TotalReward

_QUANTITY = {
    "max": "greatest probability of reaching the targets",
    "min": "least probability of reaching the targets",
}


def solve_reachability(
    mdp: MDP | RobustMDP,
    targets: Any,
    avoid: Any = None,
    *,
    steps: int | None = None,
    sense: str | None = None,
    method: str | Method | MethodFunction = "auto",
    epsilon: float | None = None,
    relative: bool = True,
    max_iterations: int | None = None,
    progress: bool = False,
    nature: str | None = None,
) -> Any:
    """Find the greatest or least probability of reaching `targets` before `avoid`, with bounds that prove it.

    It is the least solution of ``p = max_a P p`` with p = 1 in `targets` and p = 0 in `avoid`, and likewise
    with a minimum. In every state ``upper - lower <= epsilon * value``, for values down to 1e-300. Values of
    exactly 0 and 1 come from the graph, and their bounds are exact. The policy attains the value, also where
    a tied action would loop for ever. Rewards and the discount play no part.

    Parameters
    ----------
    mdp : MDP, or a RobustMDP with intervals
        With intervals, nature picks each pair's distribution anew at every step. The solution then has its
        picks as `worst_transitions`, and `method` is for the ordinary models that are solved on the way.
    targets, avoid : a label, a list of labels, names or positions, or an (S,) mask
        A state that is in both counts as a target.
    steps : int, optional
        Count only arrivals within so many steps. The best action then depends on the time, so the result is
        a `FiniteHorizonSolution`, whose ``value[0]`` is the answer. It is exact but for rounding.
    sense : "max" or "min", optional
        The greatest or the least probability. By default it is the model's sense.
    method : a name, a `GAVI`, a `DermanLP`, or a generator
        As for `solve`. With `steps`, "auto" or "lp".
    epsilon : float, optional
        1e-6 by default.
    relative : bool
        If False, `epsilon` is absolute, with the default of `solve`.
    max_iterations : int, optional
    progress : bool
        Show a status line on standard error, if that is a terminal.
    nature : "min" or "max", optional
        With intervals, whether nature makes the probability least or greatest. By default it opposes `sense`.

    Returns
    -------
    Solution
        With `value`, `policy`, `lower` and `upper`, each of shape (S,).

    Raises
    ------
    NotConverged
        If the iterations run out or float64 cannot certify `epsilon`. Its `solution` has true bounds.

    Examples
    --------
    State 0 may wait for ever, or take a chance between the goal, 1, and a trap, 2.

    >>> import lpmdp
    >>> gamble = lpmdp.MDP([[1, 0, 0], [0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], [0, 0, 0, 0], [0, 0, 1, 2])
    >>> best = lpmdp.solve_reachability(gamble, [1])
    >>> best.value, best.policy
    (array([0.25, 1.  , 0.  ]), array([1, 0, 0]))
    >>> lpmdp.solve_reachability(gamble, [1], sense="min").value
    array([0., 1., 0.])

    Each probability of the gamble may be off by 0.1.

    >>> spread = 0.1 * (gamble.transitions % 1 > 0)
    >>> unsure = lpmdp.RobustMDP(gamble, lower=gamble.transitions - spread, upper=gamble.transitions + spread)
    >>> [lpmdp.solve_reachability(unsure, [1], nature=way).value[0].round(6).item() for way in ("min", "max")]
    [0.15, 0.35]
    """
    model, mdp = mdp, mdp.mdp if isinstance(mdp, RobustMDP) else mdp
    require_model(mdp, "solve_reachability")
    if nature is not None and (model is mdp or nature not in ("min", "max")):
        raise InvalidArgument(
            'nature is "min" or "max", and is for a model whose probabilities are intervals'
        )
    if relative not in (False, True):
        raise InvalidArgument(
            f"relative must be True or False, not {relative!r}; give the accuracy as epsilon"
        )
    goal = state_set(mdp, targets, "targets")
    barred = np.zeros_like(goal) if avoid is None else state_set(mdp, avoid, "avoid") & ~goal
    mdp = mdp.replace(rewards=np.zeros(mdp.n_pairs), discount=1, sense=mdp.sense if sense is None else sense)
    senses = mdp.sense, nature or ("min" if mdp.sense == "max" else "max")
    if steps is not None:
        if max_iterations is not None:
            raise InvalidArgument("max_iterations does not go with steps, which is the number of iterations")
        if isinstance(model, RobustMDP):
            if method != "auto":
                raise InvalidArgument('with intervals and a bound on the steps, the only method is "auto"')
            return within_intervals(
                model, senses, goal | barred, goal.astype(float), as_count(steps, "steps", 0)
            )
        plan = within(mdp, goal | barred, goal.astype(float), as_count(steps, "steps", 0), method, progress)
        return replace(plan, _quantity=_QUANTITY[plan.sense])

    chosen = method_of(method)
    if isinstance(model, RobustMDP):
        ordinary = partial(solve_reachability, method=chosen)
        options = Options(epsilon, max_iterations, relative=bool(relative))
        return solve_intervals(model, goal, barred, senses, ordinary, options, progress)
    with status(chosen._name, progress) as report:
        report("finding the states of probability 0 and 1")
        analysis = settled_by_graph(standard_form(mdp).rows, mdp.sense, goal, barred)
        options = Options(epsilon, max_iterations, report=report, relative=bool(relative))
        return TotalReward(mdp, options, analysis, _QUANTITY[mdp.sense]).solve(chosen)
