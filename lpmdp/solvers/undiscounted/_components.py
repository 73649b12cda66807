"""The compiled loop over the strongly connected components, which tries the cheapest way first in each.

1. Gauss-Seidel sweeps, for as long as they promise to finish soon. One state takes one backup.
2. Policy iteration with state reduction, if that makes few new entries.
3. Policy iteration in which BiCGStab evaluates each policy only roughly.
4. Where the horizon is too long for that, state reduction with a larger budget.

A kernel cannot call the engine's `policy_iteration`. With that one on every component, a model of 1,000
components of 8 states takes 26 times as long.
"""

from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices
from lpmdp._base.jit import inline_kernel
from lpmdp.linalg import SOLVED, TOO_DENSE, Moves, Workspace
from lpmdp.solvers.undiscounted._sweeps import (
    Run,
    backup,
    evaluate_by_reduction,
    evaluate_roughly,
    improve,
    keep,
    sweep,
)

FIRST_SWEEPS, MOST_SWEEPS = 2, 16  # between one policy and the next; the number doubles each time
BUDGET = 1_000_000  # entries that state reduction may read in step 4
# How a component was last solved, so that the next solve can begin there. 0 stands for steps 1 and 2.
ROUGHLY, DEARLY, IN_PYTHON = 1, 2, 3
PAUSED, TOO_SLOW = 3, 4  # how a call may end, beside the ways in which state reduction does

_LEAST_TRIAL, _MOST_TRIAL = 4, 16  # sweeps in step 1
_CHEAP, _CHEAP_PER_STATE = 600, 8  # entries that state reduction may read in step 2
_FEW, _FAR = 48, 8  # states: in a small component or a sample, and between the ends of a long move
_SHARE = 0.02  # of its residual, that a rough evaluation leaves while the policy is still changing
_ROUNDS, _FAILURES = 100, 3  # step 3 gives up after so many policies, or so many that it cannot evaluate
_PATIENCE = 50_000_000  # entries read in one component, after which Python gets a turn


@inline_kernel
def _converges(flat: Any, starts: Indices, run: Run, first: int, last: int) -> bool:
    """Gauss-Seidel value iteration. False if that is too slow to finish the component."""
    sweeps, before, earlier = 0, 1.0, 1.0
    while True:
        sweeps, worst = sweeps + 1, sweep(flat, starts, run, first, last, sweeps < 0)[1]
        on_course = worst * (worst / earlier) ** ((_MOST_TRIAL - sweeps) / 2) < 1
        if worst == 1 or sweeps >= _MOST_TRIAL or (sweeps >= _LEAST_TRIAL and not on_course):
            return worst == 1
        before, earlier = worst, before


@inline_kernel
def _cheap_budget(flat: Any, choice: Indices, first: int, last: int) -> int:
    """What state reduction may read in step 2. It is not worth a try if many moves lead far ahead."""
    (_, columns, begins), n, far = flat, last - first, 0
    if n <= _FEW:
        return BUDGET
    for turn in range(_FEW):
        i = first + turn * n // _FEW
        for place in range(begins[choice[i]], begins[choice[i] + 1]):
            far += columns[place] > i + _FAR
    return _CHEAP if 3 * far > _FEW else _CHEAP + _CHEAP_PER_STATE * n


@inline_kernel
def _iterate(flat: Any, starts: Indices, run: Run, first: int, last: int, moves: Moves, rounds: Any) -> int:
    """Inexact policy iteration from a proper policy, until a sweep changes no value.

    A rough value may lead to an improper policy. Then the last one is evaluated again, and more closely.
    """
    n, previous, began = last - first, run.search[3], run.counter[0]
    loosest, share, failures = _SHARE, _SHARE, _FAILURES - 1
    for turn in range(_ROUNDS - rounds[0]):
        if run.counter[0] - began > _PATIENCE:
            return PAUSED
        rounds[0] += 1
        if not evaluate_roughly(flat, run, first, last, moves, share):
            if (failures := failures + 1) == _FAILURES:
                break
            share = loosest = loosest / 30
            for i in range(n):
                run.choice[first + i] = previous[i]
            continue
        failures = failures if turn else 0
        for i in range(n):
            previous[i] = run.choice[first + i]
        for extra in range(4):
            changed, worst = sweep(flat, starts, run, first, last, (rounds[0] + extra) % 2 == 0)
            if not extra:  # the fewer rows change, the more a close evaluation is worth
                share = loosest if 1000 * changed > n else loosest / 30 if changed else max(share**2, 1e-12)
            if worst == 1:
                return SOLVED
            if 20 * changed < n:
                break
    return TOO_SLOW


@inline_kernel
def solve_components(
    flat: Any, starts: Indices, run: Run, cuts: Indices, ways: Any, at: Indices, work: Workspace, moves: Moves
) -> int:
    """Solve the components from ``at[0]`` on. Unless it returns SOLVED, ``at[0]`` is the one that stopped it.

    ``at[1]`` counts the policies that were roughly evaluated in that one.
    """
    for component in range(at[0], len(cuts) - 1):
        first, last = cuts[component], cuts[component + 1]
        if last - first == 1:
            backup(flat, starts, run, np.uint64(first))
            continue
        at[0], way, began = component, ways[component], run.counter[0]
        if run.fixed and not run.widening:  # a policy's value is wanted to the last digit
            way = max(way, DEARLY)
        for i in range(first, last):
            run.kept_choice[i], run.records[i] = run.choice[i], -np.inf
        for i in range(first, last if run.from_above and way == ROUGHLY else first):
            run.v[i] = 0.0  # BiCGStab would have many more digits to find from a high start
        if way != ROUGHLY and _converges(flat, starts, run, first, last):
            continue
        given = way == ROUGHLY  # the policy from the sweeps is tried first; if it fails, the given one is
        status, sweeps = TOO_DENSE, np.int64(FIRST_SWEEPS)
        while True:
            if way == IN_PYTHON or run.counter[0] - began > _PATIENCE:
                return TOO_DENSE if way == IN_PYTHON else TOO_SLOW
            if way != ROUGHLY:
                budget = BUDGET if way == DEARLY else _cheap_budget(flat, run.choice, first, last)
                status = evaluate_by_reduction(flat, run, first, last, work, budget)
            if status == SOLVED:
                if not (keep(run, first, last) and improve(flat, starts, run, first, last, sweeps)):
                    break
                sweeps = np.minimum(2 * sweeps, MOST_SWEEPS)
                continue
            if status == TOO_DENSE and way != DEARLY:
                status = _iterate(flat, starts, run, first, last, moves, at[1:])
                ways[component] = 0 if status == TOO_SLOW else ROUGHLY
                if status == PAUSED:
                    return status
                at[1] = 0
                if status == SOLVED:
                    break
                began = run.counter[0]
                if given:
                    ways[component] = way = DEARLY
            elif given or status == TOO_DENSE:
                return status
            given = True
            for i in range(first, last):
                run.choice[i] = run.kept_choice[i]
    return SOLVED
