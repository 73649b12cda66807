"""The compiled loops that check a model. Importing this file loads numba, which small models avoid."""

from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import inline_kernel, kernel, vector_kernel
from lpmdp._base.prefetch import prefetch_stream

_RUN = 512  # entries that are summed before their sum joins the row's, which keeps long rows accurate
_BLOCK = 1024  # entries


@inline_kernel
def _sum(entries: Vector, j: Any, end: Any) -> float:
    total, one, two, three, four = 0.0, np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    while j + four <= end:
        total += (entries[j] + entries[j + one]) + (entries[j + two] + entries[j + three])
        j += four
    if j + two <= end:
        total += entries[j] + entries[j + one]
        j += two
    return total + entries[j] if j < end else total


@kernel
def survey_sparse(
    first: int,
    last: int,
    entries: Vector,
    columns: Indices,
    begins: Indices,
    n_columns: int,
    new_entries: Vector,
    new_columns: Indices,
) -> tuple[bool, float, int]:
    """Whether the rows are tidy, the largest |sum - 1|, and the most entries in a row.

    A tidy row lies within the arrays, and has positive entries in increasing columns. Unless `new_entries`
    is empty the rows are copied on the way, so that they are read from memory once. Indices are unsigned.
    """
    faults, defect, width, one = False, 0.0, np.uint64(0), np.uint64(1)
    k, stop = np.uint64(first), np.uint64(last)
    while k < stop:
        # The sums are taken row by row. The other checks run on a whole block, with vector instructions.
        low = high = np.uint64(begins[k])
        falls = 0  # how often the column fails to increase within a row
        while k < stop and high - low < _BLOCK:
            begin, high = high, np.uint64(begins[k + one])
            if begin > high or high > np.uint64(len(entries)):
                return False, np.inf, 0
            prefetch_stream(entries, columns, begin)
            if low < begin < high:
                falls -= columns[begin] <= columns[begin - one]
            defect, width = max(defect, abs(_sum(entries, begin, high) - 1)), max(width, high - begin)
            k += one
        if low == high:
            continue
        block, places = entries[low:high], columns[low:high]
        faults |= not block[0] > 0 or places[0] >= n_columns
        for j in range(len(block) - 1):
            faults |= (not block[j + 1] > 0) | (places[j + 1] >= n_columns)
            falls += places[j + 1] <= places[j]
        faults |= falls != 0
        if len(new_entries):
            for j in range(low, high):
                new_entries[j], new_columns[j] = entries[j], columns[j]
    return not faults, defect, int(np.int64(width))


@vector_kernel
def survey_dense(first: int, last: int, matrix: Any, new: Any) -> tuple[bool, float, int]:
    """As `survey_sparse`. A dense row is tidy if it has no negative entry and no NaN.

    It reads four distant rows at once, since memory serves four streams half as fast again as one.
    """
    faults, defect, width, quarter = 0, 0.0, matrix.shape[1], (last - first + 3) // 4
    for k in range(first, first + quarter):
        rows = k, min(k + quarter, last - 1), min(k + 2 * quarter, last - 1), min(k + 3 * quarter, last - 1)
        totals = 0.0, 0.0, 0.0, 0.0
        for begin in range(0, width, _RUN):
            run = slice(begin, begin + _RUN)
            a, b, c, d = (
                matrix[rows[0], run],
                matrix[rows[1], run],
                matrix[rows[2], run],
                matrix[rows[3], run],
            )
            w = x = y = z = 0.0
            for j in range(len(a)):
                w, x, y, z = w + a[j], x + b[j], y + c[j], z + d[j]
                faults += not ((a[j] >= 0) & (b[j] >= 0) & (c[j] >= 0) & (d[j] >= 0))
            totals = totals[0] + w, totals[1] + x, totals[2] + y, totals[3] + z
            if len(new):
                for row in rows:
                    source, copy = matrix[row, run], new[row, run]
                    for j in range(len(copy)):
                        copy[j] = source[j]
        for total in totals:
            defect = max(defect, abs(total - 1))
    return faults == 0, defect, width


@kernel
def survey_pairs(
    first: int,
    last: int,
    states: Indices,
    rewards: Vector,
    sign: float,
    limit: float,
    starts: Indices,
    new: Vector,
) -> bool:
    """Whether the states rise in steps of 0 or 1, and every reward is within the limit.

    It fills in `starts`, and `new` with the signed rewards unless that is empty.
    """
    previous, sound = states[first - 1] if first else -1, True
    for place in range(first, last):
        k = np.uint64(place)
        if states[k] != previous:
            if states[k] != previous + 1 or not 0 <= states[k] < len(starts):
                return False
            previous = states[k]
            starts[previous] = place
        sound &= abs(rewards[k]) <= limit
        if len(new):
            new[k] = sign * rewards[k]
    return sound


@kernel
def survey_plain(
    matrix: Any,
    states: Indices,
    rewards: Vector,
    sign: float,
    limit: float,
    rounding: float,
    starts: Indices,
    begins: Indices,
) -> bool:
    """Whether a dense model passes both surveys. It signs the rewards, and fills in `starts` and `begins`."""
    count, n = matrix.shape
    if not (count and n and states[0] == 0 and states[-1] == n - 1):
        return False
    starts[n] = count
    for k in range(count + 1):
        begins[k] = k * n
    tidy, defect, _ = survey_dense(0, count, matrix, matrix[:0])
    new = rewards[: count if sign < 0 else 0]
    return tidy and defect <= rounding and survey_pairs(0, count, states, rewards, sign, limit, starts, new)
