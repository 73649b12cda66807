"""Models from the transition tables of Gymnasium's environments."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from lpmdp._base.distributions import exact_probabilities
from lpmdp._base.notices import notice
from lpmdp.errors import InvalidModel
from lpmdp.model.builders._function import explore
from lpmdp.model.builders._wrappers import Table, holder_and_wrappers, through_wrappers, with_outcomes
from lpmdp.model.form._exact import ExactInputs, exact_mean, updated


def pairs_from_environment(env: Any) -> dict[str, Any]:
    """The arguments of the model's constructor."""
    holder, wrappers = holder_and_wrappers(env)
    table = _read(holder.P)
    _check_rules(holder)
    initial = getattr(holder, "initial_state_distrib", ())
    starts = np.array(sorted(table))[np.flatnonzero(initial)] if np.shape(initial) == (len(table),) else None
    table, number = through_wrappers(table, holder, wrappers)
    states = sorted(table)
    end, ended = states[-1] + 1, set()
    absorbing = {
        state
        for state, actions in table.items()
        if all(target == state and r == 0 for listed in actions.values() for _, target, r, _ in listed)
    }

    def next_state(target: int, terminated: bool) -> int:
        if terminated:
            ended.add(target := target if target in absorbing else end)
        return target

    moves = with_outcomes(table, lambda p, target, r, terminated: (p, next_state(target, terminated), r))

    def step(state: int) -> Mapping[Any, list[Any]]:
        return moves.get(state) or {0: [(1, state, 0)]}

    found = explore(step, states, 1)
    exact = _exact_rewards(listed for state in found["state_names"] for listed in step(state).values())
    labels = {"terminal": np.flatnonzero(np.isin(found["state_names"], list(ended)))}
    if starts is not None:
        labels["init"] = np.searchsorted(states, [number[state] for state in starts.tolist()])
    return found | {"labels": labels, "exact": exact}


def _exact_rewards(rows: Iterable[list[tuple[float, int, float]]]) -> ExactInputs | None:
    """The expected reward of each row whose outcomes pay differently, for `solve_exact`.

    FrozenLake's 0.33333333333333337 is known to mean 1/3 only beside the other probabilities of its row.
    Once it has been multiplied by a reward, nothing says so.
    """
    meant, means = cache(exact_probabilities), {}
    for k, outcomes in enumerate(rows):
        chances, _, rewards = zip(*outcomes, strict=True)
        if len(set(rewards)) > 1 and min(chances) > 0 and all(map(math.isfinite, chances + rewards)):
            means[k] = exact_mean(zip(meant(chances), rewards, strict=True), normalise=False)
    return updated(None, rewards=means)


def _read(P: Any) -> Table:
    try:
        table = {
            state: {
                action: [(float(p), target, float(r), bool(ends)) for p, target, r, ends in outcomes if p]
                for action, outcomes in _numbered(actions).items()
            }
            for state, actions in _numbered(P).items()
        }
        max(table) + 1  # the states must be numbers
    except (TypeError, ValueError):
        raise InvalidModel(
            "P[state][action] must list (probability, next_state, reward, terminated), for numbered states"
        ) from None
    for state, actions in table.items():
        for _, target, _, terminated in (outcome for listed in actions.values() for outcome in listed):
            if not terminated and target not in table:
                raise InvalidModel(f"state {state} leads to state {target!r}, which is not in the table P")
    return table


def _numbered(items: Any) -> Mapping[Any, Any]:
    return items if isinstance(items, Mapping) else dict(enumerate(items))


def _check_rules(env: Any) -> None:
    """Give a notice where the environment's `step` is known to do more than draw from its table."""
    name = type(env).__name__
    if getattr(env, "fickle_passenger", False) and getattr(env, "fickle_probability", 1):
        notice(
            f"{name} has fickle_passenger=True, a rule that its table P leaves out, so this is the model "
            "without it and episodes will earn something else; MDP.from_function can describe the rule"
        )
    steps = [kind.__module__ for kind in type(env).__mro__ if "step" in vars(kind)]
    stock = [module.startswith(("gymnasium.envs.", "gym.envs.")) for module in steps]
    if any(stock) and (not stock[0] or "step" in vars(env)):
        notice(f"{name} has a step of its own, and the model has only what is in its table P")
