"""The Bellman inequalities of a factored model, for values in the span of a few factors.

A basis function's expectation under an action depends only on the parents of its variables. So the excess
``Q(x, a) - v(x)`` is a sum of small tables, its *terms*, and a row of multiples of the terms stands for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp.factored._elimination import Elimination, require_narrow
from lpmdp.model import Factor, FactoredDynamics, Scope, Tables

# Up to this many entries, all actions share one order of elimination. A ring of 40 is then 15 times as fast.
_NARROW = 2**12


class FactoredInequalities:
    """Everything is in the sign of rewards. Basis function 0 is the constant.

    On average, its coefficient is the gain, which stands on the left of each inequality alone.
    """

    def __init__(self, model: FactoredDynamics, basis: list[Factor], criterion: CriterionSpec) -> None:
        self.model, self.basis, self.terms = model, basis, Tables(len(model.sizes))
        self.average, self.discounts = criterion.name == "average", np.full(len(basis), criterion.discount)
        self.discounts[0] *= not self.average

        @cache
        def expected(k: int, moves: tuple[int, ...]) -> int:
            return self.terms.number(_expectation(model, basis[k], moves, k))

        rewards = [self.terms.number(each) for each in model.rewards.factors]
        self.own = np.array([self.terms.number(each) for each in basis])
        self._ahead = np.array(
            [
                [expected(k, tuple(own[i] for i in each.scope)) for k, each in enumerate(basis)]
                for own in model.move_of.tolist()
            ]
        )
        self.rewards = np.zeros((model.n_actions, len(self.terms.factors)))
        self.rewards[:, rewards] = model.sign * model.reward_counts
        self.sizes = np.array([np.abs(each.table).max() for each in self.terms.factors])  # of each term

        by_scope: dict[Scope, list[int]] = {}
        for number, term in enumerate(self.terms.factors):
            by_scope.setdefault(term.scope, []).append(number)
        self._stacks = {
            scope: (numbers, np.stack([self.terms.factors[n].table for n in numbers], axis=-1))
            for scope, numbers in by_scope.items()
        }
        self._batches = list(self._planned())
        self.width = max(len(order.widest) for _, order in self._batches) - 1
        # The most rounding in an excess, as a share of its terms: that of the sum, and of each expectation.
        widest = max(sum(model.sizes[i] + 3 for i in each.scope) for each in basis)
        self.rounding = EPS * (8 + widest + len(basis) + model.reward_counts.sum(axis=1).max())

    def scopes(self, action: int) -> frozenset[Scope]:
        used = {*self.own, *self._ahead[action], *np.flatnonzero(self.rewards[action])}
        return frozenset(self.terms.factors[n].scope for n in used)

    def _planned(self) -> Iterator[tuple[Indices, Elimination]]:
        """The actions, in groups that are eliminated together."""
        actions, sizes = np.arange(self.model.n_actions), self.model.sizes
        groups: dict[frozenset[Scope] | None, list[int]] = {None: actions.tolist()}
        if (shared := Elimination(self._stacks, sizes)).largest > _NARROW:
            groups = {}
            for action in actions.tolist():
                groups.setdefault(self.scopes(action), []).append(action)
        for scopes, group in groups.items():
            order = (
                shared
                if scopes is None
                else min(Elimination(scopes, sizes), shared, key=lambda each: each.work)
            )
            require_narrow(
                order.widest, sizes, f"under action {group[0]}, the best order of elimination found"
            )
            for first in range(0, len(group), order.batch):
                yield np.array(group[first : first + order.batch]), order

    def now(self, coefficients: Vector) -> Matrix:
        """(terms,): v itself."""
        return np.bincount(self.own, coefficients, len(self.terms.factors))

    def later(self, coefficients: Vector) -> Matrix:
        """(actions, terms): the discounted value of the next state."""
        multiples = np.zeros(self.rewards.shape)
        np.add.at(multiples, (np.arange(len(multiples))[:, None], self._ahead), self.discounts * coefficients)
        return multiples

    def excess(self, coefficients: Vector) -> Matrix:
        """(actions, terms): Q less v."""
        return self.rewards + self.later(coefficients) - self.now(coefficients)

    def value_size(self, coefficients: Vector) -> float:
        """At least the sum of the sizes of v's terms, in any state."""
        return float(np.abs(coefficients) @ self.sizes[self.own])

    def tables(
        self, scopes: list[Scope], multiples: Matrix, margins: Matrix | None = None
    ) -> Iterator[tuple[Scope, Matrix]]:
        """A sum for each row of `multiples`, to which the `margins` add multiples of the terms' sizes."""
        for scope in scopes:
            numbers, stack = self._stacks[scope]
            table = stack @ multiples[:, numbers].T
            yield scope, table if margins is None else table + np.abs(stack) @ margins[:, numbers].T

    def maxima(self, multiples: Matrix, share: float = 0.0) -> tuple[Vector, Indices]:
        """The maximum of each action's sum, plus this `share` of its rewards' sizes, and where it is."""
        values, states = np.empty(len(multiples)), np.empty((len(multiples), len(self.model.sizes)), np.int64)
        for actions, order in self._batches:
            margins = share * np.abs(self.rewards[actions]) if share else None
            tables = self.tables(order.scopes, multiples[actions], margins)
            values[actions], states[actions] = order.maximise(tables, len(actions))
        return values, states

    def rows(self, states: Indices, actions: Indices) -> tuple[Matrix, Vector]:
        """These pairs' inequalities, as ``matrix @ coefficients >= rewards``."""
        terms = self.terms.at(states)
        own = terms[:, self.own]
        matrix = own - self.discounts * np.take_along_axis(terms, self._ahead[actions], axis=1)
        matrix[np.abs(matrix) <= 4 * EPS * np.abs(own)] = 0  # or scaling would make a constraint of rounding
        return matrix, np.einsum("nt,nt->n", terms, self.rewards[actions])


def _expectation(model: FactoredDynamics, function: Factor, moves: tuple[int, ...], k: int) -> Factor:
    """The function's expected value at the next state, where its variables take these moves."""
    axes, table = [~i for i in function.scope], function.table  # ~i is the next value of variable i
    for variable, number in zip(function.scope, moves, strict=True):
        move = model.moves.factors[number]
        left = sorted({*axes, *move.scope} - {~variable})
        require_narrow((max(i, ~i) for i in left), model.sizes, f"the expectation of basis[{k - 1}]")
        label = {axis: n for n, axis in enumerate([*left, ~variable])}.__getitem__
        given = table, [*map(label, axes)], move.table, [*map(label, [*move.scope, ~variable])]
        axes, table = left, np.einsum(*given, [*map(label, left)])
    return Factor(axes, table)
