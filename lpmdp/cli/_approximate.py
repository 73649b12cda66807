"""`lpmdp approximate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lpmdp
from lpmdp.cli._model import Source, with_source
from lpmdp.cli._options import Until
from lpmdp.cli._output import Json, checked_plot, show
from lpmdp.errors import InvalidArgument

if TYPE_CHECKING:
    from lpmdp.model import MDP

# What --size is by default.
_SIZES = {"polynomial": 2, "radial": 16, "aggregation": 4, "krylov": 10, "bellman-residual": 10}
_MOST_MONOMIALS = 100


@with_source
def approximate(
    source: Source,
    basis: Annotated[
        str | None,
        typer.Option(
            help="polynomial, radial or aggregation, of the features; krylov or bellman-residual. "
            "By default polynomial if the model has a few features, else bellman-residual, or at discount 1 "
            "krylov."
        ),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(
            help="The degree (2), the centres (16), the bins for each feature (4), or the columns (10)."
        ),
    ] = None,
    decay: Annotated[
        float, typer.Option(help="Weigh a state by this to the power of its features' sum, or its position.")
    ] = 1.0,
    samples: Annotated[
        int | None, typer.Option(help="Keep the constraints of this many drawn states.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of that draw.")] = 0,
    slack_budget: Annotated[float, typer.Option(help="Allow this weighted mean violation.")] = 0.0,
    depth: Annotated[int, typer.Option(help="Iterate the Bellman inequality this many times.")] = 1,
    until: Until = None,
    average: Annotated[bool, typer.Option("--average", help="Bound the long-run average.")] = False,
    horizon: Annotated[int | None, typer.Option(help="Stop after this many steps.")] = None,
    lyapunov: Annotated[
        str | None,
        typer.Option(
            metavar="W0,W1,...",
            help="Report the Lyapunov bound too, for the function with these coefficients in the basis. "
            "Those left out are 0.",
        ),
    ] = None,
    exact: Annotated[bool, typer.Option(help="Solve the model too, and measure the errors.")] = True,
    plot: Annotated[
        Path | None, typer.Option(callback=checked_plot, help="Draw the errors in a .png, .pdf or .svg file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Solve the approximate LP, and measure it against the exact solution."""
    if basis is not None and (basis := basis.lower().replace("_", "-")) not in _SIZES:
        raise InvalidArgument(f"there is no basis {basis!r}; choose from {', '.join(_SIZES)}")
    if not 0 < decay <= 1:
        raise InvalidArgument(f"--decay must be above 0 and at most 1, not {decay}")
    if plot is not None and not exact:
        raise InvalidArgument("--plot draws the errors, so leave out --no-exact")
    if lyapunov is not None and not exact:
        raise InvalidArgument("the Lyapunov bound needs v*, so leave out --no-exact")
    mdp = source.load(discount_matters=False) if average else source.load_until(until)
    if basis is None:
        few = mdp.features is not None and math.comb(mdp.features.shape[1] + 2, 2) <= _MOST_MONOMIALS
        basis = "polynomial" if few else "bellman-residual" if mdp.discount < 1 else "krylov"
    size, weights = _SIZES[basis] if size is None else size, _weights(mdp, decay)
    columns = _columns(mdp, basis, size, weights)
    heights = None if lyapunov is None else _combination(lyapunov, columns)
    found = lpmdp.approximate(
        mdp,
        columns,
        weights,
        samples=samples,
        seed=seed,
        slack_budget=slack_budget,
        depth=depth,
        criterion="average" if average else "discounted",
        until=until or None,
        horizon=horizon,
        progress=True,
    )
    result = found.compare(lyapunov=heights, progress=True) if exact else found
    show(result, as_json)
    if not as_json:
        print(f"The basis is --basis {basis} --size {size}.")
    if plot is not None:
        lpmdp.plot.approximation(result, plot)


def _combination(text: str, columns: Any) -> Any:
    try:
        coefficients = [float(part) for part in text.split(",")]
    except ValueError:
        raise InvalidArgument(f"--lyapunov takes numbers such as 100,0,1, not {text!r}") from None
    if (spare := columns.shape[1] - len(coefficients)) < 0:
        raise InvalidArgument(f"--lyapunov has {len(coefficients)} numbers, for {columns.shape[1]} columns")
    return columns @ (coefficients + [0.0] * spare)


def _weights(mdp: "MDP", decay: float) -> Any:
    import numpy as np

    height = np.arange(mdp.n_states) if mdp.features is None else mdp.features.sum(axis=1)
    return decay ** (height - height.min())


def _columns(mdp: "MDP", name: str, size: int, weights: Any) -> Any:
    import numpy as np

    if size < (least := int(name != "polynomial")):
        raise InvalidArgument(f"--size must be {least} or more, not {size}")
    if name == "bellman-residual":
        return lpmdp.bases.bellman_residual(mdp, size, weights)
    if name != "aggregation":
        return getattr(lpmdp.bases, name)(mdp, size)
    table = np.arange(mdp.n_states)[:, None] if mdp.features is None else mdp.features
    spans = np.ptp(table, axis=0)
    bins = (table - table.min(axis=0)) * size // np.where(spans > 0, spans, 1)
    return lpmdp.bases.aggregation(np.minimum(bins, size - 1))
