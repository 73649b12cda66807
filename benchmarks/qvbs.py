"""lpmdp beside Storm's sound engine: ``python -m benchmarks.qvbs [SET] [--only WORD ...] [--folder FOLDER]``.

The set "listed" has the questions of the Quantitative Verification Benchmark Set that FOLDER/expected.json
lists, with their reference values. The other two have other questions on those programs, and on the programs
in prism/, and their values are checked against Storm's. Profile and tune on "listed" and "tuning" only.
Building a model is left out of both times, which are each the best of five.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import stormpy

import lpmdp
from benchmarks import held_out
from benchmarks._timing import header, row
from lpmdp.io import read_property

_FOLDER, _OWN = Path(__file__).parents[2] / "shared" / "qvbs", Path(__file__).parent / "prism"
_REPEATS = 5
_ACCURACY = 1e-6  # relative, for both tools


class Case(NamedTuple):
    file: str
    constants: str
    property: str  # a name in a JANI file, or a formula for a PRISM file
    value: float | None = None

    def path(self, folder: Path) -> Path:
        return (folder if self.file.endswith(".jani") else _OWN) / self.file


SETS = {
    "tuning": [
        Case("consensus.4.jani", "K=3", "c2"),
        Case("firewire.false.jani", "delay=18,deadline=200", "time_max"),
        Case("wlan.4.jani", "COL=0", "cost_min"),
        Case("zeroconf.jani", "N=1000,K=2,reset=false", "correct_min"),
        Case("zeroconf_dl.jani", "N=1000,K=1,reset=false,deadline=20", "deadline_max"),
        Case("transfer.prism", "CHUNKS=120,DEADLINE=190", 'Pmax=? [ F "done" ]'),
        Case("jobs.prism", "N=32", 'Rmax=? [ F "done" ]'),
        Case("floors.prism", "FLOORS=60,SIDE=30", 'Rmin=? [ F "top" ]'),
        Case("tandem.prism", "LEVELS=80,ROOM=30", 'Pmin=? [ F "overflow" ]'),
        Case("consensus.4.jani", "K=3", "steps_min"),
        Case("csma.3-2.jani", "", "some_before"),
        Case("firewire.false.jani", "delay=24,deadline=200", "time_sending"),
        Case("zeroconf.jani", "N=20,K=2,reset=false", "correct_max"),
        Case("zeroconf_dl.jani", "N=1000,K=1,reset=false,deadline=40", "deadline_min"),
        Case("auction.prism", "ROUNDS=75,PURSE=55,LOTS=28", 'Pmax=? [ F "enough" ]'),
        Case("courier.prism", "LENGTH=1500,STAMINA=30", 'Rmin=? [ F "there" ]'),
        Case("seasons.prism", "SEASONS=50,SHELF=25", 'Rmax=? [ F "closed" ]'),
        Case("pursuit.prism", "CHARGE=40,RING=40", 'Pmin=? [ F "caught" ]'),
        Case("field.prism", "SIDE=150", 'Rmin=? [ F "home" ]'),
        Case("queues.prism", "N=25", 'Pmax=? [ !"empty" U "full" ]'),
        Case("scramble.prism", "SIZE=50021,END=0.2", 'Rmax=? [ F "over" ]'),
        Case("stages.prism", "SIZE=1009,STAGES=50,END=0.05", 'Pmin=? [ F "won" ]'),
        Case("firewire.false.jani", "delay=3,deadline=200", "time_max"),
        Case("flowshop.prism", "JOBS=150,BUFFER=14", 'Rmin=? [ F "finished" ]'),
    ],
    "held-out": [Case(*entry) for entry in held_out.CASES],
}


def listed(folder: Path) -> list[Case]:
    entries = json.loads((folder / "expected.json").read_text())
    return [Case(*(entry[field] for field in Case._fields)) for entry in entries]


def storm(path: Path, constants: str, name: str) -> tuple[Callable[[], Any], int]:
    """The solve, and the initial state."""
    if path.suffix == ".jani":
        program, properties = stormpy.parse_jani_model(str(path))
        asked = [each for each in properties if each.get_name() == name]
    else:
        program = stormpy.parse_prism_program(str(path))
        asked = stormpy.parse_properties(name, program)
    program, asked = stormpy.instantiate_constants(program, constants, asked)
    model = stormpy.build_model(program, asked)
    solve = partial(stormpy.model_checking, model, asked[0], environment=stormpy.environments.sound())
    return solve, next(iter(model.initial_states))


def ours(question: Any) -> Callable[[], Any]:
    """The solve on a new copy of the model, so that it inherits nothing from an earlier one."""
    given = question.mdp
    mdp = lpmdp.MDP(given.transitions, given.rewards, given.states, 1, given.sense)
    if question.criterion == "reach":
        return partial(lpmdp.solve_reachability, mdp, question.targets, question.avoid)
    return partial(lpmdp.solve, mdp, until=question.targets, relative=True)


def seconds(solve: Callable[[], Any]) -> float:
    began = time.perf_counter()
    solve()
    return time.perf_counter() - began


def main(title: str, cases: list[Case], folder: Path) -> None:
    names = "model", "property", "states", "lpmdp, ms", "Storm, ms", "speed-up", "relative error"
    header(f"Beside sound Storm: {title}", *names)
    ratios = []
    for case in cases:
        path, constants, name = case.path(folder), case.constants, case.property
        question, (peer, initial) = read_property(path, name, constants), storm(path, constants, name)
        expected = peer().get_value(initial) if case.value is None else case.value
        error = abs(ours(question)().value[question.initial[0]] / expected - 1)
        if not error <= _ACCURACY:
            sys.exit(f"{path.name} {name} is off by a relative {error:.1e}")
        own, theirs = map(
            min, zip(*((seconds(ours(question)), seconds(peer)) for _ in range(_REPEATS)), strict=True)
        )
        ratios.append(theirs / own)
        row(path.stem, name, f"{question.mdp.n_states:,}", 1e3 * own, 1e3 * theirs, ratios[-1], float(error))
    print(f"\nGeometric mean {geometric_mean(ratios):.2f}, least {min(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", nargs="?", choices=["listed", *SETS], help="all three by default")
    parser.add_argument("--only", nargs="+", default=[""], help="words of a file's name or of a property")
    parser.add_argument("--folder", type=Path, default=_FOLDER)
    options = parser.parse_args()
    if not (options.folder / "expected.json").is_file():
        sys.exit(f"there is no {options.folder / 'expected.json'}; give the folder of the QVBS files")
    for title, cases in {"listed": listed(options.folder), **SETS}.items():
        chosen = [c for c in cases if any(word in f"{c.file} {c.property}" for word in options.only)]
        if chosen and options.set in (None, title):
            main(title, chosen, options.folder)
