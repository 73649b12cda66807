"""`auto` on models large enough for each of its paths, against residuals and factorisations by scipy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, strategies as st
from scipy.sparse.linalg import spsolve

import lpmdp
from benchmarks import applied, assorted, slow_chains, workloads
from lpmdp.linalg import Triangles, _solve
from lpmdp.model import standard_form
from lpmdp.operators.machinery._elimination import ActionElimination
from tests.support import assert_promise, models


def shuffled(work):
    place = np.random.default_rng(1).permutation(work.transitions.shape[1])
    return lpmdp.MDP(work.transitions[:, np.argsort(place)], work.rewards, place[work.states], work.discount)


def deterministic(targets, actions, discount):
    matrix = sp.csr_array(
        (np.ones(len(targets)), targets, np.arange(len(targets) + 1)),
        shape=(len(targets), len(targets) // actions),
    )
    rewards = np.random.default_rng(2).random(len(targets))
    return workloads.Workload(matrix, rewards, np.arange(len(targets)) // actions, discount)


def uneven(n):
    """Rows from 1 to 200 entries long, so that a new policy does not fit where the old one was."""
    rng = np.random.default_rng(3)
    lengths = rng.choice([1, 2, 200], 3 * n)
    row = np.repeat(np.arange(3 * n), lengths)
    matrix = sp.csr_array((rng.random(len(row)), (row, (row // 3 + rng.integers(-90, 90, len(row))) % n)))
    return lpmdp.MDP(matrix, rng.random(3 * n), np.arange(3 * n) // 3, 0.99, normalize=True)


GRID = workloads.grid(25)
MODELS = {
    "dense": lpmdp.MDP(*workloads.dense(250, 40)),
    "garnet": lpmdp.MDP(*workloads.garnet(600)),
    "banded": lpmdp.MDP(*workloads.banded(2000)),
    "queues": lpmdp.MDP(*workloads.queues(5, 0.9999)),
    "grid": lpmdp.MDP(*workloads.grid(60)),
    "savings": lpmdp.MDP(*workloads.savings(120)),
    "grid stored dense": lpmdp.MDP(GRID.transitions.toarray(), *GRID[1:]),
    "shuffled grid": shuffled(workloads.grid(40)),
    "shuffled ring": shuffled(deterministic((np.arange(3000) + 1) % 3000, 1, 0.9999)),
    "random graph": lpmdp.MDP(*deterministic(np.random.default_rng(4).integers(0, 2000, 4000), 2, 0.999)),
    "shuffled queues": shuffled(workloads.queues(5)),
    "shuffled bands": shuffled(workloads.banded(2000)),
    "shuffled epidemic": shuffled(applied.epidemic(60)),
    "engine": lpmdp.MDP(*applied.engine(3000)),
    "stock": lpmdp.MDP(*applied.stock(220)),
    "perishable": lpmdp.MDP(*applied.perishable(6, 3)),
    "growth": lpmdp.MDP(*applied.growth(110, 3)),
    "job search": lpmdp.MDP(*assorted.job_search(300)),
    "mountain car": lpmdp.MDP(*assorted.mountain_car(40)),
    "tandem": lpmdp.MDP(*assorted.tandem(30)),
    "fishery": lpmdp.MDP(*assorted.fishery(220)),
    "maintenance": lpmdp.MDP(*assorted.maintenance(4, 5)),
    "battery": lpmdp.MDP(*assorted.battery(12, 5)),
    "seats": lpmdp.MDP(*assorted.seats(60, 20)),
    "fleet": lpmdp.MDP(*slow_chains.fleet(4, 5)),
    "clusters": lpmdp.MDP(*slow_chains.clusters(60, 10, 0.9999)),
    "routing": lpmdp.MDP(*assorted.routing(3000)),
    "uneven rows": uneven(1500),
    "forest": lpmdp.examples.forest(3000, fire=0.001, discount=0.999),
}


def check(mdp, solution):
    chosen = np.flatnonzero(mdp.actions == solution.policy[mdp.states])
    chosen = chosen[np.argsort(mdp.states[chosen])]
    system = sp.eye_array(mdp.n_states) - mdp.discount * sp.csr_array(mdp.transitions[chosen])
    value = spsolve(sp.csc_array(system), mdp.rewards[chosen])
    assert lpmdp.evaluate(mdp, solution.policy) == pytest.approx(value, abs=1e-11 * np.abs(value).max())
    assert np.abs(solution.value - value).max() <= solution.epsilon
    gain = mdp.rewards + mdp.discount * (mdp.transitions @ value) - value[mdp.states]
    assert gain.max() <= solution.epsilon
    exact = lpmdp.solve(mdp, "pi").value
    assert np.abs(solution.value - exact).max() <= solution.epsilon / 2
    assert (solution.lower <= exact).all() and (exact <= solution.upper).all()


@pytest.mark.parametrize("name", MODELS)
def test_it_is_right_in_few_iterations(name):
    solution = lpmdp.solve(MODELS[name])
    check(MODELS[name], solution)
    assert solution.iterations < 40


@pytest.mark.parametrize("name", ["shuffled epidemic", "seats"])
def test_a_model_without_cycles_is_solved_by_one_sweep(name):
    assert lpmdp.solve(MODELS[name]).iterations <= 3


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
@pytest.mark.parametrize("weight", [0.5, 1e-9])
def test_a_large_dense_chain_is_right_with_factors_or_without(store, weight):
    """The lighter its dense part is beside a long cycle, the less BiCGStab can do alone."""
    rng, n = np.random.default_rng(6), 900
    P = weight * rng.dirichlet(np.ones(n), n) + (1 - weight) * np.roll(np.eye(n), 1, axis=1)
    mdp = lpmdp.MDP(store(P), rng.random(n), np.arange(n), 0.999)
    check(mdp, lpmdp.solve(mdp))


@given(models(), st.integers(0, 99), st.sampled_from([0, 1e-6, 1, 1e6]))
def test_a_small_model_is_right_from_any_start(mdp, seed, distance):
    draw = np.random.default_rng(seed).normal
    start, other = lpmdp.solve(mdp).value, mdp.replace(rewards=mdp.rewards + 0.01 * draw(size=mdp.n_pairs))
    assert_promise(other, lpmdp.solve(other, start=start + distance * draw(size=len(start))))


@pytest.mark.parametrize("junk", [0.0, 1e6, np.nan])
def test_it_converges_even_if_the_krylov_method_is_useless(junk, monkeypatch):
    mdp, rng = lpmdp.MDP(*workloads.queues(3, 0.99)), np.random.default_rng(5)
    with monkeypatch.context() as patch:
        patch.setattr(_solve, "bicgstab", lambda _, b, *limits: (junk * rng.normal(size=len(b)), 1, False))
        solution = lpmdp.solve(mdp)
    check(mdp, solution)


@pytest.mark.parametrize("junk", [0.0, 1e6])
def test_it_converges_even_if_the_rough_solves_are_wrong(junk, monkeypatch):
    mdp, rng, calls = lpmdp.MDP(*slow_chains.fleet(4, 6)), np.random.default_rng(5), []
    with monkeypatch.context() as patch:
        patch.setattr(
            Triangles, "solve", lambda _, b, *limits: calls.append(b) or junk * rng.normal(size=len(b))
        )
        solution = lpmdp.solve(mdp)
    assert calls
    check(mdp, solution)


@pytest.mark.parametrize("build", [lpmdp.MDP, lambda *work: shuffled(workloads.Workload(*work))])
@pytest.mark.parametrize("work", [slow_chains.fleet(4, 7), slow_chains.bridges(3, 12, 0.999)])
def test_a_product_of_slow_chains_needs_no_factors(work, build, monkeypatch):
    mdp = build(*work)
    with monkeypatch.context() as patch:
        patch.delattr(_solve, "preconditioner")
        solution = lpmdp.solve(mdp)
    check(mdp, solution)


@pytest.mark.parametrize(
    "work", [workloads.grid(60), workloads.queues(6), workloads.banded(3000), applied.epidemic(70)]
)
def test_the_numbering_of_the_states_costs_few_passes(work):
    assert lpmdp.solve(shuffled(work)).passes < 1.5 * lpmdp.solve(lpmdp.MDP(*work)).passes + 8


@pytest.mark.parametrize("name", ["shuffled grid", "shuffled bands", "shuffled queues"])
def test_unfinished_work_is_in_the_callers_numbering(name):
    exact = lpmdp.solve(MODELS[name], "pi")
    with pytest.raises(lpmdp.NotConverged) as stopped:
        lpmdp.solve(MODELS[name], max_iterations=2, history="iterates")
    partial = stopped.value.solution
    assert (partial.lower <= exact.upper).all() and (exact.lower <= partial.upper).all()
    last = lpmdp.solve(MODELS[name], history="iterates").history.iterates[-1]
    assert np.ptp(last - exact.value) < 1e-5


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("threads_wanted", [1, 3])
def test_rows_are_shared_only_if_they_are_equal(dense, threads_wanted, threaded):
    threaded(threads_wanted)
    work, rng = applied.growth(110, 3), np.random.default_rng(0)
    matrix = work.transitions.copy()
    middles = matrix.indptr[rng.choice(matrix.shape[0], 200, replace=False)] + 1
    matrix.data[middles] = np.nextafter(matrix.data[middles], 0)  # too little for the hash to notice
    rows = standard_form(lpmdp.MDP(matrix.toarray() if dense else matrix, *work[1:])).rows
    distinct, kinds = rows.shared
    assert distinct.shape[0] < 1500 and not (sp.csr_array(distinct)[kinds] != matrix).nnz
    assert standard_form(lpmdp.MDP(*workloads.garnet(2000))).rows.shared is None


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("discount", "offset"), [(0.9999, 0), (0.99999, 0), (0.99999, 1e6)])
def test_rounding_does_not_stall_it(discount, offset, seed):
    """Rewards of 0 or 1 give ties and the largest value possible, and self-loops magnify rounding."""
    draw, n = np.random.default_rng(seed), 300
    states = np.repeat(np.arange(n), 2)
    targets = np.clip(states[:, None] + draw.integers(-2 * (seed % 2), 3, (2 * n, 3)), 0, n - 1)
    weights = draw.dirichlet(np.ones(3), 2 * n)
    matrix = sp.csr_array((weights.ravel(), (np.arange(6 * n) // 3, targets.ravel())), (2 * n, n))
    mdp = lpmdp.MDP(matrix, offset + draw.integers(0, 2, 2 * n), states, discount)
    solution, exact = lpmdp.solve(mdp, max_iterations=150), lpmdp.solve(mdp, "pi")
    assert np.abs(solution.value - exact.value).max() <= (solution.epsilon + exact.epsilon) / 2


@pytest.mark.parametrize("name", ["garnet", "savings", "uneven rows", "banded", "grid", "queues", "forest"])
def test_halves_are_right_and_threads_change_no_digit(name, threaded):
    threaded(1)
    alone = lpmdp.solve(MODELS[name], max_iterations=40)
    check(MODELS[name], alone)
    threaded(3)
    assert (lpmdp.solve(MODELS[name]).value == alone.value).all()


@given(
    models(max_states=9)
    | st.sampled_from([MODELS[name] for name in ("savings", "perishable", "fishery", "maintenance")]),
    st.integers(0, 99),
)
def test_action_elimination_never_skips_the_best_row(mdp, seed):
    rows, moves = standard_form(mdp).rows, np.random.default_rng(seed)
    elimination, v = ActionElimination(rows), np.zeros(mdp.n_states)
    for length in 10.0 ** moves.integers(-3, 2, 12):
        v = v + length * (moves.normal(size=len(v)) + 3 * moves.normal())
        q = rows.rewards + rows.discount * (rows.transitions @ v)
        best = np.maximum.reduceat(q, rows.starts[:-1])
        assert elimination.backup(v, q[elimination.choice]) == pytest.approx(best, abs=1e-12)
        assert q[elimination.choice] == pytest.approx(best, abs=1e-12)


@given(models())
def test_watching_a_small_models_iterates_changes_neither_them_nor_their_count(mdp):
    alone, watched = lpmdp.solve(mdp), lpmdp.solve(mdp, history=True)
    assert (alone.iterations, alone.passes) == (len(watched.history.residual), watched.passes)
    assert alone.value.tolist() == watched.value.tolist()
