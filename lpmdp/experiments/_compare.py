"""Several methods on one model, from one start and under one stopping rule."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector
from lpmdp._base.display import Table, best, cell, counted
from lpmdp._base.export import Exportable
from lpmdp._base.progress import status
from lpmdp.experiments._benchmark import Benchmark
from lpmdp.experiments._conditions import Conditions
from lpmdp.experiments._entry import Entry, incomplete_note, record, with_same_columns
from lpmdp.experiments._methods import default_methods, named_methods
from lpmdp.model import HasBackup, require
from lpmdp.solvers import AverageSolution

_HEADER = (
    "method",
    "status",
    "iterations",
    "passes",
    "seconds",
    "iterate error",
    "value error",
    "policy loss",
)
_RULES = {
    "change": "the largest change between iterates",
    "residual": "the largest Bellman residual",
    "span": "the span of the Bellman residual",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Exportable):
    """What `compare` returns: an `Entry` for each method, by position or by name.

    `to_pandas` and `to_csv` give a row for each, with the columns `method`, `status`, `iterations`, `passes`,
    `seconds`, `iterate_error`, `error`, `loss` and `cause`; `counted_passes`, if a count is incomplete; and
    `weighted_error` and `weighted_loss`, if there are weights.

    Attributes
    ----------
    entries : tuple of Entry
    reference : Solution or AverageSolution
        The optimum that errors are measured against.
    start : (S,) array
        Where every method started.
    stop : str
        The stopping rule of them all.

    Examples
    --------
    >>> import lpmdp
    >>> table = lpmdp.compare(lpmdp.examples.forest(), ["vi", "pavi"], epsilon=1e-3)
    >>> table["pavi"].passes < table["vi"].passes
    True
    """

    entries: tuple[Entry, ...]
    reference: Any
    start: Vector | None = None
    stop: str = "change"
    _start_suffices: bool = False

    _omitted = ("entries",)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __contains__(self, item: object) -> bool:
        return any(entry is item or entry.method == item for entry in self)

    def __getitem__(self, key: int | str) -> Entry:
        if isinstance(key, Integral | slice):
            return self.entries[key]
        if key not in (named := {entry.method: entry for entry in self}):
            raise KeyError(f"there is no entry {key!r}; the table has {', '.join(map(str, named))}")
        return named[key]

    def _data(self) -> dict[str, Any]:
        return {"methods": [entry.to_dict() for entry in self]} | super()._data()

    def _records(self) -> list[dict[str, Any]]:
        return with_same_columns([record(entry) for entry in self])

    def _table(self) -> Table:
        exact, finite = self.reference, np.isfinite(self.reference.value)
        gap = (exact.upper[finite] - exact.lower[finite]).max(initial=0)
        source = "the HiGHS solution" if exact.method == "lp" else f"method {exact.method}"
        average = isinstance(exact, AverageSolution)
        quantity, iterate = best(exact.sense) + " a step" * average, "Th - h, for " * average
        first = f"the {quantity} from state {cell(exact.states[0])} is {exact.value[0]:.12g}"
        notes = [
            f"All start from {self._start()}, and stop by {_RULES[self.stop]}.",
            f"Errors are against {source}, certified to {gap:.0e}: {first}.",
            f"The iterate is {iterate}the method's own last vector. "
            "The value is what solve returns, from its bounds.",
            *(_cause_note(entry) for entry in self if entry.cause),
        ]
        if self._start_suffices:
            notes.append(
                "The bounds prove the answer from the start alone, so even an idle method converges."
            )
        notes += incomplete_note([str(entry.method) for entry in self if entry.counted_passes > 0])
        if own := [str(entry.method) for entry in self if _own_algebra(entry)]:
            notes.append(f"No passes are counted for {', '.join(own)}: only lpmdp's operators count them.")
        states = counted(len(finite), "state")
        criterion = "long-run average" if average else f"discount {exact.discount:.15g}"
        title = f"{states}, {criterion}{self._accuracy()}"
        if weighted := any(entry.weighted_error >= 0 for entry in self):
            notes.append("The weighted error is the iterate's. The others are the largest of any state.")
        header = _HEADER + ("weighted error", "weighted loss") * weighted
        return Table(title, header, [_row(entry)[: len(header)] for entry in self], notes, left=(0, 1))

    def _accuracy(self) -> str:
        ended = [entry.solution for entry in self if entry.status in ("converged", "stopped")]
        solutions = [solution for solution in ended if hasattr(solution, "epsilon")]
        if not solutions:
            return ""
        return f", {'relative ' * solutions[0].relative}epsilon {max(s.epsilon for s in solutions):.2g}"

    def _start(self) -> str:
        if self.start is None:
            return "their own defaults"
        values = self.start[np.isfinite(self.start)]
        if len(values) and np.ptp(values):
            return f"one vector, with values from {values.min():.6g} to {values.max():.6g}"
        return f"{self.start[0] if not len(values) else values[0]:.6g} in every state"


def _own_algebra(entry: Entry) -> bool:
    uncounted = np.isnan(entry.passes) and np.isnan(entry.counted_passes)
    return entry.status == "converged" and uncounted and entry.solution.method != "lp"


def _cause_note(entry: Entry) -> str:
    return f"{entry.method}{' (not converged)' * (entry.status == 'stopped')} {entry.cause}"


def _row(entry: Entry) -> tuple[object, ...]:
    def shown(value: float, form: str) -> str:
        return "-" if np.isnan(value) else format(value, form) if value else "0"

    errors = (shown(error, ".1e") for error in (entry.iterate_error, entry.error, entry.loss))
    return (
        entry.method,
        entry.status,
        entry.iterations,
        f">{entry.counted_passes:.1f}" if entry.counted_passes > 0 else shown(entry.passes, ".1f"),
        shown(entry.seconds, ".4f"),
        *errors,
        *(shown(mean, ".4g") for mean in (entry.weighted_error, entry.weighted_loss)),
    )


def compare(
    mdp: HasBackup,
    methods: Any = None,
    epsilon: float | None = None,
    max_iterations: int | None = None,
    start: ArrayLike | None = None,
    *,
    stop: str = "change",
    relative: bool = False,
    reference: Any = None,
    until: Any = None,
    terminal: Any = None,
    criterion: str = "discounted",
    weights: ArrayLike | Callable | None = None,
    progress: bool = False,
) -> Comparison:
    """Run methods from one start under one stopping rule, and measure their work and their true errors.

    A method that diverges, stops short or raises an exception stays in the table with its cause, and the rest
    go on. Policy iteration and the LP end by themselves, at the exact solution.

    Parameters
    ----------
    mdp : MDP, or another model that `solve` takes
    methods : a list of methods, or a mapping from your own names to them, optional
        Each is anything that `solve` takes, a generator included, or an `ApproximateLP`,
        `FittedValueIteration` or `LeastSquaresPolicyIteration`. By default they are the paper's twelve, or
        those of them that the model allows.
    epsilon, max_iterations, relative, until, terminal
        As for `solve`.
    start : (S,) array or number, optional
        By default the point of V from which the paper's methods start, since they accept no start outside V.
        Below discount 1 that is the best reward over 1 - λ.
    stop : "change", "residual" or "span"
        As for `solve`. "change" is the paper's rule. "span" stops each method as soon as its answer can be
        proved, and so gives no credit for moving all values by one constant.
    reference : a method, optional
        What finds v*. By default it is the LP up to 1,000 states, and beyond that `auto` followed by policy
        iteration, which is as exact and is certified too.
    criterion : "discounted" or "average"
        The first is the total reward at discount 1. Under the second, methods are as `solve_average` takes
        them. They start from 0 by default and stop by the span, and an iterate h is measured by its estimate
        of the gain, Th - h.
    weights : (S,) array, Series or mapping, or a function from the model to one, optional
        For comparing approximate methods. Errors and losses are given as weighted means too, and a method of
        your own whose iterates come to rest away from v* has the status "approximate", and not "stopped".
    progress : bool
        Show a status line on standard error, if that is a terminal.

    Returns
    -------
    Comparison

    Raises
    ------
    InvalidArgument
        If a method's name, or an argument that all of them share, is wrong; or if no value is left to
        compute, as where all are infinite.

    Examples
    --------
    >>> import lpmdp
    >>> def relaxed(mdp, v):
    ...     while True:
    ...         v = 0.2 * v + 0.8 * lpmdp.operators.Standard()(mdp, v)
    ...         yield v
    >>> table = lpmdp.compare(lpmdp.examples.forest(), [relaxed, "vi"], epsilon=1e-3, stop="span")
    >>> [(entry.method, entry.status) for entry in table]
    [('relaxed', 'converged'), ('vi', 'converged')]
    """
    require(mdp, HasBackup, "compare")
    average = criterion == "average"
    named = named_methods(default_methods(average, mdp) if methods is None else methods, average)
    conditions = Conditions(
        epsilon, max_iterations, start, stop, relative, until, terminal, reference, criterion, weights
    )
    benchmark, entries = Benchmark(mdp, conditions, progress), []
    with status("compare", progress) as report:
        for n, (name, method) in enumerate(named.items(), 1):
            report(f"{name}, {n} of {len(named)}")
            entries.append(benchmark.run(name, method))
    return Comparison(
        tuple(entries),
        benchmark.optimum.solution,
        benchmark.start,
        "span" if average else stop,
        benchmark.start_suffices,
    )
