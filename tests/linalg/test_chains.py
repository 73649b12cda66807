"""Every solver of a chain's equations, against Gaussian elimination in fractions, LAPACK or a closed form."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import slow_chains
from lpmdp import SolverError
from lpmdp._base.flat import flatten
from lpmdp.linalg import (
    NOT_TRANSIENT,
    SOLVED,
    TOO_DENSE,
    Chain,
    ChainSolver,
    Equations,
    Moves,
    Slacks,
    Triangles,
    Workspace,
    compensated_residual,
    reduce_states,
    solve_chain,
    solve_moves,
    solve_small,
    solve_transposed,
    sweeps,
    without_loops,
)
from lpmdp.linalg._blocks import blocks_of
from lpmdp.linalg._ilu import incomplete
from lpmdp.linalg._krylov import bicgstab, with_image
from tests.enumeration import solved
from tests.support import fractions

EPS = np.finfo(float).eps


def random_rows(seed, n_rows, n, width=3):
    rng, P = np.random.default_rng(seed), np.zeros((n_rows, n))
    np.add.at(
        P, (np.arange(n_rows)[:, None], rng.integers(0, n, (n_rows, width))), rng.random((n_rows, width))
    )
    return P / P.sum(axis=1, keepdims=True), rng.normal(size=n_rows)


def walk(n, up):
    """A walk that bounces off state 0, and ends in state n."""
    i = np.arange(n)
    chances = np.r_[np.full(n, up), np.full(n, 1 - up), 1]
    return sp.csr_array((chances, (np.r_[i, i, n], np.r_[i + 1, np.maximum(i - 1, 0), n])))


def stored(P, sparse):
    return sp.csr_array(P) if sparse else P


def exactly(P, discount, b):
    return solved(fractions(np.eye(len(b))) - Fraction(discount) * P, fractions(b))


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("discount", [0.0, 0.9, 1 - 1e-9])
@pytest.mark.parametrize("seed", range(3))
def test_both_systems_are_solved_to_rounding_at_any_discount(seed, discount, sparse):
    P, b = random_rows(seed, 8, 8)
    found = (
        solve_chain(Chain(stored(P, sparse), discount), b),
        solve_transposed(stored(P, sparse), discount, b),
    )
    for x, matrix in zip(found, (P, P.T), strict=True):
        exact = exactly(fractions(matrix), discount, b)
        assert abs(fractions(x) - exact).max() <= 4 * EPS * abs(exact).max()


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("width", [2, 200])
def test_the_iterative_solver_agrees_with_lapack(width, sparse):
    P, b = random_rows(1, 900, 900, width)
    exact = np.linalg.solve(np.eye(900) - 0.999 * P, b)
    assert solve_chain(Chain(stored(P, sparse), 0.999), b) == pytest.approx(
        exact, abs=1e-11 * abs(exact).max()
    )


def test_a_huge_value_costs_no_digits_where_it_cannot_be_reached():
    P, b = random_rows(2, 400, 400)
    P[:200] = np.c_[random_rows(3, 200, 200)[0], np.zeros((200, 200))]
    b[200:] *= 1e30
    exact = np.linalg.solve(np.eye(200) - 0.9 * P[:200, :200], b[:200])
    assert solve_chain(Chain(sp.csr_array(P), 0.9), b)[:200] == pytest.approx(exact, abs=1e-12)


def test_a_singular_system_is_refused():
    with pytest.raises(SolverError, match="singular"):
        solve_chain(Chain(sp.csr_array(np.roll(np.eye(300), 1, axis=1)), 1.0), np.ones(300))


@pytest.mark.parametrize("sparse", [False, True])
def test_a_chain_follows_its_choice_of_rows(sparse):
    rng, (P, b) = np.random.default_rng(0), random_rows(4, 900, 300, 2)
    P[2::3] = random_rows(5, 300, 300, 20)[0]  # too long for the room that a short row is given
    starts, b = np.arange(0, 901, 3), b[:300]
    chain = Chain(stored(P, sparse), 0.95, choice=starts[:-1], starts=starts)
    solver = ChainSolver(chain)
    for actions in (2, 3, 3):
        before, choice = chain.choice, starts[:-1] + rng.integers(0, actions, 300)
        assert chain.switch(choice).tolist() == np.flatnonzero(choice != before).tolist()
        assert chain.product(2.0, -3.0, b) == pytest.approx(2 * b - 3 * P[choice] @ b, abs=1e-13)
        x = solver.solve(b, 1e-9)  # with the factors of an earlier choice
        assert abs(b + 0.95 * P[choice] @ x - x).max() <= 1.01e-9


def test_gauss_seidel_sweeps_are_triangular_solves():
    (P, b), x = random_rows(6, 30, 30), np.zeros(30)
    for _ in range(5):
        x = np.linalg.solve(np.eye(30) - 0.9 * np.tril(P), b + 0.9 * np.triu(P, 1) @ x)
    assert Chain(sp.csr_array(P), 0.9).gauss_seidel(b, np.zeros(30), 5) == pytest.approx(x, abs=1e-13)


def test_sweeps_finish_a_chain_that_mixes_and_give_up_on_one_that_does_not():
    P, b = random_rows(7, 100, 100, 30)
    x, reached = sweeps(Chain(P, 0.999), b, 1e-10)
    assert reached and x == pytest.approx(np.linalg.solve(np.eye(100) - 0.999 * P, b), abs=1e-6)
    assert not sweeps(Chain(np.roll(np.eye(100), 1, axis=1), 0.999), b, 1e-10)[1]


@pytest.mark.parametrize("shape", [np.tril, np.triu, lambda P: np.triu(np.tril(P, 1), -1)])
def test_incomplete_factors_are_exact_where_there_is_no_fill(shape):
    P, b = random_rows(8, 40, 40, 30)
    inverse = incomplete(flatten(sp.csr_array(shape(P))), 0.9, 0, lump=True)
    assert inverse(b) == pytest.approx(np.linalg.solve(np.eye(40) - 0.9 * shape(P), b), abs=1e-13)


def test_bicgstab_meets_its_goal_without_a_preconditioner():
    P, b = random_rows(9, 200, 200)
    x, products, _ = bicgstab(with_image(Chain(sp.csr_array(P), 0.99), np.copy), 1e200 * b, 1e190, 500)
    assert products < 100 and abs(1e200 * b + 0.99 * P @ x - x).max() <= 1.01e190


def test_a_compensated_residual_keeps_the_digits_that_cancel():
    P, b = random_rows(10, 8, 8)
    x = np.linalg.solve(np.eye(8) - 0.99 * P, b)
    exact = fractions(x) - Fraction(0.99) * fractions(P) @ fractions(x) - fractions(b)
    found = compensated_residual(*flatten(sp.csr_array(P)), b, np.arange(9), 0.99, x)
    assert found == pytest.approx(exact.astype(float), rel=1e-9, abs=0)


def test_slacks_take_a_row_to_sum_to_exactly_1():
    P, level = sp.csr_array(random_rows(11, 20, 20, 7)[0]), np.full(20, 1e30)
    assert abs(level - P @ level).max() > 1e13
    assert abs(Slacks(P, np.arange(21)).at(level, 0 * level, 0 * level, 1.0)).max() < 1


@pytest.mark.parametrize("sparse", [False, True])
def test_the_small_solver_agrees_with_lapack(sparse):
    (P, b), picks = random_rows(12, 60, 30), np.arange(1, 60, 2)
    exact = np.linalg.solve(np.eye(30) - 0.99 * P[picks], b[:30])
    assert solve_small(*flatten(stored(P, sparse)), picks, 0.99, b[:30]) == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("discount", "leak"), [(0.9, 0.1), (1 - 1e-12, 1e-3), (1, 1e-6), (1, 1e-17), (1, 1e-250)]
)
@pytest.mark.parametrize("seed", range(2))
def test_equations_keep_every_digit_however_slowly_the_chain_ends(seed, discount, leak, transposed):
    P, b = random_rows(seed, 8, 8)
    P = np.c_[(P + np.roll(np.eye(8), 1, axis=1)) / 2 * (1 - leak), np.full(8, leak)]
    within = fractions(P)[:, :8] + np.diag(1 - fractions(P).sum(axis=1))
    exact = exactly(within.T if transposed else within, discount, abs(b)).astype(float)
    equations = Equations(sp.csr_array(np.r_[P, np.eye(9)[8:]]), discount, np.arange(9) < 8, transposed)
    for solve in (equations.solve, equations.without_subtraction):
        assert solve(np.append(abs(b), 5)) == pytest.approx(np.append(exact, 0), rel=1e-14)


def test_a_precise_solution_has_25_digits_and_a_true_error():
    P, b = random_rows(13, 8, 8)
    exact = exactly(fractions(P) + np.diag(1 - fractions(P).sum(axis=1)), 0.999, b)
    high, low, error = Equations(sp.csr_array(P), 0.999, np.ones(8, bool)).precise(b)
    assert (abs(fractions(high) + fractions(low) - exact) <= error).all() and error.max() < 1e-21


def test_a_final_state_earns_once():
    ring, final = sp.csr_array(np.roll(np.eye(3), 1, axis=1)), np.array([False, False, True])
    assert Equations(ring, 0.5, ~final, final=final).solve(np.array([1.0, 2, 8])).tolist() == [4, 6, 8]


@pytest.mark.parametrize(("n", "up"), [(3000, 0.5), (40, 0.25), (600, 0.25), (5000, 31 / 64)])
def test_the_time_of_a_walk_matches_its_closed_form(n, up):
    """The step from state i to the next takes 1/p (1 + r + ... + r^i), where r = (1 - p) / p."""
    climbs = np.cumsum(((1 - up) / up) ** np.arange(n)) / up
    times = Equations(walk(n, up), 1.0, np.arange(n + 1) < n).solve(np.ones(n + 1))
    assert times[:n] == pytest.approx(np.cumsum(climbs[::-1])[::-1], rel=1e-11)


def test_a_time_beyond_float64_is_refused():
    with pytest.raises(SolverError, match="1e308"):
        Equations(walk(700, 0.25), 1.0, np.arange(701) < 700).solve(np.ones(701))


@pytest.mark.parametrize(
    ("leak", "room", "budget", "status"),
    [
        (0.1, 5000, 10**6, SOLVED),
        (0, 5000, 10**6, NOT_TRANSIENT),
        (0.1, 50, 10**6, TOO_DENSE),
        (0.1, 5000, 50, TOO_DENSE),
    ],
)
def test_state_reduction_says_how_it_went_and_changes_nothing_unless_it_solves(leak, room, budget, status):
    P, b = random_rows(14, 20, 20, 8)
    work, x = Workspace.of(20, room), np.full(21, 7.0)
    work.b[:] = b
    rows = flatten(sp.csr_array(np.c_[np.full(20, leak), (1 - leak) * P]))
    left_overs = np.full(21, 3)
    assert reduce_states(rows, np.arange(-1, 20), np.arange(1, 21), left_overs, x, work, budget)[0] == status
    expected = np.linalg.solve(np.eye(20) - 0.9 * P, b + 0.1 * 7) if status == SOLVED else 7
    assert x[1:] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("staying", [0.99, 1])
def test_a_list_of_moves_is_solved_unless_the_chain_never_ends(staying):
    rng, n = np.random.default_rng(0), 40
    P = (rng.random((n, n)) < 0.2) * (1 - np.eye(n))
    P *= staying / P.sum(axis=1, keepdims=True)
    earlier, later = np.argwhere(np.tril(P)), np.argwhere(np.triu(P))[::-1]
    moves, b = Moves.of(n, len(earlier) + len(later)), rng.random(n)
    moves.tails[:], moves.heads[:] = np.vstack([earlier, [0, 0], later]).T
    moves.chances[:], moves.vectors[0] = P[moves.tails, moves.heads], b
    solved, _ = solve_moves(moves, n, len(earlier), len(earlier) + 1, 1e-12, 60)
    assert solved == (staying < 1)
    if solved:
        assert moves.vectors[1] == pytest.approx(np.linalg.solve(np.eye(n) - P, b), rel=1e-9)


def test_jumps_divide_out_the_loops():
    jumps, leave = without_loops(sp.csr_array([[1, 1e-30, 3e-30], [0, 1, 0]]), np.array([0, 1]))
    assert jumps.toarray() == pytest.approx(np.array([[0, 0.25, 0.75], [0, 0, 0]]))
    assert leave == pytest.approx([4e-30, 0], rel=1e-15, abs=0)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_nearly_decomposable_chain_needs_no_complete_factors(monkeypatch, transposed):
    monkeypatch.delattr("scipy.sparse.linalg.spilu")
    work = slow_chains.clusters(150, 10)
    P, b = work.transitions[::4], work.rewards[::4]
    P = sp.csr_array(P.T) if transposed else P
    x = solve_chain(Chain(P, work.discount, transposed=transposed), b)
    assert x == pytest.approx(np.linalg.solve(np.eye(1500) - work.discount * P.toarray(), b), rel=1e-8)


@pytest.mark.parametrize("sparse", [False, True])
def test_the_chain_between_blocks_has_the_mean_chances_of_their_moves(sparse):
    rng = np.random.default_rng(1)
    labels = rng.integers(0, 7, 60)
    P = rng.uniform(0.5, 1, (60, 60)) * np.where(
        labels[:, None] == labels, 1, 1e-4 * rng.integers(0, 2, (60, 60))
    )
    P /= P.sum(axis=1, keepdims=True)
    found = blocks_of(Chain(stored(P, sparse), 0.9))
    assert ((found.labels[:, None] == found.labels) == (labels[:, None] == labels)).all()
    members = np.eye(7)[found.labels]
    assert found.chain.matrix.toarray() == pytest.approx((members / found.sizes).T @ P @ members, rel=1e-12)


def test_the_zeros_that_pad_a_row_leave_the_factors_exact():
    work = slow_chains.fleet(3, 5)  # leaving the machines alone is triangular, with rows of several lengths
    longer = (work.transitions + sp.eye_array(125).tocsr()[work.states[::-1]]) / 2
    P, starts = sp.vstack([work.transitions[::4], longer[::4]], format="csr"), np.arange(0, 251, 2)
    chain = Chain(P[np.arange(250).reshape(2, -1).T.ravel()], 0.99, choice=starts[:-1], starts=starts)
    assert not chain.flat[0].all()
    exact = np.linalg.solve(np.eye(125) - 0.99 * P[:125].toarray(), work.rewards[::4])
    assert incomplete(chain.flat, 0.99, 0, lump=True)(work.rewards[::4]) == pytest.approx(exact)


@pytest.mark.parametrize("scattered", [False, True])
def test_corrections_by_triangles_reach_the_solution_as_the_rows_change(scattered, threaded):
    work, rng = slow_chains.fleet(4, 5), np.random.default_rng(2)
    starts = np.arange(0, 3126, 5)
    chain = Chain(work.transitions, 0.99, choice=starts[:-1], starts=starts)
    triangles = Triangles(chain, rng.permutation(625) if scattered else np.arange(625))
    for _ in range(3):
        chain.switch(starts[:-1] + rng.integers(0, 5, 625))
        system, b = np.eye(625) - 0.99 * work.transitions[chain.choice].toarray(), work.rewards[chain.choice]
        x = np.zeros(625)
        for _ in range(9):  # each gains between one and two digits
            x += triangles.solve(b - system @ x, 0.0, 0.99)
        assert x == pytest.approx(np.linalg.solve(system, b), rel=1e-9)


def test_bicgstab_gives_up_when_it_falls_behind_its_pace():
    cycle = Chain(sp.csr_array(np.roll(np.eye(500), 1, axis=1)), 0.9999)
    found = bicgstab(with_image(cycle, np.copy), np.eye(500)[0], 1e-9, 400, pace=10)
    assert not found.met and found.products <= 20
