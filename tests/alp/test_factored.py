import pickle

import numpy as np
import pytest

import lpmdp
from lpmdp import Factor, FactoredMDP, analysis, operators
from lpmdp.examples import machine_ring
from tests.factored import all_states, at, listed, random_factor, random_model, wear


def singles(n):
    return [Factor([i], [0, 1]) for i in range(n)]


def columns(basis, states):
    return np.array([[1, *(at(each, state) for each in basis)] for state in states], float)


@pytest.mark.parametrize(
    ("n", "objective"), [(6, 105.876993), (8, 140.592255), (10, 164.875085), (40, 431.042868)]
)
def test_the_ring_has_its_known_objectives(n, objective):
    found = lpmdp.approximate(machine_ring(n), singles(n))
    assert found.is_bound and found.objective == pytest.approx(objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(14))
def test_it_is_the_listed_program_and_both_its_bounds_hold(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    basis, weights = [random_factor(rng, model.sizes) for _ in range(4)], [rng.random(n) for n in model.sizes]
    flat, states, sign = listed(model), all_states(model), 1 if model.sense == "max" else -1
    products = np.prod([each[column] for each, column in zip(weights, states.T, strict=True)], axis=0)
    found, table = lpmdp.approximate(model, basis, weights), columns(basis, states)
    assert found.objective == pytest.approx(lpmdp.approximate(flat, table, products).objective, abs=1e-9)
    v, best, policy = found.value(states), lpmdp.solve(flat, "lp").value, found.policy(states)
    assert v == pytest.approx(table @ found.coefficients) and found.basis(states) == pytest.approx(table)
    backup, q = operators.Standard()(flat, v), operators.q_values(flat, v).reshape(len(v), -1)
    assert (sign * (v - backup) >= 0).all() and found.violations(states).largest == 0
    assert q[np.arange(len(v)), policy] == pytest.approx(backup, abs=1e-8)
    assert (sign * (best - lpmdp.evaluate(flat, policy))).max() <= found.loss_bound
    crude = (sign * v).max() - 10 * (sign * flat.rewards).min()
    assert found.loss_bound == pytest.approx(min(9 * np.abs(v - backup).max(), crude), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_on_average_it_bounds_the_gain(seed):
    model = random_model(seed, [2, 3, 2])
    flat, basis = listed(model), [Factor([0, 2], np.eye(2)), Factor([1], [0, 1, 4])]
    found = lpmdp.approximate(model, basis, criterion="average")
    other = lpmdp.approximate(flat, columns(basis, all_states(model)), criterion="average")
    assert found.objective == pytest.approx(other.objective, abs=1e-9)
    assert np.abs(found.objective - lpmdp.solve_average(flat).gain).max() <= found.loss_bound


@pytest.mark.parametrize("criterion", ["discounted", "average"])
def test_compare_measures_it_on_the_listing(criterion):
    model, weights = machine_ring(4), [[1, 3], None, [2, 1], [1, 1]]
    found, flat, states = (
        lpmdp.approximate(model, singles(4), weights, criterion=criterion),
        listed(model),
        all_states(model),
    )
    products = (1 + 2 * states[:, 0]) * (2 - states[:, 2]) / 48
    accuracy = found.compare()
    assert accuracy.approximation.is_bound and accuracy.approximation.weights == pytest.approx(products)
    assert accuracy.approximation.policy.tolist() == found.policy(states).tolist()
    assert accuracy.max_loss <= found.loss_bound
    if criterion == "discounted":
        errors = found.value(states) - lpmdp.solve(flat, "lp").value
        assert accuracy.weighted_error == pytest.approx(products @ errors)
    else:
        assert accuracy.max_error == pytest.approx(found.objective - lpmdp.solve_average(flat).gain.min())


def test_a_complete_basis_with_repeats_is_exact():
    model = wear(2, 4, [0.2, 0.5], 0.999)
    basis = [Factor([1, 0], each.reshape(4, 4)) for each in np.eye(16)] * 2 + [Factor([0], [3] * 4)]
    found = lpmdp.approximate(model, basis)
    assert found.value(all_states(model)) == pytest.approx(lpmdp.solve(listed(model)).value, abs=1e-5)
    assert found.loss_bound < 1e-2


@pytest.mark.parametrize(
    ("unit", "height", "offset"), [(1e-12, 1, 0), (1e12, 1e-9, 0), (1, 1e9, 0), (1, 1, 1e4)]
)
def test_the_units_do_not_matter(unit, height, offset):
    ring = machine_ring(6)
    model = FactoredMDP(ring.sizes, ring.transitions, [[Factor([i], [0, unit]) for i in range(6)]] * 7, 0.95)
    found = lpmdp.approximate(model, [Factor([i], [offset, offset + height]) for i in range(6)])
    assert found.objective / unit == pytest.approx(105.876993, abs=1e-5)


def test_a_huge_penalty_spoils_no_other_row():
    ring = machine_ring(5)
    rewards = [[*ring.rewards[0], Factor([a % 5], [0, -1e12 * (a < 5)])] for a in range(6)]
    model = FactoredMDP(ring.sizes, ring.transitions, rewards, 0.95)
    other = lpmdp.approximate(listed(model), columns(singles(5), all_states(model)))
    assert lpmdp.approximate(model, singles(5)).objective == pytest.approx(other.objective, abs=1e-8)


def test_actions_that_are_narrow_alone_need_not_be_narrow_together():
    n, fair = 26, Factor([], [0.5, 0.5])
    rewards = [[Factor([a, i], np.eye(2)) for i in range(n) if i != a] for a in range(n)]
    found = lpmdp.approximate(FactoredMDP([2] * n, [[fair] * n] * n, rewards, 0.5), [])
    assert (found.width, found.objective) == (1, pytest.approx(2 * (n - 1)))


def test_a_wide_model_is_refused_with_its_width():
    n, fair = 30, Factor([], [0.5, 0.5])
    model = FactoredMDP(
        [2] * n, [[fair] * n], [[Factor([i, j], np.eye(2)) for i in range(n) for j in range(i)]], 0.5
    )
    with pytest.raises(lpmdp.InvalidArgument, match="width 29"):
        lpmdp.approximate(model, singles(n))


def test_a_hundred_machines_are_bracketed():
    model = machine_ring(100)
    found = pickle.loads(pickle.dumps(lpmdp.approximate(model, singles(100))))
    worth = analysis.estimate(model, {"ALP": found}, [1] * 100, runs=20, seed=0)["ALP"]
    assert 100 < worth.interval[0] < worth.interval[1] < found.value([1] * 100)[0]
    assert found.violations(found.visited(50)).largest == 0
    assert "10^30 states" in str(found)
    with pytest.raises(lpmdp.InvalidModel, match=r"could not list.*analysis\.estimate"):
        found.compare()


@pytest.mark.parametrize(
    "argument",
    [
        {"resample": 1},
        {"slack_budget": 1.0},
        {"depth": 2},
        {"horizon": 3},
        {"until": 0},
        {"reference": True},
        {"weights": [1, 1, 1]},
        {"weights": [[1, -1]] * 3},
        {"basis": np.ones((8, 2))},
        {"basis": np.cos},
        {"basis": [Factor([3], [0, 1])]},
    ],
)
def test_other_arguments_are_refused_by_name(argument):
    with pytest.raises(lpmdp.InvalidArgument, match=next(iter(argument))):
        lpmdp.approximate(machine_ring(3), **{"basis": singles(3)} | argument)
