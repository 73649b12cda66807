"""What one method achieved on one model."""

from __future__ import annotations

import math
from dataclasses import FrozenInstanceError
from typing import Any, NamedTuple

from lpmdp._base.results import jsonable

MEASURES = ("iterations", "passes", "seconds", "iterate_error", "error", "loss")
COLUMNS = ("method", "status", *MEASURES, "cause")
WEIGHTED = ("weighted_error", "weighted_loss")
OPTIONAL = ("counted_passes", *WEIGHTED)  # columns only where there is a figure
FINISHED = ("converged", "approximate")


class _Fields(NamedTuple):
    method: str
    iterations: int
    seconds: float
    error: float
    solution: Any


class Entry(_Fields):
    """One method's run in a `Comparison`. It unpacks as ``method, iterations, seconds, error, solution``.

    Errors are the largest over the states of finite value. A figure that a run does not have is NaN.

    Parameters
    ----------
    **more
        Any of the attributes `status`, `cause`, `passes`, `counted_passes`, `iterate_error`, `loss`,
        `weighted_error` and `weighted_loss`.

    Attributes
    ----------
    method : str
    status : str
        "converged"; "diverged", if its iterates blew up or became NaN; "stopped", by a limit or because it
        made no more progress; "failed", by an exception or an iterate of the wrong shape; or "approximate",
        for a method that has settled on an approximation, such as an `ApproximateLP`.
    cause : str or None
        Why it diverged, stopped or failed.
    iterations : int
    passes : float
        The entries of P that the method read through lpmdp's operators and solvers, over the entries of P.
        It is NaN unless that is all of the method's work: so for an LP, and for a method that reads
        ``mdp.transitions``, holds a matrix shaped like them, or calls a function that keeps no count.
    counted_passes : float
        For such a method, the part of its work that was counted. Tables show it as an incomplete count.
    seconds : float
        Without compilation, and without the time that measuring took.
    iterate_error : float
        How far the method's own last iterate is from v*.
    error : float
        How far ``solution.value`` is from v*. That is the middle of the bounds, and can be far nearer.
    loss : float
        How much less than v* the policy earns, or how much more it costs. It is the last policy that the
        method yielded, if it yields policies, and otherwise that of `solution`.
    weighted_error, weighted_loss : float
        If there were weights, the weighted means of the last iterate's error and of the policy's loss.
    solution : Solution, Approximation or None
        Its ``history.error`` and ``history.loss`` have the error of every iterate and the loss of its policy.
        It is None if the run could not begin.

    Examples
    --------
    >>> import lpmdp
    >>> entry = lpmdp.compare(lpmdp.examples.forest(), ["vi"], max_iterations=1)["vi"]
    >>> entry.status, entry.iterations, entry.passes
    ('stopped', 1, 1.0)
    """

    status: str = "failed"
    cause: str | None = None
    passes: float = math.nan
    counted_passes: float = math.nan
    iterate_error: float = math.nan
    loss: float = math.nan
    weighted_error: float = math.nan
    weighted_loss: float = math.nan

    def __new__(
        cls, method: str, iterations: int, seconds: float, error: float, solution: Any, **more: Any
    ) -> Entry:
        entry = super().__new__(cls, method, iterations, seconds, error, solution)
        vars(entry).update(more)
        return entry

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __repr__(self) -> str:
        return f"Entry({', '.join(f'{name}={value!r}' for name, value in record(self).items())})"

    def to_dict(self) -> dict[str, Any]:
        """Everything but the solution, as plain data that is strict JSON."""
        return jsonable(record(self) | {"converged": self.status == "converged"})


def record(entry: Entry) -> dict[str, Any]:
    """Its columns, and the optional ones that it has."""
    more = [name for name in OPTIONAL if not math.isnan(getattr(entry, name))]
    return {name: getattr(entry, name) for name in (*COLUMNS, *more)}


def with_same_columns(records: list[dict[str, Any]], always: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    """The records, with an optional column in all of them if it is in any, or is `always` wanted."""
    used = [name for name in OPTIONAL if name in always or any(name in each for each in records)]
    return [each | {name: each.get(name, math.nan) for name in used} for each in records]


def incomplete_note(methods: list[str]) -> list[str]:
    """The note for a table in which these methods have incomplete counts."""
    cause = "work on P outside lpmdp's operators is not counted"
    return [f"The count of passes is incomplete for {', '.join(methods)}: {cause}."] * bool(methods)


def failed(method: str, cause: str) -> Entry:
    """The entry of a run that left no solution."""
    return Entry(method, 0, math.nan, math.nan, None, cause=cause)


def described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
