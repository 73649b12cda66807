"""The simplex method in fractions. It starts from the basis that floats found, and so seldom has to pivot.

The program is to minimise ``cost @ x`` over free variables, subject to constraints ``row @ x >= least``.
A basis is some `tight` constraints and as many `basic` variables, which they determine; the others are 0.
"""

import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

from lpmdp._base.linear import Row, combine, difference, value_at
from lpmdp.formulations._highs import TimeLimit
from lpmdp.linalg import solve_equations


class Constraint(NamedTuple):
    """``row @ x >= least``, in python-flint's fractions."""

    row: Row
    least: Any = 0


def slacks_at(point: Row) -> Callable[[Constraint], Any]:
    """The function from a constraint to its slack at this point, times one positive number."""
    # Sums of long fractions spend their time on greatest common divisors, and sums of whole numbers do not.
    scale = reduce(lambda a, b: a.lcm(b), {x.q for x in point.values()}) if point else 1
    whole = {key: x.p * (scale // x.q) for key, x in point.items()}
    return lambda constraint: value_at(whole, constraint.row) - scale * constraint.least


def violations(constraints: Iterable[Constraint], point: Row) -> dict[int, Any]:
    """The constraints that a point breaks, each with its slack as `slacks_at` gives it."""
    return {k: slack for k, slack in enumerate(map(slacks_at(point), constraints)) if slack < 0}


class ExactAnswer(NamedTuple):
    """What is true of a program, with the proof. Each dictionary leaves out its zeros.

    optimal
        `point` meets the constraints. Their rows, times the positive `multipliers`, sum to the cost, and
        their right sides to the `objective`, which `point` attains.
    infeasible
        The constraints, times the positive `multipliers`, sum to ``0 >= a positive number``.
    unbounded
        `point` meets the constraints, and goes on doing so along the `ray`, on which the cost falls.

    Unless the program is infeasible, `tight` and `basic` are the basis of `point`.
    """

    status: Literal["optimal", "infeasible", "unbounded"]
    point: Row = {}  # noqa: RUF012
    multipliers: dict[int, Any] = {}  # noqa: RUF012
    ray: Row = {}  # noqa: RUF012
    objective: Any = None
    tight: Sequence[int] = ()
    basic: Sequence[Hashable] = ()

    def is_proved(self, constraints: Sequence[Constraint], cost: Row) -> bool:
        """Every answer is put to this test, so a fault in the search for it cannot make a false one."""
        used = [(y, constraints[k]) for k, y in self.multipliers.items()]
        rows, bound = combine((y, row) for y, (row, _) in used), sum(y * least for y, (_, least) in used)
        if any(y <= 0 for y, _ in used):
            return False
        if self.status == "infeasible":
            return not rows and bound > 0
        if violations(constraints, self.point):
            return False
        if self.status == "optimal":
            return rows == cost and bound == value_at(self.point, cost) == self.objective
        return value_at(self.ray, cost) < 0 and all(value_at(self.ray, row) >= 0 for row, _ in constraints)


class OutOfTime(TimeLimit):
    """A `Deadline` has passed."""


class Deadline:
    """It counts processor time, so that a result does not depend on what else the machine is doing."""

    def __init__(self, seconds: float) -> None:
        self._end = time.thread_time() + seconds

    @property
    def remaining(self) -> float:
        return self._end - time.thread_time()

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime("the time ran out")


def express(target: Row, rows: dict[int, Row], variables: Iterable[Hashable]) -> dict[int, Any]:
    """Weights with which the rows sum to the target in these variables, if there are any."""
    columns: dict[Hashable, Row] = {x: {} for x in variables}
    for k, row in rows.items():
        for x, weight in row.items():
            if x in columns:
                columns[x][k] = weight
    return solve_equations((column, target.get(x, 0)) for x, column in columns.items())[0]


class Simplex:
    """Dual pivots until the point is feasible, and then primal ones. Any starting basis will do.

    After a pivot that gains nothing, the next follows Bland's rule of the least index, which cannot cycle.
    """

    def __init__(
        self,
        constraints: Sequence[Constraint],
        cost: Row,
        tight: Sequence[int],
        basic: Iterable[Hashable],
        deadline: Deadline,
    ) -> None:
        self._constraints, self._cost, self._deadline = constraints, cost, deadline
        self._tight, self._basic = list(tight), dict.fromkeys(basic)
        # Rows that floats took for independent may not be so.
        self._point, pivots = self._solve({k: constraints[k].least for k in tight})
        self._tight, self._basic = [tight[i] for i, _ in pivots], dict.fromkeys(x for _, x in pivots)

    def run(self) -> ExactAnswer:
        return self._make_feasible() or self._make_optimal()

    def _make_feasible(self) -> ExactAnswer | None:
        """The dual simplex method. It needs an optimal basis, so the cost is changed to make this one so."""
        from flint import fmpq

        prices, stuck = None, False
        while violated := violations(self._constraints, self._point):
            self._deadline.check()
            if prices is None:
                prices = self._in_basis(self._cost)[0] if self._cost else dict.fromkeys(self._tight, fmpq(1))
                prices = {k: y for k, y in prices.items() if y > 0}
            entering = min(violated) if stuck else min(violated, key=violated.__getitem__)
            rates, rest = self._in_basis(self._constraints[entering].row)
            if rest:
                self._basic[next(iter(rest))] = None
            elif steps := [(prices.get(k, 0) / rate, k) for k, rate in rates.items() if rate > 0]:
                step, leaving = min(steps)
                prices, stuck = combine([(1, prices), (-step, rates), (step, {entering: 1})]), not step
                self._tight.remove(leaving)
            else:
                return ExactAnswer("infeasible", multipliers=difference({entering: fmpq(1)}, rates))
            self._tight.append(entering)
            self._point = self._solve({k: self._constraints[k].least for k in self._tight})[0]
        return None

    def _make_optimal(self) -> ExactAnswer:
        from flint import fmpq

        stuck = False
        while True:
            prices, rest = self._in_basis(self._cost)
            here = ExactAnswer("optimal", self._point, tight=tuple(self._tight), basic=tuple(self._basic))
            if rest:  # the cost changes with a variable that is not basic
                x = next(iter(rest))
                sign = fmpq(1 if rest[x] < 0 else -1)
                ray = self._solve({k: -sign * self._constraints[k].row.get(x, 0) for k in self._tight})[0]
                ray[x], self._basic[x] = sign, None
            elif negative := [k for k, y in prices.items() if y < 0]:
                leaving = min(negative) if stuck else min(negative, key=prices.__getitem__)
                ray = self._solve({leaving: fmpq(1)})[0]
                self._tight.remove(leaving)
            else:
                return here._replace(multipliers=prices, objective=fmpq(value_at(self._point, self._cost)))
            self._deadline.check()
            steps = [
                ((least - value_at(self._point, row)) / rate, k)
                for k, (row, least) in enumerate(self._constraints)
                if (rate := value_at(ray, row)) < 0
            ]
            if not steps:
                return here._replace(status="unbounded", ray=ray)
            step, entering = min(steps)
            self._point, stuck = combine([(1, self._point), (step, ray)]), not step
            self._tight.append(entering)

    def _solve(self, sides: dict[int, Any]) -> tuple[Row, list[tuple[int, Hashable]]]:
        """The basic variables that give the tight rows these values."""
        return solve_equations(
            (
                {x: weight for x, weight in self._constraints[k].row.items() if x in self._basic},
                sides.get(k, 0),
            )
            for k in self._tight
        )

    def _in_basis(self, target: Row) -> tuple[dict[int, Any], Row]:
        """The target as a combination of the tight rows, and the rest, which has no basic variable."""
        if not target:
            return {}, {}
        rows = {k: self._constraints[k].row for k in self._tight}
        weights = express(target, rows, self._basic)
        return weights, difference(target, combine((y, rows[k]) for k, y in weights.items()))
