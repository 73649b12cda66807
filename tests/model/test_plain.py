"""The short way from plain arrays agrees with the general one."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import lpmdp
from lpmdp.model import standard_form

pytest.importorskip("numba")  # there is no short way until it is loaded


def _built(*arguments, **options):
    try:
        form = standard_form(lpmdp.MDP(*arguments, **options))
    except lpmdp.InvalidModel as error:
        return str(error)
    rows = form.rows
    arrays = rows.transitions, rows.rewards, rows.starts, rows.flat[0], rows.flat[2], form.dead_ends
    return [array.tolist() for array in arrays], form.sign, rows.discount, rows.width, rows.entries


FAULTS = [None, 0.0, -0.25, 1e-7, 2.0, np.nan, np.inf, -np.inf, 1e300]


@pytest.mark.filterwarnings("ignore:the probabilities of")
@given(st.integers(0, 10**6), st.sampled_from(FAULTS), st.integers(0, 3), st.booleans())
def test_plain_arrays_give_the_model_or_the_error_that_lists_give(seed, fault, where, copy):
    rng = np.random.default_rng(seed)
    n, sense = int(rng.integers(1, 5)), ["max", "min"][seed % 2]
    states = np.arange(n).repeat(rng.integers(1, 4, n))
    P, r = rng.dirichlet(np.ones(n), len(states)), rng.normal(size=len(states))
    if fault is not None and where < 2:
        [P, r][where].flat[rng.integers(len(r))] = fault
    elif where == 2:
        states[rng.integers(len(r))] = rng.integers(-1, n + 1)
    P = np.asfortranarray(P) if seed % 3 == 0 else P
    before = [array.tobytes() for array in (P, r, states)]
    found = _built(P, r, states, 0.9, sense, copy=copy)
    assert found == _built(P.tolist(), r.tolist(), states.tolist(), 0.9, sense)
    assert before == [array.tobytes() for array in (P, r, states)]


def test_plain_arrays_take_the_short_way(monkeypatch):
    monkeypatch.delattr("lpmdp.model.listed._mdp.built")
    assert lpmdp.MDP(np.eye(2), np.ones(2), np.arange(2), 0.5).n_states == 2
