"""BiCGStab for kernels, on ``x = b + (L + U) x``, where L leads to earlier states and U to later ones.

The preconditioner is a symmetric Gauss-Seidel sweep. In Eisenstat's form it needs no product beside it, so a
step reads each entry once. `solve_chain` can do far more, but with it the total reward of a model with 50
components of 1,000 states took over ten times as long.
"""

from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.jit import inline_kernel, vector_kernel

# A solution so many times as large as b is refused. The chain may then never end.
_LONGEST = 1e11


class Moves(NamedTuple):
    """A list of moves. L is at its front, by rising state, and U at its back, by falling state.

    One flat loop over each is then a triangular solve, with no branch on the length of a row.
    """

    tails: Any
    heads: Any
    chances: Vector
    vectors: Any  # seven rows: b, the solution, and working space

    @staticmethod
    def of(n_states: int, n_entries: int) -> "Moves":
        ends = np.empty((2, n_entries + 1), np.uint32)
        return Moves(ends[0], ends[1], np.empty(n_entries + 1), np.empty((7, n_states)))


@inline_kernel
def _substitute(moves: Moves, first: int, last: int, y: Vector) -> None:
    tails, heads, chances, _ = moves
    for place in range(np.uint64(first), np.uint64(last)):
        y[tails[place]] += chances[place] * y[heads[place]]


@inline_kernel
def _product(moves: Moves, n: int, lower: Any, upper: Any, p: Vector, step: Vector, image: Vector) -> None:
    """``step = (I - U)⁻¹ p``, and ``image = (I - L)⁻¹ (I - L - U) step``."""
    for i in range(n):
        step[i] = p[i]
    _substitute(moves, upper, len(moves.chances), step)
    for i in range(n):
        image[i] = p[i] - step[i]
    _substitute(moves, 0, lower, image)
    for i in range(n):
        image[i] += step[i]


@vector_kernel
def solve_moves(moves: Moves, n: int, lower: Any, upper: Any, share: float, most: int) -> tuple[bool, int]:
    """Cut the residual to this `share` of b, whose largest entry is about 1, in at most so many steps.

    L ends at `lower`, and U begins at `upper`.
    Returns whether it fell that far, or to a tenth, and the steps.
    """
    rows = moves.vectors
    r, x, p, shadow, step, image, second = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]
    _substitute(moves, 0, lower, r)
    start = rho = 0.0
    for i in range(n):
        start += r[i] * r[i]
    noise = np.sqrt(start / n) / 2**32  # without it, a sparse r would soon make the method break down
    for i in range(n):
        x[i], p[i] = 0.0, r[i]
        shadow[i] = r[i] + noise * np.int32(np.uint32(np.uint32(i) * np.uint32(i)) * np.uint32(2654435761))
        rho += shadow[i] * r[i]

    left, goal, steps = start, share * share * start, 0
    while left > goal and steps < most:
        _product(moves, n, lower, upper, p, step, image)
        steps, along, left = steps + 1, 0.0, 0.0
        for i in range(n):
            along += shadow[i] * image[i]
        alpha = rho / along
        for i in range(n):
            x[i] += alpha * step[i]
            r[i] -= alpha * image[i]
            left += r[i] * r[i]
        if not left > goal:
            break
        _product(moves, n, lower, upper, r, step, second)
        steps, mixed, own, left, later = steps + 1, 0.0, 0.0, 0.0, 0.0
        for i in range(n):
            mixed, own = mixed + second[i] * r[i], own + second[i] * second[i]
        omega = mixed / own
        for i in range(n):
            x[i] += omega * step[i]
            r[i] -= omega * second[i]
            left, later = left + r[i] * r[i], later + shadow[i] * r[i]
        beta, rho = later / rho * alpha / omega, later
        for i in range(n):
            p[i] = r[i] + beta * (p[i] - omega * image[i])

    size = 0.0
    for i in range(n):
        size += x[i] * x[i]
    return left <= max(goal, start / 100) and size <= _LONGEST**2 * start, steps
