"""What the wrappers of a Gymnasium environment do to its table. Each is applied, or refused by name."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import getattr_static
from itertools import starmap
from numbers import Integral, Number
from typing import Any, TypeAlias

import numpy as np

from lpmdp._base.notices import notice
from lpmdp.errors import InvalidModel

# The (probability, next state, reward, terminated) of each state and action.
Table: TypeAlias = dict[Any, dict[Any, list[tuple[float, Any, float, bool]]]]

# Gymnasium's own classes whose `step` changes no observation, action or reward.
_NEUTRAL = {
    *("Wrapper", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "AutoResetWrapper"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
}
_TRIALS = 100  # a wrapper is called at least this often, to see that it is not random and has no memory


def with_outcomes(table: Table, changed: Callable[..., Any]) -> dict[Any, dict[Any, list[Any]]]:
    """The table with ``changed(probability, next_state, reward, terminated)`` for each outcome, in order."""
    return {
        state: {action: list(starmap(changed, listed)) for action, listed in actions.items()}
        for state, actions in table.items()
    }


def holder_and_wrappers(env: Any) -> tuple[Any, list[Any]]:
    """The outermost layer that has a table of its own, and the wrappers around it, innermost first."""
    layers = [env]
    while (inner := getattr_static(layers[-1], "env", None)) is not None and inner not in layers:
        layers.append(layers[-1].env)
    if len(layers) == 1 and getattr(env, "unwrapped", env) is not env:
        layers.append(env.unwrapped)
    # Older wrappers pass on any attribute of what they wrap, so only a layer's own attributes count.
    tables = [layer.P if getattr_static(layer, "P", None) is not None else None for layer in layers]
    held: list[Any] = [
        table for table in tables if isinstance(table, dict | list | tuple) or hasattr(table, "items")
    ]
    if not held or not len(held[0]):
        raise InvalidModel(
            f"{type(layers[-1]).__name__} has no transition table P; pass an environment such as "
            "gymnasium.make('FrozenLake-v1'), or describe yours to MDP.from_function"
        )
    # A wrapper's P may just be that of a layer inside it, so we take the innermost layer with this table.
    depth = max(i for i, table in enumerate(tables) if table is held[0])
    return layers[depth], layers[:depth][::-1]


def through_wrappers(table: Table, holder: Any, wrappers: list[Any]) -> tuple[Table, dict[Any, Any]]:
    """The table as the agent meets it, and the number that each state has in it."""
    seen = {state: state for state in table}
    observer = None
    for wrapper in wrappers:
        kind = _kind(wrapper)
        if kind == "RewardWrapper":
            table = _with_rewards(table, wrapper, holder)
        elif kind == "ActionWrapper":
            table = _with_actions(table, wrapper, holder)
        elif kind == "ObservationWrapper":
            calls = [(observation, state, None) for state, observation in seen.items()]
            seen, observer = (
                dict(zip(seen, _results(wrapper, "observation", holder, calls), strict=True)),
                wrapper,
            )
        elif kind not in _NEUTRAL:
            raise _refusal(wrapper, "has a step of its own, which may change what the table P says")
    return _renumbered(table, seen, observer)


def _kind(wrapper: Any) -> str | None:
    """The name of the class of Gymnasium whose `step` this wrapper runs, if it runs one of those."""
    owner = next((kind for kind in type(wrapper).__mro__ if "step" in vars(kind)), None)
    if owner is None:
        return "Wrapper"
    stock = owner.__module__.split(".")[0] in ("gymnasium", "gym") and "step" not in vars(wrapper)
    return owner.__name__ if stock else None


def _refusal(wrapper: Any, reason: str) -> InvalidModel:
    return InvalidModel(
        f"the wrapper {type(wrapper).__name__} {reason}; pass env.unwrapped for the model without wrappers, "
        "or give the wrapper a table P of its own"
    )


def _with_rewards(table: Table, wrapper: Any, holder: Any) -> Table:
    steps = [(action, listed) for actions in table.values() for action, listed in actions.items()]
    calls = [(r, target, action) for action, listed in steps for _, target, r, _ in listed]
    rewards = iter(_results(wrapper, "reward", holder, calls, float))
    return with_outcomes(table, lambda p, target, _, ends: (p, target, next(rewards), ends))


def _with_actions(table: Table, wrapper: Any, holder: Any) -> Table:
    space = wrapper.action_space
    if not isinstance(getattr(space, "n", None), Integral) or getattr(space, "shape", ()) != ():
        raise _refusal(wrapper, f"has the actions {space}, which are not a Discrete space")
    first = int(getattr(space, "start", 0))
    calls = [
        (action, state, None) for state in table if table[state] for action in range(first, first + space.n)
    ]
    new: Table = {state: {} for state in table}
    for (action, state, _), inner in zip(
        calls, _results(wrapper, "action", holder, calls, _key), strict=True
    ):
        if inner in table[state]:
            new[state][action] = table[state][inner]
        elif not any(inner in actions for actions in table.values()):
            raise _refusal(wrapper, f"turns action {action} into {inner!r}, which is not in the table P")
    return new


def _renumbered(table: Table, seen: dict[Any, Any], observer: Any) -> tuple[Table, dict[Any, Any]]:
    """The table with each state's observation for its number, where observations are numbers."""
    if observer is None:
        return table, seen
    number = {state: _key(observation) for state, observation in seen.items()}
    if len(set(number.values())) < len(number):
        raise _refusal(
            observer, "gives several states the same observation, so the agent cannot tell them apart"
        )
    if not all(isinstance(key, Integral) for key in number.values()):
        notice(
            f"the wrapper {type(observer).__name__} turns each state into an observation that is no number, "
            "so the states keep the numbers that they have in the table P"
        )
        return table, {state: state for state in table}
    table = with_outcomes(table, lambda p, target, r, ends: (p, number.get(target), r, ends))
    return {number[state]: actions for state, actions in table.items()}, number


def _key(item: Any) -> Any:
    """An observation or action as something that can be hashed and compared."""
    if isinstance(item, np.ndarray | np.generic):
        return item.item() if item.ndim == 0 else (item.shape, item.tobytes())
    if isinstance(item, dict):
        return tuple((name, _key(part)) for name, part in item.items())
    return tuple(map(_key, item)) if isinstance(item, list | tuple) else item


def _results(
    wrapper: Any, method: str, holder: Any, calls: list[tuple[Any, Any, Any]], convert: Callable = lambda x: x
) -> list[Any]:
    """The wrapper's method on each (argument, current state, last action), if it is a function of those.

    The calls are made on a copy, in several orders, to find out a wrapper that is random or has a memory.
    """
    twin = copy.copy(wrapper)
    vars(twin).update({name: copy.copy(part) for name, part in vars(twin).items() if _is_container(part)})
    names = {*vars(twin), *(name for kind in type(twin).__mro__ for name in vars(kind))}
    settings = {
        name: part for name in sorted(names) if isinstance(part := getattr_static(twin, name), Number)
    }
    shuffled = np.random.default_rng(0)
    found: dict[int, Any] = {}
    with _restoring(holder):
        for trial in range(2 + _TRIALS // max(len(calls), 1)):
            for k in shuffled.permutation(len(calls)).tolist() if trial else range(len(calls)):
                # A wrapper may look at the state and the action, which the toy environments keep here.
                argument, holder.s, holder.lastaction = calls[k]
                try:
                    result = convert(getattr(twin, method)(argument))
                except Exception as cause:
                    raise _refusal(wrapper, f"fails on the {method} {argument!r} ({cause!r})") from cause
                if _key(found.setdefault(k, result)) != _key(result):
                    raise _refusal(wrapper, f"changes {method}s at random, or by what happened before")
    if changed := [name for name, part in settings.items() if getattr_static(twin, name) is not part]:
        raise _refusal(wrapper, f"has a memory, {changed[0]!r}, which the states of the table P lack")
    return list(found.values())


def _is_container(item: Any) -> bool:
    return isinstance(item, list | dict | set | np.ndarray) or type(item).__name__ in (
        "deque",
        "RunningMeanStd",
    )


@contextmanager
def _restoring(env: Any) -> Iterator[None]:
    """Leave the environment's attributes as they were, and its random numbers too."""
    before = dict(vars(env))
    if before.get("_np_random") is not None:
        env._np_random = copy.deepcopy(env._np_random)
    try:
        yield
    finally:
        vars(env).clear()
        vars(env).update(before)
