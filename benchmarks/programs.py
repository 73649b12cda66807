"""The whole command on a JANI program, against Storm alone: python -m benchmarks.programs [NUMBER ...]

The questions are those of the Quantitative Verification Benchmark Set that ../shared/qvbs/expected.json
lists. Storm's time is for parsing, building and checking soundly. The command's is that of a new process,
less the start-up, which is what the same command takes on a program of two states.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks._timing import header, row

FOLDER = Path(__file__).parents[2] / "shared" / "qvbs"
TINY = "mdp module m x: [0..1]; [] x=0 -> 0.5: (x'=1) + 0.5: true; endmodule"


def command(*arguments: object) -> tuple[float, str]:
    """Seconds, and what `lpmdp solve` prints."""
    with tempfile.TemporaryFile("w+") as printed:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "lpmdp", "solve", *map(str, arguments)], stdout=printed, check=True
        )
        seconds = time.perf_counter() - began
        printed.seek(0)
        return seconds, printed.read()


def start_up() -> float:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "tiny.prism").write_text(TINY)
        return min(command(path, "--property", "Tmax=? [ F x=1 ]")[0] for _ in range(5))


def storm(path: Path, entry: dict[str, Any]) -> float:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    began = time.perf_counter()
    program, properties = stormpy.parse_jani_model(path, property_filter=[entry["property"]])
    program, properties = stormpy.instantiate_constants(program, entry["constants"], properties)
    model = stormpy.build_model(program, properties)
    stormpy.model_checking(model, properties[0], environment=stormpy.environments.sound())
    return time.perf_counter() - began


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="of the questions, from 0; by default all")
    parser.add_argument("--json", action="store_true", help="have the command print every state as JSON")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    given = parser.parse_args(arguments)
    entries, idle, ratios = json.loads((given.folder / "expected.json").read_text()), start_up(), []
    titles = "model", "property", "states", "Storm s", "command s", "less start-up, over Storm"
    header(f"lpmdp solve --property{' --json' * given.json}, whose start-up is {idle:.2f} s", *titles)
    for entry in [entries[k] for k in given.numbers] or entries:
        path = given.folder / entry["file"]
        asked = "--constants", entry["constants"], "--property", entry["property"], *["--json"] * given.json
        (seconds, printed), theirs = command(path, *asked), storm(path, entry)
        answer = json.loads(printed)["answer"][0] if given.json else printed.split(" at the ")[0].split()[-1]
        if abs(float(answer) / entry["value"] - 1) > 1e-6:
            raise RuntimeError(f"{entry} was answered with {answer}")
        ratios.append((seconds - idle) / theirs)
        row(path.stem, entry["property"], f"{entry['states']:,}", theirs, seconds, ratios[-1])
    print(f"\nThe median ratio is {statistics.median(ratios):.2f}, and the worst {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
