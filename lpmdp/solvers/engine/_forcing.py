"""How accurately inexact policy iteration evaluates each policy: the forcing terms of Newton's method."""

import math

from lpmdp.solvers.engine._method import Task

_FORCING = 0.1  # evaluating a policy may leave at most this share of the Bellman residual


class Forcing:
    """That share shrinks by the factor `tightening` in each iteration that fails to halve the residual.

    So a run that stalled would tend to exact policy iteration, which cannot stall. A `width` is half the span
    of the residual.
    """

    def __init__(self, task: Task, tightening: float) -> None:
        self._task, self._tightening, self._least = task, tightening, math.inf
        self.idle = 0  # the iterations since the width last halved

    def observe(self, width: float) -> None:
        self._least, self.idle = (width, 0) if width < self._least / 2 else (self._least, self.idle + 1)

    @property
    def share(self) -> float:
        return _FORCING * self._tightening**self.idle

    def enough(self, width: float, size: float) -> float:
        """A residual below which more accuracy is wasted, where the values are as large as `size`."""
        task = self._task
        asked = task.certifier.threshold(task.tolerance.target(size)) / 2
        return max(min(asked, width / 4), task.rows.noise(size) / 16)
