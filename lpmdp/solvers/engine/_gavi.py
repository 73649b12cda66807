"""The general accelerated value iteration algorithm, of which the paper's twelve methods are instances."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector
from lpmdp._base.work import count_entries, uncounted
from lpmdp.errors import InvalidArgument
from lpmdp.model import backup_form
from lpmdp.operators import (
    Accelerator,
    AcceleratorFunction,
    Backup,
    GaussSeidel,
    GaussSeidelJacobi,
    Jacobi,
    LinearExtension,
    Point,
    Projective,
    Standard,
    Step,
    bind,
    name_of,
    standard,
)
from lpmdp.solvers.engine._method import Iterate, Method, Task
from lpmdp.solvers.engine._verdict import STALLED

Schedule: TypeAlias = Sequence[AcceleratorFunction | None] | Callable[[int], AcceleratorFunction | None]

_REMEMBERED = 16  # a schedule that makes a new accelerator for each iteration must not fill memory


@dataclass(frozen=True)
class GAVI(Method):
    """The general accelerated value iteration algorithm: repeat ``w = accelerator(mdp, backup(mdp, w), w)``.

    It starts from the constant of Remark 2.4, which lies in V, and stops by the paper's rule: when w changes
    by less than ``ε (1-λ) / 2λ``. The bounds of the result come from the Bellman residual, and so hold
    whatever the accelerator does. Pass the object to `solve` or `compare` as the method.

    Parameters
    ----------
    backup : a backup such as ``GaussSeidel()``, or a function ``(mdp, w) -> vector``
    accelerator : one such as ``Projective()``, or a function ``(mdp, current, previous) -> vector``, optional
        One that remembers earlier iterates is best given as a class: every run then gets a new instance.
    schedule : a list of accelerators, or a function from the iteration to one, optional
        It takes the place of `accelerator`. A list is used in turn, iterations count from 0, and None stands
        for no acceleration.
    name : str, optional
        What results call this method.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.operators import GaussSeidel, Projective
    >>> damped = lpmdp.GAVI(GaussSeidel(), Projective(beta=0.1))
    >>> lpmdp.solve(lpmdp.examples.forest(), damped).value.round(3)
    array([26.244, 29.484, 33.484])
    """

    backup: Callable[[Any, Vector], ArrayLike] = field(default_factory=Standard)
    accelerator: AcceleratorFunction | None = None
    _: KW_ONLY
    schedule: Schedule | None = None
    name: str | None = None

    _kind = "a GAVI"
    _stop = "change"

    def __post_init__(self) -> None:
        if not callable(self.backup) or isinstance(self.backup, type | Accelerator):
            raise InvalidArgument(f"GAVI takes a backup first, such as Standard(), not {self.backup!r}")
        if self.schedule is not None and self.accelerator is not None:
            raise InvalidArgument("give GAVI an accelerator or a schedule, not both")
        if self.schedule is not None and not callable(self.schedule):
            if not isinstance(self.schedule, Sequence) or not self.schedule:
                raise InvalidArgument("a schedule is a list of accelerators, or a function of the iteration")
            object.__setattr__(self, "schedule", tuple(self.schedule))

    @property
    def _name(self) -> str:
        if self.name:
            return self.name
        second = "schedule" if self.schedule else self.accelerator and name_of(self.accelerator)
        return f"GAVI({name_of(self.backup)}, {second})"

    def _accelerator_at(self, n: int) -> AcceleratorFunction | None:
        if self.schedule is None:
            return self.accelerator
        return self.schedule(n) if callable(self.schedule) else self.schedule[n % len(self.schedule)]

    def _bound_backup(self, task: Task) -> Callable[[Point], Point]:
        if isinstance(self.backup, Backup) and type(self.backup).__call__ is Backup.__call__:
            return self.backup._bind(task.rows, task.mdp)
        mdp, name = task.mdp, f"the result of {name_of(self.backup)}"
        form = backup_form(mdp)
        return lambda w: Point.given(mdp, self.backup(mdp, form.values_out(w.value)), name)

    def _stall(self, ended_after: int | None) -> str | None:
        if self.accelerator is None:
            return None
        return f"{STALLED}; if its accelerator is one of yours, try verify.check_accelerator on that"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        rows, backup = task.rows, self._bound_backup(task)
        w = Point(rows, task.certifier.top() if task.start is None else task.start)
        if task.start is not None and not task.resumed and (self.accelerator or self.schedule):
            w.require_inside(task.mdp, "the start")
        steps: dict[int, tuple[AcceleratorFunction, Step]] = {}
        oscillates = _Oscillation(task)
        for n in count():
            new, alpha = backup(w), np.nan
            if (accelerator := self._accelerator_at(n)) is not None:
                bound = steps.pop(id(accelerator), None) or (accelerator, bind(accelerator, rows, task.mdp))
                steps[id(accelerator)] = bound
                if len(steps) > _REMEMBERED:
                    del steps[next(iter(steps))]
                new, alpha = bound[1](new, w)
            change, size = new.distance_and_size(w)
            # A rule that reads the residual needs the slacks now. The next backup would have computed them
            # anyway, so the pass is counted only once that backup is reached.
            early = backup is standard and task.options.stop not in (None, "change") and not new.knows_slack
            if early:
                with uncounted():
                    _ = new.slack
            yield Iterate(new.value, change, size, alpha, point=new if new.knows_slack else None)
            count_entries(early * rows.entries)
            # Each extension magnifies the error of an extrapolated slack, so it is computed anew in time.
            harmless = max(task.certifier.threshold(task.tolerance.target(size)) / 64, 16 * rows.noise(size))
            if oscillates(n, change, size):
                new = Point(rows, (new.value + w.value) / 2)
            w = new if new.error <= harmless else Point(rows, new.value)


class _Oscillation:
    """Notices when the iterates of a periodic chain oscillate for ever, as rounding undoes each step's gain.

    Averaging two successive iterates ends that. Iterates that descend through V never oscillate, but those
    that start elsewhere can.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._least, self._since = task, np.inf, 0

    def __call__(self, n: int, change: float, size: float) -> bool:
        if change < 0.9 * self._least:
            self._least, self._since = change, n
        horizon = self._task.certifier.horizon
        return n - self._since > horizon and change <= horizon * self._task.rows.noise(size)


_BACKUPS = {"vi": Standard(), "j": Jacobi(), "gs": GaussSeidel(), "gsj": GaussSeidelJacobi()}
_ACCELERATORS = {"": None, "pa": Projective(), "la": LinearExtension()}

PAPER_METHODS = {
    prefix + suffix: GAVI(backup, accelerator, name=prefix + suffix)
    for prefix, accelerator in _ACCELERATORS.items()
    for suffix, backup in _BACKUPS.items()
}
