"""The expectation of v at the next state, under every action, taken one variable at a time.

v is a table with an axis for each variable's next value. Summing one of those axes out, with that variable's
transition as the weights, leaves a table that has an axis for each of its parents' current values instead.
Actions share the steps on which they agree, so the steps form a tree with the actions at its leaves.

An axis is named i for the current value of variable i, and ``~i`` for its next value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, count
from operator import mul
from typing import TypeAlias

import numpy as np

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.flat import flatten
from lpmdp._base.threads import in_parts
from lpmdp.model.factored import _kernels
from lpmdp.model.factored._dynamics import FactoredDynamics

Axes: TypeAlias = tuple[int, ...]
Sizes: TypeAlias = tuple[int, ...]

# The kernels run along the last axes of a table, which a step must leave alone. Runs shorter than the first
# length take several times as long for each number, and are worth moving the axes to reach the second.
_SHORT_RUN, _LONG_RUN = 64, 256


def size_of(axes: Iterable[int], sizes: Sizes) -> int:
    return math.prod(sizes[max(axis, ~axis)] for axis in axes)


def _places(axes: Axes, layout: Axes, sizes: Sizes) -> Indices:
    """For each assignment of `axes`, in C order, its place in a table that has the axes `layout`."""
    places: Indices = np.zeros(1, np.uint32 if size_of(layout, sizes) < 2**32 else np.uint64)
    strides = dict(
        zip(layout[::-1], accumulate([1, *(sizes[max(i, ~i)] for i in layout[::-1])], mul), strict=False)
    )
    for axis in axes:
        steps = np.arange(sizes[max(axis, ~axis)], dtype=places.dtype) * strides.get(axis, 0)
        places = (places[:, None] + steps).ravel()
    return places


def long_run(axes: Sequence[int], sizes: Sizes) -> Axes:
    """The fewest last axes that make a long run, or all."""
    cuts = (cut for cut in range(len(axes), 0, -1) if size_of(axes[cut:], sizes) >= _LONG_RUN)
    return tuple(axes[next(cuts, 0) :])


class Reordering:
    """From a table with the axes `source` to one with the axes `target`, which may have further ones."""

    def __init__(self, source: Axes, target: Axes, sizes: Sizes) -> None:
        run = long_run(target, sizes)
        self.outer = _places(target[: len(target) - len(run)], source, sizes)
        self.inner = _places(run, source, sizes)
        self._order = np.argsort(self.outer, kind="stable").astype(np.uint32)
        self._shape, self._size = (len(self.outer), len(self.inner)), size_of(source, sizes)

    def __call__(
        self, table: Vector, out: Vector | None = None, weight: float = 1.0, add: bool = False
    ) -> Vector:
        length = self._shape[0] * self._shape[1]
        out = np.empty(length) if out is None else out[:length]
        given = table, self.outer, self.inner, self._order, weight, add, out.reshape(self._shape)
        in_parts(_kernels.gather, len(self.outer), len(out), *given)
        return out

    def transposed(self, weights: Vector) -> Matrix:
        return np.bincount(np.add.outer(self.outer, self.inner).ravel().astype(np.intp), weights, self._size)


class _SumOut:
    """Sums out one variable's next value. The parents that the table lacks take the place of that axis."""

    def __init__(
        self, source: Axes, variable: int, parents: Axes, distributions: Matrix, sizes: Sizes
    ) -> None:
        place, new = source.index(~variable), [i for i in parents if i not in source]
        self.axes = (*source[:place], *new, *source[place + 1 :])
        run = _untouched(source, {~variable, *parents})
        outer = self.axes[: len(self.axes) - len(run)]
        if size_of(run, sizes) > _LONG_RUN:  # so that there are enough runs to share among threads
            outer = self.axes[: len(self.axes) - len(long_run(run, sizes))]
        self._places, self._rows = _places(outer, source, sizes), _places(outer, parents, sizes)
        self._stride, self._move = size_of(source[place + 1 :], sizes), distributions
        self._flat, self._size = flatten(self._move), size_of(source, sizes)
        self._shape = len(self._rows), size_of(self.axes[len(outer) :], sizes)
        self.work = math.prod(self._shape) * self._move.nnz // self._move.shape[0]

    def __call__(self, table: Vector, room: Vector) -> Vector:
        given = table, self._places, self._stride, self._rows, *self._flat, self._shape[1], room
        in_parts(_kernels.sum_out, len(self._rows), self.work // 4, *given)
        return room

    def transposed(self, weights: Vector) -> Vector:
        chosen, length = self._move[self._rows].tocoo(), self._shape[1]
        runs = (
            self._places[chosen.row].astype(np.int64) + chosen.col.astype(np.int64) * self._stride
        ) // length
        back = type(chosen)((chosen.data, (runs, chosen.row)), shape=(self._size // length, self._shape[0]))
        return (back @ weights.reshape(self._shape)).ravel()


def _untouched(axes: Axes, touched: set[int]) -> Axes:
    """The axes after the last that is touched."""
    return axes[1 + max(place for place, axis in enumerate(axes) if axis in touched) :]


@dataclass
class _Node:
    """A table that some actions have in common, and the steps that lead on from it. A leaf has none."""

    axes: Axes
    actions: list[int]
    steps: list[tuple[Reordering | _SumOut, _Node]] = field(default_factory=list)


class Expectation:
    """`largest` is known at once. The steps, which take memory in proportion, are planned on first use."""

    def __init__(self, model: FactoredDynamics) -> None:
        self._model, self._sizes = model, model.sizes
        variables = range(len(model.sizes))
        self._parents = {tuple(model.move(a, i).scope for i in variables) for a in range(model.n_actions)}
        orders = [(order, self._table_sizes(order)) for order in (list(variables), self._greedy_order())]
        self._order, sizes = min(orders, key=lambda each: sum(each[1]))
        self.largest = max(model.n_states, *sizes)  # the numbers in the largest table

    def _size_after(self, done: Sequence[int]) -> int:
        """The size of the table once these variables are summed out, under the worst action."""
        known = max(size_of(set().union(*(own[i] for i in done)), self._sizes) for own in self._parents)
        return known * self._model.n_states // size_of(done, self._sizes)

    def _table_sizes(self, order: list[int]) -> list[int]:
        return [self._size_after(order[: n + 1]) for n in range(len(order))]

    def _greedy_order(self) -> list[int]:
        """Always the variable that leaves the smallest table."""
        order, left = list[int](), list(range(len(self._sizes)))
        while left:
            order.append(min(left, key=lambda i: self._size_after([*order, i])))
            left.remove(order[-1])
        return order

    @cached_property
    def _root(self) -> _Node:
        axes = tuple(~i for i in range(len(self._sizes)))
        return self._planned(axes, list(range(self._model.n_actions)), self._order)

    def _planned(self, axes: Axes, actions: list[int], left: list[int]) -> _Node:
        model, sizes, node = self._model, self._sizes, _Node(axes, actions)
        if not left:
            return node
        touched = [{~i}.union(*(model.move(a, i).scope for a in actions)) for i in left]
        if (length := size_of(_untouched(axes, touched[0]), sizes)) < _SHORT_RUN:
            needed = {
                axis: next((n for n, each in enumerate(touched) if axis in each), len(left)) for axis in axes
            }
            run = long_run(sorted((axis for axis in axes if needed[axis]), key=needed.__getitem__), sizes)
            if size_of(run, sizes) > 2 * length:
                moved = (*(axis for axis in axes if axis not in run), *run)
                node.steps.append((Reordering(axes, moved, sizes), self._planned(moved, actions, left)))
                return node
        groups: dict[int, list[int]] = {}
        for action in actions:
            groups.setdefault(model.move_of[action, left[0]], []).append(action)
        # The largest group comes last, when this table is no longer needed, so few tables are held at once.
        for move, group in sorted(groups.items(), key=lambda each: len(each[1])):
            step = _SumOut(axes, left[0], model.moves.factors[move].scope, model.sparse_moves[move], sizes)
            node.steps.append((step, self._planned(step.axes, group, left[1:])))
        return node

    @cached_property
    def _program(self) -> list[tuple[Reordering | _SumOut, int, int, _Node]]:
        """The steps, depth first, each with the slots of the tables that it reads and makes."""
        program = []

        def visit(node: _Node, slot: int, held: set[int]) -> None:
            for step, child in node.steps:
                free = next(each for each in count(1) if each != slot and each not in held)
                program.append((step, slot, free, child))
                visit(child, free, held if child is node.steps[-1][1] else held | {slot})

        visit(self._root, 0, set())
        return program

    @cached_property
    def work(self) -> int:
        """The products that all the steps take."""
        return sum(step.work for step, *_ in self._program if isinstance(step, _SumOut))

    def tables(self, v: Vector, wanted: set[int] | None = None) -> Iterator[tuple[int, Axes, Vector]]:
        """Each action, or each that is `wanted`, with the axes of its table and entries that do not last."""
        # With an allocation for each table, page faults would double the time.
        slots = [np.ascontiguousarray(v), *np.empty((max(each[2] for each in self._program), self.largest))]
        for step, source, target, node in self._program:
            if wanted is None or not wanted.isdisjoint(node.actions):
                table = step(slots[source], slots[target])
                if not node.steps:
                    yield from ((action, node.axes, table) for action in node.actions)

    def transposed(self, weights: Callable[[int, Axes], Matrix]) -> Vector:
        """``Σ_a P_aᵀ d_a``, where ``weights(a, axes)`` is d_a summed onto a table with those axes."""

        def back(node: _Node) -> Matrix:
            if not node.steps:
                return sum(weights(action, node.axes) for action in node.actions)
            return sum(step.transposed(back(child)) for step, child in node.steps)

        return back(self._root)
