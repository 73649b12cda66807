"""A next state that has a product distribution: drawing from it, and listing it where that is small."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from itertools import product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector, as_count
from lpmdp._base.display import counted
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.model._dynamics import Move, Pairs, UnlistedDynamics, as_states, name_state

# The numbers in the successors that are held at once: of a batch of states, and at most of one state.
_AT_ONCE, _MOST = 2**21, 2**25


class Choices(NamedTuple):
    """The pairs of some states, grouped by state."""

    owners: Indices  # (pairs,): the place of each pair's state among those given
    actions: Indices  # as `draw` takes them
    rows: Indices  # (pairs, d): the row of `distributions` by which each component moves
    rewards: Vector  # (pairs,), in the user's sign


class ProductDynamics(UnlistedDynamics):
    """Component i has `sizes[i]` values. It moves by one of rows `firsts[i]` to `firsts[i + 1]` of a matrix.

    Attributes
    ----------
    distributions : that matrix, in CSR. Its columns are the next values.
    """

    sizes: tuple[int, ...]
    distributions: sp.csr_array
    firsts: Indices
    component: ClassVar[str]  # the word for one in a message
    remedy: ClassVar[str]  # what needs no listing
    _lists_successors = True

    @abstractmethod
    def step(self, states: Indices, actions: Indices) -> tuple[Indices, Vector]:
        """For each state and its action, each component's row of `distributions`, and the reward."""

    @abstractmethod
    def choices(self, states: Indices, most: int) -> Choices | None:
        """The pairs of these states, or None if there are more than `most` to try."""

    @property
    def n_states(self) -> int:
        return math.prod(self.sizes)

    @property
    def n_uniforms(self) -> int:  # type: ignore[override]
        return len(self.sizes)

    @property
    def size_in_words(self) -> str:
        few = self.n_states < 10**12
        return counted(self.n_states, "state") if few else f"about 10^{math.log10(self.n_states):.0f} states"

    def states_in(self, given: Any, name: str, empty: bool = False) -> Indices:
        width = len(self.sizes)
        states = as_states(given, name, width == 1, empty)
        if len(states) and states.shape[1] != width:
            raise InvalidArgument(
                f"{name} must have a value for each of {counted(width, self.component)} in each row, "
                f"not the shape {np.shape(given)}"
            )
        if (outside := ((states := states.reshape(-1, width)) < 0) | (states >= self.sizes)).any():
            n, i = np.argwhere(outside)[0]
            raise InvalidArgument(
                f"in {name}, {self.component} {i} is {states[n, i]}, "
                f"but its values are 0 to {self.sizes[i] - 1}"
            )
        return states

    def draw(self, states: Indices, actions: Indices, uniforms: Vector) -> Move:
        rows, rewards = self.step(states, actions)
        return Move(self._sampler.draw(rows, uniforms), rewards, self.discount)

    @cached_property
    def _sampler(self) -> Any:
        from lpmdp._base.sampling import Sampler  # which loads numba

        return Sampler(self.distributions)

    def with_post_decision_states(self) -> Self:
        """The same model, but `pairs` gives each pair one successor, its post-decision state.

        That says by which distribution each component is about to move. The distributions of component i are
        numbered from ``sizes[i]`` on, after its values, so that one table can have entries for both.
        """
        other = copy(self)
        other._lists_successors = False
        return other

    def pairs(self, states: Indices) -> Iterator[Pairs]:
        def too_many(state: Indices) -> Exception:
            return InvalidArgument(
                f"the actions of {name_state(state)} have too many successors to list: the limit is "
                f"{most:,} between them. Use {self.remedy}"
            )

        most = _MOST // len(self.sizes)
        for owners, actions, rows, rewards in self._batches(states, most, too_many):
            widths = self._counts(rows).astype(np.int64)
            if self._lists_successors:
                outcomes = self._successors(rows, widths)
            else:
                outcomes = np.ones(len(rows)), rows + (self.sizes - self.firsts[:-1])
            yield Pairs(owners, actions, rewards, widths, *outcomes)

    def _batches(self, states: Indices, most: int, too_many: Any) -> Iterator[Choices]:
        """The pairs, in batches whose successors are few. One state alone may have up to `most`."""
        first, size, usual = 0, len(states), min(_AT_ONCE // len(self.sizes), most)
        while len(batch := states[first : first + size]):
            limit = usual if len(batch) > 1 else most
            found = self.choices(batch, limit)
            count = 2.0 * limit if found is None else self._counts(found.rows).sum()
            if found is not None and count <= limit:
                yield found._replace(owners=first + found.owners)
                first += len(batch)
            elif len(batch) == 1:
                raise too_many(batch[0])
            size = max(int(len(batch) * usual / count / 2), 1)

    def _counts(self, rows: Indices) -> Vector:
        """The successors of each pair. They are counted in floats, since int64 could overflow."""
        if not self._lists_successors:
            return np.ones(len(rows))
        with np.errstate(over="ignore"):
            return np.diff(self.distributions.indptr)[rows].prod(axis=1, dtype=float)

    def _products(self, rows: Indices) -> Iterator[tuple[Indices, Vector, Indices, Indices]]:
        """The pairs' outcomes, as one component after another is added.

        Each step gives the new component's value and the probability of each outcome so far, into how many
        outcomes each earlier one has branched, and how many each pair now has.
        """
        widths, chances = np.ones(len(rows), np.int64), np.ones(len(rows))
        for own in rows.T:
            moves = self.distributions[own.repeat(widths)]
            branches = np.diff(moves.indptr)
            chances = chances.repeat(branches) * moves.data
            widths = widths * np.diff(self.distributions.indptr)[own]
            yield moves.indices, chances, branches, widths

    def _successors(self, rows: Indices, widths: Indices) -> tuple[Vector, Indices]:
        components = np.empty((len(self.sizes), widths.sum()), np.int64)
        for component, (values, chances, _, so_far) in zip(components, self._products(rows), strict=True):  # noqa: B007
            component[:] = values.repeat((widths // so_far).repeat(so_far))
        return chances, components.T

    def listing(self, max_states: int, max_transitions: int) -> dict[str, Any]:
        """The whole model, as the arguments of `MDP`. Its actions are still as `draw` takes them."""
        max_states, room = as_count(max_states, "max_states"), as_count(max_transitions, "max_transitions")
        if self.n_states > max_states:
            raise InvalidModel(
                f"the model has {self.size_in_words}, more than {max_states:,}; raise max_states, "
                f"or use {self.remedy}"
            )
        too_many = InvalidModel(
            f"listing the model takes over {room:,} transitions; raise max_transitions, or use {self.remedy}"
        )
        strides = [math.prod(self.sizes[i + 1 :]) for i in range(len(self.sizes))]
        states, batches, entries = np.arange(self.n_states)[:, None] // strides % self.sizes, [], 0
        # The transitions are counted first, so that they can be refused at once, or else be held only once.
        for owners, actions, rows, rewards in self._batches(states, max(room, _AT_ONCE), lambda _: too_many):
            batches.append((owners, actions, rewards, self._counts(rows).astype(np.int64)))
            if (entries := entries + int(batches[-1][-1].sum())) > room:
                raise too_many
        kind: Any = np.int32 if max(entries, self.n_states) < 2**31 else np.int64
        data, columns, first = np.empty(entries), np.empty(entries, kind), 0
        for owners, actions, _, _ in batches:
            positions, steps = (
                np.zeros(len(owners), kind),
                self._products(self.step(states[owners], actions)[0]),
            )
            for size, (values, chances, branches, _) in zip(self.sizes, steps, strict=True):  # noqa: B007
                positions = (positions * size).repeat(branches) + values
            own = slice(first, first := first + len(chances))
            data[own], columns[own] = chances, positions
        owners, actions, rewards, widths = map(np.concatenate, zip(*batches, strict=True))
        begins = np.append(0, widths.cumsum()).astype(kind)
        return {
            "transitions": sp.csr_array((data, columns, begins), shape=(len(owners), self.n_states)),
            "rewards": rewards,
            "states": owners,
            "discount": self.discount,
            "sense": self.sense,
            "actions": actions,
            "state_names": list(product(*map(range, self.sizes))),
            "features": states,
        }


def stacked_rows(blocks: list[sp.csr_array]) -> sp.csr_array:
    """The rows of all the blocks in one matrix, which is as wide as the widest."""
    width = max(block.shape[1] for block in blocks)
    widened = [sp.csr_array((b.data, b.indices, b.indptr), shape=(b.shape[0], width)) for b in blocks]
    return sp.vstack(widened, format="csr")
