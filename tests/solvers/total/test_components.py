"""Each way of solving a component, against a direct solve of the Bellman equation."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import lpmdp
from lpmdp import MDP
from lpmdp.examples import grid_world
from lpmdp.solvers.engine import Method
from lpmdp.solvers.undiscounted import _components, _ordered
from tests.support import dense_transitions


def stages(seed, sizes, successors, leak):
    """Components of these sizes, each of which leaks into the later ones. The states are shuffled."""
    rng, ends = np.random.default_rng(seed), np.cumsum(sizes)
    n, states = ends[-1] + 1, np.arange(ends[-1]).repeat(2)
    last, size = np.repeat(ends, sizes)[states, None], np.repeat(sizes, sizes)[states, None]
    heads = np.c_[last - 1 - rng.integers(0, size, (len(states), successors)), rng.integers(last, n)]
    chances = np.c_[(1 - leak) * rng.dirichlet(np.ones(successors), len(states)), np.full(len(states), leak)]
    tails, order = np.arange(len(states)).repeat(successors + 1), rng.permutation(n)
    P = sp.csr_array((np.append(chances, 1), (np.append(tails, len(states)), order[np.append(heads, n - 1)])))
    return MDP(P, np.append(rng.normal(size=len(states)), 0), order[np.append(states, n - 1)], 1)


@pytest.mark.parametrize(
    ("sizes", "successors", "leak"),
    [([1] * 300, 1, 0.5), ([8] * 40, 2, 0.9), ([8] * 40, 2, 1e-4), ([3, 700, 1, 40], 6, 1e-3)],
    ids=["single states", "sweeps", "state reduction", "rough evaluation"],
)
@pytest.mark.parametrize("method", ["auto", "pi"])
def test_the_policy_solves_the_bellman_equation(sizes, successors, leak, method):
    mdp = stages(0, sizes, successors, leak)
    solution, P = lpmdp.solve(mdp, method), dense_transitions(mdp)
    chosen = np.flatnonzero(mdp.actions == solution.policy[mdp.states])
    chosen = chosen[np.argsort(mdp.states[chosen])]
    own = np.linalg.solve(np.eye(mdp.n_states) - P[chosen] * (P[chosen].diagonal() < 1), mdp.rewards[chosen])
    assert solution.value == pytest.approx(own, rel=1e-9)
    assert (mdp.rewards + P @ own - own[mdp.states]).max() < 1e-9
    assert (solution.upper - solution.lower).max() <= 1e-6


def tangle(seed, n, leak):
    """Two layers of n well-mixed states, then a goal and a trap. Only the first row of a state ever moves on.

    The probabilities are binary fractions, so the model is the same in floats and in fractions.
    """
    rng, states = np.random.default_rng(seed), np.arange(2 * n).repeat(3)
    P, rows = np.zeros((6 * n + 2, 2 * n + 2)), np.arange(6 * n)
    for share in (0.5, 0.25, 0.125, 0.125):
        np.add.at(P, (rows, states // n * n + rng.integers(0, n, 6 * n)), share)
    P[: 6 * n : 3] *= 1 - leak
    onward = np.r_[n + rng.integers(0, n, n), 2 * n + rng.integers(0, 2, n)]
    P[rows[::3], onward], P[[-2, -1], [-2, -1]] = leak, 1
    return P, np.r_[states, 2 * n, 2 * n + 1], rng


@pytest.mark.parametrize("leak", [2.0**-3, 2.0**-12, 2.0**-36])
@pytest.mark.parametrize("kind", ["costs", "some free", "wide", "both signs", "probability"])
def test_bounds_from_rough_evaluations_hold_in_fractions(kind, leak):
    P, states, rng = tangle(4, 60, leak)
    rewards = rng.integers(1, 9, len(states)).astype(float)
    if kind == "some free":  # the second layer is worth exactly 0
        rewards[180::3] = 0
    elif kind == "wide":
        rewards *= 2.0 ** -rng.integers(0, 200, len(states))
    if kind in ("both signs", "probability"):  # every row may move on
        P[:-2] = (P[:-2] + P[:-2:3].repeat(3, axis=0)) / 2
        rewards = rewards - 4 if kind == "both signs" else P[:, -2].copy()
    rewards[-2:] = 0
    mdp = MDP(sp.csr_array(P), rewards, states, 1, "min")
    found = lpmdp.solve_reachability(mdp, [120]) if kind == "probability" else lpmdp.solve(mdp, relative=True)
    exact = lpmdp.solve_exact(mdp).value[:-2]
    for lower, value, upper in zip(found.lower, exact, found.upper, strict=False):
        assert Fraction(lower) <= value <= Fraction(upper)
    assert found.value[:-2] == pytest.approx(np.array(exact, float), rel=1e-14 / leak**0.7, abs=0)


@pytest.mark.parametrize("sizes", [[1] * 300, [8] * 40, [3, 700, 1, 40]])
def test_threads_change_no_digit(sizes, threaded):
    mdp, found = stages(2, sizes, 3, 1e-3), []
    for count in (1, 3):
        threaded(count)
        solution = lpmdp.solve(mdp.replace(rewards=mdp.rewards))
        found.append([solution.value, solution.lower, solution.upper, solution.policy])
    assert np.array_equal(*found)


@pytest.mark.parametrize("sense", ["max", "min"])
def test_a_bound_that_is_sought_from_above_holds(sense):
    """A ring of 1,200 steps of unequal cost, which is left with the chance 1/4 in each lap."""
    n = 1200
    P, costs = sp.eye_array(n + 1, k=1, format="lil"), np.append(np.arange(n) % 3, 0)
    P[n - 1, 0], P[n - 1, n], P[n, n] = 0.75, 0.25, 1
    solution = lpmdp.solve(MDP(P, costs, range(n + 1), 1, sense), relative=True)
    exact = np.append(3 * costs.sum() + np.cumsum(costs[::-1])[:0:-1], 0)
    assert (solution.lower <= exact).all() and (exact <= solution.upper).all()
    assert (solution.upper - solution.lower <= 1e-6 * exact).all()
    assert solution.value == pytest.approx(exact, rel=1e-14)


def test_an_acyclic_model_takes_one_pass():
    assert lpmdp.solve(stages(1, [1] * 300, 1, 0.5)).passes == 1


def test_a_large_component_whose_policies_have_small_classes_takes_one_iteration():
    """Each pair of states swaps until it slips to the next pair. Starting again makes them one component."""
    n, i, slip = 6000, np.arange(6000), 0.01
    heads = np.c_[i ^ 1, i // 2 * 2 + 2].ravel()
    go = sp.csr_array((np.tile([1 - slip, slip], n), (i.repeat(2), heads)), (n, n + 1))
    P = sp.vstack([go, sp.eye_array(n + 1, format="csr")[np.append(0 * i, n)]])
    costs = np.r_[np.ones(n), np.full(n, 1e7), 0]
    solution = lpmdp.solve(MDP(P, costs, np.r_[i, i, n], 1, "min"), relative=True)
    assert solution.value[:n] == pytest.approx((n // 2 - i // 2) / slip, rel=1e-12)
    assert solution.iterations == 1


@pytest.fixture
def impatient(monkeypatch):
    """The compiled loop hands over to Python after a few sweeps of a small component."""
    monkeypatch.setattr(_components, "_PATIENCE", 1200)
    monkeypatch.setattr(_components, "_iterate", _components._iterate.py_func)
    monkeypatch.setattr(_ordered, "solve_components", _components.solve_components.py_func)


@pytest.mark.parametrize("sizes", [[40] * 3, [400]], ids=["state reduction", "rough evaluation"])
def test_a_component_that_takes_long_gives_python_a_turn(request, sizes):
    expected = lpmdp.solve(stages(3, sizes, 2, 1e-4))
    request.getfixturevalue("impatient")
    found = lpmdp.solve(stages(3, sizes, 2, 1e-4))
    assert found.iterations > expected.iterations
    assert found.value == pytest.approx(expected.value, rel=1e-9)


@pytest.mark.parametrize("cheap", [0, 1])
def test_a_gain_travels_along_a_corridor_in_either_direction(cheap):
    """Both ends are exits, but one is so dear that all states should walk to the other."""
    n, i = 6000, np.arange(6000)
    heads = np.r_[np.where(i, i - 1, n), i + 1, n]
    costs = np.append(np.ones(2 * n), 0)
    costs[[2 * n - 1, 0][cheap]] = 10 * n
    solution = lpmdp.solve(MDP(sp.eye_array(n + 1, format="csr")[heads], costs, np.r_[i, i, n], 1, "min"))
    assert solution.value[:n].tolist() == [i + 1, n - i][cheap].tolist()
    assert solution.iterations < 10


def test_stopping_auto_in_a_large_component_keeps_true_bounds(tmp_path, impatient):
    mdp = grid_world(25, 25, discount=1)
    with pytest.raises(lpmdp.NotConverged, match="limit of 1 ") as caught:
        lpmdp.solve(mdp, max_iterations=1, checkpoint=tmp_path / "run.npz")
    solution, early = lpmdp.solve(mdp, checkpoint=tmp_path / "run.npz"), caught.value.solution
    assert (early.lower <= solution.value).all() and (solution.value <= early.upper).all()
    assert abs(early.value - solution.value).max() > 1e-3


def test_a_method_with_no_form_for_discount_1_is_refused_by_name():
    class Other(Method):
        _name = "other"

        def _iterates(self, task):
            yield from ()

    with pytest.raises(lpmdp.InvalidArgument, match="'other' has no form for discount 1"):
        lpmdp.solve(grid_world(2, 2, discount=1), Other())


def test_a_generator_runs_on_the_reduced_model():
    def plain(mdp, v):
        while True:
            yield (v := lpmdp.operators.Standard()(mdp, v))

    mdp = grid_world(1, 4, slip=0, discount=1)
    solution = lpmdp.solve(mdp, plain, until=[2])
    assert solution.value.tolist() == [2, 1, 0, np.inf]
    assert solution.passes == solution.iterations
