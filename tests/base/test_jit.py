"""When a kernel is compiled, and that it gives the same answers before."""

import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import lpmdp
from lpmdp._base import jit
from lpmdp._base.uncompiled import uncompiled

SMALL_JOBS = """
import numpy as np
import lpmdp
from lpmdp import analysis, examples

forest, grid, ending = examples.forest(), examples.grid_world(5, 5), examples.grid_world(25, 25, discount=1)
found = [lpmdp.solve(examples.rybko_stolyar()).value, lpmdp.solve(forest, "lp").occupation]
found += [lpmdp.solve(grid, method).value for method in ("auto", "pi", "pagsj")]
found += [lpmdp.solve(ending).value, lpmdp.solve_reachability(ending, "goal", [5], sense="max").value]
found += [lpmdp.solve(lpmdp.SoftMDP(grid, temperature=1)).value]
found += [lpmdp.solve(lpmdp.RobustMDP(grid, radius=0.2)).value]
found += [lpmdp.solve_average(forest).gain, lpmdp.solve_finite_horizon(forest, 3).value[0]]
found += [analysis.simulate(forest, ["wait"] * 3, 0, 20, seed=1).returns, analysis.whittle_indices(forest)]
found = np.concatenate(found).tolist()
"""


@pytest.mark.slow
def test_small_models_are_solved_alike_with_no_compiler(tmp_path):
    # The clock stands still, so that the speed of the machine has no say.
    code = f"import time; time.thread_time = lambda: 0.0\n{SMALL_JOBS}\nprint(found)"
    fresh = {"NUMBA_CACHE_DIR": str(tmp_path), "LPMDP_ALWAYS_COMPILE": "0", "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    ran = subprocess.run(command, capture_output=True, text=True, env=os.environ | fresh)
    assert (ran.returncode, ran.stderr) == (0, "") and not list(tmp_path.rglob("*.nbi"))
    exec(SMALL_JOBS, compiled := {})
    assert json.loads(ran.stdout) == pytest.approx(compiled["found"], abs=1e-6)


@pytest.fixture
def new_kernel(monkeypatch, tmp_path):
    """Makes kernels as a new process would, with one cache. Each uncompiled call seems to take 0.25 s."""
    monkeypatch.setattr(jit, "_allowed", jit._AT_FIRST)
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit.time, "thread_time", itertools.count(0, 0.25).__next__)

    def make():
        def first_over(a, divisor):
            return a[0] / divisor, 1 / divisor

        return jit.kernel(first_over)

    return make


def test_a_kernel_is_compiled_once_it_has_taken_long_enough_and_is_then_found_on_disk(new_kernel):
    kernel, seen = new_kernel(), []
    for _ in range(5):
        result = kernel(np.ones(3), 0.0)
        assert result == (np.inf, np.inf) and type(result[0]) is float
        seen.append(len(kernel.signatures))
    assert seen == [0, 0, 0, 1, 1]

    later = new_kernel()
    later(np.ones(3, int), 2.0)  # other types than those on disk
    assert not later.signatures
    later(np.ones(3), 2.0)
    assert len(later.stats.cache_hits) == 1 and not later.stats.cache_misses


def test_a_long_kernel_runs_uncompiled_for_longer(new_kernel, monkeypatch):
    kernel = new_kernel()
    monkeypatch.setattr(jit, "_USUAL_LENGTH", len(kernel.py_func.__code__.co_code) / 2)
    seen = []
    for _ in range(7):
        kernel(np.ones(3), 2.0)
        seen.append(len(kernel.signatures))
    assert seen == [0] * 6 + [1]


def test_a_large_array_is_never_left_to_python(new_kernel):
    kernel = new_kernel()
    kernel(np.ones(jit._LARGE + 1), 2.0)
    assert kernel.signatures


def test_a_long_simulation_of_a_small_model_is_not_left_to_python(new_kernel):
    lpmdp.analysis.simulate(lpmdp.examples.forest(), ["wait"] * 3, 0, 2 * jit._LARGE, seed=1)
    assert jit._allowed == 0


def test_compare_times_only_compiled_kernels(new_kernel):
    kernel = new_kernel()

    def method(mdp, v):
        while True:
            kernel(v[:1].copy(), 2.0)
            assert kernel.signatures
            yield (v := lpmdp.operators.Standard()(mdp, v))

    table = lpmdp.compare(lpmdp.examples.forest(), {"mine": method})
    assert table["mine"].status == "converged" and jit._allowed > 0


def test_unsigned_numbers_mean_the_same_uncompiled():
    def wrapped(bits):
        found = np.zeros(2, np.uint64)
        found[0] = np.uint64(bits[0]) - np.uint64(2)
        found[1] = np.float64(1).view(np.uint64) * np.uint64(bits[1])
        return found

    bits = np.array([1, 2**31], np.uint32)
    assert uncompiled(wrapped, bits).tolist() == [2**64 - 1, 0] == jit.numba.njit(wrapped)(bits).tolist()
