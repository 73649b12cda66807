"""`lpmdp study`."""

import ast
import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import lpmdp
from lpmdp.cli._examples import example, is_example
from lpmdp.cli._options import (
    Epsilon,
    MaxIterations,
    Methods,
    Start,
    Stop,
    Until,
    listed_methods,
    loaded,
    names_a_file,
    prints_to_stderr,
)
from lpmdp.cli._output import Json, Output, checked_plot, show, write


def study(
    family: Annotated[
        str, typer.Argument(metavar="FAMILY", help="An example, or FILE.py:FUNCTION that returns a model.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,...", help="A parameter and its values. May be repeated."),
    ] = None,
    fixed: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter with one value.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="Vary the seed over this many, from 0.")] = None,
    discount: Annotated[float | None, typer.Option(help="Short for --set discount=...")] = None,
    method: Methods = None,
    epsilon: Epsilon = None,
    max_iterations: MaxIterations = None,
    stop: Stop = "change",
    start: Start = None,
    until: Until = None,
    jobs: Annotated[int, typer.Option(min=1, help="How many processes share the models.")] = 1,
    path: Annotated[
        Path | None, typer.Option(help="Save each run in this file, and go on from it if it exists.")
    ] = None,
    measure: Annotated[
        str, typer.Option(help="What to show: passes, iterations, seconds, iterate_error, error or loss.")
    ] = "passes",
    plot: Annotated[
        Path | None,
        typer.Option(callback=checked_plot, help="Draw performance profiles in a .png, .pdf or .svg file."),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="Have --plot draw the medians against this parameter.")
    ] = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Compare methods over a grid of models, and show the medians over seeds."""
    from lpmdp.experiments import MEASURES

    grid = _grid(vary or [], (fixed or []) + [f"discount={discount}"] * (discount is not None), seeds)
    if path is not None and path.resolve() in [file.resolve() for file in (plot, output) if file]:
        raise lpmdp.InvalidArgument(f"the runs are saved in {path}, which would be lost; name another file")
    if measure not in MEASURES:
        raise lpmdp.InvalidArgument(f"there is no measure {measure!r}; choose from {', '.join(MEASURES)}")
    if against is not None and against not in grid:
        raise lpmdp.InvalidArgument(f"--against takes a parameter of --vary, not {against!r}")
    options: dict[str, Any] = {
        "max_iterations": max_iterations,
        "start": start,
        "stop": stop,
        "until": until or None,
    }
    with prints_to_stderr(), _pool(jobs) as executor:
        found = lpmdp.study(_family(family), grid, listed_methods(method), epsilon, executor, path, **options)
    summary = found.summary(measure)
    show(found if as_json else summary, as_json)
    write(output, found, summary)
    if plot is not None and against is not None:
        lpmdp.plot.scaling(found, against, plot, measure=measure)
    elif plot is not None:
        lpmdp.plot.profile(found, plot, measure=measure)


def _family(text: str) -> Callable[..., Any]:
    if names_a_file(text):
        return loaded(text)
    if not is_example(text):
        raise lpmdp.InvalidArgument(
            f"{text} is neither an example nor FILE.py:FUNCTION; 'lpmdp examples' lists the examples"
        )
    return example(text)


def _grid(varied: list[str], fixed: list[str], seeds: int | None) -> dict[str, list[Any]]:
    settings = [(name, [_literal(text)]) for name, text in map(_setting, fixed)]
    for name, text in map(_setting, varied):
        values = _literal(f"[{text}]")  # commas inside brackets do not part values
        settings.append((name, values if isinstance(values, list) else [*map(_literal, text.split(","))]))
    settings += [("seed", list(range(seeds)))] if seeds else []
    names = [name for name, _ in settings]
    if twice := [name for name in names if names.count(name) > 1]:
        raise lpmdp.InvalidArgument(f"{twice[0]} is given twice; list all its values in one --vary")
    return dict(settings)


def _setting(given: str) -> tuple[str, str]:
    name, _, text = given.partition("=")
    if not text.strip():
        raise lpmdp.InvalidArgument(f"{given!r} has no value; write NAME=VALUE, as in discount=0.9")
    return name.strip().replace("-", "_"), text


def _literal(text: str) -> Any:
    """A number, tuple or list as Python writes it; anything else is a word."""
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text.strip()


def _pool(jobs: int) -> AbstractContextManager[Any]:
    if jobs == 1:
        return nullcontext()
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    return ProcessPoolExecutor(jobs, get_context("spawn"), _start_worker)


def _start_worker() -> None:
    """A worker prints to standard error. It ends with its parent, or it would wait for ever after a kill."""
    from multiprocessing import parent_process

    sys.stdout = sys.stderr

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
