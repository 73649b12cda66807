"""The paper's Figures 1 and 2: the regions of a two-state model, with the iterates of a method on them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector, as_count, as_floats
from lpmdp._base.files import PathLike
from lpmdp.errors import InvalidArgument, NotConverged
from lpmdp.formulations import backup_rows, kind_of
from lpmdp.model import MDP, standard_form
from lpmdp.plot._figure import add_legend, axes_for, curve_style, label, save_figure
from lpmdp.solvers import solve
from lpmdp.solvers.discounted import method_of
from lpmdp.solvers.engine import GAVI

_COLOURS = {"V": "C0", "W": "C0", "V_J": "C9", "V_GS": "C1", "V_GSJ": "C2"}
_LINES = {"V_J": "-.", "V_GS": "--", "V_GSJ": ":"}


def regions(
    mdp: MDP,
    path: PathLike | None = None,
    *,
    show: str | Iterable[str] = "V",
    methods: str | GAVI | Iterable[str | GAVI] = (),
    start: ArrayLike | None = None,
    steps: int = 5,
    window: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Any:
    """Draw the regions of a two-state model, its constraints, v*, and the first iterates of some methods.

    Parameters
    ----------
    mdp : MDP
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    show : any of "V", "V_J", "V_GS" and "V_GSJ"
    methods : names of the paper's methods, or `GAVI` objects
        An iterate is a filled marker. A hollow one is the backup that an accelerator began from.
    start : (2,) array, optional
        By default Remark 2.4's point of V.
    steps : int
        The most iterations to draw.
    window : ((left, right), (bottom, top)), optional
        By default it holds v*, the start and the iterates.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Figure
        A new one; or `ax`, if that was given.

    Raises
    ------
    InvalidArgument
        If the model has other than two states, or its discount is 1.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.MDP([[0.8, 0.2], [0.3, 0.7], [0.4, 0.6]], [4, 5, 2], [0, 0, 1], 0.7)
    >>> figure = lpmdp.plot.regions(mdp, "regions.png", methods=["vi", "pavi"])
    """
    form = standard_form(mdp, "regions")
    if mdp.n_states != 2:
        raise InvalidArgument(f"regions draws a model of two states, and this one has {mdp.n_states:,}")
    if mdp.discount == 1:
        raise InvalidArgument("regions needs a discount below 1: at 1 the region has no corner")
    optimum, best = solve(mdp).value, form.values_out(form.rows.rewards.max())
    first = form.by_state(best / (1 - mdp.discount) if start is None else start, "start")
    chosen = [method_of(method) for method in ([methods] if isinstance(methods, str | GAVI) else methods)]
    runs = [(method, _walk(mdp, method, first, as_count(steps, "steps"))) for method in chosen]
    limits = _window(mdp, np.vstack([optimum, first, *(walk for _, walk in runs)]), window)

    axes = axes_for(ax, 6.4, 5)
    names = [show] if isinstance(show, str) else list(show)
    for name in sorted(names, key=lambda name: kind_of(name, mdp), reverse=True):  # the largest goes behind
        corners, colour = polygon(mdp, name, limits), _COLOURS[name]
        tint, line = 0.8 + 0.2 * np.array(to_rgb(colour)), _LINES.get(name, "-")
        axes.fill(*corners.T, facecolor=tint, edgecolor=colour, linestyle=line, linewidth=1.5, label=name)
    for (a, b), reward in zip(*_half_planes(mdp, "V"), strict=True):
        foot = np.array([a, b]) * (reward - np.array([a, b]) @ optimum) / (a * a + b * b) + optimum
        along = np.array([-b, a]) * np.ptp(limits, axis=1).max()
        if np.abs(foot - optimum).max() < 1e6 * np.abs(along).max():
            axes.axline(foot, foot + along, color="0.6", linewidth=0.6)
    for n, (method, walk) in enumerate(runs):
        _draw_walk(axes, walk, label(method._name), curve_style(n))
    axes.plot(*optimum, "k*", markersize=11, label="v*")
    x_name, y_name = (f"value of state {label(name)}" for name in mdp.state_names)
    axes.set(xlim=limits[0], ylim=limits[1], xlabel=x_name, ylabel=y_name)
    add_legend(axes)
    return save_figure(axes, path, ax)


def polygon(mdp: MDP, name: str, window: Vector) -> Vector:
    """The corners, in order, of the part of a region that is in the window."""
    (left, right), (bottom, top) = window
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    for normal, bound in zip(*_half_planes(mdp, name), strict=True):
        room, kept = corners @ normal - bound, []
        for i, j in enumerate(np.roll(np.arange(len(corners)), -1)):
            if room[i] >= 0:
                kept.append(corners[i])
            if (room[i] >= 0) != (room[j] >= 0):
                kept.append(corners[i] + room[i] / (room[i] - room[j]) * (corners[j] - corners[i]))
        corners = np.reshape(kept, (-1, 2))
    return corners


def _half_planes(mdp: MDP, name: str) -> tuple[Vector, Vector]:
    """The region as ``normals @ v >= bounds``.

    A Gauss-Seidel backup of state 1 uses the new value of state 0, so there is a half-plane for each
    combination of their actions.
    """
    new, old, rewards = backup_rows(mdp, *kind_of(name, mdp))
    q_values, first = np.column_stack([old.toarray(), rewards]), mdp.states == 0
    after = q_values[~first, None] + new.toarray()[~first, 0, None, None] * q_values[None, first]
    second = np.unique(after.reshape(-1, 3), axis=0)
    rows = standard_form(mdp).values_out(np.vstack([[1, 0, 0] - q_values[first], [0, 1, 0] - second]))
    return rows[:, :2], -rows[:, 2]


def _walk(mdp: MDP, method: object, start: Vector, steps: int) -> Vector:
    """The start, and then each backup followed by the iterate made from it."""
    if not isinstance(method, GAVI):
        raise InvalidArgument("regions draws the iterates of GAVI: choose methods such as 'vi' or 'pavi'")
    try:
        solution = solve(mdp, method, max_iterations=steps, start=start, history="iterates")
    except NotConverged as stopped:
        solution = stopped.solution
    assert solution.history is not None and solution.history.iterates is not None
    walk = [start]
    for iterate in solution.history.iterates:
        walk += [np.asarray(method.backup(mdp, walk[-1].copy())), iterate]
    return np.array(walk)


def _draw_walk(axes: Axes, walk: Vector, name: str, style: dict[str, Any]) -> None:
    axes.plot(*walk.T, markevery=2, label=name, **style | {"markerfacecolor": style["color"]})
    if not np.allclose(walk[1::2], walk[2::2], rtol=1e-9, atol=0):
        hollow: dict[str, Any] = style | {"markerfacecolor": "white", "linestyle": "none"}
        axes.plot(*walk[1::2].T, label=f"{name}: backup", **hollow)


def _window(mdp: MDP, points: Vector, window: ArrayLike | None) -> Vector:
    if window is not None:
        limits = as_floats(window, "window")
        if limits.shape != (2, 2) or not np.isfinite(limits).all() or (limits[:, 0] >= limits[:, 1]).any():
            raise InvalidArgument("the window is ((left, right), (bottom, top)), each pair in rising order")
        return limits
    low, high, size = points.min(axis=0), points.max(axis=0), np.abs(points).max()
    span = (high - low).max()
    span = span if span > 1e-6 * size else size or 1.0
    # V opens upwards from v* for rewards, and downwards for costs.
    before, after = (0.15, 0.25) if mdp.sense == "max" else (0.25, 0.15)
    low, high = (low, low + span) if mdp.sense == "max" else (high - span, high)
    return np.column_stack([low - before * span, high + after * span])
