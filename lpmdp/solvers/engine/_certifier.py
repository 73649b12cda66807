"""What turns any vector into true bounds on v*."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.model import Bellman


@dataclass(eq=False)
class Bounds:
    """``centre + below <= v_choice <= v* <= centre + above``, where v_choice is the value of `choice`."""

    centre: Vector
    below: float | Vector
    above: float | Vector
    choice: Indices  # a row for each state
    gap: float  # the largest above - below
    size: tuple[float, float]  # bounds on the largest |v*|
    at_floor: bool  # whether the residual is so near rounding noise that iterating may not help
    # The gap that rounding forces in each state. Without it, the largest value sets one floor for all.
    floor: Vector | None = None

    def ends(self) -> tuple[Vector, Vector]:
        """The lower and the upper bounds. One that overflowed is infinite, and never NaN."""
        if self.gap < 1e290:
            return self.centre + self.below, self.centre + self.above
        with np.errstate(invalid="ignore", over="ignore"):
            lower, upper = self.centre + self.below, self.centre + self.above
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)

    def estimate(self, epsilon: float | Vector) -> Vector:
        """The centre if it is within half of epsilon of both bounds, and otherwise their middle."""
        half = epsilon / 2
        near = (-half <= self.below) & (self.below <= 0) & (self.above >= 0) & (self.above <= half)
        if near is True:
            return self.centre
        with np.errstate(invalid="ignore"):
            middle = (self.below + self.above) / 2
        return self.centre + np.where(near | ~np.isfinite(middle), 0.0, middle)


class Certifier(ABC):
    """`horizon` is the effective horizon: about the number of steps over which rewards add up."""

    rows: Bellman
    horizon: float

    @abstractmethod
    def top(self) -> Vector:
        """A point of V."""

    @abstractmethod
    def threshold(self, epsilon: float) -> float:
        """The change between iterates below which bounds within `epsilon` are worth looking for."""

    @abstractmethod
    def bounds(self, v: Vector, choice: Indices | None = None, exact: bool = False) -> Bounds:
        """Bounds from v, for the policy `choice` or else a greedy one; tighter and slower if `exact`."""

    def floor(self, size: float) -> float:
        """No bounds are closer than this, where values are as large as `size`."""
        return 2 * EPS * size * self.horizon

    def statewise_bounds(self, v: Vector, choice: Indices | None, negligible: float) -> Bounds | None:
        """Bounds that are as close as rounding allows in each state, or closer than `negligible`.

        They do not depend on how good v is. The result is None where `bounds` has nothing to improve on.
        """
        return None
