"""The results of a study: performance profiles, and scaling against a parameter."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from lpmdp._base.files import PathLike
from lpmdp.experiments import FINISHED, Study
from lpmdp.plot._figure import (
    add_legend,
    axes_for,
    axis_name,
    label,
    next_style,
    require_result,
    save,
    set_scales,
)

_CROSS = "× runs that did not finish"
_MOST_TICKS = 8
_COLUMNS = ("median", "lower_quartile", "upper_quartile", "finished", "runs")


def profile(
    study: Study, path: PathLike | None = None, *, measure: str = "passes", ax: Axes | None = None
) -> Axes:
    """Draw performance profiles: for each τ, the share of models where a method is within τ times the best.

    At τ = 1 a curve shows how often its method wins, and at the right how often it finishes at all. These are
    the profiles of Dolan and Moré (2002).

    Parameters
    ----------
    study : Study
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    measure : str
        "passes", "iterations", "seconds", or another of the study's measures of which less is better.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InvalidArgument
        If the study has no such measure.

    Examples
    --------
    >>> import lpmdp
    >>> found = lpmdp.study(lpmdp.examples.forest, {"n_states": [3, 10]}, ["vi", "pavi"])
    >>> axes = lpmdp.plot.profile(found, "profile.pdf")
    """
    require_result(study, Study, "lpmdp.study")
    values = study.values(measure)
    best = np.fmin.reduce(values, axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(values == best, 1.0, values / best)
    right = max(2.0, ratios[np.isfinite(ratios)].max(initial=1) ** 1.08)
    axes = axes_for(ax)
    set_scales(axes, "log", "linear")
    for name, own in zip(study.methods, ratios.T, strict=True):
        steps = np.sort(own[np.isfinite(own)])
        # The curve gets evenly spaced points besides its steps, so that its markers are evenly spaced.
        even = np.geomspace(1, right, 200)
        x, style = np.union1d(even, steps), next_style(axes, len(even))
        style["markevery"] = np.searchsorted(x, even[style["markevery"]]).tolist()
        share = np.searchsorted(steps, x, side="right") / len(own)
        if _unmeasured(study, measure, name):  # a curve along 0 would say that it never finished
            share[:] = np.nan
        axes.plot(x, share, drawstyle="steps-post", label=_legend_entry(study, measure, name), **style)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    if right < 10:
        axes.xaxis.set_minor_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.set(xlim=(1, right), ylim=(-0.02, 1.02), ylabel="share of the models")
    axes.set_xlabel(f"{axis_name(measure)}, as a multiple of the least on each model")
    axes.grid(alpha=0.3)
    add_legend(axes)
    return save(axes, path)


def scaling(
    study: Study,
    parameter: str,
    path: PathLike | None = None,
    *,
    measure: str = "passes",
    xscale: str | None = None,
    yscale: str = "log",
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's median against a parameter, with a band between the quartiles.

    They are taken over the runs that finished, and over all the other parameters. A cross on a curve
    marks a point where some runs did not finish. Where none did, the method's marker is crossed out at
    the top.

    Parameters
    ----------
    study : Study
    parameter : str
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    measure : str
        "passes", "iterations", "seconds", or another of the study's measures.
    xscale : "linear", "log" or "logit", optional
        By default "logit" for a discount, which spreads 0.9, 0.99 and 0.999 evenly, and "log" for positive
        values that span a factor of 10. Values that are not numbers stand evenly, in the grid's order.
    yscale : "linear" or "log"
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InvalidArgument
        If the study has no such parameter or measure, or a scale is unknown.

    Examples
    --------
    >>> import lpmdp
    >>> found = lpmdp.study(lpmdp.examples.forest, {"discount": [0.5, 0.9]}, ["vi", "pavi"])
    >>> axes = lpmdp.plot.scaling(found, "discount", "scaling.pdf")
    """
    require_result(study, Study, "lpmdp.study")
    rows, count = study.summary(measure, by=parameter).rows, len(study.methods)
    values = [row[parameter] for row in rows[::count]]
    numeric = all(isinstance(value, Real) for value in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    order = np.argsort(x)
    axes = axes_for(ax)
    set_scales(axes, xscale or _scale_for(parameter, x) if numeric else "linear", yscale)
    lost, unfinished = [], False
    for j, name in enumerate(study.methods):
        table = np.array([[row[column] for column in _COLUMNS] for row in rows[j::count]])
        median, low, high, finished, runs = table[order].T
        style = next_style(axes, len(x))
        axes.plot(x[order], median, label=_legend_entry(study, measure, name), **style)
        axes.fill_between(x[order], low, high, color=style["color"], alpha=0.15, linewidth=0)
        if (partly := (finished > 0) & (finished < runs)).any():
            axes.plot(x[order][partly], median[partly], "x", color=style["color"], markersize=11, zorder=1)
        lost += [(x[order][finished == 0], style)] * bool((finished == 0).any())
        unfinished |= bool((finished < runs).any())
    _mark_lost(axes, lost)
    if len(x) <= _MOST_TICKS or not numeric:
        axes.set_xticks(x, [f"{value:g}" if numeric else label(value) for value in values])
        axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel=label(parameter), ylabel=axis_name(measure))
    axes.grid(alpha=0.3)
    add_legend(axes, **({"title": _CROSS, "title_fontsize": "small"} if unfinished else {}))
    return save(axes, path)


def _mark_lost(axes: Axes, lost: list[tuple[np.ndarray, dict[str, Any]]]) -> None:
    """A line of markers for each method, above all curves, at the places where none of its runs finished."""
    if not lost:
        return
    step = min(0.06, 0.4 / len(lost))
    scale, strip = axes.yaxis.get_transform(), step * (len(lost) + 0.5)
    low, high = scale.transform(axes.get_ylim())
    begin, top = scale.inverted().transform([high, low + (high - low) / (1 - strip)])
    axes.axhspan(begin, top, color="0.93", zorder=0)
    axes.set_ylim(scale.inverted().transform([low])[0], top)
    for n, (places, style) in enumerate(lost):
        heights, frame = np.full(len(places), 1 - step * (n + 0.75)), axes.get_xaxis_transform()
        markers: dict[str, Any] = style | {"linestyle": "none", "markevery": None}
        axes.plot(places, heights, transform=frame, **markers)
        axes.plot(places, heights, "x", color=style["color"], markersize=11, transform=frame)


def _finished(study: Study, method: str) -> list[dict[str, Any]]:
    return [row for row in study.rows if row["method"] == method and row["status"] in FINISHED]


def _unmeasured(study: Study, measure: str, method: str) -> bool:
    """Whether the method finished runs, and none has this measure, as an LP has no passes."""
    rows = _finished(study, method)
    return bool(rows) and all(np.isnan(row[measure]) for row in rows)


def _legend_entry(study: Study, measure: str, method: str) -> str:
    """The method's name, and the reason if it has no curve."""
    if not _finished(study, method):
        return label(f"{method} (never finished)")
    if measure == "passes" and method in study._partly_counted():
        return label(f"{method} (incomplete count of passes)")
    return label(f"{method} (no count of {measure})" if _unmeasured(study, measure, method) else method)


def _scale_for(parameter: str, x: np.ndarray) -> str:
    if parameter == "discount" and x.min() > 0 and x.max() < 1:
        return "logit"
    return "log" if 0 < 10 * x.min() <= x.max() else "linear"
