"""How fast each method converges."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lpmdp._base.arrays import EPS, Vector
from lpmdp._base.files import PathLike
from lpmdp.errors import InvalidArgument
from lpmdp.experiments import Comparison, Entry
from lpmdp.plot._figure import (
    add_legend,
    axes_for,
    axis_name,
    label,
    next_style,
    pair_of_axes,
    require_result,
    save,
    save_figure,
    set_scales,
)
from lpmdp.solvers import Solution

_STRETCHES = 150


def errors(
    comparison: Comparison,
    path: PathLike | None = None,
    *,
    x: str = "passes",
    xscale: str | None = None,
    yscale: str = "log",
    ax: Axes | None = None,
) -> Axes:
    """Draw the true error of each method's iterates, ``‖v_k - v*‖`` in the maximum norm, against its work.

    An approximate LP is one point. An LP has no count of passes, so draw it against seconds. A long run is
    drawn by its largest error in each of 150 stretches, and one that diverges leaves by the top.

    Parameters
    ----------
    comparison : Comparison
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    x : "passes", "iterations" or "seconds"
    xscale, yscale : "linear" or "log"
        By default x is logarithmic if one run is over 30 times as long as another.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InvalidArgument
        If `comparison` is not what `compare` returns, or `x` or a scale is unknown.

    Examples
    --------
    >>> import lpmdp
    >>> table = lpmdp.compare(lpmdp.examples.forest(), ["vi", "pavi", "anderson"])
    >>> axes = lpmdp.plot.errors(table, "errors.pdf", x="iterations", xscale="log")
    """
    require_result(comparison, Comparison, "lpmdp.compare")
    if x not in ("passes", "iterations", "seconds"):
        raise InvalidArgument(f"x must be 'passes', 'iterations' or 'seconds', not {x!r}")
    axes, optimum = axes_for(ax), comparison.reference.value
    ends = [end for entry in comparison if (end := getattr(entry, x)) > 0] or [1]
    set_scales(axes, xscale or ("log" if max(ends) > 30 * min(ends) else "linear"), yscale)
    rounding = EPS * (np.abs(optimum[np.isfinite(optimum)]).max(initial=0) or 1)  # a log axis has no 0
    highest = []
    for entry in comparison:
        work, error = _curve(entry, x)
        name = f"{entry.method} ({entry.status})" if entry.cause else entry.method
        count = "incomplete" if entry.counted_passes > 0 else "no"
        name = f"{name} ({count} count of passes)" if np.isnan(work).any() else name
        _draw(axes, work, np.maximum(error, rounding), label(name))
        highest += [error[:1] if entry.status == "diverged" else error]
    if any(entry.status == "diverged" for entry in comparison):
        _keep_below(axes, np.concatenate(highest))
    axes.set(xlabel=axis_name(x), ylabel="largest error of the iterate")
    axes.grid(alpha=0.3)
    add_legend(axes)
    return save(axes, path)


def _curve(entry: Entry, x: str) -> tuple[Vector, Vector]:
    if entry.solution is None:
        return np.empty(0), np.empty(0)
    if (history := getattr(entry.solution, "history", None)) is None:  # an approximation is one point
        return np.array([getattr(entry, x)], dtype=float), np.array([entry.error])
    # What a run does before it iterates, such as analysing the graph, is part of its time.
    lead = entry.seconds - history.time[-1] if len(history) else 0.0
    work = {
        "passes": history.passes,
        "iterations": np.arange(len(history)) + 1.0,
        "seconds": history.time + lead,
    }[x]
    return work * np.nan if np.isnan(getattr(entry, x)) else work, history.error


def convergence(
    results: Comparison | Solution | Iterable[Solution], path: PathLike | None = None, *, ax: Any = None
) -> Any:
    """Draw the largest change between iterates, against iterations and beside that against time.

    Unlike `errors`, it needs no v*. A long run is drawn by its largest change in each of 150 stretches.

    Parameters
    ----------
    results : a Comparison, or one or more solutions that were found with ``history=True``
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    ax : two matplotlib Axes, or one for the iterations alone, optional
        Where to draw.

    Returns
    -------
    Figure
        A new one; or `ax`, if that was given.

    Raises
    ------
    InvalidArgument
        If a solution has no history.

    Examples
    --------
    >>> import lpmdp
    >>> solution = lpmdp.solve(lpmdp.examples.forest(), "pavi", history=True)
    >>> figure = lpmdp.plot.convergence(solution, "convergence.png")
    """
    if isinstance(results, Comparison):
        runs = [(entry.method, entry.solution) for entry in results if isinstance(entry.solution, Solution)]
    else:
        runs = [(run.method, run) for run in ([results] if isinstance(results, Solution) else results)]
    panels, highest = [ax] if isinstance(ax, Axes) else pair_of_axes(ax), []
    for axes in panels:
        axes.set_yscale("log")
    for name, solution in runs:
        if (history := solution.history) is None:
            raise InvalidArgument(f"the solution by {name} has no history: solve with history=True")
        change = np.where(history.residual > 0, history.residual, np.nan)
        for axes, work in zip(panels, (np.arange(len(change)) + 1.0, 1000 * history.time), strict=False):
            _draw(axes, work, change, label(name))
        highest += [change[:1] if solution.status == "diverged" else change]
    for axes, name in zip(panels, ("iteration", "milliseconds of iterating"), strict=False):
        if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            axes.text(0.5, 0.5, "no value changed", ha="center", transform=axes.transAxes)
        if any(solution.status == "diverged" for _, solution in runs):
            _keep_below(axes, np.concatenate(highest))
        axes.set_xlabel(name)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("largest change of a value")
    add_legend(panels[-1])
    return save_figure(panels[0], path, ax)


def _draw(axes: Axes, x: np.ndarray, y: Vector, name: str) -> None:
    """One curve. A long one keeps its last point, and the first x and largest y of each stretch."""
    if len(x) > _STRETCHES:
        spacing = np.geomspace if axes.get_xscale() == "log" else np.linspace
        firsts = np.unique(np.rint(spacing(1, len(x), _STRETCHES)).astype(int)) - 1
        x, y = x[firsts], np.fmax.reduceat(y, firsts)
    style = next_style(axes, len(x))
    if len(x) == 1:
        style["linestyle"] = "none"
    axes.plot(x, y, label=name, **style)


def _keep_below(axes: Axes, heights: Vector) -> None:
    """End the axis a little above these heights, so that a diverging curve does not flatten the others."""
    if len(heights := heights[heights > 0]):
        if axes.get_yscale() == "log":
            axes.set_ylim(max(heights.min() / 3, axes.get_ylim()[0]), 30 * heights.max())
        else:
            axes.set_ylim(0, 1.2 * heights.max())
