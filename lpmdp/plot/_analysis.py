"""Figures of what `lpmdp.analysis` finds."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from lpmdp._base.files import PathLike
from lpmdp.analysis import DiscountPath, Estimates, Explanation, Simulation
from lpmdp.plot._figure import (
    add_legend,
    axes_for,
    curve_style,
    label,
    next_style,
    pair_of_axes,
    require_result,
    save,
    save_figure,
)

_STATES = 20  # the most states that a figure names
_HATCHES = ("", "//", "..", "\\\\", "xx", "--", "oo")
_ACTIONS = 14  # the most actions that a legend lists
_LOGIT = 0.005  # a path with a breakpoint this close to 0 or 1 is drawn on a scale that stretches both ends


def explanation(result: Explanation, path: PathLike | None = None, *, ax: Axes | None = None) -> Axes:
    """A bar for the share of time in each leading state, 20 at most, marked with the decision there.

    Parameters
    ----------
    result : Explanation
    path : path, optional
        Save the figure there.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.plot.explanation(lpmdp.analysis.explain(lpmdp.examples.forest())).get_xlabel()
    'share of time'
    """
    require_result(result, Explanation, "analysis.explain")
    shown, captions = result.leading_states()[:_STATES], result.captions
    axes = axes_for(ax, height=1.4 + 0.26 * len(shown))

    def decision(i: int) -> str:
        best = label(captions.action(result.policy.item(i)))
        if result.runner_up[i] is None:
            return best
        second = label(captions.action(result.runner_up[i]))
        return (
            f"{best} (tied with {second})"
            if result.regret[i] == 0
            else f"{best} ({second} loses {result.regret[i]:.3g})"
        )

    bars = axes.barh(range(len(shown)), result.share[shown], color=curve_style(1)["color"])
    axes.bar_label(bars, [decision(i) for i in shown], padding=4, fontsize="small")
    axes.set_yticks(
        range(len(shown)), [label(captions.state(name)) for name in result.states[shown].tolist()]
    )
    axes.set(xlabel="share of time", ylabel="state", title="The best action, and the regret of the next best")
    axes.set(xlim=(0, 1.8 * (result.share[shown].max() or 1)), ylim=(len(shown) - 0.4, -0.6))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(1, axes.get_xlim()[1])])
    return save(axes, path)


def simulation(result: Simulation, path: PathLike | None = None, *, ax: Axes | None = None) -> Axes:
    """A histogram of the returns with their mean, or the states that a single run visited.

    Parameters
    ----------
    result : Simulation
    path : path, optional
        Save the figure there.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import lpmdp
    >>> runs = lpmdp.analysis.simulate(lpmdp.examples.forest(), ["wait"] * 3, 0, steps=200, runs=500)
    >>> lpmdp.plot.simulation(runs).get_ylabel()
    'runs'
    """
    require_result(result, Simulation, "analysis.simulate")
    axes, colour = axes_for(ax), curve_style(1)["color"]
    if len(result.returns) == 1:
        visited = result.positions[0, : result.lengths[0] + 1]
        axes.plot(visited, drawstyle="steps-post", color=colour, linewidth=1)
        seen, times = np.unique(visited, return_index=True)
        if len(seen) <= _STATES:
            names = result.states[0, times].tolist()
            axes.set_yticks(seen, [label(result.captions.state(name)) for name in names])
        axes.set(xlabel="step", ylabel="state" if len(seen) <= _STATES else "position of the state")
    else:
        finite = result.returns[np.isfinite(result.returns)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
        room = 0.0 if high - low > 1e-12 * abs(high) else 0.05 * abs(high) or 0.5  # all are equal to rounding
        axes.hist(
            finite, min(51, 2 * int(len(finite) ** 0.5) + 1), range=(low - room, high + room), color=colour
        )
        if left_out := len(result.returns) - len(finite):
            axes.set_title(f"{left_out:,} runs with an infinite return are left out")
        else:
            axes.axvline(
                result.mean, color="black", label=f"mean {result.mean:.6g} ± {result.standard_error:.2g}"
            )
        axes.set(xlabel="return", ylabel="runs")
        add_legend(axes)
    return save(axes, path)


def discount_path(result: DiscountPath, path: PathLike | None = None, *, ax: Axes | None = None) -> Axes:
    """The optimal action against the discount, in each state where it changes.

    Parameters
    ----------
    result : DiscountPath
    path : path, optional
        Save the figure there.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.plot.discount_path(lpmdp.analysis.discount_path(lpmdp.examples.forest())).get_xlabel()
    'discount'
    """
    require_result(result, DiscountPath, "analysis.discount_path")
    policies, points, captions = result.policies, result.breakpoints, result.captions
    changing = np.flatnonzero((policies != policies[0]).any(axis=0))
    shown = changing if len(changing) else np.arange(min(_STATES, len(result.states)))
    axes, ends = axes_for(ax, height=1.6 + 0.26 * min(len(shown), _STATES)), np.array([0.0, *points, 1.0])
    if len(points) and min(points[0], 1 - points[-1]) < _LOGIT:
        ends[[0, -1]] = min(0.01, points[0] / 10), 1 - min(0.01, (1 - points[-1]) / 10)
        ends = np.clip(ends, 1e-15, 1 - 1e-15)
        axes.set_xscale("logit")
    colours = colormaps["Set3"]([4, 5, 0, 3, 2, 6, 7, 9, 11, 8])
    styles = {
        action: {
            "facecolor": colours[n % len(colours)],
            "hatch": _HATCHES[n % len(_HATCHES)],
            "edgecolor": "0.3",
        }
        for n, action in enumerate(dict.fromkeys(policies[:, shown].ravel().tolist()))
    }
    for place, actions in enumerate(policies[:, shown].T):
        firsts = np.flatnonzero(np.append(True, actions[1:] != actions[:-1]))
        for first, last in zip(firsts, [*firsts[1:], len(actions)], strict=True):
            axes.barh(
                place,
                ends[last] - ends[first],
                left=ends[first],
                linewidth=0.6,
                **styles[actions.item(first)],
            )
    named = np.arange(0, len(shown), -(-len(shown) // _STATES))
    axes.set_yticks(named, [label(captions.state(name)) for name in result.states[shown[named]].tolist()])
    title = (
        "The optimal action, in the states where it changes"
        if len(points)
        else "One policy is always optimal"
    )
    axes.set(
        xlabel="discount", ylabel="state", title=title, xlim=ends[[0, -1]], ylim=(len(shown) - 0.5, -0.5)
    )
    keys = [Patch(label=label(captions.action(action)), **style) for action, style in styles.items()]
    heading = "action" if len(keys) <= _ACTIONS else f"{_ACTIONS} of {len(keys)} actions"
    add_legend(axes, handles=keys[:_ACTIONS], title=heading, handlelength=2)
    return save(axes, path)


def estimates(result: Estimates, path: PathLike | None = None, *, ax: Any = None) -> Any:
    """Each policy's confidence interval, beside the course of its runs, which shows whether they settled.

    Parameters
    ----------
    result : Estimates
    path : path, optional
        Save the figure there.
    ax : two matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Figure, or `ax` if that was given

    Examples
    --------
    >>> import lpmdp
    >>> table = lpmdp.analysis.estimate(lpmdp.examples.forest(), {"wait": ["wait"] * 3})
    >>> lpmdp.plot.estimates(table).axes[0].get_xlabel()
    'discounted reward'
    """
    require_result(result, Estimates, "analysis.estimate")
    left, right = pair_of_axes(ax)
    for n, found in enumerate(result.policies.values()):
        style = next_style(right, len(found.times))
        right.plot(found.times, found.trace, label=label(found.name), **style)
        if np.isfinite(found.mean):
            left.errorbar(found.mean, n, xerr=found.interval[1] - found.mean, capsize=4, **curve_style(n))
    names = [label(name) + "\n(not settled)" * (not result[name].settled) for name in result]
    left.set_yticks(range(len(result)), names)
    title = f"Means with {100 * found.confidence:g}% intervals"
    left.set(xlabel=result._quantity, ylim=(len(result) - 0.5, -0.5), title=title)
    if result.warmup:
        right.axvspan(0, result.warmup, color="0.9", label="warm-up")
    course = "so far" if result.criterion == "discounted" else "around this step"
    right.set(
        xlabel="step", ylabel=f"{result._quantity} {course}", xlim=(0, None), title="Mean over the runs"
    )
    add_legend(right)
    return save_figure(left, path, ax)
