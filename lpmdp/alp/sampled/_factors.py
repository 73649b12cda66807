"""A basis of Factors on a factored or coupled model, whose expectations need no list of successors.

The components of a state move independently, so a Factor's expected value at the next state depends only on
the distributions by which its own few components move. Its table gets further entries that hold those
expectations, and the Factor then has a value in each post-decision state too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp.alp._basis import Basis
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import distribution
from lpmdp.model import Factor, ProductDynamics, Tables, checked_factor

_MOST_ENTRIES = 2**24  # in all the tables, with their expectations


class FactorBasis(Basis):
    """The constant, and then the caller's Factors.

    With `expectations`, its `dynamics` give post-decision states, unless the tables would be too large.
    """

    def __init__(self, model: ProductDynamics, given: Any, expectations: bool) -> None:
        given = [given] if isinstance(given, Factor) else given
        if not np.iterable(given):
            raise InvalidArgument(
                f"the basis must be a list of Factors, such as [Factor([0], range({model.sizes[0]}))], or "
                f"with samples a function of states, not a {type(given).__name__}"
            )
        own = [checked_factor(f, model.sizes, f"basis[{k}]", InvalidArgument) for k, f in enumerate(given)]
        self.dynamics, self.factors = model, [Factor([], 1), *own]
        tables = self.factors
        if expectations:
            lengths = (model.sizes + np.diff(model.firsts)).tolist()
            if sum(math.prod(lengths[i] for i in each.scope) for each in own) <= _MOST_ENTRIES:
                self.dynamics = model.with_post_decision_states()
                tables = [_with_expectations(each, model) for each in tables]
        self._tables = Tables(len(model.sizes))
        self._columns = [self._tables.number(each) for each in tables]

    def function(self, states: Any) -> Matrix:
        """The columns in a caller's states."""
        return self(self.dynamics.states_in(states, "states", empty=True))

    def __call__(self, states: Indices) -> Matrix:
        return self._tables.at(states)[:, self._columns]


def _with_expectations(factor: Factor, model: ProductDynamics) -> Factor:
    table = factor.table
    for axis, i in enumerate(factor.scope):
        moves = model.distributions[model.firsts[i] : model.firsts[i + 1], : model.sizes[i]]
        along = np.moveaxis(table, axis, 0)
        means = (moves @ along.reshape(len(along), -1)).reshape(-1, *along.shape[1:])
        table = np.moveaxis(np.concatenate([along, means]), 0, axis)
    return Factor(factor.scope, table)


def checked_marginals(weights: Any, model: ProductDynamics) -> list[Vector]:
    """A distribution for each component. The weight of a state is their product."""
    count = len(model.sizes)
    given = [None] * count if weights is None else list(weights) if np.iterable(weights) else []
    if isinstance(weights, Mapping) or len(given) != count or any(map(np.isscalar, given)):
        raise InvalidArgument(
            f"unless the samples are listed, weights is a list with an entry for each of the {count} "
            f"{model.component}s: the weights of its values, or None for even ones"
        )
    return [distribution(each, model.sizes[i], f"weights[{i}]") for i, each in enumerate(given)]


def drawn_states(marginals: list[Vector], count: int, generator: np.random.Generator) -> Indices:
    return np.column_stack([generator.choice(len(each), count, p=each) for each in marginals])
