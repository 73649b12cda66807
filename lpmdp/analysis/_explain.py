"""The optimal decision in each state, and how firm it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, as_count
from lpmdp._base.by_state import least_by_state
from lpmdp._base.display import Table, best, counted
from lpmdp._base.results import Result
from lpmdp.analysis._chain import chain
from lpmdp.analysis._optimum import Optimum
from lpmdp.analysis._policy import FollowedPolicy
from lpmdp.analysis._reward_range import reward_moves
from lpmdp.analysis._sensitivity import ALL_RANGES
from lpmdp.formulations import initial_distribution
from lpmdp.model import MDP, Captions, require_model

_RANGED = 5  # the leading states of a large model, whose chosen rewards get a range
_NEAREST = 5


class RewardChange(NamedTuple):
    """The policy stops being optimal once the `reward` of this `state` and `action` passes `threshold`.

    Attributes
    ----------
    state, action
        The pair, by its names.
    reward, threshold : float
        Its reward or cost now, and the one at which the policy would change.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.analysis.explain(lpmdp.MDP([[1], [1]], [5, 3], [0, 0], 0.5)).nearest[0]
    RewardChange(state=0, action=0, reward=5.0, threshold=3.0)
    """

    state: Any
    action: Any
    reward: float
    threshold: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Result):
    """The optimal decision in each state, in the model's own units, signs and names.

    Attributes
    ----------
    states, value, policy : (S,) arrays
        The state names, v* and the best actions.
    runner_up : (S,) array of action ids or names
        The next best action, or None where there is no choice.
    regret : (S,) array
        What taking the runner-up once loses. It is 0 for a tie, and NaN where there is no choice.
    share : (S,) array
        The share of the discounted time, or of the time until the end, that is spent in each state. If the
        process may never end at discount 1, it is the long-run share.
    reward_range : (S, 2) array
        Where the best action's reward may lie with the policy still optimal. With over 3,000 states, only
        the first five `leading_states` have one, and the others have NaN.
    nearest : tuple of RewardChange
        The five smallest changes in one reward, ties aside, that would change the policy.
    discount, sense
        Those of the model.
    captions
        What tables and figures print for the states and actions.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.analysis.explain(lpmdp.MDP([[1], [1]], [5, 3], [0, 0], 0.5)).regret.tolist()
    [2.0]
    """

    states: NDArray[Any]
    value: Vector
    policy: NDArray[Any]
    runner_up: NDArray[Any]
    regret: Vector
    share: Vector
    reward_range: Vector
    nearest: tuple[RewardChange, ...]
    discount: float
    sense: str
    captions: Captions
    _shown: int

    _omitted = ("captions",)

    def leading_states(self, count: int | None = None) -> Indices:
        """The positions of the `count` most visited states. Those that have a choice of actions come first.

        Parameters
        ----------
        count : int, optional
            By default the `top` that `explain` was given.

        Returns
        -------
        array of int

        Examples
        --------
        >>> import lpmdp
        >>> lpmdp.analysis.explain(lpmdp.examples.forest()).leading_states(1).tolist()
        [2]
        """
        return _leading(self.share, ~np.isnan(self.regret))[
            : self._shown if count is None else as_count(count, "count")
        ]

    def _data(self) -> dict[str, Any]:
        return super()._data() | {"nearest": [change._asdict() for change in self.nearest]}

    def _table(self) -> Table:
        state, action = self.captions.state, self.captions.action
        quantity, count = "reward" if self.sense == "max" else "cost", len(self.states)

        def row(i: int) -> list[object]:
            second = self.runner_up[i]
            actions = action(self.policy.item(i)), None if second is None else action(second)
            numbers = self.regret[i], self.share[i], self.value[i], *self.reward_range[i]
            return [
                state(self.states.item(i)),
                *actions,
                *(None if np.isnan(x) else f"{x:.6g}" for x in numbers),
            ]

        shown, notes = list(range(count)), []
        if count > self._shown:
            shown = self.leading_states().tolist()
            notes.append(
                f"These are {len(shown):,} of {count:,} states: the most visited, with choices first."
            )
        if ties := int((self.regret == 0).sum()):
            notes.append(f"The best action is tied in {counted(ties, 'state')}.")
        if self.nearest:
            partly = f", with best actions counted in the first {_RANGED} states" * (count > ALL_RANGES)
            notes.append(f"The {quantity}s nearest to changing the policy{partly}:")
        for change in self.nearest:
            move = change.threshold - change.reward
            notes.append(
                f"  state {state(change.state)}, action {action(change.action)}: {change.reward:.6g} "
                f"would have to {'rise' if move > 0 else 'fall'} by {abs(move):.4g}"
            )
        return Table(
            f"The {best(self.sense)} at discount {self.discount:.15g}",
            ("state", "action", "runner-up", "regret", "share of time", "value", f"{quantity} from", "to"),
            [row(i) for i in shown],
            notes,
            left=(0, 1, 2),
        )


def _leading(share: Vector, choosing: NDArray[np.bool_]) -> Indices:
    return np.lexsort((-share, ~choosing))


def explain(
    mdp: MDP, initial: Any = None, *, until: Any = None, terminal: Any = None, top: int = 20
) -> Explanation:
    """For each state the best action, the runner-up and its regret, the share of time, and how firm that is.

    Parameters
    ----------
    mdp : MDP
    initial : (S,) weights, a mapping from states to them, or one state or label, optional
        Where the process starts, for the share of time. By default all states are equally likely.
    until : a label, a list of labels or positions, or a mask, optional
        Count rewards and time only until one of these states is reached, as for `solve`.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        The value of arriving in each state of `until`, as for `solve`.
    top : int
        The most states that the table and the figure show. They are the most visited of those with a choice.

    Returns
    -------
    Explanation

    Examples
    --------
    >>> import lpmdp
    >>> machine = lpmdp.MDP([[0.9, 0.1], [0, 1], [1, 0]], [0, 4, 10], [0, 1, 1], 0.9, "min")
    >>> found = lpmdp.analysis.explain(machine, initial=0)
    >>> found.policy.tolist(), found.runner_up.tolist(), found.share.round(3).tolist()
    ([0, 1], [None, 0], [0.917, 0.083])
    """
    require_model(mdp, "explain")
    top, weights = as_count(top, "top"), initial_distribution(mdp, initial, "initial")
    optimum = Optimum(mdp, until, terminal, "explain")
    part, rows, choice = optimum.part, optimum.rows, optimum.choice
    form, policy = part.form, part.form.policy_out(choice)

    visits = FollowedPolicy(mdp, policy, None, part.targets, None, "explain").visits(weights)
    if np.isinf(visits).any():
        visits = chain(mdp, policy, until=part.targets).stationary(weights)
    elif form.has_end:
        visits[-1] = 0
    share = visits / (visits.sum() or 1.0)

    chosen = np.zeros(mdp.n_pairs, bool)
    chosen[choice] = True
    ranks = np.where(chosen, np.inf, np.minimum(optimum.regret, np.finfo(float).max))
    second = least_by_state(ranks, rows.starts)[1]
    choosing = (np.diff(rows.starts) > 1) & ~part.targets

    ranged = ~chosen
    ranged[choice[_leading(share, choosing)[: _RANGED if mdp.n_states > ALL_RANGES else None]]] = True
    moves = np.full((mdp.n_pairs, 2), np.nan)
    moves[ranged] = np.column_stack(reward_moves(optimum, np.flatnonzero(ranged)))
    with np.errstate(invalid="ignore"):  # the reward of a dead end is infinite
        ends = rows.rewards[:, None] + moves
    sizes = np.where(moves == 0, np.nan, np.abs(moves)).ravel()
    places = [divmod(int(n), 2) for n in np.argsort(sizes, kind="stable")[:_NEAREST] if sizes[n] < np.inf]
    return Explanation(
        states=form.state_names,
        value=form.values_out(optimum.value + part.infinite),
        policy=policy,
        runner_up=np.where(choosing, form.policy_out(second).astype(object), None),  # type: ignore[call-overload]
        regret=np.where(choosing, optimum.regret[second], np.nan),
        share=share,
        reward_range=np.column_stack(form.bounds_out(*ends[choice].T)),
        nearest=tuple(
            RewardChange(
                form.state_names.item(rows.states[k]),
                form.actions_out(np.array([k])).item(),
                *form.values_out(np.array([rows.rewards[k], ends[k, side]])).tolist(),
            )
            for k, side in places
        ),
        discount=rows.discount,
        sense=mdp.sense,
        captions=form.captions,
        _shown=top,
    )
