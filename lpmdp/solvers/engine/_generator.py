"""A method that a user writes as a generator of iterates."""

import copy
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.work import uncounted
from lpmdp.errors import InvalidArgument
from lpmdp.methods import Policy, QValues
from lpmdp.model import Form, backup_form
from lpmdp.operators import Point, name_of
from lpmdp.solvers.engine._method import Iterate, Method, Stopped, Task
from lpmdp.solvers.engine._yielded import recognised

# The public signature: (mdp, start) -> iterates, all in the user's signs.
MethodFunction: TypeAlias = Callable[[Any, Vector], Iterable[Any]]

_FORM = "a method is a generator (mdp, v) that yields each iterate"

Copied = TypeVar("Copied")


def fresh(method: Copied) -> Copied:
    """A copy, so that what an accelerator or a callable object remembers reaches no other run."""
    try:
        return copy.deepcopy(method)
    except Exception:  # it holds something such as an open file, and is the caller's to reset
        return method


@dataclass(frozen=True)
class Generator(Method):
    """Each run calls `function` anew, or a copy of it if it is an object, so that it starts afresh."""

    function: MethodFunction
    name: str | None = None

    _kind = "a generator of iterates"

    @property
    def _name(self) -> str:
        return self.name or name_of(self.function)

    def _stall(self, ended_after: int | None) -> str | None:
        if ended_after is None:
            return None
        return f"ended at iterate {ended_after:,}, before the tolerance was met; let it yield without end"

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        form, rows = backup_form(task.mdp), task.rows
        old = Point(rows, task.certifier.top() if task.start is None else task.start)
        # A partial is only a function with arguments, and these stay the caller's own.
        function = self.function if isinstance(self.function, partial) else fresh(self.function)
        iterates, empty = function(task.mdp, form.values_out(old.value)), True
        if not isinstance(iterates, Iterator):
            raise InvalidArgument(
                f"{_FORM}, but {self._name} returns an object of type {type(iterates).__name__}"
            )
        own_name, name = self._name, f"an iterate of {self._name}"
        for given in iterates:
            if type(given) is not np.ndarray and (given is None or np.isscalar(given)):
                raise InvalidArgument(f"{_FORM}, but {self._name} yields {given!r}")
            began = time.perf_counter()
            try:
                iterate = _read(recognised(given, form, own_name), form, task, old, name)
            except InvalidArgument as cause:
                if _overflowed(given.q if isinstance(given, QValues) else given, form):
                    raise Stopped(f"diverged: {cause}", old.value, "diverged") from None
                raise
            task.options.work.monitoring += time.perf_counter() - began
            yield iterate
            old, empty = Point(rows, iterate.value), False
        if empty:
            raise InvalidArgument(f"{_FORM}, but {self._name} yields nothing")


def _read(given: Any, form: Form, task: Task, old: Point, name: str) -> Iterate:
    """The values that stand for what the method yielded."""
    rows, choice, policy, evaluated = old.rows, None, None, True
    if isinstance(given, QValues):
        value, choice, *_ = rows.best_of(form.q_values_in(given.q, name))
    elif isinstance(given, Policy):
        policy = form.backup_of(given.actions, given.probabilities)
        with uncounted():
            value = task.evaluate(policy)
        if not np.isfinite(value).all():  # at discount 1 it may never end
            value, evaluated = old.value, False
    else:
        value = form.values_in(given, name)
    change, size = Point(rows, value).distance_and_size(old)
    return Iterate(value, change, size, choice=choice, policy=policy, evaluated=evaluated)


def _overflowed(given: Any, form: Form) -> bool:
    """Whether it has a shape that an iterate may have, and floats that are not all finite."""
    if np.shape(given) not in ((form.rows.n_states,), (form.n_pairs,)):
        return False
    return np.asarray(given).dtype.kind == "f" and not np.isfinite(given).all()
