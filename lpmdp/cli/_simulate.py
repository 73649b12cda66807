"""`lpmdp simulate`."""

from math import ceil, log
from typing import Annotated

import typer

import lpmdp
from lpmdp.cli._explain import Plot, Start, start_in
from lpmdp.cli._model import Source, with_source
from lpmdp.cli._options import Until
from lpmdp.cli._output import Json, show

_LEFT_OUT = 1e-6  # the weight of the rewards after a run of the default length
_MOST_STEPS = 100_000


@with_source
def simulate(
    source: Source,
    start: Start = None,
    steps: Annotated[
        int | None,
        typer.Option(
            help="The most steps of a run. By default until the discount leaves 1e-6, up to 100,000."
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="How many runs. A single one is shown step by step.")] = 1000,
    seed: Annotated[int | None, typer.Option(help="Repeat the runs that had this seed.")] = None,
    until: Until = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Sample runs of the optimal policy, and give the mean return with its standard error."""
    mdp = source.load_until(until)
    policy = lpmdp.solve(mdp, until=until or None, progress=True).policy
    steps = _default_steps(mdp.discount) if steps is None else steps
    found = lpmdp.analysis.simulate(
        mdp, policy, start_in(mdp, start), steps, runs, seed, until=until or None, record=runs == 1
    )
    show(found, as_json)
    if plot is not None:
        lpmdp.plot.simulation(found, plot)


def _default_steps(discount: float) -> int:
    if discount == 1:
        return _MOST_STEPS
    return min(_MOST_STEPS, ceil(log(_LEFT_OUT) / log(max(discount, _LEFT_OUT))))
