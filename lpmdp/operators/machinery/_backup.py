"""What the four backups share: one sweep, with or without an order and Jacobi's factors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.threads import in_parts
from lpmdp._base.work import count_entries
from lpmdp.graph import checked_order
from lpmdp.model import Bellman, HasBackup, HasRows, Rows, backup_form, require
from lpmdp.operators.machinery import _kernels
from lpmdp.operators.machinery._point import Point, suits_blas

_NO_FACTORS, _NO_INDICES = np.empty(0), np.empty(0, np.int64)


def jacobi_factors(rows: Rows) -> Vector:
    factors, work = np.empty(len(rows.rewards)), rows.comm.threaded(len(rows.flat[0]))
    in_parts(_kernels.jacobi_factors, rows.n_states, work, *rows.flat, rows.starts, rows.discount, factors)
    return factors


def sweep(
    rows: Rows,
    v: Vector,
    order: Indices | None = None,
    factors: Vector = _NO_FACTORS,
    choice: Indices = _NO_INDICES,
) -> Vector:
    """One backup: Gauss-Seidel given an `order`, Jacobi given `factors`. `choice` gets the best rows."""
    source = rows.comm.with_halo(v)
    count_entries(len(rows.flat[0]) * (1 if order is None else len(order) / max(rows.n_states, 1)))
    if order is None:
        order, target = _NO_INDICES, np.empty(rows.n_states)
    else:
        source = target = source.copy()
    _kernels.sweep(
        *rows.flat, rows.rewards, rows.starts, rows.discount, factors, order, source, target, choice
    )
    return target[: rows.n_states]


def standard(point: Point) -> Point:
    """Tv. Where the slacks are known it needs no pass over P."""
    rows = point.rows
    if point.knows_slack or suits_blas(rows):
        return Point(rows, point.value - point.tightest()[0])
    return Point(rows, sweep(rows, point.value) if isinstance(rows, Rows) else point.greedy().backup)


def _has_end_state(rows: Rows) -> bool:
    """Whether the last state only stays put and earns 0, as an added end state does."""
    last = rows.starts[-2]
    return last == len(rows.rewards) - 1 and rows.rewards[last] == 0 and rows.transitions[last, -1] == 1


class Backup:
    """What the four backups share. Each takes the best action, which for costs is the cheapest."""

    _jacobi: ClassVar[bool] = False

    def __call__(self, mdp: HasBackup, v: ArrayLike) -> Vector:
        """Apply the backup to the (S,) vector `v`, and return a new vector."""
        form = backup_form(mdp, "a backup")
        return form.values_out(self._bind(form.rows, mdp)(Point.given(mdp, v, "the vector")).value)

    def with_policy(self, mdp: HasBackup, v: ArrayLike) -> tuple[Vector, Any]:
        """Apply the backup, and also say which actions attain it, in one pass over P.

        Parameters
        ----------
        mdp : a model
        v : (S,) array

        Returns
        -------
        value : (S,) array
            The result of the backup.
        policy : (S,) array
            The id or name of a best action in each state: of tied ones, the first. It is None for a
            `BellmanOperator`, which has no actions.

        Examples
        --------
        >>> from lpmdp.examples import forest
        >>> from lpmdp.operators import Standard
        >>> Standard().with_policy(forest(), [0, 0, 0])
        (array([0., 1., 4.]), array(['wait', 'cut', 'wait'], dtype=object))
        """
        form = backup_form(mdp, "a backup")
        rows, point = form.rows, Point.given(mdp, v, "the vector")
        if isinstance(rows, Rows):
            factors = jacobi_factors(rows) if self._jacobi else _NO_FACTORS
            choice: Indices = np.empty(rows.n_states, np.int64)
            value = sweep(rows, point.value, self._order_for(rows), factors, choice)
        else:
            self._bind(rows, mdp)  # which refuses a backup that needs rows
            value, choice, *_ = point.greedy()
        return form.values_out(value), form.policy_out(choice) if rows.has_actions else None

    @property
    def _needs_rows(self) -> bool:
        return self._jacobi or isinstance(self, OrderedBackup)

    def _order_for(self, rows: Rows) -> Indices | None:
        return None

    def _bind(self, rows: Bellman, mdp: HasBackup) -> Callable[[Point], Point]:
        if not self._needs_rows:
            return standard
        require(mdp, HasRows, f"the backup {self!r}")
        assert isinstance(rows, Rows)
        order, factors = self._order_for(rows), jacobi_factors(rows) if self._jacobi else _NO_FACTORS
        return lambda point: Point(rows, sweep(rows, point.value, order, factors))


@dataclass(frozen=True, repr=False)
class OrderedBackup(Backup):
    """A backup in which each state uses the new values of the states before it in `order`."""

    order: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", tuple(checked_order(self.order, np.size(self.order)).tolist()))

    def _order_for(self, rows: Rows) -> Indices:
        if self.order is not None and np.size(self.order) == rows.n_states - 1 and _has_end_state(rows):
            return checked_order((*np.ravel(self.order), rows.n_states - 1), rows.n_states)
        return checked_order(self.order, rows.n_states)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self.order is None else 'order=...'})"
