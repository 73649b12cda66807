"""Each piece that lpmdp writes for itself, beside the same run with a library's piece or plain code."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu

import lpmdp
from benchmarks import applied, slow_chains, workloads
from benchmarks._timing import Contender, header, median, row, timed
from lpmdp.graph import Components
from lpmdp.linalg import Chain
from lpmdp.linalg._blocks import Blocks
from lpmdp.operators import Standard, Subspace
from lpmdp.solvers.undiscounted._components import IN_PYTHON, solve_components

EPSILON = 1e-3
ROUNDS = 9


def minimize_by_highs(cost: Any, mixing: Any, table: Any, likely: Any, box: float, noise: float) -> Any:
    """The subspace operator's LP, with the same rounds of row generation, on one warm HiGHS object."""
    n, unit, highs = len(cost), box / 1e8, highspy.Highs()
    for name, value in {"output_flag": False, "presolve": "off"}.items():
        highs.setOptionValue(name, value)
    highs.addCols(n, cost, np.full(n, -1e8), np.full(n, 1e8), 0, [], [], [])
    groups = np.array_split(np.arange(table.shape[1]), 128)
    held, fresh = likely[:0], likely
    for _ in range(40):
        rows, held = sp.csr_array(table[1:, fresh].T @ mixing.T), np.concatenate([held, fresh])
        sides = -table[0, fresh] / unit, np.full(len(fresh), np.inf)
        highs.addRows(len(fresh), *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        highs.run()
        x = unit * np.array(highs.getSolution().col_value) @ mixing
        slack = table[0] + x @ table[1:]
        worst = np.array([group[0] + slack[group[0] : group[-1] + 1].argmin() for group in groups])
        if not len(fresh := np.setdiff1d(worst[slack[worst] < -noise], held)):
            break
    return x, slack, np.union1d(held[np.array(highs.getSolution().row_dual) != 0], worst)


def incomplete_by_scipy(flat: Any, discount: float, work: int, lump: bool) -> Callable[[Any], Any]:
    """SuperLU's incomplete factors, at the quickest of five settings that were tried."""
    entries, columns, begins = flat
    matrix = sp.csr_array((entries, columns.astype(np.int32), begins.astype(np.int32)))
    system = sp.csc_array(sp.eye_array(matrix.shape[0]) - discount * matrix)
    return spilu(system, drop_tol=0.3, fill_factor=1, permc_spec="NATURAL", diag_pivot_thresh=0).solve


def bicgstab_by_scipy(step_for: Any, b: Any, goal: float, most: float, *_: Any) -> tuple[Any, int, bool]:
    """scipy's method, with lpmdp's product and preconditioner, to the same goal."""
    used = 0

    def image(y: Any) -> Any:
        nonlocal used
        used += 1
        return step_for(y)[1]

    system, x, rest = LinearOperator((len(b), len(b)), image, dtype=float), np.zeros(len(b)), b
    while (left := np.abs(rest).max()) > goal and used < most:  # scipy can stop only on the Euclidean norm
        step, product = step_for(bicgstab(system, rest, rtol=goal / left / 2, maxiter=int(most) // 2)[0])
        x, rest = x + step, rest - product
    return x, used, left <= goal


def blocks_by_scipy(chain: Chain) -> Blocks | None:
    moves = sp.coo_array(chain.matrix[chain.choice])
    common = moves.data > 0.01 * moves.max(axis=1).toarray().ravel()[moves.row]
    graph = sp.csr_array((moves.data[common], (moves.row[common], moves.col[common])), moves.shape)
    count, labels = connected_components(graph, connection="weak")
    sizes, sources = np.bincount(labels), labels[moves.row]
    between = sp.csr_array((moves.data / sizes[sources], (sources, labels[moves.col])), (count, count))
    return Blocks(labels, sizes, Chain(between, chain.discount)) if 1 < count <= len(labels) // 2 else None


def components_by_scipy(
    begins: Any, successors: Any, most: int | None = None, skipped: Any = False
) -> Components:
    """scipy's search. Its labels happen to follow the order that is needed, though it does not promise so."""
    n = len(begins) - 1
    graph = sp.csr_array(
        (np.ones(len(successors)), successors.astype(np.int32), begins.astype(np.int32)), (n, n)
    )
    graph.sum_duplicates()
    labels = connected_components(graph, connection="strong")[1].astype(np.int64)
    return Components(labels, np.argsort(labels, kind="stable"), np.append(0, np.cumsum(np.bincount(labels))))


def each_in_python(flat: Any, starts: Any, run: Any, cuts: Any, ways: Any, *rest: Any) -> int:
    """The compiled loop, told to leave every component that sweeps do not finish to the engine's."""
    ways[:] = IN_PYTHON
    return solve_components(flat, starts, run, cuts, ways, *rest)


def stages(count: int, size: int) -> workloads.Workload:
    """At discount 1, so many random components, each of which leaks slowly into the next."""
    rng, states = np.random.default_rng(0), np.arange(count * size).repeat(2)
    first = states // size * size
    heads = np.c_[first[:, None] + rng.integers(0, size, (len(states), 2)), first + size]
    chances = np.c_[0.9999 * rng.dirichlet([1, 1], len(states)), np.full(len(states), 1e-4)]
    entries = (
        np.append(chances, 1),
        (np.append(np.arange(len(states)).repeat(3), len(states)), np.append(heads, count * size)),
    )
    rewards = np.append(rng.normal(size=len(states)) / 1e4, 0)
    return workloads.Workload(sp.csr_array(entries), rewards, np.append(states, count * size), 1.0)


_POOL = ThreadPoolExecutor(7)


def in_a_pool(function: Callable[..., Any], calls: Any) -> list[Any]:
    futures = [_POOL.submit(function, *arguments) for arguments in calls[1:]]
    return [function(*calls[0]), *(future.result() for future in futures)]


def swapped(work: workloads.Workload, method: Any, target: str, replacement: Any) -> tuple[float, float]:
    """The median seconds of a solve as lpmdp makes it, and with `target` replaced wherever it is imported."""
    original, name = resolve_name(target), target.rpartition(".")[2]

    def ours(mdp: lpmdp.MDP) -> Any:
        return lpmdp.solve(mdp, method, EPSILON).value

    def other(mdp: lpmdp.MDP) -> Any:
        with ExitStack() as patches:
            for module in holders:
                patches.enter_context(patch.object(module, name, replacement))
            return ours(mdp)

    ours(lpmdp.MDP(*work))  # imports whatever the solve needs
    modules = [module for key, module in sys.modules.items() if key.startswith("lpmdp")]
    holders = [module for module in modules if vars(module).get(name) is original]

    contenders = [Contender("", lambda: lpmdp.MDP(*work, copy=False), run) for run in (ours, other)]
    turns = [[timed(contender) for contender in contenders] for _ in range(ROUNDS)]
    mine, theirs = (median(list(timings)) for timings in zip(*turns, strict=True))
    if np.abs(mine.value - theirs.value).max() > EPSILON:
        raise AssertionError(f"replacing {target} changed the answer")
    return mine.solve, theirs.solve


# A kernel is compiled with its prefetches or without, so each variant needs a process and a cache of its own.
_PREFETCHING = """
import json, sys, timeit
import lpmdp
from lpmdp._base import jit, prefetch
from benchmarks import workloads
if sys.argv[1] == "off":
    prefetch.prefetch = jit.inline_kernel(lambda array, index: None)
mdp = lpmdp.MDP(*workloads.garnet())
for line in sys.stdin:
    print(json.dumps(timeit.timeit(lambda: lpmdp.solve(mdp, epsilon=1e-3), number=1)), flush=True)
"""


def prefetching() -> tuple[float, float]:
    def seconds(process: subprocess.Popen[str]) -> float:
        print(file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    with tempfile.TemporaryDirectory() as folder:
        pipes = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
            "text": True,
        }
        processes = [
            subprocess.Popen(
                [sys.executable, "-c", _PREFETCHING, mode],
                env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{mode}"},
                **pipes,
            )
            for mode in ("on", "off")
        ]
        turns = [[seconds(process) for process in processes] for _ in range(2 * ROUNDS)]
        for process in processes:
            process.communicate()
    return tuple(np.median(turns, axis=0))


def main() -> None:
    header("Whole solves, in seconds", "piece", "in place of", "model", "with it", "without", "gain")
    subspace = lpmdp.GAVI(Standard(), Subspace())
    small, large = (workloads.queues(9), "queues(9)"), (workloads.queues(17), "queues(17)")
    staged = stages(1000, 8), "1,000 stages of 8"
    worn, blocked = (slow_chains.fleet(), "fleet"), (slow_chains.nested(), "nested")
    tiny = workloads.banded(180, 5), "banded(180)"
    brief = applied.perishable(), "perishable"  # each of its passes takes about a millisecond
    for piece, peer, (work, model), method, target, replacement in [
        (
            "simplex method",
            "highspy",
            small,
            subspace,
            "operators.accelerators._subspace.minimize",
            minimize_by_highs,
        ),
        ("incomplete LU", "spilu", large, "auto", "linalg._preconditioner.incomplete", incomplete_by_scipy),
        (
            "Gauss-Seidel triangles",
            "incomplete LU",
            worn,
            "auto",
            "solvers.discounted._auto._BRANCHING",
            np.inf,
        ),
        ("finding blocks", "scipy", blocked, "auto", "linalg._preconditioner.blocks_of", blocks_by_scipy),
        ("BiCGStab", "scipy's", large, "auto", "linalg._solve.bicgstab", bicgstab_by_scipy),
        ("strong components", "scipy's", large, "auto", "graph.strong_components", components_by_scipy),
        (
            "compiled policy iteration",
            "the engine's",
            staged,
            "auto",
            "solvers.undiscounted._ordered.solve_components",
            each_in_python,
        ),
        (
            "small models' kernel",
            "the general method",
            tiny,
            "auto",
            "solvers.discounted._auto.is_small",
            lambda _: False,
        ),
        ("helper threads", "ThreadPoolExecutor", brief, "auto", "_base.threads.side_by_side", in_a_pool),
    ]:
        mine, theirs = swapped(work, method, f"lpmdp.{target}", replacement)
        row(piece, peer, model, mine, theirs, f"{theirs / mine:.1f}")
    mine, theirs = prefetching()
    row("prefetching", "none", "garnet", mine, theirs, f"{theirs / mine:.1f}")


if __name__ == "__main__":
    main()
