"""Programs in fractions: the answers are right whatever HiGHS does, and seldom need repair."""

import random
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, strategies as st
from scipy.optimize import linprog

from lpmdp import examples, solve_exact
from lpmdp.formulations import Constraint, Deadline, ExactProgram, Highs, OutOfTime, _rational
from lpmdp.formulations._rational import ExactAnswer
from lpmdp.linalg import solve_equations

seeds, ONE = st.integers(0, 2**32), fmpq(1)


def random_rows(rng, m, n, density):
    return [
        {j: fmpq(rng.choice([-2, -1, 1, 3])) for j in range(n) if rng.random() < density} for _ in range(m)
    ]


def dense(rows, n):
    return [[int(row.get(j, 0)) for j in range(n)] for row in rows]


def random_program(rng):
    n = rng.randint(1, 6)
    cost, *rows = random_rows(rng, rng.randint(2, 14), n, 0.6)
    return [Constraint(row, fmpq(rng.choice([-3, -1, 0, 0, 0, 1]))) for row in rows], cost, n


@given(seeds, st.sampled_from([0.1, 0.3, 1]))
def test_equations_of_any_shape_and_rank(seed, density):
    rng = random.Random(seed)
    rows = random_rows(rng, rng.randint(1, 20), n := rng.randint(1, 20), density)
    rows += rng.choices(rows, k=rng.choice([0, 3]))
    x = [fmpq(rng.randint(-9, 9), 7) for _ in range(n)]
    sides = [sum(w * x[j] for j, w in row.items()) for row in rows]
    solution, pivots = solve_equations(zip(rows, sides, strict=True))
    assert [sum(w * solution.get(j, 0) for j, w in row.items()) for row in rows] == sides
    assert len(pivots) == fmpq_mat(dense(rows, n)).rank()


def test_equations_in_another_field():
    equations = [({"x": Fraction(2), "y": Fraction(1)}, 1), ({"x": Fraction(1), "y": Fraction(-1)}, 0)]
    assert solve_equations(equations)[0] == {"x": Fraction(1, 3), "y": Fraction(1, 3)}


@given(seeds)
def test_answers_agree_with_scipy_and_with_the_simplex_method_from_any_basis(seed):
    constraints, cost, n = random_program(rng := random.Random(seed))
    matrix, sides = -np.array(dense([x.row for x in constraints], n)), [-int(x.least) for x in constraints]
    peer = linprog(dense([cost], n)[0], matrix, sides, bounds=(None, None), options={"presolve": False})
    tight = rng.sample(range(len(constraints)), rng.randint(0, len(constraints)))
    repaired = _rational.Simplex(constraints, cost, tight, range(rng.randint(0, n)), Deadline(np.inf)).run()
    for answer in (ExactProgram(constraints, cost).solve(), repaired):
        assert answer.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[peer.status]
        assert answer.is_proved(constraints, cost)
        if answer.status == "optimal":
            assert float(answer.objective) == pytest.approx(peer.fun, abs=1e-9)
            basis = [[constraints[k].row.get(x, 0) for x in answer.basic] for k in answer.tight]
            assert not basis or fmpq_mat(basis).det() != 0
            assert answer.point.keys() <= set(answer.basic) and answer.multipliers.keys() <= set(answer.tight)


@pytest.mark.parametrize("tiny", [fmpq(1, 10**13), fmpq(1, 10**30), fmpq(1, 10**400)])
def test_differences_that_floats_cannot_see(tiny):
    program = ExactProgram([Constraint({"x": ONE, "y": -ONE}, ONE)], {"y": ONE})
    program.add([Constraint({"x": -ONE, "y": 1 + tiny})])
    assert program.solve().point == {"x": 1 + 1 / tiny, "y": 1 / tiny}
    program.add([Constraint({"y": -ONE}, tiny - 1 / tiny)])
    assert program.solve().status == "infeasible"
    program.truncate(1)
    assert program.solve().status == "unbounded"


@given(seeds)
def test_where_highs_has_no_basis_the_last_exact_one_serves_even_if_its_rows_have_gone(seed):
    constraints, cost, _ = random_program(rng := random.Random(seed))
    kept = rng.randrange(len(constraints))
    changed = constraints[:kept] + constraints[kept:][::-1][1:]
    expected = ExactProgram(changed, cost).solve()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Highs, "search", lambda self, check: "other")
        (program := ExactProgram(constraints, cost)).solve()
        program.truncate(kept)
        program.add(changed[kept:])
        answer = program.solve()
    assert (answer.status, answer.objective) == (expected.status, expected.objective)


def test_a_wrong_answer_fails_its_check():
    rows = [Constraint({1: ONE}, ONE), Constraint({1: -ONE}), Constraint({1: ONE})]
    assert ExactAnswer("infeasible", multipliers={0: ONE, 1: ONE}).is_proved(rows, {})
    for wrong in ({0: ONE, 1: 2 * ONE}, {0: ONE, 2: -ONE}, {1: ONE, 2: ONE}, {}):
        assert not ExactAnswer("infeasible", multipliers=wrong).is_proved(rows, {})
    right = ExactAnswer("optimal", {1: ONE}, {0: ONE}, objective=ONE)
    assert right.is_proved(rows[::2], {1: ONE})
    for change in ({"point": {}}, {"point": {1: 2 * ONE}}, {"multipliers": {1: ONE}}, {"objective": 0}):
        assert not right._replace(**change).is_proved(rows[::2], {1: ONE})
    for ray in ({1: ONE}, {1: -ONE}):
        assert not ExactAnswer("unbounded", {1: ONE}, ray=ray).is_proved(rows[:1], {1: ONE})


def test_the_derman_lp_needs_no_repair(monkeypatch):
    mdp, solves = examples.forest(300), []
    monkeypatch.setattr(_rational, "solve_equations", lambda rows: solves.append(1) or solve_equations(rows))

    def exact(x):
        return fmpq(*Fraction(x).limit_denominator(1000).as_integer_ratio())

    matrix = np.eye(300)[mdp.states] - mdp.discount * mdp.transitions
    rows = [{j: exact(row[j]) for j in np.flatnonzero(row).tolist()} for row in np.asarray(matrix)]
    program = ExactProgram(map(Constraint, rows, map(exact, mdp.rewards)), dict.fromkeys(range(300), ONE))
    point = program.solve().point
    assert len(solves) == 2  # one for the point, and one for the multipliers
    assert [str(point.get(i, 0)) for i in range(300)] == list(map(str, solve_exact(mdp).value))
    assert program.estimate()[7] == pytest.approx(float(point[7]))


def test_a_deadline_ends_the_search():
    with pytest.raises(OutOfTime):
        ExactProgram([Constraint({0: ONE})], deadline=Deadline(0)).solve()
