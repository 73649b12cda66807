"""The sampled LP and the fitted methods on factored and coupled models, against their listings."""

import pickle

import numpy as np
import pytest

import lpmdp
from lpmdp import CoupledMDP, Factor, InvalidArgument, analysis, approximate, bases, examples
from lpmdp.model.product import _dynamics
from tests.coupled import random_coupled, three_arms
from tests.factored import at, random_factor, random_model

MODELS = [random_model(1, [2, 3, 2]), random_model(2, [3, 2, 2]), random_coupled(4), three_arms()]


def posed(model, form):
    """The listing, its states, a basis in this form, and that basis as a table."""
    flat, rng = model.flatten(), np.random.default_rng(0)
    states = flat.features.astype(int)
    sizes = states.max(axis=0) + 1
    factors = [random_factor(rng, sizes), Factor([2, 0], rng.random(sizes[[2, 0]]))]
    factors += [Factor([i], np.arange(size)) for i, size in enumerate(sizes)]

    def function(states):
        return np.array([[1, *(at(each, state) for each in factors)] for state in states], float)

    return flat, states, factors if form == "factors" else function, function(states)


def actions(policy):
    return [tuple(each) if np.ndim(each) else each for each in policy.tolist()]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"slack_budget": 0.05},
        {"depth": 2},
        {"criterion": "average"},
        {"horizon": 3, "terminal": 2.0},
        {"horizon": 2, "terminal": lambda states: states[:, 0] ** 2},
        {"until": lambda states: ~states.any(axis=1), "terminal": 5.0},
    ],
)
@pytest.mark.parametrize("form", ["factors", "function"])
@pytest.mark.parametrize("model", MODELS[1:3])
def test_it_is_the_sampled_program_of_the_listing(model, form, options):
    flat, states, basis, table = posed(model, form)
    drawn = np.append(np.arange(len(states) - 1), [1, 1, 2])
    found = approximate(model, basis, samples=states[drawn], **options)
    options = {name: each(states) if callable(each) else each for name, each in options.items()}
    twin = approximate(flat, table, np.bincount(drawn, minlength=len(states)), samples=drawn, **options)
    assert found.objective == pytest.approx(twin.objective, rel=1e-9) and not found.is_bound
    assert found.is_unique == twin.is_unique
    if found.is_unique and "criterion" not in options:
        assert found.value(states) == pytest.approx(np.atleast_2d(twin.value)[0], abs=1e-7)
        assert actions(found.policy(states))[1:] == np.atleast_2d(twin.policy)[0].tolist()[1:]
        mine, theirs = found.compare(), twin.compare()
        assert (mine.weighted_error, *mine.loss_range) == pytest.approx(
            (theirs.weighted_error, *theirs.loss_range), abs=1e-6
        )


@pytest.mark.parametrize("form", ["factors", "function"])
@pytest.mark.parametrize("model", MODELS)
def test_all_the_states_give_a_bound_in_batches_of_any_size(model, form, monkeypatch):
    flat, states, basis, table = posed(model, form)
    monkeypatch.setattr(_dynamics, "_AT_ONCE", 60)
    found, twin = approximate(model, basis, samples=states), approximate(flat, table)
    assert found.is_bound and found.objective == pytest.approx(twin.objective)
    assert found.violations(states).largest == 0 and found.basis(states) == pytest.approx(table)
    assert actions(pickle.loads(pickle.dumps(found)).policy(states)) == twin.policy.tolist()
    numbers = np.arange(flat.n_pairs) - flat.states.searchsorted(flat.states)
    rows = table[flat.states] - flat.discount * (flat.transitions @ table)
    assert found.duals[flat.states, numbers] @ rows == pytest.approx(twin.weights @ table)
    assert (model.flatten().transitions != flat.transitions).nnz == 0


@pytest.mark.parametrize("method", [lpmdp.fitted_value_iteration, lpmdp.least_squares_policy_iteration])
@pytest.mark.parametrize("form", ["factors", "function"])
@pytest.mark.parametrize("model", MODELS[::3])
def test_the_fitted_methods_settle_where_they_do_on_the_listing(model, form, method):
    flat, states, basis, table = posed(model, form)
    found, twin = method(model, basis, samples=states[1:]), method(flat, table, samples=range(1, len(states)))
    assert found.value(states) == pytest.approx(twin.value, rel=1e-6)
    assert found.compare().max_loss == pytest.approx(twin.compare().max_loss, abs=1e-6)


def test_a_sample_is_drawn_by_the_weights_of_each_variable():
    weights = [[0, 1], None, [1, 3]]
    found = approximate(examples.machine_ring(3), [], weights, samples=4000)
    assert found.weights @ found.samples == pytest.approx([1, 0.5, 0.75], abs=0.03)


def test_factors_need_no_list_of_successors():
    model, basis = examples.machine_ring(30), [Factor([i], [0, 1]) for i in range(30)]
    rng = np.random.default_rng(0)
    samples = rng.random((150, 30)) < rng.random((150, 1))
    whole, sampled = approximate(model, basis), approximate(model, basis, samples=samples, resample=1)
    # The whole program's solution is feasible for the sample, so the sample's optimum is no greater.
    assert sampled.objective <= sampled.weights @ whole.value(sampled.samples) + 1e-9
    state = sampled.samples[0]
    ahead = [[at(move, state)[1] for move in moves] for moves in model.transitions]
    assert sampled.policy(state)[0] == np.argmax(np.round(ahead @ sampled.coefficients[1:], 8))


def test_a_coupled_policy_is_simulated_and_resampled():
    model = three_arms()
    found = approximate(model, bases.polynomial(model, 2), samples=100, resample=1)
    worth = analysis.estimate(model, found, [0, 0, 0], steps=150, runs=50, seed=0)["policy"]
    assert abs(worth.mean - found.compare().policy_value[0]) < 4 * worth.standard_error
    assert found.policy([]).shape == (0, 3) and found.value(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize(
    ("model", "samples", "words"),
    [
        (examples.machine_ring(30), 5, "too many successors.*basis of Factors"),
        (examples.restless_bandit(50), 5, "too many successors.*lagrangian_bound"),
        (examples.restless_bandit(3), None, "needs samples=.*how many to draw"),
        (examples.restless_bandit(3), [[0, 0, 5]], "part 2 is 5"),
    ],
)
def test_refusals_name_the_way_on(model, samples, words):
    with pytest.raises(InvalidArgument, match=words):
        approximate(model, bases.polynomial(model, 1), samples=samples)


def test_a_sample_whose_successors_would_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(lpmdp.alp.sampled._problem, "_MOST_BYTES", 2**22)
    with pytest.raises(InvalidArgument, match=r"fewer samples.*basis of Factors"):
        approximate(model := examples.machine_ring(12), bases.polynomial(model, 1), samples=2000)


def test_a_sampled_state_must_be_able_to_keep_the_budgets():
    machine = lpmdp.MDP([[0.7, 0.3], [0, 1], [1, 0]], [1, 0, 0], [0, 1, 1], 0.9)
    model = CoupledMDP([machine] * 2, [[0, 0, 1]] * 2, 1, exactly=True)
    with pytest.raises(lpmdp.Infeasible, match=r"state \(0, 0\)"):
        approximate(model, [], samples=[[1, 1], [0, 0]])
