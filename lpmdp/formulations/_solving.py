"""Solving a linear program so that the answer is proved, be it an optimum, `Infeasible` or `Unbounded`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Vector
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations._exact import solve_exactly
from lpmdp.formulations._highs import TimeLimit
from lpmdp.formulations._refinement import Refinement

_FEW_ROUNDS, _MOST_ROUNDS = 6, 200
_CLEAR = 100  # a proof of infeasibility or unboundedness must hold by this many times the tolerance
_BALANCING_PASSES = 8
_SMALL = 1500  # up to this many rows times columns, fractions take a few seconds at most


class Refined(NamedTuple):
    x: Vector
    duals: Vector
    tolerance: float  # the error in each row and column, as a share of its terms


@dataclass(frozen=True, eq=False)
class Minimisation:
    """Minimise ``cost @ x`` over ``rows[0] <= matrix @ x <= rows[1]``, ``columns[0] <= x <= columns[1]``."""

    cost: Vector
    matrix: sp.csr_array
    rows: tuple[Vector, Vector]
    columns: tuple[Vector, Vector]
    deadline: float | None = None  # by time.monotonic

    def solve(self) -> Refined:
        """The optimal point and the duals of the rows."""
        if not np.isfinite(self.matrix.data).all():
            raise SolverError("the program's matrix has an entry that is not finite")
        lower, upper = self.columns
        if len(empty := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))):
            raise Infeasible(f"no number lies between the bounds of variable {empty[0]}")
        if found := self._optimum():
            return found
        infeasible = self.is_infeasible()
        if infeasible:
            raise Infeasible("no point satisfies the program's constraints")
        if infeasible is not None and self._has_improving_ray():
            raise Unbounded("the program is unbounded")
        if found := self._optimum(persist=True):
            return found
        if np.prod(self.matrix.shape) <= _SMALL:
            seconds = np.inf if self.deadline is None else self.deadline - time.monotonic()
            x, duals = solve_exactly(self.cost, self.matrix, self.rows, self.columns, seconds)
            return Refined(x, duals, EPS)
        sizes = np.abs(self.matrix.data[self.matrix.data != 0])
        raise SolverError(
            "HiGHS could not solve the program so that each row and column is right to its own scale. The "
            f"entries of its matrix run from {sizes.min(initial=1):.0e} to {sizes.max(initial=1):.0e}: "
            "bring them closer, or remove rows and columns that are nearly dependent"
        )

    def estimate(self) -> Refined:
        """What a few rounds give, with no proof."""
        by_row, by_column = next(_scalings(self.matrix))
        refinement = self._refinement(by_row, by_column)
        try:
            for _ in islice(refinement.iterate(recover=_give_up), _FEW_ROUNDS):
                pass
        except SolverError as failure:
            if refinement.rounds == 1 or isinstance(failure, TimeLimit):
                raise
        return Refined(refinement.x * by_column, refinement.duals * by_row, np.inf)

    def is_infeasible(self) -> bool | None:
        """Whether the least total violation of the rows is more than rounding. None if it is not found."""
        n = len(self.cost)
        weights = sp.diags_array(1 / next(_scalings(self.matrix))[0], format="csc")
        elastic = sp.hstack([weights[:, self.rows[0] > -np.inf], -weights[:, self.rows[1] < np.inf]])
        zeros = np.zeros(elastic.shape[1])
        found = replace(
            self,
            cost=np.append(np.zeros(n), zeros + 1),
            matrix=sp.hstack([self.matrix, elastic], format="csr"),
            columns=(np.append(self.columns[0], zeros), np.append(self.columns[1], zeros + np.inf)),
        )._optimum(persist=True)
        return None if found is None else bool(found.x[n:].sum() > self._objective_error(found))

    def _has_improving_ray(self) -> bool:
        def cone(sides: tuple[Vector, Vector], reach: float) -> tuple[Vector, Vector]:
            return np.where(sides[0] > -np.inf, 0.0, -reach), np.where(sides[1] < np.inf, 0.0, reach)

        found = replace(self, rows=cone(self.rows, np.inf), columns=cone(self.columns, 1))._optimum(True)
        if found is None or np.abs(found.x).max() < 0.5:  # an improving ray would run to the edge of the box
            return False
        rounding = _CLEAR * found.tolerance * (np.abs(self.cost) @ np.abs(found.x))
        return bool(self.cost @ found.x < -max(self._objective_error(found), rounding))

    def _objective_error(self, found: Refined) -> float:
        """A generous bound on how far the errors in the rows can move the objective."""
        terms = abs(self.matrix) @ np.abs(found.x[: len(self.cost)])
        return _CLEAR * found.tolerance * float(np.abs(found.duals) @ (terms + 1e-270))

    def _optimum(self, persist: bool = False) -> Refined | None:
        """The refined optimum, or None if none is reached.

        A first run that fails usually means that there is none. So only with `persist` does it go on to
        larger tolerances and other scalings.
        """

        def recover(refinement: Refinement, failure: SolverError) -> None:
            (refinement.relax_or_raise if persist or refinement.rounds > 1 else _give_up)(failure)

        for by_row, by_column in _scalings(self.matrix):
            refinement = self._refinement(by_row, by_column)
            try:
                for _ in islice(refinement.iterate(recover=partial(recover, refinement)), _MOST_ROUNDS):
                    if not refinement.optimal and time.monotonic() > (self.deadline or np.inf):
                        raise TimeLimit("the time ran out")
            except TimeLimit:
                raise
            except SolverError:
                pass
            if refinement.optimal:
                return Refined(
                    refinement.x * by_column + 0.0, refinement.duals * by_row, refinement.tolerance
                )
            if not persist:
                break
        return None

    @np.errstate(over="ignore")  # a bound near 1e308 may as well be infinite
    def _refinement(self, by_row: Vector, by_column: Vector) -> Refinement:
        return Refinement(
            self.cost * by_column,
            sp.diags_array(by_row) @ self.matrix @ sp.diags_array(by_column),
            (self.rows[0] * by_row, self.rows[1] * by_row),
            (self.columns[0] / by_column, self.columns[1] / by_column),
            time_limit=None if self.deadline is None else self.deadline - time.monotonic(),
        )


def _give_up(failure: SolverError) -> None:
    raise failure


def _scalings(matrix: sp.csr_array) -> Iterator[tuple[Vector, Vector]]:
    """Factors for the rows and the columns, to try in turn. They are powers of two, and so exact.

    The first bring the largest entry of each row and then of each column near 1, and the second do so in the
    other order. The last centre each on the geometric mean of its extremes, which keeps tiny entries in view.
    """
    entries = sp.coo_array(matrix)
    entries.eliminate_zeros()
    logs, places = np.log2(np.abs(entries.data)), (entries.row, entries.col)

    def scaled(axes: tuple[int, ...], centred: bool) -> tuple[Vector, Vector]:
        shifts = [np.zeros(length) for length in matrix.shape]
        for axis in axes:
            now = logs + shifts[0][places[0]] + shifts[1][places[1]]
            most, least = np.full(len(shifts[axis]), -np.inf), np.full(len(shifts[axis]), np.inf)
            np.maximum.at(most, places[axis], now)
            np.minimum.at(least, places[axis], now)
            used = most > -np.inf
            most, least = most[used], least[used]
            shifts[axis][used] -= np.round(np.maximum((most + least) / 2, most - 25) if centred else most)
        return 2.0 ** shifts[0].clip(-1000, 1000), 2.0 ** shifts[1].clip(-1000, 1000)

    yield scaled((0, 1), False)
    yield scaled((1, 0), False)
    yield scaled((0, 1) * _BALANCING_PASSES, True)
