"""`lpmdp compare`."""

from pathlib import Path
from typing import Annotated

import typer

import lpmdp
from lpmdp.cli._model import Source, with_source
from lpmdp.cli._options import (
    Epsilon,
    MaxIterations,
    Methods,
    Start,
    Stop,
    TimeLimit,
    Until,
    limited,
    listed_methods,
    prints_to_stderr,
)
from lpmdp.cli._output import Json, Output, checked_plot, show, write


@with_source
def compare(
    source: Source,
    method: Methods = None,
    epsilon: Epsilon = None,
    max_iterations: MaxIterations = None,
    stop: Stop = "change",
    start: Start = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="Take epsilon as a share of each value.")
    ] = False,
    reference: Annotated[
        str | None, typer.Option(help="The method that gives v*. By default lp, where that is quick.")
    ] = None,
    time_limit: TimeLimit = None,
    until: Until = None,
    average: Annotated[
        bool, typer.Option("--average", help="Compare methods for the long-run average.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(callback=checked_plot, help="Draw the true errors in a .png, .pdf or .svg file."),
    ] = None,
    against: Annotated[
        str, typer.Option(metavar="passes|iterations|seconds", help="What --plot draws them against.")
    ] = "passes",
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Measure the work and true error of several methods, from one start and by one stopping rule."""
    if output is not None:
        source.check_output(output)
    if against not in ("passes", "iterations", "seconds"):
        raise lpmdp.InvalidArgument(f"--against takes passes, iterations or seconds, not {against!r}")
    chosen = reference is not None or time_limit is not None
    with prints_to_stderr():
        comparison = lpmdp.compare(
            source.load_until(until),
            listed_methods(method),
            epsilon,
            max_iterations,
            start,
            stop=stop or "change",
            relative=relative,
            reference=limited(reference or "lp", time_limit) if chosen else None,
            progress=True,
            until=until or None,
            criterion="average" if average else "discounted",
        )
    show(comparison, as_json)
    write(output, comparison, comparison)
    if plot is not None:
        lpmdp.plot.errors(comparison, plot, x=against)
