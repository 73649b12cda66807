"""What every model that can be simulated has: a way to draw the next states of many runs at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, as_floats
from lpmdp.errors import InvalidArgument

# From states, a row each, to actions as `Dynamics.draw` takes them.
Rule: TypeAlias = Callable[[Indices], Indices]

_BATCH = 2**14  # states, so that memory does not grow with their number
_SHOWN = 20  # the numbers of a state, in a message


class Move(NamedTuple):
    """One step of n runs."""

    states: Indices  # (n, d): where they arrive
    rewards: Vector  # (n,), in the user's sign
    discounts: float | Vector  # of everything after this step


class Pairs(NamedTuple):
    """The available pairs of some states, grouped by state, with their outcomes of positive probability."""

    owners: Indices  # (pairs,): the place of each pair's state among those given
    actions: Indices  # one for each pair, as `Dynamics.draw` takes them
    rewards: Vector  # (pairs,), in the user's sign
    widths: Indices  # (pairs,): how many outcomes each pair has
    probabilities: Vector  # (outcomes,): those of the first pair, then of the second, and so on
    successors: Indices  # (outcomes, d), with repeats

    def matrix(self, n_states: int) -> sp.csr_array:
        """The transitions, once each successor has been replaced by its position."""
        begins = np.append(0, self.widths.cumsum())
        return sp.csr_array((self.probabilities, self.successors, begins), shape=(len(self.owners), n_states))

    @staticmethod
    def joined(parts: list[Pairs]) -> Pairs:
        return Pairs._make(map(np.concatenate, zip(*parts, strict=True)))


class Dynamics(ABC):
    """How a model moves. States are the rows of an (n, d) array of int64."""

    discount: float  # the greatest, where it varies
    sense: str
    n_uniforms: int = 1  # the random numbers that one step of one run takes

    def states_out(self, states: Indices) -> Any:
        """A new array of the states as a caller's policy sees them."""
        return states.copy()

    @abstractmethod
    def actions_in(self, given: Any, states: Indices) -> Indices:
        """The actions that a caller's policy gave for these states, checked, as `draw` takes them."""

    @abstractmethod
    def draw(self, states: Indices, actions: Indices, uniforms: Vector) -> Move:
        """One step from each state. The (n, n_uniforms) numbers from 0 to 1 are all of its randomness."""

    def rule(self, policy: Callable[[Any], Any]) -> Rule:
        """A caller's function of states, with a check of what it returns."""
        return lambda states: self.actions_in(policy(self.states_out(states)), states)

    def run(self, rule: Rule, states: Indices, rng: np.random.Generator) -> Iterator[Move]:
        """The endless steps of one run from each of the states.

        Every step takes as many random numbers, so two rules with generators of one seed get the same luck.
        """
        while True:
            move = self.draw(states, rule(states), rng.random((len(states), self.n_uniforms)))
            yield move
            states = move.states


class UnlistedDynamics(Dynamics):
    """The dynamics of a model that has no rows, but can list those of any states on demand."""

    action_shape: tuple[int, ...] = ()  # of one action, as `draw` takes it

    @abstractmethod
    def states_in(self, given: Any, name: str, empty: bool = False) -> Indices:
        """A new array of a caller's states, of which there must be one at least, unless `empty` is set."""

    @abstractmethod
    def pairs(self, states: Indices) -> Iterator[Pairs]:
        """The rows of these states, as a listed model would have them, in batches of whole states."""

    def actions_out(self, actions: Indices) -> NDArray[Any]:
        """The inverse of `actions_in`."""
        return actions


class RowFinder:
    """Finds rows by their state and their action's id or name."""

    def __init__(self, states: Indices, actions: NDArray[Any]) -> None:
        self.code = {action: code for code, action in enumerate(dict.fromkeys(actions.tolist()))}
        keys = self._keys(states, actions)
        self.order = np.argsort(keys)
        self.keys = keys[self.order]

    def rows(self, states: Indices, actions: NDArray[Any]) -> Indices:
        """The row of each pair, or -1 where there is none."""
        keys = self._keys(states, actions)
        places = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.order[places], -1)

    def _keys(self, states: Indices, actions: NDArray[Any]) -> Indices:
        unknown = len(self.code)
        if actions.dtype == object:
            names, which = actions, np.arange(len(actions))
        else:
            names, which = np.unique(actions, return_inverse=True)
        try:
            codes = np.array([self.code.get(name, unknown) for name in names.tolist()], np.int64)
        except TypeError as cause:
            raise InvalidArgument(f"a policy must return the ids or names of actions: {cause}") from None
        return states * (unknown + 1) + codes[which]


def batches(states: Indices) -> Iterator[tuple[int, Indices]]:
    """The states in batches, each with the place of its first."""
    return ((first, states[first : first + _BATCH]) for first in range(0, len(states), _BATCH))


def name_state(state: Indices) -> str:
    """The words for a state in a message."""
    text = str(tuple(state[:_SHOWN].tolist()))
    return f"state {text if len(state) <= _SHOWN else text[:-1] + ', ...)'}"


def as_states(given: Any, name: str, scalars: bool = False, empty: bool = False) -> Indices:
    """A new (n, d) array. A flat list is one state, or with `scalars`, states of one number each."""
    states = as_whole_numbers(given, name)
    if empty and states.shape[:1] == (0,):
        return np.empty((0, 1), np.int64)
    if states.ndim > 2 or not states.size:
        raise InvalidArgument(
            f"{name} must be one state, or an array with a state in each row, not of shape {states.shape}"
        )
    return np.array(states[:, None] if scalars and states.ndim == 1 else states, order="C", ndmin=2)


def as_actions(given: Any, count: int, n_actions: int, state: Callable[[int], Indices]) -> Indices:
    """A policy's actions in `count` states, which count from 0. ``state(n)`` is needed only for an error."""
    actions = as_whole_numbers(given, "a policy's actions")
    if actions.shape != (count,):
        raise InvalidArgument(
            f"a policy must return one action for each of the {count:,} states, not the shape {actions.shape}"
        )
    if (outside := (actions < 0) | (actions >= n_actions)).any():
        n = int(outside.argmax())
        raise InvalidArgument(
            f"the policy takes {name_state(state(n))}, action {actions[n]}, "
            f"but the actions are 0 to {n_actions - 1}"
        )
    return actions


def as_whole_numbers(given: Any, name: str) -> Indices:
    """An array of int64, which may be the caller's own. Booleans and floats such as 2.0 count."""
    try:
        array = np.asarray(given)
        if array.dtype == object:  # such as a listed model's `state_names`, which holds tuples
            array = np.array(array.tolist())
    except ValueError as cause:
        raise InvalidArgument(f"{name} must be a regular array of whole numbers: {cause}") from None
    if array.dtype.kind not in "biu":
        array = as_floats(array, name)
        if not (whole := is_whole(array)).all():
            raise InvalidArgument(f"{name} must be whole numbers, but one is {array[~whole][0]}")
    return array.astype(np.int64, copy=False)


def is_whole(numbers: Vector) -> Any:
    return (numbers == np.rint(numbers)) & (np.abs(numbers) < 2.0**63)


def distinct_states(states: Indices) -> tuple[Indices, Indices]:
    """The different rows in order of first appearance, and the place of each given row among them."""
    least = states.min(axis=0)
    sizes = states.max(axis=0).astype(float) - least + 1
    keys: Any
    if np.log2(sizes).sum() < 52:  # one integer for each row sorts several times as fast as its bytes
        keys = (states - least) @ np.cumprod([1, *sizes[:-1]]).astype(np.int64)
    else:
        keys = np.ascontiguousarray(states).view(f"V{states.itemsize * states.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return states[first[order]], place[inverse]
