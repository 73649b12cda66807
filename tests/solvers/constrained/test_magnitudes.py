import numpy as np
import pytest
from hypothesis import given, strategies as st

import lpmdp
from lpmdp import MDP, solve_constrained
from lpmdp.model import standard_form
from lpmdp.solvers.constrained._bounds import certify
from lpmdp.solvers.constrained._problem import Candidate, Problem
from tests.formulations.magnitudes import exact_maximum, mixed, mixed_model
from tests.support import dense_transitions, fractions

METHODS = ["lp", "mixing"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("huge", [1e12, 1e18, 1e25])
def test_a_huge_number_on_one_action_hides_no_other(method, huge):
    for reward, cost in [(0, huge), (-huge, 0), (-huge, huge), (huge, 200 * huge)]:
        mdp = MDP([[1]] * 3, [0, 1, reward], [0] * 3, 0.99)
        found = solve_constrained(mdp, [[0, 0.01, cost]], [0.5], [1], method=method)
        assert (found.objective, found.bound, *found.spent) == pytest.approx([50, 50, 0.5], rel=1e-9)
        assert found.shadow_prices == pytest.approx([100])
    with pytest.raises(lpmdp.Infeasible, match="at least 1\\."):
        solve_constrained(mdp, [0.01, 0.02, huge], 0.5, 0, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_reward_that_its_charge_cancels(method):
    mdp = MDP([[1]] * 3, [0.5, 0, 1e18], [0] * 3, 0.9)
    found = solve_constrained(mdp, [0, 0, 1e18], 3, 0, method=method)
    assert (found.objective, found.bound, *found.shadow_prices) == pytest.approx([8, 8, 1], rel=1e-9)


def check_against_fractions(seed, method):
    mdp, rng = mixed_model(seed, 4), np.random.default_rng(seed)
    n, count, sign = mdp.n_states, rng.integers(1, 3), 1 if mdp.sense == "max" else -1
    costs = mixed(rng, (count, mdp.n_pairs), (-9, 0, 0, 0, 0, 12, 18)) * (
        rng.random((count, mdp.n_pairs)) < 0.7
    )
    budgets, initial = mixed(rng, count, (-9, 0, 1, 1, 2, 14)), np.eye(n)[rng.integers(n)]
    flow = fractions(np.eye(n)[mdp.states]) - fractions(mdp.discount) * fractions(dense_transitions(mdp))
    matrix = np.block([[flow.T, fractions(np.zeros((n, count)))], [fractions(np.c_[costs, np.eye(count)])]])
    rewards = fractions(np.append(sign * mdp.rewards, np.zeros(count)))
    exact = exact_maximum(rewards, matrix, fractions(np.append(initial, budgets)))
    if isinstance(exact, str):
        with pytest.raises(lpmdp.Infeasible):
            solve_constrained(mdp, costs, budgets, initial, method=method)
        return
    found, best = solve_constrained(mdp, costs, budgets, initial, method=method), rewards @ exact
    own = pytest.approx(float(best), abs=1e-8 * float(abs(rewards) @ exact) + 1e-20, rel=0)
    assert sign * found.objective == own and sign * found.bound == own
    assert sign * fractions(found.bound) >= best
    assert (found.spent <= budgets * (1 + 2e-9)).all()
    assert found.spent == pytest.approx(costs @ found.occupation, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", METHODS)
@given(st.integers(0, 2**32))
def test_mixed_magnitudes_against_fractions(method, seed):
    check_against_fractions(seed, method)


@pytest.mark.parametrize(
    ("occupation", "price", "message"), [([0, 100, 0], 0, "exceeds budget"), ([60, 40, 0], 100, "short of")]
)
def test_the_proof_refuses_a_wrong_answer_beside_huge_numbers(occupation, price, message):
    mdp = MDP([[1]] * 3, [0, 1, -1e18], [0] * 3, 0.99)
    problem = Problem(
        standard_form(mdp).rows, np.array([[0, 0.01, 1e18]]), np.array([0.5]), np.ones(1), print
    )
    with pytest.raises(lpmdp.SolverError, match=message):
        certify(problem, Candidate(np.array(occupation, float), np.array([price], float)))
