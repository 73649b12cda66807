"""Making and saving figures, without pyplot's global state or a screen."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from lpmdp._base.display import plain, with_formulas
from lpmdp._base.files import PathLike, checked_target, replacing
from lpmdp.errors import InvalidArgument

# Twelve markers tell the curves apart without colour. The colours are dark enough to print in grey.
_MARKERS = "os^DvPX<>*hd"
_MARKS = 4
_TALLEST = 21  # entries in a column of a legend
_LINES = ("-", "--", "-.", ":")
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#b0578d", "#a67c00", "#5e4fa2")


class _Shown(Figure):
    """A figure that a notebook shows even though pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def require_result(result: object, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise InvalidArgument(f"this figure takes what {source} returns, not {type(result).__name__}")


def new_figure(width: float, height: float) -> Figure:
    return _Shown(figsize=(width, height), layout="constrained")


def axes_for(ax: Axes | None, width: float = 6.8, height: float = 4.0) -> Axes:
    """The caller's axes, or those of a new figure of this size in inches."""
    if ax is None:
        axes = new_figure(width, height).subplots()
        vars(axes)["_repr_png_"] = axes.figure._repr_png_  # type: ignore[union-attr]
        return axes
    if not isinstance(ax, Axes):
        raise InvalidArgument(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def pair_of_axes(ax: Any) -> tuple[Axes, Axes]:
    """The caller's two axes, or those of a new figure, side by side."""
    pair = np.ravel(new_figure(10, 4.2).subplots(1, 2) if ax is None else ax)
    if len(pair) != 2 or not all(isinstance(axes, Axes) for axes in pair):
        raise InvalidArgument("this figure has two panels, so ax must be two Axes, as from subplots(1, 2)")
    return pair[0], pair[1]


def curve_style(n: int) -> dict[str, Any]:
    """The arguments of `Axes.plot` for curve n. Any two of twelve differ in their marker."""
    colour = _COLOURS[n % len(_COLOURS)]
    return {
        "color": colour,
        "linestyle": _LINES[(n + n // len(_MARKERS)) % len(_LINES)],
        "linewidth": 1.2,
        "marker": _MARKERS[n % len(_MARKERS)],
        "markersize": 8 if _MARKERS[n % len(_MARKERS)] == "*" else 5.5,
        "markerfacecolor": colour if n % 2 == n // len(_MARKERS) % 2 else "white",
    }


def next_style(axes: Axes, points: int) -> dict[str, Any]:
    """The style that follows those of the curves on these axes, for a curve of so many points.

    A long curve has a marker at its end and at a few other points. Those are shifted from curve to curve, so
    that curves which coincide show them all.
    """
    n = len(axes.get_legend_handles_labels()[0])
    places = (np.arange(_MARKS) + (n + 1) * 0.382 % 1) / _MARKS * points
    marked = [*places.astype(int).tolist(), points - 1] if points > 2 * _MARKS else None
    return curve_style(n) | {"markevery": marked}


def set_scales(axes: Axes, xscale: str, yscale: str) -> None:
    for scale in (xscale, yscale):
        if scale not in ("linear", "log", "logit"):
            raise InvalidArgument(f"a scale is 'linear', 'log' or 'logit', not {scale!r}")
    axes.set(xscale=xscale, yscale=yscale)


def axis_name(measure: str) -> str:
    return "passes over P" if measure == "passes" else label(measure.replace("_", " "))


def add_legend(axes: Axes, **more: Any) -> None:
    """A legend to the right of the axes, where it covers no curve. `more` goes to `Axes.legend`."""
    if not (count := len(more.get("handles") or axes.get_legend_handles_labels()[0])):
        return
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + count // _TALLEST}
    legend = axes.legend(**{"handlelength": 3.2, "fontsize": "small", "frameon": False, **place, **more})
    if axes.figure.figure.get_layout_engine() is None:  # nothing else will make room, so the axes give it up
        whole = vars(axes).setdefault("_without_legend", axes.get_position())
        width = legend.get_window_extent().width / axes.figure.bbox.width
        axes.set_position((whole.x0, whole.y0, max(whole.width - width, whole.width / 3), whole.height))
        axes.set_in_layout(True)  # which a position of its own has just turned off


def label(name: object) -> str:
    """A user's name as text, apart from its formulas. No leading underscore hides it from a legend."""
    text = with_formulas(plain(name), lambda word: word.replace("$", r"\$"), _parses)
    return f" {text}" if text.startswith("_") else text


def _parses(formula: str) -> bool:
    """Whether matplotlib can typeset it. Otherwise saving the figure would fail."""
    try:
        MathTextParser("path").parse(formula)
    except ValueError:
        return False
    return True


def check_format(path: PathLike) -> None:
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InvalidArgument(f"cannot draw in {path}: end its name with .png, .pdf or .svg")
    checked_target(path)


def save(axes: Axes, path: PathLike | None) -> Axes:
    """Write the whole figure that holds these axes to `path`, if there is one."""
    if path is not None:
        check_format(path)
        with replacing(path) as scratch:
            axes.figure.figure.savefig(scratch, dpi=130)  # the axes may lie in a subfigure
    return axes


def save_figure(axes: Axes, path: PathLike | None, ax: Any) -> Any:
    """As `save`, but the result is the caller's `ax`, or else the new figure."""
    save(axes, path)
    return axes.figure if ax is None else ax
