"""Whether bounds meet the tolerance, and the words for why they do not."""

from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.model import backup_form
from lpmdp.solvers.engine._certifier import Bounds
from lpmdp.solvers.engine._method import Method, Task
from lpmdp.solvers.engine._tolerance import REACHABLE

STALLED = "stopped improving"
_HUGE = 1e6  # a reward this many times the best ones is worth naming as a cause


class Verdict(NamedTuple):
    bounds: Bounds
    tolerance: float | Vector  # the gap allowed in each state, after any loosening of the default
    failure: str | None = None


def loosened(task: Task, bounds: Bounds) -> float | Vector:
    """The gap allowed in each state. The default is loosened as far as float64 demands."""
    allowed = task.tolerance.allowed(bounds)
    if task.tolerance.epsilon is not None:
        return allowed
    if bounds.floor is None:
        return max(allowed, REACHABLE * task.certifier.floor(bounds.size[0]))  # type: ignore[type-var]
    return np.maximum(allowed, REACHABLE * bounds.floor)


def within(task: Task, bounds: Bounds, allowed: float | Vector) -> bool:
    if not isinstance(allowed, np.ndarray):
        return bool(bounds.gap <= allowed)
    return not task.rows.comm.max(float(not np.all(bounds.above - bounds.below <= allowed)))


def beyond_float64(task: Task, bounds: Bounds, possible: float) -> str:
    """Why an epsilon of the caller's own cannot be met. Bounds `possible` apart can be had."""
    epsilon = task.tolerance.epsilon
    if not task.tolerance.relative:
        return (
            f"cannot certify epsilon {epsilon:g} in float64 beside values as large as {bounds.size[0]:.0e}; "
            f"ask for {2 * possible:.0e} or more, or leave epsilon out"
        )
    if epsilon and epsilon < (least := task.certifier.floor(1.0)):
        return (
            f"cannot certify the relative epsilon {epsilon:g} in float64 over a horizon of "
            f"{task.certifier.horizon:.0e} steps; ask for {2 * REACHABLE * least:.0e} or more"
        )
    with np.errstate(over="ignore"):
        state = int(np.argmax((bounds.above - bounds.below) / task.tolerance.allowed(bounds)))
    name = task.name_state or backup_form(task.mdp).name_state
    return (
        f"cannot certify the relative epsilon {epsilon:g} in float64: the value of "
        f"{name(state)} is too small beside the rewards that it is the sum of; "
        "ask for a greater epsilon, or an absolute one"
    )


def stalled(task: Task, method: Method, ended_after: int | None) -> str:
    """Why a run made no more progress. `ended_after` is set if its iterates ran out."""
    rows = task.rows
    largest, best = (
        rows.comm.max(float(np.abs(r).max(initial=0))) for r in (rows.rewards, rows.best_rewards)
    )
    if largest > _HUGE * best > 0:
        return (
            f"{STALLED}, perhaps because its steps lose digits to a reward of size {largest:.1e}; "
            "mark such an action as unavailable, or use the method 'auto', 'pi' or 'lp'"
        )
    return method._stall(ended_after) or STALLED
