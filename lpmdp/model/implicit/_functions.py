"""Calling the functions of an implicit model, and checking what they return."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, as_floats
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.model._dynamics import (
    Move,
    Pairs,
    UnlistedDynamics,
    as_actions,
    as_states,
    batches,
    is_whole,
    name_state,
)
from lpmdp.model.checks._validation import SUM_TOLERANCE


class Outcomes(NamedTuple):
    """What one action leads to from n states."""

    successors: Indices  # (n, k, d)
    probabilities: Vector  # (n, k)
    rewards: Vector  # (n,), in the user's sign


@dataclass(eq=False)
class ImplicitDynamics(UnlistedDynamics):
    """Dynamics whose actions count from 0, and whose outcomes come from a user's functions.

    The user's functions get copies of the states, so it does no harm if they write to them.
    """

    outcomes: Callable[[Indices, int], Any]
    n_actions: int
    discount: float
    sense: str
    available: Callable[[Indices, int], Any] | None = None
    width: int | None = None  # the numbers in a state, once a sample has shown that

    def states_in(self, given: Any, name: str, empty: bool = False) -> Indices:
        states = as_states(given, name, self.width == 1, empty)
        if len(states) and self.width not in (None, states.shape[1]):
            raise InvalidArgument(
                f"{name} must have shape (n, {self.width}), as the samples do, not {np.shape(given)}"
            )
        return states

    def actions_in(self, given: Any, states: Indices) -> Indices:
        return as_actions(given, len(states), self.n_actions, states.__getitem__)

    def draw(self, states: Indices, actions: Indices, uniforms: Vector) -> Move:
        from lpmdp.model.implicit._kernels import pick

        arrivals, rewards = np.empty_like(states), np.empty(len(states))
        for action in np.flatnonzero(np.bincount(actions)).tolist():
            where = np.flatnonzero(actions == action)
            here = states.take(where, axis=0)
            if self.available is not None and not (allowed := self._allowed(here, action)).all():
                state = here[allowed.argmin()]
                others = next(self.pairs(state[None])).actions.tolist()
                raise InvalidArgument(
                    f"the policy takes {_name_pair(state, action)}, which is not available; "
                    f"that state has {others}"
                )
            successors, probabilities, rewards[where] = self._checked(here, action)
            arrivals[where] = successors[np.arange(len(where)), pick(probabilities, uniforms[where, 0])]
        return Move(arrivals, rewards, self.discount)

    def pairs(self, states: Indices) -> Iterator[Pairs]:
        for first, batch in batches(states):
            allowed = np.column_stack([self._allowed(batch, action) for action in range(self.n_actions)])
            if not (acting := allowed.any(axis=1)).all():
                raise InvalidModel(
                    f"{name_state(batch[acting.argmin()])} has no available action; "
                    "give a terminal state one that stays there and earns 0"
                )
            owners, actions = allowed.nonzero()
            found = [
                (own, self._checked(batch.take(owners[own], axis=0), action))
                for action in range(self.n_actions)
                if len(own := (actions == action).nonzero()[0])
            ]
            shape = len(owners), max(outcomes.probabilities.shape[1] for _, outcomes in found)
            successors = np.empty((*shape, states.shape[1]), np.int64)
            chances, rewards = np.zeros(shape), np.empty(len(owners))
            for own, outcomes in found:
                k = outcomes.probabilities.shape[1]
                successors[own, :k], chances[own, :k], rewards[own] = outcomes
            rows, places = chances.nonzero()
            widths, kept = np.bincount(rows), rows * shape[1] + places
            probabilities = chances.take(kept)
            probabilities /= np.bincount(rows, probabilities)[rows]
            successors = successors.reshape(chances.size, -1).take(kept, axis=0)
            yield Pairs(first + owners, actions, rewards, widths, probabilities, successors)

    def _allowed(self, states: Indices, action: int) -> NDArray[np.bool_]:
        if self.available is None:
            return np.ones(len(states), bool)
        allowed = np.asarray(self.available(states.copy(), action))
        if allowed.shape != (len(states),) or allowed.dtype != bool:
            raise InvalidModel(
                f"for states of shape {states.shape} and action {action}, available must return booleans "
                f"of shape ({len(states)},), not {allowed.dtype} of shape {allowed.shape}"
            )
        return allowed

    def _checked(self, states: Indices, action: int) -> Outcomes:
        from lpmdp.model.implicit._kernels import first_fault

        successors, probabilities, rewards = _arrays(self.outcomes(states.copy(), action), states, action)
        if (n := first_fault(probabilities, rewards, SUM_TOLERANCE)) >= 0:
            raise InvalidModel(_fault(_name_pair(states[n], action), probabilities[n], rewards[n]))
        if successors.dtype.kind == "f":
            successors = np.where(probabilities[:, :, None] > 0, successors, 0.0)
            if not (whole := is_whole(successors).all(axis=2)).all():
                n, k = np.argwhere(~whole)[0]
                raise InvalidModel(
                    f"{_name_pair(states[n], action)} leads to {tuple(successors[n, k].tolist())}; "
                    "a state must be whole numbers"
                )
        return Outcomes(successors.astype(np.int64, copy=False), probabilities, rewards)


def _name_pair(state: Indices, action: int) -> str:
    return f"{name_state(state)}, action {action}"


def _arrays(returned: Any, states: Indices, action: int) -> tuple[NDArray[Any], Vector, Vector]:
    """The three arrays that `outcomes` returned, if they have the right shapes."""
    if not isinstance(returned, tuple | list) or len(returned) != 3:
        raise InvalidModel("outcomes must return three arrays: successors, probabilities and rewards")
    (n, d), successors = states.shape, returned[0]
    if not (isinstance(successors, np.ndarray) and successors.dtype.kind in "biu"):
        successors = as_floats(successors, "the successors", InvalidModel)
    probabilities = as_floats(returned[1], "the probabilities", InvalidModel)
    rewards = as_floats(returned[2], "the rewards", InvalidModel)
    k = successors.shape[1] if successors.ndim == 3 else "k"
    shapes = {"successors": (n, k, d), "probabilities": (n, k), "rewards": (n,)}
    for (name, shape), array in zip(shapes.items(), (successors, probabilities, rewards), strict=True):
        if array.shape != shape:
            wanted = str(shape).replace("'", "")
            raise InvalidModel(
                f"for states of shape {states.shape} and action {action}, "
                f"outcomes must return {name} of shape {wanted}, not {array.shape}"
            )
    return successors, probabilities, rewards


def _fault(pair: str, probabilities: Vector, reward: float) -> str:
    if not (sound := probabilities >= 0).all():
        return f"{pair} has probability {probabilities[sound.argmin()]}; probabilities lie from 0 to 1"
    if not np.isfinite(reward):
        return f"{pair} has reward {reward}; rewards must be finite, and `available` rules an action out"
    return f"the probabilities of {pair} sum to {probabilities.sum():.7g}, not 1"
