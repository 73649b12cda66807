"""How time and memory grow with the model, and how long the program takes to start."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import lpmdp
from benchmarks._timing import header, row

BUFFERS = [(21, 14, 14, 20), (28, 19, 19, 27), (38, 25, 25, 38)]

# In a process of its own, so that the peak is this model's, with the interpreter and libraries counted.
_NETWORK = """
import json, sys, time
import lpmdp
from benchmarks._timing import peak_megabytes
lpmdp.solve(lpmdp.examples.rybko_stolyar(6))
idle, began = peak_megabytes(), time.perf_counter()
mdp = lpmdp.examples.rybko_stolyar(json.loads(sys.argv[1]), discount=0.995)
built = time.perf_counter()
lpmdp.solve(mdp)
solved, peak, P = time.perf_counter(), peak_megabytes(), mdp.transitions
size = sum(a.nbytes for a in (P.data, P.indices, P.indptr, mdp.rewards, mdp.states)) / 1e6
print(json.dumps([mdp.n_states, built - began, solved - built, size, idle, peak]))
"""


_NETWORK_COMMAND = "-m", "lpmdp", "solve", "rybko-stolyar"
_FIRST_SOLVES = {
    "lp": "solve(examples.forest(), 'lp')",
    "discount 1": "solve(examples.grid_world(discount=1))",
    "discount 1, 625 states": "solve(examples.grid_world(25, 25, discount=1))",
    "reachability": "solve_reachability(examples.grid_world(discount=1), 'goal', [5], sense='max')",
    "average reward": "solve_average(examples.forest())",
    "average reward, 625 states": "solve_average(examples.rybko_stolyar())",
    "soft": "solve(lpmdp.SoftMDP(examples.grid_world(), temperature=1))",
    "robust": "solve(lpmdp.RobustMDP(examples.grid_world(), radius=0.2))",
}


def wall(*arguments: str, **environment: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - began


def main() -> None:
    header(
        "The network at discount 0.995 and the default epsilon",
        *("states", "build, s", "solve, s", "model's arrays, MB", "before, MB", "peak, MB", "peak / arrays"),
    )
    wall(*_NETWORK_COMMAND)  # so that the compiler's memory is not counted
    for buffers in BUFFERS:
        command = [sys.executable, "-c", _NETWORK, json.dumps(buffers)]
        states, build, solve, *megabytes = json.loads(subprocess.check_output(command))
        row(f"{states:,}", build, solve, *map(round, megabytes), f"{megabytes[2] / megabytes[0]:.1f}")

    header("Starting up", "command", "seconds")
    compileall.compile_dir(Path(lpmdp.__file__).parent, quiet=2)  # as pip does when it installs a package
    row("lpmdp --help", statistics.median(wall("-m", "lpmdp", "--help") for _ in range(5)))
    with tempfile.TemporaryDirectory() as cache:
        fresh = partial(wall, NUMBA_CACHE_DIR=cache, LPMDP_ALWAYS_COMPILE="0")
        row("lpmdp solve rybko-stolyar, with nothing compiled", fresh(*_NETWORK_COMMAND))
        for name, code in _FIRST_SOLVES.items():
            script = f"import lpmdp; from lpmdp import examples; lpmdp.{code}"
            row(f"a first small solve: {name}", fresh("-c", script))
        row("lpmdp solve rybko-stolyar, made to compile", wall(*_NETWORK_COMMAND, NUMBA_CACHE_DIR=cache))
        row(
            "lpmdp solve rybko-stolyar, afterwards",
            statistics.median(fresh(*_NETWORK_COMMAND) for _ in range(5)),
        )


if __name__ == "__main__":
    main()
