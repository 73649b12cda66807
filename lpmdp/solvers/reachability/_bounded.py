"""Probabilities of what happens in a fixed number of steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.graph import Graph, Mask
from lpmdp.model import MDP, pose
from lpmdp.solvers.finite_horizon import FiniteHorizonSolution, solve_finite_horizon


def within(
    mdp: MDP, stops: Mask, terminal: Vector, steps: int, method: Any, progress: bool
) -> FiniteHorizonSolution:
    """The expected `terminal` probability after so many steps, or on entering one of the `stops`.

    `mdp` has no rewards and no discount. Values of exactly 0 and 1 have exact bounds.
    """
    stopped = pose(mdp, stops)
    plan = solve_finite_horizon(stopped.mdp, steps, terminal, method=method, progress=progress)
    graph, value, error = Graph.of(stopped.form.rows), np.clip(plan.value, 0, 1), plan._error.copy()
    # A row's probabilities may sum to a little under 1. A 0 is in doubt only if something has underflowed.
    for exact in (1, 0) if error[0, value[0] == 0].any() else (1,):
        for times, states in _staying(graph, terminal == exact, steps, (mdp.sense == "max") == exact):
            value[times, states], error[times, states] = exact, 0
    return replace(plan, value=value, _error=error)


def _staying(graph: Graph, final: Mask, steps: int, chosen: bool) -> Iterator[tuple[slice, Mask]]:
    """For each time, the states that surely end in `final`: under a `chosen` policy, or else under all."""
    states = final
    for time in range(steps - 1, -1, -1):
        risky, later = graph.entering(~states), states
        states = graph.states_of(~risky) if chosen else ~graph.states_of(risky)
        if np.array_equal(states, later):
            yield slice(time + 1), states
            return
        yield slice(time, time + 1), states
