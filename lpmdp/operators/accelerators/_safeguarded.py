"""The safeguard, which makes a valid accelerator of any heuristic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lpmdp._base.arrays import Vector, as_floats
from lpmdp.errors import InvalidArgument
from lpmdp.model import Bellman, HasBackup, backup_form
from lpmdp.operators.machinery._accelerator import Accelerator, AcceleratorFunction, Step, name_of
from lpmdp.operators.machinery._point import Point

# A slack this many times the usual rounding below zero is a true violation.
_MARGIN = 4


@dataclass(frozen=True, repr=False)
class Safeguarded(Accelerator):
    """Move a heuristic's guess x along the constant to the boundary of V, then take the minimum with u.

    The result ``min(u, x + max(Tx - x) / (1 - λ))`` satisfies (A) and (B) whatever x is, since V is closed
    under the minimum. An entry of x that is NaN or infinite counts as u's own. At discount 1 no constant
    leads into V, and the result is the last point of V on the way from u to ``min(u, x)``.

    Parameters
    ----------
    heuristic : a function ``(mdp, current, previous) -> vector``, or a class whose instances are such
        It is called once an iteration, on copies. One that remembers earlier iterates is best given as a
        class, for then every run starts with a new instance.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.operators import Safeguarded
    >>> mdp = lpmdp.MDP([[0.5, 0.5], [0.5, 0.5]], [1, 1], [0, 1], discount=0.5)
    >>> guess_zero = Safeguarded(lambda mdp, current, previous: 0 * current)
    >>> guess_zero(mdp, [10, 10])
    array([2., 2.])
    """

    heuristic: AcceleratorFunction | Callable[[], AcceleratorFunction]

    def __post_init__(self) -> None:
        if not callable(self.heuristic):
            raise InvalidArgument(
                f"Safeguarded takes a function (mdp, current, previous) or a class, not {self.heuristic!r}"
            )

    def __repr__(self) -> str:
        return f"Safeguarded({name_of(self.heuristic)})"

    def _bind(self, rows: Bellman, mdp: HasBackup) -> Step:
        require_fixed_terminals(rows, mdp, "Safeguarded")
        name, form = f"the result of {name_of(self.heuristic)}", backup_form(mdp)
        guess: Callable[..., object] = (
            self.heuristic() if isinstance(self.heuristic, type) else self.heuristic
        )

        def step(current: Point, previous: Point) -> tuple[Point, float]:
            given = guess(mdp, form.values_out(current.value), form.values_out(previous.value))
            if given is None:
                raise InvalidArgument(f"{name} is None; it must return a vector")
            x = form.values_out(as_floats(form.align_states(given, name), name))
            if x.shape not in ((), current.value.shape):
                raise InvalidArgument(f"{name} must have shape {current.value.shape}, not {x.shape}")
            return safeguard(current, Point(rows, np.where(np.isfinite(x), x, current.value))), np.nan

        return step


def require_fixed_terminals(rows: Bellman, mdp: HasBackup, name: str) -> None:
    """At discount 1, refuse the model's own rows. Those that `solve` makes hold the terminal values at 0."""
    if rows.discount == 1 and rows is backup_form(mdp).rows:
        raise InvalidArgument(
            f"at discount 1, V holds every downward shift of its points, so {name} could fall below v*; "
            "use it within solve, which first fixes the terminal values"
        )


def safeguard(current: Point, guess: Point) -> Point:
    """A point of V at or below `current`. The slacks of `guess` may be rough: the result's are checked."""
    rows, comm = current.rows, current.rows.comm
    size = comm.max(float(np.abs(current.value).max(initial=0)))
    # A guess far larger than the values loses them to rounding when it is moved, or overflows.
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(2):
            guess = Point(rows, _lowered(current, guess, rows.noise(size)))
            if comm.max(float(not np.isfinite(guess.slack).all())):
                break
            size = max(size, comm.max(float(np.abs(guess.value).max(initial=0))))
            violation = _violation(guess) - _MARGIN * rows.noise(min(size, _largest_value(current)))
            if violation <= 0 or violation <= _violation(current):
                return guess
    return current


def _violation(point: Point) -> float:
    return -point.least_slack()


def _largest_value(current: Point) -> float:
    """No vector between v* and `current` is larger than this."""
    rows = current.rows
    if rows.discount == 1:
        return np.inf
    own = max(np.abs(current.value).max(initial=0), -rows.best_rewards.min(initial=0) / (1 - rows.discount))
    return rows.comm.max(float(own))


def _lowered(current: Point, guess: Point, noise: float) -> Vector:
    rows, u = current.rows, current.value
    if rows.discount < 1:
        return np.minimum(u, guess.value + _violation(guess) / (1 - rows.discount))
    below = Point(rows, np.minimum(u, guess.value))
    blocking = ~(below.slack >= np.minimum(current.slack, 0) - noise)
    room = np.maximum(current.slack[blocking], 0)
    t = rows.comm.min(float((room / (room - below.slack[blocking])).min(initial=1)))
    return u + t * (below.value - u)
