import threading

import highspy
import numpy as np
import pytest
from hypothesis import given, strategies as st

import lpmdp
from benchmarks import workloads
from lpmdp import DermanLP, examples, formulations
from tests.support import assert_promise, exact_value, models, pairs_of, random_model

VARIANTS = [
    DermanLP(),
    DermanLP(generate_rows=True),
    DermanLP(warm_start=False),
    DermanLP(warm_start=False, generate_rows=True),
    DermanLP(warm_start=False, algorithm="ipm"),
]


@given(models(discounts=(0, 0.9, 0.9999), scales=(1, 1e-9, 1e12)), st.sampled_from(VARIANTS))
def test_values_are_exact_and_the_occupation_is_their_dual(mdp, method):
    solution, exact = lpmdp.solve(mdp, method), exact_value(mdp)
    assert_promise(mdp, solution, exact)
    exact, x = exact.astype(float), solution.occupation
    assert solution.value == pytest.approx(exact, rel=0, abs=1e-11 * np.abs(exact).max())
    inflow = 1 + mdp.discount * (mdp.transitions.T @ x)
    assert np.bincount(mdp.states, x) == pytest.approx(inflow, rel=1e-13)
    assert x @ mdp.rewards == pytest.approx(exact.sum(), abs=1e-10 * (x @ np.abs(mdp.rewards)))
    assert x.min() >= 0 and set(np.flatnonzero(x)) == set(pairs_of(mdp, solution.policy))


def test_an_interior_point_that_needs_no_refinement_has_its_duals():
    mdp = random_model(76, 4, "disconnected", "mixed", 0.9999, scale=1e-9)
    assert lpmdp.solve(mdp, VARIANTS[-1]).occupation.sum() == pytest.approx(4 / (1 - 0.9999))


@pytest.mark.parametrize("generate_rows", [False, True])
@pytest.mark.parametrize("work", [workloads.savings(25), workloads.queues(3), workloads.grid(12)])
def test_a_wrong_hint_costs_only_pivots(work, generate_rows):
    mdp = lpmdp.MDP(*work)
    right = lpmdp.solve(mdp, DermanLP(generate_rows=generate_rows))
    worst = lpmdp.solve(mdp.replace(sense="min")).policy
    wrong = lpmdp.solve(mdp, DermanLP(hint=worst, generate_rows=generate_rows))
    assert wrong.value == pytest.approx(lpmdp.solve(mdp, "pi").value, rel=1e-12, abs=1e-12)
    assert wrong.value == pytest.approx(right.value, rel=1e-12, abs=1e-12)
    assert wrong.pivots > mdp.n_states / 4 > 5 * right.pivots


def test_weights_scale_the_occupation():
    mdp = lpmdp.MDP([[0, 1], [0, 1]], [1, 1], [0, 1], 0.5)
    assert lpmdp.solve(mdp, DermanLP(weights=[4, 1])).occupation == pytest.approx([4, 6])
    with pytest.raises(lpmdp.InvalidArgument, match="positive"):
        lpmdp.solve(mdp, DermanLP(weights=[1, 0]))


def test_the_time_limit_holds_even_if_highs_never_looks_up(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(highspy.Highs, "run", lambda self: release.wait(30))
    mdp = examples.forest()
    with pytest.raises(lpmdp.NotConverged, match="0.05 s.*'auto'") as stopped:
        lpmdp.solve(mdp, DermanLP(time_limit=0.05))
    release.set()
    solution, exact = stopped.value.solution, exact_value(mdp)
    assert (solution.lower <= exact).all() and (exact <= solution.upper).all()


@pytest.mark.parametrize("generate_rows", [False, True])
def test_the_program_that_is_solved_is_the_one_that_primal_returns(monkeypatch, generate_rows):
    def doubled(*arguments, **options):
        program = formulations.primal(*arguments, **options)
        return formulations.LinearProgram(2 * program.weights, program.matrix, ">=", program.rhs)

    mdp, method = examples.forest(), DermanLP(generate_rows=generate_rows)
    occupation = lpmdp.solve(mdp, method).occupation
    assert occupation == pytest.approx(formulations.dual(mdp).solve().point)
    monkeypatch.setattr("lpmdp.solvers.discounted._lp.primal", doubled)
    assert lpmdp.solve(mdp, method).occupation == pytest.approx(2 * occupation)


def test_the_program_that_gets_the_budgets_is_the_one_that_dual_returns(monkeypatch):
    mdp = lpmdp.MDP([[1], [1]], [1, 0], [0, 0], 0.9)
    monkeypatch.setattr(
        "lpmdp.solvers.constrained._methods.dual", lambda model, start: formulations.dual(model, 2 * start)
    )
    with pytest.raises(lpmdp.SolverError, match=r"1.0e\+01 less than its occupation measure"):  # 20, for 10
        lpmdp.solve_constrained(mdp, [1, 0], 100, 0, method="lp")


def test_a_tiny_program_starts_no_thread(monkeypatch):
    monkeypatch.setattr("lpmdp.formulations._highs.Highs._run_in_thread", None)
    assert lpmdp.solve(lpmdp.MDP([[1], [1]], [1, 2], [0, 0], 0.5), "lp").value == pytest.approx([4])
