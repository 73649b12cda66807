"""When a run ends: only on true bounds, and promptly where they cannot be had."""

import math
import time

import numpy as np

from lpmdp.errors import SolverError
from lpmdp.linalg import extremes
from lpmdp.operators import Point
from lpmdp.solvers.engine._certifier import Bounds
from lpmdp.solvers.engine._method import Iterate, Method, Task
from lpmdp.solvers.engine._statewise import StatewiseWait
from lpmdp.solvers.engine._tolerance import REACHABLE
from lpmdp.solvers.engine._verdict import Verdict, beyond_float64, loosened, stalled, within

_PATIENCE = 4  # looks at the bounds that find no progress
_MOST_ITERATIONS = 10_000_000


class Stopping:
    """The stopping rule says when to look at the bounds, and the bounds decide.

    Bounds from the Bellman residual have one width in all states. Where that cannot be narrow enough for
    the small values, statewise bounds are found once, and the method goes on until it is inside them.
    """

    def __init__(self, task: Task, method: Method) -> None:
        self._task, self._certifier, self._tolerance = task, task.certifier, task.tolerance
        self._method, self._rule = method, task.options.stop or method._stop
        self.ended_after: int | None = None  # the driver sets it if the method's iterates run out
        # Value iteration gains a factor of e in each horizon, so no sound method needs as many as this.
        enough = math.ceil((1000 if task.tolerance.relative else 200) * task.certifier.horizon) + 1000
        self._limit = task.options.max_iterations or min(enough, _MOST_ITERATIONS)
        self._next_look, self._wait = 0, 1
        self._best, self._idle = math.inf, 0
        self._statewise: StatewiseWait | None = None

    def after(self, count: int, iterate: Iterate) -> Verdict | None:
        """The verdict on the run, if it ends with iteration `count`."""
        if count >= self._limit:
            return self._at_limit(count, iterate)
        if iterate.provisional or self._is_poor_policy(iterate):
            return None
        if self._statewise:
            return self._statewise.judge(iterate, last=False)
        if iterate.policy is not None:
            return self._judge(iterate, patient=iterate.residual > 0)
        if iterate.bounds is not None and (self._rule == "span" or iterate.bounds.at_floor):
            return self._judge(iterate, patient=False)

        target = self._tolerance.target(iterate.size, iterate.value)
        progress = iterate.residual if self._rule == "change" else self._residual(iterate, self._rule)
        settled = progress < self._certifier.threshold(target)
        if count >= self._next_look and (settled or progress <= self._task.rows.noise(iterate.size)):
            self._next_look, self._wait = count + self._wait, 2 * self._wait
            # The last digits improve only by λ a step, so a stall is not declared within about a horizon.
            patient = iterate.residual > 0 and self._wait < self._certifier.horizon / 4
            return self._judge(iterate, patient)
        at_power_of_two = count & (count - 1) == 0
        if at_power_of_two and self._is_absolute and target < self._certifier.floor(iterate.size):
            return self._impossible(self._certifier.bounds(iterate.value))
        return None

    def final(self, iterate: Iterate, failure: str | None = None) -> Verdict:
        """The verdict on a run that goes no further: for the reason `failure`, or having done its best."""
        if self._is_poor_policy(iterate):
            bounds = self._certifier.bounds(iterate.value)
            return Verdict(bounds, loosened(self._task, bounds), failure or self._stalled())
        if not self._statewise:
            choice = iterate.basis.choice if iterate.basis else None
            bounds = self._certifier.bounds(iterate.value, choice, exact=True)
            if verdict := self._accepted(iterate, bounds, last=failure is None):
                return verdict
        if self._statewise:
            verdict = self._statewise.judge(iterate, last=True)
            assert verdict is not None
            return verdict._replace(failure=verdict.failure and (failure or verdict.failure))
        if failure is None and bounds.at_floor:
            failure = beyond_float64(self._task, bounds, bounds.gap)
        return Verdict(bounds, loosened(self._task, bounds), failure or self._stalled())

    def _at_limit(self, count: int, iterate: Iterate) -> Verdict:
        """A run at its limit has converged if its bounds are good, unless the limit is strict.

        It is strict in an experiment, where a run that was cut short must not seem to have needed no more.
        """
        failure = f"stopped at its limit of {count:,} iterations; raise max_iterations, or try another method"
        verdict = self.final(iterate, failure)
        if verdict.failure or not self._task.options.strict_limit or self._rule == "span":
            return verdict
        # A small residual meets either rule, since policy iteration ends on a large change.
        change = iterate.residual if self._rule == "change" else math.inf
        progress = min(change, self._residual(iterate, "residual"))
        enough = self._certifier.threshold(self._tolerance.target(iterate.size, iterate.value))
        met = progress <= max(enough, self._task.rows.noise(iterate.size))
        return verdict if met else verdict._replace(failure=failure)

    def _is_poor_policy(self, iterate: Iterate) -> bool:
        """Whether the method yielded a policy that may lose more than the tolerance.

        Bounds can close around v* while that policy's value is still off by a constant, so they do not tell.
        """
        if iterate.policy is None:
            return False
        enough = self._tolerance.target(iterate.size, iterate.value) / self._certifier.horizon
        return not iterate.evaluated or self._residual(iterate, "residual") > max(
            enough, 8 * self._task.rows.noise(iterate.size)
        )

    def _stalled(self) -> str:
        return stalled(self._task, self._method, self.ended_after)

    @property
    def _is_absolute(self) -> bool:
        """Whether the caller gave an absolute epsilon."""
        return self._tolerance.epsilon is not None and not self._tolerance.relative

    def _residual(self, iterate: Iterate, rule: str) -> float:
        """The largest entry of the Bellman residual, or for the rule "span" half its range."""
        began, rows = time.perf_counter(), self._task.rows
        low, high = extremes((iterate.point or Point(rows, iterate.value)).tightest()[0])
        low, high = rows.comm.min(low), rows.comm.max(high)
        self._task.options.work.monitoring += time.perf_counter() - began
        return (high - low) / 2 if rule == "span" and rows.discount < 1 else max(-low, high)

    def _judge(self, iterate: Iterate, patient: bool) -> Verdict | None:
        """Look at the bounds. Unless `patient`, a look that finds no progress counts towards a stall."""
        bounds = iterate.bounds or self._certifier.bounds(iterate.value)
        allowed = self._tolerance.allowed(bounds)
        if within(self._task, bounds, allowed):
            return Verdict(bounds, allowed)
        if bounds.at_floor and not within(self._task, bounds, loosened(self._task, bounds)):
            bounds = self._certifier.bounds(iterate.value, exact=True)
        if verdict := self._accepted(iterate, bounds, last=False):
            return verdict
        if self._statewise:
            return self._statewise.judge(iterate, last=False)
        if verdict := self._impossible(bounds):
            return verdict
        gap = bounds.gap
        if bounds.floor is not None:  # a huge value's gap may be the widest, and yet meet its own tolerance
            with np.errstate(over="ignore"):
                gap = float(np.max((bounds.above - bounds.below) / loosened(self._task, bounds)))
        if gap < 0.99 * self._best or patient:
            self._best, self._idle = min(self._best, gap), 0
        elif bounds.at_floor or iterate.bounds is None:
            self._idle += 1
        return self.final(iterate) if self._idle >= _PATIENCE else None

    def _accepted(self, iterate: Iterate, bounds: Bounds, last: bool) -> Verdict | None:
        """The verdict, if these bounds suffice. Statewise ones are sought where one width cannot."""
        task, tolerance = self._task, self._tolerance
        if within(task, bounds, allowed := tolerance.allowed(bounds)):
            return Verdict(bounds, allowed)
        if self._is_absolute:
            return None
        if tolerance.relative:
            finished = bounds.at_floor or bounds.gap <= tolerance.target(bounds.size[0])
            return self._go_statewise(iterate, bounds) if finished else None

        allowed = loosened(task, bounds)
        if last and bounds.at_floor:  # the default is loosened to the gap that rounding has left
            allowed = np.maximum(allowed, bounds.gap if bounds.floor is None else bounds.above - bounds.below)
        if not within(task, bounds, allowed):
            return None
        if tolerance.needs_statewise(self._certifier, bounds.centre, at_floor=True):
            failure = self._go_statewise(iterate, bounds)
            if failure or self._statewise:
                return failure
        return Verdict(bounds, allowed)

    def _go_statewise(self, iterate: Iterate, bounds: Bounds) -> Verdict | None:
        """Ask the certifier for statewise bounds, if it has any. Only a failure gives a verdict."""
        choice, tolerance = iterate.basis.choice if iterate.basis else None, self._tolerance
        try:
            found = self._certifier.statewise_bounds(
                iterate.value, choice, tolerance.negligible(bounds.size[0])
            )
        except SolverError as cause:
            return Verdict(bounds, tolerance.allowed(bounds), f"cannot bound the small values: {cause}")
        if found is not None:
            self._statewise = StatewiseWait(self._task, found, self._method._refines, self._stalled)
        return None

    def _impossible(self, bounds: Bounds) -> Verdict | None:
        """A failure, if the caller's epsilon is below what float64 allows."""
        epsilon = self._tolerance.target(bounds.size[0])
        if not self._is_absolute or epsilon >= self._certifier.floor(bounds.size[0]):
            return None
        possible = REACHABLE * self._certifier.floor(bounds.size[1])
        return Verdict(bounds, epsilon, beyond_float64(self._task, bounds, possible))
