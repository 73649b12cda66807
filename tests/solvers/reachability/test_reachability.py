import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import lpmdp
from lpmdp import MDP, solve_reachability
from tests.enumeration import assert_statewise, best_chance, exact_rows, reach_chance, small_model
from tests.support import fractions, pairs_of

GAMBLE = MDP(
    [[1, 0, 0], [0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], [5, 0, -1, 3], [0, 0, 1, 2], 0.5, labels={"won": [1]}
)


def question(seed):
    """Five states, of which the last two mostly stay put, with chances as small as 1e-40."""
    rng = np.random.default_rng(seed)
    states = np.r_[np.repeat(np.arange(4), rng.integers(1, 4, 4)), 4, 5]
    P = np.zeros((len(states), 6))
    for row in P:
        size = rng.integers(1, 4)
        row[rng.integers(0, 6, size)] = rng.choice([1, 2, 3, 1e-13, 1e-40 if seed % 3 == 0 else 1], size)
    if seed % 4:
        P[-2:] = np.eye(6)[-2:]
    avoid = [[], [5], [0, 4]][seed // 2 % 3]
    return MDP(P, rng.normal(size=len(P)), states, 0.9, ["max", "min"][seed % 2], normalize=True), [4], avoid


def check(seed):
    mdp, targets, avoid = question(seed)
    exact = best_chance(mdp, targets, avoid)
    for method in ("auto", "pi", "lp"):
        solution = solve_reachability(mdp, targets, avoid, method=method)
        assert_statewise(solution, exact, reach_chance(mdp, pairs_of(mdp, solution.policy), targets, avoid))
        settled = (exact == 0) | (exact == 1)
        assert (solution.lower[settled] == solution.upper[settled]).all()


@pytest.mark.parametrize("seed", [*range(24), 45, 69])
def test_agrees_with_enumeration(seed):
    check(seed)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("threaded")
def test_agrees_with_enumeration_on_several_threads(seed):
    check(seed)


@pytest.mark.parametrize("seed", range(12))
def test_a_bound_on_the_steps_agrees_with_fractions(seed):
    mdp = small_model(seed)
    (P, _), best, last = exact_rows(mdp), max if mdp.sense == "max" else min, mdp.n_states - 1
    exact = fractions(np.arange(mdp.n_states) == last)
    plan = solve_reachability(mdp, [last], [0], steps=4, method=["auto", "lp"][seed // 2 % 2])
    for time in range(3, -1, -1):
        q = P @ exact
        attained = q[pairs_of(mdp, plan.policy[time])]
        exact[1:last] = [best(q[mdp.states == i]) for i in range(1, last)]
        assert abs(attained - exact)[1:last].max(initial=0) < 1e-15
        assert (plan.lower[time] <= exact).all() and (exact <= plan.upper[time]).all()
        assert (abs(plan.value[time] - exact) <= 1e-14 * exact).all()
        assert (plan.value[time][exact == 1] == 1).all()


@pytest.mark.parametrize("method", ["auto", "pi", "mpi", "lp", "vi", "pagsj", "anchored"])
def test_a_tied_action_that_loops_is_not_taken(method):
    solution = solve_reachability(GAMBLE, "won", method=method)
    assert solution.value.tolist() == pytest.approx([0.25, 1, 0]) and solution.policy[0] == 1
    least = solve_reachability(GAMBLE, "won", sense="min", method=method)
    assert least.value.tolist() == [0, 1, 0] and least.policy[0] == 0


def gambler(goal, heads):
    pairs = [(s, stake) for s in range(goal + 1) for stake in range(min(s, goal - s) + 1)]
    (s, stake), k = np.array(pairs).T, np.arange(len(pairs))
    P = sp.csr_array((np.repeat([heads, 1 - heads], len(k)), (np.r_[k, k], np.r_[s + stake, s - stake])))
    return MDP(P, np.zeros(len(k)), s, 1)


def test_bold_play_is_best_in_an_unfair_game_and_timid_play_in_a_favourable_one():
    bold = solve_reachability(gambler(64, 0.4), [64])
    assert bold.value[[16, 32, 48]] == pytest.approx([0.16, 0.4, 0.64], rel=1e-12)
    timid, odds = solve_reachability(gambler(20, 0.75), [20]), Fraction(1, 3)
    exact = [(1 - odds**s) / (1 - odds**20) for s in range(21)]
    assert_statewise(timid, exact, exact)
    assert (timid.policy[1:-1] == 1).all()


def test_a_ladder_whose_rungs_are_lost_one_by_one():
    """The textbook search for the states of probability 1 would take a round for each rung."""
    n, i = 300, np.arange(1, 299)
    chances, rows = (
        np.r_[np.repeat([0.5, 0.5, 1, 1], len(i)), 1, 1],
        np.r_[i, i, n + i - 1, 2 * n - 3 + i, 0, n - 1],
    )
    P = sp.csr_array((chances, (rows, np.r_[i - 1, i * 0 + n - 1, n + i - 1, i, 0, n - 1])))
    mdp = MDP(P, np.zeros(P.shape[0]), np.r_[np.arange(n), i, n + i - 1], 1)
    solution = solve_reachability(mdp, [n - 1])
    assert solution.value[i] == pytest.approx(1 - 0.5**i, rel=1e-12)
    assert (solution.lower[i] < 1).all()


@pytest.mark.parametrize("n", [20, 100, 1100])
def test_the_chain_of_haddad_and_monmege(n):
    """Each try goes left with chance 0.7, and then reaches that end once in 2^(n-1) tries."""
    side = np.r_[1:n, n + 1 : 2 * n]
    rows, ends = (
        np.r_[side, side, n, n, 0, 2 * n],
        np.r_[side + np.sign(side - n), side * 0 + n, n - 1, n + 1, 0, 2 * n],
    )
    P = sp.csr_array((np.r_[np.full(2 * len(side), 0.5), 0.7, 0.3, 1, 1], (rows, ends)))
    solution = solve_reachability(MDP(P, np.zeros(2 * n + 1), range(2 * n + 1)), [0])
    assert solution.lower[n] <= 0.7 <= solution.upper[n] <= solution.lower[n] + 0.7e-6


def test_the_result_is_a_solution_that_prints_as_probabilities():
    solution = pickle.loads(pickle.dumps(solve_reachability(GAMBLE, "won")))
    assert isinstance(solution, lpmdp.Solution) and solution.to_dict()["value"] == [0.25, 1, 0]
    assert "greatest probability" in repr(solution)
    assert "least probability" in repr(solve_reachability(GAMBLE, "won", sense="min", steps=2))


def test_stopping_early_keeps_true_probabilities():
    with pytest.raises(lpmdp.NotConverged, match="limit of 2") as caught:
        solve_reachability(gambler(20, 0.5), [20], method="vi", max_iterations=2)
    solution, exact = caught.value.solution, fractions(np.arange(21)) / 20
    assert (solution.lower <= exact).all() and (exact <= solution.upper).all() and solution.upper.max() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"avoid": "lost"}, "labels are won"),
        ({"steps": -1}, "steps"),
        ({"steps": 2, "method": "vi"}, "auto, lp"),
        ({"method": "best"}, "no method 'best'"),
        ({"sense": "most"}, "sense"),
        ({"epsilon": 0}, "epsilon"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(lpmdp.LpmdpError, match=message):
        solve_reachability(GAMBLE, "won", **options)
