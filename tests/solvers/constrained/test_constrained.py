import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog

import lpmdp
from lpmdp import MDP, examples
from tests.support import dense_transitions, models

WORKER = MDP([[1], [1]], [1, 0], [0, 0], 0.9, actions=["work", "rest"])


@pytest.fixture(params=["lp", "mixing"], scope="module")
def solve_constrained(request):
    return partial(lpmdp.solve_constrained, method=request.param)


def flow_of(mdp):
    return (np.eye(mdp.n_states)[mdp.states] - mdp.discount * dense_transitions(mdp)).T


def occupation_of(mdp, probabilities, initial):
    mixing = np.eye(mdp.n_states)[mdp.states] * probabilities[:, None]
    return mixing @ np.linalg.solve(flow_of(mdp) @ mixing, initial)


def test_a_budget_needs_a_random_policy(solve_constrained):
    found = solve_constrained(WORKER, [[1, 0]], [4], [1.0])
    assert found.objective == pytest.approx(4) and found.probabilities == pytest.approx([0.4, 0.6])
    assert found.shadow_prices == pytest.approx([1]) and found.spent == pytest.approx([4])
    assert "work" in str(found) and "shadow price 1" in found._repr_html_()
    assert json.loads(json.dumps(found.to_dict()))["occupation"] == pytest.approx([4, 6])


@pytest.mark.parametrize(("budget", "objective"), [(0, 0), (10, 10), (11, 10), (1e300, 10), (1e-7, 1e-7)])
def test_budgets_at_the_ends(solve_constrained, budget, objective):
    found = solve_constrained(WORKER, [1, 0], budget, 0)
    assert found.objective == pytest.approx(objective, rel=1e-7, abs=1e-15)
    assert budget <= 10 or found.shadow_prices == [0]


@given(models(scales=(1e-9, 1.0, 1e12)), st.integers(0, 2**32), st.integers(1, 3))
def test_it_is_the_optimum_of_the_textbook_program(solve_constrained, mdp, seed, count):
    rng, sign, unit = (
        np.random.default_rng(seed),
        1 if mdp.sense == "max" else -1,
        abs(mdp.rewards).max() or 1,
    )
    costs, units = rng.normal(size=(count, mdp.n_pairs)), 10.0 ** rng.choice([-9, 0, 12], count)
    initial = rng.dirichlet(np.ones(mdp.n_states)) if seed % 2 else np.eye(mdp.n_states)[-1]
    even = 1 / np.bincount(mdp.states)[mdp.states]
    budgets = costs @ occupation_of(mdp, even, initial) + 1e-3

    def best(limits):
        return -sign * linprog(-sign * mdp.rewards / unit, costs, limits, flow_of(mdp), initial).fun

    found = solve_constrained(mdp, costs * units[:, None], budgets * units, initial)
    assert (found.objective / unit, found.bound / unit) == pytest.approx([best(budgets)] * 2, abs=1e-5)
    assert np.bincount(mdp.states, found.probabilities) == pytest.approx(1) and found.probabilities.min() >= 0
    used = occupation_of(mdp, found.probabilities, initial)
    assert found.occupation == pytest.approx(used, abs=1e-9)
    assert (costs @ used <= budgets + 1e-9).all() and found.spent / units == pytest.approx(costs @ used)
    assert found.objective / unit == pytest.approx(mdp.rewards @ used / unit, abs=1e-9)
    # The optimum is concave in the budgets, so true prices never understate what more would earn.
    more = rng.random(count)
    promised = (found.shadow_prices * units / unit) @ more
    assert sign * (best(budgets + more) - best(budgets)) <= sign * promised + 1e-6


def test_a_shadow_price_is_the_slope(solve_constrained):
    mdp = examples.single_queue(40)
    effort = np.array([0.2, 0.4, 0.6, 0.8])[mdp.actions]
    found, more = (solve_constrained(mdp, effort, budget, 0) for budget in (10.5, 10.5001))
    assert found.shadow_prices[0] == pytest.approx((more.objective - found.objective) / 1e-4, rel=1e-5)
    assert (
        found.shadow_prices[0] < 0
        and np.count_nonzero(np.bincount(mdp.states, found.occupation > 1e-9) > 1) == 1
    )


def test_states_never_reached_get_their_best_action(solve_constrained):
    mdp = MDP(np.eye(2)[[1, 0, 1, 0]], [2, 1, 5, 0], [1, 0, 1, 0], 0.9, state_names=[(0, 0), (0, 1)])
    for initial in ((0, 0), {(0, 0): 1}, (1.0, 0.0)):
        found = solve_constrained(mdp, [0, 1, 0, 0], 4, initial)
        assert found.probabilities == pytest.approx([0, 0.4, 1, 0.6]) and found.value == pytest.approx(
            [4, 50]
        )


def test_a_rare_event_counts_against_its_budget(solve_constrained):
    mdp = MDP([[1 - 1e-13, 1e-13], [1, 0], [0, 1]], [1, 0, 0], [0, 0, 1], 0.9)
    found = solve_constrained(mdp, [0, 0, 1e12], 4.5, 0)  # always taking the risk would spend 9
    assert found.objective == pytest.approx(5, rel=1e-6) and found.spent == pytest.approx([4.5], rel=1e-6)


def test_budgets_that_cannot_be_met_are_explained(solve_constrained):
    with pytest.raises(lpmdp.Infeasible, match="budget 1 cannot be met: it is 19, .* at least 20"):
        solve_constrained(WORKER, [[1, 0], [3, 2]], [5, 19], 0)
    with pytest.raises(lpmdp.Infeasible, match="together"):
        solve_constrained(WORKER, np.eye(2), 4, 0)
    assert solve_constrained(WORKER, [3, 2], 20, 0).probabilities == pytest.approx([0, 1])


def test_a_model_too_large_for_the_whole_lp():
    solve_constrained = lpmdp.solve_constrained
    mdp = examples.rybko_stolyar(2, discount=0.98)
    costs, start = mdp.features[mdp.states].T[[0, 2]], np.eye(mdp.n_states)[0]
    budgets = costs @ solve_constrained(mdp, costs, 1e9, 0).occupation * [0.9, 1.3]
    whole = solve_constrained(mdp, costs, budgets, 0)
    mixed = solve_constrained(mdp, costs, budgets, 0, method="mixing")
    assert mixed.objective == pytest.approx(whole.objective, rel=1e-9)
    assert mixed.occupation == pytest.approx(occupation_of(mdp, mixed.probabilities, start), abs=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": [1]}, r"shape \(C, 2\)"),
        ({"costs": [1, np.inf]}, r"costs\[0, 1\]"),
        ({"budgets": [1, 2]}, "budgets"),
        ({"initial": [0.5]}, "sum to 0.5"),
        ({"initial": "home"}, "state named 'home'"),
        ({"method": "vi"}, "no method 'vi'"),
        ({"initial": None}, "initial must"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(lpmdp.InvalidArgument, match=message):
        lpmdp.solve_constrained(**{"mdp": WORKER, "costs": [1, 0], "budgets": 4, "initial": 0} | options)
