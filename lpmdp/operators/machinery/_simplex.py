"""The dual simplex method for a program with a handful of variables and very many rows.

`Subspace` solves one at every iteration, and a call of HiGHS costs more than the iteration saves. With a warm
HiGHS object in its place, a whole solve of a network of 10,000 states takes 4.4 times as long
(``python -m benchmarks components``). The answer need not be trusted: it goes through the safeguard.
"""

import numpy as np

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp._base.jit import kernel

_GROUPS = 128
_MOST_ROUNDS = 40
_PIVOTS_A_VARIABLE = 50
_LEAST_PIVOT = 1e-9
_ROUNDING = 1e-13  # a slack's error as a share of |z|, which is huge while z is on a face of the box


def minimize(
    cost: Vector, mixing: Matrix, table: Matrix, likely: Indices, box: float, noise: float
) -> tuple[Vector, Vector, Indices]:
    """Minimise ``cost @ z`` subject to ``table[0] + z @ mixing @ table[1:] >= -noise`` and ``|z| <= box``.

    `table` has a column for each constraint. They are generated, beginning with the `likely` ones: each round
    takes the most violated of every group of neighbours, and goes on from the last basis. The result is
    ``z @ mixing``, its slacks, and the constraints that are likely to matter to a similar program.
    """
    n, count = len(cost), table.shape[1]
    edges = np.linspace(0, count, min(_GROUPS, count) + 1).astype(np.int64)
    # The box's best corner is the first basis. Perturbing every cost keeps the pivots from cycling.
    inverse = np.diag(np.where(cost < 0, -1.0, 1.0))
    duals = np.abs(cost) + 1e-11 * np.abs(cost).max() * (n + np.arange(n)) / n
    matrix, room = np.concatenate([inverse, -inverse]), np.full(2 * n, box)
    basis, z, held, fresh = np.arange(n), np.zeros(n), likely[:0], likely
    for rounds in range(_MOST_ROUNDS):
        part, held = table[:, fresh], np.concatenate([held, fresh])
        matrix, room = np.concatenate([matrix, part[1:].T @ mixing.T]), np.concatenate([room, part[0]])
        pivots = _pivot(matrix, room, noise / 2, _PIVOTS_A_VARIABLE * n, basis, inverse, duals, z)
        x = z @ mixing
        slack = np.concatenate([[1.0], x]) @ table
        worst = least_by_state(slack, edges)[1]  # of each group
        fresh = worst[slack[worst] < -noise]
        if not len(fresh) or pivots < 0 or (rounds and not pivots):
            break
    return x, slack, np.concatenate([held[basis[basis >= 2 * n] - 2 * n], worst])


@kernel
def _pivot(
    matrix: Matrix,
    room: Vector,
    noise: float,
    limit: int,
    basis: Indices,
    inverse: Matrix,
    duals: Vector,
    z: Vector,
) -> int:
    """Pivot until ``matrix @ z + room >= -noise``, and return the number of pivots, or -1 on failure.

    `inverse` is that of ``matrix[basis]``. It, `basis`, `duals` and `z` are changed in place.
    """
    n = len(z)
    parts = np.empty(n)
    for count in range(limit):
        # Newton steps towards the vertex, which correct for the rounding errors in `inverse`.
        for _ in range(2):
            for j in range(n):
                parts[j] = room[basis[j]]
                for i in range(n):
                    parts[j] += matrix[basis[j], i] * z[i]
            for i in range(n):
                for j in range(n):
                    z[i] -= inverse[i, j] * parts[j]
        entering, least = -1, -noise
        for i in range(n):
            least -= _ROUNDING * abs(z[i])
        for k in range(len(room)):
            slack = room[k]
            for i in range(n):
                slack += matrix[k, i] * z[i]
            if slack < least:
                entering, least = k, slack
        if entering < 0:
            return count
        largest = 0.0
        for j in range(n):
            parts[j] = 0.0
            for i in range(n):
                parts[j] += matrix[entering, i] * inverse[i, j]
            largest = max(largest, abs(parts[j]))
        leaving, ratio = -1, np.inf
        for j in range(n):
            if parts[j] > _LEAST_PIVOT * largest and duals[j] < ratio * parts[j]:
                leaving, ratio = j, duals[j] / parts[j]
        if leaving < 0 or basis[leaving] == entering:
            return -1
        for i in range(n):
            inverse[i, leaving] /= parts[leaving]
        for j in range(n):
            if j != leaving:
                duals[j] = max(duals[j] - ratio * parts[j], 0.0)
                for i in range(n):
                    inverse[i, j] -= parts[j] * inverse[i, leaving]
        basis[leaving], duals[leaving] = entering, ratio
    return -1
