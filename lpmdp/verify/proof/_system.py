"""Linear inequalities about the values of nodes, with a case for each way that a maximum can be attained.

Every inequality is homogeneous: a constant is a multiple of the variable `CONSTANT`, which must be positive.
A solution can then be scaled, so ``f > 0`` is posed as ``f >= 1``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from flint import fmpq

from lpmdp._base.linear import Row, combine, times
from lpmdp.formulations import Constraint, Deadline, ExactProgram, slacks_at
from lpmdp.verify.language._nodes import ONE, Form, Node
from lpmdp.verify.language._numbers import UNITY, ZERO, exact_number

CONSTANT = 0
_ROUNDING = 1e-8  # of its terms, by which HiGHS's point may miss a constraint and still count as meeting it

Options: TypeAlias = list[list[Constraint]]  # all the constraints of at least one list hold
# Constraints and positive multipliers, with which they sum to 0 > 0; or such a sum for each of some cases.
Certificate: TypeAlias = "list[tuple[Constraint, fmpq]] | Cases"


class Cases(NamedTuple):
    """A certificate for each of the options, which may use that option's constraints."""

    options: Options
    certificates: list[Certificate]


class Outcome(NamedTuple):
    """A `solution` of the system, or the `certificate` that it has none. The other is None."""

    solution: Row | None = None
    certificate: Certificate | None = None


class System(ABC):
    """What must be true of a counterexample. It has a variable for a node's value at each of some places.

    A place is a state, or stands for one or for an average over states. `unit` is the size of a typical
    value: it affects only which solution is found.
    """

    def __init__(self, unit: float) -> None:
        self._least_constant = 1 / exact_number(float(f"{unit:.0e}"))
        self.constraints = [Constraint({CONSTANT: UNITY}, self._least_constant)]
        self.variables: dict[tuple[Node, Hashable], int] = {(ONE, None): CONSTANT}
        self._claimed: list[Row] = []  # the rows from which the search looks for cases
        # What keeps a variable from being too large (True) or too small (False).
        self._limits: dict[tuple[int, bool], Options] = {}

    def _claim(self, constraint: Constraint) -> None:
        self._claimed.append(constraint.row)
        self.constraints.append(constraint)

    @abstractmethod
    def node_at(self, node: Node, place: Hashable) -> Row:
        """A node's value as a linear function of the variables."""

    def variable(self, node: Node, place: Hashable) -> Row:
        key = node, None if node.uniform else place
        return {self.variables.setdefault(key, len(self.variables)): UNITY}

    def at(self, form: Form, place: Hashable) -> Row:
        return combine((weight, self.node_at(node, place)) for node, weight in form.items())

    def limit(self, value: Row, above: bool, options: Options) -> None:
        """One of the options holds, and that bounds the variable `value` from above, or from below."""
        self._limits[next(iter(value)), above] = options
        if len(options) == 1:
            self.constraints += options[0]

    @property
    def disjunctions(self) -> list[Options]:
        return list(self._limits.values())

    def decide(self, deadline: Deadline, more: Sequence[Constraint] = ()) -> Outcome:
        """Branch and bound, with `more` constraints for this once."""
        units: dict[Hashable, float] = {CONSTANT: float(self._least_constant)}
        program = ExactProgram([*self.constraints, *more], deadline=deadline, units=units)
        return self._search(program, self._claimed + [row for row, _ in more], ())[0]

    def _search(
        self, program: ExactProgram, claimed: list[Row], settled: tuple[int, ...]
    ) -> tuple[Outcome, set[int]]:
        """The outcome in one case, and the positions of the constraints that its certificate uses.

        HiGHS's point chooses the next cases. Fractions are needed only where it finds none to choose.
        """
        rough = program.estimate()
        unmet = None if rough is None else self._unmet(partial(_rough_slack, rough), claimed)
        if unmet is None or id(unmet[0]) in settled:
            answer = program.solve()
            if answer.status == "infeasible":
                weighted = [(program.constraints[k], y) for k, y in answer.multipliers.items()]
                return Outcome(certificate=weighted), set(answer.multipliers)
            point = answer.point
            if (unmet := self._unmet(slacks_at(point), claimed)) is None:
                return Outcome(times(1 / point[CONSTANT], point)), set()
        options, order = unmet
        count, used, certificates = len(program.constraints), set[int](), dict[int, Any]()
        for k in order:
            program.add(options[k])
            outcome, found = self._search(program, claimed, (*settled, id(options)))
            program.truncate(count)
            if max(found, default=0) < count:  # a solution, or a proof in which the case played no part
                return outcome, found
            used.update(j for j in found if j < count)
            certificates[k] = outcome.certificate
        return Outcome(certificate=Cases(options, [certificates[k] for k in range(len(options))])), used

    def _unmet(
        self, slack: Callable[[Constraint], Any], claimed: list[Row]
    ) -> tuple[Options, list[int]] | None:
        """Options that the claimed rows rest on and that a point misses, and their order from the nearest.

        A variable that is too large does no harm to a row in which its weight is negative: the row holds
        all the more at its true value. So only the limits that are reached from those rows need cases.
        """
        unseen, pending = dict(self._limits), claimed[::-1]
        while pending:
            for variable, weight in pending.pop().items():
                if options := unseen.pop((variable, weight > ZERO), None):
                    best = options[0]
                    if len(options) > 1:
                        slacks = [min(map(slack, option)) for option in options]
                        order = sorted(range(len(options)), key=slacks.__getitem__, reverse=True)
                        if slacks[order[0]] < 0:
                            return options, order
                        best = options[order[0]]
                    pending += [{x: w for x, w in row.items() if x != variable} for row, _ in best]
        return None


def _rough_slack(point: dict[int, float], constraint: Constraint) -> float:
    """In floats, with rounding forgiven."""
    try:
        terms = [float(weight) * point.get(x, 0.0) for x, weight in constraint.row.items()]
    except OverflowError:
        return 0.0
    return sum(terms) - float(constraint.least) + _ROUNDING * sum(map(abs, terms))
