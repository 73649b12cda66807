"""The compiled loop over the strongly connected components, which tries the cheapest way first in each.

1. Gauss-Seidel sweeps, for as long as they promise to finish soon. One state takes one backup.
2. Policy iteration with state reduction, if that makes few new entries.
3. Policy iteration in which BiCGStab evaluates each policy only roughly.
4. Where the horizon is too long for that, state reduction with a larger budget.

A kernel cannot call the engine's `policy_iteration`. With that one on every component, a model of 1,000
components of 8 states takes over ten times as long.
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

# Entries of `ways`, which say where a component's next solve begins: step 3, step 4, or the general solvers.
_ROUGHLY, _BY_REDUCTION, IN_PYTHON = 1, 2, 3
PAUSED, TOO_SLOW = 3, 4  # how a call may end, beside the ways in which state reduction does
# The entries of `progress`, which outlasts a call: the component that stopped it, the policies that step 3
# has had in that one, and whether the given policy is known to be proper.
COMPONENT, _POLICIES, PROPER = 0, 1, 2

_FEW, _FAR = 48, 8  # states: in a small component or a sample, and between the ends of a long move
_LEAST_TRIAL, _MOST_TRIAL = 4, 16  # sweeps in step 1
_CHEAP, _CHEAP_PER_STATE = 600, 8  # entries that state reduction may read in step 2
_SHARE = 0.02  # of its residual, that a rough evaluation leaves while the policy is still changing
_STEPS = 20  # of BiCGStab, for a policy that comes from the sweeps and may be hopeless
_MOST_POLICIES, _MOST_FAILURES = 100, 3  # step 3 gives up after so many, or so many that it cannot evaluate
_ROUNDING = 16  # times the least change that matters: step 3 spends no further evaluation on so little
_PATIENCE = 50_000_000  # entries read in one component, after which Python gets a turn


@inline_kernel
def _is_tangled(flat: Any, choice: Indices, first: int, last: int) -> bool:
    """Whether a policy's moves often lead far ahead, as in a grid. State reduction would then fill in."""
    (_, columns, begins), n, far = flat, last - first, 0
    for turn in range(_FEW if n > _FEW else 0):
        i = first + turn * n // _FEW
        for place in range(begins[choice[i]], begins[choice[i] + 1]):
            far += columns[place] > i + _FAR
    return 3 * far > _FEW


@inline_kernel
def _converges(flat: Any, starts: Indices, run: Run, first: int, last: int) -> bool:
    """Gauss-Seidel value iteration. False if that is too slow to finish the component."""
    sweeps, before, earlier, both_ways = 0, 1.0, 1.0, _is_tangled(flat, run.choice, first, last)
    while True:
        sweeps, worst = sweeps + 1, sweep(flat, starts, run, first, last, both_ways and sweeps % 2 == 1)[1]
        on_course = worst * (worst / earlier) ** ((_MOST_TRIAL - sweeps) / 2) < 1
        if worst == 1 or sweeps >= _MOST_TRIAL or (sweeps >= _LEAST_TRIAL and not on_course):
            return worst == 1
        before, earlier = worst, before


@inline_kernel
def _iterate(
    flat: Any, starts: Indices, run: Run, first: int, last: int, moves: Moves, progress: Indices, given: bool
) -> int:
    """Step 3, until a sweep changes no value. It starts from the `given` policy, or that of the sweeps.

    A rough value may lead to an improper policy. Then the last one is evaluated again, and more closely.
    """
    n, previous, began = last - first, run.search[3], run.counter[0]
    loosest, share, failures = _SHARE, _SHARE, 0
    for turn in range(_MOST_POLICIES - progress[_POLICIES]):
        if run.counter[0] - began > _PATIENCE:
            return PAUSED
        progress[_POLICIES] += 1
        steps = 3 * _STEPS + 2 * int(np.sqrt(n)) if turn or given else _STEPS  # a wider grid needs more
        if not evaluate_roughly(flat, run, first, last, moves, share, steps):
            failures += 1
            if not turn or failures == _MOST_FAILURES:
                break
            share = loosest = loosest / 30
            for i in range(n):
                run.choice[first + i] = previous[i]
            continue
        for i in range(n):
            previous[i] = run.choice[first + i]
        for extra in range(_LEAST_TRIAL):
            changed, worst = sweep(flat, starts, run, first, last, (progress[_POLICIES] + extra) % 2 == 0)
            if worst <= (1 if changed or run.widening else _ROUNDING):
                return SOLVED
            if not extra:  # the fewer rows change, the more a close evaluation is worth
                share = loosest if 1000 * changed > n else loosest / 30 if changed else max(share**2, 1e-12)
            if 20 * changed < n:
                break
    return TOO_SLOW


@inline_kernel
def solve_components(
    flat: Any,
    starts: Indices,
    run: Run,
    cuts: Indices,
    ways: Any,
    progress: Indices,
    work: Workspace,
    moves: Moves,
) -> int:
    """Solve the components from where `progress` stands, until all are SOLVED or one needs Python.

    That includes one that needs a proper policy to start from, if none was given.
    """
    for component in range(progress[COMPONENT], len(cuts) - 1):
        first, last = cuts[component], cuts[component + 1]
        if last - first == 1:
            backup(flat, starts, run, np.uint64(first))
            continue
        progress[COMPONENT], way, began = component, ways[component], run.counter[0]
        if run.fixed and not run.widening:  # a policy's value is wanted to the last digit
            way = max(way, _BY_REDUCTION)
        for i in range(first, last):
            run.kept_choice[i], run.records[i] = run.choice[i], -np.inf
        if (way != _ROUGHLY or run.from_above) and _converges(flat, starts, run, first, last):
            continue
        if way == _ROUGHLY and run.from_above:  # from a high start BiCGStab would have more digits to find
            for i in range(first, last):
                run.v[i], run.choice[i] = 0.0, run.kept_choice[i]

        given = way == _ROUGHLY  # the policy from the sweeps is tried first; if it fails, the given one is
        sweeps = np.int64(FIRST_SWEEPS)
        while True:
            if way == IN_PYTHON or run.counter[0] - began > _PATIENCE:
                return TOO_DENSE if way == IN_PYTHON else TOO_SLOW
            status, tangled = TOO_DENSE, _is_tangled(flat, run.choice, first, last)
            if way != _ROUGHLY:
                budget = BUDGET if way == _BY_REDUCTION or last - first <= _FEW else _CHEAP
                if not tangled:
                    budget += _CHEAP_PER_STATE * (last - first)
                status = evaluate_by_reduction(flat, run, first, last, work, budget)
            if status == SOLVED:
                if not (keep(run, first, last) and improve(flat, starts, run, first, last, sweeps)):
                    break
                sweeps = np.minimum(2 * sweeps, MOST_SWEEPS)
                continue
            if status == TOO_DENSE and way != _BY_REDUCTION:
                ways[component] = _ROUGHLY
                status = _iterate(flat, starts, run, first, last, moves, progress, given)
                if status == PAUSED:
                    return status
                progress[_POLICIES], began = 0, run.counter[0]
                if status == SOLVED:
                    break
                if not progress[PROPER]:
                    return status
                if given:
                    ways[component] = way = _BY_REDUCTION
            elif given or status == TOO_DENSE or (tangled and not progress[PROPER]):
                return status
            given = True
            for i in range(first, last):
                run.choice[i] = run.kept_choice[i]
    return SOLVED
