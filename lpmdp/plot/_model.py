"""A small model, drawn with its policy."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path
from scipy.optimize import linear_sum_assignment

from lpmdp._base.display import cell
from lpmdp._base.files import PathLike
from lpmdp.errors import InvalidArgument
from lpmdp.graph import Graph
from lpmdp.model import MDP, standard_form
from lpmdp.plot._figure import axes_for, label, save_figure

_MOST_STATES, _MOST_TRANSITIONS = 64, 1000
_LABELLED = 40  # in a model with more transitions, only the policy's actions are labelled
_RADIUS = 0.19  # of a state, in the units of `_places`
_CHOSEN, _OTHER = "#c2410c", "#8a8f98"


def model(mdp: MDP, policy: Any = None, path: PathLike | None = None, *, ax: Axes | None = None) -> Any:
    """Draw states as circles and actions as dots, with arrows to where each action may lead.

    An action is marked with its name and reward, and an arrow with its probability if that is below 1. States
    with two features stand on that grid. A name such as ``$s_1$`` is typeset, and one such as ``$5`` is not.

    Parameters
    ----------
    mdp : MDP
    policy : a policy or a solution, optional
        Its actions are drawn bold and in colour. A solution's values are shown too.
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Figure
        A new one; or `ax`, if that was given.

    Raises
    ------
    InvalidArgument
        If the model has over 64 states or 1,000 transitions.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.examples.forest()
    >>> figure = lpmdp.plot.model(mdp, lpmdp.solve(mdp), "forest.svg")
    """
    form = standard_form(mdp, "model", dead_ends=True)
    rows, n = form.rows, mdp.n_states
    graph = Graph.of(rows)
    if n > _MOST_STATES or graph.moves.nnz > _MOST_TRANSITIONS:
        raise InvalidArgument(
            f"a drawing shows at most {_MOST_STATES} states and {_MOST_TRANSITIONS:,} transitions, and this "
            f"model has {n:,} and {graph.moves.nnz:,}; export it with to_networkx"
        )
    values: Any = getattr(policy, "value", None)
    policy = getattr(policy, "policy", policy)
    if np.ndim(values) == 2:  # a finite horizon, of which the first step is drawn
        values, policy = values[0], policy[0] if len(policy) else None
    chosen = set() if policy is None else set(form.policy_in(policy).tolist())
    places = _places(mdp, graph)
    span = np.array([np.ptp(places.real), np.ptp(places.imag)]) + 1.5
    inches = min(2.2, 13 / span.max())
    axes, size = axes_for(ax, *np.maximum(inches * span, 3)), min(9, 5.5 * inches)
    axes.set(xlim=(places.real.min() - 0.75, places.real.max() + 0.75), aspect="equal")
    axes.set(ylim=(places.imag.min() - 0.75, places.imag.max() + 0.75))
    axes.axis("off")

    names = form.actions_out(np.arange(mdp.n_pairs))
    for i, here in enumerate(places):
        own = np.arange(rows.starts[i], rows.starts[i + 1])
        for k, dot in zip(own, _dots(graph, own, places, i), strict=True):
            colour, bold = (_CHOSEN, True) if k in chosen else (_OTHER, False)
            labelled = bold or graph.moves.nnz <= _LABELLED
            style: dict[str, Any] = {
                "color": colour,
                "linewidth": 1.4 if bold else 0.7,
                "alpha": 1 if labelled else 0.35,
                "zorder": 1 + bold,
            }
            axes.plot([here.real, dot.real], [here.imag, dot.imag], marker="o", markersize=size / 2, **style)
            if labelled:
                action = label(cell(form.captions.action(names[k])))
                text = f"{action}: {form.values_out(rows.rewards[k]):.3g}"
                _write(axes, dot + 0.08j * np.sign(dot.imag - here.imag), text, size, colour)
            moves = graph.moves[[k]]
            for j, p in zip(moves.indices, moves.data, strict=True):
                middle = _arrow(axes, here, dot, places[j], size, style)
                if labelled and p < 1 and (graph.moves.nnz <= _LABELLED or n <= 16):
                    _write(axes, middle, f"{p:.2g}", 0.8 * size, colour)
        axes.add_patch(
            Circle((here.real, here.imag), _RADIUS, facecolor="#e8f0fa", edgecolor="#1f3a5f", zorder=5)
        )
        text = label(cell(form.captions.state(mdp.state_names[i])))
        text += "" if values is None else f"\n{values[i]:.4g}"
        axes.text(here.real, here.imag, text, ha="center", va="center", fontsize=size, zorder=6)
    return save_figure(axes, path, ax)


def _places(mdp: MDP, graph: Graph) -> Any:
    """The position of each state as a complex number. The nearest two are 1.3 apart."""
    n, features = mdp.n_states, mdp.features
    if features is not None and features.shape[1] == 2 and len(np.unique(features, axis=0)) == n:
        down, across = (np.unique(column, return_inverse=True)[1] for column in features.T)
        return 1.3 * (across - 1j * down)
    ring = np.exp(-2j * np.pi * np.arange(n) / n + 1j * np.pi)
    if n == 1:
        return ring
    import networkx as nx

    links = nx.Graph(zip(*graph.adjacency.nonzero(), strict=True))
    places = ring
    if n > 4 and len(links) == n and nx.is_connected(links):
        layout = nx.kamada_kawai_layout(links, pos={i: (z.real, z.imag) for i, z in enumerate(ring)})
        places = np.array([complex(*layout[i]) for i in range(n)])
    for candidate in (places, ring):
        apart = np.abs(candidate[:, None] - candidate)[np.triu_indices(n, 1)]
        if apart.min() > apart.max() / 12:
            break
    return 1.3 * candidate / apart.min()


def _dots(graph: Graph, own: Any, places: Any, i: int) -> Any:
    """The positions of a state's actions: each in the direction that it leads, or outwards if it stays."""
    heading = graph.moves[own] @ ((away := places - places[i]) / np.maximum(np.abs(away), 1e-9))
    outwards = places[i] - places.mean() + 1e-3j
    slots = np.exp(2j * np.pi * (np.arange(count := max(6, len(own))) + 0.25) / count)
    preferred = np.where(np.abs(heading) > 1e-6, heading, outwards / abs(outwards) / 10)
    alignment = (np.conj(preferred)[:, None] * slots).real
    return places[i] + 0.46 * slots[linear_sum_assignment(alignment, maximize=True)[1]]


def _arrow(
    axes: Axes, origin: complex, dot: complex, target: complex, size: float, style: dict[str, Any]
) -> complex:
    """Draw a curve from an action to a state, and return its middle."""
    bend = (dot + target) / 2 + (0.65j if target == origin else 0.12j) * (target - dot)
    tip = target + _RADIUS * (bend - target) / abs(bend - target)
    curve = Path([(z.real, z.imag) for z in (dot, bend, tip)], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
    axes.add_patch(FancyArrowPatch(path=curve, arrowstyle="-|>", mutation_scale=1.2 * size, **style))
    return (dot + 2 * bend + tip) / 4


def _write(axes: Axes, at: complex, text: str, size: float, colour: str) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.4, "alpha": 0.85}
    font: dict[str, Any] = {"fontsize": size, "color": colour, "zorder": 4 + size / 100}  # large text on top
    axes.text(at.real, at.imag, text, ha="center", va="center", bbox=box, **font)
