"""Rough solves of ``(I - λP) x = b``, for a chain with long sparse rows that sum to 1, and λ < 1.

With I - λP = D (I - L - U), where D is diagonal and L and U are triangular, BiCGStab runs on
``(I - L)⁻¹ (I - L - U) (I - U)⁻¹``. That is symmetric Gauss-Seidel as a preconditioner, and by Eisenstat's
trick a product with it takes one pass over L and one over U. There is nothing to factorise. On products of
slow chains a whole solve takes a half to a third as long as with incomplete factors.

The triangles are a compact copy, in single precision, in which the faintest moves count as staying. So the
answer is good to about two digits, and the caller must check it.

`solve_moves` is the same method on a flat list of moves, which suits short rows. On rows of 30 to 80 entries
its passes take 2 to 5 times as long as these.
"""

from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import kernel, vector_kernel
from lpmdp._base.prefetch import AHEAD, prefetch_row
from lpmdp._base.products import row_dot
from lpmdp._base.threads import halves, side_by_side
from lpmdp._base.work import count_entries
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._krylov import bicgstab, midrange

_FINEST = 1e-3  # the least share of a residual that is worth aiming for
_PACE = 12  # products for each digit: if it needs more, incomplete factors are quicker


class _Part(NamedTuple):
    """The rows of L and U for a range of places. L fills the arrays from the front, and U from the back."""

    first: int
    last: int
    entries: Any
    columns: Any
    lower: Indices  # where each row of L begins
    upper: Indices  # the same for U, with the last row first


class Triangles:
    """Solves for a chain whose rows may be switched in between. The sweeps take the states in `order`."""

    def __init__(self, chain: Chain, order: Indices) -> None:
        self._chain, self._order, self._parts = chain, order, list[_Part]()
        self._places, self._scales = np.empty(len(order), np.uint32), np.empty(len(order))
        self._places[order] = np.arange(len(order))

    def solve(self, b: Vector, goal: float, discount: float) -> Vector | None:
        """An x that leaves a residual within about `goal` of a constant, or None if that is too slow.

        `discount` stands in place of the chain's own λ.
        """
        chain, size = self._chain, self._copy(discount)
        # A constant in x adds a multiple of this to the residual. It is the part of x that an iteration would
        # find last, so it is taken out of every residual and solved for at once.
        constant = self._up(self._scales.copy())

        def step_for(p: Vector) -> tuple[Vector, Vector]:
            step = self._down(p.copy())
            image = self._up(p - step)
            _complete(step, image, constant, discount)
            return step, image

        rhs, level = self._up(b.take(self._order) * self._scales), np.zeros(len(b))
        _complete(level, rhs, constant, discount)
        share = max(goal / max(midrange(chain, b)[1], goal), _FINEST)
        x, products, met = bicgstab(step_for, rhs, share * midrange(chain, rhs)[1], np.inf, _PACE)
        count_entries(chain.size + (products + 1) * size)
        return (x - level).take(self._places) if met else None

    def _copy(self, discount: float) -> int:
        """Make the triangles of the chain as it is now, and return the number of their entries."""
        chain, room = self._chain, self._chain.size  # only the two ends of that room are ever touched
        if not self._parts or len(self._parts[0].entries) < room:
            self._parts = []
            for first, last in halves(len(self._order), chain.size):
                begins = np.empty((2, last - first + 1), chain.flat[2].dtype)
                self._parts.append(_Part(first, last, np.empty(room, "f4"), np.empty(room, "u4"), *begins))
        given = *chain.flat, discount, self._order, self._places, self._scales
        return sum(side_by_side(_split, [(*given, part) for part in self._parts]))

    def _up(self, x: Vector) -> Vector:
        """(I - L)⁻¹ x, in place."""
        for first, _, entries, columns, lower, _ in self._parts:
            _substitute(entries, columns, lower, first, 1, self._scales, x)
        return x

    def _down(self, x: Vector) -> Vector:
        """(I - U)⁻¹ x, in place."""
        for _, last, entries, columns, _, upper in reversed(self._parts):
            _substitute(entries, columns, upper, last - 1, -1, self._scales, x)
        return x


@kernel
def _split(
    entries: Vector,
    columns: Any,
    begins: Indices,
    discount: float,
    order: Indices,
    places: Indices,
    scales: Vector,
    part: _Part,
) -> int:
    """Fill in a part with the rows of DL and DU, and `scales` with 1/D. The result is the number of entries.

    The moves that a row loses have, together, a smaller chance than 1 - λ.
    """
    first, last, new_entries, new_columns, lower, upper = part
    one, front, back = np.uint64(1), np.uint64(0), np.uint64(len(new_entries))
    lower[0], upper[last - first] = front, back
    for place in range(first, last):
        soon, later = order[min(place + AHEAD, last - 1)], order[min(place + 2 * AHEAD, last - 1)]
        prefetch_row(entries, columns, begins, soon, later)
        i, own, moving = np.uint64(order[place]), np.uint32(place), 0.0
        begin, end = np.uint64(begins[i]), np.uint64(begins[i + one])
        faint = (1 - discount) / (end - begin)
        for j in range(begin, end):
            if entries[j] > faint:
                chance, column = np.float32(discount * entries[j]), places[columns[j]]
                if column < own:
                    new_entries[front], new_columns[front] = chance, column
                    front, moving = front + one, moving + np.float64(chance)
                elif column > own:
                    back, moving = back - one, moving + np.float64(chance)
                    new_entries[back], new_columns[back] = chance, column
        lower[place - first + 1], upper[last - 1 - place] = front, back
        scales[place] = 1 / (1 - discount + moving)
    return int(np.int64(front)) + len(new_entries) - int(np.int64(back))


@kernel
def _substitute(
    entries: Any, columns: Any, begins: Indices, first: int, way: int, scales: Vector, x: Vector
) -> None:
    for row in range(len(begins) - 1):
        i = np.uint64(first + way * row)
        x[i] += scales[i] * row_dot(entries, columns, begins, row, x)


@vector_kernel
def _complete(step: Vector, image: Vector, constant: Vector, discount: float) -> None:
    """Add the step to its image, and then move the step by the constant that leaves the least image."""
    mixed = square = 0.0
    for i in range(len(step)):
        mixed, square = mixed + constant[i] * (image[i] + step[i]), square + constant[i] * constant[i]
    weight = mixed / square
    for i in range(len(step)):
        image[i] += step[i] - weight * constant[i]
        step[i] -= weight / (1 - discount)
