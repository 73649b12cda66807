"""A breadth-first search of the states that a transition function can reach."""

import dataclasses
import math
import reprlib
import sys
from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Vector, as_count
from lpmdp.errors import InvalidModel
from lpmdp.model.form._exact import ExactInputs, exact_mean, meant_fraction

Outcomes: TypeAlias = Iterable[tuple[float, Hashable, float]]
Step: TypeAlias = Callable[[Any], Mapping[Any, Outcomes] | None]

MAX_STATES = 1_000_000
MAX_TRANSITIONS = 20_000_000
ANY_SIZE = 2**62  # in effect no limit, for a table that is in memory already

# If states grow, as histories do, they can fill memory before `max_states` is reached. So their total size
# is limited too.
_BYTES_A_STATE = 256
_SAMPLE = 16  # beyond the first states, only one in so many is measured

_EXACT = frozenset([Fraction, Decimal])
_SHAPE = "{action: [(probability, next_state, reward), ...]}"


def choices(step: Step, state: Hashable) -> Mapping[Any, Outcomes]:
    """The outcomes of each of a state's actions. A terminal state stays put under the action None."""
    found = step(state)
    if found is not None and not isinstance(found, Mapping):
        raise InvalidModel(f"step({state!r}) must return {_SHAPE}, not a {type(found).__name__}")
    return found or {None: [(1.0, state, 0.0)]}


def checked_outcomes(
    state: Hashable, action: Hashable, outcomes: Any, originals: list[Any] | None = None
) -> Iterator[tuple[float, Hashable, float]]:
    """The outcomes with floats for numbers. `originals` receives them as they were given."""
    if not isinstance(outcomes, Iterable):
        raise InvalidModel(
            f"state {state!r}, action {action!r} gives {outcomes!r}; step must return {_SHAPE}"
        )
    for outcome in outcomes:
        try:
            probability, target, reward = outcome
            hash(target)
            checked = float(probability), target, float(reward)
        except (TypeError, ValueError):
            raise InvalidModel(
                f"state {state!r}, action {action!r} has the outcome {outcome!r}; "
                "each must be (probability, next_state, reward), with a hashable state"
            ) from None
        if originals is not None:
            originals.append((probability, target, reward))
        yield checked


def _footprint(state: Hashable, most: int) -> int:
    """Roughly the bytes of a state and its parts. Counting stops once it is past `most`."""
    total, waiting = 0, [state]
    while waiting and total <= most:
        total += sys.getsizeof(part := waiting.pop())
        if isinstance(part, tuple | frozenset):
            waiting.extend(item for item in part if not (isinstance(item, int) and -256 <= item <= 256))
        elif dataclasses.is_dataclass(part) and not isinstance(part, type):
            fields = dataclasses.fields(part)
            waiting.extend(getattr(part, field.name) for field in fields if field.compare)
    return total


def _brief(state: Hashable) -> str:
    try:
        return reprlib.repr(state)
    except ValueError:  # Python refuses to spell out a vast integer
        return "a vast number"


class Search:
    """The states that a breadth-first search has found, in order. It goes on while `names` grows."""

    def __init__(self, max_states: int) -> None:
        self.max_states = as_count(max_states, "max_states")
        self.names: list[Hashable] = []
        self.position: dict[Hashable, int] = {}
        self._room = _BYTES_A_STATE * max(self.max_states, MAX_STATES)

    def find(self, state: Hashable) -> int:
        """The position of a state, which is added if it is new."""
        known = self.position.get(state)
        return self.add(state) if known is None else known

    def add(self, state: Hashable) -> int:
        count = len(self.names)
        if count < 1024 or not count % _SAMPLE:
            self._room -= _footprint(state, self._room) * (1 if count < 1024 else _SAMPLE)
            if self._room < 0:
                raise InvalidModel(
                    f"the first {count + 1:,} states are too large to keep, such as {_brief(state)}; "
                    "stop them from growing, or raise max_states"
                )
        if count == self.max_states:
            raise InvalidModel(
                f"more than {count:,} states can be reached, such as {_brief(state)}; "
                "bound the state space, or raise max_states"
            )
        self.position[state] = count
        self.names.append(state)
        return count


def explore(
    step: Step,
    initial_states: Iterable[Hashable],
    sign: float,
    max_states: int = ANY_SIZE,
    max_transitions: int = ANY_SIZE,
    substochastic: bool = False,
) -> dict[str, Any]:
    """The arguments of the model's constructor."""
    search = Search(max_states)
    names, position, add, max_states = search.names, search.position, search.add, search.max_states
    remaining = as_count(max_transitions, "max_transitions")
    longest = max(remaining, MAX_TRANSITIONS) // 10  # the most outcomes that one action may list

    def too_many(state: Hashable) -> InvalidModel:
        what = f"{max_transitions:,} transitions" if remaining < 0 else f"{longest:,} outcomes of one action"
        return InvalidModel(
            f"the model has more than {what}, at state {_brief(state)}; bound it, or raise max_transitions"
        )

    if isinstance(initial_states, str) or not isinstance(initial_states, Iterable):
        raise InvalidModel(f"initial_states must be a list of states, such as [{initial_states!r}]")
    for count, state in enumerate(initial_states):
        if count > max(max_states, MAX_STATES):
            raise InvalidModel(f"initial_states has over {count - 1:,} entries; end it, or raise max_states")
        if not isinstance(state, Hashable):
            raise InvalidModel(f"states must be hashable, such as tuples, but one is {state!r}")
        search.find(state)
    if not (n_initial := len(names)):
        raise InvalidModel("initial_states is empty")

    data, columns, ends = array("d"), array("i"), array("q", [0])
    rewards, states, actions = array("d"), array("q"), []
    exact = ExactInputs()
    for i, state in enumerate(names):  # the list grows as states are found
        for action, outcomes in choices(step, state).items():
            mass = earned = 0.0
            originals: list[Any] = []
            known, before = len(names), remaining
            floor = max(0, remaining - longest)
            for probability, target, reward in checked_outcomes(state, action, outcomes, originals):
                if (remaining := remaining - 1) < floor:
                    raise too_many(state)
                if probability:
                    column = position.get(target)
                    columns.append(add(target) if column is None else column)
                    data.append(probability)
                    mass += probability
                    earned += probability * reward
            if remaining == before and not substochastic:
                raise InvalidModel(
                    f"state {state!r}, action {action!r} has no successor; "
                    "if the action is unavailable, leave it out"
                )
            if earned == -sign * np.inf:  # unavailable, so it leads nowhere new
                del data[ends[-1] :], columns[ends[-1] :]
                while len(names) > known:
                    del position[names.pop()]
            elif math.isfinite(earned) and _has_exact_numbers(originals):
                _keep_exact(exact, len(rewards), originals, position, substochastic)
            ends.append(len(data))
            rewards.append(earned / mass if mass and not substochastic else earned)
            states.append(i)
            actions.append(action)
    arrays = (np.asarray(data), np.asarray(columns), np.asarray(ends))
    return {
        "transitions": sp.csr_array(arrays, shape=(len(states), len(names))),
        "rewards": rewards,
        "states": states,
        "actions": actions,
        "state_names": names,
        "labels": {"init": np.arange(n_initial)},
        "features": numeric_features(names),
        "substochastic": substochastic,
        "exact": exact if exact.rewards else None,
    }


def _has_exact_numbers(outcomes: list[Any]) -> bool:
    for probability, _, reward in outcomes:
        if (
            type(probability) in _EXACT
            or type(reward) in _EXACT
            or (type(reward) is int and abs(reward) > 2**53)
        ):
            return True
    return False


def _keep_exact(
    exact: ExactInputs, row: int, outcomes: list[Any], position: dict[Hashable, int], substochastic: bool
) -> None:
    chances: dict[int, Fraction] = {}
    for probability, target, _ in outcomes:
        if float(probability):
            chances[position[target]] = chances.get(position[target], 0) + meant_fraction(probability)
    exact.transitions[row] = chances
    exact.rewards[row] = exact_mean([(p, reward) for p, _, reward in outcomes], not substochastic)


def numeric_features(names: list[Hashable]) -> Vector | None:
    """The names as a table, if they are all numbers or all tuples of as many numbers."""
    first = names[0]
    if not all(
        isinstance(part, int | float | np.number) for part in (first if isinstance(first, tuple) else [first])
    ):
        return None
    try:
        table = np.array(names)
    except ValueError:
        return None
    usable = table.dtype.kind in "biuf" and table.size and np.isfinite(table).all()
    return table.astype(np.float64).reshape(len(names), -1) if usable else None
