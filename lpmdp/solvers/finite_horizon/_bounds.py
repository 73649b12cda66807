"""Backward induction with a bound on the rounding error of each value.

A Q-value errs by at most ``c (|r| + λ P|v|) + λ P e``, where e is the error of the next period's values v and
c is a few units of rounding. So a state's error depends only on the numbers that its best actions meet.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.jit import kernel
from lpmdp._base.progress import Report
from lpmdp._base.threads import in_parts
from lpmdp.errors import InvalidArgument
from lpmdp.linalg import row_dot
from lpmdp.model import SUM_ROUNDING
from lpmdp.solvers.finite_horizon._problem import FiniteHorizon, avoiding

_UNDERFLOW = 1e-290  # products below this may lose more than their relative rounding
_LEAST_FLOAT, _LARGEST_FLOAT = 5e-324, float(np.finfo(np.float64).max)


class Plan(NamedTuple):
    """In the sign of the rows, with a row for each time."""

    value: NDArray[np.float64]
    error: NDArray[np.float64]  # at least |value - v*|
    choice: Indices  # a best row of each state


def backward_induction(problem: FiniteHorizon, report: Report) -> Plan:
    steps, n = problem.steps, len(problem.terminal)
    try:
        plan = Plan(np.empty((steps + 1, n)), np.empty((steps + 1, n)), np.empty((steps, n), np.int64))
    except (MemoryError, ValueError):
        raise InvalidArgument(
            f"{steps:,} steps of {n:,} states do not fit in memory; shorten the horizon"
        ) from None
    value, error, choice = plan
    value[-1], error[-1] = problem.terminal, 0
    all_rows = {form: form.rows for form in problem.forms}.values()
    width = max(rows.width for rows in all_rows)
    rounding, spread, smallest = (3 + width / 2) * EPS + SUM_ROUNDING, np.empty(n), np.inf
    for t in range(steps - 1, -1, -1):
        report(f"{t:,} steps to go")
        rows, later = problem.form(t).rows, value[t + 1]
        widest, least, lost = _spread(later, error[t + 1], rounding, spread)
        if lost:
            rows, later = avoiding(rows, later)
        smallest = min(smallest, least * (rows.discount or np.inf))
        model = (*rows.flat, rows.rewards, rows.starts, rows.discount)
        in_parts(
            _backup, n, len(model[0]), *model, rounding, later, spread, widest, value[t], error[t], choice[t]
        )
    if smallest * min(_least_positive(rows.flat[0]) for rows in all_rows) < _UNDERFLOW:
        error[:-1] += 2 * steps * (width + 3) * _LEAST_FLOAT
    return plan


def _least_positive(entries: Vector) -> float:
    return float(entries.min() or entries.min(where=entries > 0, initial=1))


@kernel
def _spread(later: Vector, error: Vector, rounding: float, spread: Vector) -> tuple[float, float, bool]:
    """Fill in ``c |v| + e``. Return its largest entry, the least |v| above 0, and whether any v is -inf."""
    widest, least, lost = 0.0, np.inf, False
    for i in range(len(later)):
        size = abs(later[i])
        if size == np.inf:
            size, lost = 0.0, True
        spread[i] = rounding * size + error[i]
        widest, least = max(widest, spread[i]), min(least, size if size else np.inf)
    return widest, least, lost


@kernel
def _backup(
    first: int,
    last: int,
    entries: Vector,
    columns: Any,
    begins: Indices,
    rewards: Vector,
    starts: Indices,
    discount: float,
    rounding: float,
    later: Vector,
    spread: Vector,
    widest: float,
    value: Vector,
    error: Vector,
    choice: Indices,
) -> None:
    for i in range(first, last):
        best, chosen, reach, rival = -np.inf, starts[i], -np.inf, -np.inf
        for k in range(starts[i], starts[i + 1]):
            reward = rewards[np.uint64(k)]
            q = reward + discount * row_dot(entries, columns, begins, k, later)
            high = q + rounding * min(abs(reward), _LARGEST_FLOAT)  # q = -inf stays so
            reach, rival = max(reach, high), max(rival, min(reach, high))  # the two greatest
            if q > best:
                best, chosen = q, k
        value[i], error[i], choice[i] = best, 0.0, chosen
        if best == -np.inf:
            continue
        # Only where another row could be the best, but for rounding, does its error count too.
        alone = rival + 2 * widest < best
        for k in range(chosen if alone else starts[i], chosen + 1 if alone else starts[i + 1]):
            reward = rewards[np.uint64(k)]
            if reward > -np.inf:
                behind = (
                    0.0 if alone else best - (reward + discount * row_dot(entries, columns, begins, k, later))
                )
                own = rounding * abs(reward) + discount * row_dot(entries, columns, begins, k, spread)
                error[i] = max(error[i], own - behind)
