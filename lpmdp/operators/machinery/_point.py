"""A value vector in the solvers' form, which remembers its slacks so that no pass over P is made twice."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp._base.scale import size_without_outliers
from lpmdp._base.work import count_entries
from lpmdp.errors import InvalidArgument
from lpmdp.linalg import compensated_residual
from lpmdp.model import Bellman, Greedy, HasBackup, Rows, backup_form
from lpmdp.operators.machinery import _kernels

# A violation up to this share of the values is taken for the rounding of whatever produced the vector.
INSIDE_TOLERANCE = 1e-10
_BLAS_ENTRIES = 1 << 18


def count_pass(rows: Bellman) -> None:
    count_entries(rows.entries)


def suits_blas(rows: Bellman) -> bool:
    """Whether the rows are dense, and many enough for the threads of BLAS to beat the kernels."""
    return (
        isinstance(rows, Rows)
        and rows.flat[1] is None
        and rows.comm.threaded(rows.transitions.size) >= _BLAS_ENTRIES
    )


class Point:
    """`value` is never changed. `error` estimates the rounding of a slack that was extrapolated."""

    __slots__ = ("_slack", "error", "rows", "value")

    def __init__(self, rows: Bellman, value: Vector, slack: Vector | None = None, error: float = 0.0) -> None:
        self.rows, self.value, self._slack, self.error = rows, value, slack, error

    @classmethod
    def given(cls, mdp: HasBackup, vector: ArrayLike, name: str) -> "Point":
        """From a caller's vector, in the caller's sign."""
        form = backup_form(mdp)
        return cls(form.rows, form.values_in(vector, name))

    @property
    def knows_slack(self) -> bool:
        return self._slack is not None

    @property
    def slack(self) -> Vector:
        """Each row's ``v_i - q``, which for listed rows is Av - r."""
        if self._slack is None:
            rows = self.rows
            count_pass(rows)
            if isinstance(rows, Rows) and not suits_blas(rows):
                wide = rows.comm.with_halo(self.value)
                self._slack = _kernels.slacks(*rows.flat, rows.rewards, rows.starts, rows.discount, wide)
            else:
                q = rows.q_values(self.value)
                self._slack = np.subtract(self.value[rows.states], q, out=q)
        return self._slack

    def tightest(self) -> tuple[Vector, Indices]:
        """v - Tv, which is nowhere negative exactly when the point is in V, and each state's greedy row."""
        if self.rows.hard:
            return least_by_state(self.slack, self.rows.starts)
        gain, choice, *_ = self.rows.best_of(-self.slack)
        return -gain, choice

    def least_slack(self) -> float:
        """The least entry of v - Tv."""
        slack = self.slack if self.rows.hard else self.tightest()[0]
        return self.rows.comm.min(float(slack.min(initial=np.inf)))

    def greedy(self) -> Greedy:
        """Tv by the model's own means, which need not hold a number for each row."""
        count_pass(self.rows)
        return self.rows.greedy(self.value)

    def distance_and_size(self, other: "Point") -> tuple[float, float]:
        """The maximum norms of ``self - other`` and of ``self``."""
        distance, size = _kernels.distance_and_size(self.value, other.value)
        return self.rows.comm.max(distance), self.rows.comm.max(size)

    def beyond(self, other: "Point", t: float, noise: float, linear: bool = True) -> "Point":
        """``self + t (self - other)``. Where the Q-values are `linear` on that line, so are the slacks."""
        if t == 0:
            return self
        value = _kernels.extrapolate(self.value, other.value, t)
        if not linear:
            return Point(self.rows, value)
        slack = _kernels.extrapolate(self.slack, other.slack, t)
        return Point(
            self.rows, value, slack, abs(1 + t) * (self.error + noise) + abs(t) * (other.error + noise)
        )

    def require_inside(self, mdp: HasBackup, name: str) -> None:
        """Refuse a point that is outside V by more than the rounding of the violated row's own terms."""
        if self.least_slack() >= 0:
            return
        name_of: Callable[[int], str]
        rows, form, size = self.rows, backup_form(mdp), float(np.abs(self.value).max())
        if isinstance(rows, Rows):
            ordinary = size_without_outliers(rows.best_rewards) / (1 - rows.discount or 1e-6)
            allowed = INSIDE_TOLERANCE * np.maximum(term_sizes(rows, self.value), min(size, ordinary))
            slack, name_of = self.slack, form.name_row
            example = "largest reward" if form.sign > 0 else "least cost"
        else:
            allowed = np.full(rows.n_states, max(INSIDE_TOLERANCE * size, rows.rounding(size)))
            slack, name_of = self.tightest()[0], form.name_state
            example = f"{'largest' if form.sign > 0 else 'least'} entry of T(0)"
        margins = slack + allowed
        if margins[worst := int(margins.argmin())] < 0:
            such = f", such as the constant ({example}) / (1 - discount)" if rows.discount < 1 else ""
            raise InvalidArgument(
                f"{name} is outside V: it violates the constraint of {name_of(worst)} by "
                f"{-slack[worst]:.3g}. An accelerator needs a point of V{such}"
            )


def exact_slack(rows: Rows, v: Vector) -> Vector:
    """Av - r, with an error relative to each slack and not to v. It costs several ordinary passes over P."""
    count_pass(rows)
    return compensated_residual(*rows.flat, rows.rewards, rows.starts, rows.discount, rows.comm.with_halo(v))


def term_sizes(rows: Rows, v: Vector) -> Vector:
    """``|r| + λ P |v|`` for each row: the size to which the rounding of its Q-value is proportional."""
    return np.abs(rows.rewards) + rows.discount * (rows.transitions @ rows.comm.with_halo(np.abs(v)))
