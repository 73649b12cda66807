"""An approximate value as a function of arrays of states, and the values of the actions that it implies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp.alp._basis import Basis
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp._ties import first_of_each, tie_margin, tied
from lpmdp.alp.program._conditioning import absolute_product
from lpmdp.model import batches, distinct_states, sign_of

_ROUNDING = 16 * EPS


class WithErrors(NamedTuple):
    """Numbers, and how far each may be off."""

    values: Matrix
    errors: Matrix


class ActionValues(NamedTuple):
    """The Q-values of some states' pairs, grouped by state, and how far each may be off."""

    owners: Indices
    actions: Indices
    values: Vector
    errors: Vector


def combined(table: Matrix, coefficients: Vector, coefficient_terms: Vector) -> WithErrors:
    """The values that some rows of a basis give."""
    values = table @ coefficients
    return WithErrors(values, tie_margin(values, _ROUNDING * absolute_product(table, coefficient_terms)))


@dataclass(frozen=True, eq=False)
class Lookahead:
    """All that a result needs to give values and actions, in the sign of rewards.

    Of the `dynamics` this needs only `sense` and `pairs`.
    """

    dynamics: Any
    basis: Basis
    criterion: CriterionSpec
    coefficients: Matrix  # (periods or depth, K)
    coefficient_terms: Matrix  # the size of the terms that each is the sum of, which sets its rounding

    @property
    def sign(self) -> float:
        return sign_of(self.dynamics.sense)

    def values(self, states: Indices, time: int) -> WithErrors:
        ended = self.criterion.at_target(states) | (time == self.criterion.horizon)
        if not ended.any():
            return self._combined(states, time)
        values, errors = np.zeros((2, len(states)))
        values[ended] = self.sign * self.criterion.terminal_values(states[ended])
        if not ended.all():
            values[~ended], errors[~ended] = self._combined(states[~ended], time)
        return WithErrors(values, np.maximum(errors, tie_margin(values)))

    def _combined(self, states: Indices, time: int) -> WithErrors:
        own = self.coefficients[time], self.coefficient_terms[time]
        return WithErrors(*np.hstack([combined(self.basis(batch), *own) for _, batch in batches(states)]))

    def action_values(self, states: Indices, time: int) -> Iterator[ActionValues]:
        """In batches of whole states."""
        for owners, actions, rewards, widths, chances, successors in self.dynamics.pairs(states):
            # Actions share most of their successors, and the basis costs more than finding the repeats.
            distinct, places = distinct_states(successors)
            later = self.values(distinct, time + 1 if self.criterion.horizon else 0)
            begins = widths.cumsum() - widths
            ahead, error = (
                self.criterion.discount * np.add.reduceat(chances * part[places], begins) for part in later
            )
            yield ActionValues(owners, actions, self.sign * rewards + ahead, tie_margin(rewards, error))

    def actions(self, states: Indices, time: int) -> Indices:
        """The first greedy action of each of one or more states, as `Dynamics.draw` takes them."""
        found = []
        for owners, actions, values, errors in self.action_values(states, time):
            greedy = np.flatnonzero(tied(values, errors, owners - owners[0]))
            found.append(actions[first_of_each(greedy, owners)])
        return np.concatenate(found)
