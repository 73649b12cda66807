"""Finding the weights of a method's steps, by running it.

The method gets the first unit vector as its start, and another unit vector for each backup. So every vector
that it forms is the list of its own weights, whatever numpy code formed it. It is then run on other numbers,
where the same weights must give the same vectors.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import cycle, islice, product
from typing import Any, NoReturn

import numpy as np
from flint import fmpq

from lpmdp._base.arrays import EPS, Matrix, Vector, as_floats
from lpmdp._base.fractions import simplest_fraction
from lpmdp._base.linear import Row, combine
from lpmdp.errors import InvalidArgument
from lpmdp.model import BellmanOperator, Form
from lpmdp.solvers import GAVI, method_of
from lpmdp.solvers.engine import Generator, fresh
from lpmdp.verify.language._numbers import ZERO, exact_number
from lpmdp.verify.worst._run import V_START, Points

_MOST_BACKUPS = 200
_ROUNDING = 64 * EPS  # the share by which a weight that was computed in floats may be off
_NEEDS = "worst_case needs steps that are fixed linear combinations of iterates and backups"


class Traced:
    """A method, as `solve` takes it, and how many of its iterates count."""

    def __init__(self, method: Any, steps: int, discount: float) -> None:
        chosen, self._steps, self._discount = method_of(method), steps, discount
        self.name = chosen._name
        if isinstance(chosen, Generator):
            self._function = chosen.function
        elif isinstance(chosen, GAVI) and chosen.accelerator is None and chosen.schedule is None:
            self._function = lambda mdp, v: _repeated(chosen.backup, mdp, v)
        else:
            self.refuse("chooses its steps by the values")

    def refuse(self, fault: str) -> NoReturn:
        raise InvalidArgument(f"{_NEEDS}, but {self.name} {fault}") from None

    def last_iterate(self, model: Any, start: Vector) -> Vector:
        iterates = fresh(self._function)(model, start.copy())
        if not isinstance(iterates, Iterator):
            self.refuse(
                f"returns an object of type {type(iterates).__name__}, and is not a generator (mdp, v)"
            )
        found = [start, *islice(iterates, self._steps)]
        if len(found) <= self._steps:
            self.refuse(f"ends after {len(found) - 1} of the {self._steps} steps")
        if np.shape(found[-1]) != start.shape:
            self.refuse(f"yields {found[-1]!r:.40}, which is not a vector over the states")
        return np.array(as_floats(found[-1], f"an iterate of {self.name}"))

    def read(self, points: Points) -> Row:
        """The last iterate. The vectors whose backups it depends on are added to `points`."""
        weights = self._weights()
        needed = weights[-1] != 0
        for k in reversed(range(1, len(weights))):
            needed |= needed[k] & (weights[k - 1] != 0)
        vectors = {0: V_START}

        def vector(row: Vector) -> Row:
            return combine((weight, vectors[k]) for k, weight in _exact(row).items())

        for k in np.flatnonzero(needed[1:]).tolist():
            vectors[k + 1] = points.backup(vector(weights[k]))
        return vector(weights[-1])

    def _weights(self) -> Matrix:
        """Weights on the start and the backups of each vector that is backed up, and the last iterate."""
        units = np.eye(_MOST_BACKUPS + 1)
        later = iter(units[1:])
        formed, _ = self._probe(units[0], lambda v: next(later))
        weights = np.tril(formed[:, : len(formed)])
        growth = np.maximum.accumulate(np.abs(weights).sum(axis=1).clip(min=1))
        for start, backup in _other_numbers(self._discount):
            formed, given = self._probe(start, backup)
            if len(formed) != len(weights):
                self.refuse("branches on its values")
            # A weight may have cancelled, so rounding is judged by the largest numbers so far.
            allowed = 1e-11 * growth * np.maximum.accumulate(np.abs(given).max(axis=1))
            if not (np.abs(formed - weights @ given).max(axis=1) <= allowed).all():
                self.refuse("is not linear, or its weights depend on the values or on the state")
        return np.where(np.abs(weights) > EPS * np.abs(weights).sum(axis=1, keepdims=True), weights, 0.0)

    def _probe(self, start: Vector, backup: Callable[[Vector], Vector]) -> tuple[Matrix, Matrix]:
        """The vectors that the method forms and those that it is given, if this function answers for T."""
        formed, given = list[Vector](), [start]

        def answer(v: Vector) -> Vector:
            if len(formed) == _MOST_BACKUPS:
                raise InvalidArgument(
                    f"worst_case follows at most {_MOST_BACKUPS} backups; ask for fewer steps"
                )
            formed.append(np.array(v))
            given.append(backup(v))
            return given[-1]

        model = _Unknown(answer, len(start), self._discount, check=False)
        try:
            with np.errstate(all="ignore"):
                last = self.last_iterate(model, start.view(_Watched))
        except _Branch:
            self.refuse("branches on its values")
        except AttributeError as missing:
            if missing.obj is not model:
                raise
            self.refuse(f"reads the model's {missing.name}")
        return np.array([*formed, last]), np.array(given)


def _repeated(backup: Callable[..., Any], mdp: Any, v: Vector) -> Iterator[Vector]:
    while True:
        yield (v := backup(mdp, v))


def _other_numbers(discount: float) -> Iterator[tuple[Vector, Callable[[Vector], Vector]]]:
    """Starts and stand-ins for T, under which a method's tests of its values come out both ways.

    A test of plain floats, as in ``float(residual) > 10 * first``, shows only in a run that takes the other
    branch. So some runs converge. In the others the residual has any sign, one sign, nearly or exactly one
    value, or zeros; and its size stays, grows, falls or jumps about.
    """
    random = np.random.default_rng(0)
    for rate in (discount, 0.1, 0.0):
        yield random.normal(size=5), lambda v, rate=rate: np.arange(5) + rate * np.roll(v, 1)  # type: ignore[misc]
    shapes: list[Callable[[Vector], Vector]] = [np.positive, np.round, np.abs, lambda x: -np.abs(x)]
    shapes += [lambda x: 1 + x / 1e6, lambda x: 0 * x - 1]
    trends, scales = [(0, 0), (2, 0), (-2, 0), (0, 4)], cycle([1.0, 1e-120, 1e120, 1e-6, 1e6])
    sizes = cycle([7, 2, 3, 7, 1, 2, 9])
    for (shape, (drift, spread)), scale, n in zip(product(shapes, trends), scales, sizes, strict=False):
        jumps = spread * random.uniform(-1, 1, _MOST_BACKUPS)
        powers = (drift * np.arange(_MOST_BACKUPS)).clip(-20, 20) + jumps
        residuals = iter(scale * 10.0 ** powers[:, None] * shape(random.normal(size=(_MOST_BACKUPS, n))))
        yield scale * shape(random.normal(size=n)), lambda v, residuals=residuals: v + next(residuals)  # type: ignore[misc]


def _exact(weights: Vector) -> dict[int, fmpq]:
    """The simplest fractions within rounding of the weights. A sum that is nearly whole becomes whole."""
    exact = {
        k: exact_number(simplest_fraction(w, _ROUNDING * abs(w))) for k, w in enumerate(weights.tolist()) if w
    }
    if exact and abs(weights.sum() - (whole := round(weights.sum()))) <= 1e-12 * np.abs(weights).sum():
        exact[int(np.abs(weights).argmax())] += whole - sum(exact.values(), ZERO)
    return exact


class _Branch(Exception):
    """A method has asked whether something is true of its values."""


class _Watched(np.ndarray):
    """Numbers from the start or a backup. A branch on them is seen even if no trial run takes it."""

    def __bool__(self) -> bool:
        raise _Branch

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if context and context[0] in (np.isfinite, np.isnan, np.isinf):  # these have one answer on any model
            return array.view(np.ndarray)
        return array.view(_Watched)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.allclose, np.array_equal):
            raise _Branch
        if function is np.linalg.norm:  # which would return a plain number
            return np.asarray(super().__array_function__(function, types, arguments, options)).view(_Watched)
        return super().__array_function__(function, types, arguments, options)


class _WatchedForm(Form):
    def values_out(self, values: Vector) -> Vector:
        return super().values_out(values).view(_Watched)

    def policy_out(self, choice: Any) -> Any:
        """Actions that differ from call to call, so that a method which compares them is seen to branch."""
        return np.random.default_rng().integers(2, size=self.rows.n_states).view(_Watched)

    def require_actions(self, caller: str) -> None:
        raise InvalidArgument(
            f"{_NEEDS}, so a method cannot use {caller}; it has Standard()(mdp, v), which is the best "
            "Q-value of v in each state"
        )


class _Unknown(BellmanOperator):
    _way_to_mdp = (
        "worst_case is about all models at once, so a method may use only Standard() and the discount"
    )

    def _backup(self) -> Form:
        vars(rows := super()._backup().rows)["has_actions"] = True  # as the models that it stands for have
        return _WatchedForm(rows, 1.0)
