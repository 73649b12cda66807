"""Budgets on total costs, at discount 1.

The dual LP of the model that may stop has the best total. Two things can keep its solution from being a
stationary policy's. It may circulate in a loop that it never enters. And it may stop with a probability
between 0 and 1, where a stationary policy either stays for ever or leaves in the end. Then we search the
other solutions, and refuse only if none of them will do.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import Infeasible, InvalidArgument, InvalidModel, SolverError, Unbounded
from lpmdp.formulations import LinearProgram, dual, selector
from lpmdp.graph import Mask
from lpmdp.model import Posed, Rows, plain_model
from lpmdp.solvers.constrained._bounds import Certified, check_totals, probabilities_of
from lpmdp.solvers.constrained._methods import Route, budgeted_dual, by_dual_lp
from lpmdp.solvers.constrained._problem import Candidate, Problem
from lpmdp.solvers.constrained._stoppable import LoopPays, Stoppable
from lpmdp.solvers.engine import chain_visits
from lpmdp.solvers.total import chain_total

_TIED = 1e-9  # a difference that is this share of its terms counts as none
_MOST_PROGRAMS = 200


class Totals:
    """`route` solves the dual LP of a model in which every state can stop.

    A row is idle if it earns and costs nothing. A stop is live at first only in an end component of those.
    """

    def __init__(self, problem: Problem, route: Route, posed: Posed) -> None:
        self._given, self._route, self._mdp, self._form = problem, route, posed.mdp, posed.form
        self._problem = whole = Stoppable.of(problem)
        self._graph, self._stops = whole.graph, whole.stops
        self._idle = ~whole.stops & (whole.rows.rewards == 0) & ~whole.costs.any(axis=0)
        self._live = self._idle_components(self._graph.everything)[0]
        self._solved: dict[bytes, Candidate] = {}

    def solve(self) -> Certified:
        whole, endless = self._problem, self._stops_in_loops()
        best, live = self._supremum(self._live | endless)
        rewards = whole.rows.rewards
        earned, terms = float(rewards @ best.occupation), float(np.abs(rewards) @ best.occupation)
        chances, obstacle = self._stationary(live & ~endless, earned - _TIED * terms)
        if chances is None:
            if not obstacle:
                used = self._graph.states_of(best.occupation > 0)[self._graph.owners]
                place = self._name(endless & used)
                obstacle = f"stay for ever around {place}, where its rewards or costs have no finite sum"
            raise InvalidArgument(
                f"at discount 1 the LP gives a total of {self._form.values_out(earned):.10g}, but no "
                f"stationary policy was found that attains it: a policy would have to {obstacle}. Change the "
                "model there, or use a discount below 1"
            )
        rows, chain = self._given.rows, self._given.rows.mixture(chances)
        occupation = chances * chain_visits(chain, whole.initial)[rows.states]
        objective, spent = float(rows.rewards @ occupation), self._given.costs @ occupation
        check_totals(whole, objective, spent, best.occupation, 10 * _TIED * terms)
        bound = max(earned + whole.rounding * terms, objective)
        return Certified(chances, occupation, best.prices, self._value(chain), spent, objective, bound)

    def least_spending(self, cost: Vector) -> float:
        """The least total of a cost, given by row of the model, with no regard to the budgets."""
        whole, payoff = self._problem, np.zeros(len(self._stops))
        payoff[~self._stops] = -cost
        usable = whole.usable(self._live)
        part = replace(whole, rows=whole.rows.with_rewards(payoff)).only(usable)
        part = replace(part, costs=np.zeros((1, len(part.stops))), budgets=np.ones(1))
        with suppress(Unbounded):
            return 0.0 - float(payoff[usable] @ self._solve(part).occupation)
        return -np.inf

    def cannot_stop(self) -> str | None:
        """A state of the start from which every policy may go on earning or paying for ever."""
        doomed = (self._problem.initial > 0) & ~self._graph.states_of(self._problem.safe(self._live))
        return self._form.name_state(doomed.argmax()) if doomed.any() else None

    def _value(self, chain: Rows) -> Vector:
        try:
            return chain_total(self._mdp, chain, None)
        except InvalidModel:  # the total is undefined in some state from which no policy stops
            sure = self._graph.states_of(self._problem.safe(self._live))
            value = chain_total(self._mdp, chain.with_rewards(chain.rewards * sure), None)
            return np.where(sure, value, np.nan)

    def _name(self, rows: Mask) -> str:
        return self._form.name_state(self._graph.owners[rows.argmax()])

    def _idle_components(self, live: Mask) -> tuple[Mask, Indices, Mask]:
        """The end components of idle rows among the states whose stop is live. Only they keep their stops."""
        graph = self._graph
        groups, inner = graph.end_components(self._idle & graph.states_of(live & self._stops)[graph.owners])
        return live & (~self._stops | graph.states_of(inner)[graph.owners]), groups, inner

    def _stops_in_loops(self) -> Mask:
        """Further stops, which stand for staying for ever in a loop whose rewards or costs are not all 0.

        Only a loop that on average loses no reward and uses up no budget gets them: any other would lose or
        spend without limit. If one of these stops raises the optimum, no policy attains that optimum.
        """
        whole, graph = self._problem, self._graph
        groups, inner = graph.end_components(whole.reached(~self._stops))
        gains, components = np.vstack([whole.rows.rewards, -whole.costs]), groups[graph.owners]
        used = np.flatnonzero(inner & np.isin(components, components[inner & (gains > 0).any(axis=0)]))
        looping = np.zeros(len(inner), bool)
        if len(used):
            names, places = np.unique(components[used], return_inverse=True)
            sums, balance = selector(places, len(names)).T, dual(plain_model(whole.rows), pairs=used).matrix
            matrix = sp.vstack([balance, *(sums @ sp.diags_array(gain[used]) for gain in gains)])
            relations = np.repeat(["==", ">="], [len(whole.initial), len(gains) * len(names)])
            looping[used] = _most_support(LinearProgram(0, matrix, relations, 0, "max", lower=0), False) > 0
        return self._stops & ~self._live & graph.states_of(looping)[graph.owners]

    def _solve(self, part: Stoppable) -> Candidate:
        try:
            return self._route(part)
        except LoopPays:
            return by_dual_lp(part)

    def _optimum(self, usable: Mask) -> Candidate:
        if (key := usable.tobytes()) not in self._solved:
            found, occupation = self._solve(self._problem.only(usable)), np.zeros(len(usable))
            occupation[usable] = found.occupation
            self._solved[key] = Candidate(occupation, found.prices)
        return self._solved[key]

    def _never_entered(self, occupation: Vector) -> Mask:
        """The rows on which it circulates without ever entering them, unless that changes no total."""
        whole = self._problem
        apart = (occupation > 0) & ~whole.reached(occupation > 0)
        sizes = np.abs(np.vstack([whole.rows.rewards, whole.costs]))
        return apart & (sizes @ (occupation * apart) > whole.rounding * (sizes @ occupation)).any()

    def _supremum(self, live: Mask) -> tuple[Candidate, Mask]:
        """The LP's optimum without the loops that the budgets allow no policy to enter, and the rows left."""
        whole = self._problem
        while True:
            live, found = whole.usable(live), None
            with suppress(Unbounded):
                if not self._never_entered((found := self._optimum(live)).occupation).any():
                    return found, live
            fewer = whole.reached(self._most_support(live, optimal=False) > 0)
            if not np.array_equal(fewer, live):
                live = fewer
            elif found is None:
                raise Unbounded(
                    "at discount 1 the best total is infinite: within the budgets a policy can reach a loop "
                    "that pays, and repeat it without limit. Use a discount below 1"
                )
            else:
                return found, live

    def _most_support(self, usable: Mask, optimal: bool) -> Vector:
        occupation = np.zeros(len(usable))
        occupation[usable] = _most_support(budgeted_dual(self._problem.only(usable)), optimal)
        return occupation

    def _stationary(self, live: Mask, least: float) -> tuple[Vector | None, str]:
        """By branch and bound, a policy's probabilities that earn `least`, or else what stood in the way."""
        whole, graph, pending, obstacle = self._problem, self._graph, [live], ""
        for _ in range(_MOST_PROGRAMS):
            if not pending:
                return None, obstacle
            live, groups, inner = self._idle_components(pending.pop())
            try:
                occupation = self._optimum(usable := whole.usable(live)).occupation
            except Infeasible:
                continue
            if whole.rows.rewards @ occupation < least:
                continue
            if self._never_entered(occupation).any():
                occupation = self._most_support(usable, optimal=True)
            if (apart := self._never_entered(occupation)).any():
                obstacle = f"enter the loop at {self._name(apart)} ever more rarely, and stay ever longer"
                pending.append(whole.reached(occupation > 0))
                continue
            staying = np.isin(groups, groups[graph.states_of(self._stops & (occupation > 0))])[graph.owners]
            exits = staying & ~inner & ~self._stops
            if not (leaving := exits & (occupation > 0)).any():
                return self._policy(occupation, staying & inner), ""
            obstacle = f"decide once, at random, whether to stay for ever around {self._name(leaving)}"
            here = graph.owners == graph.owners[leaving.argmax()]
            pending += [live & ~(here & exits), live & ~(here & self._stops)]
        raise SolverError(f"no stationary policy was found among {_MOST_PROGRAMS} solutions of the LP")

    def _policy(self, occupation: Vector, staying: Mask) -> Vector:
        """By row of the model. It follows the occupation, and stays for ever on the `staying` rows."""
        whole, graph = self._problem, self._graph
        choice = whole.heading_for_a_stop(whole.safe(self._live))  # for the states that are never reached
        idle = self._idle_components(self._live)[2]
        graph.pick(np.flatnonzero(idle & self._stops[choice][graph.owners]), choice)
        graph.pick(np.flatnonzero(staying), choice)
        moving = whole.reached(occupation > 0) & ~graph.states_of(staying)[graph.owners]
        return probabilities_of(whole.rows, occupation * moving, choice)[~self._stops]


def _most_support(program: LinearProgram, optimal: bool) -> Vector:
    """A feasible or an optimal point, at which every variable is positive that is so at any such point."""
    matrix, relations = sp.csc_array(program.matrix), program.relations
    free = np.ones(len(program.weights), bool)
    if optimal:  # by complementary slackness
        duals = program.solve().duals
        terms = np.abs(program.weights) + abs(matrix).T @ np.abs(duals)
        free = program.weights - matrix.T @ duals >= -_TIED * terms
        relations = np.where(duals != 0, "==", relations)
    points, unused, n = [], np.flatnonzero(free), len(free)
    while len(unused):
        # Each unused variable gets a twin that earns 1 up to a small limit, so that many are used at once.
        twins = np.full(len(unused), 1 / n)
        earned, upper = np.append(np.zeros(n), twins), np.append(np.where(free, np.inf, 0), twins)
        twinned = sp.hstack([matrix, matrix[:, unused]])
        point = LinearProgram(earned, twinned, relations, program.rhs, "max", 0, upper).solve().point
        points.append(point[:n] + np.bincount(unused, point[n:], n))
        if not points[-1][unused].any():
            break
        unused = unused[points[-1][unused] == 0]
    return np.mean(points, axis=0)
