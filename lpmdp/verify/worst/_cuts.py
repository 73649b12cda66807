"""The upper bound: inequalities that the profile of every state obeys, found one after another.

A flow's inequality needs a bound on top(Σ f_i x_i). Each x_i depends on earlier backups alone, so that bound
is a linear program in one profile, over the inequalities found so far. Taking every pair of points, in order,
gives the exact worst case over operators. Over MDPs and chains the search then adds the flows that help.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from lpmdp._base.arrays import Vector
from lpmdp._base.fractions import simplest_fraction
from lpmdp._base.linear import Row, times
from lpmdp.errors import SolverError, Unbounded
from lpmdp.formulations import Constraint, ExactProgram, Highs
from lpmdp.verify.language._numbers import UNITY, ZERO, exact_number
from lpmdp.verify.worst._certificate import Certificate, Lemma
from lpmdp.verify.worst._run import Run, size_of

NOISE = 1e-11  # what counts as zero in a scaled program
OPTIONS: dict[str, Any] = {
    "brief": True,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
_PRIMAL_SIMPLEX = 4  # only the cost changes between most solves, so the last basis stays feasible
_LONG = 1 << 128


class Top(NamedTuple):
    """The greatest `value` of a form, a `profile` that attains it, and the inequalities that bound it."""

    value: float
    profile: Vector
    support: list[int]


class Cuts:
    """The inequalities in floats, numbered as a `Lemma` cites them. An infinite top raises `Unbounded`."""

    def __init__(self, run: Run) -> None:
        self.run, self._discount = run, float(run.discount)
        rows, bounds = run.scaled_premises
        self._program = Highs(
            np.zeros(rows.shape[1]), rows, (-np.inf, bounds), simplex_strategy=_PRIMAL_SIMPLEX, **OPTIONS
        )
        self._found: dict[int, tuple[Vector, list[int]]] = {}  # each flow, and the support of its top
        self.pairs: list[tuple[Vector, float]] = []  # x_i - x_j and its top

        self._first = _lemmas_of_premises(run)
        points = np.eye(len(run.queries))
        for (i, j), lemma in zip(permutations(range(run.n_given), 2), self._first.values(), strict=True):
            self._add_pair(points[i] - points[j], Top(float(lemma.bound), points[0], []))
        self._box = list(range(self._program.n_rows))  # these alone bound every place in the profile
        for i in range(run.n_given, len(points)):
            self._box += [self._program.n_rows, self._program.n_rows + 1]
            for j in range(i):
                for flow in (points[i] - points[j], points[j] - points[i]):
                    self._add_pair(flow, self.top(flow @ run.inputs))
        self.tops_of_measure()  # to raise `Unbounded` now if these alone are infinite

    def top(self, form: Vector) -> Top:
        self._program.set_cost(-form / size_of(form))
        self._program.run()
        profile, duals = self._program.solution()
        return Top(float(form @ profile), profile, np.flatnonzero(duals).tolist())

    def tops_of_measure(self) -> list[Top]:
        return [self.top(sign * self.run.scaled(self.run.measure)) for sign in (1, -1)]

    def offer(self, flow: Vector) -> bool:
        """Add a flow's inequality, unless it says nothing new."""
        row, top = flow @ self.run.outputs, self.top(flow @ self.run.inputs)
        if new := self.top(row).value > self._discount * top.value + NOISE * size_of(row):
            self._add(flow, top)
        return bool(new)

    def _add_pair(self, flow: Vector, top: Top) -> None:
        self.pairs.append((flow @ self.run.inputs, top.value))
        self._add(flow, top)

    def _add(self, flow: Vector, top: Top) -> None:
        size = size_of(row := flow @ self.run.outputs)
        self._found[self._program.n_rows] = flow, top.support
        self._program.add_rows(row[None] / size, -np.inf, self._discount * top.value / size)

    def certificate(self) -> Certificate:
        """Solve again in fractions each program on which the bound rests, with only its own rows."""
        run, lemmas = self.run, dict(self._first)
        proved = Certificate(run, lemmas, ())
        goals = [run.measure, times(-1, run.measure)]
        supports = [top.support for top in self.tops_of_measure()]
        cited = {k: support for k, (_, support) in self._found.items() if k not in lemmas}
        for k in _reached([*self._box, *supports[0], *supports[1]], cited):
            flow = _exact_flow(self._found[k][0], run.over)
            weights = _weights(proved, run.before(flow), [*(j for j in self._box if j < k), *cited[k]])
            lemmas[k] = Lemma(flow, _shortened(proved.total(weights).bound), weights)
        endings = tuple(
            _weights(proved, goal, self._box + rows) for goal, rows in zip(goals, supports, strict=True)
        )
        used = _reached([*endings[0], *endings[1]], {k: list(lemma.weights) for k, lemma in lemmas.items()})
        found = Certificate(run, {k: lemmas[k] for k in used}, endings)
        found.check()
        return found


def _lemmas_of_premises(run: Run) -> dict[int, Lemma]:
    """The lemmas on pairs of the points in the premises. They depend on one another, so they are one program.

    It has a profile for each pair, which attains that pair's top, and it maximises the sum of the tops.
    """
    flows = [{i: UNITY, j: -UNITY} for i, j in permutations(range(run.n_given), 2)]
    if not flows:
        return {}
    first, constraints = len(run.premises), []
    for pair, own in enumerate(flows):

        def at(row: Row, sign: int, pair: int = pair) -> dict[Any, fmpq]:
            return {(pair, place): sign * weight for place, weight in row.items()}

        constraints += [Constraint(at(row, -1), -bound) for row, bound in run.premises]
        constraints += [
            Constraint(at(run.after(flow), -1) | times(run.discount, {other: UNITY}))
            for other, flow in enumerate(flows)
        ]
        constraints.append(Constraint(at(run.before(own), 1) | {pair: -UNITY}))
    answer = ExactProgram(constraints, dict.fromkeys(range(len(flows)), -UNITY)).solve()
    if answer.status == "unbounded":
        raise Unbounded("the premises back up a vector that may be at any distance from v*")
    lemmas, block = {}, first + len(flows) + 1
    for pair, flow in enumerate(flows):
        *shares, whole = (answer.multipliers.get(pair * block + k, ZERO) for k in range(block))
        weights = {k: share / whole for k, share in enumerate(shares) if share}
        lemmas[first + pair] = Lemma(flow, answer.point.get(pair, ZERO), weights)
    return lemmas


def _weights(proved: Certificate, form: Row, numbers: list[int]) -> dict[int, fmpq]:
    """The weights with which these inequalities add up to the least bound on the form."""
    numbers = sorted(set(numbers))
    constraints = [Constraint(times(-1, row), -bound) for row, bound in map(proved.known, numbers)]
    answer = ExactProgram(constraints, times(-1, form)).solve()
    if answer.status != "optimal":
        raise SolverError(f"a program that HiGHS solved is {answer.status} in fractions")
    return {numbers[k]: weight for k, weight in sorted(answer.multipliers.items())}


def _reached(numbers: Iterable[int], cited: dict[int, list[int]]) -> list[int]:
    """The keys of `cited` that these numbers lead to, in order."""
    found, waiting = set(), list(numbers)
    while waiting:
        if (k := waiting.pop()) in cited and k not in found:
            found.add(k)
            waiting += cited[k]
    return sorted(found)


def _exact_flow(flow: Vector, over: str) -> Row:
    """Short fractions near these weights. One of them is then adjusted, so that they sum to exactly 0."""
    exact = {i: exact_number(simplest_fraction(f, 1e-13 * abs(f))) for i, f in enumerate(flow.tolist()) if f}
    point = 0 if over == "chains" else int(flow.argmin())
    exact[point] = exact.get(point, ZERO) - sum(exact.values(), ZERO)
    return times(UNITY, exact)


def _shortened(bound: fmpq) -> fmpq:
    """A long fraction is rounded up, or each lemma's would be longer than all those that it cites."""
    return bound if bound.q < _LONG else fmpq(*math.nextafter(float(bound), math.inf).as_integer_ratio())
