import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st

import lpmdp
from lpmdp.formulations import LinearProgram, primal, region
from lpmdp.formulations._highs import Highs
from lpmdp.operators import GaussSeidel, GaussSeidelJacobi, Jacobi, Standard
from lpmdp.verify import feasibility
from tests.support import exact_value, models, random_model


def test_the_derman_lp_is_equation_3():
    program = primal(lpmdp.MDP([[0.5, 0.5], [0, 1], [1, 0]], [1, 2, 3], [1, 0, 0], 0.5), weights=[1, 2])
    assert program.matrix.tolist() == [[-0.25, 0.75], [1, -0.5], [0.5, 0]]
    assert (program.rhs.tolist(), program.weights.tolist(), program.sense) == ([1, 2, 3], [1, 2], "min")


@given(models(scales=(1, 1e-9, 1e12)))
def test_solving_it_gives_v_star_at_any_scale(mdp):
    exact, optimum = exact_value(mdp).astype(float), primal(mdp).solve()
    assert optimum.point == pytest.approx(exact, rel=0, abs=1e-11 * np.abs(exact).max())
    assert optimum.duals.sum() == pytest.approx(mdp.n_states / (1 - mdp.discount))


def test_refinement_recovers_an_entry_that_highs_drops():
    mdp = lpmdp.MDP([[1 - 1e-13, 1e-13], [0, 1]], [0, -1e12], [0, 1], 0.9)
    assert primal(mdp).solve().point[0] == pytest.approx(-9, rel=1e-6)


@pytest.mark.parametrize("sense", ["max", "min"])
def test_cvxpy_holds_the_same_program(sense):
    mdp = random_model(5, 6, sense=sense)
    exact, program = exact_value(mdp).astype(float), primal(mdp)
    problem = program.to_cvxpy()
    problem.solve(solver=cp.HIGHS)
    assert problem.variables()[0].value == pytest.approx(exact)


def test_failures_raise():
    with pytest.raises(lpmdp.Infeasible):
        LinearProgram([1], [[1], [1]], [">=", "<="], [2e-12, 1e-12]).solve()
    with pytest.raises(lpmdp.Unbounded):
        LinearProgram([1], [[1]], "<=", [1]).solve()
    with pytest.raises(lpmdp.SolverError, match="not finite"):
        LinearProgram([1], [[np.nan]], "<=", [1]).solve()
    with pytest.raises(lpmdp.SolverError, match="refused"):
        Highs(np.ones(1), np.eye(1), (0, 1), primal_feasibility_tolerance=0.0)


@given(models(discounts=(0.5, 0.9)), st.integers(0, 999), st.sampled_from(["V", "V_J", "V_GS", "V_GSJ"]))
def test_a_regions_inequalities_hold_exactly_where_its_backup_descends(mdp, seed, name):
    rng, sign = np.random.default_rng(seed), 1 if mdp.sense == "max" else -1
    order = rng.permutation(mdp.n_states)
    backups = {
        "V": Standard(),
        "V_J": Jacobi(),
        "V_GS": GaussSeidel(order),
        "V_GSJ": GaussSeidelJacobi(order),
    }
    inequalities, exact = region(mdp, name, order), exact_value(mdp).astype(float)
    for _ in range(6):
        v = exact + sign * rng.uniform(0.1, 1, mdp.n_states) ** 2
        margin = (sign * (v - backups[name](mdp, v))).min()
        report = feasibility(mdp, v, name, order=order)
        assert report.slack.min() == pytest.approx(margin, abs=1e-9) and bool(report) == (margin > 0)
        free = np.full(inequalities.matrix.shape[1] - mdp.n_states, np.inf)
        fixed = LinearProgram(
            0, inequalities.matrix, ">=", inequalities.rhs, "min", np.r_[v, -free], np.r_[v, free]
        )
        if margin > 0:
            assert fixed.solve().point[: mdp.n_states] == pytest.approx(v)
        else:
            with pytest.raises(lpmdp.Infeasible):
                fixed.solve()
    assert inequalities.program(sign).solve().point[: mdp.n_states] == pytest.approx(exact, abs=1e-9)


def test_feasibility_lists_tight_and_violated_constraints():
    mdp = lpmdp.MDP(np.full((2, 2), 0.5), [1, 1], [0, 1], 0.5)
    tight, outside = feasibility(mdp, [5, 3]), feasibility(mdp, [10, 2.7], "V_GS")
    assert tight and tight.tight.tolist() == [1] and not len(tight.violated)
    assert not outside and outside.violated.tolist() == [1] and outside.violation == pytest.approx(0.01875)
    assert "outside V_GS" in str(outside) and feasibility(mdp, [10, 2.7], "V_GSJ")


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [1, 3, 0, 2]])
def test_a_huge_weight_does_not_hide_the_others(order):
    weights, spending = np.array([1.0, 3.0, 2.5, -1e13])[order], np.array([0.0, 2.0, 1.0, 0.5])[order]
    program = LinearProgram(weights, [spending, np.ones(4)], ["<=", "=="], [1.5, 1], "max", lower=0)
    assert program.solve().objective == pytest.approx(2.75, rel=1e-12)


def test_a_solve_that_uses_no_lp_does_not_load_highs():
    script = "import sys, lpmdp; lpmdp.solve(lpmdp.examples.forest()); sys.exit('highspy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_used_highs_object_keeps_nothing_of_its_last_program():
    Highs([1.0, 1.0], np.eye(2), (5, 6), brief=True, presolve="off", simplex_iteration_limit=0)
    program = Highs([1.0, 2.0], np.array([[1.0, 1.0], [1.0, -1.0]]), (1, 3), brief=True, presolve="off")
    program.run(retry=False)
    assert program.solution()[0] == pytest.approx([2, -1])
