"""The compiled loop that samples runs.

`Dynamics.run` advances all runs together, and takes twice as long for 1,000 of them and 100 times for two.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.jit import expect_work, kernel
from lpmdp._base.sampling import running_sums, search
from lpmdp.analysis._policy import FollowedPolicy
from lpmdp.graph import Graph, Mask

_BATCH = 1 << 24  # steps between two chances for Python to notice an interrupt


class Walks(NamedTuple):
    """Where each run stopped. `weights` is the discount factor there, and `returns` is in the rows' sign."""

    ended: Mask
    lengths: Indices
    returns: Vector
    weights: Vector
    rows: Indices | None  # (runs, steps + 1): the row that is taken in each state of each run


def walk(
    policy: FollowedPolicy, states: Indices, steps: int, rng: np.random.Generator, record: bool
) -> Walks:
    """One run from each of these states. The array is overwritten."""
    expect_work(len(states) * steps)
    tables, count = _tables(policy), len(states)
    runs = states, np.zeros(count, np.int64), np.zeros(count), np.ones(count)
    taken = np.empty((count, steps + 1) if record else (0, 0), np.int64)
    together, ending = max(1, _BATCH // (steps + 1)), tables[-1]
    for first in range(0, count, together):
        last = min(first + together, count)
        for done in range(0, steps + 1, _BATCH):
            _advance(rng, tables, runs, first, last, min(done + _BATCH, steps), taken)
            if ending[states[first:last]].all():
                break
    if policy.worth is not None:
        returns, weights = runs[2:]
        counted = weights > 0  # 0 times an infinite value would be NaN
        returns[counted] += weights[counted] * policy.worth[states[counted]]
    return Walks(ending[states], *runs[1:], taken if record else None)


@kernel
def _advance(rng: Any, tables: Any, runs: Any, first: int, last: int, until: int, record: Indices) -> None:
    """Take the runs from `first` up to `last` as far as step `until`. An empty `record` keeps nothing."""
    starts, action_sums, begins, move_sums, columns, rewards, discounts, rows, ended = tables
    states, lengths, returns, weights = runs
    for run in range(first, last):
        state, step, total, weight = states[run], lengths[run], returns[run], weights[run]
        while step < until and not ended[state]:
            k = starts[state]
            if starts[state + 1] - k > 1:
                k = search(action_sums, k, starts[state + 1] - 1, rng.random())
            if len(record):
                record[run, step] = rows[k]
            if weight > 1e-300:  # smaller weights slow the arithmetic, and 0 times inf would be NaN
                total += weight * rewards[k]
                weight *= discounts[k]
            state = columns[search(move_sums, begins[k], begins[k + 1] - 1, rng.random())]
            step += 1
        states[run], lengths[run], returns[run], weights[run] = state, step, total, weight
        if len(record):
            record[run, step : record.shape[1] if ended[state] else step + 1] = rows[starts[state]]


def _tables(policy: FollowedPolicy) -> tuple[Any, ...]:
    """What `_advance` needs of the rows that the policy may take. The last entry marks where a run ends."""
    rows, used = policy.form.rows, np.flatnonzero(policy.chances)
    graph = Graph(sp.csr_array(policy.moves[used]), rows.states[used])
    moves, starts = graph.moves, np.searchsorted(used, rows.starts)
    ended: Mask = policy.targets | ~(
        policy.earning | graph.states_of(graph.leaving(np.arange(rows.n_states)))
    )
    begins, columns = moves.indptr.astype(np.int64), moves.indices.astype(np.int64)
    sums = running_sums(policy.chances[used], starts), running_sums(moves.data, begins)
    return starts, sums[0], begins, sums[1], columns, rows.rewards[used], policy.discounts[used], used, ended
