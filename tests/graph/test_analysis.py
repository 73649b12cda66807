from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import lpmdp
from lpmdp import MDP, graph
from lpmdp.graph._graph import Graph
from lpmdp.operators import GaussSeidelJacobi
from tests.enumeration import all_chains, small_model
from tests.support import dense_transitions


def local_model(seed, n):
    """Short moves, which give many nested components."""
    rng = np.random.default_rng(seed)
    states = rng.permutation(np.repeat(np.arange(n), rng.integers(1, 4, n)))
    P = np.zeros((len(states), n))
    for _ in range(2):
        P[np.arange(len(P)), np.clip(states + rng.integers(-2, 4, len(P)), 0, n - 1)] = 1
    return MDP(P, rng.normal(size=len(P)), states, normalize=True)


def moves_of(mdp, pairs):
    moves, P = nx.empty_graph(mdp.n_states, nx.DiGraph), dense_transitions(mdp)
    moves.add_edges_from((mdp.states[k], j) for k in pairs for j in np.flatnonzero(P[k]))
    return moves


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("most", [1, 7, 40, 100])
def test_a_search_that_is_cut_short_finds_the_components_of_what_it_met(seed, most):
    moves = sp.csr_array(nx.to_scipy_sparse_array(nx.gnm_random_graph(60, 110, seed, directed=True)))
    found = graph.strong_components(moves.indptr.astype(np.uint32), moves.indices.astype(np.uint32), most)
    assert len(found.order) == min(most, 60) and set(found.order) == set(np.flatnonzero(found.labels >= 0))
    met = nx.DiGraph(moves).subgraph(found.order.tolist())
    parts = {frozenset(part.tolist()) for part in np.split(found.order, found.begins[1:-1])}
    assert parts == set(map(frozenset, nx.strongly_connected_components(met)))


@pytest.mark.parametrize("seed", range(30))
def test_end_components_match_their_definition(seed):
    mdp = small_model(seed, most=6)
    P, found = dense_transitions(mdp), []
    for size in range(mdp.n_states, 0, -1):
        for states in combinations(range(mdp.n_states), size):
            pairs = [k for k in range(len(P)) if {mdp.states[k], *np.flatnonzero(P[k])} <= set(states)]
            new = not any(states[0] in larger for larger, _ in found)
            if pairs and new and nx.is_strongly_connected(moves_of(mdp, pairs).subgraph(states)):
                found.append((list(states), pairs))
    assert [(c.states.tolist(), c.pairs.tolist()) for c in graph.end_components(mdp)] == sorted(found)


@pytest.mark.parametrize("seed", range(20))
def test_larger_models_match_networkx(seed):
    mdp = local_model(seed, 150)
    P, pairs, before = dense_transitions(mdp), list(range(mdp.n_pairs)), None
    moves, classes = moves_of(mdp, pairs), graph.communicating_classes(mdp)
    assert sorted(map(list, classes)) == sorted(map(sorted, nx.strongly_connected_components(moves)))
    condensed = graph.condensation(mdp)
    assert len(condensed) == len(classes) and all(i < j for i, j in condensed.edges)
    assert graph.reachable(mdp, [70]).tolist() == sorted(nx.descendants(moves, 70) | {70})
    assert graph.can_reach(mdp, 70).tolist() == sorted(nx.ancestors(moves, 70) | {70})
    while pairs != before:
        home = {i: part for part in nx.strongly_connected_components(moves_of(mdp, pairs)) for i in part}
        before, pairs = pairs, [k for k in pairs if set(np.flatnonzero(P[k])) <= home[mdp.states[k]]]
    assert sorted(k for component in graph.end_components(mdp) for k in component.pairs) == pairs


@pytest.mark.parametrize("seed", range(30))
def test_sure_reachability_matches_enumeration(seed):
    mdp = small_model(seed)
    totals = np.array([chain.total([0]) for chain in all_chains(mdp, [0])])
    assert (
        graph.can_reach(mdp, [0], surely=True).tolist()
        == np.flatnonzero((totals != np.inf).any(axis=0)).tolist()
    )


def ladder(rungs, width):
    """Each state may go round its rung, or gamble on the rung above or below. The last rung is a trap."""
    n = rungs * width
    i = np.arange(n)
    around = i - i % width + (i + 1) % width
    up, down = np.where(i < n - width, i + width, i), np.where((i >= width) & (i < n - width), i - width, i)
    P = sp.csr_array((np.repeat([1, 0.5, 0.5], n), (np.r_[i, n + i, n + i], np.r_[around, up, down])))
    return MDP(P, np.zeros(2 * n), np.r_[i, i], 1)


@pytest.mark.parametrize(("rungs", "width"), [(200_000, 1), (30_000, 2), (2000, 30)])
def test_a_ladder_takes_a_few_passes(rungs, width, monkeypatch):
    passes, classes = [], Graph.classes
    monkeypatch.setattr(Graph, "classes", lambda *given: passes.append(1) or classes(*given))
    mdp = ladder(rungs, width)
    assert len(graph.end_components(mdp)) == rungs
    assert len(graph.can_reach(mdp, [0], surely=True)) == width
    assert len(passes) <= 12


def test_one_ordered_sweep_solves_an_acyclic_model():
    rng = np.random.default_rng(0)
    shuffle, states = rng.permutation(30), np.arange(30).repeat(2)
    P = (np.arange(30) >= states[:, None]) * rng.random((60, 30))
    mdp = MDP(P[:, np.argsort(shuffle)], rng.normal(size=60), shuffle[states], 0.9, normalize=True)
    swept = GaussSeidelJacobi(graph.gauss_seidel_order(mdp))(mdp, np.zeros(30))
    assert swept == pytest.approx(lpmdp.solve(mdp, "lp").value)


def test_sets_of_states_by_label_name_position_or_mask():
    mdp = MDP(np.eye(3)[[1, 2, 2]], [0, 0, 0], range(3), state_names="abc", labels={"late": [1, 2]})
    for sources in ("late", "b", ["c", 1], {1}, [False, True, False], np.array([1]), range(1, 2)):
        assert graph.reachable(mdp, sources).tolist() == [1, 2]
    assert graph.terminal_states(mdp).tolist() == [2]
    assert graph.gauss_seidel_order(mdp, "c").tolist() == [2, 1, 0]
    for sources, message in (
        ("z", "labels are late"),
        ([3], "0 to 2"),
        ([True], "3 entries"),
        ([0.5], "whole"),
    ):
        with pytest.raises(lpmdp.InvalidArgument, match=message):
            graph.reachable(mdp, sources)


@pytest.mark.filterwarnings("ignore::lpmdp.LpmdpWarning")
def test_a_state_worth_minus_infinity_is_an_end_component():
    mdp = MDP(np.eye(2)[[1, 0]], [1, -np.inf], [0, 1])
    assert [component.states.tolist() for component in graph.end_components(mdp)] == [[1]]
    assert graph.can_reach(mdp, [1], surely=True).tolist() == graph.reachable(mdp, [0]).tolist() == [0, 1]
    assert graph.gauss_seidel_order(mdp).tolist() == [1, 0] and not len(graph.terminal_states(mdp))
    assert graph.summary(mdp).to_dict()["rewards"] == {"least": "-inf", "most": 1}
