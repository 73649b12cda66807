"""A chain that is known only by its products with vectors."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.communicator import SERIAL
from lpmdp._base.work import count_entries
from lpmdp.errors import SolverError
from lpmdp.linalg._kernels import extremes
from lpmdp.linalg._krylov import bicgstab, largest, with_image

_PRODUCTS = 120  # a round of BiCGStab that gains no digit in so many has failed
_MOST_TERMS = 2**14


class MatrixFreeChain:
    """As a `Chain`, from ``add_product(out, weight, x)``, which adds ``weight * Px`` to `out` and returns it.

    A product counts as reading `size` entries.
    """

    comm, transposed = SERIAL, False

    def __init__(
        self, add_product: Callable[[Vector, float, Vector], Vector], discount: float, size: int
    ) -> None:
        self._add_product, self.discount, self.size = add_product, discount, size

    def product(self, own: float, weight: float, x: Vector) -> Vector:
        count_entries(self.size)
        return self._add_product(own * x if own else np.zeros(len(x)), weight, x)

    def next_term(self, term: Vector, total: Vector) -> tuple[Vector, float, float]:
        total += (out := self.product(0.0, self.discount, term))
        return out, *extremes(out)

    def solve(self, b: Vector, goal: float) -> Vector:
        """An x at which no entry of ``b - (I - λP) x`` exceeds `goal`.

        BiCGStab is preconditioned by the first terms of the series for the inverse. Each failure doubles
        their number, which in the end makes them the inverse itself.
        """
        x, left, terms = np.zeros(len(b)), largest(b), 1
        while left > goal:
            step = bicgstab(with_image(self, partial(self._series, terms)), b, goal, _PRODUCTS).x
            rest = self.product(-1.0, self.discount, step)
            rest += b
            if not (now := largest(rest)) <= max(goal, left / 10):
                terms *= 2
            if now < left:
                x += step
                b, left = rest, now
            if terms > _MOST_TERMS:
                raise SolverError("a policy's equations are too near singular to be solved in float64")
        return x

    def _series(self, terms: int, b: Vector) -> Vector:
        """``b + λPb + ...``, in which the later terms are taken to be constant.

        That is exact for the part of b that decays most slowly, and halves the products on chains of wear.
        """
        x = b
        for _ in range(terms - 1):
            x = self.product(0.0, self.discount, x) + b
        return x + b.mean() * self.discount**terms / (1 - self.discount)
