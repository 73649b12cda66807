"""Two ways towards the solution of ``(I - λP) x = b`` for a chain."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.communicator import SERIAL, Communicator
from lpmdp._base.jit import kernel, vector_kernel
from lpmdp.linalg._kernels import extremes

_SLOW_RATE = 0.8  # if each sweep leaves more than this share of the residual's span, BiCGStab is quicker
_WINDOW = 5  # sweeps over which that is judged: a chain may mix fast, and yet not in its first few steps
_BEST_RATE = 0.25  # the next sweep is never predicted to leave less than this share

# From a right-hand side to an x that nearly solves for it, and the system's matrix times that x.
Step: TypeAlias = Callable[[Vector], tuple[Vector, Vector]]


class Products(Protocol):
    """All that these methods ask of a `Chain`."""

    discount: float
    comm: Communicator
    transposed: bool

    def product(self, own: float, weight: float, x: Vector) -> Vector: ...

    def next_term(self, term: Vector, total: Vector) -> tuple[Vector, float, float]: ...


@vector_kernel
def _advance(
    x: Vector, step: Vector, r: Vector, image: Vector, weight: float, goal: float, shadow: Vector
) -> tuple[int, float, float]:
    """Move x and its residual r. The results are the entries of r beyond the goal, shadow · r, and r · r."""
    beyond, product, square = 0, 0.0, 0.0
    for i in range(len(x)):
        x[i] += weight * step[i]
        r[i] = left = r[i] - weight * image[i]
        beyond += not abs(left) <= goal
        product, square = product + shadow[i] * left, square + left * left
    return beyond, product, square


@vector_kernel
def _dots(a: Vector, b: Vector) -> tuple[float, float]:
    """a · b and a · a."""
    mixed = own = 0.0
    for i in range(len(a)):
        mixed, own = mixed + a[i] * b[i], own + a[i] * a[i]
    return mixed, own


@kernel
def _next_direction(p: Vector, r: Vector, image: Vector, beta: float, omega: float) -> None:
    for i in range(len(p)):
        p[i] = r[i] + beta * (p[i] - omega * image[i])


@kernel
def _shadow(r: Vector) -> Vector:
    """BiCGStab's shadow residual: r plus noise. A sparse r alone would soon make the method break down."""
    size, shadow = np.sqrt(_dots(r, r)[0] / len(r)) / 2**32, np.empty(len(r))
    for i in range(len(r)):
        shadow[i] = r[i] + size * np.int32(np.uint32(np.uint32(i) * np.uint32(i)) * np.uint32(2654435761))
    return shadow


def midrange(chain: Products, vector: Vector) -> tuple[float, float]:
    """The middle and the half-width of a vector's range."""
    low, high = extremes(vector)
    low, high = chain.comm.min(low), chain.comm.max(high)
    return (low + high) / 2, (high - low) / 2


def largest(vector: Vector, comm: Communicator = SERIAL) -> float:
    """The maximum norm, which is infinite if an entry is NaN."""
    low, high = extremes(vector)
    return comm.max(max(0.0, -low, high))


def sweeps(chain: Products, b: Vector, goal: float, most: int | None = None) -> tuple[Vector, bool]:
    """Sum the series ``b + λPb + ...`` until the next term should be within `goal` of a constant.

    It takes `most` terms at most, or if that is None, stops once the chain shows that it mixes slowly. The
    second result says whether it reached the goal.
    """
    x, term, widths, (middle, width) = b.copy(), b, [], midrange(chain, b)
    while True:
        width += chain.transposed * abs(middle)
        widths.append(width)
        shrinking = 1.0  # the residual of x is the next term, which is expected to be this much narrower
        if most is None:
            shrinking = min(max(width / widths[-2], _BEST_RATE), 1) if len(widths) > 1 else 1
            slow = len(widths) > _WINDOW + 1 and width > _SLOW_RATE**_WINDOW * widths[-_WINDOW - 1]
        else:
            slow = len(widths) > most
        if width * shrinking <= goal or slow:
            # A constant term would shrink by λ at each step, but only a stochastic P keeps it constant.
            x += 0.0 if chain.transposed else middle * chain.discount / (1 - chain.discount)
            return x, not slow
        term, low, high = chain.next_term(term, x)
        middle, width = (low + high) / 2, (high - low) / 2


def with_image(chain: Products, inverse: Callable[[Vector], Vector]) -> Step:
    return lambda rhs: (x := inverse(rhs), chain.product(1.0, -chain.discount, x))


class Round(NamedTuple):
    x: Vector
    products: int
    met: bool  # whether it met its goal, by the residual that it keeps up as it goes


def bicgstab(
    step_for: Step, b: Vector, goal: float, most: float, pace: float = np.inf, comm: Communicator = SERIAL
) -> Round:
    """Van der Vorst's method, until no residual exceeds `goal`. Nothing guarantees that it converges.

    It gives up at a breakdown, after `most` products, or once it is a digit behind a `pace` of so many
    products for each digit. The result is then whatever had been reached.
    """
    unit = largest(b, comm) or 1.0  # in these units no product overflows or vanishes
    x, r = np.zeros(len(b)), b / unit
    p, shadow, total = r.copy(), _shadow(r), comm.sum
    rho, square = _dots(r, shadow)
    used, beyond = 0, 1.0
    first = least = total(square)

    def quotient(above: float, below: float) -> float:
        return np.float64(total(above)) / total(below)

    def moved(step: Vector, image: Vector, weight: float) -> float | None:
        """This rank's part of shadow · r after a move, or None if the method ends here."""
        nonlocal used, beyond, square
        used += 1
        if not (weight and np.isfinite(weight)):
            return None
        count, product, square = _advance(x, step, r, image, weight, goal / unit, shadow)
        return product if (beyond := total(count)) else None

    with np.errstate(all="ignore"):
        while used < most and least <= first * 100 ** (1 - used / pace):
            step, image = step_for(p)
            if moved(step, image, alpha := quotient(rho, _dots(shadow, image)[0])) is None:
                break
            del step
            step, second = step_for(r)
            if (later := moved(step, second, omega := quotient(*_dots(second, r)))) is None:
                break
            _next_direction(p, r, image, quotient(later, rho) * alpha / omega, omega)
            rho, least = later, min(least, total(square))
            del image, second, step  # or the next ones would be made beside them
        x *= unit
    return Round(x, used, not beyond)
