"""Policy iteration on one component that is too large, or fills in too much, for the compiled loop."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count, islice

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.errors import SolverError
from lpmdp.graph import Graph
from lpmdp.linalg import SOLVED, TOO_DENSE, Workspace
from lpmdp.model import Rows
from lpmdp.solvers.engine import chain_value, policy_iteration
from lpmdp.solvers.undiscounted._arithmetic import merged_columns, rows_among, slacks
from lpmdp.solvers.undiscounted._components import BUDGET, FIRST_SWEEPS, MOST_SWEEPS
from lpmdp.solvers.undiscounted._sweeps import FALL, Run, evaluate_by_reduction, improve, keep

# State reduction may read BUDGET entries, plus _FILL times those of the policy. An iterative solver costs
# about as much. Where that one has failed too, state reduction may read _LAST_RESORT entries.
_FILL, _LAST_RESORT = 12, 1_000_000_000
_SETTLED = 1e-9  # a gain below this share of the largest value is checked against rounding
_TOO_SLOW = "a policy takes too many steps to end for its value to be found in float64"


class LargeComponent:
    """The states from `first` up to `last`. It remembers which way of evaluating a policy suits them.

    `exits` gives a proper policy and its distances.
    """

    def __init__(
        self, rows: Rows, first: int, last: int, exits: Callable[[], tuple[Indices, Vector]]
    ) -> None:
        self._rows, self._first, self._last, self._own = rows, first, last, slice(first, last)
        self._exits, self._iterative, self._budget = exits, False, 0

    def solve(self, run: Run) -> Iterator[object]:
        """Go on from the policy that was kept, or else from one that soon leaves. Pause after each."""
        rows, own, ends = self._rows, self._own, (self._first, self._last)
        sweeps = (min(FIRST_SWEEPS << n, MOST_SWEEPS) for n in count())
        run.choice[own], run.records[own] = run.kept_choice[own], -np.inf

        def evaluate(choice: Indices, previous: bool | None) -> bool:
            if self._evaluate(run, improved=previous is not None):
                return True
            if previous is not None:
                run.v[own], choice[:] = run.kept_v[own], run.kept_choice[own]
                return False
            same, choice[:] = np.array_equal(choice, exits := self._exits()[0][own]), exits
            if run.fixed or same or not self._evaluate(run, improved=False):
                raise SolverError(_TOO_SLOW)
            return True

        def improved(choice: Indices, evaluated: bool) -> Indices | None:
            gains = (
                evaluated and keep(run, *ends) and improve(rows.flat, rows.starts, run, *ends, next(sweeps))
            )
            return choice if gains else None

        # Both steps work in place, and `keep` guards against cycles.
        return islice(policy_iteration(run.choice[own], evaluate, improved, key=None), 1, None)

    def _evaluate(self, run: Run, improved: bool) -> bool:
        """Set v to the policy's value. False if the policy is improper, or too slow for float64."""
        if not self._iterative:
            begins, choice = self._rows.transitions.indptr, run.choice[self._own]
            entries = int((begins[choice + 1] - begins[choice]).sum())
            status = self._reduce(run, max(self._budget, _FILL * entries + BUDGET))
            if status != TOO_DENSE or self._budget:
                return status == SOLVED
            self._iterative = True
        try:
            return self._iterate(run, improved)
        except SolverError:
            if solved := self._reduce(run, _LAST_RESORT) == SOLVED:
                self._iterative, self._budget = False, _LAST_RESORT
            return solved

    def _reduce(self, run: Run, budget: int) -> int:
        work = Workspace.of(self._last - self._first, budget // 2)
        return evaluate_by_reduction(self._rows.flat, run, self._first, self._last, work, budget)

    def _iterate(self, run: Run, improved: bool) -> bool:
        """The same by the iterative solvers, which raise `SolverError` on a policy that takes too long."""
        states, n = self._banded, len(self._banded)
        moves = self._rows.transitions[run.choice[states]]
        outward, inward = moves[:, : self._first], moves[:, self._own]
        rewards = run.rewards[run.choice[states]] + outward @ run.v[: self._first]
        rewards += run.widening * run.margins[states]
        chain = rows_among(merged_columns(inward, np.argsort(states), n), rewards, np.arange(n))
        graph = Graph.of(chain)
        if not graph.reaching(np.diff(outward.indptr) > 0).all():
            return False
        start, before = run.v[states] if improved else None, run.kept_v[states]
        value = chain_value(chain, start, negligible=run.margins[states] / 8)
        if improved and not (value >= before - FALL * np.abs(before).max()).all():
            raise SolverError(_TOO_SLOW)
        if improved and (value - before).max() <= _SETTLED * np.abs(value).max():
            # Rows that sum to a little over 1 reward a slow policy, and the iteration would move to one.
            residuals = -slacks(chain, value, rewards - outward.sum(axis=1) * value)[0]
            value = value + chain_value(
                replace(chain, rewards=residuals), negligible=EPS * np.abs(value) / 64
            )
        run.v[states] = value
        return True

    @cached_property
    def _banded(self) -> Indices:
        """The states in their order, or by distance if moves are far shorter in that one.

        Incomplete factors work well only in an order in which moves are short.
        """
        choice, distances = (part[self._own] for part in self._exits())
        orders, lengths = (np.arange(len(choice)), np.argsort(distances, kind="stable")), []
        moves = self._rows.transitions[choice][:, self._own].tocoo()
        for order in orders:
            rank = np.argsort(order)
            lengths.append(np.abs(rank[moves.row] - rank[moves.col]).sum())
        return self._first + orders[int(16 * lengths[1] < lengths[0])]
