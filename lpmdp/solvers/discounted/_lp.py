"""v* from the Derman LP, by HiGHS: warm-started, with generated rows, and refined to rounding level."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import EPS, UNDERFLOW, Indices, Vector, as_positive
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import InvalidArgument, SolverError
from lpmdp.formulations import Refinement, TimeLimit, checked_weights, primal
from lpmdp.model import backup_form, plain_model
from lpmdp.operators import exact_slack, term_sizes
from lpmdp.solvers.discounted._auto import Auto
from lpmdp.solvers.engine import Basis, Iterate, Method, Options, Stopped, Task, Tolerance, drive

_MANY_ACTIONS = 3
_HINT_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class DermanLP(Method):
    """Solve ``min weights @ v`` over V with HiGHS. The solution also has the `occupation` measure.

    The program is that of `lpmdp.formulations.primal`. HiGHS's tolerances are absolute and it drops tiny
    entries. So each round hands it the program for the error that remains, magnified, until the exact slack
    of every row is at rounding level.

    Parameters
    ----------
    warm_start : bool
        Start from the basis of a policy that `auto` finds. HiGHS still has to prove it optimal.
    hint : policy, optional
        Start from this policy's basis instead. A wrong one costs only pivots.
    weights : (S,) array of positive numbers, optional
        1 by default. They change the occupation measure, and not v*.
    generate_rows : bool, optional
        Begin with one row a state, and add rows that are violated. By default it is on for a warm start
        where states have more than three actions on average.
    algorithm : "simplex" or "ipm"
        What a cold start uses.
    time_limit : float, optional
        Seconds for HiGHS, after which `NotConverged` is raised.

    Examples
    --------
    >>> import lpmdp
    >>> solution = lpmdp.solve(lpmdp.examples.forest(), lpmdp.DermanLP(warm_start=False))
    >>> solution.occupation.round(2)
    array([ 3.7,  0. ,  4. ,  0. , 22.3,  0. ])
    """

    warm_start: bool = True
    _: KW_ONLY
    hint: Any = None
    weights: ArrayLike | None = None
    generate_rows: bool | None = None
    algorithm: str = "simplex"
    time_limit: float | None = None

    _name = _kind = "lp"

    def __post_init__(self) -> None:
        if self.algorithm not in ("simplex", "ipm"):
            raise InvalidArgument(f"algorithm must be 'simplex' or 'ipm', not {self.algorithm!r}")
        if self.algorithm == "ipm" and (self.warm_start or self.hint is not None):
            raise InvalidArgument("the interior point method cannot use a basis: pass warm_start=False")
        if self.time_limit is not None:
            as_positive(self.time_limit, "time_limit")

    def _iterates(self, task: Task) -> Iterator[Iterate]:
        weights = checked_weights(backup_form(task.mdp), self.weights)
        v, hint = np.zeros(task.listed.n_states) if task.start is None else task.start, None
        if self.hint is not None:
            hint = backup_form(task.mdp).policy_in(self.hint)
        elif self.warm_start:
            tolerance = Tolerance(None, task.listed, task.tolerance.relative)
            brief = Options(max_iterations=_HINT_ITERATIONS, work=task.options.work)
            quick = Task(task.mdp, task.certifier, tolerance, brief, task.start)
            bounds = drive(Auto(), quick).verdict.bounds
            v, hint = bounds.estimate(bounds.gap), bounds.choice
        advice = "Its factors fill in on large, well-connected models; method 'auto' needs none"
        try:
            yield from self._rounds(task, weights, v, hint)
        except TimeLimit as cause:
            raise Stopped(f"gave up: {cause}. {advice}", v) from None
        except SolverError as cause:
            raise SolverError(
                f"HiGHS fails on the Derman LP, though that has a solution ({cause}). A discount very near 1 "
                "or rewards of very different sizes can cause this; try method 'auto'"
            ) from None

    def _rounds(self, task: Task, weights: Vector, v: Vector, hint: Indices | None) -> Iterator[Iterate]:
        rows, model, slacks = task.listed, plain_model(task.listed), _Slacks(task)
        generate = self.generate_rows
        if generate is None:
            generate = hint is not None and len(rows.rewards) > _MANY_ACTIONS * rows.n_states
        hinted, absent = np.zeros(len(rows.rewards), bool), np.full(len(rows.rewards), generate, bool)
        if hint is not None:
            hinted[hint] = True
        if generate:  # begin with the hint's rows and the tightest ones
            absent[hinted] = absent[slacks.at(v)[1]] = False
        held = np.flatnonzero(~absent)
        program = primal(model, weights, pairs=held if generate else None)
        refinement = Refinement(
            program.weights,
            program.matrix,
            (program.rhs, np.inf),
            start=v,
            exact_slack=lambda x: slacks.at(x)[0][held],
            time_limit=self.time_limit,
            report=lambda text: task.options.report(f"{text}; if slow, try method 'auto'"),
            solver=self.algorithm,
        )
        if hint is not None:
            refinement.highs.set_basis(np.ones(rows.n_states, bool), ~hinted[held])
            # From a policy HiGHS is quicker without its own scaling, and fails less often near discount 1.
            refinement.highs.set_options(simplex_scale_strategy=0)

        def add_violated(x: Vector) -> bool:
            nonlocal held
            slack, greedy = slacks.at(x)
            if len(missing := greedy[(slack[greedy] < 0) & absent[greedy]]):
                absent[missing] = False
                held, more = np.concatenate([held, missing]), primal(model, pairs=missing)
                refinement.add_rows(more.matrix, more.rhs, np.inf)
            return bool(len(missing))

        for _ in refinement.iterate(add_violated):
            refinement.highs.set_options(solver="simplex")  # which can go on from the basis
            refinement.polish_duals()
            v, before = refinement.x, v
            iterate = Iterate(v, np.abs(v - before).max(), np.abs(v).max(), provisional=True)
            if not refinement.optimal:
                yield iterate
        occupation = np.zeros(len(rows.rewards))
        occupation[held] = refinement.duals
        # Where an occupation has underflowed to 0, the state's tightest row serves.
        choice = least_by_state(np.where(occupation > 0, -np.inf, slacks.at(v)[0]), rows.starts)[1]
        yield iterate._replace(basis=Basis(choice, occupation, refinement.highs.pivots))


class _Slacks:
    """The exact slack of every row, with 0 where it is only rounding, and each state's tightest row."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._latest: tuple[Vector, tuple[Vector, Indices]] | None = None

    def at(self, v: Vector) -> tuple[Vector, Indices]:
        if self._latest is None or not np.array_equal(v, self._latest[0]):
            self._latest = v, self._measured(v)
        return self._latest[1]

    def _measured(self, v: Vector) -> tuple[Vector, Indices]:
        task, rows, size = self._task, self._task.listed, float(np.abs(v).max())
        slack = exact_slack(rows, v)
        least, tightest = least_by_state(slack, rows.starts)
        if task.tolerance.needs_statewise(task.certifier, v):
            # Small values lie beside huge ones, so each row is judged by its own terms.
            negligible = max(task.tolerance.negligible(size) / task.certifier.horizon / 1000, 64 * UNDERFLOW)
            rounding = np.maximum(EPS * (np.abs(v)[rows.states] + term_sizes(rows, v)), negligible)
            slack[np.abs(slack) <= rounding] = 0
        elif np.abs(least).max() <= EPS * size:  # until then, the next round corrects every row anyway
            slack[np.abs(slack) <= EPS * size] = 0
        return slack, tightest
