"""lpmdp works if a later numba drops the internals that it uses, and it uses no others."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import lpmdp
from lpmdp._base import jit, prefetch, spinning, threads

# numba itself has already bound what it needs of its events.
WITHOUT_INTERNALS = """
import sys
import numba.core.cpu
del numba.core.event
sys.modules["numba.core.event"] = None
for kind in numba.core.cpu.CPUTargetOptions.__mro__:
    if "_nrt" in vars(kind):
        del kind._nrt

import lpmdp
from lpmdp._base import jit, prefetch
prefetch._emit = None
assert jit.COMPILER.uses is None and not jit._NO_RUNTIME
queue = lpmdp.examples.single_queue(20)
print(*lpmdp.solve(queue, "gs", 1e-9).value)
"""


@pytest.mark.slow
def test_a_solve_needs_none_of_numbas_internals(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", WITHOUT_INTERNALS], capture_output=True, env=environment)
    assert ran.returncode == 0, ran.stderr.decode()
    expected = lpmdp.solve(lpmdp.examples.single_queue(20)).value
    assert list(map(float, ran.stdout.split())) == pytest.approx(expected)


@pytest.mark.parametrize("broken", [False, True])
def test_a_prefetch_is_left_out_only_if_it_cannot_be_compiled(monkeypatch, broken):
    if broken:
        monkeypatch.setattr(prefetch, "_emit", None)
    hint, uses = prefetch.prefetch, jit.COMPILER.uses

    @numba.njit
    def second(array):
        hint(array, np.uint64(10**9))
        return array[1]

    assert second(np.arange(3.0)) == 1 and jit.COMPILER.uses > uses
    assert ("llvm.prefetch" in second.inspect_llvm(second.signatures[0])) != broken


@pytest.mark.usefixtures("threaded")
def test_threads_work_if_they_cannot_spin(monkeypatch):
    monkeypatch.setattr(spinning, "_spin", None)
    monkeypatch.setattr(spinning, "_can_spin", functools.cache(spinning._can_spin.__wrapped__))
    assert not spinning._can_spin()
    assert threads.side_by_side(abs, [(-k,) for k in range(50)]) == list(range(50))


def test_a_kernel_is_compiled_at_once_if_numbas_cache_cannot_be_read(monkeypatch):
    monkeypatch.setattr(jit, "_allowed", 1.0)
    dispatcher = SimpleNamespace(py_func=lambda x: x, _compile_for_args=lambda *arguments: "compiled")
    assert jit._Deferral(dispatcher)(1.0) == "compiled"


def test_this_numba_needs_no_fallback():
    assert jit._NO_RUNTIME and spinning._can_spin() == hasattr(os, "sched_yield")


def test_internals_are_named_only_where_there_is_a_fallback():
    internal = re.compile(r"numba\.(core|cpython|np)\b|llvmlite|(scipy|numpy|\bsp|\bnp)(\.\w+)*\._[a-z]")
    root = Path(lpmdp.__file__).parent
    found = {path.name for path in root.rglob("*.py") if internal.search(path.read_text(encoding="utf-8"))}
    assert found == {"jit.py", "prefetch.py", "_question.py"}
