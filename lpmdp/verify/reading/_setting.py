"""What the checks on one model share: its mirror image, v*, its scales, and its exact numbers."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from lpmdp._base.arrays import Vector, as_count
from lpmdp.errors import InvalidArgument, InvalidModel, NotConverged
from lpmdp.model import MDP, Rows, standard_form
from lpmdp.solvers import reference_solution, solve
from lpmdp.solvers.engine import Solution, chain_value
from lpmdp.solvers.exact import solve_exact
from lpmdp.verify.language._nodes import Nodes
from lpmdp.verify.language._numbers import Fractions, fractions, rounding_at
from lpmdp.verify.reading._exact import ExactModel, leaks

# Under the name of each unknown, its vector in floats or in fractions. Under each `AnyPolicy`, its rows.
Assignment: TypeAlias = dict[Any, Any]

# Up to this many states, pairs and entries in a chain, values are found in fractions within about a second.
_SMALL = (150, 1000, 1000)
_SMALL_UNDISCOUNTED = (1000, 5000, 10_000)  # here no contraction gives bounds in place of the exact values
_KEPT_VALUES = 16  # of policies: points that are near each other have the same greedy one


def vectors_of(point: Assignment) -> dict[str, Any]:
    return {name: vector for name, vector in point.items() if isinstance(name, str)}


def mapped(point: Assignment, function: Callable[[Any], Any]) -> Assignment:
    """The point with a function applied to each vector. Its policies stay as they are."""
    return point | {name: function(vector) for name, vector in vectors_of(point).items()}


def best_effort(mdp: MDP, solver: Callable[[MDP], Solution] = solve) -> Solution:
    """A solution with true bounds, even where float64 cannot bring them close."""
    try:
        return solver(mdp)
    except NotConverged as stopped:
        return stopped.solution


def _policy_value(rows: Rows, choice: bytes) -> Vector:
    return chain_value(rows.following(np.frombuffer(choice, np.int64).copy()))


class Setting:
    """Vectors here are those of `model`, which maximises. `form` maps them to the user's.

    A claim is about the user's states. So a vector has no entry for an added end state, which is worth 0.

    Attributes
    ----------
    n_states : the number of the user's states.
    leaks : whether the process can end, so that adding c to a vector may add less than λc to its backup.
    discount : λ as an exact fraction.
    optimum, optimum_error : v* in floats, with 0 where it is not finite, and a bound on its error.
    reference : the method that found v*, which is "lp" unless the model is large. None if v* is not finite.
    policy_value : the value in floats of a deterministic policy, given as the bytes of its rows in int64.
    scales : a typical size of the values in each state, and `unit`, the largest of those.
    horizon : 1 / (1 - λ), or 1 at discount 1.
    noise : the usual rounding error of one backup, as a share of its terms.
    accuracy : the share of its terms by which a result in float64 must be wrong to count as wrong.
    rounding : the share by which a constant that was computed from the discount in float64 may be off.
    """

    def __init__(self, mdp: MDP, caller: str, seed: int = 0) -> None:
        self.mdp, self.form, self.seed = mdp, standard_form(mdp, caller), as_count(seed, "seed", least=0)
        self.model = mdp if mdp.sense == "max" else mdp.replace(sense="max", rewards=-mdp.rewards)
        self.nodes, self.exact = Nodes(), ExactModel(self.form)
        self.discount, self.leaks = self.exact.discount, leaks(self.form)
        self.n_states = mdp.n_states - self.form.has_end
        self.remembered: dict[Hashable, Any] = {}
        self.policy_value = lru_cache(_KEPT_VALUES)(partial(_policy_value, self.form.rows))
        self._solve()

        rows, discount = self.form.rows, mdp.discount
        self.horizon = horizon = 1 / (1 - discount) if discount < 1 else 1.0
        # The unit covers v* and the usual start, max r / (1 - λ). A huge penalty that is avoided is ignored.
        size = max(np.abs(self.optimum).max(), horizon * abs(rows.rewards.max()))
        self.unit = float(size or np.abs(rows.rewards).max() or 1.0)
        own = np.maximum(np.abs(self.optimum), np.abs(rows.best_rewards[: self.n_states]))
        self.scales = np.where(own > 0, own, own[own > 0].min(initial=self.unit))

        leaving = 1 - discount * self.exact.stay  # a Jacobi backup divides by this
        self.noise = 4 * rows.noise(1.0)
        self.accuracy = 1e-9 + 16 * self.noise * max(horizon, 1 / leaving[leaving > 0].min(initial=1.0))
        self.rounding = rounding_at(self.discount)

    def _solve(self) -> None:
        self.optimum: Vector = np.zeros(self.n_states)
        self.optimum_error, self.reference = np.zeros(len(self.optimum)), None
        try:
            self._solution = found = best_effort(self.model, reference_solution)
        except InvalidModel:  # the total reward is undefined, but W and the backups are not
            return
        self.optimum = np.where(finite := np.isfinite(found.value), found.value, 0.0)[: self.n_states]
        if finite.all():
            self.optimum_error, self.reference = (found.upper - found.lower)[: self.n_states], found.method

    @property
    def solved(self) -> bool:
        return self.reference is not None

    @property
    def is_small(self) -> bool:
        sizes = self.mdp.n_states, self.mdp.n_pairs, self.mdp.n_states * self.form.rows.width
        return bool(np.less_equal(sizes, _SMALL if self.mdp.discount < 1 else _SMALL_UNDISCOUNTED).all())

    @cached_property
    def exact_optimum(self) -> Fractions | None:
        """v* in fractions, unless it is infinite or the model is large."""
        if not (self.solved and self.is_small):
            return None
        if self.discount < 1:  # the LP's basis is a policy, and is optimal unless floats missed a near tie
            chosen = self.form.policy_in(self._solution.policy)[: self.n_states].tolist()
            v = self.exact.value_of(map(self.exact.action, chosen))
            if (self.exact.backup(v) == v).all():
                return v
        try:
            return int(self.form.sign) * fractions(solve_exact(self.mdp).value[: self.n_states])
        except (InvalidArgument, InvalidModel):
            return None
