"""Every kind of result prints, pickles and turns into strict JSON with the keys that were released."""

import copy
import dataclasses
import gc
import json
import pickle
import weakref

import numpy as np
import pytest

import lpmdp
from lpmdp import analysis, examples, formulations, operators, verify

FOREST = examples.forest()
SOLUTION = "value policy lower upper states iterations converged method epsilon sense tolerance relative"
DISCOUNTED = f"{SOLUTION} discount status passes"
APPROXIMATION = "coefficients objective is_bound violation rounds rows discount sense"
LISTED = f"{APPROXIMATION} value policy weights states variant"
WITNESS = "reason state violation vectors exact"
RESULTS = {
    "solve": (lambda: lpmdp.solve(FOREST, "vi", history=True), DISCOUNTED),
    "lp": (lambda: lpmdp.solve(FOREST, "lp"), f"{DISCOUNTED} occupation pivots"),
    "history": (lambda: lpmdp.solve(FOREST, "vi", history=True).history, "residual step time passes"),
    "reachability": (lambda: lpmdp.solve_reachability(FOREST, [2]), DISCOUNTED),
    "bounded": (
        lambda: lpmdp.solve_reachability(FOREST, [2], steps=3),
        "value policy lower upper states horizon method discount sense iterations",
    ),
    "average": (lambda: lpmdp.solve_average(FOREST.replace(discount=1)), f"{SOLUTION} gain bias"),
    "exact": (
        lambda: lpmdp.solve_exact(FOREST),
        "value q_values optimal policy states iterations discount sense",
    ),
    "constrained": (
        lambda: lpmdp.solve_constrained(FOREST, [FOREST.actions == "wait"], [2], [1, 0, 0]),
        "objective bound probabilities occupation value spent budgets shadow_prices discount sense",
    ),
    "optimum": (lambda: formulations.primal(FOREST).solve(), "point objective duals"),
    "approximate": (lambda: lpmdp.approximate(FOREST, np.ones((3, 1))), LISTED),
    "accuracy": (
        lambda: lpmdp.approximate(FOREST, np.ones((3, 1))).compare(),
        f"{LISTED} exact policy_value weighted_error max_error weighted_loss max_loss best_fit bound "
        "lyapunov_bound lyapunov_beta lyapunov_obstacle",
    ),
    "implicit approximation": (
        lambda: implicit_approximation(),
        f"{APPROXIMATION} samples weights ties duals is_unique method criterion variant",
    ),
    "violations": (lambda: implicit_approximation().violations([[1, 2, 3]]), "share mean largest amounts"),
    "chain": (
        lambda: analysis.chain(FOREST, ["wait"] * 3),
        "states rewards classes periods recurrent_classes transient",
    ),
    "path": (lambda: analysis.discount_path(FOREST), "breakpoints policies states"),
    "explain": (
        lambda: analysis.explain(FOREST),
        "states value policy runner_up regret share reward_range nearest discount sense",
    ),
    "sensitivity": (
        lambda: analysis.sensitivity(FOREST),
        "policy value objective reduced_costs reward_gradient pairs reward_range discount_range",
    ),
    "simulate": (
        lambda: analysis.simulate(FOREST, ["wait"] * 3, start=0, steps=5, seed=0),
        "mean standard_error steps seed returns lengths ended states actions rewards",
    ),
    "estimate": (
        lambda: analysis.estimate(FOREST, {"wait": ["wait"] * 3, "cut": ["cut"] * 3}, seed=0),
        "policies criterion sense steps warmup runs seed",
    ),
    "factored": (
        lambda: lpmdp.approximate(examples.machine_ring(3), [lpmdp.Factor([0], [0, 1])]),
        "coefficients objective is_bound violation method status criterion variant rounds rows discount "
        "sense loss_bound width",
    ),
    "lagrangian": (
        lambda: lpmdp.lagrangian_bound(examples.restless_bandit(2), [0, 0]),
        "bound prices spent budget values discount sense",
    ),
    "compare": (lambda: lpmdp.compare(FOREST, ["vi"]), "methods start stop reference"),
    "feasibility": (
        lambda: verify.feasibility(FOREST, [0, 0, 0]),
        "ok region slack tolerance tolerances tight violated violation",
    ),
    "optimality": (
        lambda: verify.optimality(FOREST, [0, 0, 0]),
        "ok primal_violation dual_violation complementary_slackness duality_gap primal_objective "
        "dual_objective epsilon limits occupation worst",
    ),
    "verdicts": (lambda: verify.check_claims(FOREST, "Lemma 2.1"), "ok claims"),
    "verdict": (
        lambda: verify.check_claims(FOREST, "Lemma 2.1")[0],
        "name statement should_hold hypotheses status detail method samples box tolerance witness mirrored",
    ),
    "theorem": (lambda: verify.check_claims(verify.AnyModel(), "Lemma 2.1"), "ok claims"),
    "proof": (lambda: verify.check_claims(verify.AnyModel(), "Lemma 2.1")[0].proof, "statement steps notes"),
    "constant": (
        lambda: verify.best_constant(FOREST, lambda mdp, v: v, lambda mdp, v: abs(v)),
        "lower upper exact witness detail mirrored",
    ),
    "worst case": (
        lambda: verify.worst_case("vi", 1, 0.9, over="operators"),
        "method steps discount measure over given lower upper exact start fixed_point proof",
    ),
    "accelerator": (
        lambda: verify.check_accelerator(operators.Projective(), FOREST, samples=2),
        "ok name calls tolerance failed witness error",
    ),
    "counterexample": (lambda: verify.find_counterexample("Remark 2.5"), f"{WITNESS} model"),
}


def implicit_approximation():
    return lpmdp.approximate(examples.criss_cross(), lambda states: np.ones(len(states)), samples=[[0, 0, 0]])


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_keeps_its_keys_and_survives_pickling(name):
    make, keys = RESULTS[name]
    result = make()
    data = result.to_dict()
    assert set(data) >= set(keys.split())
    assert not [key for key in data if key.startswith("_")]
    assert json.loads(json.dumps(data, allow_nan=False)) == data

    twin = pickle.loads(pickle.dumps(result))
    assert (twin.to_dict(), repr(twin), twin._repr_html_()) == (data, repr(result), result._repr_html_())
    assert not [item for item in vars(twin).values() if isinstance(item, np.ndarray) and item.flags.writeable]


@pytest.mark.parametrize("sense", ["max", "min"])
def test_a_solution_is_whole_however_its_bounds_are_first_reached(sense):
    def solved():
        return lpmdp.solve(lpmdp.MDP([[1, 0], [0, 1]], [1, 2], [0, 1], 0.5, sense))

    for copied in (copy.copy, copy.deepcopy, dataclasses.replace, lambda s: pickle.loads(pickle.dumps(s))):
        for solution in (solved(), copied(solved())):
            assert (solution.lower < [2, 4]).all() and (solution.upper > [2, 4]).all()
            assert solution.states.tolist() == [0, 1] and solution.tolerance.shape == (2,)
            for name in ("value", "policy", "lower", "upper", "states", "tolerance"):
                assert not getattr(solution, name).flags.writeable
    assert {"lower", "upper", "states", "tolerance"} <= set(dir(solved()))


def test_a_solution_does_not_keep_its_model_alive():
    mdp = examples.forest()
    rows, solution = weakref.ref(mdp._backup().rows), lpmdp.solve(mdp)
    del mdp
    gc.collect()
    assert rows() is None and (solution.lower <= solution.upper).all()
