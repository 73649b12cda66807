"""From a `RobustMDP` to the game and back, with or without a bound on the steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector, as_positive
from lpmdp._base.progress import status
from lpmdp.errors import InvalidArgument, NotConverged
from lpmdp.graph import Mask
from lpmdp.model import RobustMDP, backup_form
from lpmdp.solvers.engine import Options, Solution
from lpmdp.solvers.finite_horizon import FiniteHorizonSolution
from lpmdp.solvers.reachability.intervals._game import Game, greedy, stopped
from lpmdp.solvers.reachability.intervals._rows import UNDERFLOW, Intervals

_SMALLEST = 1e-300  # a relative epsilon treats a smaller value as if it were this large
_INNER = 1e-5  # of epsilon: a gain that the inner solves cannot show may be missed at every step of a path


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntervalSolution(Solution):
    """A `Solution` whose `worst_transitions`, a sparse matrix, have nature's distribution for each pair."""

    worst_transitions: Any


def _rows(model: RobustMDP) -> Intervals:
    if model.radius is not None:
        raise InvalidArgument(
            "solve_reachability takes a RobustMDP with lower and upper, not one with a radius"
        )
    rows: Any = backup_form(model, "solve_reachability").rows
    return Intervals.of(rows.sets, rows.nominal.states)


def _quantity(sense: str, nature: str) -> str:
    words = {"max": "greatest", "min": "least"}
    return f"{words[sense]} probability of reaching the targets, where nature makes it {words[nature]}"


def solve_intervals(
    model: RobustMDP,
    targets: Mask,
    avoid: Mask,
    senses: tuple[str, str],
    ordinary: Callable[..., Any],
    options: Options,
    progress: bool,
) -> IntervalSolution:
    """`senses` are those of the policy and of nature. `ordinary` is `solve_reachability`, with its method."""
    rows, form = _rows(model), backup_form(model)
    epsilon, relative = (
        as_positive(1e-6 if options.epsilon is None else options.epsilon, "epsilon"),
        options.relative,
    )
    with status("pi", progress) as report:

        def solve(*given: Any) -> Any:
            report(f"ordinary model {game.iterations:,}")
            return ordinary(*given, epsilon=max(_INNER * epsilon, 1e-13))

        game = Game(targets, solve, options.max_iterations)
        found = game.play(stopped(rows, targets | avoid), *senses)
    tolerance = epsilon * np.maximum(found.lower, _SMALLEST) if relative else np.full(len(targets), epsilon)
    value = found.value.clip(found.lower, found.upper)
    converged = bool((2 * np.maximum(found.upper - value, value - found.lower) <= tolerance).all())
    transitions = rows.matrix(found.chances).copy()
    transitions.eliminate_zeros()
    solution = IntervalSolution(
        value=value,
        lower=found.lower,
        upper=found.upper,
        policy=form.policy_out(found.choice),
        worst_transitions=form.pairs_out(transitions),
        states=form.state_names,
        iterations=game.iterations,
        converged=converged,
        method="pi",
        epsilon=epsilon,
        tolerance=tolerance,
        relative=relative,
        discount=1.0,
        sense=senses[0],
        passes_complete=False,
        _captions=form.captions,
        _quantity=_quantity(*senses),
    )
    if not converged:
        state = int(np.argmax((found.upper - found.lower) / tolerance))
        raise NotConverged(
            f"the probability from {form.name_state(state)} is known only to lie between "
            f"{found.lower[state]:.9g} and {found.upper[state]:.9g}; raise epsilon or max_iterations",
            solution,
        )
    return solution


def within_intervals(
    model: RobustMDP, senses: tuple[str, str], stops: Mask, terminal: Vector, steps: int
) -> FiniteHorizonSolution:
    """The expected `terminal` probability after so many steps, or on entering one of the `stops`."""
    rows, form = stopped(_rows(model), stops), backup_form(model)
    try:
        ends, choice = np.empty((2, steps + 1, len(terminal))), np.empty((steps, len(terminal)), np.int64)
    except (MemoryError, ValueError):
        raise InvalidArgument(f"{steps:,} steps of {len(terminal):,} states do not fit in memory") from None
    ends[:, -1] = terminal
    for time in reversed(range(steps)):
        for side, bounds in zip((-1, 1), ends, strict=True):
            by_row = _bound_on_means(rows, bounds[time + 1], senses[1], side)
            choice[time] = greedy(rows, by_row, senses[0])
            bounds[time] = by_row[choice[time]]
    value = ends.mean(axis=0)
    return FiniteHorizonSolution(
        value=value,
        policy=form.policy_out(choice),
        states=form.state_names,
        method="auto",
        discount=1.0,
        sense=senses[0],
        _error=np.maximum(ends[1] - value, value - ends[0]),
        _captions=form.captions,
        _quantity=_quantity(*senses),
    )


def _bound_on_means(rows: Intervals, later: Vector, nature: str, side: int) -> Vector:
    """An upper (`side` 1) or lower (-1) bound on each row's mean probability. 0 and 1 are exact."""
    chances, lower = rows.best(later, nature), rows.sets.lower
    values = later[lower.indices]
    # Rounding may misplace a little probability, but only onto an entry that is not at that end already.
    movable = chances < rows.sets.upper if side > 0 else chances > lower.data
    means, most = rows.summed(chances * values), np.maximum.reduceat(values * movable, lower.indptr[:-1])
    bounds = (means + side * (rows.rounding * (means + most) + UNDERFLOW)).clip(0, 1)
    for exact in (0, 1):
        bounds[rows.summed(chances * (values != exact)) == 0] = exact
    return bounds
