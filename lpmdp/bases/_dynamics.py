"""Bases made from the rewards and transitions, for models with or without features."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Matrix, Vector, as_count
from lpmdp.alp import approximate
from lpmdp.model import MDP, standard_form
from lpmdp.operators import Standard

_NOTHING_NEW = 1e-11


def krylov(mdp: MDP, count: int = 10, policy: Any = None) -> Matrix:
    """Orthogonal columns that span 1, r, Pr, P²r and so on, for the rewards r and transitions P of a policy.

    Parameters
    ----------
    mdp : MDP
    count : int
        The most columns. There are fewer if they already span the policy's value.
    policy : (S,) action ids or names, or a mapping from states to them, optional
        By default each state picks its actions evenly at random.

    Returns
    -------
    (S, K) array
        Each column has mean square 1.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.bases.krylov(lpmdp.examples.single_queue(), 4).shape
    (100, 4)
    """
    form = standard_form(mdp, "krylov")
    rows = form.rows if policy is None else form.rows.following(form.policy_in(policy))

    def following(basis: Matrix) -> Vector:
        by_row = rows.rewards if basis.shape[1] == 1 else rows.transitions @ basis[:, -1]
        return np.add.reduceat(by_row, rows.starts[:-1]) / np.diff(rows.starts)

    return _grown(mdp.n_states, count, following)


def bellman_residual(mdp: MDP, count: int = 10, weights: ArrayLike | None = None) -> Matrix:
    """Orthogonal columns: the constant, then each time the residual Tv - v of the approximate LP so far.

    Tv is in V and closer to v* than v is, so every column lowers the error under `weights` or leaves it.

    Parameters
    ----------
    mdp : MDP
    count : int
        The most columns. There are fewer if a residual adds nothing to the span.
    weights : (S,) array, optional
        The state-relevance weights, as for `approximate`.

    Returns
    -------
    (S, K) array
        Each column has mean square 1.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.bases.bellman_residual(lpmdp.examples.single_queue(), 3).shape
    (100, 3)
    """
    standard_form(mdp, "bellman_residual")  # which refuses any other model
    return _grown(mdp.n_states, count, lambda basis: Standard()(mdp, approximate(mdp, basis, weights).value))


def _grown(n_states: int, count: int, following: Callable[[Matrix], Vector]) -> Matrix:
    """Gram-Schmidt, twice over so that it is exact to rounding. Every column has mean square 1."""
    basis = np.ones((n_states, 1))
    for _ in range(min(as_count(count, "count"), n_states) - 1):
        column = following(basis)
        column = column / (np.abs(column).max() or 1.0)
        for _ in range(2):
            column -= basis @ (column @ basis) / n_states
        if np.abs(column).max() <= _NOTHING_NEW:
            break
        basis = np.column_stack([basis, column / np.sqrt(np.mean(column**2))])
    return basis
