"""A linear program in fractions: HiGHS searches in floats, and fractions check what it finds."""

from collections.abc import Hashable, Iterable, Mapping
from math import inf
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Vector
from lpmdp._base.linear import Row, difference
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations._highs import Highs, Packed
from lpmdp.formulations._rational import Constraint, Deadline, ExactAnswer, Simplex, express

_FAR = 1e15  # HiGHS takes a right side of 1e20 for infinite
_NOISE = 1e-11  # of the largest of HiGHS's multipliers
_OPTIONS: dict[str, Any] = {
    "presolve": "off",  # which would leave no basis where there is no optimum
    "small_matrix_value": 1e-9,  # HiGHS checks its proofs of infeasibility to this size, and fails at 1e-12
}


class ExactProgram:
    """Minimise ``cost @ x`` subject to constraints ``row @ x >= least``, in python-flint's fractions.

    A variable is any hashable key. All are free: a bound is a constraint, and an equation is two. Constraints
    can be added and taken back, and each solve starts from the basis of the last. `units` has the usual size
    of any variable that is far from 1, which helps HiGHS and changes no answer.

    Examples
    --------
    >>> from flint import fmpq
    >>> from lpmdp.formulations import Constraint, ExactProgram
    >>> program = ExactProgram([Constraint({"x": fmpq(3)}, fmpq(1))], cost={"x": fmpq(1)})
    >>> program.solve().point
    {'x': 1/3}
    >>> program.add([Constraint({"x": fmpq(-1)})])
    >>> program.solve().status
    'infeasible'
    """

    def __init__(
        self,
        constraints: Iterable[Constraint],
        cost: Row | None = None,
        deadline: Deadline | None = None,
        units: Mapping[Hashable, float] | None = None,
    ) -> None:
        self.constraints: list[Constraint] = []
        self._cost = {x: weight for x, weight in (cost or {}).items() if weight}
        self._deadline, self._units = deadline or Deadline(inf), units or {}
        self._columns = {x: j for j, x in enumerate(self._cost)}
        self._highs, self._status = Highs(self._in_floats(self._cost, 0)[0], brief=True, **_OPTIONS), ""
        self._last = list[int](), list[Hashable]()  # the last exact basis
        self.add(constraints)

    def add(self, constraints: Iterable[Constraint]) -> None:
        starts, columns, entries, sides = list[int](), list[int](), list[float](), list[float]()
        for constraint in constraints:
            if not all(constraint.row.values()):
                constraint = constraint._replace(row={x: w for x, w in constraint.row.items() if w})
            self.constraints.append(constraint)
            weights, side = self._in_floats(*constraint)
            starts.append(len(entries))
            columns += [self._columns.setdefault(x, len(self._columns)) for x in constraint.row]
            entries += weights
            sides.append(side)
        self._highs.add_columns([0.0] * (len(self._columns) - self._highs.n_columns))
        self._highs.add_rows(Packed(starts, columns, entries), sides, inf)
        self._status = ""

    def truncate(self, count: int) -> None:
        """Keep only the first `count` constraints."""
        del self.constraints[count:]
        self._highs.truncate(count)
        self._status = ""

    def estimate(self) -> dict[Any, float] | None:
        """HiGHS's optimal point, or None if it finds none. Neither is checked."""
        if self._search() != "optimal":
            return None
        point = dict(zip(self._columns, self._highs.point(), strict=True))
        return point | {x: unit * point[x] for x, unit in self._units.items() if x in point}

    def solve(self) -> ExactAnswer:
        """The answer, with its proof. Raises `OutOfTime` if the deadline passes first."""
        if self._search() == "infeasible" and (answer := self._contradiction()):
            return answer
        answer = Simplex(self.constraints, self._cost, *self._basis(), self._deadline).run()
        if answer.tight:
            self._last = list(answer.tight), list(answer.basic)
        if not answer.is_proved(self.constraints, self._cost):
            raise SolverError("a certificate failed its check, which is a fault in lpmdp")
        return answer

    def _basis(self) -> tuple[list[int], list[Hashable]]:
        """That of HiGHS. If it broke down, as it does where every solution is huge, the last exact one."""
        (tight, basic), variables = self._highs.basis(), list(self._columns)
        if tight:
            return tight, [variables[j] for j in basic]
        return [k for k in self._last[0] if k < len(self.constraints)], self._last[1]

    def _search(self) -> str:
        self._status = self._status or self._highs.search(self._deadline.check)
        return self._status

    def _contradiction(self) -> ExactAnswer | None:
        """Exact multipliers for the constraints that HiGHS finds to contradict each other, if they do.

        `Simplex` would find them too, but proofs about every model would take 1.2 to 1.5 times as long.
        """
        from flint import fmpq

        if not (rough := self._highs.farkas_multipliers()).any():
            return None
        first, used = int(rough.argmax()), np.flatnonzero(rough > _NOISE * rough.max()).tolist()
        others = {k: self.constraints[k].row for k in used if k != first}
        variables = dict.fromkeys(x for row in others.values() for x in row)
        weights = express(self.constraints[first].row, others, variables)
        answer = ExactAnswer("infeasible", multipliers=difference({first: fmpq(1)}, weights))
        return answer if answer.is_proved(self.constraints, self._cost) else None

    def _in_floats(self, row: Row, side: Any) -> tuple[list[float], float]:
        """A row and its right side, scaled so that the largest weight is 1."""
        try:
            weights, rough = [float(w) * self._units.get(x, 1.0) for x, w in row.items()], float(side)
        except OverflowError:
            largest = max(map(abs, [*row.values(), side]))
            return self._in_floats({x: weight / largest for x, weight in row.items()}, side / largest)
        size = min(max(map(abs, weights), default=0.0), 1e300) or 1.0
        return [w / size for w in weights], min(max(rough / size, -_FAR), _FAR)


def solve_exactly(
    cost: Vector,
    matrix: Any,
    rows: tuple[Vector, Vector],
    columns: tuple[Vector, Vector],
    seconds: float = inf,
) -> tuple[Vector, Vector]:
    """The rounded point and duals of the program that `Minimisation` describes, with every float exact."""
    from flint import fmpq

    def exact(x: float) -> Any:
        return fmpq(*float(x).as_integer_ratio())

    m, n = matrix.shape
    stacked, constraints, origins = sp.vstack([sp.csr_array(matrix), sp.eye_array(n)], format="lil"), [], []
    for sign, sides in ((1, np.append(rows[0], columns[0])), (-1, np.append(rows[1], columns[1]))):
        for i in np.flatnonzero(np.isfinite(sides)):
            row = {j: sign * exact(x) for j, x in zip(stacked.rows[i], stacked.data[i], strict=True)}
            constraints.append(Constraint(row, sign * exact(sides[i])))
            origins.append((i, sign))
    answer = ExactProgram(constraints, dict(enumerate(map(exact, cost))), Deadline(seconds)).solve()
    if answer.status == "infeasible":
        raise Infeasible("no point satisfies the program's constraints")
    if answer.status == "unbounded":
        raise Unbounded("the program is unbounded")
    duals = np.zeros(m + n)
    for k, y in answer.multipliers.items():
        duals[origins[k][0]] += origins[k][1] * float(y)
    return np.array([float(answer.point.get(j, 0)) for j in range(n)]), duals[:m]
