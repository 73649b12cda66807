"""A factored model's Bellman operator. Only `q_values` and `rewards` hold a number for each pair."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.threads import in_parts
from lpmdp._base.work import count_entries
from lpmdp.errors import InvalidArgument
from lpmdp.model.factored import _kernels
from lpmdp.model.factored._dynamics import FactoredDynamics
from lpmdp.model.factored._expectation import Axes, Expectation, Reordering, size_of
from lpmdp.model.factored._factor import Factor, total, union
from lpmdp.model.rows._bellman import Bellman, Greedy, Progress

_VECTORS, _TABLES = 24, 4  # how many a solve holds at once: of the states, and of the largest table's size
# An action's reward factors are summed beforehand into tables of n_states / n_actions entries, but no fewer
# and no more than these. Where each action has 14 factors of its own, that halves the time of a backup.
_TINY, _SMALL = 2**8, 2**14
_FEW_SWEEPS, _EARLY_STEPS, _FAST = 8, 4, 0.35
_REMEDY = "lpmdp.approximate bounds v* and gives a policy without listing the states"


class FactoredRows(Bellman):
    """Row ``i * n_actions + a`` is action a in state i."""

    linear = homogeneous = True

    def __init__(self, model: FactoredDynamics) -> None:
        _require_memory(_VECTORS * model.n_states, f"the values of {model.size_in_words}")
        self.expectation = Expectation(model)
        _require_memory(
            _VECTORS * model.n_states + _TABLES * self.expectation.largest,
            "the variables have so many parents that an expectation passes through tables of "
            f"{self.expectation.largest:.1e} numbers, which",
        )
        self._model, self.discount, self.n_actions = model, model.discount, model.n_actions
        self.starts = np.arange(model.n_states + 1) * model.n_actions
        self._reorderings: dict[Axes, Reordering] = {}
        # The rewards that all actions have in common are added once, after the best action has been found.
        common = model.reward_counts.min(axis=0)
        self.own_rewards = [_merged(model, counts - common) for counts in model.reward_counts]
        self.common_rewards = self._add(np.zeros(model.n_states), _merged(model, common))

    def to_states(self, axes: Axes) -> Reordering:
        """From a table with these axes to a vector over the states."""
        if axes not in self._reorderings:
            sizes = self._model.sizes
            self._reorderings[axes] = Reordering(axes, tuple(range(len(sizes))), sizes)
        return self._reorderings[axes]

    def _add(self, out: Vector, tables: list[tuple[Axes, Vector]]) -> Vector:
        for axes, table in tables:
            out = self.to_states(axes)(table, out, add=True) if axes else np.add(out, table[0], out=out)
        return out

    def _by_action(self, v: Vector | None) -> Iterator[tuple[int, Vector]]:
        """Each action's Q-values less the common rewards, in one vector that is reused. None means v = 0."""
        q, zero = np.empty(self.n_states), ((a, (), np.zeros(1)) for a in range(self.n_actions))
        for action, axes, table in zero if v is None else self.expectation.tables(v):
            yield action, self._add(self.to_states(axes)(table, q, self.discount), self.own_rewards[action])

    def q_values(self, v: Vector | None) -> Vector:
        pairs = self.n_states * self.n_actions
        _require_memory(
            4 * pairs, f"unlike the methods 'auto' and 'vi', this keeps Q-values, and {pairs:,} of them"
        )
        found = np.empty((self.n_states, self.n_actions))
        for action, q in self._by_action(v):
            np.add(q, self.common_rewards, out=found[:, action])
        return found.reshape(-1)

    @cached_property
    def rewards(self) -> Vector:  # type: ignore[override]
        return self.q_values(None)

    def greedy(self, v: Vector | None) -> Greedy:
        best, actions = np.full(self.n_states, -np.inf), np.zeros(self.n_states, np.int64)
        for action, q in self._by_action(v):
            in_parts(_kernels.improve, len(q), len(q), q, action, best, actions)
        best += self.common_rewards
        actions += self.starts[:-1]
        return Greedy(best, actions, partial(self.following, actions))

    @cached_property
    def best_rewards(self) -> Vector:
        return self.greedy(None).backup

    def following(self, choice: Indices) -> Bellman:
        return _Deterministic(self, choice - self.starts[:-1])

    def mixture(self, probabilities: Vector) -> Bellman:
        return _Randomised(self, probabilities.reshape(self.n_states, -1).T.copy())

    def most_sweeps(self, progress: Progress) -> int | None:
        """A new policy costs nothing to set up, so each gets few sweeps at first, and while that goes fast.

        Machines that wear need a tenth to two fifths fewer products that way, and the ring a sixth more.
        """
        return _FEW_SWEEPS if progress.steps < _EARLY_STEPS or progress.rate < _FAST else None

    def forward(self, choice: Indices, distribution: Vector) -> Vector:
        count_entries(self.entries)
        actions = choice - self.starts[:-1]
        return self.expectation.transposed(
            lambda action, axes: self.to_states(axes).transposed(distribution * (actions == action))
        )

    @property
    def entries(self) -> int:
        return self.expectation.work

    @cached_property
    def width(self) -> int:
        """The sums follow one another, so their errors add. Each distribution's own rounding counts too."""
        model = self._model
        widths = np.array([np.count_nonzero(each.table, axis=-1).max() for each in model.moves.factors])
        return int(((widths[model.move_of] + 3).sum(axis=1) + model.reward_counts.sum(axis=1)).max())


class FactoredChain(Bellman):
    """A policy's backup. Its chain has no matrix, and a product with it costs as much as a full backup."""

    linear = homogeneous = True

    def __init__(self, whole: FactoredRows, used: set[int]) -> None:
        self._whole, self._used, self.discount = whole, used, whole.discount

    @cached_property
    def rewards(self) -> Vector:  # type: ignore[override]
        own = np.zeros(self.n_states)
        for action in sorted(self._used):
            for axes, table in self._whole.own_rewards[action]:
                self._add(own, 1.0, action, self._whole.to_states(axes), table)
        return own + self._whole.common_rewards

    @abstractmethod
    def _add(self, out: Vector, weight: float, action: int, reordering: Reordering, table: Vector) -> None:
        """Add a multiple of the action's table, in each state as far as the policy takes that action."""

    def add_product(self, out: Vector, weight: float, x: Vector) -> Vector:
        """`out`, after ``weight * Px`` has been added to it."""
        for action, axes, table in self._whole.expectation.tables(x, self._used):
            if action in self._used:
                self._add(out, weight, action, self._whole.to_states(axes), table)
        return out

    def q_values(self, v: Vector) -> Vector:
        return self.add_product(self.rewards.copy(), self.discount, v)

    def tangent(self, v: Vector) -> FactoredChain:
        return self

    @property
    def transitions(self) -> FactoredChain:
        """What stands in for the matrix: anything with `add_product`."""
        return self

    @cached_property
    def starts(self) -> Indices:  # type: ignore[override]
        return np.arange(self.n_states + 1)

    @property
    def n_states(self) -> int:
        return self._whole.n_states

    @property
    def entries(self) -> int:
        return self._whole.entries

    @property
    def width(self) -> int:
        return self._whole.width


class _Deterministic(FactoredChain):
    """It visits only the states that take each action, which makes a solve 1.2 to 2 times as fast."""

    def __init__(self, whole: FactoredRows, actions: Indices) -> None:
        self._m = len(whole.to_states(()).outer)
        self._begins, self._columns = _kernels.by_action(actions.reshape(self._m, -1), whole.n_actions)
        self._counts = np.diff(self._begins[: -1 : self._m]).tolist()
        super().__init__(whole, {action for action, count in enumerate(self._counts) if count})

    def _add(self, out: Vector, weight: float, action: int, reordering: Reordering, table: Vector) -> None:
        chosen = self._begins[action * self._m :], self._columns
        given = table, reordering.outer, reordering.inner, *chosen, weight, out.reshape(self._m, -1)
        in_parts(_kernels.add_chosen, self._m, self._counts[action], *given)


class _Randomised(FactoredChain):
    def __init__(self, whole: FactoredRows, chances: Vector) -> None:
        self._chances = chances  # (actions, states)
        super().__init__(whole, set(np.flatnonzero(chances.any(axis=1)).tolist()))

    def _add(self, out: Vector, weight: float, action: int, reordering: Reordering, table: Vector) -> None:
        out += self._chances[action] * reordering(table, weight=weight)


def _merged(model: FactoredDynamics, counts: Indices) -> list[tuple[Axes, Vector]]:
    """The sum of so many of each reward factor, in few tables, since each costs a pass over the states."""
    factors = [model.rewards.factors[k] for k in np.repeat(np.arange(len(counts)), counts)]
    groups: list[list[Factor]] = []
    most = min(max(model.n_states // model.n_actions, _TINY), _SMALL)
    for factor in sorted(factors, key=lambda each: each.scope):
        if groups and size_of(union(each.scope for each in [*groups[-1], factor]), model.sizes) <= most:
            groups[-1].append(factor)
        else:
            groups.append([factor])
    return [(each.scope, model.sign * each.table.ravel()) for each in map(total, groups)]


def _require_memory(numbers: int, what: str) -> None:
    """Refuse at once what would only end when the system kills the process."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**36
    if 8 * numbers > memory:
        raise InvalidArgument(f"{what} would not fit in this machine's {memory / 1e9:.0f} GB; {_REMEDY}")
