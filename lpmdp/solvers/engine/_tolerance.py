"""The accuracy to reach: the user's epsilon, absolute or relative, or the default."""

import numpy as np

from lpmdp._base.arrays import Indices, Vector, as_positive
from lpmdp._base.jit import kernel
from lpmdp._base.scale import size_without_outliers
from lpmdp.model import Bellman, Rows
from lpmdp.solvers.engine._certifier import Bounds, Certifier

_ABSOLUTE, _RELATIVE = 1e-6, 1e-8  # the default epsilon is the lesser of these
_SMALLEST = 1e-300  # a relative epsilon treats a smaller value as if it were this large
# Under a relative epsilon, values below this share of the largest are left to statewise bounds.
_RANGE = 1e-4
_EVEN = 8  # if all values are within this factor of the largest, statewise bounds would gain little
# Iterates easily come within this factor of the least gap that float64 allows. The default asks for no less.
REACHABLE = 4


class Tolerance:
    """`epsilon` is None for the default, which is the only one that is ever loosened.

    If not `statewise`, the default is loosened in all states alike. That is enough for a rough solve.
    """

    def __init__(
        self, epsilon: float | None, rows: Bellman, relative: bool = False, *, statewise: bool = True
    ) -> None:
        if relative and epsilon is None:
            epsilon = _ABSOLUTE
        self.epsilon = None if epsilon is None else as_positive(epsilon, "epsilon")
        self.relative, self._statewise, self._comm = relative, statewise, rows.comm
        if epsilon is None:
            if isinstance(rows, Rows):
                smallest, largest = _range_of_best(rows.rewards, rows.starts)
            else:
                smallest, largest = _range_of_best(rows.best_rewards, np.arange(rows.n_states + 1))
            smallest, largest = rows.comm.min(smallest), rows.comm.max(largest)
            # As v* = Tv*, the largest |v*| is at least this. So an iterate near 0 cannot shrink the default.
            self._least_size = largest / (1 + rows.discount) or _least_reward(rows)
            wide = largest > 1e5 * smallest
            self.ordinary_reward = size_without_outliers(rows.best_rewards, rows.comm) if wide else np.inf

    def target(self, size: float, values: Vector | None = None) -> float:
        """The one gap to aim at in all states, where the largest value is `size`, whatever float64 allows.

        A relative epsilon follows the smallest of `values`, if those are given.
        """
        if self.epsilon is None:
            return min(_ABSOLUTE, _RELATIVE * min(max(size, self._least_size), self.ordinary_reward))
        if not self.relative:
            return self.epsilon
        smallest = 0.0 if values is None else self._smallest(values)
        return self.epsilon * max(smallest, _RANGE * size, _SMALLEST)

    def allowed(self, bounds: Bounds) -> float | Vector:
        """The gap that is asked for in each state, before any loosening."""
        if self.epsilon is None or not self.relative:
            return self.target(bounds.size[0])
        lower, upper = bounds.ends()
        return self.allowed_for_sizes(np.maximum(lower, np.negative(upper, out=upper), out=lower))

    def allowed_for_sizes(self, sizes: Vector) -> float | Vector:
        """The same for values of these sizes, which it may overwrite."""
        if self.epsilon is None or not self.relative:
            return self.target(float(sizes.max()))
        return np.multiply(self.epsilon, np.maximum(sizes, _SMALLEST, out=sizes), out=sizes)

    def needs_statewise(self, certifier: Certifier, values: Vector, at_floor: bool = False) -> bool:
        """Whether the rounding of the largest of these values would cost the others accuracy."""
        if self.relative:
            return True
        size = self._comm.max(float(np.abs(values).max(initial=0)))
        loosened = at_floor or REACHABLE * certifier.floor(size) > self.target(size)
        return self._statewise and self.epsilon is None and loosened and _EVEN * self._smallest(values) < size

    def negligible(self, size: float) -> float:
        """A gap so small that no state needs a smaller one."""
        return 0.0 if self.relative else self.target(size) / 1000

    def _smallest(self, values: Vector) -> float:
        return self._comm.min(float(np.abs(values).min(initial=np.inf)))


def _least_reward(rows: Bellman) -> float:
    """The least magnitude of a reward other than 0. It sets the scale where v* is zero."""
    others = np.abs(rows.rewards[rows.rewards != 0])
    return rows.comm.min(float(others.min(initial=_ABSOLUTE / _RELATIVE)))


@kernel
def _range_of_best(rewards: Vector, starts: Indices) -> tuple[float, float]:
    """The least and the greatest magnitude, other than 0, of a state's best reward."""
    smallest, largest = np.inf, 0.0
    for i in range(len(starts) - 1):
        best = -np.inf
        for k in range(starts[i], starts[i + 1]):
            best = max(best, rewards[np.uint64(k)])
        if best:
            smallest, largest = min(smallest, abs(best)), max(largest, abs(best))
    return smallest, largest
