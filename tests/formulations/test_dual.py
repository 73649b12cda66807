import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import lpmdp
from lpmdp.formulations import dual, primal
from tests.support import exact_value, models, random_model


@given(models(scales=(1e-9, 1.0, 1e12)))
def test_its_duals_are_the_values(mdp):
    exact, weights = exact_value(mdp).astype(float), np.arange(1.0, mdp.n_states + 1)
    optimum, tolerance = dual(mdp, weights).solve(), 1e-7 * (np.abs(mdp.rewards).max() or 1)
    assert optimum.duals == pytest.approx(exact, abs=tolerance)
    assert optimum.objective == pytest.approx(weights @ exact, abs=tolerance)
    assert optimum.point.min() >= 0
    assert optimum.point.sum() == pytest.approx(weights.sum() / (1 - mdp.discount))


def test_it_gives_the_occupation_measure_of_the_primal():
    mdp = random_model(3, 6, sense="min")
    assert dual(mdp).solve().point == pytest.approx(lpmdp.solve(mdp, "lp").occupation)


def test_the_start_may_be_one_state():
    mdp = random_model(4, 6)
    assert dual(mdp, np.eye(6)[2]).solve().objective == pytest.approx(float(exact_value(mdp)[2]))
    with pytest.raises(lpmdp.InvalidArgument, match="negative"):
        dual(mdp, -1)


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
@pytest.mark.parametrize(("sense", "sign"), [("max", 1), ("min", -1)])
def test_both_programs_take_discounts_of_which_some_are_one(store, sense, sign):
    def model(waiting):
        rewards = sign * np.array([0, -3, waiting])
        return lpmdp.MDP(store([[1.0, 0], [0, 1], [1, 0]]), rewards, [1, 0, 0], [0.5, 1, 1], sense)

    values = sign * np.array([-6, -3, 0])
    assert primal(model(-1)).solve().point == pytest.approx(values)
    assert dual(model(-1), [1, 0]).solve().objective == pytest.approx(values[0])
    # Waiting for ever is now free, and best. The LP would not see that.
    with pytest.raises(lpmdp.Unbounded):
        primal(model(0)).solve()


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("pairs", [[2, 0], (2, 0), [True, False, True]])
def test_chosen_pairs_keep_their_own_rows_and_variables(sense, pairs):
    mdp = lpmdp.MDP([[0.5, 0.5], [0, 1], [1, 0]], [1, 2, 3], [1, 0, 0], 0.5, sense)
    matrix, rewards = np.array([[-0.25, 0.75], [1, -0.5], [0.5, 0]])[[*pairs]], np.array([1, 2, 3])[[*pairs]]
    rows, columns = primal(mdp, pairs=pairs), dual(mdp, pairs=pairs)
    assert np.array_equal(rows.matrix, matrix) and np.array_equal(rows.rhs, rewards)
    assert np.array_equal(columns.matrix, matrix.T) and np.array_equal(columns.weights, rewards)
    # One pair for each state is a policy, so the optimum is its value.
    assert rows.solve().point == pytest.approx([6, 10 / 3])
    assert columns.solve().duals == pytest.approx([6, 10 / 3])


@pytest.mark.parametrize("pairs", [[6], 0, [0.5], [[0]], [True], "wait", [[0], [1, 2]]])
def test_pairs_that_the_model_lacks_are_refused(pairs):
    with pytest.raises(lpmdp.InvalidArgument, match="positions from 0 to 5"):
        primal(lpmdp.examples.forest(), pairs=pairs)
