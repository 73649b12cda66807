"""`lpmdp explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lpmdp
from lpmdp.cli._model import Source, with_source
from lpmdp.cli._options import Until
from lpmdp.cli._output import Json, checked_plot, show

if TYPE_CHECKING:
    from lpmdp.model import MDP

Start = Annotated[
    str | None,
    typer.Option(metavar="LABEL", help="A label or state to start from. By default init, or else any state."),
]
Plot = Annotated[
    Path | None, typer.Option(callback=checked_plot, help="Draw the result in a .png, .pdf or .svg file.")
]


def start_in(mdp: "MDP", start: str | None) -> str | None:
    return "init" if start is None and len(mdp.labels.get("init", ())) else start


@with_source
def explain(
    source: Source,
    start: Start = None,
    until: Until = None,
    top: Annotated[int, typer.Option(help="Show at most this many states, the most visited.")] = 20,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Show each state's best action, the runner-up, and how firm the decision is."""
    mdp = source.load_until(until)
    found = lpmdp.analysis.explain(mdp, start_in(mdp, start), until=until or None, top=top)
    show(found, as_json)
    if plot is not None:
        lpmdp.plot.explanation(found, plot)
