"""The one file that talks to highspy. HiGHS reports failure by status, so every status is checked here.

highspy is imported when the first `Highs` is made, so that a solve that uses no LP never loads it.
"""

import atexit
import threading
import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Matrix, Vector
from lpmdp._base.progress import Report, silent
from lpmdp._base.work import count_unknown_work
from lpmdp.errors import Infeasible, SolverError, Unbounded

_DEFAULTS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,  # the least allowed; refinement recovers what smaller entries contribute
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_DEVEX = 1
_PIVOTS_AT_ONCE = 2000
_MOST_PIVOTS = 20  # for each row and column; a run that needs more is cycling
_BRIEF = 4e6  # entries times the rank: the simplex method then ends too soon to be worth interrupting
_POLL = 0.1  # seconds

# A proof solves thousands of tiny programs. One of 20 rows is 1.8 times as fast on a used HiGHS object.
_SPARE: list[Any] = []
_MOST_SPARE, _MOST_SPARE_ENTRIES = 4, 20_000


class TimeLimit(SolverError):
    """HiGHS was still working when its time ran out."""


def by_rows(matrix: Matrix) -> sp.csr_array:
    """The matrix itself if it is stored so. A dense one is converted in a quarter of scipy's time."""
    if sp.issparse(matrix):
        return matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
    present = matrix != 0
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)[present]
    starts = np.append(0, present.sum(axis=1).cumsum())
    return sp.csr_array((matrix[present], columns, starts), shape=matrix.shape)


class Packed(NamedTuple):
    """Rows as HiGHS takes them: where each begins, and the column and the value of each entry."""

    starts: Any
    columns: Any
    entries: Any

    @classmethod
    def of(cls, matrix: Matrix) -> "Packed":
        rows = by_rows(matrix)
        if not rows.has_canonical_format:
            (rows := rows.copy()).sum_duplicates()
        if not np.isfinite(rows.data).all():
            raise SolverError("the program's matrix has an entry that is not finite")
        if rows.nnz >= 2**31:
            raise SolverError(
                f"HiGHS takes fewer than 2^31 matrix entries, and this program has {rows.nnz:,}"
            )
        return cls(rows.indptr[:-1], rows.indices, rows.data)


def _filled(length: int, *parts: ArrayLike) -> list[Vector]:
    """HiGHS checks no lengths, so broadcasting does."""
    return [np.full(length, part, np.float64) for part in parts]


class Highs:
    """Minimise ``cost @ x`` over ``rows[0] <= matrix @ x <= rows[1]`` and ``columns[0] <= x <= columns[1]``.

    The basis survives every change, so each run starts where the last ended. Tolerances are absolute:
    the caller scales the program, and checks the answer. `time_limit` covers the object's whole life.

    A long run takes place in another thread, so that it can be interrupted. A small program's does not, and
    nor does that of any program which the caller knows to be `brief`.
    """

    _brief = False

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Matrix | None = None,
        rows: tuple[Any, Any] = (-np.inf, np.inf),
        columns: tuple[Any, Any] = (-np.inf, np.inf),
        *,
        time_limit: float | None = None,
        report: Report = silent,
        brief: bool = False,
        **options: Any,
    ) -> None:
        import highspy

        try:
            self._highs = _SPARE.pop() if brief else highspy.Highs()
        except IndexError:
            self._highs = highspy.Highs()
        self._highspy, self._brief = highspy, brief
        self._stop: threading.Event | None = None
        self._time_limit, self._began, self._report = time_limit, time.monotonic(), report
        self.n_rows = self.n_columns = self.pivots = 0
        self.set_options(**_DEFAULTS | options)
        self.add_columns(cost, *columns)
        if matrix is not None:
            self.add_rows(matrix, *rows)

    def __del__(self) -> None:
        if self._brief and len(_SPARE) < _MOST_SPARE and self._highs.getNumNz() <= _MOST_SPARE_ENTRIES:
            self._highs.clear()  # the options too
            _SPARE.append(self._highs)

    def _call(self, name: str, *arguments: Any) -> Any:
        result = getattr(self._highs, name)(*arguments)
        if (result[0] if isinstance(result, tuple) else result) == self._highspy.HighsStatus.kError:
            detail = f" {arguments}" if name == "setOptionValue" else ""
            raise SolverError(f"HiGHS refused {name}{detail}")
        return result

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            self._call("setOptionValue", name, value)

    def add_columns(self, cost: ArrayLike, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        """Variables that have no entry in the rows so far."""
        if n := np.size(cost):
            self._call("addCols", n, *_filled(n, cost, lower, upper), 0, [], [], [])
            self.n_columns += n

    def add_rows(self, matrix: Matrix | Packed, lower: Any, upper: Any) -> None:
        rows = matrix if isinstance(matrix, Packed) else Packed.of(matrix)
        n = len(rows.starts)
        self._call("addRows", n, *_filled(n, lower, upper), len(rows.entries), *rows)
        self.n_rows += n

    def truncate(self, count: int) -> None:
        """Keep only the first `count` rows."""
        if count < self.n_rows:
            self._call("deleteRows", self.n_rows - count, np.arange(count, self.n_rows, dtype=np.int32))
            self.n_rows = count

    def set_row_bounds(self, lower: Any, upper: Any) -> None:
        self._change("changeRowsBounds", self.n_rows, lower, upper)

    def set_column_bounds(self, lower: Any, upper: Any) -> None:
        self._change("changeColsBounds", self.n_columns, lower, upper)

    def set_cost(self, cost: Vector) -> None:
        self._change("changeColsCost", self.n_columns, cost)

    def _change(self, name: str, n: int, *parts: ArrayLike) -> None:
        self._call(name, n, np.arange(n, dtype=np.int32), *_filled(n, *parts))

    def set_basis(self, columns: NDArray[np.bool_], rows: NDArray[np.bool_]) -> None:
        """Start from the basis in which these are basic, and the others at their lower bounds."""
        kinds, basis = self._highspy.HighsBasisStatus, self._highspy.HighsBasis()
        statuses = np.array([kinds.kLower, kinds.kBasic], dtype=object)
        basis.col_status = statuses[columns.astype(np.intp)].tolist()
        basis.row_status = statuses[rows.astype(np.intp)].tolist()
        basis.alien = False  # or HiGHS would factorise it once more, only to check its rank
        self._call("setBasis", basis)
        # Steepest-edge weights would take a solve for every row before the first pivot.
        self.set_options(solver="simplex", simplex_dual_edge_weight_strategy=_DEVEX)

    def run(self, retry: bool = True, rough: bool = False) -> None:
        """Solve to optimality, or raise `Infeasible`, `Unbounded`, `TimeLimit` or `SolverError`.

        A failure is tried again from nothing, if `retry` is set. A caller that measures the errors itself may
        accept a `rough` answer, which misses HiGHS's own tolerances.
        """
        kinds, status = self._highspy.HighsModelStatus, self._run()
        if rough and status == kinds.kUnknown and self._highs.getSolution().dual_valid:
            return
        if retry and status != kinds.kOptimal:
            # Presolve has called feasible programs infeasible. Also, the basis that earlier runs have left
            # may be nearly singular. So the second try uses neither.
            self._call("clearSolver")
            self.set_options(presolve="off", solver="choose")
            status = self._run()
        if status == kinds.kInfeasible:
            raise Infeasible("no point satisfies the program's constraints")
        if status == kinds.kUnbounded:
            raise Unbounded("the program is unbounded")
        if status != kinds.kOptimal:
            raise SolverError(f"HiGHS ended with the status '{self._highs.modelStatusToString(status)}'")

    def search(self, check: Callable[[], None]) -> Literal["optimal", "infeasible", "other"]:
        """Run for a caller that proves the answer itself, and can go on from any basis that is left.

        Now and then `check` is called, and may raise.
        """
        kinds = self._highspy.HighsModelStatus
        self.set_options(simplex_iteration_limit=_PIVOTS_AT_ONCE)
        for _ in range(1 + _MOST_PIVOTS * (self.n_rows + self.n_columns) // _PIVOTS_AT_ONCE):
            check()
            if (status := self._run()) != kinds.kIterationLimit:
                break
        if status == kinds.kOptimal:
            return "optimal"
        return "infeasible" if status == kinds.kInfeasible else "other"

    def _run(self) -> Any:
        count_unknown_work()
        if self._brief or (self._time_limit is None and self._is_small()):
            self._highs.run()
        else:
            self._run_in_thread()
        self.pivots += max(self._highs.getInfo().simplex_iteration_count, 0)
        return self._highs.getModelStatus()

    def _is_small(self) -> bool:
        """The interior point method has no limit on its steps, so no program is small for it."""
        work = self._highs.getNumNz() * min(self.n_rows, self.n_columns)
        return bool(work <= _BRIEF and self._call("getOptionValue", "solver")[1] != "ipm")

    def _run_in_thread(self) -> None:
        # While HiGHS factorises, it ignores Ctrl-C and its time limit. So it runs in another thread, and we
        # can stop waiting for it. That thread ends when HiGHS next checks `_stop`.
        if self._stop is None:  # the callbacks hold the flag and not this object, which can then be freed
            self._stop = stop = threading.Event()
            for hook in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt):
                hook.subscribe(lambda event: event.interrupt(stop.is_set()))
        worker = threading.Thread(target=self._highs.run, name="lpmdp-highs", daemon=True)
        worker.start()
        try:
            worker.join(_POLL)
            while worker.is_alive():
                self._report(f"HiGHS is working on {self.n_rows:,} rows")
                if self._time_limit is not None and time.monotonic() - self._began > self._time_limit:
                    raise TimeLimit(f"HiGHS did not finish in {self._time_limit:g} s")
                worker.join(_POLL)
        except BaseException:
            self._stop.set()
            worker.join(2 * _POLL)
            # If HiGHS returned while Python was shutting down, the process would abort.
            atexit.register(worker.join, 2)
            raise

    def point(self) -> list[float]:
        return self._highs.getSolution().col_value

    def solution(self) -> tuple[Vector, Vector]:
        """The point, and the rate at which the optimum grows with each row's bound."""
        found = self._highs.getSolution()
        return np.array(found.col_value), np.array(found.row_dual)

    def reduced_costs(self) -> Vector:
        """The rate at which the optimum grows with each variable's bound."""
        return np.array(self._highs.getSolution().col_dual)

    def dual_correction(self, residual: Vector) -> Vector:
        """The change of the duals, on the tight rows alone, that adds `residual` to ``matrix.T @ duals``."""
        # After its interior point method HiGHS has a basis but no factors, and crashes if asked to use them.
        if self._highs.getInfo().ipm_iteration_count > 0:
            self.set_options(solver="simplex")
            self.run()
        _, basic = self._call("getBasicVariables")
        placed = np.where(basic >= 0, residual[np.maximum(basic, 0)], 0.0)
        size = np.abs(placed).max() or 1.0  # HiGHS takes entries below 1e-14 for zero
        correction = size * np.asarray(self._call("getBasisTransposeSolve", placed / size)[1])
        correction[-1 - basic[basic < 0]] = 0  # the other rows get only rounding
        return correction

    def basis(self) -> tuple[list[int], list[int]]:
        """The tight rows and the basic columns. Both are empty if HiGHS has no basis."""
        if not (basis := self._highs.getBasis()).valid:
            return [], []
        basic = self._highspy.HighsBasisStatus.kBasic
        tight = [k for k, status in enumerate(basis.row_status) if status != basic]
        return tight, [j for j, status in enumerate(basis.col_status) if status == basic]

    def farkas_multipliers(self) -> Vector:
        """Weights with which the rows of an infeasible program sum to a contradiction, or zeros."""
        _, found, ray = self._highs.getDualRay()
        return np.abs(ray) if found else np.zeros(self.n_rows)
