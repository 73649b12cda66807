"""A stochastic shortest path problem, numbered so that it can be solved one component after another.

The loop is compiled. It comes back to Python now and then, so that it can be interrupted, and for a component
that needs a proper policy to start from, or the general solvers.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import expect_work
from lpmdp._base.work import count_entries
from lpmdp.errors import SolverError
from lpmdp.graph import Graph, Mask, renumbered_rows, solving_order
from lpmdp.linalg import SOLVED, TOO_DENSE, Moves, Workspace
from lpmdp.model import Rows
from lpmdp.solvers.undiscounted._components import (
    BUDGET,
    COMPONENT,
    IN_PYTHON,
    PAUSED,
    PROPER,
    solve_components,
)
from lpmdp.solvers.undiscounted._large_component import LargeComponent
from lpmdp.solvers.undiscounted._sweeps import Run


class OrderedProblem:
    """The given rows, which have no self-loops, with each component's states after those that it leads to.

    A caller that gives the `cuts` has put them in such an order itself, and they are not copied.

    Attributes
    ----------
    rows : the same rows in the new order, which is also their order in memory.
    cuts : component c has the states from ``cuts[c]`` up to ``cuts[c + 1]``.
    cyclic : the states that share their component with another.
    states, origins : indices that take a given vector over the states, or over the rows, to the new order.
    """

    def __init__(self, given: Rows, cuts: Indices | None = None) -> None:
        self.rows, self._given = given, given
        self.states = self.origins = self._places = slice(None)  # type: Any
        if cuts is None:
            self.states, cuts = solving_order(given.flat[2][given.starts], given.flat[1])
            self.rows, self._places, self.origins = renumbered_rows(given, self.states)
        cut = np.zeros(given.n_states + 1, bool)
        cut[cuts] = True
        self.cuts = cuts
        self.cyclic: Mask = ~(cut[:-1] & cut[1:])
        self._ways = np.zeros(len(cuts), np.int8)
        self._large: dict[int, LargeComponent] = {}

    def values_out(self, values: Vector) -> Vector:
        return values[self._places]

    def choice_out(self, choice: Indices) -> Indices:
        return choice if self.rows is self._given else self.origins[choice][self._places]

    def choice_in(self, choice: Indices) -> Indices:
        return self.rows.starts[:-1] + (choice - self._given.starts[:-1])[self.states]

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self.rows)

    @cached_property
    def _exits(self) -> tuple[Indices, Vector]:
        """A policy that soon leaves each component, and so is proper; and each state's distance to go."""
        rows, choice = self.rows, np.full(self.rows.n_states, -1)
        counts = np.diff(rows.starts) * self.cyclic
        owners = np.repeat(np.arange(rows.n_states), counts)
        inner = np.arange(len(owners)) + (rows.starts[1:] - np.cumsum(counts))[owners]
        graph, beyond = Graph(rows.transitions[inner], owners), np.zeros(rows.n_states, bool)
        beyond[graph.moves.indices] = True
        distances = graph.steer(beyond & ~self.cyclic, graph.everything, choice)
        return np.where(choice < 0, rows.starts[:-1], inner[choice]), distances

    def value(self, rewards: Vector, choice: Indices) -> Vector:
        """The total of `rewards` under a proper policy. Raises `SolverError` if float64 cannot find it."""
        return self.optimum(rewards, choice, fixed=True)[0]

    def optimum(
        self, rewards: Vector, choice: Indices | None = None, **options: Any
    ) -> tuple[Vector, Indices]:
        """The last of the `improvements`."""
        *_, (v, choice, _) = self.improvements(rewards, choice, **options)
        return v, choice

    def improvements(
        self,
        rewards: Vector,
        choice: Indices | None = None,
        *,
        start: Vector | None = None,
        margins: Vector | None = None,
        widening: float = 0.0,
        fixed: bool = False,
        from_above: bool = False,
    ) -> Iterator[tuple[Vector, Indices, bool]]:
        """Improve a proper policy until no row gains more than `margins` or rounding. `Run` has the options.

        It yields the same two arrays, the values and the policy, after steps in a large component, and
        at the end with True. The values are `start`, or 0, in the components that are still to come.
        """
        rows, n, progress = self.rows, self.rows.n_states, np.zeros(3, np.int64)
        v, progress[PROPER] = np.zeros(n) if start is None else start.copy(), choice is not None
        choice = (rows.starts[:-1] if choice is None else choice).copy()
        margins, (kept, spaces) = np.zeros(n) if margins is None else margins, self._scratch
        counter = np.full(1, float(rows.entries))
        run = Run(rewards, margins, widening, fixed, from_above, v, choice, *kept, counter)
        given = rows.flat, rows.starts, run, self.cuts, self._ways, progress, *spaces
        while (status := solve_components(*given)) != SOLVED:
            first, last = self.cuts[(stopped := int(progress[COMPONENT])) : stopped + 2]
            if status == PAUSED:
                yield _counted(run, False)
            elif not progress[PROPER] and run.records[first] == -np.inf:  # only now is a proper policy needed
                choice[first:], progress[PROPER] = self._exits[0][first:], True
            else:
                if status == TOO_DENSE:
                    self._ways[stopped] = IN_PYTHON
                if stopped not in self._large:
                    self._large[stopped] = LargeComponent(rows, first, last, lambda: self._exits)
                for _ in self._large[stopped].solve(run):
                    if counter[0] >= rows.entries:  # the caller's look at the values is a pass over them all
                        yield _counted(run, False)
                progress[COMPONENT] += 1
        if not np.isfinite(v).all():
            raise SolverError("the total is beyond the range of float64")
        yield _counted(run, True)

    @cached_property
    def _scratch(self) -> tuple[tuple[Vector, Indices, Vector, Any], tuple[Workspace, Moves]]:
        """Arrays that one solve after another may use. Only the parts that are written take up memory."""
        n, largest, kind = self.rows.n_states, int(np.diff(self.cuts).max()), self.rows.flat[2].dtype
        entries = min(self.rows.entries, largest * self.rows.width) if largest > 1 else 0
        expect_work(12 * entries)
        lists = np.empty(entries, kind), np.empty(largest + 1, kind)
        search = (
            *lists,
            *np.empty((3, largest + 1), np.int64),
            np.empty((largest, 3), np.int64),
            np.empty(n, np.int64),
        )
        work = Workspace.of(largest, min(BUDGET // 4 + 12 * largest + entries, 8 * largest**2 + 64 + entries))
        return (np.empty(n), np.empty(n, np.int64), np.empty(n), search), (work, Moves.of(largest, entries))


def _counted(run: Run, last: bool) -> tuple[Vector, Indices, bool]:
    count_entries(run.counter[0])
    run.counter[0] = 0
    return run.v, run.choice, last
