"""A model that is not listed gets the same answers as its listed twin."""

import json
import pickle

import numpy as np
import pytest

import lpmdp
from lpmdp import ImplicitMDP, approximate, bases, examples

MODEL = examples.criss_cross(0.9, buffers=4)
LISTED = MODEL.enumerate([0, 0, 0])
STATES = LISTED.features.astype(int)
DRAWN = np.random.default_rng(0).integers(0, len(STATES), 150)
QUADRATIC = bases.polynomial(MODEL, 2)
FOUR = examples.four_queues()


def empty(states):
    return ~states.any(axis=1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"slack_budget": 0.1},
        {"depth": 2},
        {"reference": True},
        {"criterion": "average"},
        {"horizon": 3, "terminal": 2.0},
        {"until": empty, "terminal": 5.0},
    ],
)
def test_it_is_the_sampled_program_of_the_listed_model(options):
    found = approximate(MODEL, QUADRATIC, samples=STATES[DRAWN], **options)
    options = options | ({"until": empty(STATES)} if "until" in options else {})
    twin = approximate(LISTED, QUADRATIC, np.bincount(DRAWN, minlength=len(STATES)), samples=DRAWN, **options)
    assert found.objective == pytest.approx(twin.objective, rel=1e-9)
    assert not found.is_bound and "not a proved bound" in str(found)
    if "criterion" not in options:
        assert found.objective == pytest.approx(found.value(STATES[DRAWN]).mean())
    if found.is_unique:
        assert found.value(STATES) == pytest.approx(np.atleast_2d(twin.value)[0], rel=1e-7, abs=1e-7)
        acting = ~empty(STATES)
        assert (found.policy(STATES) == np.atleast_2d(twin.policy)[0])[acting].all()
    assert found.is_unique == twin.is_unique


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"depth": 2},
        {"criterion": "average"},
        {"horizon": 3, "terminal": 2.0},
        {"until": empty, "terminal": 5.0},
    ],
)
def test_compare_lists_the_model(options):
    found = approximate(MODEL, QUADRATIC, samples=STATES, **options)
    options = options | ({"until": empty(STATES)} if "until" in options else {})
    twin = approximate(LISTED, QUADRATIC, **options).compare()
    for accuracy in (found.compare(), found.compare(listed=MODEL.enumerate([4, 4, 4]))):
        assert accuracy.approximation.is_bound
        for name in ("weighted_error", "max_error", "weighted_loss", "loss_range", "best_fit"):
            assert getattr(accuracy, name) == pytest.approx(getattr(twin, name), abs=1e-6)
    with pytest.raises(lpmdp.InvalidArgument, match="listed must be"):
        found.compare(listed=examples.forest())


def test_no_states_have_no_values_and_no_actions():
    found = approximate(MODEL, QUADRATIC, samples=STATES)
    for none in ([], STATES[:0]):
        assert found.value(none).shape == found.policy(none).shape == (0,)


def test_only_a_sample_that_nothing_leaves_gives_a_bound():
    found = approximate(MODEL, QUADRATIC, samples=STATES)
    assert found.is_bound and (found.value(STATES) <= lpmdp.solve(LISTED).upper).all()
    assert not approximate(MODEL, QUADRATIC, samples=STATES[:-1]).is_bound


def test_weights_duals_and_ties_follow_the_samples():
    weights, shares = np.random.default_rng(1).uniform(size=(2, len(DRAWN)))
    by_state = [np.bincount(DRAWN, each, len(STATES)) for each in (weights, shares)]
    found = approximate(
        MODEL, QUADRATIC, weights, samples=STATES[DRAWN], slack_budget=0.1, slack_weights=shares
    )
    twin = approximate(
        LISTED, QUADRATIC, by_state[0], samples=DRAWN, slack_budget=0.1, slack_weights=by_state[1]
    )
    places = np.array([LISTED.index(tuple(state)) for state in found.samples.tolist()])
    assert found.objective == pytest.approx(twin.objective) and found.weights == pytest.approx(
        twin.weights[places]
    )
    assert set(places[found.ties]) == set(twin.ties) & set(places)
    duals = np.zeros((len(STATES), MODEL.n_actions))
    duals[places] = found.duals
    table = QUADRATIC(STATES)
    rows = table[LISTED.states] - LISTED.discount * (LISTED.transitions @ table)
    assert duals[LISTED.states, LISTED.actions] @ rows == pytest.approx(twin.weights @ table)


def test_violations_are_those_of_the_listed_model():
    found = approximate(MODEL, QUADRATIC, samples=STATES[DRAWN[:40]])
    value = found.value(STATES)
    amounts = np.maximum(value - lpmdp.operators.Standard()(LISTED, value), 0)
    seen = found.violations(STATES)
    assert seen.amounts == pytest.approx(amounts, abs=1e-9) and 0 < seen.share == (amounts > 1e-9).mean()
    assert (seen.mean, seen.largest) == pytest.approx((amounts.mean(), amounts.max()))
    assert found.violations(found.samples).share == 0 and "125 states" in str(seen)


def test_every_period_has_its_value_and_policy():
    options = {"horizon": 4, "samples": STATES, "terminal": lambda states: states[:, 0] ** 2}
    found = approximate(MODEL, bases.aggregation(lambda states: states), **options)
    exact = lpmdp.solve_finite_horizon(LISTED, 4, STATES[:, 0] ** 2)
    assert np.array([found.value(STATES, time) for time in range(5)]) == pytest.approx(exact.value)
    q_values = LISTED.rewards + LISTED.discount * (LISTED.transitions @ exact.value[3])
    assert q_values[LISTED.actions == found.policy(STATES, 2)[LISTED.states]] == pytest.approx(exact.value[2])
    with pytest.raises(lpmdp.InvalidArgument, match="at most 3"):
        found.policy(STATES, 4)


def test_the_time_to_empty_a_queue_without_a_discount():
    def serve(jobs, action):
        return np.stack([jobs + 1, jobs - 1], 1), np.tile([0.25, 0.75], (len(jobs), 1)), np.ones(len(jobs))

    model = ImplicitMDP(serve, 1, 1.0, "min")
    found = approximate(model, bases.polynomial(model, 1), samples=[0, 1, 5, 9], until=empty)
    assert found.value([0, 3, 1000]) == pytest.approx([0, 6, 2000])
    assert found.visited(50).min() == 0


@pytest.mark.parametrize(
    "basis",
    [
        bases.radial(MODEL, 8),
        bases.radial(MODEL, STATES[::20]),
        bases.aggregation(lambda states: states // 2),
    ],
)
def test_the_ready_bases(basis):
    found = approximate(MODEL, basis, samples=STATES)
    table = found.basis(STATES)
    assert found.objective == pytest.approx(approximate(LISTED, table).objective)
    assert pickle.loads(pickle.dumps(found)).value(STATES) == pytest.approx(table @ found.coefficients)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["is_bound"]


def test_a_group_that_the_sample_lacks_counts_with_the_nearest():
    found = approximate(
        FOUR, bases.aggregation(lambda states: states.sum(axis=1)), samples=np.diag([0, 1, 2, 3])
    )
    assert len(found.coefficients) == 4 and found.value([50, 0, 0, 0]) == found.value([0, 0, 0, 3])


def test_the_policy_depends_on_the_span_alone():
    mixing = np.random.default_rng(0).normal(size=(10, 10))
    first = approximate(MODEL, QUADRATIC, samples=STATES[DRAWN])
    second = approximate(MODEL, lambda states: QUADRATIC(states) @ mixing, samples=STATES[DRAWN])
    assert len(first.ties) and (first.policy(STATES) == second.policy(STATES)).all()


def test_resampling_mends_the_fit_where_the_policy_goes():
    far = np.random.default_rng(0).integers(10, 40, (300, 3))
    model = examples.criss_cross(0.5)
    first, again = (approximate(model, QUADRATIC, samples=far, resample=count) for count in (0, 2))
    assert (again.samples[: len(first.samples)] == first.samples).all()
    before, after = (each.violations(first.visited(300, seed=1)).mean for each in (first, again))
    assert after < before / 5 and again.weights.sum() == pytest.approx(1)


@pytest.mark.slow
def test_the_four_queues():
    samples = np.random.default_rng(0).geometric(0.05, (40_000, 4)) - 1
    found = approximate(FOUR, bases.polynomial(FOUR, 3), samples=samples)
    assert found.objective == pytest.approx(6146.496417, abs=1e-6) and not found.is_bound
    assert found.duals.sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": None}, "needs samples="),
        ({"samples": 100}, "needs samples="),
        ({"samples": [[0.5, 0, 0]]}, "whole numbers"),
        ({"samples": STATES[:3]}, "unbounded.*Add samples"),
        ({"basis": np.ones((5, 2))}, "must be a function"),
        ({"basis": lambda states: np.ones((3, 2))}, r"must return shape \(125, K\)"),
        ({"basis": lambda states: np.where(states == 4, np.nan, 1)}, r"not in state \(.*4"),
        ({"weights": [1, 2]}, "weights"),
        ({"until": [0]}, "until is a function"),
        ({"until": lambda states: states}, "must return booleans"),
        ({"terminal": 1}, "say where"),
        ({"horizon": 2, "terminal": [1, 2]}, "terminal must be"),
        ({"resample": -1}, "resample"),
        ({"mdp": ImplicitMDP(MODEL.outcomes, 1, 1.0)}, "needs until="),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(lpmdp.LpmdpError, match=message):
        approximate(**{"mdp": MODEL, "basis": QUADRATIC, "samples": STATES} | options)
