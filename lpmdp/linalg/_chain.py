"""A chain's matrix: chosen rows of a taller one, side by side in memory and patched as the choice changes."""

import math
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.communicator import SERIAL, Communicator
from lpmdp._base.flat import Flat, flatten
from lpmdp._base.jit import kernel
from lpmdp._base.prefetch import AHEAD, prefetch_row, prefetch_stream
from lpmdp._base.products import row_dot
from lpmdp._base.threads import halves, in_parts, joined, side_by_side
from lpmdp._base.work import count_entries

_SAMPLE = 2000  # states whose moves are looked at
_EXCHANGE = 4  # sweeps after which two threads exchange their values


@kernel
def _slots(begins: Indices, starts: Indices, choice: Indices) -> Indices:
    """Room for each state's longest row, or twice its chosen one if that is less."""
    slots = np.zeros(len(starts), begins.dtype)
    for i in range(len(choice)):
        longest = np.int64(0)
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            longest = max(longest, np.int64(begins[k + np.uint64(1)] - begins[k]))
        slots[i + 1] = slots[i] + min(longest, 2 * np.int64(begins[choice[i] + 1] - begins[choice[i]]))
    return slots


@kernel
def _fill(first: int, last: int, states: Indices, picks: Indices, source: Any, target: Any) -> bool:
    """Copy row ``picks[n]`` into the slot of ``states[n]``, padded with zeros. False if one does not fit."""
    (entries, columns, begins), (new_entries, new_columns, slots) = source, target
    for n in range(first, last):
        prefetch_row(
            entries, columns, begins, picks[min(n + AHEAD, last - 1)], picks[min(n + 2 * AHEAD, last - 1)]
        )
        i, k = states[n], picks[n]
        place, end = np.uint64(slots[i]), np.uint64(slots[i + 1])
        if begins[k + 1] - begins[k] > end - place:
            return False
        j, stop = np.uint64(begins[k]), np.uint64(begins[k + 1])
        while place < end:  # one loop, which the compiler leaves as it is: rows are too short for vectors
            if j < stop:
                new_entries[place], new_columns[place] = entries[j], columns[j]
            else:
                new_entries[place], new_columns[place] = 0.0, i
            place, j = place + np.uint64(1), j + np.uint64(1)
    return True


@kernel
def _product(
    first: int,
    last: int,
    entries: Vector,
    columns: Any,
    begins: Indices,
    own: float,
    weight: float,
    x: Vector,
    out: Vector,
) -> None:
    for i in range(np.uint64(first), np.uint64(last)):
        prefetch_stream(entries, columns, begins[i])
        out[i] = own * x[i] + weight * row_dot(entries, columns, begins, i, x)


@kernel
def _next_term(
    first: int,
    last: int,
    entries: Vector,
    columns: Any,
    begins: Indices,
    discount: float,
    term: Vector,
    total: Vector,
    out: Vector,
) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for i in range(np.uint64(first), np.uint64(last)):
        prefetch_stream(entries, columns, begins[i])
        out[i] = new = discount * row_dot(entries, columns, begins, i, term)
        total[i] += new
        low, high = min(low, new), max(high, new)
    return low, high


@kernel
def _gauss_seidel(
    first: int,
    last: int,
    entries: Vector,
    columns: Any,
    begins: Indices,
    discount: float,
    rhs: Vector,
    x: Vector,
    factors: Vector,
    sweeps: int,
) -> Vector:
    """A copy of x, swept over a range of states. `factors` that are 0 are filled in."""
    x, states = x.copy(), range(np.uint64(first), np.uint64(last))
    if not factors[first]:
        for i in states:
            stay, j = 0.0, np.uint64(begins[i])
            while j < begins[i + np.uint64(1)]:
                if columns[j] == i:
                    stay += entries[j]
                j += np.uint64(1)
            factors[i] = 1 / (1 - discount * stay)
    for _ in range(sweeps):
        for i in states:
            x[i] += factors[i] * (rhs[i] + discount * row_dot(entries, columns, begins, i, x) - x[i])
    return x


class MoveSample(NamedTuple):
    """What a sample of the states shows of their moves to other states."""

    likeliest: float  # the chance that a move is its row's likeliest
    length: float  # how many states it crosses, in the geometric mean
    returning: float  # the chance of the way back from a likeliest move, as a share of that move's


@kernel
def _moves(entries: Vector, columns: Any, begins: Indices, stride: int) -> tuple[float, float, float]:
    likeliest = length = back = moved = 0.0
    for i in range(0, len(begins) - 1, stride):
        most, there = 0.0, np.int64(i)
        for j in range(begins[i], begins[i + 1]):
            chance, column = entries[j] * (columns[j] != i), np.int64(columns[j])
            most, there = (chance, column) if chance > most else (most, there)
            moved, length = moved + chance, length + chance * math.log(max(abs(column - i), np.int64(1)))
        for j in range(begins[there], begins[there + 1]):
            back += min(entries[j], most) * (columns[j] == i)
        likeliest += most
    return (likeliest / moved, np.exp(length / moved), back / likeliest) if moved else (0.0, 0.0, 0.0)


class Chain:
    """The matrix λP, where row i of P is row ``choice[i]`` of `matrix`.

    Without a `choice` P is `matrix` itself. With one, the candidates for row i are the rows from
    ``starts[i]`` up to ``starts[i + 1]``. Dense rows are contiguous already, and are not copied. If
    `transposed`, it is the columns of P and not its rows that sum to 1 at most.
    """

    flat: Flat

    def __init__(
        self,
        matrix: Matrix,
        discount: float,
        comm: Communicator = SERIAL,
        choice: Indices | None = None,
        starts: Indices | None = None,
        transposed: bool = False,
    ) -> None:
        self.matrix, self.discount, self.comm, self.transposed = matrix, discount, comm, transposed
        self.choice = np.arange(matrix.shape[0]) if choice is None else choice
        self._source, self._starts = flatten(matrix), starts
        self._lay_out()

    def _lay_out(self) -> None:
        entries, columns, begins = self._source
        if columns is None:
            self.flat = entries, None, begins[self.choice]
            self.size = len(self.choice) * self.matrix.shape[1]
        elif self._starts is None or len(self.choice) == self.matrix.shape[0]:
            self.flat, self.size = self._source, len(entries)
        else:
            slots = _slots(begins, self._starts, self.choice)
            self.flat = np.empty(slots[-1]), np.empty(slots[-1], columns.dtype), slots
            self.size = int(slots[-1])
            self._copy(np.arange(len(self.choice)))

    def _copy(self, states: Indices) -> bool:
        work = self.comm.threaded(self.size * len(states) // len(self.choice))
        return all(in_parts(_fill, len(states), work, states, self.choice[states], self._source, self.flat))

    def switch(self, choice: Indices) -> Indices:
        """Take other rows, and return the states whose row has changed."""
        states, self.choice = np.flatnonzero(choice != self.choice), choice
        if len(states) and (self.flat[1] is None or not self._copy(states)):
            self._lay_out()
        return states

    def moves(self) -> MoveSample:
        """The rows must be sparse."""
        return MoveSample(*_moves(*self.flat, len(self.choice) // _SAMPLE | 1))

    def next_term(self, term: Vector, total: Vector) -> tuple[Vector, float, float]:
        """λP times `term`, which is also added to `total`, with its least and its greatest entry."""
        out, comm = np.empty(len(term)), self.comm
        count_entries(self.size)
        given = *self.flat, self.discount, comm.with_halo(term), total, out
        lows, highs = zip(*in_parts(_next_term, len(term), comm.threaded(self.size), *given), strict=True)
        return out, comm.min(min(lows)), comm.max(max(highs))

    def gauss_seidel(self, rhs: Vector, x: Vector, sweeps: int) -> Vector:
        """x, moved towards the solution of ``x = rhs + λ P x``. The rows must be sparse.

        A large chain is swept in halves, on two threads, which exchange their values after every few sweeps.
        With the operators' sweep, which must look for a best row, a whole solve of a grid takes 35% longer.
        """
        count_entries(sweeps * self.size)
        parts, factors = halves(len(x), self.size), np.zeros(len(x))
        for done in range(0, sweeps, _EXCHANGE):
            given = *self.flat, self.discount, rhs, x, factors, min(_EXCHANGE, sweeps - done)
            x = joined(parts, side_by_side(_gauss_seidel, [(*part, *given) for part in parts]))
        return x

    def product(self, own: float, weight: float, x: Vector) -> Vector:
        """own * x + weight * Px."""
        out = np.empty(len(x))
        count_entries(self.size)
        in_parts(
            _product,
            len(x),
            self.comm.threaded(self.size),
            *self.flat,
            own,
            weight,
            self.comm.with_halo(x),
            out,
        )
        return out
