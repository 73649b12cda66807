"""The optimality conditions of the Derman LP and its dual, for any solution, state by state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Vector, as_positive
from lpmdp._base.by_state import least_by_state
from lpmdp._base.display import Table
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import checked_weights
from lpmdp.graph import Graph
from lpmdp.linalg import Chain, solve_chain
from lpmdp.model import MDP, Rows, standard_form
from lpmdp.operators import exact_slack, term_sizes
from lpmdp.solvers.engine import Solution, policy_occupation

_RELATIVE = 1e-8
# The imbalance that is allowed, as a share of all the flow and of a state's own.
_FLOW, _OWN_FLOW = 1e-9, 1e-6
_CONDITIONS = ("primal feasibility", "dual feasibility", "complementary slackness", "duality gap")


class Worst(NamedTuple):
    """The state in which a condition comes nearest to its limit, or passes it by the greatest factor."""

    state: Any
    violation: float
    limit: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimality(Result):
    """True when all four conditions hold in every state. Each measure is 0 at an exact optimum.

    Attributes
    ----------
    worst : tuple
        For each condition, a named tuple (state, violation, limit): the state in which the violation is
        greatest for that state's own limit. These decide.
    primal_violation : float
        The most by which the value v breaks a constraint of V.
    dual_violation : float
        The most by which the occupation y is negative or breaks ``Aᵀy = weights``, over ``Σ y``.
    complementary_slackness : float
        ``Σ |y_k slack_k| / Σ weights``.
    duality_gap : float
        ``|weights @ v - rewards @ y| / Σ weights``.
    primal_objective, dual_objective : float
        ``weights @ v`` and ``rewards @ y``.
    epsilon : float
        The accuracy that v and y are held to, in the state where that is loosest.
    limits : tuple
        The most that each of the four measures can be if v is within ``epsilon / 2`` of v*, and y is feasible
        and loses at most `epsilon`.
    occupation : (pairs,) array
        The y that was tested.

    Examples
    --------
    >>> from lpmdp import MDP, verify
    >>> report = verify.optimality(MDP([[1], [1]], [1, 3], [0, 0], 0.5), [6], policy=[0])
    >>> bool(report), report.duality_gap
    (False, 4.0)
    """

    primal_violation: float
    dual_violation: float
    complementary_slackness: float
    duality_gap: float
    primal_objective: float
    dual_objective: float
    epsilon: float
    limits: tuple[float, float, float, float]
    occupation: Vector
    worst: tuple[Worst, ...] = ()

    def _conditions(self) -> tuple[Worst, ...]:
        measures = self.primal_violation, self.dual_violation, self.complementary_slackness, self.duality_gap
        return self.worst or tuple(Worst(None, *each) for each in zip(measures, self.limits, strict=True))

    def __bool__(self) -> bool:
        return all(each.violation <= each.limit for each in self._conditions())

    def _data(self) -> dict[str, Any]:
        return {"ok": bool(self)} | super()._data() | {"worst": [each._asdict() for each in self.worst]}

    def _table(self) -> Table:
        rows = [
            (name, state, f"{violation:.1e}", f"{limit:.1e}", "holds" if violation <= limit else "FAILS")
            for name, (state, violation, limit) in zip(_CONDITIONS, self._conditions(), strict=True)
        ]
        return Table(
            f"{'optimal' if self else 'not optimal'} to epsilon {self.epsilon:.2g}",
            ("condition", "worst state", "violation", "limit", ""),
            rows,
            [f"Objectives: primal {self.primal_objective:.12g}, dual {self.dual_objective:.12g}."],
        )


def optimality(
    mdp: MDP,
    solution: Solution | ArrayLike,
    *,
    policy: Any = None,
    occupation: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    epsilon: float | None = None,
) -> Optimality:
    """Test a solution, from lpmdp or from anywhere, against the optimality conditions of the LP.

    Each state is judged by its own accuracy and its own terms, so a huge value excuses no other state.
    At discount 1 the values must be finite, and the LP also has ``v >= 0`` in the states where some policy
    earns nothing for ever. A solution found with `until` is that of another model.

    Parameters
    ----------
    mdp : MDP
    solution : a `Solution`, or an (S,) array of values, or a Series or mapping by state
    policy, occupation : optional
        The (pairs,) dual point, or the policy whose occupation measure it is. By default it is the
        solution's own, or that of its policy, or that of a greedy policy.
    weights : (S,) array of positive numbers, optional
        Those of the LP's objective; 1 by default.
    epsilon : float, optional
        By default the solution's own `tolerance` in each state. For plain values it is 1e-8 of the state's
        value, or of the absolute rewards that the policy collects from there if those are larger.

    Returns
    -------
    Optimality

    Raises
    ------
    InvalidArgument
        If a value is not finite, or both `policy` and `occupation` are given.

    Examples
    --------
    >>> from lpmdp import MDP, verify
    >>> mdp = MDP([[1, 0], [0, 1]], [-1e15, 2], [0, 1], 0.9)
    >>> bool(verify.optimality(mdp, [-1e16, 20])), bool(verify.optimality(mdp, [-1e16, 20.01]))
    (True, False)
    """
    form, accuracy = standard_form(mdp, "optimality"), None
    if policy is not None and occupation is not None:
        raise InvalidArgument("give optimality a policy or an occupation, not both")
    if isinstance(solution, Solution):
        if policy is None and occupation is None:
            policy, occupation = solution.policy, solution.occupation
        accuracy, solution = solution.tolerance, solution.value
    rows, v = form.rows, form.values_in(solution, "the solution")
    c = checked_weights(form, weights)
    slack = exact_slack(rows, v)
    if occupation is not None:
        y = form.pairs_in(form.by_pair(occupation, "occupation"))
    else:
        choice = least_by_state(slack, rows.starts)[1] if policy is None else form.policy_in(policy)
        y = policy_occupation(rows, choice, c)
    flow = _Flow(rows, y, c)
    if epsilon is not None:
        accuracy = np.full(mdp.n_states, as_positive(epsilon, "epsilon"))
    elif accuracy is None:
        accuracy = _default_accuracy(flow, v)

    # Values within half their accuracy of v* move a row's slack by this much.
    rounding = 4 * rows.noise(1.0) * (np.abs(v)[rows.states] + term_sizes(rows, v))
    own = accuracy[rows.states]
    leeway = np.maximum(own, (own + rows.discount * (rows.transitions @ accuracy)) / 2) + rounding
    below_zero, names = np.where(flow.can_stop, -v, 0), mdp.state_names
    loose, gap = flow.mean(np.abs(slack), np.abs(v)), flow.total(flow.mean(slack, v))
    worst = (
        _worst(
            np.append(names[rows.states], names), np.append(-slack, below_zero), np.append(leeway, accuracy)
        ),
        _worst(names, flow.imbalance, flow.allowed),
        _worst(names, loose, accuracy + flow.mean(leeway, accuracy)),
        _worst(names, np.abs(gap), 1.5 * accuracy + flow.total(flow.mean(rounding))),
    )
    total, largest = float(c.sum()), float(accuracy.max())
    primal, dual = float(c @ v), float(rows.rewards @ y)
    noise = 8 * flow.horizon * rows.noise(float(np.abs(v).max()))
    return Optimality(
        primal_violation=max(0.0, -float(slack.min()), float(below_zero.max())),
        dual_violation=float(flow.imbalance.max() / (total * flow.horizon)),
        complementary_slackness=float(np.abs(y) @ np.abs(slack) + np.abs(flow.stopped * v).sum()) / total,
        duality_gap=abs(primal - dual) / total,
        primal_objective=form.values_out(primal),
        dual_objective=form.values_out(dual),
        epsilon=largest,
        # Slacks may be negative by epsilon, and y sums to the horizon.
        limits=(largest, _FLOW, (1.5 + 2 * flow.horizon) * largest + noise, 1.5 * largest + noise),
        occupation=form.pairs_out(y),
        worst=worst,
    )


class _Flow:
    """An occupation measure y: how far it is from feasible, and the randomised policy that it stands for."""

    def __init__(self, rows: Rows, y: Vector, weights: Vector) -> None:
        self.rows, self.can_stop = rows, _can_stop(rows)
        inflow = weights + rows.discount * (rows.transitions.T @ y)
        surplus, total = inflow - np.bincount(rows.states, y), float(weights.sum())
        self.horizon = (
            1 / (1 - rows.discount) if rows.discount < 1 else max(1.0, float(np.abs(y).sum()) / total)
        )
        # Flow may stop in a state that can earn nothing for ever. That part is the multiplier of v >= 0.
        self.stopped = surplus * self.can_stop
        self.imbalance = np.where(self.can_stop, np.maximum(-surplus, 0), np.abs(surplus))
        np.maximum.at(self.imbalance, rows.states, -y)
        self.allowed = np.minimum(_FLOW * total * self.horizon, _OWN_FLOW * np.maximum(inflow, weights))

        used, ended = np.maximum(y, 0), np.maximum(self.stopped, 0)
        visits = np.bincount(rows.states, used) + ended
        visits[visits == 0] = 1
        self._mix = rows.mixing(used / visits[rows.states])
        self._ends, self._chain = ended / visits, Chain(self._mix @ rows.transitions, rows.discount)

    def mean(self, by_row: Vector, on_stopping: Vector | float = 0.0) -> Vector:
        """The policy's expectation of a number for each row, in each state."""
        return self._mix @ by_row + self._ends * on_stopping

    def total(self, by_state: Vector) -> Vector:
        """The policy's discounted sum from each state. An infeasible y has no policy, and counts one step."""
        return solve_chain(self._chain, by_state) if (self.imbalance <= self.allowed).all() else by_state


def _default_accuracy(flow: _Flow, v: Vector) -> Vector:
    """A state with no rewards ahead has no scale of its own, and takes the least of the others, or 1."""
    collected = flow.total(flow.mean(np.abs(flow.rows.rewards)))
    sizes = np.where(collected > 0, collected, collected[collected > 0].min(initial=1.0))
    return _RELATIVE * np.clip(sizes, np.abs(v), np.abs(v).max())


def _worst(names: NDArray[Any], violations: Vector, limits: Vector) -> Worst:
    violations = np.maximum(violations, 0)
    shares = np.divide(violations, violations + limits, out=np.zeros(len(limits)), where=violations > 0)
    return Worst(names.item(k := shares.argmax()), float(violations[k]), float(limits[k]))


def _can_stop(rows: Rows) -> NDArray[np.bool_]:
    """The states in which, at discount 1, some policy earns nothing for ever."""
    if rows.discount < 1:
        return np.zeros(rows.n_states, bool)
    graph = Graph.of(rows)
    return graph.states_of(graph.end_components(rows.rewards == 0)[1])
