"""Results go to standard output, and everything else to standard error."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import lpmdp
from lpmdp._base.display import plain
from lpmdp._base.files import checked_target


def checked_plot(path: Path | None) -> Path | None:
    """The callback of --plot. It refuses a bad name before the work, which may be long."""
    if path is not None:
        lpmdp.plot.check_format(path)
    return path


def _checked_table(path: Path | None) -> Path | None:
    if path is not None:
        if path.suffix.lower() not in (".csv", ".tex"):
            raise lpmdp.InvalidArgument(f"cannot write {path}: end its name with .csv or .tex")
        checked_target(path)
    return path


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]
Output = Annotated[
    Path | None,
    typer.Option(callback=_checked_table, help="Write the results to a .csv file, or the table to a .tex."),
]


def write(output: Path | None, rows: Any, table: Any) -> None:
    if output is not None:
        (rows.to_csv if output.suffix.lower() == ".csv" else table.to_latex)(output)


def show(result: Any, as_json: bool) -> None:
    from lpmdp._base.results import json_text  # it imports numpy, which --help does without

    print(json_text(result) if as_json else result)


def tell(message: str) -> None:
    print(f"lpmdp: {plain(' '.join(message.splitlines()))}", file=sys.stderr)
