"""Methods on a family of models, over a grid of parameters and seeds."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from lpmdp._base.files import PathLike
from lpmdp._base.progress import status
from lpmdp.errors import InvalidArgument
from lpmdp.experiments._conditions import Conditions
from lpmdp.experiments._entry import COLUMNS, MEASURES, WEIGHTED, with_same_columns
from lpmdp.experiments._fingerprint import fingerprint
from lpmdp.experiments._grid import grid_points, split
from lpmdp.experiments._jobs import Job, run_jobs
from lpmdp.experiments._journal import Journal, Key, Results
from lpmdp.experiments._methods import default_methods, named_methods
from lpmdp.experiments._results import Study
from lpmdp.model import HasBackup

_BAR = 30  # characters


def study(
    family: Callable[..., HasBackup],
    grid: Any,
    methods: Any = None,
    epsilon: float | None = None,
    executor: Executor | None = None,
    path: PathLike | None = None,
    *,
    max_iterations: int | None = None,
    start: Any = None,
    stop: str = "change",
    relative: bool = False,
    reference: Any = None,
    until: Any = None,
    terminal: Any = None,
    criterion: str = "discounted",
    weights: Any = None,
    measures: Mapping[str, Callable] | None = None,
    progress: bool = True,
) -> Study:
    """Do what `compare` does on each model of a family, and keep a row for each model and method.

    Parameters
    ----------
    family : a function that returns a model
    grid : a mapping from the family's parameters to their values, or a list of such mappings
        Every combination is a model. A value that is not a list or the like stands for itself alone. The grid
        may vary `epsilon`, `max_iterations`, `start` and `stop` too, unless the family has such a parameter.
    methods, epsilon, max_iterations, start, stop, relative, reference, until, terminal, criterion, weights
        As for `compare`. The default methods are those that all the models allow. Where the models differ in
        size, `weights` is a function of the model. It adds the measures "weighted_error" and "weighted_loss".
    executor : concurrent.futures.Executor, optional
        It gets a task for each model. It may be a process pool, Dask's ``client.get_executor()`` or mpi4py's.
    path : path, optional
        Each run is saved there as it finishes, or with an executor, as its model does. If the file exists,
        only the runs that it lacks are done.
    measures : a mapping from names to functions ``(mdp, entry) -> number``, optional
        Further columns. The `Entry` has the solution and its history, which a study does not keep.
    progress : bool
        Show a progress bar on standard error, if that is a terminal.

    Returns
    -------
    Study
        A run that diverged, stopped or failed is marked, and so are those of a model that could not be built.

    Raises
    ------
    InvalidArgument
        If the grid does not suit the family, no model can be built, or `path` is the file of another study:
        one whose family, grid, methods, measures or conditions differ, in their values or in their code.
    LpmdpError
        If the executor breaks down.

    Examples
    --------
    >>> import lpmdp
    >>> grid = {"n_states": [5, 10], "max_actions": 3, "discount": 0.9, "seed": range(3)}
    >>> found = lpmdp.study(lpmdp.examples.dense, grid, ["vi", "pavi"], epsilon=1e-3, path="runs.jsonl")
    >>> found.values("passes").shape
    (6, 2)
    """
    _check(family, executor)
    points, extra = grid_points(grid), dict(measures or {})
    average, weighted = criterion == "average", () if weights is None else WEIGHTED
    chosen = named_methods(default_methods(average) if methods is None else methods, average)
    named = {str(name): method for name, method in chosen.items()}
    parameters = tuple(dict.fromkeys(name for point in points for name in point))
    for name, measure in extra.items():
        if not isinstance(name, str) or name in (*COLUMNS, *weighted, *parameters) or not callable(measure):
            raise InvalidArgument(f"the measure {name!r} must be a function, with a name that no column has")
    conditions = Conditions(
        epsilon, max_iterations, start, stop, relative, until, terminal, reference, criterion, weights
    )
    jobs = []
    for place, point in enumerate(points):
        arguments, varied = split(family, point)
        jobs.append(
            Job(place, family, arguments, replace(conditions, **varied), named, extra, methods is None)
        )

    journal = None
    if path is not None:
        parts = {"family": family, "grid": points, "methods": named, "measures": extra, **vars(conditions)}
        journal = Journal(path, {name: fingerprint(part) for name, part in parts.items()})
    results = _run(jobs, points, executor, journal, progress)
    disallowed = {name for (_, name), found in results.items() if found is None}
    names = tuple(name for name in named if name not in disallowed)
    rows = [
        dict.fromkeys(parameters) | point | {"method": name} | (results[place, name] or {})
        for place, point in enumerate(points)
        for name in names
    ]
    table = tuple(with_same_columns(rows, weighted))
    return Study(table, parameters, names, (*MEASURES, *weighted, *extra), _shared_conditions(jobs))


def _check(family: object, executor: object) -> None:
    if not callable(family):
        raise InvalidArgument(
            "study takes a function that builds a model, such as examples.dense; for one model, use compare"
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InvalidArgument(
            "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(), or for Dask "
            f"client.get_executor(); not {executor!r}"
        )


def _run(
    jobs: list[Job],
    points: list[dict[str, Any]],
    executor: Executor | None,
    journal: Journal | None,
    progress: bool,
) -> dict[Key, Results]:
    """The results of every run: from the journal where it has them, and otherwise new ones, which it gets."""
    results = dict(journal.finished) if journal else {}
    left = [
        replace(job, methods={k: m for k, m in job.methods.items() if (job.place, k) not in results})
        for job in jobs
    ]
    total, saved, began = len(jobs) * len(jobs[0].methods), len(results), time.monotonic()
    any_tried, runs = bool(results), run_jobs([job for job in left if job.methods], executor)
    with status("study", progress) as report, closing(runs):
        report(_bar(saved, total))
        for key, found, tried in runs:
            results[key], any_tried = found, any_tried or tried
            if journal and tried:
                journal.add(key, points[key[0]], found)
            pace = (time.monotonic() - began) / (len(results) - saved)
            report(
                f"{_bar(len(results), total)}, {timedelta(seconds=round(pace * (total - len(results))))} left"
            )
    if not any_tried:
        first = results[min(results)] or {}
        raise InvalidArgument(f"no run was possible. At {points[0]}, {first['cause']}")
    return results


def _bar(done: int, total: int) -> str:
    return f"|{'#' * (_BAR * done // total):.<{_BAR}}| {done:,} of {total:,} runs"


def _shared_conditions(jobs: list[Job]) -> str:
    """The conditions that all runs share. Those that the grid varies are among its columns."""
    first, parts = jobs[0].conditions, []
    for name in ("epsilon", "start", "criterion" if first.criterion else "stop"):
        value = getattr(first, name)
        if all(getattr(job.conditions, name) is value for job in jobs):
            default = (
                ("0" if first.criterion else "the paper's point of V") if name == "start" else "the default"
            )
            shown = default if value is None else str(value) if np.isscalar(value) else "the given vector"
            parts.append(f"{'relative ' * (first.relative and name == 'epsilon')}{name}: {shown}")
    return f"All runs have {'; '.join(parts)}." if parts else "The grid sets the conditions of the runs."
