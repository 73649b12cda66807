"""Accuracy in every state, where a model mixes huge numbers with small ones."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import lpmdp
from lpmdp import MDP
from lpmdp.solvers.total import _enclosure
from tests.enumeration import ExactChain, assert_statewise, best_total, chain_of, uneven_model
from tests.support import PAPER_METHODS, pairs_of

EXACT_METHODS = ["auto", "pi", "lp"]
TINY = (-290, -200, -100, -20, 0)


def assert_own_scale(mdp, solution, exact, targets=None):
    """The promise holds, and is loosened only by the rewards that the policy meets from each state."""
    chain = chain_of(mdp, pairs_of(mdp, solution.policy), targets)
    assert_statewise(solution, exact, chain.total(targets))
    met = ExactChain(chain.P, abs(chain.r)).total(targets)
    assert all(
        allowed <= max(1e-6, 1e-11 * size) for allowed, size in zip(solution.tolerance, met, strict=True)
    )


def check_uneven(seed):
    mdp = uneven_model(seed)
    exact = best_total(mdp)
    for method in EXACT_METHODS:
        assert_own_scale(mdp, solution := lpmdp.solve(mdp, method), exact)
    finite = np.isfinite(solution.value)
    own = chain_of(mdp, pairs_of(mdp, solution.policy)).total()
    assert (
        abs(lpmdp.evaluate(mdp, solution.policy)[finite] - own[finite]) <= solution.tolerance[finite]
    ).all()
    try:
        solution = lpmdp.solve(mdp, ["mpi", *PAPER_METHODS][seed % 13], max_iterations=3000)
    except lpmdp.NotConverged as stopped:
        assert "float64" not in str(stopped)
        assert (stopped.solution.lower <= exact).all() and (exact <= stopped.solution.upper).all()
    else:
        assert_own_scale(mdp, solution, exact)


def check_uneven_until(seed):
    mdp = uneven_model(seed, one_sign=True)
    mdp = mdp.replace(rewards=abs(mdp.rewards))
    exact = best_total(mdp, [4])
    for method in EXACT_METHODS:
        assert_own_scale(mdp, lpmdp.solve(mdp, method, until=[4]), exact, [4])


def check_relative(seed):
    mdp = uneven_model(seed, TINY, one_sign=True)
    exact = best_total(mdp)
    for method in [*EXACT_METHODS, "gs"]:
        solution = lpmdp.solve(mdp, method, relative=True)
        assert_statewise(solution, exact, chain_of(mdp, pairs_of(mdp, solution.policy)).total())
        assert not (solution.lower[exact == 0].any() or solution.upper[exact == 0].any())


@pytest.mark.parametrize("check", [check_uneven, check_uneven_until, check_relative])
@pytest.mark.parametrize("seed", range(13))
def test_mixed_magnitudes_against_fractions(check, seed):
    check(seed)


@pytest.mark.parametrize("method", [*EXACT_METHODS, "mpi", "vi", "gsj"])
def test_a_penalty_of_1e18_in_the_same_component(method):
    """State 0 can only pay the penalty, and state 1 may move there."""
    P = [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0.9, 0, 0.1], [0, 0, 0, 1]]
    mdp = MDP(P, [1e18, 0, 1, 2, 0], [0, 1, 1, 2, 3], 1, "min")
    solution = lpmdp.solve(mdp, method)
    assert solution.value[1:] == pytest.approx([30, 29, 0], abs=5e-7)
    assert (solution.upper - solution.lower)[1:].max() <= 1e-6


def ruin(n, up):
    """The reward is 1 on reaching n before 0."""
    i = np.arange(1, n)
    chances, ends = np.r_[np.repeat([up, 1 - up], n - 1), 1, 1], np.r_[i + 1, i - 1, 0, n]
    P = sp.csr_array((chances, (np.r_[i, i, 0, n], ends)))
    return MDP(P, up * (np.arange(n + 1) == n - 1), range(n + 1), 1)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_values_down_to_1e_300_and_below(method):
    solution = lpmdp.solve(ruin(800, 0.25), method, relative=True)
    exact = [Fraction(3**i - 1, 3**800 - 1) for i in range(800)] + [0]
    assert_statewise(solution, exact, exact)
    assert solution.upper[0] == solution.upper[-1] == 0 < solution.upper[1]
    assert solution.value[200] == pytest.approx(3.0**-600, rel=1e-12, abs=0)


def test_a_value_lost_to_cancellation_is_named():
    mdp = MDP(np.eye(4)[[1, 2, 3, 3]], [1e18, 1, -1e18, 0], range(4), 1)
    with pytest.raises(lpmdp.NotConverged, match="state 0 is too small beside") as caught:
        lpmdp.solve(mdp, relative=True)
    assert caught.value.solution.lower[0] <= 1 <= caught.value.solution.upper[0]


def test_an_iteration_limit_is_not_blamed_on_float64():
    with pytest.raises(lpmdp.NotConverged, match="limit of 3 iterations") as caught:
        lpmdp.solve(ruin(50, 0.5), "vi", max_iterations=3)
    assert "float64" not in str(caught.value)


def test_a_method_that_yields_nan_keeps_true_bounds():
    def broken(mdp, v):
        yield v
        yield v * np.nan

    with pytest.raises(lpmdp.NotConverged) as caught:
        lpmdp.solve(ruin(10, 0.5), broken)
    exact, solution = np.append(np.arange(10) / 10, 0), caught.value.solution
    assert (solution.lower <= exact).all() and (exact <= solution.upper).all()


def test_exact_ties_that_take_9_to_the_3000_steps():
    """Both actions surely reach the top, which pays 0.3. Another state pays 1, so no constant is a bound."""
    n, i = 3000, np.arange(3000).repeat(2)
    up, k = np.tile([0.1, 0.9], n), np.arange(2 * n)
    rows, heads = np.r_[k, k, 2 * n + np.arange(3)], np.r_[i + 1, np.maximum(i - 1, 0), [n + 2] * 3]
    P = sp.csr_array((np.r_[up, 1 - up, 1, 1, 1], (rows, heads)))
    solution = lpmdp.solve(MDP(P, np.r_[0 * k, 0.3, 1, 0], np.r_[i, n + np.arange(3)], 1))
    assert (solution.lower[:n] <= 0.3).all() and (solution.upper[:n] >= 0.3).all()
    assert (solution.upper - solution.lower).max() <= 1e-8


def frozen_lake(size, frozen, seed):
    import gymnasium
    from gymnasium.envs.toy_text.frozen_lake import generate_random_map

    return MDP.from_gymnasium(
        gymnasium.make("FrozenLake-v1", desc=generate_random_map(size, frozen, seed)), 1
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(64, 0.9, 1), (64, 0.9, 18), (64, 0.92, 8), (96, 0.93, 2)])
def test_frozen_lake_whose_tied_policies_take_1e20_steps(shape):
    lake = frozen_lake(*shape)
    solution = lpmdp.solve(lake)
    assert (solution.upper - solution.lower).max() <= 1e-8
    chosen = np.flatnonzero(lake.actions == solution.policy[lake.states])
    moves = lake.transitions[chosen].multiply((solution.upper > 0)[:, None])
    own = sp.linalg.spsolve(sp.csc_array(sp.eye_array(lake.n_states) - moves), lake.rewards[chosen])
    assert solution.value == pytest.approx(own, abs=1e-9)
    assert (lake.rewards + lake.transitions @ own - own[lake.states]).max() < 1e-11


def test_bounds_that_are_sought_from_above_hold_the_exact_values(monkeypatch):
    """That is the way for large models, here forced on small ones."""
    starts = []
    falling = _enclosure._falling
    monkeypatch.setattr(_enclosure, "_MANY", 0)
    monkeypatch.setattr(_enclosure, "_falling", lambda *given: starts.append(given) or falling(*given))
    for seed in range(60):
        mdp = uneven_model(seed)
        exact, solution = best_total(mdp), lpmdp.solve(mdp, relative=True)
        assert (solution.lower <= exact).all() and (exact <= solution.upper).all()
    assert len(starts) >= 10
