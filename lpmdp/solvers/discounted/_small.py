"""Policy iteration on a small model, in one compiled call unless its iterates are watched.

Estimation loops solve such models thousands of times, and then Python's overhead is all that matters. The
general method takes 2 to 5 times as long on models of 10 to 180 states.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import kernel
from lpmdp._base.work import count_entries
from lpmdp.linalg import SMALL, row_dot, solve_small
from lpmdp.model import Rows
from lpmdp.solvers.discounted._bounds import Discounted
from lpmdp.solvers.engine import Iterate, Task

_FEW_ENTRIES = 100_000  # with more, action elimination saves more than Python costs
_AT_ONCE = 30  # iterations in one call at most, so that a run that cycles is seen to stall


def is_small(rows: Rows) -> bool:
    return rows.comm.size == 1 and rows.n_states <= SMALL and len(rows.flat[0]) <= _FEW_ENTRIES


def small_iterates(task: Task, certifier: Discounted) -> Iterator[tuple[Iterate, float]]:
    """Each iterate, with half the span of its residual."""
    rows = task.listed
    model, n = (*rows.flat, rows.rewards, rows.starts, rows.discount), rows.n_states
    v, choice = np.zeros(n) if task.start is None else task.start, rows.starts[:0]
    threshold, most = certifier.threshold(task.tolerance.epsilon or 0.0), 1 if task.watched else _AT_ONCE
    warm = task.start is not None
    while True:
        before, v, centre, choice = choice, v.copy(), np.empty(n), np.empty(n, np.int64)
        steps, early, ranges = _iterations(*model, before, warm, threshold, most, v, centre, choice)
        count_entries((steps + warm) * rows.entries)
        (low, high, least, greatest), warm = ranges, False
        bounds = None if early else certifier.from_ranges(centre, choice, ranges)
        change, size = max(-low, high), max(-least, greatest)
        yield Iterate(v, change, size, bounds=bounds, provisional=early, steps=steps), (high - low) / 2


@kernel
def _iterations(
    entries: Vector,
    columns: Any,
    begins: Indices,
    rewards: Vector,
    starts: Indices,
    discount: float,
    policy: Indices,
    warm: bool,
    threshold: float,
    most: int,
    v: Vector,
    centre: Vector,
    choice: Indices,
) -> Any:
    """Iterate up to `most` times, for as long as the policy changes by clear gains and bounds are of no use.

    v becomes the value of the last policy, `centre` is Tv, and `choice` has the greedy rows. The first policy
    is `policy`. If that is empty, v stays at first, or if `warm` it becomes the value of its greedy policy.
    The results are the iterations, whether it would have gone on, and the ranges of Tv - v and of Tv.
    """
    model = entries, columns, begins, rewards, starts, discount
    n, steps, residual = len(v), 0, np.empty(len(v))
    known = warm or len(policy) > 0
    if warm:
        _greedy(model, v, centre, choice)
    for i, k in enumerate(policy):
        choice[i] = k
    while True:
        if known:
            # Solving for the correction to v refines a value that rounding has left inexact.
            for i, k in enumerate(choice):
                residual[i] = rewards[k] + discount * row_dot(entries, columns, begins, k, v) - v[i]
            step = solve_small(entries, columns, begins, choice, discount, residual)
            for i in range(n):
                v[i] += step[i]
        changed, known, steps = _greedy(model, v, centre, choice) or not known, True, steps + 1
        low, high, least, greatest = np.inf, -np.inf, np.inf, -np.inf
        for i in range(n):
            low, high = min(low, centre[i] - v[i]), max(high, centre[i] - v[i])
            least, greatest = min(least, centre[i]), max(greatest, centre[i])
        early = changed and (high - low) / 2 > 1e-6 * max(-least, greatest) + threshold
        if steps == most or not early:
            return steps, early, (low, high, least, greatest)


@kernel
def _greedy(model: Any, v: Vector, centre: Vector, choice: Indices) -> bool:
    """Fill in Tv and the greedy rows, and say whether those have changed."""
    entries, columns, begins, rewards, starts, discount = model
    changed = False
    for i in range(len(v)):
        best, chosen = -np.inf, starts[i]
        for k in range(starts[i], starts[i + 1]):
            q = rewards[k] + discount * row_dot(entries, columns, begins, k, v)
            if q > best:
                best, chosen = q, k
        centre[i], choice[i], changed = best, chosen, changed or chosen != choice[i]
    return changed
