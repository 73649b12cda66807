"""A model whose states are listed. Every inequality can be checked, whether or not it is imposed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.alp._basis import Basis
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp._ties import first_of_each
from lpmdp.alp.problems._problem import Answer, Problem, added_up
from lpmdp.alp.results._approximation import Approximation
from lpmdp.alp.results._greedy import GreedyPolicies
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Emphasis, Inequalities, Variant, checked_basis, listed_emphasis
from lpmdp.graph import Graph
from lpmdp.model import MDP, Posed, pose
from lpmdp.solvers.finite_horizon import FiniteHorizon
from lpmdp.solvers.total import qualitative_analysis


class ListedProblem(Problem):
    """Targets, an added end state and the states of infinite value are known, and stay out of the program."""

    def __init__(
        self, mdp: MDP, basis: Any, weights: Any, variant: Variant, criterion: CriterionSpec
    ) -> None:
        self._mdp, self._terminal = mdp, None
        if criterion.horizon:  # whether a state can avoid -inf depends on the time left
            self._terminal = FiniteHorizon.of(mdp, criterion.horizon, criterion.terminal).terminal
            self._posed = Posed(mdp, None, np.zeros(mdp.n_states, bool))
        else:
            self._posed = pose(
                mdp, criterion.until, criterion.terminal, discounted=criterion.name != "average"
            )
        self._form = form = self._posed.form
        rows, n = form.rows, form.rows.n_states
        ends = form.has_end and criterion.name != "average"  # on average, the end is a state like any other

        self._known = self._known_values(ends)  # NaN in the others
        self._fixed_rows: Indices = rows.starts[:-1].copy()  # the policy, where the value is known
        whole = Inequalities(rows.transitions, rows.rewards, rows.states, criterion.discount, np.zeros(n))
        if criterion.name == "total":
            whole = self._of_finite_totals(whole)
        self._unknown = unknown = np.flatnonzero(np.isnan(self._known))
        if not len(unknown):
            raise InvalidArgument(
                "there is nothing to approximate: every value is infinite or known. Use a discount below 1, "
                "or criterion='average'"
            )
        plain = whole.among(unknown, np.nan_to_num(self._known, posinf=0, neginf=0))
        terminal = None if self._terminal is None else self._terminal[unknown]
        super().__init__(criterion, plain, len(rows.rewards), terminal)

        finite = ~np.isinf(self._known) & (np.arange(n) < n - ends)
        finite[unknown[self.lost[0]]] = False
        counted = np.flatnonzero(finite)
        given = listed_emphasis(form, counted, weights, variant)
        spread = [None if part is None else added_up(counted, part, n) for part in given]
        self._weights = added_up(counted, given.weights, n)
        columns = form.align_states(_tabulated(basis, mdp), "the basis")
        self._complete(
            checked_basis(columns, n, unknown, form.has_end),
            Emphasis._make(None if part is None else part[unknown] for part in spread),
        )

    @property
    def is_sampled(self) -> bool:
        return self.emphasis.frequencies is not None and not self.emphasis.frequencies.all()

    def _known_values(self, ends: bool) -> Vector:
        posed, known = self._posed, np.full(self._form.rows.n_states, np.nan)
        if posed.targets is not None:
            known[posed.targets] = 0
        if ends:
            known[-1] = 0
        if posed.known is not None:
            given = np.flatnonzero(~np.isnan(posed.known))
            known[given] = self._form.sign * posed.known[given]
        return known

    def _of_finite_totals(self, whole: Inequalities) -> Inequalities:
        """Without a discount, ``v >= Tv`` alone bounds nothing where a policy can go on for ever.

        So infinite values are found from the graph first, and v must be at least 0 wherever it is possible
        to stay for ever at no reward.
        """
        rows, targets, known = self._form.rows, self._posed.targets, self._known
        found = qualitative_analysis(self._form, rows, targets)
        known[found.least], known[found.greatest] = found.limits
        graph, self._fixed_rows = found.graph, found.choice
        graph.pick(np.flatnonzero(found.usable), self._fixed_rows)
        if targets is None:
            earning = graph.reaching(graph.states_of(found.usable & (rows.rewards != 0)), found.usable)
            known[~earning & np.isnan(known)] = 0
        stopping = np.flatnonzero(found.may_stop & np.isnan(known))
        return whole.of_rows(np.flatnonzero(found.usable)).with_stops(stopping)

    def result(self, answer: Answer) -> Approximation:
        form, posed, n = self._form, self._posed, self._mdp.n_states
        values = np.tile(self._known, (self.criterion.periods, 1))
        values[:, self._unknown] = self._values(answer)
        weighted = self._weights @ np.where(self._weights > 0, values[0], 0.0)
        if self._terminal is not None:
            values = np.vstack([values, self._terminal])

        greedy = self._greedy(answer)
        tied = self.by_row(self.inequalities, greedy) > 0
        choice = np.array([self._lowest_numbered(marks) for marks in tied])
        if self.criterion.name == "total":
            self._head_for_the_end(choice[0], tied[0], greedy)
        duals = answer.duals
        if duals is not None:
            duals = self._shaped(posed.pairs_out(form.pairs_out(duals.T))[: self._mdp.n_pairs].T)
        return Approximation(
            **self._shared_fields(answer, form.sign, weighted),
            value=form.values_out(self._shaped(values)[..., :n]),
            policy=form.policy_out(self._shaped(choice))[..., :n],
            ties=self._with_several(tied, form.rows.states),
            duals=duals,
            is_bound=answer.checked.holds,
            weights=self._weights[:n],
            states=self._mdp.state_names,
            _mdp=self._mdp,
            _basis=self.basis,
            _unknown=self._unknown,
            _greedy=GreedyPolicies(posed, self.criterion, self._terminal, choice, tied),
        )

    def _lowest_numbered(self, tied: NDArray[np.bool_]) -> Indices:
        """A row for each state. Actions with names count in the order in which the state lists them."""
        owners, ids, rows = self._form.rows.states, self._form.action_ids, np.flatnonzero(tied)
        if ids is not None and ids.dtype != object:
            rows = rows[np.lexsort((ids[rows], owners[rows]))]
        choice, first = self._fixed_rows.copy(), first_of_each(rows, owners)
        choice[owners[first]] = first
        return choice

    def _head_for_the_end(self, choice: Indices, tied: NDArray[np.bool_], greedy: NDArray[np.bool_]) -> None:
        """A free step round a loop ties with the way out of it, and a policy that took it would never end."""
        problem, graph = self.inequalities, Graph.of(self._form.rows)
        ending = np.isfinite(self._known)
        ending[self._unknown[problem.states[greedy & (problem.origins < 0)]]] = True  # where stopping is best
        graph.steer(graph.reaching(ending, np.bincount(choice, minlength=len(tied)) > 0), tied, choice)


def _tabulated(basis: Any, mdp: MDP) -> Any:
    """A function of states, as for an implicit model, is applied to the features."""
    if not callable(basis) or mdp.features is None:
        return basis
    whole = (mdp.features == np.rint(mdp.features)).all()
    states: Any = mdp.features.astype(np.int64) if whole else mdp.features
    return Basis(basis, states)(states)
