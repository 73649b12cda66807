"""The steps of policy iteration on one strongly connected component, as kernels.

The states of a component are consecutive, and come after all the other states that they lead to.
"""

from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.jit import inline_kernel
from lpmdp.graph import search_components
from lpmdp.linalg import NOT_TRANSIENT, SOLVED, TOO_DENSE, Moves, Workspace, reduce_states, solve_moves

# A better policy lowers no value. If one falls by this share of the largest, rounding has spoilt the solve.
FALL = 1e-6

_NOISE = 4 * EPS  # a gain below this share of the terms of a Q-value is not trusted
_IDLE_SWEEPS = 2  # improvement stops after so many that change no row
_LEAST = 5e-324  # the smallest positive float
_CANCELLED = 1e-3  # a value that a correction cuts to this share of itself may be exactly 0, and is set so


class Run(NamedTuple):
    """The options and the working arrays of one solve."""

    rewards: Vector
    margins: Vector  # a state changes its row, or needs another sweep, only for a greater gain than this
    widening: float  # each step also earns this times its state's margin
    fixed: bool  # whether the policy is only to be evaluated
    from_above: bool  # whether v starts high, and any v with ``v >= Tv`` will do
    v: Vector
    choice: Indices
    kept_v: Vector  # the last policy that was evaluated, and its value
    kept_choice: Indices
    records: Vector  # the greatest value that each state has had
    search: Any  # the arrays in which `_classes` works
    counter: Vector  # the matrix entries that were read, in its one element


@inline_kernel
def backup(flat: Any, starts: Indices, run: Run, i: Any) -> tuple[bool, float]:
    """Give state i its best row, if that surely gains more than its margin, and that row's Q-value.

    Returns whether the row changed, and the size of the terms of the Q-value.
    """
    (entries, columns, begins), rewards, v, one = flat, run.rewards, run.v, np.uint64(1)
    held = best = np.uint64(run.choice[i])
    own = q_best = best_low = -np.inf
    own_size = best_size = 0.0
    for k in range(
        held if run.fixed else np.uint64(starts[i]), held + one if run.fixed else np.uint64(starts[i + one])
    ):
        q, size = rewards[k], abs(rewards[k])
        for place in range(begins[k], begins[k + one]):
            term = entries[place] * v[columns[place]]
            q, size = q + term, size + abs(term)
        # These are selections and not branches, which the processor could not predict.
        own, own_size = (q if k == held else own), (size if k == held else own_size)
        better, best_low = q - _NOISE * size > best_low, max(best_low, q - _NOISE * size)
        best, q_best = (np.uint64(k) if better else best), (q if better else q_best)
        best_size = size if better else best_size
    if best_low > own + _NOISE * own_size + run.margins[i]:
        run.choice[i], v[i] = best, q_best + run.widening * run.margins[i]
        return True, best_size
    v[i] = own + run.widening * run.margins[i]
    return False, own_size


@inline_kernel
def sweep(flat: Any, starts: Indices, run: Run, first: int, last: int, backward: Any) -> tuple[int, float]:
    """One Gauss-Seidel sweep. Returns how many rows changed, and the largest change of a value.

    That is in units of the least change that matters in its state, and is at least 1. With
    `from_above` only a rise counts.
    """
    changed, worst = 0, 1.0
    for turn in range(first, last):
        i = np.uint64(first + last - 1 - turn if backward else turn)
        old = run.v[i]
        gains, size = backup(flat, starts, run, i)
        changed, unit = changed + gains, _NOISE * size + run.margins[i] + _LEAST
        change = run.v[i] - old if run.from_above else abs(run.v[i] - old)
        if not change <= worst * unit:
            worst = min(1e300, change / unit)
    run.counter[0] += flat[2][starts[last]] - flat[2][starts[first]]
    return changed, worst


@inline_kernel
def evaluate_roughly(
    flat: Any, run: Run, first: int, last: int, moves: Moves, share: float, most: int
) -> bool:
    """Move v towards the policy's value by BiCGStab, to leave a `share` of the residual, or for `most` steps.

    Residuals too small to matter are left out, so that the rounding of large values does not hide the error
    of small ones. If the solve fails, the result is False and v stays as it was.
    """
    (entries, columns, begins), v, one = flat, run.v, np.uint64(1)
    n, base, residuals, correction = last - first, np.uint64(first), moves.vectors[0], moves.vectors[1]
    lower, upper, largest, worst = np.uint64(0), np.uint64(len(moves.chances) - 1), 0.0, 0.0
    for i in range(np.uint64(n)):
        state = base + np.uint64(i)
        k = np.uint64(run.choice[state])
        q, size = run.rewards[k] + run.widening * run.margins[state], abs(run.rewards[k])
        for place in range(begins[k], begins[k + one]):
            j = np.uint64(columns[place])
            q, size = q + entries[place] * v[j], size + entries[place] * abs(v[j])
            at = upper if j > state else lower  # a move out of the component is overwritten by the next
            moves.tails[at], moves.heads[at], moves.chances[at] = i, max(j, base) - base, entries[place]
            lower, upper = lower + np.uint64((base <= j) & (j < state)), upper - np.uint64(j > state)
        excess = abs(q - v[state]) / (_NOISE * size + run.margins[state] + _LEAST)
        residuals[i] = q - v[state] if excess > 0.25 else 0.0
        largest, worst = max(largest, abs(residuals[i])), max(worst, excess)
    if not largest:
        return True
    for i in range(n):
        residuals[i] /= largest
    goal = min(max(share, 0.05 / worst), 0.2)  # no digit is sought that does not matter
    solved, steps = solve_moves(moves, n, np.int64(lower), np.int64(upper + one), goal, most)
    run.counter[0] += (1 + steps) * (np.int64(lower) + len(moves.chances) - 1 - np.int64(upper))
    for i in range(n if solved else 0):
        # It errs on the low side. Values that are too high would make a policy that lingers look good.
        value = v[first + i] + largest * (correction[i] - share * abs(correction[i]))
        v[first + i] = value if abs(value) > _CANCELLED * abs(v[first + i]) else 0.0
    return solved


@inline_kernel
def _classes(flat: Any, run: Run, first: int, last: int) -> int:
    """Split a component into the policy's communicating classes, in solving order.

    Returns their number, or 0 if one of them is never left.
    """
    (_, columns, begins), (successors, ends, low, order, cuts, path, waiting) = flat, run.search
    n, size, one = last - first, np.uint64(0), np.uint64(1)
    ends[0] = 0
    for i in range(n):
        k = np.uint64(run.choice[first + i])
        for place in range(begins[k], begins[k + one]):
            if columns[place] >= first:
                successors[size] = columns[place] - first
                size += one
        ends[i + 1], low[i] = size, 0
    count = search_components(ends, successors, False, n, low[:n], order, cuts, path, waiting)
    for part in range(count):
        leaves = cuts[part + 1] - cuts[part] == 1  # no row has a self-loop
        for turn in range(cuts[part], cuts[part + 1]):
            i = order[turn]
            order[turn] += first
            if not leaves:
                k = np.uint64(run.choice[first + i])
                for place in range(begins[k], begins[k + one]):
                    leaves |= columns[place] < first or low[columns[place] - first] != low[i]
        if not leaves:
            return 0
    return count


@inline_kernel
def evaluate_by_reduction(flat: Any, run: Run, first: int, last: int, work: Workspace, budget: int) -> int:
    """Set v to the policy's value in one component. Returns how `reduce_states` went.

    One policy often has far fewer cycles than all of them together, so each of its classes is reduced alone.
    """
    (entries, columns, begins), (_, _, _, order, cuts, _, ranks) = flat, run.search
    count = _classes(flat, run, first, last)
    for part in range(count):
        states = order[cuts[part] : cuts[part + 1]]
        if 4 * len(states) > budget:
            return TOO_DENSE
        for rank, i in enumerate(states):
            work.b[rank] = run.rewards[run.choice[i]] + run.widening * run.margins[i]
        if len(states) > 1:
            status, read = reduce_states(flat, run.choice, states, ranks, run.v, work, budget)
            run.counter[0] += read
            if status != SOLVED:
                return status
            continue
        k, total, chance = np.uint64(run.choice[states[0]]), work.b[0], 0.0
        for place in range(begins[k], begins[k + np.uint64(1)]):
            total, chance = total + entries[place] * run.v[columns[place]], chance + entries[place]
        run.v[states[0]] = total / chance
        run.counter[0] += begins[k + np.uint64(1)] - begins[k]
        if not abs(total) < np.inf:
            return NOT_TRANSIENT
    return SOLVED if count else NOT_TRANSIENT


@inline_kernel
def improve(flat: Any, starts: Indices, run: Run, first: int, last: int, sweeps: Any) -> bool:
    """Improve a policy, whose value is v, by Gauss-Seidel sweeps. False if the first finds no gain.

    Now and then a sweep goes backwards. Otherwise a gain would travel that way by only one state a sweep.
    """
    latest = -1  # the last sweep that changed the policy
    for turn in range(0 if run.fixed else sweeps):
        if sweep(flat, starts, run, first, last, turn % 8 == 4)[0]:
            latest = turn
        if latest < 0 or turn - latest == _IDLE_SWEEPS:
            break
    return latest >= 0


@inline_kernel
def keep(run: Run, first: int, last: int) -> bool:
    """Remember an evaluated policy. Returns whether any state has a greater value than it ever had.

    In exact arithmetic one always has, and no value falls. So this ends a cycle among policies that only
    rounding tells apart, and goes back to the last policy if rounding has led to a far worse one.
    """
    fall = size = 0.0
    for i in range(first, last if run.records[first] > -np.inf else first):
        fall, size = max(fall, run.kept_v[i] - run.v[i]), max(size, abs(run.kept_v[i]))
    gained = False
    for i in range(first, last):
        if fall > FALL * size:
            run.v[i], run.choice[i] = run.kept_v[i], run.kept_choice[i]
        run.kept_v[i], run.kept_choice[i] = run.v[i], run.choice[i]
        if run.v[i] > run.records[i]:
            run.records[i], gained = run.v[i] + _NOISE * abs(run.v[i]), True
    return gained
