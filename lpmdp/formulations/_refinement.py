"""Iterative refinement of a linear program, until every row and every column is right to its own scale.

HiGHS has absolute tolerances, so one run cannot see numbers far below the largest. Each round here measures
the errors of the point and of the duals, sets aside those that rounding explains, and has HiGHS solve for a
correction with the others magnified. The idea is that of Gleixner, Steffy and Wolter (2016).
"""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Matrix, Vector
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations._highs import Highs, TimeLimit, by_rows

# The errors accepted, as a share of the terms of their own row or column. Each failure moves to the next.
_TOLERANCES = (8 * EPS, 1e-13, 1e-12, 1e-11, 1e-10)
_PATIENCE = 6  # rounds without a smaller error, after which the tolerance is taken to be out of reach
_MOST_ROUNDS = 10_000
# HiGHS sees each correction in units of the largest error. The next four numbers are in those units.
_FAR = 1e12  # a bound that is farther away is moved to this distance
_LARGE = 1e5  # a larger multiplier is cut to this size
_NOISE = 1e-13  # a smaller entry of HiGHS's answer counts as 0
_ON_BOUND = 1e-6  # a constraint with less slack counts as tight
_BINDING = 1e-12  # a multiplier is rounding if it has less than this share in the terms of the columns
_VISIBLE = 1e-9  # the least entry of the matrix that HiGHS is sure to pivot on
_EQUILIBRATED = 2  # HiGHS's code for its usual scaling
_UNDERFLOW = 1e-290
_MOST_PIVOTS = 10  # for each row and column; a correction that needs more is cycling


class Refinement:
    """Minimise ``cost @ x`` over ``rows[0] <= matrix @ x <= rows[1]`` and ``columns[0] <= x <= columns[1]``.

    When `iterate` ends, `x` and `duals` meet the optimality conditions of a program in which
    each number differs from the given one by at most `tolerance` of itself. The entries of the matrix
    should be near 1. Inside, the bounds on x count as further constraints, which come before the rows.

    The first round corrects `start`. A caller whose rows are all ``>=`` may know their slacks better than a
    product in floats gives them. It passes ``exact_slack(x)``, with 0 for each slack that is only rounding.

    `residual` is the part of the cost that the duals do not account for, beyond rounding.
    """

    def __init__(
        self,
        cost: Vector,
        matrix: Matrix,
        rows: tuple[Any, Any],
        columns: tuple[Any, Any] = (-np.inf, np.inf),
        *,
        start: Vector | float = 0.0,
        exact_slack: Callable[[Vector], Vector] | None = None,
        **options: Any,
    ) -> None:
        self._cost, self._n, self._exact_slack = cost, len(cost), exact_slack
        self.highs, self._columns_are_free = Highs(cost, **options), True
        self._matrix = sp.eye_array(self._n, format="csr")
        self._lower, self._upper = (np.full(self._n, side, float) for side in columns)
        self.x = np.clip(start, self._lower, self._upper)
        # If a variable starts on the bound to which its cost pushes it, that cost is the bound's multiplier.
        # It then leaves no residual, so a huge penalty does not set the unit of the duals.
        self._multipliers = np.where(self.x == np.where(cost > 0, self._lower, self._upper), cost, 0.0)
        self._level, self.rounds = 0, 0
        self._dual_unit = _visible_unit(cost)
        self.add_rows(matrix, *rows)

    @property
    def duals(self) -> Vector:
        return self._multipliers[self._n :]

    @property
    def tolerance(self) -> float:
        return _TOLERANCES[self._level]

    @property
    def relaxed(self) -> bool:
        return self._level > 0

    @property
    def optimal(self) -> bool:
        return not (self._primal_error or self.residual.any())

    @property
    def stalled(self) -> bool:
        return self._idle > _PATIENCE

    def add_rows(self, matrix: Matrix, lower: Any, upper: Any) -> None:
        self.highs.add_rows(matrix := by_rows(matrix), -np.inf, np.inf)
        count = matrix.shape[0]
        self._matrix = sp.vstack([self._matrix, matrix], format="csr")
        self._transposed = self._matrix.T
        # The sizes of the entries and their pattern, from which `_rounding_of` works.
        entries = np.abs(self._matrix.data), (self._matrix.data != 0).astype(float)
        self._by_row = [_with_entries(self._matrix, each) for each in entries]
        self._by_column = [_with_entries(self._transposed, each) for each in entries]
        self._lower = np.append(self._lower, np.full(count, lower))
        self._upper = np.append(self._upper, np.full(count, upper))
        self._multipliers = np.append(self._multipliers, np.zeros(count))
        self._restart()

    def set_lower(self, rows: Any, lower: Any) -> None:
        self._lower[self._n :][rows] = lower
        self._restart()

    def confine_to_optima(self) -> bool:
        """Make an equation of each constraint with a multiplier, so that only optimal points are feasible.

        Returns whether that leaves more than one point to choose from, as far as a count can tell.
        """
        sizes = np.abs(self._multipliers)
        totals = np.maximum(self._by_column[0] @ sizes, _UNDERFLOW)
        binding = sizes * (self._by_row[0] @ (1 / totals)) > _BINDING
        sides = np.where(self._multipliers > 0, self._lower, self._upper)
        self._lower[binding] = self._upper[binding] = sides[binding]
        return bool(binding.sum() < self._n)

    def set_cost(self, cost: Vector) -> None:
        self._cost, self._dual_unit = cost, _visible_unit(cost)
        self._multipliers = np.zeros(len(self._multipliers))
        self._restart()

    def relax(self) -> bool:
        """After a failure or a stall, accept larger errors. False if they are as large as they may be."""
        if self._level == len(_TOLERANCES) - 1:
            return False
        following = self._level + 1
        # The point at hand may be good enough for one of them, which saves further runs.
        for level in [*range(following, len(_TOLERANCES) - 1), following]:
            self._level = level
            self._restart()
            if self.optimal:
                break
        return True

    def iterate(
        self,
        add_violated: Callable[[Vector], bool] | None = None,
        recover: Callable[[SolverError], None] | None = None,
    ) -> Iterator[None]:
        """Refine and generate rows until the point is optimal and violates none. Yield after each round.

        ``add_violated(x)`` calls `add_rows` with rows that x violates, and says whether there were any.
        ``recover(failure)`` prepares another try, or raises, after HiGHS has failed or the errors have
        stopped falling. By default it is `relax_or_raise`.
        """
        recover, added = recover or self.relax_or_raise, add_violated is not None
        while added or not self.optimal:
            if self.rounds == _MOST_ROUNDS:
                raise SolverError(f"refinement and row generation did not end in {_MOST_ROUNDS:,} rounds")
            try:
                self.step(magnify_duals=not added)
            except TimeLimit:
                raise
            except SolverError as failure:
                recover(failure)
                continue
            added = add_violated is not None and add_violated(self.x)
            if self.stalled and not self.optimal:
                recover(SolverError("HiGHS's answers did not settle"))
            yield

    def relax_or_raise(self, failure: SolverError) -> None:
        if not self.relax():
            raise failure

    def step(self, magnify_duals: bool = True) -> None:
        """One round. HiGHS's errors pass through, and are no verdict on the program.

        While rows are still being added the duals will change anyway, and are best not magnified.
        """
        n, highs = self._n, self.highs
        # If x has no error to measure the step in, a slack serves: a small and a large one take turns.
        slack = np.minimum(-self._below, self._above)
        unit = self._primal_error or (_extremes(slack)[1] if self._level % 2 else _visible_unit(slack))
        dual_unit = np.abs(self.residual).max(initial=0) or self._dual_unit
        dual_unit = dual_unit if magnify_duals else max(dual_unit, self._dual_unit)
        with np.errstate(over="ignore"):
            lower, upper = self._bounds_of_step(unit)
            capped = np.clip(self._multipliers, -_LARGE * dual_unit, _LARGE * dual_unit)
        # The published method makes the multipliers the costs of the slacks. HiGHS has no such costs, so they
        # go on the columns, through the matrix. Its duals are then the new multipliers, not corrections.
        highs.set_cost((self.residual + self._transposed @ capped) / dual_unit)
        highs.set_options(simplex_iteration_limit=_MOST_PIVOTS * len(lower) * (1 if self.rounds else 10))
        self.rounds += 1
        try:
            self._run(lower, upper, retry=self.rounds == 1 or self._level > 2)
        except (Infeasible, Unbounded):
            if not self.relaxed:
                raise
            lower, upper = self._loosened(lower, upper, unit, dual_unit)
            self._run(lower, upper, retry=self._level > 1)
        step, duals = highs.solution()
        duals = np.append(highs.reduced_costs(), duals)

        moved, near = self._matrix @ step, _ON_BOUND * (1 + self._by_row[0] @ np.abs(step))
        on_lower, on_upper = moved <= lower + near, moved >= upper - near
        multipliers = _corrected(
            self._multipliers - capped, duals, dual_unit, np.abs(capped) + np.abs(capped).max() / 100
        )
        # A multiplier may stand only on a constraint that holds with equality, and with the right sign.
        fits = np.where(
            multipliers > 0, on_lower & (self._lower > -np.inf), on_upper & (self._upper < np.inf)
        )
        self._multipliers = np.where(fits & ((duals != 0) | (capped != self._multipliers)), multipliers, 0.0)
        self.x = np.clip(_corrected(self.x, step, unit, 0.0), self._lower[:n], self._upper[:n])
        self._dual_unit = dual_unit
        self._measure()
        now = self._errors
        self._idle += any(now[0] >= primal / 2 and now[1] >= dual / 2 for primal, dual in self._seen)
        self._seen.append(now)

    def polish_duals(self) -> None:
        """Correct the duals by a solve with HiGHS's last basis, where every variable is free.

        If only they are still inexact, this spares a round, which takes a third as long as the first.
        """
        for _ in range(2):
            if self._primal_error or not self.residual.any():
                return
            corrected = self.duals + self.highs.dual_correction(self.residual)
            if (np.sign(corrected) != np.sign(self.duals)).any():  # the basis is not optimal after all
                return
            self._multipliers[self._n :] = corrected
            self._measure_duals()

    def _run(self, lower: Vector, upper: Vector, retry: bool) -> None:
        n, highs = self._n, self.highs
        self._columns_are_free &= bool(np.isinf(lower[:n]).all() and np.isinf(upper[:n]).all())
        if not self._columns_are_free:
            highs.set_column_bounds(lower[:n], upper[:n])
        highs.set_row_bounds(lower[n:], upper[n:])
        try:
            highs.run(retry, rough=self.rounds > 1)
        except (Infeasible, Unbounded, TimeLimit):
            raise
        except SolverError:  # HiGHS broke down, and its own scaling can rescue it
            highs.set_options(simplex_scale_strategy=_EQUILIBRATED)
            highs.run()

    def _loosened(self, lower: Vector, upper: Vector, unit: float, dual_unit: float) -> tuple[Vector, Vector]:
        """Bounds under which magnified rounding makes the step neither infeasible nor unbounded.

        Rounding can make tight rows contradict each other, so each is relaxed by some of its tolerance. It
        can also give a small cost to a direction that has none, so the columns with most rounding get bounds.
        """
        room = np.minimum(self._rounding / 4, 10 * unit) / unit
        room[: self._n] = 0
        limits = np.full(len(lower), np.inf)
        if self.duals.any():
            coarsest = min(dual_unit, self._dual_rounding.max())
            coarse = np.flatnonzero(self._dual_rounding > coarsest / 1e4)
            limits[coarse] = 10 * np.maximum(coarsest / self._dual_rounding[coarse], 1)
        lower = np.where(lower == -np.inf, -limits, lower - room)
        return lower, np.where(upper == np.inf, limits, upper + room)

    def _bounds_of_step(self, unit: float) -> tuple[Vector, Vector]:
        """In units, for the variables and then the rows."""
        n, lower, upper = self._n, self._below / unit, self._above / unit
        lower = np.where(self._lower > -np.inf, np.maximum(lower, -_FAR), -np.inf)
        upper = np.where(self._upper < np.inf, np.minimum(upper, _FAR), np.inf)
        if not self.rounds:  # HiGHS would start a variable on its bound, however far that is
            lower[:n][lower[:n] == -_FAR], upper[:n][upper[:n] == _FAR] = -np.inf, np.inf
        return lower, upper

    def _negligible(self) -> tuple[float, float]:
        """The primal and dual errors that count as zero, however small their own row or column.

        A quantity that decays along a chain, such as the flow far out in a queue, may be too ill-conditioned
        to follow down to underflow. After two failures it is followed only until it is lost in the rounding
        of the least bound or cost, even when multiplied by the ratio of the greatest to the least.
        """
        side, top_side = _extremes(np.append(self._lower, self._upper))
        cost, top_cost = _extremes(self._cost)
        primal, dual = min(_UNDERFLOW, EPS * side), min(_UNDERFLOW, EPS * cost)
        if self._level < 2 or _extremes(self._matrix.data)[0] < _VISIBLE:
            return primal, dual
        return primal + EPS * side * (cost / top_cost), dual + EPS * cost * (side / top_side)

    def _restart(self) -> None:
        self._least, self._dual_least = self._negligible()
        self._measure()
        self._seen, self._idle = [self._errors], 0

    @property
    def _errors(self) -> tuple[float, float]:
        return self._primal_error, float(np.abs(self.residual).max(initial=0))

    def _measure(self) -> None:
        """The distances to the bounds and the dual residual, with what rounding explains set to zero."""
        activity, multipliers = self._matrix @ self.x, self._multipliers
        self._rounding = self._rounding_of(self._by_row, self.x) + self._least
        below, above = self._lower - activity, self._upper - activity
        if self._exact_slack is not None:
            below[self._n :] = -self._exact_slack(self.x)
            if self._level < len(_TOLERANCES) - 1:  # we allow more than the caller only as a last resort
                self._rounding[self._n :] = 0
        self._below, self._above = (np.where(abs(gap) <= self._rounding, 0.0, gap) for gap in (below, above))
        errors = np.maximum(
            np.where(multipliers > 0, abs(self._below), self._below),
            np.where(multipliers < 0, abs(self._above), -self._above),
        )
        self._primal_error = float(errors.max(initial=0))
        self._measure_duals()

    def _measure_duals(self) -> None:
        residual = self._cost - self._transposed @ self._multipliers
        self._dual_rounding = self._rounding_of(self._by_column, self._multipliers) + self._dual_least
        self.residual = np.where(abs(residual) <= self._dual_rounding, 0.0, residual)

    def _rounding_of(self, matrices: list[Matrix], vector: Vector) -> Vector:
        """The error accepted in each entry of a product. A long sum has more rounding than a short one."""
        absolute, pattern = matrices
        counts = pattern @ (vector != 0).astype(float)
        return (self.tolerance + EPS / 4 * counts) * (absolute @ np.abs(vector))


def _with_entries(matrix: Matrix, entries: Vector) -> Matrix:
    """A sparse matrix that shares this one's indices. It spares scipy's checks, which are slow."""
    other = copy.copy(matrix)
    other.data = entries
    return other


def _corrected(old: Vector, step: Vector, unit: float, cancelled: Any) -> Vector:
    """``old + unit * step``, with exact zeros where only noise would be left.

    Noise in place of a zero is never small beside itself. A true value that is lost comes back next round.
    """
    change = unit * np.where(np.abs(step) > _NOISE, step, 0.0)
    new = old + change
    return np.where(np.abs(new) > _NOISE * (100 * np.abs(change) + cancelled), new, 0.0)


def _extremes(numbers: Vector) -> tuple[float, float]:
    """The least and the greatest size among those that are neither zero nor infinite."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else (1.0, 1.0)


def _visible_unit(numbers: Vector) -> float:
    """A unit in which the least of these is still far above HiGHS's tolerances."""
    least, greatest = _extremes(numbers)
    return min(greatest, 1e4 * least)
