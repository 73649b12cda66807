"""How far the data may move before the decision changes, and what a small move is worth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, read_only
from lpmdp._base.display import Table, preview
from lpmdp._base.results import Result
from lpmdp.analysis._discount_path import require_one_discount
from lpmdp.analysis._discount_range import discount_range
from lpmdp.analysis._optimum import Optimum
from lpmdp.analysis._policy import FollowedPolicy
from lpmdp.analysis._reward_range import reward_moves
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import initial_weights
from lpmdp.model import MDP, backup_form, require_model

ALL_RANGES = 3000  # states up to which every reward's range is found without being asked for


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Result):
    """An optimal policy and its sensitivity, in the model's own units, signs and names.

    The ranges and the gradient in the transitions are computed when they are first read. All is for the one
    `policy`: where actions tie, a range may end at the present number, and a gradient is one of several.

    Attributes
    ----------
    policy : (S,) array of action ids or names
    value : (S,) array
        v*, to rounding.
    objective : float
        ``initial @ value``.
    reduced_costs : (pairs,) array
        ``Q* - v*``, as in the dual LP: at most 0 for rewards, at least 0 for costs, and 0 for optimal pairs.
    reward_gradient : (pairs,) array
        The objective's derivative in each reward, which is the pair's occupation.
    pairs : array of int
        The positions of the pairs that `reward_range` covers.

    Examples
    --------
    >>> import lpmdp
    >>> found = lpmdp.analysis.sensitivity(lpmdp.MDP([[1], [1]], [5, 3], [0, 0], 0.75))
    >>> found.reduced_costs.tolist(), found.reward_gradient.tolist()
    ([0.0, -2.0], [4.0, 0.0])
    """

    policy: NDArray[Any]
    value: Vector
    objective: float
    reduced_costs: Vector
    reward_gradient: Vector
    pairs: Indices
    _mdp: MDP
    _optimum: Optimum
    _too_large: bool  # whether the ranges of all pairs would take long, and none were asked for

    _omitted = ("pairs",)

    @cached_property
    def reward_range(self) -> Vector:
        """(len(pairs), 2): the least and greatest value of that one reward at which `policy` is optimal.

        It is NaN in a state of infinite value. At discount 1, where the policy stays for ever at no reward,
        it is [0, 0].
        """
        if self._too_large:
            raise InvalidArgument(
                f"the ranges take a linear solve for each of {self._mdp.n_states:,} states; name some "
                "pairs with sensitivity(mdp, pairs=[...]), or all with pairs=range(mdp.n_pairs)"
            )
        form = self._optimum.part.form
        rows = form.pairs_out(np.arange(self._mdp.n_pairs))[self.pairs]
        down, up = reward_moves(self._optimum, rows)
        rewards = form.rows.rewards[rows]
        with np.errstate(invalid="ignore"):  # the reward of a dead end is infinite
            return read_only(np.column_stack(form.bounds_out(rewards + down, rewards + up)))

    @cached_property
    def discount_range(self) -> tuple[float, float]:
        """The widest interval of discounts around the model's own on which `policy` is optimal.

        An upper end of 1 means every discount below 1. Up to 60 states the ends are roots of exact
        polynomials. A larger model is followed in float64 as far as 1 - 1e-9, by series with bounded
        remainders, and there a loss within the rounding of the values counts as none.
        """
        require_one_discount(self._optimum.part.form, "discount_range")
        if not self._has_discount_range:
            raise InvalidArgument(
                f"at discount {self._mdp.discount:g} this model has no discount_range, since its values need "
                "not be continuous there; discount_path has the policies that are optimal nearby"
            )
        return discount_range(self._optimum)

    @cached_property
    def transition_gradient(self) -> Matrix:
        """(pairs, S): the objective's derivative ``λ * reward_gradient[k] * value[j]`` in each probability.

        Rows must sum to 1, so moving probability from state i to state j is worth entry j less entry i. For a
        sparse model it is sparse, with the entries that the model has, and the formula gives the others.
        """
        form, moves = self._optimum.part.form, self._mdp.transitions
        discounts = self._mdp.discount
        if form.discounts is not None:
            moves, discounts = form.pairs_out(form.undiscounted), form.pairs_out(form.discounts)
        weights = discounts * self.reward_gradient
        if not sp.issparse(moves):
            return read_only(_product(weights[:, None], self.value))
        entries = _product(np.repeat(weights, np.diff(moves.indptr)), self.value[moves.indices])
        return sp.csr_array((entries, moves.indices.copy(), moves.indptr.copy()), moves.shape)

    def _data(self) -> dict[str, Any]:
        ranges = [] if self._too_large else ["pairs", "reward_range"]
        ranges += ["discount_range"] if self._has_discount_range else []
        return super()._data() | {name: getattr(self, name) for name in ranges}

    @property
    def _has_discount_range(self) -> bool:
        part = self._optimum.part
        jumps = self._mdp.discount == 1 or (self._mdp.discount == 0 and part.infinite.any())
        return part.form.discounts is None and not jumps

    def _table(self) -> Table:
        mdp, captions = self._mdp, self._optimum.part.form.captions

        def row(n: int) -> list[object]:
            k = self.pairs[n]
            pair = captions.state(mdp.state_names.item(mdp.states[k])), captions.action(mdp.actions.item(k))
            ends = (None, None) if self._too_large else self.reward_range[n]
            return [*pair, mdp.rewards[k], *ends, self.reduced_costs[k], self.reward_gradient[k]]

        notes = ["Name pairs=[...] for the ranges of their rewards."] if self._too_large else []
        if self._has_discount_range and (mdp.n_states <= ALL_RANGES or "discount_range" in vars(self)):
            notes.append(
                "The policy is optimal for discounts from {:.10g} to {:.10g}.".format(*self.discount_range)
            )
        header = ("state", "action", "reward" if mdp.sense == "max" else "cost", "least", "greatest")
        return Table(
            f"Sensitivity of the optimal policy, whose objective is {self.objective:.10g}",
            (*header, "reduced cost", "gradient"),
            preview(len(self.pairs), row),
            notes,
            left=(0, 1),
        )


def _product(a: Vector, b: Vector) -> Vector:
    """With 0 times infinity as 0."""
    return np.multiply(a, b, out=np.zeros(np.broadcast(a, b).shape), where=(a != 0) & (b != 0))


def sensitivity(
    mdp: MDP, pairs: Any = None, *, initial: Any = None, until: Any = None, terminal: Any = None
) -> Sensitivity:
    """The reduced costs, ranges and gradients of the LP at an optimal policy, without solving an LP.

    Parameters
    ----------
    mdp : MDP
    pairs : positions of pairs, (state, action) tuples, or a mask, optional
        The pairs whose `reward_range` is wanted. Each that the policy takes costs a linear solve. By default
        they are all, but with over 3,000 states they must be named.
    initial : (S,) weights, a mapping from states to them, or one state or label, optional
        The objective is ``initial @ v*``. By default each weight is 1 / S. The ranges do not depend on it.
    until : a label, a list of labels or positions, or a mask, optional
        Count rewards only until one of these states is reached, as for `solve`.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        The value of arriving in each state of `until`, as for `solve`.

    Returns
    -------
    Sensitivity

    Raises
    ------
    InvalidModel
        If the discount is 1 and the total is undefined.

    Examples
    --------
    >>> import lpmdp
    >>> machine = lpmdp.MDP([[0.9, 0.1], [0, 1], [1, 0]], [0, 4, 10], [0, 1, 1], 0.9, "min")
    >>> found = lpmdp.analysis.sensitivity(machine)
    >>> found.reward_range[2].round(4).tolist()  # repair is best while it costs less than 22.95
    [-inf, 22.9474]
    >>> [round(end, 4) for end in found.discount_range]
    [0.6383, 1.0]
    """
    require_model(mdp, "sensitivity")
    asked, weights = _checked_pairs(mdp, pairs), initial_weights(mdp, initial, "initial")
    optimum = Optimum(mdp, until, terminal, "sensitivity")
    form = optimum.part.form
    policy, value = form.policy_out(optimum.choice), form.values_out(optimum.value + optimum.part.infinite)
    followed = FollowedPolicy(mdp, policy, None, optimum.part.targets, None, "sensitivity")
    with np.errstate(invalid="ignore"):  # the start may decide between +inf and -inf
        objective = float(_product(weights, value).sum())
    return Sensitivity(
        policy=policy,
        value=value,
        objective=objective,
        reduced_costs=form.pairs_out(form.values_out(-optimum.regret)),
        reward_gradient=followed.occupation(weights),
        pairs=np.arange(mdp.n_pairs) if asked is None else asked,
        _mdp=mdp,
        _optimum=optimum,
        _too_large=asked is None and mdp.n_states > ALL_RANGES,
    )


def _checked_pairs(mdp: MDP, pairs: Any) -> Indices | None:
    if pairs is None:
        return None
    form = backup_form(mdp, dead_ends=True)
    if isinstance(pairs, Mapping) or hasattr(pairs, "columns"):  # a mask with labels
        return np.flatnonzero(form.by_pair(pairs, "pairs", missing=0.0))
    listed = list(pairs) if np.iterable(pairs) else [pairs]
    if listed and all(isinstance(pair, tuple) and len(pair) == 2 for pair in listed):
        return np.array([_position(mdp, *pair) for pair in listed])
    if len(listed) == mdp.n_pairs and all(isinstance(pair, bool | np.bool_) for pair in listed):
        return np.flatnonzero(form.by_pair(pairs, "pairs"))
    for pair in listed:
        if isinstance(pair, bool) or not isinstance(pair, Integral) or not 0 <= int(pair) < mdp.n_pairs:
            shown = f"a {type(pair).__name__}" if isinstance(pair, Result) else repr(pair)
            raise InvalidArgument(
                f"pairs has {shown}; give positions from 0 to {mdp.n_pairs - 1}, a list of (state, action) "
                f"tuples, or a mask of {mdp.n_pairs} entries"
            )
    return np.array(listed, np.int64)


def _position(mdp: MDP, state: Any, action: Any) -> int:
    for k in np.flatnonzero(mdp.states == mdp.index(state)).tolist():
        if mdp.actions.item(k) == action:
            return k
    raise InvalidArgument(f"pairs has {(state, action)!r}, but that state has no such action")
