"""The search for a best constant: witnesses raise the lower end, and proofs bring down the upper."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from heapq import nlargest
from itertools import chain, islice
from math import inf
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.fractions import as_fraction, simplest_fraction
from lpmdp._base.linear import combine
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Deadline
from lpmdp.verify.language._nodes import Fact, Form, is_uniform, nodes_of, policies_of
from lpmdp.verify.language._numbers import ZERO, exact_number, fractions
from lpmdp.verify.language._terms import Equation, Inequality, Term
from lpmdp.verify.proof._prover import Attempt, ModelProver
from lpmdp.verify.reading._evaluation import InFloats, InFractions
from lpmdp.verify.reading._formula import Formula, Reader, TermReader, unmet_need
from lpmdp.verify.reading._setting import Assignment, Setting
from lpmdp.verify.refutation._confirmation import rounded_points, witness_at
from lpmdp.verify.refutation._sampling import KEPT_POINTS, decades_beyond, sample
from lpmdp.verify.reports._witness import Witness

_WIDTH = 1e-12  # of the bracket, as a share of its ends, at which the search stops
_UNDECIDED_WIDTH = 1e-7  # the same, above a constant that was neither proved nor refuted
_LARGEST, _MOST_STEPS, _STARTS = 1e30, 200, 3
_LONGEST = 10**200  # the denominator of a ratio that is worth trying as the constant
_NEGATIVE = "the second term can be negative; take its norm, or give premises that prevent it"


class Terms(NamedTuple):
    unknowns: tuple[str, ...]
    given: list[Fact]
    first: Form
    second: Form

    def at_most(self, c: Fraction) -> Formula:
        """The claim that this constant will do."""
        margin = [Fact(combine([(exact_number(c), self.second), (-1, self.first)]))]
        return Formula(self.unknowns, self.given, margin, margin)


class Question(NamedTuple):
    """The arguments of `best_constant`."""

    unknowns: tuple[str, ...]
    given: Callable[..., Any] | None
    first: Callable[..., Any]
    second: Callable[..., Any]
    mirror: bool

    def read(self, reader: TermReader) -> Terms:
        terms = [reader.call(function) for function in (self.first, self.second)]
        if any(isinstance(term, Inequality | Equation) for term in terms):
            raise InvalidArgument("first and second return terms, such as norm(u - v), and not inequalities")
        first, second = (reader.form(Term.of(term)) for term in terms)
        return Terms(self.unknowns, reader.premises(self.given), first, second)


class Bisection(ABC):
    """``lower <= c <= upper`` for the least c with ``first <= c * second``, and the next one to try."""

    def __init__(self) -> None:
        self.lower: Fraction | float = -inf
        self.upper: Fraction | float = inf
        self.obstacle: str | None = None
        self._undecided: Fraction | float = -inf  # the greatest constant neither proved nor refuted

    @abstractmethod
    def witness(self, ratio: float) -> Witness | None:
        """Vectors that attain the lower end, which is `ratio` in floats."""

    @abstractmethod
    def _attempt(self, c: Fraction, seconds: float, thorough: bool) -> Attempt:
        """Prove that c will do. If that fails and `thorough` is set, try to raise the lower end above c."""

    def _constants(self, thorough: bool) -> Iterator[Fraction]:
        """The next constant to try, given what became of the last."""
        growth, probed = 1, set[Fraction | float]()
        if self._floor == -inf:
            yield Fraction(0)
        while -inf < self._floor < min(_LARGEST, self.upper):
            if self.lower > self._undecided and Fraction(self.lower).denominator < _LONGEST:
                yield Fraction(self.lower)
            floor, size = self._floor, abs(float(self._floor)) or 1
            if self.upper == inf:
                yield _simple(floor + growth * size, size / 4)
                growth = 2 * growth**2
                continue
            gap, top = self.upper - floor, abs(float(self.upper))
            if gap <= (_WIDTH if floor > self._undecided else _UNDECIDED_WIDTH) * max(size, top):
                return
            # The best constant may be a short fraction that vectors approach and never attain. If one is
            # near the lower end we try it, and if the upper end is one we try just below.
            above = _simple(floor + gap / 16, gap / 16)
            if thorough and self.upper not in probed and _is_short(self.upper, gap):
                probed.add(self.upper)
                yield _simple(self.upper - top * _WIDTH / 2, top * _WIDTH / 4)
            else:
                yield above if above > floor and _is_short(above, gap) else _simple(floor + gap / 2, gap / 4)

    @property
    def _floor(self) -> Fraction | float:
        return max(self.lower, self._undecided)

    def _narrow(self, deadline: Deadline, thorough: bool) -> None:
        self._undecided, self.obstacle = -inf, None
        for c in islice(self._constants(thorough), _MOST_STEPS):
            if deadline.remaining <= 0:
                self.obstacle = "the time ran out"
                return
            if c < self.lower or c >= self.upper:
                continue
            attempt = self._attempt(c, deadline.remaining / 2, thorough)
            if attempt.proved:
                self.upper = c
            elif attempt.obstacle is not None:
                self._undecided, self.obstacle = c, attempt.obstacle


class Bracket(Bisection):
    """The bracket on one model."""

    def __init__(self, setting: Setting, question: Question) -> None:
        super().__init__()
        self._setting, self._points = setting, list[Assignment]()
        self._terms = question.read(Reader(setting, question.unknowns, question.mirror))
        self._unknowns, self._given, self._first, self._second = self._terms
        self.key = self._terms.at_most(Fraction(0)).key, self._second  # equal for two that ask the same
        self._forms = [self._first, self._second, *(fact.margin for fact in self._given)]
        self._best: tuple[Assignment, int] | None = None
        self.nodes = nodes_of(self._forms)
        if need := unmet_need(setting, self.nodes):
            raise InvalidArgument(f"these terms need {need}")

    def find(self, samples: int, seconds: float) -> None:
        far = decades_beyond(self._setting, self._forms)
        points = sample(self._setting, self._unknowns + policies_of(self.nodes), self._given, samples, far)
        self._points = list(islice(points, KEPT_POINTS))
        for point in nlargest(_STARTS, chain(self._points, points), key=self._rough_ratio):
            ratio = self._rough_ratio(point)
            good = (x for x in rounded_points(point) if self._rough_ratio(x) >= ratio - 1e-3 * abs(ratio))
            for each in islice(good, _STARTS):
                self.raise_lower(each)
        if any(node.kind == "function" for node in self.nodes):
            self.obstacle = "the terms are not piecewise linear, and were only sampled"
            return
        # General arguments are quick on any model, and give an upper end even if the time then runs out.
        deadline = Deadline(seconds)
        self._narrow(Deadline(seconds / 5), thorough=False)
        self._narrow(deadline, thorough=True)

    def witness(self, ratio: float) -> Witness | None:
        if self._best is None:
            return None
        (point, state), anywhere = self._best, is_uniform(self._first) and is_uniform(self._second)
        where = "" if anywhere else f" in {self._setting.form.name_state(state)}"
        return witness_at(self._setting, point, state, ratio, f"the ratio is {ratio:.13g}{where}")

    def _attempt(self, c: Fraction, seconds: float, thorough: bool) -> Attempt:
        refute = partial(self._exceeds, c) if thorough else None
        return ModelProver(self._setting, self._terms.at_most(c), seconds, refute, self._points).run()

    def _exceeds(self, c: Fraction, point: Assignment) -> Assignment | None:
        self.raise_lower(point)
        return point if self.lower > c else None

    def _rough_ratio(self, point: Assignment) -> float:
        """In floats, and on the low side."""
        at, accuracy = InFloats(self._setting, point), self._setting.accuracy
        if at.slack(self._given)[0] < 0:
            return -inf
        first, second = at(self._first), at(self._second)
        if (second.value < -accuracy * second.size).any():
            raise InvalidArgument(_NEGATIVE)
        top, bottom = first.value - accuracy * first.size, second.value + accuracy * second.size
        ratios = np.divide(top, bottom, out=np.where(top > 0, _LARGEST, -_LARGEST), where=bottom > 0)
        return float(ratios.max())

    def raise_lower(self, point: Assignment) -> None:
        exactly = InFractions(self._setting, point)
        if not exactly.meets(self._given):
            return
        top, bottom = exactly(self._first) - exactly.rounding_error, exactly(self._second)
        doubt = np.full(len(top), exactly.rounding_error)
        if exactly.inexact:
            top = top - fractions(self._setting.accuracy * exactly.in_floats(self._first).size)
            doubt = doubt + fractions(self._setting.accuracy * exactly.in_floats(self._second).size)
        if (bottom + doubt).min() < ZERO:
            raise InvalidArgument(_NEGATIVE)
        for state, (a, b, d) in enumerate(zip(top, bottom, doubt, strict=True)):
            b = b + d if a > ZERO else b - d
            ratio = as_fraction(a / b) if b > ZERO else inf if a > ZERO else -inf
            if ratio > self.lower:
                self.lower, self._best = ratio, (point, state)


def _is_short(x: Fraction | float, gap: Fraction | float) -> bool:
    return Fraction(x).denominator ** 2 * gap < 0.1 * (abs(float(x)) or 1)


def _simple(near: Fraction | float, within: Fraction | float) -> Fraction:
    return simplest_fraction(float(near), float(within))
