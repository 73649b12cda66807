"""A linear program as data, and its optimum."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Matrix, Vector, as_floats, as_positive, as_vector, read_only
from lpmdp._base.display import Table, preview
from lpmdp._base.files import PathLike, replacing
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.formulations._cvxpy import to_problem
from lpmdp.formulations._highs import TimeLimit
from lpmdp.formulations._mps import mps_lines
from lpmdp.formulations._solving import Minimisation, Refined

if TYPE_CHECKING:
    import cvxpy


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Result):
    """The solution of a `LinearProgram`.

    Attributes
    ----------
    point : (n,) array
    objective : float
        ``weights @ point``.
    duals : (m,) array
        The rate at which the objective changes with each entry of `rhs`.

    Examples
    --------
    >>> from lpmdp.formulations import LinearProgram
    >>> optimum = LinearProgram([3], [[2]], ">=", [1]).solve()
    >>> optimum.point, optimum.objective, optimum.duals
    (array([0.5]), 1.5, array([1.5]))
    """

    point: Vector
    objective: float
    duals: Vector

    def _table(self) -> Table:
        rows = preview(len(self.point), lambda j: (j, self.point[j]))
        return Table(f"Optimum {self.objective:.12g}", ("variable", "value"), rows)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LinearProgram:
    """Minimise or maximise ``weights @ x`` subject to ``matrix @ x  (relations)  rhs`` and bounds on x.

    Parameters
    ----------
    weights : (n,) array
    matrix : (m, n) array or sparse matrix
    relations : ">=", "<=" or "==", for all rows or for each
    rhs : (m,) array
    sense : "min" or "max"
    lower, upper : numbers or (n,) arrays
        Variables are free by default.

    Raises
    ------
    InvalidArgument
        If the shapes do not agree, or a weight or right side is not finite.

    Examples
    --------
    >>> from lpmdp.formulations import LinearProgram
    >>> LinearProgram([1, 2], [[1, 1]], "<=", [4], "max", lower=0, upper=3).solve().point
    array([1., 3.])
    """

    weights: Vector
    matrix: Matrix
    relations: NDArray[np.str_]
    rhs: Vector
    sense: str
    lower: Vector
    upper: Vector

    def __init__(
        self,
        weights: ArrayLike,
        matrix: Any,
        relations: ArrayLike,
        rhs: ArrayLike,
        sense: str = "min",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        own = (
            sp.csr_array(matrix, dtype=float, copy=True)
            if sp.issparse(matrix)
            else as_floats(matrix, "matrix")
        )
        if own.ndim != 2:
            raise InvalidArgument(f"the matrix must have two axes, not the shape {own.shape}")
        m, n = own.shape
        if sense not in ("min", "max"):
            raise InvalidArgument(f"the sense must be 'min' or 'max', not {sense!r}")
        kinds = np.array(relations, dtype=str)
        if kinds.shape not in ((), (m,)) or not set(kinds.ravel().tolist()) <= {">=", "<=", "=="}:
            raise InvalidArgument("relations must be '>=', '<=' or '==', once or for each row")
        bounds = [as_floats(lower, "lower"), as_floats(upper, "upper")]
        if any(bound.shape not in ((), (n,)) or np.isnan(bound).any() for bound in bounds):
            raise InvalidArgument(f"lower and upper must be numbers, or arrays of shape ({n},)")
        vars(self).update(
            weights=read_only(as_vector(weights, n, "weights")),
            matrix=own,
            relations=np.broadcast_to(kinds, (m,)),
            rhs=read_only(as_vector(rhs, m, "rhs")),
            sense=sense,
            lower=np.broadcast_to(bounds[0], (n,)),
            upper=np.broadcast_to(bounds[1], (n,)),
        )

    def __repr__(self) -> str:
        return "LinearProgram({}, {:,} constraints, {:,} variables)".format(self.sense, *self.matrix.shape)

    def to_cvxpy(self) -> cvxpy.Problem:
        """The same program in cvxpy.

        Returns
        -------
        cvxpy.Problem
            It has one variable, of shape (n,). Solve it with ``solver=cvxpy.HIGHS``.

        Examples
        --------
        >>> from lpmdp.formulations import LinearProgram
        >>> float(LinearProgram([3], [[2]], ">=", [1]).to_cvxpy().solve(solver="HIGHS"))
        1.5
        """
        return to_problem(self)

    def write_mps(self, path: PathLike) -> None:
        """Write the program as a free-format MPS file, with every entry and every digit.

        Solvers do not agree on how a file says "maximise". So a maximising program is written as the
        minimisation of the negated weights: its point is the same, and its optimum and duals change sign.

        Parameters
        ----------
        path : str or path
            Row i is called ``r{i}`` in the file, and variable j ``c{j}``.

        Raises
        ------
        InvalidArgument
            If the folder does not exist, an entry is not finite, or a variable's bounds cross.

        Examples
        --------
        >>> from lpmdp.formulations import LinearProgram
        >>> LinearProgram([3], [[2]], ">=", [1]).write_mps("program.mps")
        """
        with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
            file.writelines(f"{line}\n" for line in mps_lines(self))

    def solve(self, time_limit: float | None = None) -> Optimum:
        """Solve with HiGHS, and refine until each row and each column is right to its own scale.

        A row holds to the rounding of its own terms, and so does each column's reduced cost, however large
        the numbers elsewhere. Where HiGHS cannot reach that, up to 1e-10 of those terms is accepted. A
        quantity that decays along a chain, such as the flow far out in a queue, may then be resolved only
        until it falls below the rounding of the smallest right side or weight.

        Parameters
        ----------
        time_limit : float, optional
            In seconds.

        Returns
        -------
        Optimum

        Raises
        ------
        Infeasible, Unbounded
            Only with a proof, which a second program gives.
        SolverError
            If HiGHS takes too long, or cannot reach that accuracy.

        Examples
        --------
        >>> from lpmdp.formulations import LinearProgram
        >>> LinearProgram([1, 2, -1e25], [[1, 1, 1]], "==", [1], "max", lower=0).solve().objective
        2.0
        """
        return _solved(self, Minimisation.solve, time_limit)


def estimate(program: LinearProgram, time_limit: float | None = None) -> Optimum:
    """HiGHS's answer after a few rounds of refinement, unproved: for a caller that certifies it itself."""
    return _solved(program, Minimisation.estimate, time_limit)


def _solved(
    program: LinearProgram, how: Callable[[Minimisation], Refined], time_limit: float | None
) -> Optimum:
    limit = None if time_limit is None else as_positive(time_limit, "time_limit")
    sign, relations, rhs = 1 if program.sense == "min" else -1, program.relations, program.rhs
    posed = Minimisation(
        sign * program.weights,
        sp.csr_array(program.matrix),
        (np.where(relations == "<=", -np.inf, rhs), np.where(relations == ">=", np.inf, rhs)),
        (program.lower, program.upper),
        None if limit is None else time.monotonic() + limit,
    )
    try:
        x, duals, _ = how(posed)
    except TimeLimit:
        raise TimeLimit(f"HiGHS did not finish in {limit:g} s") from None
    return Optimum(x, float(program.weights @ x), sign * duals + 0.0)
