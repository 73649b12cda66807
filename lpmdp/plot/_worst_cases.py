"""The worst cases of methods against the number of steps."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lpmdp._base.files import PathLike
from lpmdp.errors import InvalidArgument
from lpmdp.plot._figure import add_legend, axes_for, label, next_style, save, set_scales
from lpmdp.verify import WorstCase

_MEASURES = {"residual": r"\|Tv_k - v_k\|", "error": r"\|v_k - v^*\|"}


def worst_cases(
    found: Iterable[WorstCase] | Mapping[str, Iterable[WorstCase]],
    path: PathLike | None = None,
    *,
    ax: Axes | None = None,
    yscale: str = "log",
) -> Axes:
    """Draw the worst case against the steps, with a curve for each method.

    A curve joins the proved upper bounds. Where the lower bounds differ, a band reaches down to them.

    Parameters
    ----------
    found : results of `lpmdp.verify.worst_case`, or a mapping from each curve's label to its results
        Without a mapping, those with the same method, class, discount and `given` are one curve.
    path : path, optional
        Where to save the figure.
    ax : Axes, optional
    yscale : "log" or "linear"

    Returns
    -------
    Axes

    Raises
    ------
    InvalidArgument
        If there are no results, they differ in their measure, or a curve has two for one number of steps.

    Examples
    --------
    >>> from lpmdp import plot, verify
    >>> found = [verify.worst_case(method, k, 0.9) for method in ("vi", "anchored") for k in (1, 2)]
    >>> plot.worst_cases(found).get_legend_handles_labels()[1]
    ['vi', 'anchored']
    """
    if isinstance(found, Mapping):
        curves = {name: _listed(results) for name, results in found.items()}
    else:
        curves = _by_question(_listed(found))
    measures = {result.measure for results in curves.values() for result in results}
    if len(measures) != 1:
        raise InvalidArgument("worst_cases draws one measure: give it only residuals, or only errors")
    for name, results in curves.items():
        if len({result.steps for result in results}) < len(results):
            raise InvalidArgument(f"{name} has two results for one number of steps; label them in a mapping")

    axes = axes_for(ax)
    set_scales(axes, "linear", yscale)
    for name, results in curves.items():
        steps, lower, upper = np.array(sorted((each.steps, each.lower, each.upper) for each in results)).T
        style = next_style(axes, 0)
        axes.plot(steps, upper, label=label(name) + " (unbounded)" * bool(np.isinf(upper).any()), **style)
        axes.fill_between(steps, lower, upper, color=style["color"], alpha=0.25, linewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="steps $k$", ylabel=rf"worst ${_MEASURES[measures.pop()]} \,/\, \|v_0 - v^*\|$")
    add_legend(axes)
    return save(axes, path)


def _listed(found: object) -> list[WorstCase]:
    results = list(found) if isinstance(found, Iterable) else []
    if not results or not all(isinstance(result, WorstCase) for result in results):
        raise InvalidArgument("worst_cases takes a list of results of verify.worst_case, for several steps")
    return results


def _by_question(results: list[WorstCase]) -> dict[str, list[WorstCase]]:
    """Each label names the method, and whatever else differs between the results."""
    details = [(each.over, f"λ = {each.discount:g}", " and ".join(each.given)) for each in results]
    differs = [len(set(column)) > 1 for column in zip(*details, strict=True)]
    curves = defaultdict(list)
    for result, words in zip(results, details, strict=True):
        shown = [word for word, needed in zip(words, differs, strict=True) if word and needed]
        curves[", ".join([result.method, *shown])].append(result)
    return curves
