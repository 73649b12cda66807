"""What the built-in accelerators share, and the adapter that makes a user's function one of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector
from lpmdp._base.scale import size_without_outliers
from lpmdp.errors import InvalidArgument
from lpmdp.model import Bellman, Form, HasBackup, Rows, backup_form
from lpmdp.operators.machinery._point import Point, term_sizes

# The public signature: (mdp, current, previous) -> vector.
AcceleratorFunction: TypeAlias = Callable[[Any, Vector, Vector], ArrayLike]
# (current, previous) -> the next iterate, and the step length α, or NaN where there is none.
Step: TypeAlias = Callable[[Point, Point], tuple[Point, float]]

# Each step is checked if the states' best rewards differ by a factor of _RANGE, and the largest of them
# exceeds _HUGE or is an outlier.
_RANGE, _HUGE = 1e6, 1e9
_ROUNDING = 1e-13


class Accelerator(ABC):
    """An operator Z with (A) ``Z(V) ⊂ V`` and (B) ``Zv <= v`` on V."""

    def __call__(self, mdp: HasBackup, current: ArrayLike, previous: ArrayLike | None = None) -> Vector:
        """Accelerate `current`, an (S,) point of V that a backup made from `previous`.

        The result is a new (S,) point of V, which is at most `current`; for costs, at least.
        """
        form, *points = checked_points(mdp, current, previous)
        return form.values_out(_checked_if_huge(self._bind(form.rows, mdp), form.rows)(*points)[0].value)

    @abstractmethod
    def _bind(self, rows: Bellman, mdp: HasBackup) -> Step:
        """The step for one run. Whatever it remembers lives in it, so the accelerator can be reused."""


def _checked_if_huge(step: Step, rows: Bellman) -> Step:
    """On a model with huge rewards, skip any step whose result fails (A) or (B) in some state.

    The line searches tolerate errors as large as the rounding of the largest value, and on such a model that
    may exceed the small values.
    """
    if not isinstance(rows, Rows):  # its bounds have one width in all states, which hides such rounding
        return step
    comm, sizes = rows.comm, np.abs(rows.best_rewards)
    largest, smallest = comm.max(sizes.max(initial=0)), comm.min(sizes[sizes > 0].min(initial=np.inf))
    if largest < _RANGE * smallest or (largest < _HUGE and size_without_outliers(sizes, comm) == np.inf):
        return step

    def checked_step(current: Point, previous: Point) -> tuple[Point, float]:
        current = Point(rows, current.value)  # an extrapolated slack has the rounding of the huge values
        result, length = step(current, Point(rows, previous.value))
        result = Point(rows, result.value)
        inside = result.slack >= np.minimum(current.slack, 0) - _ROUNDING * term_sizes(rows, result.value)
        lower = result.value <= current.value + _ROUNDING * np.abs(current.value)
        return (current, np.nan) if comm.max(float(not (inside.all() and lower.all()))) else (result, length)

    return checked_step


def checked_points(
    mdp: HasBackup, current: ArrayLike, previous: ArrayLike | None
) -> tuple[Form, Point, Point]:
    """The model's form, and a caller's two vectors as points. The current one must lie in V."""
    form, point = backup_form(mdp, "an accelerator"), Point.given(mdp, current, "the current vector")
    point.require_inside(mdp, "the current vector")
    return form, point, point if previous is None else Point.given(mdp, previous, "the previous vector")


def check_damping(beta: float) -> None:
    if isinstance(beta, bool) or not isinstance(beta, Real) or not 0 <= float(beta) <= 1:
        raise InvalidArgument(f"beta must be a number from 0 (the full step) to 1 (no step), not {beta!r}")


def name_of(operator: object) -> str:
    """What results and messages call a function, a partial one, or any other object."""
    if isinstance(operator, partial):
        given = [*map(repr, operator.args), *(f"{key}={item!r}" for key, item in operator.keywords.items())]
        return f"{name_of(operator.func)}({', '.join(given)})"
    if type(operator).__repr__ is object.__repr__:  # which shows only an address
        return type(operator).__name__
    return getattr(operator, "__name__", None) or repr(operator)


def bind(accelerator: AcceleratorFunction, rows: Bellman, mdp: HasBackup) -> Step:
    """The step of a built-in accelerator or of any function, which sees copies in the user's signs."""
    if isinstance(accelerator, Accelerator) and type(accelerator).__call__ is Accelerator.__call__:
        return _checked_if_huge(accelerator._bind(rows, mdp), rows)
    name, form = f"the result of {name_of(accelerator)}", backup_form(mdp)
    if isinstance(accelerator, type) and not issubclass(accelerator, Accelerator):
        accelerator = cast(AcceleratorFunction, accelerator())  # each run gets an instance of its own
    if not callable(accelerator) or isinstance(accelerator, type):
        raise InvalidArgument(
            f"an accelerator is a function (mdp, current, previous) or an instance such as Projective(), "
            f"not {accelerator!r}"
        )

    def step(current: Point, previous: Point) -> tuple[Point, float]:
        result = accelerator(mdp, form.values_out(current.value), form.values_out(previous.value))
        return Point.given(mdp, result, name), np.nan

    return step
