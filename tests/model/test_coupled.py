"""Coupled models: their checks, their listing and their simulation."""

import functools
import pickle

import numpy as np
import pytest

import lpmdp
from lpmdp import MDP, CoupledMDP, Infeasible, InvalidArgument, InvalidModel, LpmdpWarning, examples
from lpmdp.analysis import estimate
from tests.coupled import joint_actions, random_coupled, three_arms

MACHINE = MDP(
    [[0.7, 0.3], [0, 1], [1, 0]],
    [1, 0, 0],
    [0, 1, 1],
    0.9,
    actions=["run", "run", "fix"],
    state_names=["up", "down"],
)
PAIR = CoupledMDP([MACHINE] * 2, [[0, 0, 1]] * 2, 1)


@pytest.mark.parametrize("seed", range(12))
def test_the_listing_has_every_action_that_keeps_the_budgets_and_no_other(seed):
    model = random_coupled(seed)
    flat, moves = model.flatten(), [part.transitions for part in model.parts]
    assert flat.state_names.tolist() == list(np.ndindex(*(part.n_states for part in model.parts)))
    assert (flat.sense, flat.discount) == (model.sense, model.discount)
    transitions = flat.transitions.toarray()
    for i, state in enumerate(flat.state_names):
        expected = joint_actions(model, state)
        assert sorted(flat.actions[flat.states == i]) == sorted(expected)
        for k in np.flatnonzero(flat.states == i):
            pairs = expected[flat.actions[k]]
            assert transitions[k] == pytest.approx(
                functools.reduce(np.kron, map(np.ndarray.__getitem__, moves, pairs))
            )
            assert flat.rewards[k] == pytest.approx(
                sum(part.rewards[j] for part, j in zip(model.parts, pairs, strict=True))
            )


def test_the_optimum_of_three_arms():
    assert lpmdp.solve(three_arms().flatten(), "pi").value[0] == pytest.approx(175.148096, abs=1e-6)


def test_a_state_that_cannot_keep_the_budget_is_a_dead_end():
    with pytest.warns(LpmdpWarning, match=r"state \(0, 0\) is unavailable"):
        flat = CoupledMDP([MACHINE] * 2, [[0, 0, 1]] * 2, 1, exactly=True).flatten()
    assert lpmdp.solve(flat).value[0] == -np.inf
    with pytest.raises(Infeasible, match="budgets cannot be met"):
        CoupledMDP([MACHINE] * 2, [[0, 0, 1]] * 2, 1.5, exactly=True).flatten()


def test_a_large_model_is_not_listed():
    with pytest.raises(InvalidModel, match=r"about 10\^70 states.*lagrangian_bound"):
        examples.restless_bandit(100).flatten()
    with pytest.raises(InvalidModel, match="max_transitions"):
        examples.restless_bandit(5).flatten(max_transitions=10_000)
    with pytest.raises(InvalidArgument, match=r"flatten\(\)"):
        lpmdp.solve(PAIR)


def test_simulation_agrees_with_the_listing_and_takes_names():
    def first_broken(states):
        return np.where((states == 1) & (states.cumsum(axis=1) == 1), "fix", "run")

    flat = PAIR.flatten()
    exact = lpmdp.evaluate(flat, first_broken(flat.features))[flat.index((1, 0))]
    found = estimate(pickle.loads(pickle.dumps(PAIR)), first_broken, ["down", "up"], runs=2000, seed=0)[
        "policy"
    ]
    assert abs(found.mean - exact) < 4 * found.standard_error < 0.2


@pytest.mark.parametrize(
    ("action", "start", "words"),
    [
        ([["fix", "fix"]], [1, 1], r"state \(1, 1\) the policy uses 2, but must use at most 1"),
        ([["run", "fix"]], [1, 0], "in part 1 .* state 'up', action 'fix', which is not available"),
        (["run"], [0, 0], "an action for each part"),
        ([["run", "run"]], [0, 2], "part 1 is 2"),
        ([["run", "run"]], [0], "each of 2 parts"),
    ],
)
def test_a_simulated_policy_is_checked(action, start, words):
    with pytest.raises(InvalidArgument, match=words):
        estimate(PAIR, lambda states: action * len(states), start)


def test_a_policy_takes_names_or_positions():
    import pandas as pd

    found = lpmdp.lagrangian_bound(PAIR, ["up", "down"])
    named, expected = [["down", "up"], ["up", "down"]], [["fix", "run"], ["run", "fix"]]
    for states in (named, np.array(named), pd.DataFrame(named), [("down", 0), ("up", 1)], [[1, 0], [0, 1]]):
        assert found.policy(states).tolist() == expected
    assert found.policy([]).shape == (0, 2) and found.value([]).shape == (0,)
    with pytest.raises(InvalidArgument, match="'broken'"):
        found.policy([["up", "broken"]])
    cell = MDP(np.eye(2), [0, 1], [0, 1], state_names=[(0, 0), (0, 1)])
    cells = lpmdp.lagrangian_bound(CoupledMDP([cell] * 2, [[0, 0]] * 2, 1), [(0, 1), (0, 1)])
    assert cells.value([[(0, 1), (0, 0)], [(0, 1), (0, 1)]]) == pytest.approx([20, 40])


def test_usage_is_matched_by_label_and_copied():
    labelled = {("down", "fix"): 1, ("up", "run"): 0, ("down", "run"): 0}
    model = CoupledMDP([MACHINE] * 2, [labelled, own := np.array([0.0, 0, 1])], 1)
    own[:] = 9
    assert [table.tolist() for table in model.usage] == [[[0], [0], [1]]] * 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parts": []}, "one or more"),
        ({"parts": [MACHINE, PAIR]}, "part 1 must be an ordinary MDP"),
        ({"parts": [MACHINE, MACHINE.replace(discount=0.5)]}, "part 1 has discount 0.5"),
        ({"parts": [MACHINE, MACHINE.replace(sense="min")]}, "sense 'min'"),
        ({"parts": [MACHINE, MACHINE.replace(discount=[0.9, 0.5])]}, "part 1 varies"),
        ({"usage": [[0, 0, 1]]}, "each of 2 parts"),
        ({"usage": [[0, 0, 1], [0, 1]]}, r"usage\[1\] must have shape \(3, 1\)"),
        ({"usage": [[0, 0, 1], [0, np.nan, 1]]}, "state 'down', action 'run'"),
        ({"budget": [1, 1]}, r"shape \(3, 2\)"),
        ({"budget": np.nan}, "finite"),
        ({"exactly": "yes"}, "True or False"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InvalidModel, match=words):
        CoupledMDP(**{"parts": PAIR.parts, "usage": PAIR.usage, "budget": 1} | changes)
