"""The end of a run whose small values need bounds of their own."""

from collections.abc import Callable

import numpy as np

from lpmdp.solvers.engine._certifier import Bounds
from lpmdp.solvers.engine._method import Iterate, Task
from lpmdp.solvers.engine._tolerance import REACHABLE
from lpmdp.solvers.engine._verdict import Verdict, beyond_float64, loosened, within


class StatewiseWait:
    """Bounds that hold v* tightly in each state, and the wait for a method's iterate to reach them."""

    def __init__(self, task: Task, bounds: Bounds, refines: bool, stalled: Callable[[], str]) -> None:
        assert bounds.floor is not None
        self._task, self._refines, self._stalled = task, refines, stalled
        self._verdict = Verdict(bounds, allowed := loosened(task, bounds))
        self._near = np.maximum(allowed / 2, REACHABLE * bounds.floor)
        if task.tolerance.relative:  # iterates only tend to a value of exactly 0
            zero = bounds.centre == 0
            self._near[zero] = self._near[~zero].min(initial=np.inf)
        else:  # an iterate may keep the rounding of the ordinary rewards, but not that of the outliers
            ordinary = task.tolerance.ordinary_reward * task.certifier.horizon
            self._near = np.maximum(self._near, REACHABLE * task.certifier.floor(ordinary))
        self._least, self._fewest, self._idle = np.inf, np.inf, 0

    def judge(self, iterate: Iterate, last: bool) -> Verdict | None:
        task, (bounds, allowed, _) = self._task, self._verdict
        comm = task.rows.comm
        if not within(task, bounds, allowed):
            assert bounds.floor is not None
            rounding = comm.max(float((bounds.floor > allowed).any()))
            cause = beyond_float64(task, bounds, bounds.gap) if rounding else self._stalled()
            return self._verdict._replace(failure=cause)
        with np.errstate(over="ignore"):
            distance = np.abs(iterate.value - bounds.centre) / self._near
        worst, outside = comm.max(float(distance.max(initial=0))), comm.sum(float((distance > 1).sum()))
        if self._refines or not outside:
            return self._verdict
        self._idle = 0 if worst < 0.99 * self._least or outside < self._fewest else self._idle + 1
        if not self._idle:
            self._least, self._fewest = min(self._least, worst), min(self._fewest, outside)
        if not last and self._idle <= 4 * task.certifier.horizon + 20:
            return None
        return self._verdict._replace(
            failure=f"cannot reach the small values beside others as large as {bounds.size[1]:.1e}, whose "
            "rounding its steps spread to every state; use the method 'auto', 'pi' or 'lp'"
        )
