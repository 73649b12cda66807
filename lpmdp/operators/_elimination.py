"""Action elimination: a standard backup that does not read a row which a bound already rules out."""

from typing import Any

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.flat import flatten
from lpmdp._base.jit import inline_kernel, kernel
from lpmdp._base.prefetch import AHEAD, prefetch, prefetch_row, prefetch_stream
from lpmdp._base.threads import in_parts
from lpmdp._base.work import count_entries
from lpmdp.linalg import extremes, row_dot
from lpmdp.model import SUM_ROUNDING, Rows

_BLOCK = 1024  # scattered rows that are listed before any is read, so that reads can be prefetched
# Which states have rows to read is not known beforehand, so each thread gets pieces from all over.
_PIECES, _STRIDE = 32, 13
CROWDED = 0.35
_RUN = 32  # rows of one state that vector instructions rule out together


@inline_kernel
def _any_above(ceilings: Vector, first: Any, bar: float) -> bool:
    above = False
    for j in range(np.uint64(_RUN)):
        above |= ceilings[first + j] > bar
    return above


@inline_kernel
def _piece(number: int, starts: Indices) -> tuple[Any, Any]:
    """The range of states that has this number."""
    place, n_states = number * _STRIDE % _PIECES, len(starts) - 1
    return np.uint64(place * n_states // _PIECES), np.uint64((place + 1) * n_states // _PIECES)


@kernel
def _at_zero(
    first: int, last: int, rewards: Vector, starts: Indices, ceilings: Vector, choice: Indices
) -> None:
    """The greedy rows at v = 0. `ceilings`, unless it is empty, receives the Q-values there."""
    for piece in range(first, last):
        for i in range(*_piece(piece, starts)):
            best, chosen = -np.inf, np.uint64(starts[i])
            for k in range(chosen, np.uint64(starts[i + np.uint64(1)])):
                if len(ceilings):
                    ceilings[k] = rewards[k]
                if rewards[k] > best:
                    best, chosen = rewards[k], k
            choice[i] = chosen


@inline_kernel
def _consider(model: Any, known: Any, v: Vector, row: Any, state: Any) -> None:
    (entries, columns, begins, rewards, _, discount), (ceilings, rivals, drift, best, choice) = model, known
    q = rewards[row] + discount * row_dot(entries, columns, begins, row, v)
    ceilings[row] = q - drift
    rivals[state] = max(rivals[state], min(q, best[state]) - drift)
    if q > best[state]:
        best[state], choice[state] = q, row


@inline_kernel
def _read_all(model: Any, known: Any, v: Vector, i: Any, stop: Any) -> tuple[Any, int, int]:
    """Back up a block of states from i on, from all their rows. The results are as for `_read_some`."""
    (entries, columns, begins, rewards, starts, discount), (ceilings, rivals, drift, best, choice) = model, known
    first, open_rows = starts[i], 0
    while i < stop and starts[i] - first < _BLOCK:
        top, chosen = best[i], np.uint64(choice[i])
        bar = ceilings[chosen] = top - drift
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
            prefetch_stream(entries, columns, begins[k])
            q = rewards[k] + discount * row_dot(entries, columns, begins, k, v)
            open_rows += int(ceilings[k] > bar)
            ceilings[k] = q - drift
            top, chosen = (q, k) if q > top else (top, chosen)
        best[i], choice[i], rivals[i] = top, chosen, np.inf
        i += np.uint64(1)
    return i, open_rows, starts[i] - first


@inline_kernel
def _read_some(
    model: Any, known: Any, v: Vector, i: Any, stop: Any, peak: float, listed: Indices, owners: Indices
) -> tuple[Any, int, int]:
    """Back up a block of states from i on, from the rows that no bound rules out.

    The results are the next state, the number of those rows, and the number of rows that were read.
    """
    (entries, columns, begins, rewards, starts, _), (ceilings, rivals, drift, best, choice) = model, known
    count, read, lift = np.uint64(0), 0, peak - drift
    while i < stop and count < _BLOCK:
        bar = best[i] - drift
        if rivals[i] > bar:
            k, end, own = np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)]), choice[i]
            ceilings[own] = rival = -np.inf
            if end - k >= _RUN:
                rival = np.inf
            while end - k >= _RUN:
                if _any_above(ceilings, k, best[i] - drift):
                    for row in range(k, k + np.uint64(_RUN)):
                        if min(ceilings[row], rewards[row] + lift) > best[i] - drift:
                            _consider(model, known, v, row, i)
                            read += 1
                k += np.uint64(_RUN)
            for row in range(k, end):  # with no branch to mispredict
                ceiling, listed[count], owners[count] = min(ceilings[row], rewards[row] + lift), row, i
                count += np.uint64(ceiling > bar)
                rival = max(rival, -np.inf if ceiling > bar else ceiling)
            ceilings[own], rivals[i] = bar, rival
        i += np.uint64(1)
    for n in range(count):
        soon = listed[n + np.uint64(AHEAD)]
        prefetch_row(entries, columns, begins, soon, listed[n + np.uint64(2 * AHEAD)])
        prefetch(rewards, soon)
        _consider(model, known, v, listed[n], owners[n])
    return i, read + int(np.int64(count)), read + int(np.int64(count))


@kernel
def _backup(first: int, last: int, model: Any, known: Any, peak: float, v: Vector) -> int:
    """`best` and `choice` come in as a policy's Q-values and rows. They go out as Tv and greedy rows.

    `peak` is at least λ times any mean of v. The result is the number of rows that were read.
    """
    listed, owners = np.zeros(_BLOCK + _RUN + 2 * AHEAD, np.uint64), np.empty(_BLOCK + _RUN, np.uint64)
    starts, total = model[4], 0
    for piece in range(first, last):
        (i, stop), crowded = _piece(piece, starts), False
        while i < stop:
            before = starts[i]
            if crowded:
                i, open_rows, read = _read_all(model, known, v, i, stop)
            else:
                i, open_rows, read = _read_some(model, known, v, i, stop, peak, listed, owners)
            crowded, total = open_rows > CROWDED * (starts[i] - before), total + read
    return total


@inline_kernel
def _highest(expected: Vector, kinds: Indices, rewards: Vector, k: Any, end: Any) -> float:
    """The greatest Q-value from row k up to `end`. Four maxima are kept, so that none waits for another."""
    a = b = c = d = -np.inf
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    while k + three < end:
        a = max(a, rewards[k] + expected[kinds[k]])
        b = max(b, rewards[k + one] + expected[kinds[k + one]])
        c = max(c, rewards[k + two] + expected[kinds[k + two]])
        d = max(d, rewards[k + three] + expected[kinds[k + three]])
        k += np.uint64(4)
    while k < end:
        a = max(a, rewards[k] + expected[kinds[k]])
        k += one
    return max(max(a, b), max(c, d))


@kernel
def _shared_backup(
    first: int,
    last: int,
    expected: Vector,
    kinds: Indices,
    rewards: Vector,
    starts: Indices,
    ceilings: Vector,
    drift: float,
    best: Vector,
    choice: Indices,
) -> None:
    """As `_backup`, where row k has the Q-value ``rewards[k] + expected[kinds[k]]``.

    That costs no more to compute than a ceiling does to read, so one ceiling serves a whole run of rows.
    """
    length = np.uint64(_RUN)
    for piece in range(first, last):
        for i in range(*_piece(piece, starts)):
            k, end = np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])
            run, top, winning = k // length + i, best[i], end
            while k < end:
                if ceilings[run] > top - drift:
                    highest = _highest(expected, kinds, rewards, k, min(k + length, end))
                    ceilings[run] = highest - drift
                    top, winning = (highest, k) if highest > top else (top, winning)
                k, run = k + length, run + np.uint64(1)
            for k in range(winning, end):
                if rewards[k] + expected[kinds[k]] == top:
                    best[i], choice[i] = top, k
                    break


@kernel
def _expectations(entries: Vector, columns: Any, begins: Indices, discount: float, v: Vector) -> Vector:
    expected = np.empty(len(begins) - 1)
    for k in range(len(expected)):
        expected[k] = discount * row_dot(entries, columns, begins, k, v)
    return expected


class ActionElimination:
    """The greedy rows of a changing vector, and a ceiling on the Q-value of every other row.

    When v rises by at most d, no Q-value rises by more than λd. So a Q-value that was seen earlier, plus the
    drift since then, is a ceiling. A row whose ceiling is below the policy's Q-value is not read, which is
    Hastings's test.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._shared = rows, rows.shared
        self._v, self._drift, self._travelled = np.zeros(rows.n_states), 0.0, 0.0
        self.choice, count = np.empty(rows.n_states, np.int64), len(rows.rewards)
        self._ceilings = np.empty(0 if self._shared else count)
        self._rivals = np.full(rows.n_states, np.inf)
        work = rows.comm.threaded(count)
        in_parts(_at_zero, _PIECES, work, rows.rewards, rows.starts, self._ceilings, self.choice)
        if self._shared:
            self._ceilings = np.full(count // _RUN + rows.n_states + 1, np.inf)

    def follow(self, choice: Indices) -> None:
        self.choice = choice
        self._rivals.fill(np.inf)

    def backup(self, v: Vector, q: Vector) -> Vector:
        """Raise `q`, the Q-values of the rows `choice`, to Tv, as if every row had been read."""
        rows, comm = self._rows, self._rows.comm
        low, high = extremes(v - self._v)
        high, length = comm.max(high), comm.max(max(-low, high))
        # Rounding must never put a ceiling below its row's true Q-value.
        self._travelled += length
        self._drift += (
            rows.discount * high + 2 * SUM_ROUNDING * length + (6 + rows.width) * EPS * self._travelled
        )
        self._v, self.choice, wide = v, self.choice.copy(), comm.with_halo(v)
        count, entries = len(rows.rewards), len(rows.flat[0])
        if self._shared:
            distinct, kinds = self._shared
            expected, read = _expectations(*flatten(distinct), rows.discount, wide), distinct.shape[0]
            given = expected, kinds, rows.rewards, rows.starts, self._ceilings, self._drift
            in_parts(_shared_backup, _PIECES, comm.threaded(count), *given, q, self.choice)
        else:
            low, high = extremes(wide)
            peak = rows.discount * high + (2 * SUM_ROUNDING + (6 + rows.width) * EPS) * max(-low, high)
            model = *rows.flat, rows.rewards, rows.starts, rows.discount
            known = self._ceilings, self._rivals, self._drift, q, self.choice
            read = sum(in_parts(_backup, _PIECES, comm.threaded(entries), model, known, peak, wide))
        count_entries(read * entries / max(count, 1))
        return q
