"""A caller's policy, in the terms of the rows."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Matrix, Vector
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.graph import Graph, Mask
from lpmdp.linalg import Equations
from lpmdp.model import MDP, StandardForm, arrival, standard_form


class FollowedPolicy:
    """A stationary policy, which stops in the states of `until`.

    Attributes
    ----------
    chances : the probability of each row in its state.
    acting : the same, but 0 in the `targets`.
    worth : the value of arriving in each state, in the sign of the rows, or None if none was given.
    """

    def __init__(
        self, mdp: MDP, policy: Any, probabilities: Any, until: Any, terminal: Any, caller: str
    ) -> None:
        self.mdp, self.form = mdp, (form := standard_form(mdp, caller, dead_ends=True))
        if (policy is None) == (probabilities is None):
            raise InvalidArgument(f"give {caller} either a policy or probabilities")
        if isinstance(policy, Result):
            probabilities, policy = getattr(policy, "probabilities", None), getattr(policy, "policy", policy)
            if np.ndim(policy) == 2:
                raise InvalidArgument(
                    f"{caller} takes a stationary policy, and this one changes with time; "
                    "solution.policy[0] is its first period"
                )
        elif _are_probabilities(policy, form):
            probabilities = policy
        if _is_table(probabilities):
            probabilities = _by_pair(mdp, form.has_end, np.asarray(probabilities))
        if probabilities is None:
            self.chances = np.zeros(mdp.n_pairs)
            self.chances[form.policy_in(policy)] = 1
        else:
            self.chances = form.probabilities_in(probabilities)
        self.until, self.worth = arrival(mdp, until, terminal)
        self.targets = np.zeros(mdp.n_states, bool) if self.until is None else self.until
        self.acting = np.where(self.targets[form.rows.states], 0.0, self.chances)

    @property
    def moves(self) -> Matrix:
        """The rows by which the process moves. The solvers' rows have discounts that vary folded in."""
        return self.form.rows.transitions if self.form.discounts is None else self.form.undiscounted

    @property
    def discounts(self) -> Vector:
        """Each row's own."""
        given = self.form.discounts
        return np.full(len(self.chances), self.form.rows.discount) if given is None else given

    @cached_property
    def mixing(self) -> sp.csr_array:
        """(S, rows): the mean over each state's actions."""
        return self.form.rows.mixing(self.acting)

    def matrix(self, moves: Matrix) -> sp.csr_array:
        """(S, S): the chain of these rows under the policy."""
        matrix = sp.csr_array(self.mixing @ moves) + sp.diags_array(self.targets.astype(float), format="csr")
        matrix.sum_duplicates()
        if matrix.nnz < 2**31:  # or the kernels would be compiled a second time
            matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        return matrix

    @cached_property
    def earning(self) -> Mask:
        """The states in which the policy may get a reward other than 0."""
        return self.mixing @ (self.form.rows.rewards != 0).astype(float) > 0

    def visits(self, weights: Vector) -> Vector:
        """The expected discounted visits to each state, until the process ends."""
        rows = self.form.rows
        graph = Graph.of_chain(self.matrix(rows.transitions))
        counted = graph.reachable(weights > 0) & ~self.targets
        endless = np.zeros(rows.n_states, bool)
        if rows.discount == 1:
            classes = graph.classes()
            recurrent = graph.in_closed_class(classes)
            endless = counted & recurrent & np.isin(classes, classes[self.earning])
            counted &= ~recurrent
        visits = Equations(graph.moves, rows.discount, counted, transposed=True).solve(weights)
        return np.where(endless, np.inf, np.maximum(visits, 0))

    def occupation(self, weights: Vector) -> Vector:
        """The expected discounted use of each pair, in the user's order."""
        visits = np.where(self.acting > 0, self.visits(weights)[self.form.rows.states], 0.0)
        return self.form.pairs_out(visits * self.acting)


def _are_probabilities(policy: Any, form: StandardForm) -> bool:
    """Whether this is a chance for each pair, and cannot be an action for each state."""
    if isinstance(policy, Mapping):
        return bool(policy) and all(isinstance(chances, Mapping) for chances in policy.values())
    if _is_table(policy) or len(getattr(policy, "columns", ())) > 1:
        return True
    n_states, n_pairs = form.rows.n_states, len(form.rows.rewards)
    if not isinstance(policy, list | np.ndarray) or np.shape(policy[:1]) != (1,):
        return False
    fits = len(policy) in (n_pairs, n_pairs - form.has_end) and len(policy) > n_states
    return fits and any(isinstance(entry, float | np.floating) for entry in policy)


def _is_table(given: Any) -> bool:
    """Whether these are rows of floats. A list of tuples is not, since tuples may name actions."""
    if isinstance(given, list) and all(isinstance(row, list) and len(row) == len(given[0]) for row in given):
        given = np.array(given)
    return isinstance(given, np.ndarray) and given.ndim == 2 and given.dtype.kind == "f"


def _by_pair(mdp: MDP, has_end: bool, table: NDArray[np.float64]) -> Vector:
    """The entries ``table[state, action]`` of the model's pairs. An added end state may be left out."""
    own = mdp.n_pairs - (len(table) < mdp.n_states and has_end)
    states, actions = mdp.states[:own], mdp.actions[:own]
    if actions.dtype.kind not in "iu" or actions.min() < 0:
        raise InvalidArgument(
            "the actions are not numbered from 0, so a table of probabilities needs their names; "
            "give a DataFrame of states by actions, or a mapping of mappings"
        )
    if table.shape != (shape := (int(states.max()) + 1, int(actions.max()) + 1)):
        raise InvalidArgument(f"a table of probabilities must have shape {shape}, not {table.shape}")
    return np.append(table[states, actions], np.ones(mdp.n_pairs - own))
