"""What `approximate` returns for a factored model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.display import Table, preview
from lpmdp.alp._ties import tie_margin
from lpmdp.alp.sampled._factors import drawn_states
from lpmdp.alp.sampled._lookahead import ActionValues, Lookahead
from lpmdp.alp.sampled._result import ImplicitApproximation
from lpmdp.model import MDP, Tables, batches


@dataclass(frozen=True, eq=False)
class FactoredLookahead(Lookahead):
    """A Q-value is a sum of small tables, and on a ring of 100 is ten times as fast as by `pairs`."""

    terms: Tables
    multiples: Matrix  # (terms, actions), sparse: those that make up each action's Q-value
    errors: Matrix  # the same for its error, from the sizes of the terms

    def action_values(self, states: Indices, time: int) -> Iterator[ActionValues]:
        for first, batch in batches(states):
            terms = self.terms.at(batch)
            values, errors = (terms @ self.multiples).ravel(), (np.abs(terms) @ self.errors).ravel()
            owners, actions = np.divmod(np.arange(len(values)), self.dynamics.n_actions)
            yield ActionValues(first + owners, actions, values, tie_margin(values, errors))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactoredApproximation(ImplicitApproximation):
    """An `ImplicitApproximation` that obeys every constraint of a `FactoredMDP`, and so has no samples.

    Attributes
    ----------
    coefficients : (K + 1,) array
        That of the constant comes first. A basis function that depends on the others may get 0.
    objective : float
        The weighted mean of the value over all states; for the average criterion, the gain.
    is_bound : bool
        True: every inequality has been checked by variable elimination, with rounding allowed for.
    loss_bound : float
        From no state does `policy` lose more than this against the optimum. It is ``λ / (1 - λ)`` times the
        largest ``|v - Tv|``, or on average that error itself; or if that is less, the distance from the best
        value to the worst reward for ever. Simulation usually shows a far smaller loss.
    width : int
        One less than the most variables in a table of the elimination.
    samples, weights, ties, duals, is_unique : None
        They would need a list of states.
    rounds, rows, method, status, criterion, variant, violation, discount, sense
        As for `Approximation`.

    Examples
    --------
    >>> import lpmdp
    >>> basis = [lpmdp.Factor([i], [0, 1]) for i in range(6)]
    >>> found = lpmdp.approximate(lpmdp.examples.machine_ring(6), basis)
    >>> round(found.objective, 4), found.is_bound, found.policy([[1, 1, 0, 1, 1, 1]])
    (105.877, True, array([2]))
    """

    loss_bound: float
    width: int
    _marginals: list[Vector]

    _omitted = ("samples", "weights", "ties", "duals", "is_unique")

    def _starts(self, count: int, generator: np.random.Generator) -> Indices:
        return drawn_states(self._marginals, count, generator)

    def _weights_of(self, listed: MDP, states: Indices) -> Vector:
        return np.prod([each[own] for each, own in zip(self._marginals, states.T, strict=True)], axis=0)

    def _table(self) -> Table:
        return Table(
            self._heading(f"on {self._lookahead.dynamics.size_in_words}"),
            ("basis function", "coefficient"),
            preview(len(self.coefficients), lambda j: (j - 1 if j else "constant", self.coefficients[j])),
            [self._objective(), *self._notes(), f"The greedy policy loses at most {self.loss_bound:.4g}."],
        )
