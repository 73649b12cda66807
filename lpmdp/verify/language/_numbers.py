"""Exact numbers. A float stands for the simplest fraction that rounds to it, as it does in `solve_exact`."""

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import isfinite
from numbers import Rational, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import EPS, Vector
from lpmdp._base.fractions import as_fraction, simplest_fraction
from lpmdp.errors import InvalidArgument

Fractions: TypeAlias = NDArray[np.object_]  # of python-flint's fmpq, which is ten times as fast as Fraction

ZERO, UNITY = fmpq(0), fmpq(1)
_TYPED_DIGITS, _SHORT = 12, 1 << 36
_CHANCE = 1e-3  # that a fraction as short as the one found lies as near by accident


def exact_number(x: Any) -> fmpq:
    if isinstance(x, fmpq):
        return x
    if isinstance(x, float):
        return _simplest(x)
    return fmpq(*map(int, Fraction(x).as_integer_ratio()))


@lru_cache(maxsize=1 << 16)
def _simplest(x: float) -> fmpq:
    return fmpq(*simplest_fraction(x).as_integer_ratio())


def fractions(values: ArrayLike) -> Fractions:
    return np.array([exact_number(x) for x in np.ravel(values).tolist()], dtype=object)


def floats(values: Fractions) -> Vector:
    return values.astype(float)


def rounding_at(discount: fmpq) -> float:
    """The share by which a constant that was computed from the discount in float64 may be off."""
    stored = float(discount)
    horizon = 1 / (1 - stored) if stored < 1 else 1.0
    return float(f"{16 * EPS + 2 * horizon * float(abs(as_fraction(discount) - Fraction(stored))):.1e}")


class Constant(NamedTuple):
    value: fmpq
    computed: bool = False  # it looks like the result of floating-point arithmetic
    moved: bool = False  # and was read as a short fraction that it only nearly rounds to


def read_constant(x: Any, earlier: dict[float, Constant], rounding: float) -> Constant:
    """A number in a claim. A computed one may be off by the share `rounding`, and is read as what was meant.

    So ``1 - 0.9`` is 1/10, and ``1 - a`` and an `earlier` number a sum to exactly 1.
    """
    if not isinstance(x, Real | Decimal) or not (isinstance(x, Rational) or isfinite(x)):
        raise InvalidArgument(f"a claim's constant must be a finite number, or one for each state, not {x!r}")
    if isinstance(x, Rational | Decimal):
        return Constant(exact_number(x))
    value = exact_number(x := float(x))
    if x in earlier:
        return earlier[x]
    if float(f"{x:.{_TYPED_DIGITS}g}") == x or abs(value.p) * value.q < _SHORT:
        return Constant(value)
    for other, constant in earlier.items():
        rest = 1 - constant.value
        if (x == 1 - other or other == 1 - x) and abs(float(rest - value)) <= rounding * abs(x):
            return Constant(rest, computed=True, moved=rest != value)
    near = exact_number(simplest_fraction(x, rounding * abs(x)))
    if near != value and int(abs(near.p) * near.q) < _CHANCE / rounding:
        return Constant(near, computed=True, moved=True)
    return Constant(value, computed=True)
