"""A model at discount 1, with an explicit action to stop, so that the occupations that count are finite.

Stopping stands for staying for ever among pairs that earn and cost nothing. Every state gets a row for it,
with no successors. A `live` mask over these and the model's own rows says which of them a policy may use.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import Infeasible
from lpmdp.formulations import selector
from lpmdp.graph import Graph, Mask
from lpmdp.model import Rows
from lpmdp.solvers.constrained._problem import Problem

_CLEAR_GAIN = 1e6  # times its rounding


class LoopPays(Exception):
    """No policy that stops is the best, since each more turn of some loop would earn more."""


@dataclass(frozen=True, eq=False)
class Stoppable(Problem):
    """The problem among the policies that stop with probability 1."""

    stops: Mask  # the rows that stop
    _latest: list[Indices] = field(default_factory=list, init=False)  # the last answer of `best_for`

    @classmethod
    def of(cls, problem: Problem) -> "Stoppable":
        """Each state's rows, and then one that stops."""
        rows, n = problem.rows, problem.rows.n_states
        stops = np.zeros(len(rows.rewards) + n, bool)
        stops[(starts := rows.starts + np.arange(n + 1))[1:] - 1] = True
        spread = sp.csr_array(selector(np.flatnonzero(~stops), len(stops)).T)
        moves = (spread @ sp.csr_array(rows.transitions)).sorted_indices()
        longer, costs = Rows(moves, spread @ rows.rewards, starts, 1.0), (spread @ problem.costs.T).T
        return cls(longer, costs, problem.budgets, problem.initial, problem.report, stops)

    @property
    def graph(self) -> Graph:
        return self.rows.cached("graph", lambda: Graph.of(self.rows))

    @property
    def rounding(self) -> float:
        return 1e-11  # no discount limits the number of steps, so this allows for some thousands

    def safe(self, live: Mask) -> Mask:
        """The live rows after which stopping can still be made sure."""
        graph = self.graph
        sure = graph.surely_reaching(graph.states_of(live & self.stops), live & ~self.stops)
        return live & sure[graph.owners] & ~graph.entering(~sure)

    def reached(self, live: Mask) -> Mask:
        """The live rows to whose states live rows lead from the start."""
        moves, owners = self.graph.moves, self.graph.owners
        return live & Graph(moves[live], owners[live]).reachable(self.initial > 0)[owners]

    def usable(self, live: Mask) -> Mask:
        """The live rows that some policy uses on a sure way from the start to a stop."""
        live = self.reached(self.safe(live))
        if self.initial[~self.graph.states_of(live)].any():
            raise Infeasible("no policy is sure to stop")
        return live

    def only(self, usable: Mask) -> "Stoppable":
        """The problem with these rows alone, and their states."""
        rows, states = self.rows, self.graph.states_of(usable)
        starts = np.append(0, np.cumsum(np.bincount(rows.states[usable], minlength=rows.n_states)[states]))
        fewer = Rows(rows.transitions[usable][:, states], rows.rewards[usable], starts, 1.0)
        costs, initial = self.costs[:, usable], self.initial[states]
        return replace(self, rows=fewer, costs=costs, initial=initial, stops=self.stops[usable])

    def heading_for_a_stop(self, live: Mask) -> Indices:
        """A row for each state. A state that has no way to a stop by live rows takes its first."""
        graph, choice = self.graph, self.rows.starts[:-1].copy()
        graph.steer(graph.states_of(live & self.stops), live & ~self.stops, choice)
        graph.pick(np.flatnonzero(live & self.stops), choice)
        return choice

    def occupation_of(self, choice: Indices, initial: Vector) -> Vector:
        occupation = super().occupation_of(choice, initial)  # which counts only the steps before a stop
        stopping, arrivals = self.stops[choice], initial + occupation @ self.rows.transitions
        occupation[choice[stopping]] = arrivals[stopping]
        return occupation

    def best_for(self, payoff: Vector) -> tuple[Indices, Vector]:
        choice, value = super().best_for(payoff)
        self._latest[:] = [choice]
        return choice, value

    def _nearly_best(self, payoff: Vector) -> Indices:
        return self._latest[0] if self._latest else self.heading_for_a_stop(self.graph.everything)

    def _improved(self, payoff: Vector, choice: Indices, value: Vector) -> Indices:
        """The policy must still stop, so a change that would close a loop is not made.

        If that change clearly gains, the loop pays. Otherwise only rounding made it look better.
        """
        better, taken = super()._improved(payoff, choice, value), np.zeros(len(payoff), bool)
        taken[better] = True
        endless = ~self.graph.reaching(self.stops[better], taken)
        if endless.any():
            gain, rounding = self.advantages(payoff, value)
            if (gain > _CLEAR_GAIN * rounding)[better[endless]].any():
                raise LoopPays
        return np.where(endless, choice, better)
