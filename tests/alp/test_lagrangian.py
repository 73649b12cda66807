"""The Lagrangian bound against its LP written out, and its policy against enumeration."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import lpmdp
from lpmdp import MDP, CoupledMDP, Infeasible, InvalidArgument, LpmdpWarning, examples, lagrangian_bound
from tests.coupled import joint_actions, random_coupled, three_arms


def by_one_lp(model, start):
    """Minimise over the prices and all parts' values."""
    sign, discount, parts = 1 if model.sense == "max" else -1, model.discount, model.parts
    flows = sp.block_diag(
        [np.eye(part.n_states)[part.states] - discount * part.transitions for part in parts]
    )
    unit = np.abs(usage := np.vstack(model.usage)).max()
    at_start = [np.eye(part.n_states)[state] for part, state in zip(parts, start, strict=True)]
    found = linprog(
        np.concatenate([model.budget / unit / (1 - discount), *at_start]),
        -sp.hstack([usage / unit, flows]),
        -sign * np.concatenate([part.rewards for part in parts]),
        bounds=[(None if free else 0, None) for free in model.exactly] + [(None, None)] * flows.shape[1],
    )
    return sign * found.fun


def choosing(usage, rewards=None):
    """A part with one state."""
    return MDP(np.ones((len(usage), 1)), usage if rewards is None else rewards, [0] * len(usage), 0.5)


def test_three_arms():
    found = lagrangian_bound(three_arms(), [0, 0, 0])
    assert found.bound == pytest.approx(179.879009, abs=1e-6) and found.spent == pytest.approx(1)
    assert "at most 179.879" in repr(found)


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_is_bracketed(seed):
    model = random_coupled(seed)
    found, flat, sign = lagrangian_bound(model, [0, 0, 0]), model.flatten(), 1 if model.sense == "max" else -1
    assert found.bound == pytest.approx(by_one_lp(model, [0, 0, 0]), abs=1e-7)
    assert found.value([0, 0, 0]) == pytest.approx(found.bound, abs=1e-4)
    assert (found.prices[~model.exactly] >= 0).all()
    optimum = lpmdp.solve(flat, "pi").value
    assert (sign * found.value(flat.features) >= sign * optimum - 1e-12).all()
    assert (sign * lpmdp.evaluate(flat, found.policy(flat.features)) <= sign * optimum + 1e-12).all()


@pytest.mark.parametrize("seed", range(3))
def test_many_parts_with_several_resources(seed):
    model, start = random_coupled(seed, 200), [0] * 200
    found = lagrangian_bound(model, start)
    assert found.bound == pytest.approx(by_one_lp(model, start), rel=1e-7)
    # The simulation refuses any action that breaks a budget.
    worth = lpmdp.analysis.estimate(model, found, start, 50, runs=10, seed=0)["policy"]
    assert abs(worth.mean - found.bound) < 0.1 * abs(found.bound)


@pytest.mark.parametrize("exactly", [False, True])
def test_with_unit_usage_the_lookahead_is_exact(exactly):
    bandit = examples.restless_bandit(5, 3)
    model = CoupledMDP(bandit.parts, bandit.usage, 2, exactly)
    found, flat = lagrangian_bound(model, [0] * 5), model.flatten()
    q_values = flat.rewards + flat.discount * (flat.transitions @ found.value(flat.features))
    chosen = list(map(tuple, found.policy(flat.features).tolist()))
    taken = [action == chosen[state] for state, action in zip(flat.states, flat.actions, strict=True)]
    assert q_values[taken] == pytest.approx([q_values[flat.states == i].max() for i in range(flat.n_states)])


def test_an_action_is_found_where_the_local_search_finds_none():
    weights = [31, 57, 83, 109, 139, 173, 211, 257, 293]
    for budget in range(300, 1000, 37):
        model = CoupledMDP(
            [choosing([0, w], [0, 1]) for w in weights], [[0, w] for w in weights], budget, True
        )
        if allowed := joint_actions(model, [0] * 9):
            assert tuple(lagrangian_bound(model, [0] * 9).policy([0] * 9)[0]) in allowed
        else:
            with pytest.raises(Infeasible, match=f"no choice of actions uses exactly {budget}"):
                lagrangian_bound(model, [0] * 9)


def test_prices_are_charges_for_rewards_and_costs_alike():
    for sense, sign in [("max", 1), ("min", -1)]:
        parts = [choosing([0, 1], [0, sign * worth]).replace(sense=sense) for worth in (5, 3, -2)]
        for budget, exactly, price, bound in [(1.5, False, 3, 13), (2.5, False, 0, 16), (3, True, None, 12)]:
            found = lagrangian_bound(CoupledMDP(parts, [[0, 1]] * 3, budget, exactly), [0] * 3)
            assert found.bound == pytest.approx(sign * bound)
            assert found.prices[0] <= -2 + 1e-9 if exactly else found.prices[0] == pytest.approx(price)


def test_rounding_does_not_break_a_budget():
    model = CoupledMDP([choosing([0, 0.1]), choosing([0, 0.2])], [[0, 0.1], [0, 0.2]], 0.3, exactly=True)
    assert lagrangian_bound(model, [0, 0]).policy([0, 0]).tolist() == [[1, 1]]


def test_budgets_that_fail_later():
    worsening = MDP([[0, 1], [0, 1]], [0, 0], [0, 1], 0.5)
    with pytest.raises(Infeasible, match="at most 0.4 in each period, not even on average"):
        lagrangian_bound(CoupledMDP([worsening], [[0, 1]], 0.4), [0])
    with pytest.warns(LpmdpWarning, match="no choice of actions uses at most 0.6"):
        found = lagrangian_bound(CoupledMDP([worsening], [[0, 1]], 0.6), [0])
    with pytest.raises(Infeasible, match=r"cannot be met in state \(1,\)"):
        found.policy([1])


def test_other_models_are_refused():
    with pytest.raises(InvalidArgument, match="solve_constrained"):
        lagrangian_bound(examples.forest(), 0)
    with pytest.raises(InvalidArgument, match="discount below 1"):
        lagrangian_bound(examples.restless_bandit(2, discount=1), [0, 0])
