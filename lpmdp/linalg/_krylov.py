"""Two ways towards the solution of ``(I - λP) x = b`` for a chain."""

from collections.abc import Callable

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.jit import kernel
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._kernels import dot, extremes

_MIXING = 0.8  # sweeps that each leave more than this share of the span are beaten by BiCGStab
_WINDOW = 5  # sweeps over which that is judged: a chain may mix fast, and yet not in its first few steps


@kernel
def _advance(x: Vector, step: Vector, r: Vector, image: Vector, weight: float, goal: float) -> int:
    """Move x and its residual, and count the entries of that which are still beyond the goal."""
    beyond = 0
    for i in range(len(x)):
        x[i] += weight * step[i]
        r[i] -= weight * image[i]
        beyond += not abs(r[i]) <= goal
    return beyond


@kernel
def _turn(p: Vector, r: Vector, image: Vector, beta: float, omega: float) -> None:
    for i in range(len(p)):
        p[i] = r[i] + beta * (p[i] - omega * image[i])


@kernel
def _shadow(r: Vector) -> Vector:
    """r plus noise of its size. If r sits on a few states, later residuals are soon orthogonal to it."""
    size, shadow = np.sqrt(dot(r, np.uint64(0), r) / len(r)) / 2**32, np.empty(len(r))
    for i in range(len(r)):
        shadow[i] = r[i] + size * (((i * i & 0x7FFFFFFF) * 2654435761 & 0xFFFFFFFF) - 2**31)
    return shadow


def spread(chain: Chain, vector: Vector) -> tuple[float, float]:
    """The middle and the half-width of a vector's range."""
    low, high = extremes(vector)
    low, high = chain.comm.min(low), chain.comm.max(high)
    return (low + high) / 2, (high - low) / 2


def largest(chain: Chain, vector: Vector) -> float:
    """The maximum norm, which is infinite if an entry is NaN."""
    low, high = extremes(vector)
    return chain.comm.max(max(0.0, -low, high))


def sweeps(chain: Chain, b: Vector, goal: float, most: int | None = None) -> tuple[Vector, bool]:
    """Sum the series ``b + λPb + ...`` until its terms are constant to within `goal`, and say if they are.

    It takes `most` terms at most, or if that is None, stops once the chain shows that it mixes slowly.
    """
    x, term, widths, (middle, width) = b.copy(), b, [], spread(chain, b)
    while True:
        width += chain.transposed * abs(middle)
        widths.append(width)
        if most is None:
            slow = len(widths) > _WINDOW + 1 and width > _MIXING**_WINDOW * widths[-_WINDOW - 1]
        else:
            slow = len(widths) > most
        if width <= goal or slow:
            # A constant term would shrink by λ at each step, but only a stochastic P keeps it constant.
            x += 0.0 if chain.transposed else middle * chain.discount / (1 - chain.discount)
            return x, not slow
        term, low, high = chain.next_term(term, x)
        middle, width = (low + high) / 2, (high - low) / 2


def bicgstab(
    chain: Chain, precondition: Callable[[Vector], Vector], b: Vector, goal: float, most: int
) -> tuple[Vector, int]:
    """Van der Vorst's method, until no residual exceeds `goal`; and how many products, up to `most`, it took.

    Nothing guarantees that it converges. After a breakdown the result is whatever had been reached.
    """
    unit = largest(chain, b) or 1.0  # in these units no product overflows or vanishes
    x, r = np.zeros(len(b)), b / unit
    p, shadow, comm = r.copy(), _shadow(r), chain.comm

    def inner(one: Vector, other: Vector) -> float:
        return np.float64(comm.sum(dot(one, np.uint64(0), other)))

    def ends(step: Vector, image: Vector, weight: float) -> bool:
        return not (
            weight and np.isfinite(weight) and comm.sum(_advance(x, step, r, image, weight, goal / unit))
        )

    rho, used = inner(shadow, r), 0
    with np.errstate(all="ignore"):
        while used < most:
            used += 1
            image = chain.product(1.0, -chain.discount, step := precondition(p))
            if ends(step, image, alpha := rho / inner(shadow, image)):
                break
            used += 1
            second = chain.product(1.0, -chain.discount, step := precondition(r))
            if ends(step, second, omega := inner(second, r) / inner(second, second)):
                break
            rho, before = inner(shadow, r), rho
            _turn(p, r, image, rho / before * alpha / omega, omega)
            del image, second, step  # or the next ones would be made beside them
        x *= unit
    return x, used
