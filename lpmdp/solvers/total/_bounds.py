"""The total-reward criterion: a start in W, and bounds."""

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.graph import Mask
from lpmdp.model import Rows
from lpmdp.solvers.engine import Bounds, Certifier, Tolerance
from lpmdp.solvers.total._enclosure import Enclosure, enclose
from lpmdp.solvers.undiscounted import ShortestPathProblem, slacks

_SETTLED = 256  # a residual of this many roundings leaves nothing for a method to do
_LOOSEST = 1e-6  # the share of a state's scale beyond which the default epsilon is never loosened
_AIM = 4  # the enclosure aims to be this many times narrower than the tolerance


class TotalBounds(Bounds):
    """Wide bounds may be lopsided or infinite, and then their middle means nothing."""

    def estimate(self, epsilon: float | Vector) -> Vector:
        if np.all(2 * (self.above - self.below) <= epsilon):  # the centre is always within the bounds
            return self.centre
        return np.where(self.above - self.below <= epsilon, super().estimate(epsilon), self.centre)


class Total(Certifier):
    """Methods iterate on `rows`, which are those of `problem` with or without their self-loops.

    v* is enclosed once, and each iterate is judged by its distance from that enclosure. `horizon` is learnt
    on the way, as the error that each unit of residual has turned out to hide.
    """

    rows: Rows

    def __init__(self, rows: Rows, problem: ShortestPathProblem, tolerance: Tolerance) -> None:
        self.rows, self.problem, self._tolerance, self.horizon = rows, problem, tolerance, 1.0
        self.finished = False  # the method can do no more, so the bounds need not hold its iterate
        self.too_long = False  # rounding adds up over so many steps that the enclosure is too wide
        self._optimum: tuple[Indices | None, Vector | None] = None, None
        self._enclosure: Enclosure | None = None

    def finish(self, v: Vector, choice: Indices) -> None:
        """Take note that policy iteration has ended with this policy and value, in the solving order."""
        self.finished, self._optimum = True, (choice, v)

    def top(self) -> Vector:
        """A constant if one lies in W. Else a model with greater rewards gives a value, which is raised."""
        problem, rewards = self.problem, self.problem.rows.rewards
        if (constant := problem.ceiling()).max() <= rewards.max() / EPS:
            return constant
        # As in Remark 2.4 the best reward replaces the others, but only where it cannot be had for ever.
        raised = (rewards > 0) & ~problem.graph.end_components(problem.moving)[1]
        v = problem.optimum(np.where(raised, rewards.max(), rewards))[0]
        return np.where(problem.terminal, 0.0, v + np.abs(v).max())

    def threshold(self, epsilon: float) -> float:
        return epsilon / (2 * self.horizon)

    def floor(self, size: float) -> float:
        return 2 * EPS * size

    def bounds(self, v: Vector, choice: Indices | None = None, exact: bool = False) -> Bounds:
        found = self._enclosed(choice)
        if self.finished:
            return self._around(found.value, found, at_floor=True)
        v = np.where(self.problem.terminal | ~np.isfinite(v), 0.0, v)
        arrived = self._at_rounding(v, found)
        bounds = self._around(np.where(arrived, found.value, v), found, at_floor=bool(arrived.all()))
        error = np.subtract(bounds.above, bounds.below).max(where=~arrived, initial=0)
        change = _residuals(self.rows, v).max(where=~arrived, initial=0)
        if np.isfinite(error) and change > 0:
            with np.errstate(over="ignore"):
                self.horizon = float(np.clip(error / change, 1, 1e300))
        return bounds

    def statewise_bounds(self, v: Vector, choice: Indices | None, negligible: float) -> Bounds | None:
        if self.finished or not self._tolerance.relative:
            return None
        found = self._enclosed(choice)
        return self._around(found.value, found, at_floor=True)

    def _at_rounding(self, v: Vector, found: Enclosure) -> Mask:
        """The states in which the iterate is as good as the rounding of their own numbers lets it be."""
        residuals, noise = _residuals(self.problem.rows, v), _SETTLED * self.problem.rows.noise(1.0)
        if residuals.max() > noise * max(np.abs(v).max(), found.scale.max()):
            return np.zeros(len(v), bool)
        return (residuals <= noise * found.scale) & (np.abs(v - found.value) <= _LOOSEST * found.scale)

    def _enclosed(self, choice: Indices | None) -> Enclosure:
        """The enclosure of v*. Among tied policies it keeps to `choice`, where that is given."""
        if self._enclosure is not None and choice is None:
            return self._enclosure
        problem, start = self.problem, self._optimum
        if choice is not None:
            start = problem.ordered.choice_in(problem.made_proper(choice, problem.direct)), None
        found = enclose(problem, lambda value: self._allowed(value) / _AIM, *start)
        narrow = (gaps := found.gaps) <= _LOOSEST * found.scale
        self._enclosure = found
        self.too_long = not (narrow.all() or (narrow | (gaps <= self._allowed(found.value))).all())
        return found

    def _allowed(self, value: Vector) -> float | Vector:
        return self._tolerance.allowed_for_sizes(np.abs(value))

    def _around(self, centre: Vector, found: Enclosure, at_floor: bool) -> Bounds:
        """The least bounds that hold both the enclosure and `centre`."""
        # A difference is exact between neighbours, and else rounded by less than this.
        below = np.minimum(found.lower - centre, 0) * (1 + 2 * EPS)
        above = np.maximum(found.upper - centre, 0) * (1 + 2 * EPS)
        sizes = max(0.0, found.lower.max(), -found.upper.min()), max(found.upper.max(), -found.lower.min())
        floor = found.gaps
        if self.too_long:
            floor = np.where(floor <= _LOOSEST * found.scale, floor, 0.0)
        gap = float((above - below).max())
        return TotalBounds(
            centre, below, above, found.choice, gap, sizes, at_floor and not self.too_long, floor
        )


def _residuals(rows: Rows, v: Vector) -> Vector:
    return np.abs(least_by_state(slacks(rows, v, rows.rewards)[0], rows.starts)[0])
