"""A factored model's checked tables, and how it moves."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.errors import InvalidModel
from lpmdp.model._dynamics import Rule, as_actions
from lpmdp.model.checks._validation import SUM_TOLERANCE, reward_limit, sign_of
from lpmdp.model.factored._factor import Factor, Tables, checked_factor, where
from lpmdp.model.product._dynamics import Choices, ProductDynamics, stacked_rows


class FactoredDynamics(ProductDynamics):
    """Under action a, variable i moves by the factor ``moves.factors[move_of[a, i]]``.

    Action a earns ``reward_counts[a, k]`` times ``rewards.factors[k]``, summed over k, in the user's sign.
    """

    component = "variable"
    remedy = "lpmdp.approximate with a basis of Factors, or lpmdp.solve, which list no successors"

    def __init__(
        self, sizes: tuple[int, ...], transitions: Any, rewards: Any, discount: float, sense: str
    ) -> None:
        self.sizes, self.discount, self.sense, self.sign = sizes, discount, sense, sign_of(sense)
        self.n_actions = len(transitions)
        self.moves, self.rewards = Tables(len(sizes)), Tables(len(sizes))
        known: dict[tuple[int, int | None], int] = {}  # a Factor that many actions share is checked once

        def number(given: Any, action: int, place: int, size: int | None = None) -> int:
            if (key := (id(given), size)) not in known:
                name = f"under action {action}, " + (
                    f"the transition of variable {place}" if size else f"reward factor {place}"
                )
                factor = checked_factor(given, sizes, name, InvalidModel, size)
                known[key] = (
                    self.moves.number(_stochastic(factor, name)) if size else self.rewards.number(factor)
                )
            return known[key]

        self.move_of = np.array(
            [
                [number(each, a, i, sizes[i]) for i, each in enumerate(own)]
                for a, own in enumerate(transitions)
            ]
        )
        terms = [[number(each, a, k) for k, each in enumerate(own)] for a, own in enumerate(rewards)]
        self.reward_counts = np.array(
            [np.bincount(own, minlength=len(self.rewards.factors)) for own in terms]
        )
        largest = self.reward_counts @ np.array([np.abs(each.table).max() for each in self.rewards.factors])
        if largest.max() > (limit := reward_limit(discount)):
            raise InvalidModel(f"under action {largest.argmax()}, the rewards must lie within ±{limit:.0e}")

    def move(self, action: int, variable: int) -> Factor:
        return self.moves.factors[self.move_of[action, variable]]

    @cached_property
    def sparse_moves(self) -> list[sp.csr_array]:
        """Each move, with a row for each assignment of its parents, in C order."""
        return [sp.csr_array(move.table.reshape(-1, move.table.shape[-1])) for move in self.moves.factors]

    @cached_property
    def _layout(self) -> tuple[sp.csr_array, Indices, Indices]:
        """`distributions`, `firsts`, and for each action and variable the way there from `moves.places`."""
        lengths = np.array([move.shape[0] for move in self.sparse_moves])
        blocks, firsts, shifts = [], [0], np.empty_like(self.move_of)
        for i, own in enumerate(self.move_of.T):
            used, which = np.unique(own, return_inverse=True)
            blocks += [self.sparse_moves[move] for move in used]
            ends = firsts[-1] + lengths[used].cumsum()
            shifts[:, i] = ends[which] - lengths.cumsum()[own]
            firsts.append(ends[-1])
        return stacked_rows(blocks), np.array(firsts), shifts

    @property
    def distributions(self) -> sp.csr_array:  # type: ignore[override]
        return self._layout[0]

    @property
    def firsts(self) -> Indices:  # type: ignore[override]
        return self._layout[1]

    def step(self, states: Indices, actions: Indices) -> tuple[Indices, Vector]:
        places = np.take_along_axis(self.moves.places(states), self.move_of[actions], axis=1)
        rewards = np.einsum("nk,nk->n", self.rewards.at(states), self.reward_counts[actions])
        return places + self._layout[2][actions], rewards

    def choices(self, states: Indices, most: int) -> Choices | None:
        if (count := len(states) * self.n_actions) > most:
            return None
        rows = self.moves.places(states).take(self.move_of, axis=1) + self._layout[2]
        rewards = self.rewards.at(states) @ self.reward_counts.T
        return Choices(*np.divmod(np.arange(count), self.n_actions), rows.reshape(count, -1), rewards.ravel())

    def actions_in(self, given: Any, states: Indices) -> Indices:
        return as_actions(given, len(states), self.n_actions, states.__getitem__)

    def listed_rule(self, policy: Any) -> Rule:
        """From a caller's action for every state in C order, as `solve` gives it."""
        actions = as_actions(
            policy, self.n_states, self.n_actions, lambda n: np.array(np.unravel_index(n, self.sizes))
        )
        return lambda states: actions[np.ravel_multi_index(tuple(states.T), self.sizes)]


def _stochastic(factor: Factor, name: str) -> Factor:
    scope, table = factor.scope, factor.table
    if (negative := table < 0).any():
        raise InvalidModel(f"{name} has the probability {table[negative][0]}{where(scope, negative)}")
    sums = table.sum(axis=-1, keepdims=True)
    if (wrong := np.abs(sums - 1) > SUM_TOLERANCE).any():
        raise InvalidModel(
            f"{name} has probabilities that sum to {sums[wrong][0]:.7g}{where(scope, wrong)}, not to 1; the "
            "last axis of the table is the next value"
        )
    return Factor(scope, table / np.where(np.abs(sums - 1) > EPS, sums, 1.0))
