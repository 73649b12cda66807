"""An approximate LP's value, and its greedy policy, beside v*."""

from __future__ import annotations

from typing import Any

import numpy as np

from lpmdp._base.files import PathLike
from lpmdp.alp import Accuracy, Approximation
from lpmdp.plot._figure import add_legend, pair_of_axes, require_result, save_figure

_MOST_POINTS = 5000
_UNSEEN = 1e-3  # the share of the weight that may be left out at each end


def approximation(result: Approximation | Accuracy, path: PathLike | None = None, *, ax: Any = None) -> Any:
    """Draw an approximate value, its greedy policy's value and v* by state, and beside them the two errors.

    States are in order of their feature if they have just one, and otherwise of v*. Along a feature, each end
    that holds under a thousandth of the weight is left out, since the approximation can be far off there.
    States of infinite value are left out too, and the title counts them. Where actions tie, the other title
    gives the range of the greedy policies' losses. With a horizon the values are those at time 0, and for the
    average criterion they are gains.

    Parameters
    ----------
    result : Approximation or Accuracy
        What `lpmdp.approximate` returns, in which case the model is solved for v*; or its ``compare()``.
    path : path, optional
        A .png, .pdf or .svg file to save the figure in.
    ax : two matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    Figure
        A new one; or `ax`, if that was given.

    Raises
    ------
    InvalidArgument
        If `result` is anything else.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.examples.single_queue(30)
    >>> figure = lpmdp.plot.approximation(lpmdp.approximate(mdp, lpmdp.bases.polynomial(mdp, 2)), "alp.png")
    """
    accuracy = result.compare() if isinstance(result, Approximation) else result
    require_result(accuracy, Accuracy, "lpmdp.approximate on an MDP")
    found, exact = accuracy.approximation, accuracy.exact
    features = found._mdp.features
    along_feature = features is not None and features.shape[1] == 1
    if features is not None and along_feature:
        order = np.argsort(features[:, 0], kind="stable")
        first, last = np.searchsorted(np.cumsum(found.weights[order]), [_UNSEEN, 1 - _UNSEEN])
        order = order[max(first - 5, 0) : last + 6]
        x, name = features[order, 0], "feature of the state"
        name += " (where the weights lie)" * (len(order) < len(exact))
    else:
        order = np.argsort(exact, kind="stable")
        x, name = np.arange(len(order)), "states, in order of v*"
    finite = np.flatnonzero(np.isfinite(exact[order]))
    shown = finite[np.linspace(0, len(finite) - 1, min(len(finite), _MOST_POINTS)).astype(int)]
    order, x = order[shown], x[shown]

    values, errors = pair_of_axes(ax)
    few = len(order) < 40
    dots = {"linestyle": "none", "marker": ".", "markersize": 8 if few else 2.5}
    style: dict[str, Any] = {"marker": "." if few else None} if along_feature else dots
    # The policy's curve differs in more than colour, so that it can be told apart in grey.
    second: dict[str, Any] = style | ({"linestyle": "-."} if along_feature else {"marker": "x"})
    policy = accuracy.policy_value
    values.plot(x, found._estimate[order], color="C0", label=found.method, **style)
    values.plot(x, policy[order], color="C1", label="its greedy policy, true value", **second)
    values.plot(x, exact[order], color="black", linewidth=1, linestyle="--", label="v*")
    errors.plot(x, np.abs(found._estimate[order] - exact[order]), color="C0", **style)
    errors.plot(x, np.abs(policy[order] - exact[order]), color="C1", **second)
    infinite = np.isinf(exact).sum()
    title = f"Values ({infinite:,} infinite, not shown)" if infinite else "Values"
    values.set(xlabel=name, ylabel="reward" if found.sense == "max" else "cost", title=title)
    title = f"Weighted error {accuracy.weighted_error:.4g}, weighted loss {accuracy.weighted_loss:.4g}"
    if len(found.ties):
        title += "\n(from {:.4g} to {:.4g}, as ties are broken)".format(*accuracy.loss_range)
    errors.set(xlabel=name, ylabel="distance from v*", title=title)
    for axes in (values, errors):
        axes.grid(alpha=0.3)
    add_legend(values, markerscale=1 if few else 3)
    return save_figure(values, path, ax)
