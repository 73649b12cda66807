"""A stochastic shortest path problem, and the ways to a proper policy for it."""

from functools import cached_property

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.graph import Graph, Mask
from lpmdp.model import Rows
from lpmdp.operators import term_sizes
from lpmdp.solvers.undiscounted._arithmetic import slacks
from lpmdp.solvers.undiscounted._ordered import OrderedProblem


class ShortestPathProblem:
    """Rows without self-loops, in which some policy is proper and every improper one is worth -inf somewhere.

    A policy is proper if it reaches a `terminal` state with probability 1. Such a state has one empty row.
    `cuts` is for rows that are already in the order of an `OrderedProblem`.
    """

    def __init__(self, rows: Rows, terminal: Mask, cuts: Indices | None = None) -> None:
        self.rows, self.terminal, self.ordered = rows, terminal, OrderedProblem(rows, cuts)

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self.rows)

    @cached_property
    def direct(self) -> Indices:
        """A proper policy that heads for the nearest terminal state."""
        choice = self.rows.starts[:-1].copy()
        self.graph.steer(self.terminal, self.graph.everything, choice)
        return choice

    @cached_property
    def moving(self) -> Mask:
        """The rows of the states that are not terminal."""
        return ~self.terminal[self.rows.states]

    def made_proper(self, choice: Indices, proper: Indices) -> Indices:
        """`choice` in the states from which it may end, and the `proper` policy elsewhere."""
        live = np.zeros(len(self.rows.rewards), bool)
        live[choice] = True
        return np.where(self.graph.reaching(self.terminal, live), choice, proper)

    def greedy(self, v: Vector, choice: Indices | None = None) -> Indices:
        """The proper policy `choice`, or else `direct`, changed where a row gains and it stays proper."""
        rows, choice = self.rows, self.direct if choice is None else choice
        slack = slacks(rows, v, rows.rewards)[0]
        least, best = least_by_state(slack, rows.starts)
        size = term_sizes(rows, v)
        better = least < slack[choice] - rows.noise(1.0) * np.maximum(size[choice], size[best])
        return self.made_proper(np.where(better, best, choice), choice) if better.any() else choice

    def optimum(self, rewards: Vector, choice: Indices | None = None) -> tuple[Vector, Indices]:
        """The optimal value for these rewards, and a policy, which keeps to a proper `choice` among ties."""
        ordered = self.ordered
        start = None if choice is None else ordered.choice_in(choice)
        v, choice = ordered.optimum(rewards[ordered.origins], start)
        return ordered.values_out(v), ordered.choice_out(choice)

    def value(self, choice: Indices) -> Vector:
        """The value of a proper policy. Raises `SolverError` if float64 cannot find it."""
        ordered = self.ordered
        return ordered.values_out(ordered.value(ordered.rows.rewards, ordered.choice_in(choice)))

    def ceiling(self) -> Vector:
        """The least vector of W that is one number outside the terminal states; +inf if there is none."""
        rewards, ending = self.rows.rewards, self.rows.transitions @ self.terminal.astype(float)
        with np.errstate(divide="ignore", over="ignore"):
            level = (rewards[rewards > 0] / ending[rewards > 0]).max(initial=0)
        return np.where(self.terminal, 0.0, level * (1 + (3 + self.rows.width) * EPS))
